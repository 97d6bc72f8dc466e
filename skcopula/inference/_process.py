"""The empirical copula process, and its copies under the multiplier bootstrap."""

import numpy as np

from .._utils.typing import Array
from ..dependence._dominance import MarginalSums, count_below, sum_below


def multipliers(n: int, count: int, rng: np.random.Generator, positive: bool = False) -> Array:
    """(n, count) centred weights over n: normal, or Bucher and Dette's from exponentials."""
    weights = rng.standard_exponential((n, count)) if positive else rng.standard_normal((n, count))
    means = weights.mean(axis=0)
    weights -= means
    weights /= n * means if positive else n
    return weights


def batch_size(n: int) -> float:
    """Wide enough for the sweep's vectors, and narrow enough for the cache."""
    return max(16, 2**16 / n)


class EmpiricalProcess:
    """At fixed points, for a (d, n) sample on the unit cube."""

    def __init__(self, u: Array, points: Array, slopes: Array | None = None) -> None:
        self.u = u
        self.points = points
        self.slopes = self._differences() if slopes is None else slopes
        self.margins = MarginalSums(u, points)

    def _differences(self) -> Array:
        """The partial derivatives of the copula, as in section 7.2 of Tsukahara (2020)."""
        d, n = self.u.shape
        slopes = np.empty_like(self.points)
        width = min(n**-0.5, 0.5)
        for j in range(d):
            ends = np.stack([self.points] * 2, axis=1)
            ends[j] = np.clip(self.points[j], width, 1 - width) + np.array([[width], [-width]])
            upper, lower = count_below(self.u, ends.reshape(d, -1)).reshape(2, -1)
            top, bottom = np.searchsorted(np.sort(self.u[j]), ends[j], side="right")
            slopes[j] = (upper - lower) / np.maximum(top - bottom, 1)
        return slopes

    def errors(self, weights: Array) -> Array:
        """(points, count) copies of the empirical copula's error."""
        # The weighted process, less its margins times the partial derivatives of the copula.
        total = sum_below(self.u, self.points, weights)
        self.margins.subtract(weights, self.slopes, total)
        return total
