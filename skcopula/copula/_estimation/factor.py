"""The full likelihood of a Gaussian or t copula with a factor structure, on points or boxes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._fitting.layout import read_fixed
from ..._fitting.optimize import Tolerance, maximize
from ..._fitting.parameter import Parameter
from ..._numerics.boxes import End
from ..._numerics.logspace import quiet
from ..._utils.chunks import chunks
from ..._utils.random import generator
from ..._utils.typing import Array, Params
from ..._utils.validation import check_count, first_few
from ..._utils.weights import error_of_mean
from ...exceptions import BoundaryWarning, DataWarning
from ...families import FactorGaussian, FactorStudentT, Gaussian, ParametricFamily, StudentT
from ...families._factor.copulas import MAX_FACTORS, row_parts
from ...families._factor.posterior import FactorPosterior
from ...families._factor.rows import Rows
from .._sample import Sample
from .likelihood import not_converged
from .sandwich import check_parameter_count, margin_effect

LOADINGS = Parameter("loadings", "(-1, 1)", (-1, 1), "atanh")
_DF = StudentT._parameters(2)[1]

# The least share of its variance that a column keeps to itself. With less, the probability of an
# interval would be too sharp a step in the factors for the quadrature.
_OWN_OF_POINTS = 1e-4
_OWN_OF_INTERVALS = 0.02
_FEW_ROWS = 10  # for each factor
_STEP = 1e-6  # of the differences of the gradient


@dataclass(frozen=True)
class FactorFit:
    copula: FactorGaussian | FactorStudentT
    loglik: float
    n_iter: int
    converged: bool
    notes: list[Warning]


class FactorLikelihood:
    """Coordinates are a vector p for each column, and then df on the scale of its link.

    A column's loadings are p sin(|p|) / |p|, scaled to leave it the least own variance at
    |p| = pi / 2. So every p is valid, and a column that the factors explain wholly (a Heywood
    case) is an ordinary peak. A reflection only changes the sign of a column's loadings.
    """

    def __init__(
        self,
        sample: Sample,
        flip: Array,
        family: type[ParametricFamily],
        n_factors: Any,
        fixed: Any,
    ) -> None:
        if family not in (Gaussian, StudentT):
            raise ValueError(
                f'correlation="factor" is for the families "gaussian" and "t"; got '
                f"{family.__name__}."
            )
        self.sample = sample
        self.signs = np.where(flip, -1, 1)[:, None]
        self.n_factors = check_count("n_factors", n_factors, 1, MAX_FACTORS)
        d = sample.points.dim
        self.shape = d, min(self.n_factors, d - 1)  # so many give every correlation matrix
        held = read_fixed(fixed, family._parameters(d)[1:], {"df": 0.0})
        self.held_df: float | None = np.inf if family is Gaussian else held.get("df")

        weights = np.ones(sample.points.n) if sample.weights is None else sample.weights
        self.weights = weights / weights.sum()
        self.wide = np.zeros(d, dtype=bool)
        self.parts = []
        for part in row_parts(sample.observations, self.shape[1]):
            rows = Rows(sample.observations[:, part])
            self.wide[rows.wide] = True
            self.parts.append((part, rows))
        self.longest = np.sqrt(1 - np.where(self.wide, _OWN_OF_INTERVALS, _OWN_OF_POINTS))[:, None]

    @property
    def _n_loadings(self) -> int:
        """How many are free: a rotation of the factors changes nothing."""
        d, k = self.shape
        return d * k - k * (k - 1) // 2

    @property
    def _is_identified(self) -> bool:
        d = self.shape[0]
        return self._n_loadings <= d * (d - 1) // 2

    @property
    def n_parameters(self) -> int:
        d = self.shape[0]
        return min(self._n_loadings, d * (d - 1) // 2) + (self.held_df is None)

    # Coordinates

    def _vectors(self, x: Array) -> tuple[Array, Array]:
        """Each column's p, and its length."""
        p = x[: np.prod(self.shape)].reshape(self.shape)
        return p, np.maximum(np.linalg.norm(p, axis=1, keepdims=True), 1e-150)

    def _loadings(self, x: Array) -> Array:
        p, length = self._vectors(x)
        return self.longest * p * np.sin(length) / length

    def _df(self, x: Array) -> float:
        if self.held_df is not None:
            return self.held_df
        low, high = _DF.search
        return high if x[-1] >= _DF.link.to_x(high) else max(float(_DF.link.from_x(x[-1])), low)

    def _locate(self, loadings: Array, df: float) -> Array:
        length = np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-150)
        p = loadings * np.arcsin(np.minimum(length / self.longest, 1)) / length
        return p.ravel() if self.held_df is not None else np.append(p, _DF.link.to_x(df))

    def _through_vectors(self, x: Array, values: Array) -> Array:
        """(d, k, m) values, times the symmetric Jacobian of each column's loadings in its p."""
        p, length = (part[..., None] for part in self._vectors(x))
        along = p * (p * values).sum(axis=1, keepdims=True) / length**2
        across = values - along
        return self.longest[..., None] * (np.cos(length) * along + np.sin(length) / length * across)

    def _posteriors(self, x: Array) -> Iterator[tuple[slice, FactorPosterior]]:
        loadings = self._loadings(x)
        df = self._df(x)
        return ((part, FactorPosterior(rows, loadings, df)) for part, rows in self.parts)

    def _scores(self, x: Array, posterior: FactorPosterior, weights: Array | None) -> Array:
        """(size, n), or with weights their (size, 1) sum."""
        scores = self._through_vectors(x, posterior.by_loadings(weights))
        scores = scores.reshape(-1, scores.shape[-1])
        if self.held_df is not None:
            return scores
        by_df = posterior.by_df() * _DF.link.slope(posterior.df)
        return np.vstack([scores, by_df if weights is None else by_df @ weights])

    @quiet
    def __call__(self, x: Array) -> tuple[float, Array]:
        """The mean log-likelihood, and its gradient."""
        value = 0.0
        gradient = np.zeros(x.size)
        for part, posterior in self._posteriors(x):
            value += posterior.log_likelihoods @ self.weights[part]
            gradient += self._scores(x, posterior, self.weights[part])[:, 0]
        return value, gradient

    # The estimate

    def _start(self) -> Array:
        """The leading principal components of the normal scores, by subspace iteration."""
        sample = self.sample
        d, k = self.shape
        z = sample.points.normal_scores() if sample.boxes is None else sample.boxes.mean_scores()
        z = z * np.sqrt(self.weights)
        z /= np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-150)
        basis = generator(0).normal(size=(d, min(k + 8, d)))
        for _ in range(6):
            basis = np.linalg.qr(z @ (z.T @ basis))[0]
        components = basis.T @ z
        values, vectors = np.linalg.eigh(components @ components.T)
        # Each component also holds the mean own variance (Tipping and Bishop, 1999).
        own = (d - values[-k:].sum()) / (d - k)
        loadings = basis @ vectors[:, -k:] * np.sqrt(np.maximum(values[-k:] - own, 0.05))
        lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
        return self._locate(loadings / np.maximum(lengths / (0.98 * self.longest), 1), 8.0)

    def _units(self, x: Array) -> Array:
        """For each coordinate, a length over which the mean log-likelihood falls by about 1/2."""
        # A column's loadings are regression coefficients, so it is its spread given the others.
        loadings = self._loadings(x)
        own = 1 - (loadings**2).sum(axis=1)
        a = loadings / np.sqrt(own)[:, None]
        leverages = (a * np.linalg.solve(np.eye(a.shape[1]) + a.T @ a, a.T).T).sum(axis=1)
        variances = own / (1 - leverages) * np.where(self.wide, 1.5, 1)
        units = np.repeat(np.sqrt(np.clip(variances, 1e-3, 1)), self.shape[1])
        if self.held_df is not None:
            return units
        step = np.append(np.zeros(units.size), 0.01)
        bend = (self(x + step)[1][-1] - self(x - step)[1][-1]) / 0.02
        return np.append(units, max(abs(bend), 1) ** -0.5)

    @quiet
    def maximize(self, max_iter: int) -> FactorFit:
        start = self._start()
        units = self._units(start)
        bounds = np.tile([-np.inf, np.inf], (start.size, 1))
        if self.held_df is None:
            bounds[-1] = _DF.link.to_x(np.array(_DF.search))

        def objective(scaled: Array) -> tuple[float, Array]:
            value, gradient = self(scaled * units)
            return value, gradient * units

        # With intervals the gradient has the quadrature's error, far below the estimate's own.
        error = self.sample.size**-0.5
        tolerance = Tolerance(1e-6, 0.01 * error)
        if self.wide.any():
            tolerance = Tolerance(2e-3 * error, 0.3 * error, tries=5)
        found = maximize(objective, start / units, bounds / units[:, None], max_iter, tolerance)
        x = np.where(found.x >= bounds[:, 1] / units, bounds[:, 1], found.x * units)
        loadings = _on_principal_axes(self._loadings(x) * self.signs)
        padded = np.pad(loadings, ((0, 0), (0, self.n_factors - self.shape[1])))
        df = self._df(x)
        copula = FactorGaussian(padded) if np.isinf(df) else FactorStudentT(padded, df)
        loglik = float(found.value * self.sample.size)
        notes = [] if found.converged else [not_converged("factor", found.n_iter, max_iter)]
        notes += self._trouble(loadings, df)
        return FactorFit(copula, loglik, found.n_iter, found.converged, notes)

    def _on_edge(self, loadings: Array) -> Array:
        """The columns that keep only the least own variance."""
        return 1 - (loadings**2).sum(axis=1) < 1.05 * (1 - self.longest[:, 0] ** 2)

    def _df_is_on_edge(self, df: float) -> bool:
        return self.held_df is None and not _DF.search[0] * (1 + 1e-9) < df < _DF.search[1]

    def _trouble(self, loadings: Array, df: float) -> list[Warning]:
        notes: list[Warning] = []
        d = self.shape[0]
        n = self.sample.points.n
        if n <= min(d, _FEW_ROWS * self.shape[1]):
            message = f"X has only {n} rows for {d} columns, too few for these factors. Transposed?"
            notes.append(DataWarning(message))
        on_edge = np.flatnonzero(self._on_edge(loadings))
        if on_edge.size:
            labels = self.sample.labels
            names = first_few([labels[j] for j in on_edge])
            message = (
                f"The loadings of {names} are on the edge of their range: the factors explain all "
                "that they can. Look for nearly duplicated columns, or try another n_factors."
            )
            notes.append(BoundaryWarning(message))
        if self._df_is_on_edge(df):
            message = f"The StudentT estimate of df is on the edge of its range, at {df:.6g}."
            advice = _DF.advice[df > 1] if _DF.advice else ""
            notes.append(BoundaryWarning(f"{message} {advice}".strip()))
        return notes

    # Standard errors

    @quiet
    def standard_errors(self, params: Params) -> Params:
        """A sandwich that allows for the margins. It takes a gradient for each parameter."""
        d, k = self.shape
        loadings = params["loadings"][:, :k] * self.signs
        df = params.get("df", np.inf)
        x = self._locate(loadings, df)
        check_parameter_count(x.size, self.sample.points.n)
        regular = np.ones(x.size, dtype=bool)
        regular[-1] = not self._df_is_on_edge(df)
        rows, hessian = self._equations(x)

        # The loadings stay on their principal axes, which borders the Hessian.
        first, second = np.triu_indices(k, 1)
        turns = np.zeros((d, k, len(first)))
        turns[:, first, np.arange(len(first))] = loadings[:, second]
        turns[:, second, np.arange(len(first))] = loadings[:, first]
        border = np.zeros((x.size, len(first)))
        border[: d * k] = self._through_vectors(x, turns).reshape(d * k, -1)
        system = np.block([[hessian, border], [border.T, np.zeros((len(first), len(first)))]])
        free = np.append(regular, np.ones(len(first), dtype=bool))
        sides = np.pad(rows, ((0, len(first)), (0, 0)))
        effects = np.full(sides.shape, np.nan)
        if np.isfinite(system).all():
            system = system[np.ix_(free, free)]
            if self._is_identified:
                effects[free] = -np.linalg.solve(system, sides[free])
            else:
                effects[free] = -np.linalg.lstsq(system, sides[free], rcond=1e-4)[0]

        weights = self.sample.weights
        moves = self._through_vectors(x, effects[: d * k].reshape(d, k, -1))
        errors = np.full(params["loadings"].shape, np.nan)
        if self._is_identified:
            errors[:, :k] = error_of_mean(moves, weights)
            errors[self._on_edge(loadings)] = np.nan
        result: Params = {"loadings": errors}
        if self.held_df is None:
            result["df"] = float(error_of_mean(effects[d * k], weights) * _DF.link.slope(df))
        elif np.isfinite(df):
            result["df"] = 0.0
        return result

    @cached_property
    def _slope_rows(self) -> list[tuple[int, End]]:
        """The column and the end of each row of `_gradients`."""
        wide = np.flatnonzero(self.wide).tolist()
        ends: list[tuple[End, Any]] = [("middle", range(self.shape[0]))]
        ends += [("lower", wide), ("upper", wide)]
        return [(j, end) for end, columns in ends for j in columns]

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        """The mean gradient in x, and each row's slopes in the logits of its points and ends."""
        d = self.shape[0]
        places = d + np.cumsum(self.wide) - 1
        gradient = np.zeros(x.size)
        slopes = np.zeros((len(self._slope_rows), self.sample.points.n))
        for part, posterior in self._posteriors(x):
            gradient += self._scores(x, posterior, self.weights[part])[:, 0]
            lower = places[posterior.rows.wide]
            slopes[np.r_[:d, lower, lower + self.wide.sum()], part] = posterior.by_logits()
        return gradient, slopes

    def _equations(self, x: Array) -> tuple[Array, Array]:
        """Each row's scores with what it does to them through the margins, and their slopes."""
        rows = np.hstack([self._scores(x, each, None) for _, each in self._posteriors(x)])
        hessian = np.empty((x.size, x.size))
        gradient, by_logits = self._gradients(x)
        # A score's slope in a logit is also the slope in that parameter of `by_logits`.
        for block in chunks(x.size, by_logits.size, budget=2**24):
            slopes = np.empty((len(by_logits), block.stop - block.start, by_logits.shape[1]))
            for at, coordinate in enumerate(range(block.start, block.stop)):
                moved = x.copy()
                moved[coordinate] += _STEP
                hessian[coordinate], slopes[:, at] = self._gradients(moved)
            slopes -= by_logits[:, None]
            for (j, end), own in zip(self._slope_rows, slopes, strict=True):
                rows[block] += margin_effect(self.sample, j, own, end) / _STEP
        hessian -= gradient
        return rows, (hessian + hessian.T) / (2 * _STEP)


def _on_principal_axes(loadings: Array) -> Array:
    """Rotated to orthogonal columns of falling length, whose large entries are mostly positive."""
    left, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
    return left * lengths * np.where((left**3).sum(axis=0) < 0, -1, 1)
