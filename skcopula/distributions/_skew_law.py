"""What the skew-t laws share: a density that depends on x through three inner products.

With P the inverse of the correlation matrix and s the skew, they are x'Px, x'Ps and s'Ps.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from ._tabulated import DEEPEST, Tabulated


class Slopes(NamedTuple):
    """A log density for a unit determinant, and its derivatives in the three products and df."""

    value: Array
    by_square: Array
    by_cross: Array
    by_size: Array
    by_df: Array


def length(x: Array) -> Array:
    """Along the first axis, without overflow."""
    if len(x) == 1:
        return np.abs(x[0])
    top = np.maximum(np.abs(x).max(axis=0), 1e-300)
    return top * np.sqrt(((x / top) ** 2).sum(axis=0))


@dataclass(frozen=True)
class Kernel(ABC):
    """Methods take a whitened (d, n) x and a whitened (d,) skew. `logpdf` also takes (d, n)."""

    df: float

    @abstractmethod
    def logpdf(self, x: Array, skew: Array) -> Array: ...

    @abstractmethod
    def slopes(self, x: Array, skew: Array) -> Slopes: ...

    @abstractmethod
    def bulk(self, skew: float) -> tuple[float, float]:
        """A point near the mode of the univariate law, and its width there."""


@dataclass(frozen=True)
class Univariate:
    kernel: Kernel
    skew: float
    depth: float = DEEPEST

    def logpdf(self, x: Array) -> Array:
        return self.kernel.logpdf(x[None], np.array([self.skew]))

    def scores(self, x: Array) -> Array:
        """Rows: the log density, and its derivatives in x, the skew and df."""
        s = self.kernel.slopes(x[None], np.array([self.skew]))
        by_x = 2 * s.by_square * x + s.by_cross * self.skew
        return np.array([s.value, by_x, s.by_cross * x + 2 * s.by_size * self.skew, s.by_df])

    @cached_property
    def table(self) -> Tabulated:
        return Tabulated(self.logpdf, *self.kernel.bulk(self.skew), self.depth)

    def quantile_slopes(self, x: Array) -> Array:
        """How the quantiles x move with the skew and with df."""
        return self.table.quantile_slopes(lambda at: self.scores(at)[2:], x)
