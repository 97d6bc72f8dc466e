"""The observed values of one column, as the fits of its margin need them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._utils.typing import Array
from .._utils.weights import are_counts, total_weight
from ._margin import Margin

_MOST_REPEATS = 100_000


@dataclass(frozen=True)
class Observed:
    """Values in ascending order, with positive weights or None."""

    values: Array
    weights: Array | None

    @classmethod
    def of(cls, x: Array, weights: Array | None) -> Self:
        """Whole weights become repeated rows, so that any search takes the same steps on both."""
        if weights is None:
            return cls(np.sort(x), None)
        if are_counts(weights) and weights.sum() <= _MOST_REPEATS:
            return cls(np.sort(np.repeat(x, weights.astype(np.intp))), None)
        return cls.distinct(x, weights)

    @classmethod
    def distinct(cls, x: Array, weights: Array | None) -> Self:
        if weights is None:
            values, counts = np.unique(x, return_counts=True)
            return cls(values, counts.astype(float))
        values, inverse = np.unique(x, return_inverse=True)
        return cls(values, np.bincount(inverse, weights))

    @property
    def size(self) -> float:
        return total_weight(self.weights, len(self.values))

    @property
    def ends(self) -> Array:
        return self.values[[0, -1]]

    @cached_property
    def _totals(self) -> Array:
        """The weight before each value, and after the last."""
        if self.weights is None:
            return np.arange(len(self.values) + 1.0)
        return np.append(0, np.cumsum(self.weights))

    def mean(self, terms: Array) -> Array:
        return np.average(terms, axis=-1, weights=self.weights)

    def representatives(self, count: int) -> Array:
        """Values at equal steps of probability, the first and the last among them."""
        reached = np.searchsorted(self._totals[1:-1], (np.arange(count) + 0.5) / count * self.size)
        return np.concatenate([self.values[:1], self.values[reached[1:-1]], self.values[-1:]])

    def thinned(self) -> "Observed":
        """Under 2,000 distinct values for a rough search: runs of inner ones give their mean."""
        data = Observed.distinct(self.values, self.weights)
        count = len(data.values)
        if count <= 2000:
            return data
        assert data.weights is not None
        half = np.unique(np.geomspace(1, count / 2, 1000).astype(np.intp))
        starts = np.union1d(np.append(0, half), count - half)
        weights = np.add.reduceat(data.weights, starts)
        means = np.add.reduceat(data.values * data.weights, starts) / weights
        means[[0, -1]] = self.ends
        return Observed(means, weights)

    def distance(self, margin: Margin) -> float:
        """Kolmogorov's distance from a margin, to 0.01. Rounding alone does not count."""
        probes = np.unique(self.representatives(100))
        below = self._totals[np.searchsorted(self.values, probes)] / self.size
        up_to = self._totals[np.searchsorted(self.values, probes, side="right")] / self.size
        boxes = margin._boxes(probes)
        if margin._has_atoms:
            return float(np.abs([boxes.lower.u - below, boxes.upper.u - up_to]).max())
        return float(np.max([below - boxes.lower.u, boxes.upper.u - up_to], initial=0))
