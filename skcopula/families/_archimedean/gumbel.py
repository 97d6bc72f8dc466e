"""The Gumbel copula."""

from functools import cache

import numpy as np
from scipy.special import xlogy

from ..._cython import gumbel
from ..._cython.elementary import logarithm
from ..._fitting.parameter import Parameter
from ..._numerics.points import Points
from ..._utils.random import uniforms
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily
from . import polynomials
from .base import Archimedean


class Gumbel(CompiledFamily, Archimedean):
    """The Gumbel copula, exp(-sum((-log u)^theta)^(1/theta)), dependent in the upper tail.

    Parameters
    ----------
    theta : float
        At least 1, which is independence.
    dim : int, default=2

    See Also
    --------
    Joe : Puts more of its dependence in the upper tail.
    Galambos, HuslerReiss, Tawn : Other extreme-value copulas.

    Examples
    --------
    >>> from skcopula.families import Gumbel
    >>> Gumbel(2.0).tail_dependence()
    (0.0, 0.5857...)
    """

    theta: float
    _kernel = gumbel.KERNEL

    def __init__(self, theta: float, dim: int = 2) -> None:
        self._set_params(dim, theta=theta)

    @classmethod
    @cache
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return (Parameter("theta", "[1, inf)", (1, 1e4)),)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": 1 / (1 - tau)}

    @classmethod
    def _features(cls, points: Points) -> Array:
        # Rows: log(-log u) of each variable, then the sum of the -log u.
        features = np.zeros((points.dim + 1, points.n))
        for j in range(points.dim):
            x = -points[j].log()
            features[j] = logarithm(x)
            features[-1] += x
        return features

    def _log_density(self, features: Array) -> Array:
        rows = gumbel.log_density(features, self.theta, polynomials.gumbel(self.dim, self.theta))
        if self.theta == 1:
            rows[0] = 0
        return rows

    def _log_phi(self, points: Points) -> Array:
        return self.theta * logarithm(-points.log())

    def _psi(self, s: Array) -> Points:
        return Points.from_log(-np.exp(s / self.theta))

    def _log_derivative(self, order: int, s: Array) -> Array:
        log_w = s / self.theta
        if self.theta == 1:
            return -np.exp(s)
        polynomial = polynomials.log_polynomial(polynomials.gumbel(order, self.theta), log_w)
        return log_w - np.exp(log_w) + polynomial - order * (s + np.log(self.theta))

    def _log_frailty(self, n: int, rng: np.random.Generator) -> Array:
        # Kanter's (1975) representation of the positive stable law.
        angle = np.pi * uniforms(1, n, rng)[0]
        alpha = 1 / self.theta
        power = self.theta - 1
        ratio = np.sin(power * alpha * angle) / rng.standard_exponential(n)
        return (
            np.log(np.sin(alpha * angle)) - xlogy(self.theta, np.sin(angle)) + xlogy(power, ratio)
        )

    def _tau(self) -> float:
        return 1 - 1 / self.theta

    def _tail_limit(self, flip: Array) -> float:
        return 2 - 2 ** (1 / self.theta) if flip.all() else 0.0
