"""A bivariate copula whose density is interpolated between the nodes of a grid."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._cython.interpolated import KERNEL
from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.typing import Array
from .._base import Copula
from .._compiled_pair import CompiledPair


class Hats:
    """The piecewise linear functions that are 1 at one knot and 0 at the others."""

    def __init__(self, knots: Array) -> None:
        self.knots = knots
        self.steps = np.diff(knots)
        # Row k: the integral of each hat up to knot k, by the trapezoidal rule.
        unit = np.eye(len(knots))
        cells = self.steps[:, None] * (unit[:-1] + unit[1:]) / 2
        self.totals = np.vstack([np.zeros(len(knots)), cells.cumsum(axis=0)])
        self.areas = self.totals[-1]

    def locate(self, u: Array) -> tuple[Array, Array]:
        """The cell of each value, and how far along it that lies."""
        cell = np.searchsorted(self.knots[1:-1], u, side="right")
        return cell, (u - self.knots[cell]) / self.steps[cell]

    def at(self, u: Array) -> Array:
        """(n, knots) values."""
        cell, share = self.locate(u)
        result = np.zeros((len(u), len(self.knots)))
        rows = np.arange(len(u))
        result[rows, cell] = 1 - share
        result[rows, cell + 1] = share
        return result

    def up_to(self, u: Array) -> Array:
        """(n, knots) integrals from 0."""
        cell, share = self.locate(u)
        result = self.totals[cell]
        rows = np.arange(len(u))
        result[rows, cell] += self.steps[cell] * share * (1 - share / 2)
        result[rows, cell + 1] += self.steps[cell] * share * share / 2
        return result

    def over(self, intervals: Boxes) -> Array:
        """(n, knots) means over intervals. Within one cell, that is the value at the middle."""
        result = self.at(intervals.at(0.5).u)
        wide = (
            self.locate(intervals.lower.u)[0] != self.locate(intervals.upper.u)[0]
        ) & ~intervals.is_point
        rises = self.up_to(intervals.upper.u[wide]) - self.up_to(intervals.lower.u[wide])
        result[wide] = rises / intervals.widths[wide, None]
        return result


class Interpolated(Copula):
    """A bivariate copula whose density is bilinear between the nodes of a grid.

    It is what `KernelCopula` fits. Its density is bounded, so its limits of tail dependence are 0.

    Parameters
    ----------
    knots : array-like of shape (m,)
        Ascending from 0 to 1, and symmetric about 1/2. Both variables share them.
    density : array-like of shape (m, m)
        Positive, with the first variable along the first axis. Each row and each column must
        integrate to 1 by the trapezoidal rule, so that the margins are uniform.

    See Also
    --------
    Checkerboard : A density that is constant on each cell.

    Examples
    --------
    >>> from skcopula.families import Interpolated
    >>> Interpolated([0, 1], [[1.5, 0.5], [0.5, 1.5]]).cdf([[0.5, 0.5]])  # which is FGM(0.5)
    array([0.28125])
    """

    knots: Array
    density: Array
    _has_density_on_boundary = True

    def __init__(self, knots: Any, density: Any) -> None:
        knots = np.array(knots, dtype=float)
        density = np.array(density, dtype=float)
        is_grid = (
            knots.ndim == 1 and knots.size > 1 and knots[0] == 0 and (np.diff(knots) > 0).all()
        )
        if not (is_grid and np.abs(knots + knots[::-1] - 1).max() < 1e-12):
            raise ValueError("knots must ascend from 0 to 1, and be symmetric about 1/2.")
        if density.shape != knots.shape * 2 or not (density > 0).all():
            raise ValueError(f"density must be positive, with the shape {knots.shape * 2}.")
        self._set(dim=2, knots=knots, density=density)
        areas = self._hats.areas
        if np.abs(np.array([density @ areas, areas @ density]) - 1).max() > 1e-6:
            raise ValueError("Each row and column of density must integrate to 1.")

    def _arguments(self) -> dict[str, Any]:
        return {"knots": self.knots, "density": self.density}

    @cached_property
    def _hats(self) -> Hats:
        return Hats(self.knots)

    @cached_property
    def _transposed(self) -> "Interpolated":
        return Interpolated(self.knots, self.density.T)

    def _pair(self, first: int, second: int) -> Copula:
        return self._transposed if first else self

    def _constants(self, density: Array) -> Array:
        tables = []
        for oriented in (density, density[:, ::-1]):
            tables += [oriented, oriented @ self._hats.totals.T]
        tables += [self._hats.totals @ table for table in tables[:2]]
        return np.concatenate([[len(self.knots)], self.knots, np.ravel(tables)])

    @cached_property
    def _compiled(self) -> CompiledPair:
        return CompiledPair(KERNEL, self._constants(self.density), self._constants(self.density.T))

    def _logpdf(self, points: Points) -> Array:
        return KERNEL.log_density(points.u, points.ubar, self._compiled.constants)

    def _cdf(self, points: Points) -> Array:
        return KERNEL.cdf(points.u, points.ubar, self._compiled.constants)

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        return Interpolated(self.knots, np.flip(self.density, tuple(np.flatnonzero(flip))))._cdf(
            points
        )

    def _rosenblatt(self, points: Points) -> Points:
        return points.replace(1, self._compiled.conditional(points))

    def _inverse_rosenblatt(self, points: Points) -> Points:
        return points.replace(1, self._compiled.inverse(points))

    def _log_boxes(self, boxes: Boxes) -> Array:
        u, v = (self._hats.over(boxes[j]) for j in (0, 1))
        logs = np.log(np.einsum("ij,ij->i", u @ self.density, v))
        return np.where(boxes.is_missing.any(axis=0), 0, logs)

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """Two Gauss nodes in each cell, which integrate the cubics of tau and rho exactly."""
        steps = self._hats.steps
        nodes = self.knots[:-1, None] + steps[:, None] * (0.5 + np.array([-1, 1]) / np.sqrt(12))
        return nodes.ravel(), np.repeat(steps / 2, 2)

    def _tau(self) -> float:
        # 4 E[C(U, V)] - 1, from the integrals of each hat times each hat's integral.
        nodes, weights = self._rule
        products = (self._hats.at(nodes).T * weights) @ self._hats.up_to(nodes)
        return float(4 * (self.density * (products @ self.density @ products.T)).sum() - 1)

    def _rho(self) -> float:
        nodes, weights = self._rule
        means = (weights * (nodes - 0.5)) @ self._hats.at(nodes)
        return float(12 * means @ self.density @ means)
