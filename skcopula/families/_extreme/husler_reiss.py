"""The Husler-Reiss copula."""

from functools import cache

from scipy.special import ndtr, ndtri

from ..._cython import husler_reiss
from ..._fitting.parameter import Parameter
from ..._utils.typing import Array, Params
from .base import ExtremeValue


class HuslerReiss(ExtremeValue):
    """The Husler-Reiss copula: the limit for the maxima of ever more correlated normal pairs.

    With x = -log u, y = -log v and z = theta log(x / y) / 2, it is
    exp(-x Phi(1 / theta + z) - y Phi(1 / theta - z)).

    Parameters
    ----------
    theta : float
        At least 0, which is independence. The upper tail dependence is 2 - 2 Phi(1 / theta).

    See Also
    --------
    Gumbel, Galambos : Extreme-value copulas of nearly the same shape.
    Tawn : An asymmetric one.

    References
    ----------
    Husler and Reiss (1989). Maxima of normal random vectors: between independence and complete
    dependence.

    Examples
    --------
    >>> from skcopula.families import HuslerReiss
    >>> HuslerReiss(1.0).tail_dependence()
    (0.0, 0.3173...)
    """

    theta: float
    _kernel = husler_reiss.KERNEL

    def __init__(self, theta: float) -> None:
        self._set_params(2, theta=theta)

    @classmethod
    @cache
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        # At the lower end of the search tau is 2e-11, and beyond it the likelihood is flat.
        return (Parameter("theta", "[0, inf)", (0.15, 1e4)),)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        # The tail dependence of the Gumbel copula with this tau, or with one that is not flat.
        return {"theta": 1 / ndtri(2 ** -max(tau, 0.02))}

    def _log_density(self, features: Array) -> Array:
        return husler_reiss.log_density(features, self.theta)

    def _tail_limit(self, flip: Array) -> float:
        return 2 * ndtr(-1 / self.theta) if flip.all() and self.theta > 0 else 0.0
