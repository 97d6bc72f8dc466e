"""The law of one column given the rest of its row: its mean, quantiles and levels' chances."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from ..._numerics.boxes import Boxes, Observations
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from ...preprocessing import Margin
from .cells import cell_edges, middles
from .latent import GapScores

NODES = 128

_KNOTS = np.linspace(-3.5, 3.5, 15)  # of a calibration
_NORMAL_ROWS = 10  # the weight of the model's own law beside the held-out rows
_MEAN_NODES = np.linspace(-4, 4, 65)
_GRID = np.linspace(-6, 6, 97)  # of a skewed law, in its standard deviations


@dataclass(frozen=True)
class ScoreLaw:
    """A column under a Gaussian copula.

    A `calibration` is (2, knots): normal scores of the cdf as the model has it, and as it is.
    """

    margin: Margin
    scores: GapScores
    calibration: Array | None = None

    def mean(self) -> Array:
        """The least value, plus each step between cells times the chance of passing it."""
        edges = cell_edges(self.margin, 0.025)
        values = self.margin._ppf(middles(edges))
        steps = np.diff(values)
        means = [self.above(edges[1:-1], part) @ steps for part in self._parts(len(edges))]
        return values[0] + np.concatenate(means)

    def above(self, edges: Array, rows: slice = slice(None)) -> Array:
        """The (n, edges) chances that the column's cdf exceeds these probabilities."""
        probits = conditional_probits(self.scores[rows], ndtri(edges))
        if self.calibration is not None:
            probits = np.interp(probits, *self.calibration)
        return ndtr(-probits)

    def quantiles(self, levels: Array) -> Array:
        probits = ndtri(levels)
        if self.calibration is not None:
            probits = np.interp(probits, *self.calibration[::-1])
        parts = [_scores_at(self.scores[part], probits) for part in self._parts(len(levels))]
        return values_at(self.margin, np.concatenate(parts))

    def _parts(self, size: int) -> Iterator[slice]:
        return chunks(len(self.scores.center), size + len(_GRID), budget=2**17)


def conditional_probits(scores: GapScores, z: Array) -> Array:
    """The normal scores of each law's cdf at z, which is (m,) or (n, m)."""
    e = (z - scores.center[:, None]) / scores.spread[:, None]
    skewed = scores.pairs[:, 1] > 0
    if skewed.any():
        table = _tabulate(scores[skewed])
        within = np.clip(e[skewed], _GRID[0], _GRID[-1])
        position = (within - _GRID[0]) / (_GRID[1] - _GRID[0])
        cell = np.minimum(position.astype(np.intp), len(_GRID) - 2)
        left, right = (np.take_along_axis(table, cell + side, axis=1) for side in (0, 1))
        e[skewed] += left + (position - cell) * (right - left) - within
    return e


def _scores_at(scores: GapScores, probits: Array) -> Array:
    """The inverse of `conditional_probits`."""
    e = np.tile(probits, (len(scores.center), 1))
    skewed = scores.pairs[:, 1] > 0
    if skewed.any():
        table = _tabulate(scores[skewed])
        cell = (table[:, None, 1:-1] < probits[:, None]).sum(axis=2)
        left, right = (np.take_along_axis(table, cell + side, axis=1) for side in (0, 1))
        share = np.clip((probits - left) / np.maximum(right - left, 1e-300), 0, 1)
        e[skewed] = _GRID[cell] + share * (_GRID[1] - _GRID[0])
    return scores.center[:, None] + scores.spread[:, None] * e


def _tabulate(scores: GapScores) -> Array:
    """The probits on the grid, with one interval taken exactly: an extended skew-normal law."""
    center, spread, corr, low, high = scores.pairs.T[:, :, None]
    z = scores.center[:, None] + scores.spread[:, None] * (_GRID[:-1] + _GRID[1:]) / 2
    t = (z - center) / spread
    # The density is the normal one, times the chance of the interval given the value.
    rest = np.sqrt(np.maximum(1 - corr**2, 1e-12))
    lower = (low - corr * t) / rest
    upper = (high - corr * t) / rest
    sign = np.where(lower > -upper, -1, 1)  # the lower tail keeps its digits
    logs = np.log(np.abs(ndtr(sign * upper) - ndtr(sign * lower)) + 1e-300) - t * t / 2
    cdf = np.cumsum(np.pad(softmax(logs, axis=1), [(0, 0), (1, 0)]), axis=1)
    table = ndtri(np.clip(cdf, 1e-12, 1 - 1e-12))
    # So far out that the chance underflows, the normal approximation stands.
    return np.where(logs.max(axis=1, keepdims=True) > -680, table, _GRID)


def fit_calibration(ends: Array, weights: Array) -> Array:
    """From the `conditional_probits` of the (2, n) ends of observed intervals, which may be points.

    An interval is spread as the normal law would spread it (Czado, Gneiting and Held, 2009).
    """
    low, high = ends
    below = np.empty(len(_KNOTS))
    lower = ndtr(low)
    widths = ndtr(high) - lower
    for k, knot in enumerate(_KNOTS):
        within = np.clip((ndtr(knot) - lower) / np.maximum(widths, 1e-300), 0, 1)
        # A point is smoothed over the nearest knots, so that the result moves smoothly with it.
        passed = np.clip(0.5 + (knot - np.clip(low, -9, 9)) / 0.25, 0, 1)
        below[k] = weights @ np.where(widths > 1e-12, within, passed)
    # The normal law keeps the cdf rising, however many rows there are.
    share = max(_NORMAL_ROWS / (weights.sum() + _NORMAL_ROWS), 1e-3)
    scores = ndtri((1 - share) * below / weights.sum() + share * ndtr(_KNOTS))
    # Beyond the knots the slope is 1.
    return np.array([[v[0] - 1e3, *v, v[-1] + 1e3] for v in (_KNOTS, scores)])


def values_at(margin: Margin, scores: Array) -> Array:
    return margin._ppf(Points.from_normal(scores.ravel())).reshape(scores.shape)


@dataclass(frozen=True)
class GridLaw:
    """A continuous column under any copula: even grids of its normal score, and their chances."""

    margin: Margin
    scores: Array
    chances: Array

    @classmethod
    def of(
        cls, margin: Margin, known: Observations, log_density: Callable[..., Array], rows: Array
    ) -> "GridLaw":
        """The column comes after those that are known. Messages call those rows `rows`."""
        repeated = known[:, np.repeat(np.arange(known.n), NODES)]
        low = np.full(known.n, -7.0)
        high = np.full(known.n, 7.0)
        for _ in range(2):  # the second grid covers only where the first found weight
            z = np.linspace(low, high, NODES, axis=1)
            nodes = Points.from_normal(z.ravel())
            if isinstance(repeated, Points):
                logs = log_density(Points.stack([repeated, nodes]))
            else:
                logs = log_density(Boxes.stack([repeated, Boxes.of(nodes)]))
            logs = _possible(logs.reshape(z.shape) - z * z / 2, rows)
            held = np.where(logs > logs.max(axis=1, keepdims=True) - 14, z, np.nan)
            low = np.nanmin(held, axis=1) - 14 / NODES
            high = np.nanmax(held, axis=1) + 14 / NODES
        return cls(margin, z, softmax(logs, axis=1))

    def mean(self) -> Array:
        return (self.chances * values_at(self.margin, self.scores)).sum(axis=1)

    def quantiles(self, levels: Array) -> Array:
        # Each node stands for its cell, and the cdf is linear within it.
        z = self.scores
        cell, share = _locate(self.chances, levels)
        nodes = np.take_along_axis(z, cell, axis=1)
        return values_at(self.margin, nodes + (share - 0.5) * (z[:, 1:2] - z[:, :1]))


@dataclass(frozen=True)
class CellLaw:
    """A column with atoms under any copula: the chance of each cell of its margin."""

    margin: Margin
    edges: Array
    chances: Array

    @classmethod
    def of(
        cls, margin: Margin, known: Observations, log_density: Callable[..., Array], rows: Array
    ) -> "CellLaw":
        edges = cell_edges(margin, 0.05)
        size = len(edges) - 1
        # An atom is scored as its interval, and any other cell as its middle.
        atoms = margin._boxes(margin._ppf(middles(edges)))
        cells = Boxes.where(atoms.is_point, Boxes.of(middles(edges)), atoms)
        repeated = Boxes.of(known)[:, np.repeat(np.arange(known.n), size)]
        logs = log_density(Boxes.stack([repeated, cells[np.tile(np.arange(size), known.n)]]))
        logs = _possible(logs.reshape(-1, size) + np.log(np.diff(edges)), rows)
        return cls(margin, edges, softmax(logs, axis=1))

    def mean(self) -> Array:
        return self.chances @ self.margin._ppf(middles(self.edges))

    def quantiles(self, levels: Array) -> Array:
        cell, share = _locate(self.chances, levels)
        u = self.edges[cell] + np.clip(share, 1e-6, 1 - 1e-6) * np.diff(self.edges)[cell]
        return self.margin._ppf(Points.of(u.ravel())).reshape(u.shape)


def _possible(logs: Array, rows: Array) -> Array:
    impossible = ~np.isfinite(logs.max(axis=1))
    if impossible.any():
        raise ValueError(f"The copula has no density at row {rows[impossible.argmax()]} of X.")
    return logs


def _locate(chances: Array, levels: Array) -> tuple[Array, Array]:
    """For each row and level: the cell in which the cdf reaches it, and how far along."""
    cdf = chances.cumsum(axis=1)
    cell = np.minimum((cdf[:, None] < levels[:, None]).sum(axis=2), cdf.shape[1] - 1)
    own = np.maximum(np.take_along_axis(chances, cell, axis=1), 1e-300)
    return cell, 1 + (levels - np.take_along_axis(cdf, cell, axis=1)) / own


@dataclass(frozen=True)
class CdfLaw:
    """A continuous column, from the (n, m) normal scores of its cdf on a grid of its own scores.

    Between the nodes one is linear in the other, which is exact under a Gaussian copula.
    """

    margin: Margin
    grid: Array
    probits: Array

    def mean(self) -> Array:
        return values_at(self.margin, self._scores(_MEAN_NODES)) @ softmax(-(_MEAN_NODES**2) / 2)

    def quantiles(self, levels: Array) -> Array:
        return values_at(self.margin, self._scores(ndtri(levels)))

    def _scores(self, targets: Array) -> Array:
        probits = np.maximum.accumulate(self.probits, axis=1)
        cell = (probits[:, None, 1:-1] < targets[:, None]).sum(axis=2)
        left, right = (np.take_along_axis(probits, cell + side, axis=1) for side in (0, 1))
        share = np.clip((targets - left) / np.maximum(right - left, 1e-300), 0, 1)
        return self.grid[cell] + share * np.diff(self.grid)[cell]
