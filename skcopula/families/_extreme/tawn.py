"""The Tawn copula."""

from functools import cache, cached_property

from ..._cython import tawn
from ..._fitting.parameter import Parameter
from ..._utils.typing import Array, Params
from .._base import Copula
from .._compiled_pair import CompiledPair
from .base import ExtremeValue


class Tawn(ExtremeValue):
    """Tawn's asymmetric logistic copula: a Gumbel copula in which each variable takes a share.

    It is u^(1 - psi1) v^(1 - psi2) G(u^psi1, v^psi2), where G is the Gumbel copula. Unless the
    shares are equal, its two variables are not exchangeable.

    Parameters
    ----------
    theta : float
        At least 1, which is independence.
    psi1, psi2 : float, default=1
        The shares of the first and the second variable, in (0, 1]. The upper tail dependence is
        psi1 + psi2 - (psi1^theta + psi2^theta)^(1 / theta). To fit a family with two parameters,
        hold one share at 1 with `fixed`.

    See Also
    --------
    Gumbel : The case in which both shares are 1.
    Galambos, HuslerReiss : Other extreme-value copulas.

    References
    ----------
    Tawn (1988). Bivariate extreme value theory: models and estimation.

    Examples
    --------
    >>> from skcopula.families import Tawn
    >>> Tawn(4.0, psi1=0.4).cdf([[0.3, 0.6], [0.6, 0.3]]).round(3)
    array([0.269, 0.221])
    """

    theta: float
    psi1: float
    psi2: float
    _kernel = tawn.KERNEL

    def __init__(self, theta: float, psi1: float = 1.0, psi2: float = 1.0) -> None:
        self._set_params(2, theta=theta, psi1=psi1, psi2=psi2)

    @classmethod
    @cache
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        advice = (
            'That is close to independence: try family="gumbel", or another `rotation`.',
            'Hold it at 1 with `fixed`; with both shares there, this is family="gumbel".',
        )
        return (
            Parameter("theta", "[1, inf)", (1, 200)),
            Parameter("psi1", "(0, 1]", (1e-3, 1), advice=advice),
            Parameter("psi2", "(0, 1]", (1e-3, 1), advice=advice),
        )

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        # Near the Gumbel copula, but away from theta = 1, where the shares have no effect.
        tau = max(tau, 0.05)
        share = 0.8 + 0.2 * tau
        return {"theta": 1 / (1 - tau / (0.3 * tau + 0.7)), "psi1": share, "psi2": share}

    def _pair(self, first: int, second: int) -> Copula:
        return Tawn(self.theta, self.psi2, self.psi1) if first else self

    def _reordered(self, order: list[int]) -> Copula:
        return self._pair(*order)

    @cached_property
    def _compiled(self) -> CompiledPair:
        swapped = self._kernel.constants([self.theta, self.psi2, self.psi1])
        return CompiledPair(self._kernel, self._constants(), swapped)

    def _log_density(self, features: Array) -> Array:
        rows = tawn.log_density(features, self.theta, self.psi1, self.psi2)
        if self.theta == 1:
            rows[[0, 2, 3]] = 0
        return rows

    def _tail_limit(self, flip: Array) -> float:
        low, high = sorted([self.psi1, self.psi2])
        shared = high * (1 + (low / high) ** self.theta) ** (1 / self.theta)
        return max(low + high - shared, 0.0) if flip.all() else 0.0

    @property
    def _bend(self) -> float:
        return self.psi1 / (self.psi1 + self.psi2)
