"""The BB8 copula."""

from functools import cache

import numpy as np

from ..._cython import bb8
from ..._cython.elementary import logarithm
from ..._fitting.parameter import LOG, Parameter
from ..._numerics.logspace import log1mexp, log_hazard, log_probability, softplus
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily
from .base import Archimedean


class BB8(CompiledFamily, Archimedean):
    """The Joe-Frank copula, which is stronger in the upper corner but has no tail dependence.

    Its generator is -log((1 - (1 - delta u)^theta) / (1 - (1 - delta)^theta)).

    Parameters
    ----------
    theta : float
        At least 1, which is independence.
    delta : float
        In (0, 1]. At 1 it is the Joe copula, with that copula's upper tail dependence.

    See Also
    --------
    Joe : The case delta = 1.
    Frank : The limit as theta grows while theta delta stays constant.

    References
    ----------
    Joe (1993). Parametric families of multivariate distributions with given margins.

    Examples
    --------
    >>> from skcopula.families import BB8
    >>> round(BB8(3.0, 0.7).kendall_tau(), 3)
    0.278
    """

    theta: float
    delta: float
    _bivariate = True
    _kernel = bb8.KERNEL

    def __init__(self, theta: float, delta: float) -> None:
        self._set_params(2, theta=theta, delta=delta)

    @classmethod
    @cache
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        weak = "That is independence: try another `rotation` (90 and 270 reverse the sign)."
        return (
            Parameter("theta", "[1, inf)", (1, 500), advice=(weak, 'Try family="frank".')),
            Parameter("delta", "(0, 1]", (1e-4, 1), LOG, advice=(weak, 'That is family="joe".')),
        )

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        # Away from theta = 1, where delta has no effect.
        tau = max(tau, 0.02)
        return {"theta": 1 + 4.6 * tau / (1 - tau), "delta": 0.75}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return np.vstack([points.u, points.ubar])

    def _log_density(self, features: Array) -> Array:
        rows = bb8.log_density(features, self.theta, self.delta)
        if self.theta == 1:
            rows[[0, 2]] = 0
        return rows

    def _cdf(self, points: Points) -> Array:
        return self._corner_cdf(points)

    # Below, p = (1 - delta u)^theta falls from 1 to e = (1 - delta)^theta, and eta = 1 - e.

    @property
    def _log_end(self) -> float:
        return self.theta * np.log1p(-self.delta) if self.delta < 1 else -np.inf

    @property
    def _log_eta(self) -> float:
        return float(log1mexp(self._log_end))

    def _log_phi(self, points: Points) -> Array:
        # phi = -log((1 - p) / eta), and near u = 1 it is -log(1 - (p - e) / eta).
        delta = self.delta
        log_p = self.theta * logarithm(1 - delta + delta * points.ubar, delta * points.u)
        log_rest = log_p - self._log_eta
        if delta < 1:
            log_rest += log1mexp(-self.theta * np.log1p(delta * points.ubar / (1 - delta)))
        return np.where(
            log_rest < -1, log_hazard(log_rest), np.log(self._log_eta - log1mexp(log_p))
        )

    def _log_p(self, s: Array) -> Array:
        """log(1 - eta exp(-t)), which is also log(e + eta (1 - exp(-t)))."""
        log_pbar = self._log_eta - np.exp(s)
        from_end = np.logaddexp(self._log_end, self._log_eta + log_probability(s))
        return np.where(log_pbar < -1, log1mexp(log_pbar), from_end)

    def _psi(self, s: Array) -> Points:
        root = Points.from_log(self._log_p(s) / self.theta)  # 1 - delta u
        if self.delta == 1:
            return root.complement()
        log_ratio = softplus(self._log_eta + log_probability(s) - self._log_end)  # of p to e
        ubar = -root.u * np.expm1(-log_ratio / self.theta)
        return Points(np.minimum(root.ubar / self.delta, 1), np.minimum(ubar / self.delta, 1))

    def _log_derivative(self, order: int, s: Array) -> Array:
        # psi = (1 - p^(1/theta)) / delta, and the slope of p in t is 1 - p.
        power = (self.theta - 1) / self.theta
        log_p = self._log_p(s)
        log_pbar = self._log_eta - np.exp(s)
        result = log_pbar - power * log_p - np.log(self.theta * self.delta)
        if order == 2:
            result += softplus(np.log(power) + log_pbar - log_p)
        return result

    def _tail_limit(self, flip: Array) -> float:
        return 2 - 2 ** (1 / self.theta) if flip.all() and self.delta == 1 else 0.0
