"""The Galambos copula."""

from functools import cache

import numpy as np

from ..._cython import galambos
from ..._fitting.parameter import Parameter
from ..._utils.typing import Array, Params
from .base import ExtremeValue


class Galambos(ExtremeValue):
    """The Galambos copula, an extreme-value copula that is dependent in the upper tail.

    With x = -log u and y = -log v, it is u v exp((x^-theta + y^-theta)^(-1/theta)).

    Parameters
    ----------
    theta : float
        At least 0, which is independence. The upper tail dependence is 2^(-1 / theta).

    See Also
    --------
    Gumbel, HuslerReiss : Extreme-value copulas of nearly the same shape.
    Tawn : An asymmetric one.

    References
    ----------
    Galambos (1975). Order statistics of samples from multivariate distributions.

    Examples
    --------
    >>> from skcopula.families import Galambos
    >>> Galambos(1.0).tail_dependence()
    (0.0, 0.5)
    """

    theta: float
    _kernel = galambos.KERNEL

    def __init__(self, theta: float) -> None:
        self._set_params(2, theta=theta)

    @classmethod
    @cache
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        # At the lower end of the search tau is 1e-10, and beyond it the likelihood is flat.
        return (Parameter("theta", "[0, inf)", (0.03, 1e4)),)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        # The tail dependence of the Gumbel copula with this tau, or with one that is not flat.
        tail = 2 - 2 ** (1 - max(tau, 0.02))
        return {"theta": -1 / np.log2(tail)}

    def _log_density(self, features: Array) -> Array:
        rows = galambos.log_density(features, self.theta)
        if self.theta == 0:
            rows[:] = 0
        return rows

    def _tail_limit(self, flip: Array) -> float:
        return 2 ** (-1 / self.theta) if flip.all() and self.theta > 0 else 0.0
