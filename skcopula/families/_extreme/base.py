"""Everything that follows from the exponent function of an extreme-value copula."""

import numpy as np
from scipy.special import gammainc

from ..._cython.elementary import logarithm
from ..._numerics.points import Points
from ..._numerics.quadrature import NODES, WEIGHTS
from ..._utils.typing import Array
from .._compiled import CompiledFamily


class ExtremeValue(CompiledFamily):
    """C(u, v) = exp(-l(-log u, -log v)), where l is convex and l(c x, c y) = c l(x, y).

    A family supplies `_tail_limit`, `_kernel`, and `_log_density`, whose features are log(-log u).
    Pickands' function is A(t) = l(1 - t, t).
    """

    _bivariate = True

    @property
    def _bend(self) -> float:
        """The t at which strong dependence gives A(t) a corner."""
        return 0.5

    @classmethod
    def _features(cls, points: Points) -> Array:
        return logarithm(-points.log())

    def _cdf(self, points: Points) -> Array:
        return self._corner_cdf(points)

    def _simplex(self) -> tuple[Array, Array, Array]:
        """Nodes x = 1 - t and y = t, and weights, for integrals over t on each side of the bend."""
        left = self._bend
        right = 1 - left
        x = np.append(right + left * NODES.ubar, right * NODES.ubar)
        y = np.append(left * NODES.u, left + right * NODES.u)
        return x, y, np.append(left * WEIGHTS, right * WEIGHTS)

    def _tau(self) -> float:
        # tau is 1 less the integral of l_x l_y / l^2, and the h-function is l_x exp(x - l).
        x, y, weights = self._simplex()
        points = Points.from_log(-np.array([x, y]))
        exponent = -np.log(self._cdf(points))
        slope_x = self._rosenblatt(points).u[1] * np.exp(exponent - x)
        slope_y = self._pair(1, 0)._rosenblatt(points[::-1]).u[1] * np.exp(exponent - y)
        return max(float(weights @ (1 - slope_x * slope_y / exponent**2)), 0.0)

    def _kendall(self, levels: Points) -> Points:
        # K(t) = t - (1 - tau) t log t (Ghoudi, Khoudraji and Rivest, 1998): a mixture of the
        # functions of perfect dependence and of independence.
        tau = self._tau()
        x = -levels.log()
        rest = tau * levels.ubar + (1 - tau) * gammainc(2, x)
        return Points(levels.u * (1 + (1 - tau) * x), rest)

    def _rho(self) -> float:
        x, y, weights = self._simplex()
        exponent = -np.log(self._cdf(Points.from_log(-np.array([x, y]))))
        return max(float(weights @ (12 / (1 + exponent) ** 2 - 3)), 0.0)
