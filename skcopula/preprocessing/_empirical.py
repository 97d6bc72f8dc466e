"""The two continuous margins that need no model."""

from functools import cached_property
from typing import Any

import numpy as np

from .._cython.sorting import empirical_cdfs
from .._numerics.boxes import End
from .._numerics.points import Points
from .._utils.typing import Array
from .._utils.weights import total_weight
from ..dependence._ranks import rank, weighted_ranks
from ._margin import Margin


class EmpiricalMargin(Margin):
    """The empirical distribution, scaled by n + 1 and joined linearly between the values.

    A training value maps to its average rank over n + 1. Anything outside their range maps to half
    a rank from the boundary, and quantiles never leave the range.

    Parameters
    ----------
    values : array-like of shape (n,)
    weights : array-like of shape (n,), optional
        Positive. A value with weight 2 counts as two, and n is the total.

    See Also
    --------
    KernelMargin : A smooth estimate, which has a density.
    DiscreteMargin : Frequencies, where ties are real.
    """

    values: Array
    weights: Array | None

    def __init__(self, values: Any, weights: Any = None) -> None:
        values = np.asarray(values, dtype=float)
        if weights is None:
            self._set(values=np.sort(values), weights=None)
        else:
            distinct, inverse = np.unique(values, return_inverse=True)
            self._set(values=distinct, weights=np.bincount(inverse, weights))

    def _arguments(self) -> dict[str, Any]:
        if self.weights is None:
            return {"values": self.values}
        return {"values": self.values, "weights": self.weights}

    @property
    def _training_range(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @cached_property
    def _spans(self) -> Array:
        """With weights: the first and the last rank of each value over n + 1, (values, 2)."""
        assert self.weights is not None
        totals = np.cumsum(self.weights)
        middle = totals + (1 - self.weights) / 2
        half = np.maximum(self.weights - 1, 0) / 2
        return np.column_stack([middle - half, middle + half]) / (totals[-1] + 1)

    def _weighted_cdf(self, x: Array) -> Array:
        values = self.values
        spans = self._spans
        u = np.interp(x, np.repeat(values, 2), spans.ravel())
        nearest = np.minimum(np.searchsorted(values, x), len(values) - 1)
        u = np.where(values[nearest] == x, spans[nearest].mean(axis=1), u)
        outside = 0.5 / (total_weight(self.weights, 0) + 1)
        return np.select([x < values[0], x > values[-1]], [outside, 1 - outside], u)

    def _cdf(self, x: Array) -> Points:
        if self.weights is not None:
            return Points.of(self._weighted_cdf(x))
        return Points.of(empirical_cdfs([self.values], np.ascontiguousarray([x], float))[0])

    def _ppf(self, points: Points) -> Array:
        if self.weights is not None:
            return np.interp(points.u, self._spans.ravel(), np.repeat(self.values, 2))
        n = len(self.values)
        position = np.clip(points.u * (n + 1) - 1, 0, n - 1)
        # A training value comes back exactly, though its rank was rounded on the way.
        nearest = np.rint(position)
        position = np.where(np.abs(position - nearest) < 1e-15 * n, nearest, position)
        index = position.astype(np.intp)
        left = self.values[index]
        right = self.values[np.minimum(index + 1, n - 1)]
        return left + (position - index) * (right - left)

    def _logpdf(self, x: Array) -> Array:
        raise ValueError('An empirical margin has no density. Use "kde" or a SciPy distribution.')


class UniformMargin(Margin):
    """The margin of a column that is already inside (0, 1).

    See Also
    --------
    MarginalTransformer : Gives it for `margins="uniform"`.
    """

    def _arguments(self) -> dict[str, Any]:
        return {}

    def _cdf(self, x: Array) -> Points:
        return Points.of(np.clip(x, 0, 1))

    def _ppf(self, points: Points) -> Array:
        return points.u

    def _logpdf(self, x: Array) -> Array:
        return np.where((x >= 0) & (x <= 1), 0, -np.inf)

    def _correction(
        self,
        x: Array,
        points: Points,
        slopes: Array,
        weights: Array | None = None,
        end: End = "middle",
    ) -> Array:
        # Pseudo-observations, from an earlier step of a pipeline say, lie within 1 / n of their
        # own ranks. True uniforms stray by about 1 / sqrt(n), and need no correction.
        n = total_weight(weights, len(x))
        ranks = rank(x[None], divisor=n + 1)[0] if weights is None else weighted_ranks(x, weights)
        if np.abs(ranks - x).max() <= 1 / n:
            return super()._correction(x, points, slopes, weights, end)
        return np.zeros_like(slopes)
