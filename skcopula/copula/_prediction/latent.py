"""The Gaussian copula on boxes: what a row says of its latent normal scores, and the EM fit."""

from dataclasses import dataclass

import numpy as np

from ..._cython.propagation import propagate
from ..._numerics.boxes import Boxes, Observations
from ..._numerics.matrices import to_correlation
from ..._utils.chunks import chunks
from ..._utils.typing import Array

# An interval of scores this short has a variance of 0.0002, and is taken to be its middle.
_SHORT = 0.05
_SWEEPS = 30
_SETTLED = 1e-3  # in standard deviations
_MEMORY = 6  # the past steps that Anderson's extrapolation combines
_MANY_INTERVALS = 100  # in a row. Up to this many, a table may be of any length
_MOST_OPERATIONS = 10**11  # in one step of the EM algorithm, which is about a minute


@dataclass(frozen=True)
class ScoreBoxes:
    """Boxes on the scale of normal scores, with (n, d) ends. Those of a gap are infinite."""

    low: Array
    high: Array
    log_widths: Array  # of each row's intervals on the cube, summed

    @classmethod
    def of(cls, observations: Observations) -> "ScoreBoxes":
        boxes = Boxes.of(observations)
        low = np.ascontiguousarray(boxes.lower.normal_scores().T)
        high = np.ascontiguousarray(boxes.upper.normal_scores().T)
        short = high - low < _SHORT
        low[short] = high[short] = (low[short] + high[short]) / 2
        return cls(low, high, np.log(np.where(short, 1, boxes.widths.T)).sum(axis=1))

    def __getitem__(self, rows: Array | slice) -> "ScoreBoxes":
        return ScoreBoxes(self.low[rows], self.high[rows], self.log_widths[rows])

    def check_cost(self) -> None:
        """A row with m intervals costs about m^3 operations in each step of a fit."""
        counts = (self.low < self.high).sum(axis=1).astype(float)
        wide = counts[counts > _MANY_INTERVALS]
        if (wide**3).sum() > _MOST_OPERATIONS:
            raise ValueError(
                f"X has {len(wide):,} rows with up to {wide.max():,.0f} discrete or missing "
                f"values each. Such a row costs the cube of that number, and the total is limited "
                f"to {_MOST_OPERATIONS:.0e}. Use fewer rows or columns, or discrete=False."
            )

    def parts(self) -> list[slice]:
        n, d = self.low.shape
        return list(chunks(n, d**3 + 1000 * d, budget=2**29))


@dataclass(frozen=True)
class GapScores:
    """The laws of some missing normal scores, each given the rest of its row.

    One interval can make such a law far from normal, as a flag that nearly fixes the sign. `pairs`
    then holds a row of five numbers, as `propagate` describes them, and otherwise zeros.
    """

    center: Array
    spread: Array
    pairs: Array

    @classmethod
    def normal(cls, center: Array, spread: Array) -> "GapScores":
        return cls(center, spread, np.zeros((len(center), 5)))

    def __getitem__(self, index: Array | slice) -> "GapScores":
        return GapScores(self.center[index], self.spread[index], self.pairs[index])


def gap_scores(
    boxes: ScoreBoxes, corr: Array, wanted: Array, rng: np.random.Generator | None = None
) -> GapScores:
    """For the missing values that an (n, d) mask marks, row after row.

    With a generator, the centers are a joint draw in place of the means.
    """
    precision = _inverse(corr)
    found = []
    for part in boxes.parts():
        some = boxes[part]
        sites = np.zeros((*some.low.shape, 2))
        pairs = np.zeros((*some.low.shape, 5))
        shocks = None if rng is None else rng.standard_normal(some.low.shape)
        means, variances, _ = propagate(
            some.low, some.high, precision, sites, _SWEEPS, _SETTLED, shocks=shocks, pairs=pairs
        )
        at = wanted[part]
        found.append((means[at], np.sqrt(variances[at]), pairs[at]))
    return GapScores(*map(np.concatenate, zip(*found, strict=True)))


def log_likelihoods(boxes: ScoreBoxes, corr: Array) -> Array:
    """Each row's, relative to independence."""
    precision = _inverse(corr)
    logs = np.empty(len(boxes.low))
    for part in boxes.parts():
        some = boxes[part]
        sites = np.zeros((*some.low.shape, 2))
        # The likelihood is stationary in the sites, so its error is the square of theirs.
        propagate(some.low, some.high, precision, sites, _SWEEPS, _SETTLED**0.5, logs=logs[part])
    return logs - boxes.log_widths - np.linalg.slogdet(corr)[1] / 2


def fit_correlation(
    boxes: ScoreBoxes,
    weights: Array,
    prior_rows: float | None,
    prior: Array | None = None,
    tol: float = 1e-3,
    max_iter: int = 200,
) -> tuple[Array, int, bool]:
    """The correlations by the EM algorithm, its number of steps, and whether it converged.

    The prior is worth so many complete rows with the correlations `prior`, by default none. For
    None, it is worth d rows times the typical variance of a column given the others, which is about
    what empirical Bayes gives an inverse Wishart prior: tight relations are then shrunk little.

    The search ends when a step gains less than `tol` in log-likelihood for each correlation.
    """
    boxes.check_cost()
    n, d = boxes.low.shape
    prior = np.eye(d) if prior is None else prior
    sites = np.zeros((n, d, 2))
    # More rows than these would ask for more digits than the sites have.
    enough = tol * max(d * (d - 1) / 2, 1) / np.clip(weights.sum(), 1, 10_000)
    corr = prior
    starts: list[Array] = []
    ends: list[Array] = []
    least = np.inf
    for n_iter in range(1, max_iter + 1):
        # E step. The sites carry over from the last one, so a single sweep keeps up with them.
        precision = _inverse(corr)
        adaptive = max(d * np.exp(-np.log(np.diag(precision)).mean()), 1)
        # However many rows the weights stand for, twin columns must leave the matrix invertible.
        products = max(prior_rows or adaptive, 1e-7 * weights.sum()) * prior
        for part in boxes.parts():
            some = boxes[part]
            means, _, covariance = propagate(
                some.low, some.high, precision, sites[part], 1, 10 * _SETTLED, weights[part]
            )
            products = products + covariance + means.T @ (weights[part, None] * means)

        # M step.
        stepped = to_correlation((products + products.T) / 2)
        ratio = precision @ stepped
        divergence = (np.trace(ratio) - d - np.linalg.slogdet(ratio)[1]) / 2
        if divergence < enough and n_iter > 1:
            return stepped, n_iter, True

        # Rare levels make plain EM crawl. Extrapolate in the logarithm of the matrix, where every
        # point is valid, and begin afresh if that has led astray.
        if divergence > 4 * least or n_iter == 2:
            starts.clear()
            ends.clear()
            least = np.inf
        least = min(least, divergence)
        starts = [*starts[-_MEMORY:], _of_eigenvalues(np.log, corr).ravel()]
        ends = [*ends[-_MEMORY:], _of_eigenvalues(np.log, stepped).ravel()]
        ahead = _extrapolate(np.array(starts), np.array(ends)).reshape(d, d)
        corr = to_correlation(_of_eigenvalues(np.exp, ahead))
    return stepped, max_iter, False


def _extrapolate(starts: Array, ends: Array) -> Array:
    """Anderson's (1965) method: the blend of past steps that leaves the least residual."""
    residuals = ends - starts
    blend = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-6)[0]
    leap = blend @ np.diff(ends, axis=0)
    return ends[-1] - leap / max(1, np.abs(leap).max())


def _of_eigenvalues(function: np.ufunc, matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def _inverse(corr: Array) -> Array:
    inverse = np.linalg.inv(corr)
    return np.ascontiguousarray(inverse + inverse.T) / 2
