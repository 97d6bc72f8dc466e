"""Proportional hazards margins. Their covariates are centred, so the baseline is at the mean."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline

from .._fitting.parameter import IDENTITY, Parameter
from .._utils.typing import Array, Params
from ._margin import AT_ORIGIN, Expansion, MarginalRegression, log_times

# Added to every spline coefficient, so that a new event where the fitted hazard vanishes is very
# unlikely rather than impossible, and a cross-validated score stays finite.
_FLOOR = 1e-10


class Weibull(MarginalRegression):
    """The cumulative hazard is (time / scale)^shape exp(X coef)."""

    def __init__(self, suffix: str, X: Array, time: Array) -> None:
        super().__init__(suffix, X, time)
        self.log_time = log_times(time)

    @property
    def parameters(self) -> list[Parameter]:
        return [self._real("coef"), self._positive("shape", (0.01, 1000)), self._positive("scale")]

    def start(self, event: Array, sign: Array) -> Params:
        return self._named(np.zeros(self.X.shape[1]), 1.0, sign @ self.time / event.sum())

    def expand(self, params: Params) -> tuple[Expansion, Expansion]:
        coef, shape, scale = self._values(params)
        z = shape * (self.log_time - np.log(scale))
        size = len(coef) + 2

        def curvature(weights: Array) -> Array:
            result = np.zeros((size, size))
            result[-2, -2] = weights @ z
            result[-2, -1] = result[-1, -2] = -shape * weights.sum()
            return result

        jacobian = np.column_stack([self.X, z, np.full_like(z, -shape)])
        by_shape = np.broadcast_to(np.eye(size)[-2], jacobian.shape)
        return (
            Expansion(z + self.X @ coef, jacobian, curvature).without(self.time == 0, AT_ORIGIN),
            Expansion(np.log(shape) - self.log_time, by_shape, lambda _: np.zeros((size, size))),
        )


class Spline(MarginalRegression):
    """The baseline hazard is a sum of cubic M-splines, with equally spaced knots from 0.

    Beyond the last knot it stays at its mean over the last interval.
    """

    def __init__(self, suffix: str, X: Array, time: Array, knots: Array, penalty: float) -> None:
        super().__init__(suffix, X, time)
        self.end = knots[-1]
        self.penalty = penalty
        self.n_knots = len(knots)
        m_splines, i_splines, _ = _basis(self.n_knots)
        # An event at time 0 has a finite hazard, which level + slope reaches as a limit.
        t = np.maximum(time / self.end, 1e-15)[:, None]
        last = (1 - i_splines(knots[-2] / self.end)) * (self.n_knots - 1)
        inner = np.minimum(t[:, 0], 1)
        self.rates = np.where(t > 1, last, m_splines(inner)) / self.end
        self.totals = i_splines(inner) + np.maximum(t - 1, 0) * last

    @property
    def parameters(self) -> list[Parameter]:
        weights = Parameter("spline_coef" + self.suffix, "[0, inf)", (0, np.inf), IDENTITY)
        return [self._real("coef"), weights]

    def start(self, event: Array, sign: Array) -> Params:
        rate = event.sum() / (sign @ self.time) * self.end
        return self._named(np.zeros(self.X.shape[1]), rate / _basis(self.n_knots)[0].c.diagonal())

    def roughness(self) -> Array:
        d = self.X.shape[1]
        return np.pad(self.penalty / self.end**5 * _basis(self.n_knots)[2], (d, 0))

    def expand(self, params: Params) -> tuple[Expansion, Expansion]:
        coef, weights = self._values(params)
        total = self.totals @ (weights + _FLOOR)
        rate = self.rates @ (weights + _FLOOR)
        by_total = self.totals / total[:, None]
        by_rate = self.rates / rate[:, None]

        def squares(rows: Array, weights: Array) -> Array:
            result = np.zeros((len(coef) + rows.shape[1],) * 2)
            result[len(coef) :, len(coef) :] = (rows.T * weights) @ rows
            return result

        level = Expansion(
            np.log(total) + self.X @ coef,
            np.hstack([self.X, by_total]),
            lambda w: -squares(by_total, w),
        )
        slope = Expansion(
            np.log(rate / total),
            np.hstack([np.zeros_like(self.X), by_rate - by_total]),
            lambda w: squares(by_total, w) - squares(by_rate, w),
        )
        return level, slope


@lru_cache(maxsize=8)
def _basis(n_knots: int) -> tuple[BSpline, BSpline, Array]:
    """On [0, 1]: the M-splines, their integrals, and the integrals of M_j'' M_k''."""
    knots = np.linspace(0, 1, n_knots)
    padded = np.pad(knots, 3, mode="edge")
    splines = BSpline(padded, np.diag(4 / (padded[4:] - padded[:-4])), 3)
    # The products are quadratic between knots, so two Gauss points are exact.
    width = knots[1]
    bends = splines((knots[:-1, None] + width * (0.5 + np.array([-1, 1]) / 12**0.5)).ravel(), 2)
    return splines, splines.antiderivative(), bends.T @ bends * width / 2
