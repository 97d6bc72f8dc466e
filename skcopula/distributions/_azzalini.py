"""The density of the Azzalini-Capitanio skew-t law, and with an infinite df the skew-normal.

X is a t vector given that one more t variable, with the correlations `skew` to it, is positive.
"""

import numpy as np
from scipy.special import digamma, gammaln, log_ndtr, poch

from .._utils.typing import Array
from ._skew_law import Kernel, Slopes, length
from ._student import tail_probabilities


def log_student(radius: Array, df: float, dim: int) -> Array:
    """The log density of a spherical t vector of this length."""
    constant = gammaln((df + dim) / 2) - gammaln(df / 2) - dim / 2 * np.log(np.pi * df)
    return constant - (df + dim) * np.log(np.hypot(1, radius / np.sqrt(df)))


def _log_cdf(y: Array, df: float) -> Array:
    """Of a t variable over the root of its df."""
    tail = tail_probabilities(y[None], df)[0]
    # Where the tail underflows, its leading term stands in.
    root = np.hypot(1, y)
    leading = np.log(poch(df / 2, 0.5) / (df * np.sqrt(np.pi))) - df * np.log(root)
    far = leading + np.log(root / np.maximum(np.abs(y), 1e-300))
    return np.where(y > 0, np.log1p(-tail), np.where(tail > 1e-280, np.log(tail + 1e-300), far))


class Azzalini(Kernel):
    def _parts(self, x: Array, skew: Array) -> tuple[Array, Array, Array]:
        """The length of x; the hidden variable's standardised mean, and its slope in x'Ps."""
        radius = length(x)
        spread = np.ones(1) if np.isinf(self.df) else np.hypot(np.sqrt(self.df), radius)
        skew = skew.reshape(len(x), -1)
        slope = 1 / (np.sqrt(1 - (skew**2).sum(axis=0)) * spread)
        return radius, slope * (skew * x).sum(axis=0), slope

    def _factors(self, radius: Array, y: Array, dim: int) -> tuple[Array, Array]:
        # The density is twice a symmetric one, times the chance that the hidden variable is > 0.
        if np.isinf(self.df):
            return np.log(2) - (radius**2 + dim * np.log(2 * np.pi)) / 2, log_ndtr(y)
        return np.log(2) + log_student(radius, self.df, dim), _log_cdf(y, self.df + dim)

    def logpdf(self, x: Array, skew: Array) -> Array:
        return np.add(*self._factors(*self._parts(x, skew)[:2], len(x)))

    def slopes(self, x: Array, skew: Array) -> Slopes:
        radius, y, slope = self._parts(x, skew)
        df = self.df
        total = self.df + len(x)
        symmetric, hidden = self._factors(radius, y, len(x))
        if np.isinf(df):
            # The inverse Mills ratio: the derivative of the log of that chance in y.
            mills = np.exp(-y * y / 2 - hidden) / np.sqrt(2 * np.pi)
            by_square = np.full_like(y, -0.5)
            by_df = np.zeros_like(y)
        else:
            root = np.sqrt(total)
            mills = root * np.exp(log_student(root * y, total, 1) - hidden)
            by_square = -(total + mills * y) / (2 * (df + radius**2))
            # The t cdf has no closed derivative in its df.
            up, down = (_log_cdf(y, total * (1 + step)) for step in (1e-5, -1e-5))
            by_df = (1 + digamma(total / 2) - digamma(df / 2) - np.log1p(radius**2 / df)) / 2
            by_df += by_square + (up - down) / (2e-5 * total)
        by_size = mills * y / (2 * (1 - skew @ skew))
        return Slopes(symmetric + hidden, by_square, mills * slope, by_size, by_df)

    def bulk(self, skew: float) -> tuple[float, float]:
        return 0.0, float(np.sqrt(1 - skew**2))
