"""Linear regressions for an outcome, or for the logarithm of a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import log_ndtr, poch, stdtr, stdtrit

from .._fitting.newton import stencil
from .._fitting.parameter import DEGREES, Parameter
from .._numerics.logspace import log_hazard, log_softplus, softplus
from .._numerics.points import TINY, Points
from .._utils.typing import Array, Params
from ._margin import AT_ORIGIN, Expansion, MarginalRegression, log_times, positive, real


class RegressionErrors(ABC):
    """The standard law of a regression's errors. Only the t law uses `df`."""

    @abstractmethod
    def level_and_slope(self, z: Array, df: Any) -> list[Array]:
        """The log cumulative hazard at z, and the logarithm of its derivative."""

    @abstractmethod
    def quantile(self, points: Points, df: Any) -> Array: ...


class _ExtremeErrors(RegressionErrors):
    def level_and_slope(self, z: Array, df: Any) -> list[Array]:
        return [z, np.zeros_like(z)]

    def quantile(self, points: Points, df: Any) -> Array:
        return np.log(-points.complement().log())


class _LogisticErrors(RegressionErrors):
    def level_and_slope(self, z: Array, df: Any) -> list[Array]:
        level = log_softplus(z)
        return [level, -softplus(-z) - level]

    def quantile(self, points: Points, df: Any) -> Array:
        return points.logit()


class _NormalErrors(RegressionErrors):
    def level_and_slope(self, z: Array, df: Any) -> list[Array]:
        return _from_symmetric(z, log_ndtr(-np.abs(z)), -(z * z + np.log(2 * np.pi)) / 2)

    def quantile(self, points: Points, df: Any) -> Array:
        return points.normal_scores()


class _StudentErrors(RegressionErrors):
    def level_and_slope(self, z: Array, df: Any) -> list[Array]:
        constant = np.log(poch(df / 2, 0.5) / np.sqrt(np.pi * df))
        log_density = constant - (df + 1) / 2 * np.log1p(z * z / df)
        return _from_symmetric(z, np.log(np.maximum(stdtr(df, -np.abs(z)), TINY)), log_density)

    def quantile(self, points: Points, df: Any) -> Array:
        return np.copysign(stdtrit(df, np.minimum(points.u, points.ubar)), points.u - points.ubar)


def _from_symmetric(z: Array, log_tail: Array, log_density: Array) -> list[Array]:
    # The smaller tail is the survival above the median, and the cdf below it.
    level = np.where(z > 0, np.log(-log_tail), log_hazard(log_tail))
    return [level, log_density + np.exp(level) - level]


DURATIONS = {
    "weibull": _ExtremeErrors(),
    "lognormal": _NormalErrors(),
    "loglogistic": _LogisticErrors(),
}
OUTCOMES = {"normal": _NormalErrors(), "t": _StudentErrors()}


class LocationScale(MarginalRegression):
    """y = intercept + X coef + sigma e, where y is an outcome or the logarithm of a duration."""

    def __init__(self, suffix: str, X: Array, time: Array, ridge: Array, law: str) -> None:
        super().__init__(suffix, X, time, ridge)
        self.errors = (DURATIONS | OUTCOMES)[law]
        self.is_duration = law in DURATIONS
        self.has_df = law == "t"
        self.y = log_times(time) if self.is_duration else np.nan_to_num(time)
        self.absent = time == 0 if self.is_duration else np.isnan(time)
        self.design = np.column_stack([np.ones(len(X)), X])

    @property
    def parameters(self) -> list[Parameter]:
        df = Parameter("df" + self.suffix, "(0, inf)", (0.5, 1000), DEGREES)
        common = [
            real("intercept" + self.suffix),
            real("coef" + self.suffix),
            positive("sigma" + self.suffix),
        ]
        return [*common, df] if self.has_df else common

    def start(self, event: Array, weights: Array) -> Params:
        # Least squares on the standardised columns, as if nothing were censored.
        rows = (weights > 0) & ~self.absent
        X = self.X[rows]
        y = self.y[rows]
        center = X.mean(axis=0)
        spread = self.X.std(axis=0)
        spread[spread == 0] = 1
        coef = np.zeros(X.shape[1])
        free = self.ridge == 0
        coef[free] = np.linalg.lstsq(((X - center) / spread)[:, free], y - y.mean())[0]
        coef /= spread
        sigma = np.std(y - X @ coef)
        if sigma <= 1e-10 * np.abs(y).max():
            raise ValueError(
                f"The {self.suffix[1:]} values are constant, or an exact function of X, so their "
                "spread cannot be estimated."
            )
        values: list[Any] = [y.mean() - center @ coef, coef, sigma]
        if self.has_df:
            values.append(8.0)
        return self._named(*values)

    def roughness(self) -> Array:
        return np.diag(np.pad(self.ridge, (1, 2 if self.has_df else 1)))

    def location(self, params: Params) -> Array:
        intercept, coef, *_ = self._values(params)
        return intercept + self.X @ coef

    def levels(self, params: Params) -> Array:
        sigma = params["sigma" + self.suffix]
        df = params.get("df" + self.suffix)
        levels = self.errors.level_and_slope((self.y - self.location(params)) / sigma, df)[0]
        return np.where(self.absent, AT_ORIGIN, levels)

    def quantile(self, params: Params, points: Points) -> Array:
        """The inverse of the cdf, at one probability for each row."""
        sigma = params["sigma" + self.suffix]
        df = params.get("df" + self.suffix)
        y = self.location(params) + sigma * self.errors.quantile(points, df)
        return np.exp(y) if self.is_duration else y

    def expand(self, params: Params) -> tuple[Expansion, Expansion]:
        sigma = params["sigma" + self.suffix]
        df = params.get("df" + self.suffix)
        z = np.where(self.absent, 0, (self.y - self.location(params)) / sigma)
        by_z = -np.column_stack([self.design / sigma, z])
        size = by_z.shape[1]

        # The error law is differenced in z and df. The chain rule through z does the rest.
        def shifted(shift: Array) -> Array:
            moved = DEGREES.from_x(DEGREES.to_x(df) + shift[1]) if self.has_df else None
            level, slope = self.errors.level_and_slope(z + shift[0], moved)
            return np.array([level, level + slope])

        values, first, second = stencil(shifted, 1 + self.has_df)

        def curvature(j: int) -> Callable[[Array], Array]:
            def total(weights: Array) -> Array:
                result = np.zeros((size + self.has_df,) * 2)
                result[:size, :size] = (by_z.T * (weights * second[0, 0, j])) @ by_z
                # Differentiating any of z's derivatives in log sigma only changes its sign.
                pull = by_z.T @ (weights * first[0, j])
                result[size - 1, :size] -= pull
                result[: size - 1, size - 1] -= pull[:-1]
                if self.has_df:
                    result[-1, :-1] = result[:-1, -1] = by_z.T @ (weights * second[0, 1, j])
                    result[-1, -1] = weights @ second[1, 1, j]
                return result

            return total

        by_level, by_hazard = (
            np.column_stack([by_z * first[0, j, :, None], first[1:, j].T]) for j in (0, 1)
        )
        by_hazard[:, size - 1] -= 1
        log_rate = values[1] - np.log(sigma)
        if self.is_duration:  # the Jacobian of the logarithm
            log_rate = log_rate - self.y
        return (
            Expansion(values[0], lambda: by_level, curvature(0)).without(self.absent, AT_ORIGIN),
            Expansion(log_rate, lambda: by_hazard, curvature(1)),
        )
