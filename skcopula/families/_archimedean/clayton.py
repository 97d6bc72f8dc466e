"""The Clayton copula."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ..._cython import clayton
from ..._fitting.parameter import Parameter
from ..._numerics.logspace import log1mexp, log_abs_expm1, log_gamma_draws, softplus
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily
from .base import Archimedean, away_from_zero


class Clayton(CompiledFamily, Archimedean):
    """The Clayton copula, (sum(u^-theta) - dim + 1)^(-1/theta), dependent in the lower tail.

    Parameters
    ----------
    theta : float
        At least 0, which is independence. In two dimensions it can be negative, above -1; the
        density is then zero where u^-theta + v^-theta <= 1.
    dim : int, default=2

    See Also
    --------
    Gumbel, Joe : Dependent in the upper tail.
    BB1, BB7 : Add upper tail dependence to this family.

    Examples
    --------
    >>> from skcopula.families import Clayton
    >>> Clayton(2.0).kendall_tau()
    0.5
    >>> Clayton(1.0).cdf([[0.5, 0.5], [0.2, 1.0]])
    array([0.33333333, 0.2       ])
    """

    theta: float
    _most_derivatives = 20_000
    _kernel = clayton.KERNEL

    def __init__(self, theta: float, dim: int = 2) -> None:
        self._set_params(dim, theta=theta)

    @classmethod
    @cache
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        if dim == 2:
            return (Parameter("theta", "(-1, inf)", (-0.9999, 2e4)),)
        return (Parameter("theta", "[0, inf)", (0, 2e4)),)

    @classmethod
    def _parameters_given(cls, features: Array, dim: int) -> tuple[Parameter, ...]:
        (theta,) = cls._parameters(dim)
        if dim > 2:
            return (theta,)

        def slack(theta: float, x: Array) -> Array:
            # u^-theta + v^-theta - 1, which is positive inside the support.
            return np.exp(theta * x.max(axis=0)) + np.expm1(theta * x.min(axis=0))

        # Raise theta until the support holds every point. By the inequality of the means, only
        # points with a large -log(u v) can be outside it.
        low = theta.search[0]
        x = features
        while x.size:
            depth = x.sum(axis=0)
            deepest = x[:, depth.argmax()]
            if slack(low, deepest) <= 0:
                low = (1 - 1e-6) * brentq(slack, low, -1e-4, args=(deepest,), rtol=1e-12)
            x = x[:, -low * depth > np.log(4)]
            x = x[:, slack(low, x) <= 0]
        return (replace(theta, search=(low, theta.search[1])),)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": 2 * tau / (1 - tau)}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return -points.log()

    def _log_density(self, features: Array) -> Array:
        return clayton.log_density(features, self.theta)

    def _log_partial_at_hazards(self, hazards: Array, first: bool, second: bool) -> Array:
        if self._theta < 0:
            return super()._log_partial_at_hazards(hazards, first, second)
        return clayton.log_partial(hazards, self._theta, first, second)

    @property
    def _theta(self) -> float:
        return away_from_zero(self.theta)

    def _log_base(self, s: Array) -> Array:
        """log(1 + t), or log(1 - t) for negative theta, where phi = |u^-theta - 1|."""
        return softplus(s) if self._theta > 0 else log1mexp(s)

    def _log_phi(self, points: Points) -> Array:
        return log_abs_expm1(-self._theta * points.log())

    def _psi(self, s: Array) -> Points:
        return Points.from_log(-self._log_base(s) / self._theta)

    def _log_derivative(self, order: int, s: Array) -> Array:
        # psi = (1 + t)^(-1 / theta), and each derivative lowers the power by 1.
        constant = np.log(np.abs(1 / self._theta + np.arange(order))).sum()
        return constant - (1 / self._theta + order) * self._log_base(s)

    def _log_conditional(self, k: int, given: Array, s: Array) -> Array:
        return -(1 / self._theta + k) * self._log_base(s - self._log_base(given))

    def _conditional_quantile(self, k: int, given: Array, log_w: Array) -> Array:
        return self._log_base(given) + log_abs_expm1(-log_w / (1 / self._theta + k))

    def _log_frailty(self, n: int, rng: np.random.Generator) -> Array | None:
        # The frailty is gamma, with the shape 1 / theta.
        return log_gamma_draws(1 / self._theta, n, rng) if self._theta > 0 else None

    def _tau(self) -> float:
        return self.theta / (self.theta + 2)

    def _tail_limit(self, flip: Array) -> float:
        return 2 ** (-1 / self.theta) if self.theta > 0 and not flip.any() else 0.0
