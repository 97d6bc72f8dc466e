"""The law of each row of a series, given the rows before it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._numerics.points import TINY, Points
from ..._numerics.roots import solve_increasing
from ..._utils.typing import Array
from .innovations import ErrorLaw

_LAGUERRE = np.polynomial.laguerre.laggauss(24)


class Forecast(NamedTuple):
    """The coming rows of a series: each field is (horizon,), or (horizon, series) for several.

    Each row stands alone, and is not summed with those before it. Value at risk and expected
    shortfall are losses, so they are positive when the lower tail is negative.
    """

    mean: Array
    volatility: Array
    value_at_risk: Array
    expected_shortfall: Array


def ragged_range(starts: Array, sizes: Array) -> Array:
    """The ranges with these starts and sizes, end to end."""
    return np.arange(sizes.sum()) + np.repeat(starts - (sizes.cumsum() - sizes), sizes)


@dataclass(frozen=True)
class Predictive:
    """Each row is a mixture of `sizes` shifted and scaled errors. The components lie end to end."""

    errors: ErrorLaw
    sizes: Array
    weight: Array
    location: Array
    scale: Array

    @classmethod
    def simple(cls, errors: ErrorLaw, location: Array, scale: Array) -> "Predictive":
        return cls(errors, np.ones(len(scale), dtype=int), np.ones(len(scale)), location, scale)

    @classmethod
    def join(cls, parts: Sequence["Predictive"]) -> "Predictive":
        names = ("sizes", "weight", "location", "scale")
        return cls(parts[0].errors, *(np.hstack([getattr(p, n) for p in parts]) for n in names))

    @cached_property
    def starts(self) -> Array:
        return self.sizes.cumsum() - self.sizes

    def __getitem__(self, rows: Array) -> "Predictive":
        at = ragged_range(self.starts[rows], self.sizes[rows])
        parts = self.weight[at], self.location[at], self.scale[at]
        return Predictive(self.errors, self.sizes[rows], *parts)

    def _average(self, values: Array) -> Array:
        return np.add.reduceat(self.weight * values, self.starts)

    def _standardize(self, y: Array) -> Array:
        return (np.repeat(y, self.sizes) - self.location) / self.scale

    @cached_property
    def mean(self) -> Array:
        return self._average(self.location)

    @cached_property
    def volatility(self) -> Array:
        return np.sqrt(self._average(self.scale**2 * (1 + self._standardize(self.mean) ** 2)))

    def cdf(self, y: Array) -> Points:
        points = self.errors.cdf(self._standardize(y))
        return Points(self._average(points.u), self._average(points.ubar)).off_boundary()

    def quantile(self, points: Points) -> Array:
        """At one probability for each row."""
        start = self.errors.quantile(points)
        if len(self.weight) == len(self.sizes):
            return self.location + self.scale * start
        target = np.log(points.u) - np.log(points.ubar)

        def equation(a: Array, rows: Array) -> tuple[Array, Array]:
            some = self if len(rows) == len(self.sizes) else self[rows]
            y = self.mean[rows] + self.volatility[rows] * np.sinh(a)
            at = some.cdf(y)
            density = some._average(np.exp(self.errors.logpdf(some._standardize(y))) / some.scale)
            slope = density * self.volatility[rows] * np.cosh(a) / np.maximum(at.u * at.ubar, TINY)
            return np.log(at.u) - np.log(at.ubar) - target[rows], slope

        roots = solve_increasing(equation, np.arcsinh(start), tolerance=1e-9)
        return self.mean + self.volatility * np.sinh(roots)

    def at(self, probability: float) -> Array:
        return self.quantile(Points.of(np.full(len(self.sizes), probability)))

    def forecast(self, level: float) -> Forecast:
        # The mean of the quantiles below 1 - level, with the probability written as a decay.
        tail = sum(w * self.at((1 - level) * np.exp(-t)) for t, w in zip(*_LAGUERRE, strict=True))
        return Forecast(self.mean, self.volatility, -self.at(1 - level), -np.asarray(tail))
