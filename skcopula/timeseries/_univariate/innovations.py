"""The laws of a series' errors, each with mean 0 and variance 1."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import digamma, poch, stdtr

from ..._cython import gig
from ..._cython.volatility import TABLE_REACH, TABLE_STEP
from ..._numerics.points import Points
from ..._utils.typing import Array
from ...distributions import _hyperbolic
from ...distributions._skew_law import Univariate
from ...distributions._student import quantiles, tail_probabilities
from .._gaps import filled

_TABLE_POINTS = np.sinh(np.arange(-TABLE_REACH, TABLE_REACH + TABLE_STEP / 2, TABLE_STEP))


class ErrorLaw(ABC):
    @abstractmethod
    def logpdf(self, z: Array) -> Array: ...

    @abstractmethod
    def cdf(self, z: Array) -> Points: ...

    @abstractmethod
    def quantile(self, points: Points) -> Array: ...

    def quantile_with_gaps(self, points: Points) -> Array:
        """NaN stays NaN."""
        gaps = np.isnan(points.u)
        if not gaps.any():
            return self.quantile(points)
        return np.where(gaps, np.nan, self.quantile(filled(points)))


class NormalErrors(ErrorLaw):
    downside = 0.5  # the share of the variance that lies below 0

    def logpdf(self, z: Array) -> Array:
        return -(z * z + np.log(2 * np.pi)) / 2

    def scores(self, z: Array) -> list[Array]:
        """The log density, and its derivative in z."""
        return [self.logpdf(z), -z]

    def cdf(self, z: Array) -> Points:
        return Points.from_normal(z)

    def quantile(self, points: Points) -> Array:
        return points.normal_scores()


class HansenErrors(ErrorLaw):
    """Hansen's (1994) skew-t: two halves of a t law, with scales 1 - skew and 1 + skew."""

    def __init__(self, df: float, skew: float = 0.0) -> None:
        self.df = df
        self.skew = skew
        self.peak = poch(df / 2, 0.5) / np.sqrt(np.pi * (df - 2))
        self.shift = 4 * skew * self.peak * (df - 2) / (df - 1)
        self.stretch = np.sqrt(1 + 3 * skew**2 - self.shift**2)

    def _folded(self, z: Array) -> tuple[Array, Array]:
        """The t variable over the root of df, and the scale of its half."""
        x = self.stretch * z + self.shift
        half = 1 + self.skew * np.sign(x)
        return x / (half * np.sqrt(self.df - 2)), half

    def logpdf(self, z: Array) -> Array:
        y = np.minimum(np.abs(self._folded(z)[0]), 1e150)
        return np.log(self.stretch * self.peak) - (self.df + 1) / 2 * np.log(1 + y * y)

    def scores(self, z: Array) -> list[Array]:
        """The log density, and its derivatives in z, df and the skew."""
        df = self.df
        y, half = self._folded(z)
        square = 1 + y * y
        log_square = np.log(square)
        value = np.log(self.stretch * self.peak) - (df + 1) / 2 * log_square
        by_y = -(df + 1) * y / square
        by_x = by_y / (half * np.sqrt(df - 2))

        # Both parameters act through the constants, and directly through the scale of y.
        log_peak_by_df = (digamma((df + 1) / 2) - digamma(df / 2) - 1 / (df - 2)) / 2
        shift_by_df = self.shift * (log_peak_by_df + 1 / (df - 2) - 1 / (df - 1))
        stretch_by_df = -self.shift * shift_by_df / self.stretch
        shift_by_skew = 4 * self.peak * (df - 2) / (df - 1)
        stretch_by_skew = (3 * self.skew - self.shift * shift_by_skew) / self.stretch
        by_stretch = 1 / self.stretch + by_x * z
        by_df = log_peak_by_df - log_square / 2 - by_y * y / (2 * (df - 2))
        by_df += by_stretch * stretch_by_df + by_x * shift_by_df
        by_skew = by_stretch * stretch_by_skew + by_x * shift_by_skew - by_y * np.abs(y) / half
        return [value, by_x * self.stretch, by_df, by_skew]

    def cdf(self, z: Array) -> Points:
        y = self._folded(z)[0]
        tail = tail_probabilities(y.reshape(1, -1), self.df).reshape(y.shape)
        half = np.where(y > 0, 1 + self.skew, 1 - self.skew)
        return Points.from_tail(half * tail, y > 0)

    def quantile(self, points: Points) -> Array:
        upper = points.u > (1 - self.skew) / 2
        half = 1 + np.where(upper, self.skew, -self.skew)
        tail = np.where(upper, points.ubar, points.u) / half
        y = quantiles(Points.from_tail(tail.reshape(1, -1), upper.reshape(1, -1)), self.df)
        return (y.reshape(half.shape) * half * np.sqrt(self.df - 2) - self.shift) / self.stretch

    @property
    def downside(self) -> float:
        # The longer tail starts within the wider half, so it needs one half's partial moments.
        df = self.df
        half = 1 + abs(self.skew)
        scale = half * np.sqrt(df - 2)
        end = -abs(self.shift) / scale
        mass = stdtr(df, end * np.sqrt(df))
        first = -self.peak * np.sqrt(df - 2) * (1 + end**2) ** ((1 - df) / 2) / (df - 1)
        second = ((df - 1) * end * first + mass) / (df - 2)
        longer = half * (scale / self.stretch) ** 2 * (second - 2 * end * first + end**2 * mass)
        return longer if self.skew < 0 else 1 - longer


class HyperbolicErrors(ErrorLaw):
    """(skew (Z - E Z) + sqrt(Z) N) / sd, for an inverse gamma Z: (3.2) of Takahashi et al."""

    def __init__(self, df: float, skew: float) -> None:
        self.df = df
        self.skew = skew
        mean = df / (df - 2)
        self.shift = skew * mean
        self.stretch = np.sqrt(mean + (2 * self.shift**2 / (df - 4) if skew else 0))
        self.law = Univariate(_hyperbolic.Hyperbolic(df), skew)

    def logpdf(self, z: Array) -> Array:
        x = self.stretch * z.ravel() + self.shift
        return np.log(self.stretch) + self.law.logpdf(x).reshape(z.shape)

    def cdf(self, z: Array) -> Points:
        return self.law.table.cdf(self.stretch * z + self.shift)

    def quantile(self, points: Points) -> Array:
        logit = np.log(points.u) - np.log(points.ubar)
        return (self.law.table.quantile(logit) - self.shift) / self.stretch

    def mix(self, normal: Array, rng: np.random.Generator) -> Array:
        """Errors with these values of N."""
        z = self.df / rng.chisquare(self.df, normal.shape)
        return (self.skew * z + np.sqrt(z) * normal - self.shift) / self.stretch

    def kernel_table(self) -> Array:
        """For the volatility filter: the log density, and N given the error.

        N's law is reduced to three points that share its first four moments. Without skew it is so
        narrow that two points, which share three, are enough.
        """
        x = self.stretch * _TABLE_POINTS + self.shift
        law = _hyperbolic.scalar_mixing(x, self.df, self.skew)
        root = np.exp(law.log_mode / 2)
        log_total, mean, *central = gig.shock_moments(law.p, law.q, x / root, self.skew * root)
        variance = np.maximum(central[0], 1e-30)
        lean = central[1] / variance
        square = variance + lean**2 / 4
        if self.skew:
            square = np.maximum(square, central[2] / variance - 0.75 * lean**2)
        half = np.sqrt(square)
        up = lean / 2 + half
        down = lean / 2 - half
        table = np.zeros((len(x), 8))
        table[:, 0] = law.log_factor + log_total + np.log(self.stretch)
        table[:, 1] = mean + up
        table[:, 2] = mean + down
        table[:, 3] = mean
        table[:, 4] = variance / (2 * half * up)
        table[:, 5] = -variance / (2 * half * down)
        table[:, 6] = np.maximum(1 - table[:, 4] - table[:, 5], 1e-300) if self.skew else 0
        return table
