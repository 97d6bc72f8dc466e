"""Filter and smooth the states of a stochastic copula on a lattice, to quadrature accuracy."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._cython import lattice
from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params
from .state_family import Tables

Logs = Callable[[slice], Array]  # from rows to their log densities at the nodes
_MOST = (1600, 240)  # nodes along an axis, with one state and with two


def autoregressions(params: Params) -> Array:
    """(states, 3): mu, phi and sigma."""
    return np.column_stack([params["mu"], params["phi"], params["sigma"]])


class Laws(NamedTuple):
    rows: slice
    logs: Array
    predicted: Array
    later: Array | float  # proportional to the density of the later rows

    def given(self, kind: str) -> Array:
        if kind == "predicted":
            return self.predicted / self.predicted.sum(axis=1, keepdims=True)
        logs = np.where(self.predicted > 0, self.logs, -np.inf)
        weights = self.predicted * np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -300))
        if kind == "smoothed":
            weights *= self.later + 1e-150
        return weights / weights.sum(axis=1, keepdims=True)


class Lattice:
    """A `coarse` one costs less than half as much, and errs by about 1e-4 on the whole sum."""

    def __init__(self, params: Params, coarse: bool = False) -> None:
        states = autoregressions(params)
        # Two states square the cost, so they always settle for a coarse lattice.
        is_fine = len(states) == 1 and not coarse
        reach, width, self.cutoff = (8, 1.0, 1e-30) if is_fine else (5.5, 1.2, 1e-11)
        self.nodes = []
        self.matrices = [np.ones((1, 1))]
        self.start = np.ones(1)
        for mu, phi, sigma in states:
            # Nodes span the stationary law, and resolve both a shock and a row's density.
            spread = sigma / np.sqrt(1 - phi**2)
            step = width / np.sqrt(sigma**-2 + 4)
            half = min(2 * int(reach * spread / step / 2 + 1), _MOST[len(states) - 1] // 2)
            x = step * (np.arange(-half, half) + 0.5)
            z = (x - phi * x[:, None]) / sigma
            matrix = np.where(np.abs(z) < reach + 1, np.exp(-np.minimum(z * z, 200) / 2), 0)
            first = np.exp(-((x / spread) ** 2) / 2)
            self.nodes.append(mu + x)
            self.matrices.append(matrix / matrix.sum(axis=1, keepdims=True))
            self.start = np.outer(self.start, first / first.sum()).ravel()
        self.matrices = self.matrices[-2:]

    @property
    def points(self) -> Array:
        """(states, nodes)"""
        return np.reshape(np.meshgrid(*self.nodes, indexing="ij"), (len(self.nodes), -1))

    def _moves(self, backward: bool = False) -> tuple[Array, Array, Array, Array]:
        first, second = (np.ascontiguousarray(m.T) if backward else m for m in self.matrices)
        return first, _band(first, 1), second, _band(second, 4)

    def parts(self, n: int) -> list[slice]:
        return list(chunks(n, len(self.start), 2**17))

    def run(self, logs: Logs, n: int) -> tuple[Array, Array]:
        """Each row's log density, and the weights of the row after the last."""
        weight = self.start.copy()
        moves = self._moves()
        values = [lattice.run(logs(part), weight, *moves, self.cutoff) for part in self.parts(n)]
        return np.concatenate(values), weight

    def _record(self, values: Array, weight: Array, moves: tuple[Array, ...]) -> Array:
        predicted = np.empty_like(values)
        lattice.run(values, weight, *moves, self.cutoff, predicted)  # type: ignore[call-arg, arg-type]
        return predicted

    def laws(self, logs: Logs, n: int, smooth: bool = False) -> Iterator[Laws]:
        """Chunk by chunk. Smoothing first runs backwards, keeping one law for each chunk."""
        parts = self.parts(n)
        moves = self._moves()
        back = self._moves(backward=True)
        ends = [np.ones_like(self.start)]
        for part in parts[:0:-1] if smooth else ():
            ends.append(ends[-1].copy())
            lattice.run(logs(part)[::-1].copy(), ends[-1], *back, self.cutoff)
        weight = self.start.copy()
        for part in parts:
            values = logs(part)
            later = self._record(values[::-1].copy(), ends.pop(), back)[::-1] if smooth else 1.0
            yield Laws(part, values, self._record(values, weight, moves), later)

    def ahead(self, weight: Array, horizon: int) -> Array:
        """The weights of the coming rows, from those of the first."""
        laws = self._record(np.zeros((horizon, len(weight))), weight.copy(), self._moves())
        return laws / laws.sum(axis=1, keepdims=True)

    def quadrature(self, weight: Array) -> tuple[Array, Array]:
        """A few (states, points) and weights that stand for a law on the lattice."""
        x = self.points
        weight = weight / weight.sum()
        center = x @ weight
        root = np.linalg.cholesky(np.atleast_2d(np.cov(x, aweights=weight, ddof=0)))
        if len(x) == 2:
            nodes, shares = np.polynomial.hermite_e.hermegauss(4)
            z = np.reshape(np.meshgrid(nodes, nodes), (2, -1))
            return center[:, None] + root @ z, np.outer(shares, shares).ravel() / shares.sum() ** 2
        # Gauss's rule for this very law: the eigenvalues of x on its orthogonal polynomials.
        z = (x[0] - center) / root[0]
        polynomials = np.polynomial.hermite_e.hermevander(z, 11)
        basis = np.linalg.qr(np.sqrt(weight)[:, None] * polynomials).Q
        nodes, vectors = np.linalg.eigh(basis.T * z @ basis)
        kept = vectors[0] ** 2 > 1e-12
        return center[:, None] + root * nodes[kept], vectors[0, kept] ** 2


def _band(matrix: Array, multiple: int) -> Array:
    """Where each row's nonzero entries start and stop, widened to this multiple."""
    start = (matrix > 0).argmax(axis=1)
    back = (matrix[:, ::-1] > 0).argmax(axis=1)
    return np.column_stack(
        [start // multiple * multiple, len(matrix) - back // multiple * multiple]
    )


class LatticeLikelihood(NamedTuple):
    tables: Tables
    n: int
    coarse: bool = False

    def rows(self, params: Params, settle: bool = False) -> Array:
        grid = Lattice(params, self.coarse)
        return grid.run(self.tables.on(grid.nodes, params), self.n)[0]
