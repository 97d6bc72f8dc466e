"""Mixtures of product laws on a grid of cells; see `_cython.mixture`."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ..._cython import mixture
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import uniforms
from ..._utils.typing import Array
from .._base import Copula


class CellMixture(Copula):
    """Component i has a weight, and in variable j covers the cells first[j, i] to stop[j, i]."""

    _weight: Array
    _first: Array
    _stop: Array
    _cells: Array
    _beta: ClassVar[bool] = False
    _has_density_on_boundary = True

    @abstractmethod
    def _tau(self) -> float: ...

    def _run(self, task: str, points: Points, flip: Array | None = None) -> Array:
        first = self._first
        stop = self._stop
        if flip is not None:
            cells = self._cells[:, None]
            flip = flip[:, None]
            first = np.where(flip, cells - self._stop, self._first)
            stop = np.where(flip, cells - self._first, self._stop)
        # Components that start in the same cell end together, so the kernel looks the end up.
        stop_by_cell = np.tile(np.arange(1, self._cells.max() + 1, dtype=np.int32), (self.dim, 1))
        np.put_along_axis(stop_by_cell, first, stop, axis=1)
        model = self._weight, np.ascontiguousarray(first), stop_by_cell, self._cells, self._beta
        parts = chunks(points.n, first.size, budget=2**26)
        return np.hstack(
            [mixture.evaluate(task, np.ascontiguousarray(points.u[:, p]), *model) for p in parts]
        )

    def _cdf(self, points: Points) -> Array:
        return self._run("cdf", points)[0]

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        return self._run("cdf", points, flip)[0]

    def _logpdf(self, points: Points) -> Array:
        return self._run("logpdf", points)[0]

    def _rosenblatt(self, points: Points) -> Points:
        return Points.of(self._run("rosenblatt", points))

    def _inverse_rosenblatt(self, points: Points) -> Points:
        return Points.of(self._run("inverse_rosenblatt", points))

    def _pick(self, u: Array) -> Array:
        """Components, by inverting the distribution of the weights."""
        edges = np.cumsum(self._weight)[:-1]
        return np.searchsorted(edges, u)

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        # Morohosi's method: one coordinate picks the component, and the others the point in it.
        w = uniforms(self.dim + 1, n, rng, qmc)
        picked = self._pick(w[0])
        first = self._first.take(picked, axis=1)
        stop = self._stop.take(picked, axis=1)
        offset = w[1:] * (stop - first)
        whole = np.minimum(np.floor(offset), stop - first - 1)
        return self._place(first + whole, offset - whole, None if qmc else rng)

    def _place(self, cell: Array, w: Array, rng: np.random.Generator | None) -> Array:
        """A point in each cell: its w-quantile or, given rng, any draw from the cell's law."""
        return (cell + w) / self._cells[:, None]

    def _rho(self) -> float:
        # rho = 12 E[(U - 1/2)(V - 1/2)], and within a component U and V are independent.
        offsets = (self._first + (self._stop - self._cells[:, None])) / 2
        u, v = offsets / (self._cells[:, None] + self._beta)
        return float(12 * (self._weight * u * v).sum())
