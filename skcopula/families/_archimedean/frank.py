"""The Frank copula."""

from functools import cache

import numpy as np

from ..._cython import frank
from ..._fitting.parameter import Parameter
from ..._numerics.logspace import (
    log1mexp,
    log_abs_expm1,
    log_geometric_draws,
    log_hazard,
    log_probability,
    softplus,
)
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily
from .base import Archimedean, away_from_zero
from .polynomials import eulerian, log_polynomial


class Frank(CompiledFamily, Archimedean):
    """The Frank copula, with generator -log(expm1(-theta u) / expm1(-theta)) and light tails.

    Parameters
    ----------
    theta : float
        At least 0, which is independence. In two dimensions it can be any number.
    dim : int, default=2

    See Also
    --------
    Gaussian, Plackett : Other symmetric families without tail dependence.
    BB8 : Makes the upper corner the stronger one.

    Examples
    --------
    >>> from skcopula.families import Frank
    >>> Frank.from_tau(-1 / 3)
    Frank(theta=-3.30577, dim=2)
    """

    theta: float
    _kernel = frank.KERNEL

    def __init__(self, theta: float, dim: int = 2) -> None:
        self._set_params(dim, theta=theta)

    @classmethod
    @cache
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        if dim == 2:
            return (Parameter("theta", "(-inf, inf)", (-4e4, 4e4)),)
        return (Parameter("theta", "[0, inf)", (0, 4e4)),)

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        return (0,) if dim == 2 else (0, 180)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": tau * (9 - abs(tau)) / (1 - tau**2)}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return np.vstack([points.u, points.ubar]) if points.dim == 2 else points.u

    def _log_density(self, features: Array) -> Array:
        if self.dim == 2:
            return frank.pair_log_density(features, self.theta)
        return frank.log_density(features, self.theta, eulerian(self.dim - 1))

    @property
    def _theta(self) -> float:
        return away_from_zero(self.theta)

    def _log_phi(self, points: Points) -> Array:
        theta = self._theta
        # phi = -log a. Take it from a or from 1 - a, whichever is the smaller.
        log_a = log_abs_expm1(-theta * points.u) - log_abs_expm1(-theta)
        log_abar = log_abs_expm1(theta * points.ubar) - log_abs_expm1(theta)
        return np.where(log_a < log_abar, np.log(-log_a), log_hazard(log_abar))

    def _psi(self, s: Array) -> Points:
        theta = self._theta
        log_a = -np.exp(s)
        log_abar = log_probability(s)
        # By radial symmetry, 1 - u has the same formula with theta and a reflected.
        u = -_log_blend(-theta, log_a, log_abar) / theta
        ubar = _log_blend(theta, log_abar, log_a) / theta
        return Points.from_tail(np.minimum(u, ubar), ubar < u)

    def _log_derivative(self, order: int, s: Array) -> Array:
        # psi = -log(1 - z) / theta with z = (1 - exp(-theta)) exp(-t), a polylogarithm.
        theta = self._theta
        t = np.exp(s)
        log_z = log_abs_expm1(-theta) - t
        log_rest = _log_blend(-theta, -t, log_probability(s))
        polynomial = log_polynomial(eulerian(order - 1), log_z)
        return log_z - np.log(abs(theta)) + polynomial - order * log_rest

    def _log_frailty(self, n: int, rng: np.random.Generator) -> Array | None:
        # The logarithmic law is geometric with a probability of success exp(-theta U).
        return log_geometric_draws(-self._theta * rng.random(n), rng) if self._theta > 0 else None


def _log_blend(y: float, log_a: Array, log_abar: Array) -> Array:
    """log(1 - a + a exp(y))."""
    log_change = log_a + log_abs_expm1(y)
    if y > 0:
        return softplus(log_change)
    return np.where(log_change < -0.7, log1mexp(log_change), np.logaddexp(log_abar, log_a + y))
