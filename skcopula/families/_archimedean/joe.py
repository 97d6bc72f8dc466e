"""The Joe copula."""

import numpy as np

from ..._cython import joe
from ..._fitting.parameter import Parameter
from ..._numerics.logspace import (
    log_gamma_draws,
    log_geometric_draws,
    log_hazard,
    log_probability,
    softplus,
)
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily
from . import polynomials
from .base import Archimedean


class Joe(CompiledFamily, Archimedean):
    """The Joe copula, 1 - (1 - prod(1 - (1 - u)^theta))^(1/theta), dependent in the upper tail.

    Parameters
    ----------
    theta : float
        At least 1, which is independence.
    dim : int, default=2

    See Also
    --------
    Gumbel : Also dependent in the upper tail, with more in the lower one.
    BB7, BB8 : Families with two parameters that contain it.

    Examples
    --------
    >>> from skcopula.families import Joe
    >>> Joe.from_tau(0.5)
    Joe(theta=2.85626, dim=2)
    """

    theta: float
    _kernel = joe.KERNEL

    def __init__(self, theta: float, dim: int = 2) -> None:
        self._set_params(dim, theta=theta)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return (Parameter("theta", "[1, inf)", (1, 2e4)),)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": 1 + 1.8 * tau / (1 - tau)}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return points.complement().log()

    def _log_density(self, features: Array) -> Array:
        rows = joe.log_density(features, self.theta, polynomials.joe(self.dim, self.theta))
        if self.theta == 1:
            rows[0] = 0
        return rows

    def _log_phi(self, points: Points) -> Array:
        # phi = -log(1 - (1 - u)^theta).
        return log_hazard(self.theta * points.complement().log())

    def _psi(self, s: Array) -> Points:
        return Points.from_log(log_probability(s) / self.theta).complement()

    def _log_derivative(self, order: int, s: Array) -> Array:
        t = np.exp(s)
        log_q = log_probability(s)
        if self.theta == 1:
            return -t
        polynomial = polynomials.log_polynomial(polynomials.joe(order, self.theta), -t - log_q)
        return (1 / self.theta - 1) * log_q - t + polynomial - np.log(self.theta)

    def _log_frailty(self, n: int, rng: np.random.Generator) -> Array:
        # The Sibuya law is geometric with a Beta(1/theta, 1 - 1/theta) probability of success.
        if self.theta == 1:
            return np.zeros(n)
        shapes = 1 / self.theta, (self.theta - 1) / self.theta
        success, failure = (log_gamma_draws(shape, n, rng) for shape in shapes)
        return log_geometric_draws(-softplus(failure - success), rng)

    def _tail_limit(self, flip: Array) -> float:
        return 2 - 2 ** (1 / self.theta) if flip.all() else 0.0
