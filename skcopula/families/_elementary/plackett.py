"""The Plackett copula."""

import numpy as np

from ..._cython import plackett
from ..._fitting.parameter import LOG, Parameter
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily


class Plackett(CompiledFamily):
    """The Plackett copula: every split of the square into four has the odds ratio theta.

    Parameters
    ----------
    theta : float
        Positive. 1 is independence, and below it the dependence is negative.

    See Also
    --------
    Frank, Gaussian : Other symmetric families without tail dependence.

    Examples
    --------
    >>> from skcopula.families import Plackett
    >>> Plackett(9.0).cdf([[0.5, 0.5]])
    array([0.375])
    """

    theta: float
    _bivariate = True
    _has_density_on_boundary = True
    _kernel = plackett.KERNEL

    def __init__(self, theta: float) -> None:
        self._set_params(2, theta=theta)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return (Parameter("theta", "(0, inf)", (1e-8, 1e8), LOG),)

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        return (0,)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": ((1 + tau) / (1 - tau)) ** 2.2}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return np.vstack([points.u, points.ubar])

    def _log_density(self, features: Array) -> Array:
        return plackett.log_density(features, self.theta)

    def _cdf(self, points: Points) -> Array:
        return self._corner_cdf(points)

    def _rho(self) -> float:
        # Mardia's (1967) formula in x = log theta, and its series where that cancels.
        x = np.log(self.theta)
        if abs(x) < 0.02:
            return x / 3 - x**3 / 90 + x**5 / 2520
        return (np.sinh(x) - x) / (2 * np.sinh(x / 2) ** 2)
