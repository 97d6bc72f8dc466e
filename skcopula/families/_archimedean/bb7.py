"""The BB7 copula."""

import numpy as np

from ..._cython import bb7
from ..._fitting.parameter import Parameter
from ..._numerics.logspace import log_expm1_exp, log_hazard, log_probability, log_softplus, softplus
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily
from .base import Archimedean


class BB7(CompiledFamily, Archimedean):
    """The Joe-Clayton copula, with generator (1 - (1 - u)^theta)^-delta - 1.

    Each parameter sets one tail.

    Parameters
    ----------
    theta : float
        At least 1. The upper tail dependence is 2 - 2^(1 / theta).
    delta : float
        Positive. The lower tail dependence is 2^(-1 / delta).

    See Also
    --------
    Clayton, Joe : The cases theta = 1, and delta near 0.
    BB1 : Another family with two unequal tails.

    References
    ----------
    Joe and Hu (1996). Multivariate distributions from mixtures of max-infinitely divisible
    distributions.

    Examples
    --------
    >>> from skcopula.families import BB7
    >>> BB7(2.0, 1.0).tail_dependence()
    (0.5, 0.5857...)
    """

    theta: float
    delta: float
    _bivariate = True
    _kernel = bb7.KERNEL

    def __init__(self, theta: float, delta: float) -> None:
        self._set_params(2, theta=theta, delta=delta)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return Parameter("theta", "[1, inf)", (1, 500)), Parameter("delta", "(0, inf)", (1e-6, 500))

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        odds = tau / (1 - tau)
        return {"theta": 1 + 0.9 * odds, "delta": 1.2 * odds}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return points.complement().log()

    def _log_density(self, features: Array) -> Array:
        return bb7.log_density(features, self.theta, self.delta)

    def _log_phi(self, points: Points) -> Array:
        # phi = (1 - p)^-delta - 1, with p = (1 - u)^theta.
        log_p = self.theta * points.complement().log()
        return log_expm1_exp(np.log(self.delta) + log_hazard(log_p))

    def _log_q(self, s: Array) -> Array:
        """log(1 - h), where h = (1 + t)^(-1/delta)."""
        return log_probability(log_softplus(s) - np.log(self.delta))

    def _psi(self, s: Array) -> Points:
        return Points.from_log(self._log_q(s) / self.theta).complement()

    def _log_derivative(self, order: int, s: Array) -> Array:
        # psi = 1 - q^alpha, with q = 1 - h and h = (1 + t)^(-1 / delta).
        alpha = 1 / self.theta
        delta = self.delta
        log_h = -softplus(s) / delta
        log_q = self._log_q(s)
        result = np.log(alpha) + (alpha - order) * log_q
        result += order * ((1 + delta) * log_h - np.log(delta))
        if order == 2:
            result += np.logaddexp(np.log1p(delta) + log_q - log_h, np.log1p(-alpha))
        return result

    def _tail_limit(self, flip: Array) -> float:
        if flip.all():
            return 2 - 2 ** (1 / self.theta)
        return 0.0 if flip.any() else 2 ** (-1 / self.delta)
