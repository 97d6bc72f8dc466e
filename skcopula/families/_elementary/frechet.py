"""The Frechet-Hoeffding bounds."""

from typing import Any

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array
from ..._utils.validation import check_count
from .._base import MAX_DIM, Copula, lower_bound


class _Line(Copula):
    """All mass lies on a diagonal of the cube: each variable is the first or its complement."""

    _opposed: Array

    def _cdf(self, points: Points) -> Array:
        return self._reflected_cdf(points, np.zeros(self.dim, dtype=bool))

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        opposed = self._opposed ^ flip
        if opposed.all() or not opposed.any():
            return points.u.min(axis=0)
        # The variables on each side move together, and the two sides against each other.
        sides = [
            Points(points.u[side].min(axis=0), points.ubar[side].max(axis=0))
            for side in (opposed, ~opposed)
        ]
        return lower_bound(Points.stack(sides))

    def _logpdf(self, points: Points) -> Array:
        raise ValueError(f"{type(self).__name__} has no density: its mass lies on a line.")

    def _rosenblatt(self, points: Points) -> Points:
        reached = points.u >= self._inverse_rosenblatt(points).u
        return Points.of(reached.astype(float)).replace(0, points[0])

    def _inverse_rosenblatt(self, points: Points) -> Points:
        return points[[0] * self.dim].reflect(self._opposed)

    def _tail_limit(self, flip: Array) -> float:
        return float((flip[0] != flip[1]) == self._opposed[1])

    def _kendall(self, levels: Points) -> Points:
        # At a draw, the upper bound is uniform and the lower one is 0.
        return Points.of(np.ones(levels.n)) if self._opposed.any() else levels

    def _tau(self) -> float:
        return -1.0 if self._opposed[1] else 1.0

    def _rho(self) -> float:
        return self._tau()


class FrechetUpper(_Line):
    """The upper bound on all copulas, min(u): the variables are equal. It has no density.

    Parameters
    ----------
    dim : int, default=2

    See Also
    --------
    FrechetLower : Perfect negative dependence.

    Examples
    --------
    >>> from skcopula.families import FrechetUpper
    >>> FrechetUpper().tail_dependence()
    (1.0, 1.0)
    """

    def __init__(self, dim: int = 2) -> None:
        self._set(dim=check_count("dim", dim, 2, MAX_DIM), _opposed=np.zeros(dim, dtype=bool))

    def _arguments(self) -> dict[str, Any]:
        return {"dim": self.dim}

    def _pair(self, first: int, second: int) -> Copula:
        return FrechetUpper()


class FrechetLower(_Line):
    """The lower bound on bivariate copulas, max(u + v - 1, 0): v is 1 - u. It has no density.

    See Also
    --------
    FrechetUpper : Perfect positive dependence.

    Examples
    --------
    >>> from skcopula.families import FrechetLower
    >>> FrechetLower().kendall_tau()
    -1.0
    """

    def __init__(self) -> None:
        self._set(dim=2, _opposed=np.array([False, True]))

    def _arguments(self) -> dict[str, Any]:
        return {}

    def _pair(self, first: int, second: int) -> Copula:
        return self
