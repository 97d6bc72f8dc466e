"""The BB1 copula."""

import numpy as np

from ..._cython import bb1
from ..._fitting.parameter import Parameter
from ..._numerics.logspace import log_abs_expm1, softplus
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily
from .base import Archimedean


class BB1(CompiledFamily, Archimedean):
    """The Clayton-Gumbel copula, with generator (u^-theta - 1)^delta and both tails dependent.

    Parameters
    ----------
    theta : float
        Positive. The lower tail dependence is 2^(-1 / (theta delta)).
    delta : float
        At least 1. The upper tail dependence is 2 - 2^(1 / delta).

    See Also
    --------
    Clayton, Gumbel : The cases delta = 1, and theta near 0.
    BB7 : Gives each tail a parameter of its own.

    References
    ----------
    Joe and Hu (1996). Multivariate distributions from mixtures of max-infinitely divisible
    distributions.

    Examples
    --------
    >>> from skcopula.families import BB1
    >>> BB1(0.5, 2.0).tail_dependence()
    (0.5, 0.5857...)
    """

    theta: float
    delta: float
    _bivariate = True
    _kernel = bb1.KERNEL

    def __init__(self, theta: float, delta: float) -> None:
        self._set_params(2, theta=theta, delta=delta)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return Parameter("theta", "(0, inf)", (1e-6, 500)), Parameter("delta", "[1, inf)", (1, 500))

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        # 1 - tau = 2 / (delta (theta + 2)), shared equally between its two factors.
        delta = (1 - tau) ** -0.5
        return {"theta": 2 * (delta - 1), "delta": delta}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return -points.log()

    def _log_density(self, features: Array) -> Array:
        return bb1.log_density(features, self.theta, self.delta)

    def _log_phi(self, points: Points) -> Array:
        return self.delta * log_abs_expm1(-self.theta * points.log())

    def _psi(self, s: Array) -> Points:
        return Points.from_log(-softplus(s / self.delta) / self.theta)

    def _log_derivative(self, order: int, s: Array) -> Array:
        # psi = (1 + y)^(-1 / theta), with y = t^(1 / delta).
        theta = self.theta
        delta = self.delta
        log_y = s / self.delta
        result = log_y - order * (s + np.log(theta * delta)) - (1 / theta + order) * softplus(log_y)
        if order == 2:
            result += np.logaddexp(np.log(theta * (delta - 1)), np.log1p(theta * delta) + log_y)
        return result

    def _tau(self) -> float:
        return 1 - 2 / (self.delta * (self.theta + 2))

    def _tail_limit(self, flip: Array) -> float:
        if flip.all():
            return 2 - 2 ** (1 / self.delta)
        return 0.0 if flip.any() else 2 ** (-1 / (self.theta * self.delta))
