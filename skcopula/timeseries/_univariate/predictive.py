"""The law of each row of a series, given the rows before it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._cython import hermite
from ..._numerics.points import TINY, Points, inside
from ..._numerics.roots import solve_increasing
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from .innovations import ErrorLaw

_LAGUERRE = np.polynomial.laguerre.laggauss(24)
_TABLE_FROM = 256  # probabilities, from which a table of one law's quantiles pays
_TABLE_NODES = np.sinh(np.linspace(-4, 4, 129))  # in standard deviations: out to 27


class Forecast(NamedTuple):
    """The coming rows of a series. Each row stands alone, and is not summed with those before it.

    Attributes
    ----------
    mean, volatility : ndarray of shape (horizon,), or (horizon, series) for several
    value_at_risk, expected_shortfall : ndarray of the same shape
        These are losses, so they are positive when the lower tail is negative.

    See Also
    --------
    GARCHFilter.forecast, StochasticVolatility.forecast : Return it.
    skcopula.risk.scenarios : For the risk of a sum over days or assets.
    """

    mean: Array
    volatility: Array
    value_at_risk: Array
    expected_shortfall: Array


def ragged_range(starts: Array, sizes: Array) -> Array:
    """The ranges with these starts and sizes, end to end."""
    return np.arange(sizes.sum()) + np.repeat(starts - (sizes.cumsum() - sizes), sizes)


class RowLaws(ABC):
    """A law for each of some rows. Methods take one value or one probability for each."""

    errors: ErrorLaw  # their shape, roughly

    @property
    @abstractmethod
    def mean(self) -> Array: ...

    @property
    @abstractmethod
    def volatility(self) -> Array: ...

    @abstractmethod
    def __getitem__(self, rows: Array) -> "RowLaws": ...

    @abstractmethod
    def cdf(self, y: Array) -> Points: ...

    @abstractmethod
    def pdf(self, y: Array) -> Array: ...

    def _logit(self, y: Array) -> tuple[Array, Array]:
        """The logit of the cdf, which is nearly linear in both tails, and its slope."""
        at = self.cdf(y)
        return np.log(at.u) - np.log(at.ubar), self.pdf(y) / np.maximum(at.u * at.ubar, TINY)

    def quantile(self, points: Points) -> Array:
        """By Newton's method, in the inverse hyperbolic sine of the standardised value."""
        target = np.log(points.u) - np.log(points.ubar)

        def equation(a: Array, rows: Array) -> tuple[Array, Array]:
            some = self if len(rows) == len(target) else self[rows]
            logit, slope = some._logit(self.mean[rows] + self.volatility[rows] * np.sinh(a))
            return logit - target[rows], slope * self.volatility[rows] * np.cosh(a)

        start = np.arcsinh(self.errors.quantile(points))
        roots = solve_increasing(equation, start, tolerance=1e-9)
        return self.mean + self.volatility * np.sinh(roots)

    def at(self, probability: float) -> Array:
        return self.quantile(Points.of(np.full(len(self.mean), probability)))

    def forecast(self, level: float) -> Forecast:
        # The mean of the quantiles below 1 - level, with the probability written as a decay.
        tail = sum(w * self.at((1 - level) * np.exp(-t)) for t, w in zip(*_LAGUERRE, strict=True))
        return Forecast(self.mean, self.volatility, -self.at(1 - level), -np.asarray(tail))


@dataclass(frozen=True)
class Predictive(RowLaws):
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

    @property
    def _is_simple(self) -> bool:
        return len(self.weight) == len(self.sizes)

    def _average(self, values: Array) -> Array:
        return values if self._is_simple else np.add.reduceat(self.weight * values, self.starts)

    def _standardize(self, y: Array) -> Array:
        return ((y if self._is_simple else np.repeat(y, self.sizes)) - self.location) / self.scale

    @cached_property
    def mean(self) -> Array:
        return self._average(self.location)

    @cached_property
    def volatility(self) -> Array:
        if self._is_simple:
            return self.scale
        return np.sqrt(self._average(self.scale**2 * (1 + self._standardize(self.mean) ** 2)))

    def cdf(self, y: Array) -> Points:
        points = self.errors.cdf(self._standardize(y))
        return Points(self._average(points.u), self._average(points.ubar)).off_boundary()

    def pdf(self, y: Array) -> Array:
        return self._average(np.exp(self.errors.logpdf(self._standardize(y))) / self.scale)

    def logpdf(self, y: Array) -> Array:
        """0 where y is NaN."""
        gaps = np.isnan(y)
        y = np.where(gaps, self.mean, y)
        if self._is_simple:
            logs = self.errors.logpdf(self._standardize(y)) - np.log(self.scale)
        else:
            logs = np.log(np.maximum(self.pdf(y), TINY))
        return np.where(gaps, 0, logs)

    def probabilities(self, y: Array) -> Array:
        """The cdf strictly inside (0, 1), and NaN where y is."""
        gaps = np.isnan(y)
        return np.where(gaps, np.nan, inside(self.cdf(np.where(gaps, self.mean, y)).u))

    def residuals(self, y: Array) -> Array:
        return (y - self.mean) / self.volatility

    def quantile(self, points: Points) -> Array:
        if self._is_simple:
            return self.location + self.scale * self.errors.quantile(points)
        return super().quantile(points)

    def forecast(self, level: float) -> Forecast:
        rows = np.arange(len(self.sizes))
        parts = chunks(len(rows), self.sizes.max(), 2**16)  # which stay in the cache
        each = [RowLaws.forecast(self[rows[part]], level) for part in parts]
        return Forecast(*map(np.concatenate, zip(*each, strict=True)))

    def quantiles(self, points: Points) -> Array:
        """Of a single row, at many probabilities. A table is accurate to about 1e-5."""
        values = np.full(points.n, np.nan)
        if points.n >= _TABLE_FROM:
            y = self.mean + self.volatility * _TABLE_NODES
            logit, slope = self[np.zeros(len(y), dtype=int)]._logit(y)
            kept = np.abs(logit) < 30
            if kept.sum() > 32:
                values = hermite.interpolate(logit[kept], y[kept], 1 / slope[kept], points.logit())
        left = np.flatnonzero(np.isnan(values))
        for part in chunks(len(left), len(self.weight), 2**19) if len(left) else ():
            rows = left[part]
            values[rows] = self[np.zeros_like(rows)].quantile(points[rows])
        return values


class Pooled(RowLaws):
    """The mean of several laws of the same rows, such as one for each posterior draw."""

    def __init__(self, parts: Sequence[RowLaws]) -> None:
        self.parts = parts
        self.errors = parts[0].errors

    def __getitem__(self, rows: Array) -> "Pooled":
        return Pooled([part[rows] for part in self.parts])

    @cached_property
    def mean(self) -> Array:
        return np.mean([part.mean for part in self.parts], axis=0)

    @cached_property
    def volatility(self) -> Array:
        squares = [part.volatility**2 + (part.mean - self.mean) ** 2 for part in self.parts]
        return np.sqrt(np.mean(squares, axis=0))

    def cdf(self, y: Array) -> Points:
        each = Points.stack([part.cdf(y) for part in self.parts])
        return Points(each.u.mean(axis=0), each.ubar.mean(axis=0))

    def pdf(self, y: Array) -> Array:
        return np.mean([part.pdf(y) for part in self.parts], axis=0)
