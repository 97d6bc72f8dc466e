"""Everything that follows from the exponent function of an extreme-value copula."""

from abc import abstractmethod

import numpy as np

from ..._cython.elementary import logarithm
from ..._numerics.points import Points
from ..._numerics.quadrature import NODES, WEIGHTS
from ..._numerics.roots import solve_increasing
from ..._utils.typing import Array
from .._parametric import ParametricFamily


class ExtremeValue(ParametricFamily):
    """C(u, v) = exp(-l(-log u, -log v)), where l is convex and l(c x, c y) = c l(x, y).

    A family supplies `_tail_limit` and the three functions of its kernel: `_cdf`, `_h`, and
    `_log_density`, whose features are log(-log u). Pickands' function is A(t) = l(1 - t, t).
    """

    _bivariate = True

    @abstractmethod
    def _h(self, rows: Array) -> Array:
        """The (2, n) rows h and 1 - h, from the (4, n) rows u, v, 1 - u and 1 - v."""

    @property
    def _bend(self) -> float:
        """The t at which strong dependence gives A(t) a corner."""
        return 0.5

    @classmethod
    def _features(cls, points: Points) -> Array:
        return logarithm(-points.log())

    def _rosenblatt(self, points: Points) -> Points:
        h = self._h(np.vstack([points.u, points.ubar]))
        return Points.stack([points[0], Points(*h)])

    def _inverse_rosenblatt(self, points: Points) -> Points:
        given = points[0]
        target = points[1].logit()

        def equation(logit: Array, at: Array) -> tuple[Array, Array]:
            v = Points.from_logit(logit)
            pair = Points.stack([given[at], v])
            h = self._rosenblatt(pair)[1]
            slope = np.exp(self._logpdf(pair)) * (v.u * v.ubar) / (h.u * h.ubar)
            return h.logit() - target[at], slope

        # Start between independence and v = u.
        strength = self._tail_limit(np.ones(2, dtype=bool))
        start = strength * given.logit() + (1 - strength) * target
        roots = solve_increasing(equation, np.clip(start, -700, 700), -700, 700)
        return Points.stack([given, Points.from_logit(roots)])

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

    def _rho(self) -> float:
        x, y, weights = self._simplex()
        exponent = -np.log(self._cdf(Points.from_log(-np.array([x, y]))))
        return max(float(weights @ (12 / (1 + exponent) ** 2 - 3)), 0.0)
