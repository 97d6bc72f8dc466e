"""The independence copula."""

import numpy as np
from scipy.special import gammainc, gammaincc

from ..._fitting.parameter import Parameter
from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.random import uniforms
from ..._utils.typing import Array, Params
from .._parametric import ParametricFamily


class Independence(ParametricFamily):
    """The product copula, prod(u).

    Parameters
    ----------
    dim : int, default=2

    See Also
    --------
    FrechetUpper, FrechetLower : The extremes of dependence.
    skcopula.inference.independence_test : Tests it on data.

    Examples
    --------
    >>> from skcopula.families import Independence
    >>> Independence(3).cdf([[0.5, 0.5, 0.2]])
    array([0.05])
    """

    _has_density_on_boundary = True
    _is_independent = True

    def __init__(self, dim: int = 2) -> None:
        self._set_params(dim)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return ()

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        return (0,)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {}

    @classmethod
    def _features(cls, points: Points) -> int:
        return points.n

    def _log_density(self, features: int) -> Array:
        return np.zeros((1, features))

    def _cdf(self, points: Points) -> Array:
        return points.u.prod(axis=0)

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        return self._cdf(points)

    def _log_boxes(self, boxes: Boxes) -> Array:
        return np.zeros(boxes.n)

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        return boxes.at(uniforms(self.dim, boxes.n, rng))

    def _rosenblatt(self, points: Points) -> Points:
        return points

    def _inverse_rosenblatt(self, points: Points) -> Points:
        return points

    def _kendall(self, levels: Points) -> Points:
        # Minus the log of a product of uniforms has a gamma law.
        x = -levels.log()
        return Points(gammaincc(self.dim, x), gammainc(self.dim, x))

    def _tau(self) -> float:
        return 0.0

    def _rho(self) -> float:
        return 0.0
