"""The Ali-Mikhail-Haq copula."""

import numpy as np

from ..._cython import ali_mikhail_haq
from ..._fitting.parameter import Parameter
from ..._numerics.logspace import log_expm1_exp, log_geometric_draws, log_softplus
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily
from .base import Archimedean
from .polynomials import eulerian, log_polynomial


class AliMikhailHaq(CompiledFamily, Archimedean):
    """The Ali-Mikhail-Haq copula, u v / (1 - theta (1 - u)(1 - v)), for weak dependence.

    Parameters
    ----------
    theta : float
        In [0, 1), or in two dimensions [-1, 1), where tau runs from -0.18 to 1/3.
    dim : int, default=2

    See Also
    --------
    Clayton : Reaches any positive tau, where this family stops at 1/3.
    FGM : Another family for weak dependence.

    Examples
    --------
    >>> from skcopula.families import AliMikhailHaq
    >>> round(AliMikhailHaq(0.5).kendall_tau(), 4)
    0.1288
    """

    theta: float
    _kernel = ali_mikhail_haq.KERNEL

    def __init__(self, theta: float, dim: int = 2) -> None:
        self._set_params(dim, theta=theta)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        low = -1 if dim == 2 else 0
        return (Parameter("theta", f"[{low}, 1)", (low, 1 - 1e-9)),)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": 4.5 * tau / (1 + 1.5 * abs(tau))}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return np.vstack([points.u, points.ubar])

    def _log_density(self, features: Array) -> Array:
        return ali_mikhail_haq.log_density(features, self.theta, eulerian(self.dim))

    def _log_phi(self, points: Points) -> Array:
        # phi = log(1 + (1 - theta) (1 - u) / u).
        return log_softplus(np.log1p(-self.theta) - points.logit())

    def _psi(self, s: Array) -> Points:
        return Points.from_logit(np.log1p(-self.theta) - log_expm1_exp(s))

    def _log_derivative(self, order: int, s: Array) -> Array:
        # psi = (1 - theta) exp(-t) / (1 - z) with z = theta exp(-t), a polylogarithm.
        theta = self.theta
        t = np.exp(s)
        fall = theta * np.expm1(-t)
        if theta < 0:
            polynomial = np.log(1 + theta + fall) if order == 2 else np.zeros_like(t)
        else:
            polynomial = log_polynomial(eulerian(order), np.log(theta) - t)
        return np.log1p(-theta) - t + polynomial - (order + 1) * np.log(1 - theta - fall)

    def _log_frailty(self, n: int, rng: np.random.Generator) -> Array | None:
        if self.theta < 0:
            return None
        # The frailty is geometric, with the probability of success 1 - theta.
        return log_geometric_draws(np.full(n, np.log1p(-self.theta)), rng)
