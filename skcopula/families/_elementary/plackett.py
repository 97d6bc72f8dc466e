"""The Plackett copula."""

import numpy as np

from ..._cython import plackett
from ..._fitting.parameter import LOG, Parameter
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._parametric import ParametricFamily


class Plackett(ParametricFamily):
    """The Plackett copula: every split of the square into four has the odds ratio theta.

    Parameters
    ----------
    theta : float
        Positive. 1 is independence, and below it the dependence is negative.

    Examples
    --------
    >>> from skcopula.families import Plackett
    >>> Plackett(9.0).cdf([[0.5, 0.5]])
    array([0.375])
    """

    theta: float
    _bivariate = True
    _has_density_on_boundary = True

    def __init__(self, theta: float) -> None:
        self._set_params(2, theta=theta)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return (Parameter("theta", "(0, inf)", (1e-8, 1e8), LOG),)

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        return (0,)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": ((1 + tau) / (1 - tau)) ** 2.2}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return np.vstack([points.u, points.ubar])

    def _log_density(self, features: Array) -> Array:
        return plackett.log_density(features, self.theta)

    def _terms(self, points: Points) -> tuple[Array, Array]:
        """t and r such that the h-function is (1 - t / r) / 2."""
        u, v = points.u
        ubar, vbar = points.ubar
        t = self.theta * (u * vbar - ubar * v) + (ubar * vbar - u * v)
        return t, np.sqrt(t * t + 4 * self.theta * v * vbar)

    def _cdf(self, points: Points) -> Array:
        u, v = points.u
        t, r = self._terms(points)
        s = t + 2 * self.theta * v
        # The two forms of the root of a quadratic: each is used where it does not cancel.
        return np.where(s > 0, 2 * self.theta * u * v / (s + r), (s - r) / (2 * (self.theta - 1)))

    def _rosenblatt(self, points: Points) -> Points:
        t, r = self._terms(points)
        tail = 2 * self.theta * points.u[1] * points.ubar[1] / (r * (r + np.abs(t)))
        return Points.stack([points[0], Points.from_tail(tail, t < 0)])

    def _inverse_rosenblatt(self, points: Points) -> Points:
        # The square root of v's odds solves a quadratic equation.
        u, w = points.u
        ubar, wbar = points.ubar
        a = self.theta * u + ubar
        b = self.theta * ubar + u
        shift = np.arcsinh((w - wbar) * np.sqrt(self.theta / (4 * a * b)) / np.sqrt(w * wbar))
        return Points.stack([points[0], Points.from_logit(np.log(a / b) + 2 * shift)])

    def _rho(self) -> float:
        # Mardia's (1967) formula in x = log theta, and its series where that cancels.
        x = np.log(self.theta)
        if abs(x) < 0.02:
            return x / 3 - x**3 / 90 + x**5 / 2520
        return (np.sinh(x) - x) / (2 * np.sinh(x / 2) ** 2)
