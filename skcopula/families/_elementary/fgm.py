"""The Farlie-Gumbel-Morgenstern copula."""

import numpy as np

from ..._cython import fgm
from ..._fitting.parameter import Parameter
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._compiled import CompiledFamily


class FGM(CompiledFamily):
    """The Farlie-Gumbel-Morgenstern copula, u v (1 + theta (1 - u)(1 - v)), for weak dependence.

    Parameters
    ----------
    theta : float
        In [-1, 1]. Spearman's rho is theta / 3.

    See Also
    --------
    Frank, Plackett : Of the same shape near independence, but they reach any tau.

    Examples
    --------
    >>> from skcopula.families import FGM
    >>> FGM.from_rho(0.25)
    FGM(theta=0.75)
    """

    theta: float
    _bivariate = True
    _has_density_on_boundary = True
    _kernel = fgm.KERNEL

    def __init__(self, theta: float) -> None:
        self._set_params(2, theta=theta)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return (Parameter("theta", "[-1, 1]", (-1, 1)),)

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        return (0,)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"theta": 4.5 * tau}

    @classmethod
    def _features(cls, points: Points) -> Array:
        return np.vstack([points.u, points.ubar])

    def _log_density(self, features: Array) -> Array:
        return fgm.log_density(features, self.theta)

    def _cdf(self, points: Points) -> Array:
        return self._corner_cdf(points)

    def _tau(self) -> float:
        return 2 * self.theta / 9

    def _rho(self) -> float:
        return self.theta / 3
