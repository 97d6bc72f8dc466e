"""The Farlie-Gumbel-Morgenstern copula."""

import numpy as np

from ..._cython import fgm
from ..._fitting.parameter import Parameter
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._parametric import ParametricFamily


class FGM(ParametricFamily):
    """The Farlie-Gumbel-Morgenstern copula, u v (1 + theta (1 - u)(1 - v)), for weak dependence.

    Parameters
    ----------
    theta : float
        In [-1, 1]. Spearman's rho is theta / 3.

    Examples
    --------
    >>> from skcopula.families import FGM
    >>> FGM.from_rho(0.25)
    FGM(theta=0.75)
    """

    theta: float
    _bivariate = True
    _has_density_on_boundary = True

    def __init__(self, theta: float) -> None:
        self._set_params(2, theta=theta)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return (Parameter("theta", "[-1, 1]", (-1, 1)),)

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        return (0,)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": 4.5 * tau}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return np.vstack([points.u, points.ubar])

    def _log_density(self, features: Array) -> Array:
        return fgm.log_density(features, self.theta)

    def _cdf(self, points: Points) -> Array:
        u, v = points.u
        ubar, _ = points.ubar
        return u * v * (1 + self.theta - self.theta * (u + ubar * v))

    def _edges(self, given: Points) -> tuple[Array, Array]:
        """The conditional density at v = 0 and at v = 1. Between them it is linear."""
        more = 1 + self.theta
        less = 1 - self.theta
        return more * given.ubar + less * given.u, more * given.u + less * given.ubar

    def _rosenblatt(self, points: Points) -> Points:
        bottom, top = self._edges(points[0])
        v = points[1]
        h = Points(v.u * (v.u + bottom * v.ubar), v.ubar * (v.ubar + top * v.u))
        return Points.stack([points[0], h])

    def _inverse_rosenblatt(self, points: Points) -> Points:
        bottom, top = self._edges(points[0])
        w = points[1]
        # The root of a quadratic, in the form that does not cancel.
        density = np.sqrt(bottom**2 * w.ubar + top**2 * w.u)
        v = Points(2 * w.u / (bottom + density), 2 * w.ubar / (top + density))
        return Points.stack([points[0], v])

    def _tau(self) -> float:
        return 2 * self.theta / 9

    def _rho(self) -> float:
        return self.theta / 3
