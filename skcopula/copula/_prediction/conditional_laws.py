"""The law of one column given the rest of its row: its mean, quantiles and levels' chances."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from ..._numerics.boxes import Boxes, Observations
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from ...preprocessing import Margin
from .cells import cell_edges, middles

NODES = 128

# Standardised scores, and the normal scores of their true cdf. Beyond them the slope is 1.
NORMAL_SHAPE = np.array([[-1e3, 1e3], [-1e3, 1e3]])
_KNOTS = np.linspace(-3.5, 3.5, 15)
_NORMAL_ROWS = 10  # the weight of the normal law beside the residuals


@dataclass(frozen=True)
class ScoreLaw:
    """The column's normal score is center + spread * e, where `shape` maps e to a normal."""

    margin: Margin
    center: Array
    spread: Array
    shape: Array

    def mean(self) -> Array:
        """The least value, plus each step between cells times the chance of passing it."""
        edges = cell_edges(self.margin, 0.025)
        values = self.margin._ppf(middles(edges))
        parts = chunks(len(self.center), len(edges), budget=2**17)
        steps = np.diff(values)
        return values[0] + np.concatenate([self.above(edges[1:-1], p) @ steps for p in parts])

    def above(self, edges: Array, rows: slice = slice(None)) -> Array:
        """The (n, edges) chances that the column's cdf exceeds these probabilities."""
        e = (ndtri(edges) - self.center[rows, None]) / self.spread[rows, None]
        return ndtr(-(e if self.shape is NORMAL_SHAPE else np.interp(e, *self.shape)))

    def quantiles(self, levels: Array) -> Array:
        e = np.interp(ndtri(levels), *self.shape[::-1])
        return values_at(self.margin, self.center[:, None] + self.spread[:, None] * e)


def fit_shape(low: Array, high: Array, weights: Array) -> Array:
    """A `ScoreLaw.shape` from intervals of standardised residuals, which may be points.

    An interval is spread as the normal law would spread it (Czado, Gneiting and Held, 2009).
    """
    below = np.empty(len(_KNOTS))
    lower = ndtr(low)
    widths = ndtr(high) - lower
    for k, knot in enumerate(_KNOTS):
        within = np.clip((ndtr(knot) - lower) / np.maximum(widths, 1e-300), 0, 1)
        # A point is smoothed over the nearest knots, so that the shape follows the data smoothly.
        passed = np.clip(0.5 + (knot - np.clip(low, -9, 9)) / 0.25, 0, 1)
        below[k] = weights @ np.where(widths > 1e-12, within, passed)
    # The normal law keeps the cdf rising, however many rows there are.
    share = max(_NORMAL_ROWS / (weights.sum() + _NORMAL_ROWS), 1e-3)
    scores = ndtri((1 - share) * below / weights.sum() + share * ndtr(_KNOTS))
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
