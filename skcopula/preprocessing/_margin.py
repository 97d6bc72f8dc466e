"""The interface of a fitted margin, and the two margins that need no model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.points import Points
from .._utils.persistence import Immutable
from .._utils.typing import Array
from ..dependence._ranks import rank, rank_correction, tie_groups


class Margin(Immutable, ABC):
    """The fitted law of one column, as held in `MarginalTransformer.margins_`."""

    @abstractmethod
    def _cdf(self, x: Array) -> Points: ...

    @abstractmethod
    def _ppf(self, points: Points) -> Array: ...

    @abstractmethod
    def _logpdf(self, x: Array) -> Array: ...

    def _correction(self, x: Array, points: Points, slopes: Array) -> Array:
        """How each training row moves a mean score through the estimate of this margin.

        `slopes` is (p, n): the derivatives of p scores in the logit of this variable.
        """
        return rank_correction(points.u, slopes / (points.u * points.ubar))

    def cdf(self, x: Any) -> Array:
        """The distribution function."""
        return _elementwise(lambda values: self._cdf(values).u, x)

    def ppf(self, u: Any) -> Array:
        """The quantile function."""
        if np.any(np.less(u, 0) | np.greater(u, 1)):
            raise ValueError("u must lie in [0, 1].")
        return _elementwise(lambda values: self._ppf(Points.of(values)), u)

    def logpdf(self, x: Any) -> Array:
        """The log density."""
        return _elementwise(self._logpdf, x)


def _elementwise(function: Callable[[Array], Array], x: Any) -> Array:
    values = np.array(x, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError("A margin takes finite values; got NaN or infinity.")
    return function(values.ravel()).reshape(values.shape)[()]


class EmpiricalMargin(Margin):
    """The empirical distribution, scaled by n + 1 and joined linearly between the values.

    A training value maps to its average rank over n + 1. Anything outside their range maps to half
    a rank from the boundary, and quantiles never leave the range.

    Parameters
    ----------
    values : array-like of shape (n,)
    """

    values: Array

    def __init__(self, values: Any) -> None:
        self._set(values=np.sort(np.asarray(values, dtype=float)))

    def _arguments(self) -> dict[str, Any]:
        return {"values": self.values}

    def _cdf(self, x: Array) -> Points:
        values, n = self.values, len(self.values)
        order = tie_groups(x[None])[0][0]  # searches are far quicker in ascending order
        x = x[order]
        below, upto = np.searchsorted(values, x), np.searchsorted(values, x, side="right")
        position = (below + 1 + upto) / 2
        between = np.flatnonzero((below == upto) & (below > 0) & (below < n))
        left, right = values[below[between] - 1], values[below[between]]
        position[between] += (x[between] - left) / (right - left) - 0.5
        u = np.empty_like(x)
        u[order] = position / (n + 1)
        return Points.of(u)

    def _ppf(self, points: Points) -> Array:
        n = len(self.values)
        position = np.clip(points.u * (n + 1) - 1, 0, n - 1)
        # A training value comes back exactly, though its rank was rounded on the way.
        nearest = np.rint(position)
        position = np.where(np.abs(position - nearest) < 1e-15 * n, nearest, position)
        index = position.astype(np.intp)
        left, right = self.values[index], self.values[np.minimum(index + 1, n - 1)]
        return left + (position - index) * (right - left)

    def _logpdf(self, x: Array) -> Array:
        raise ValueError('An empirical margin has no density. Use "kde" or a SciPy distribution.')


class UniformMargin(Margin):
    """The margin of a column that is already inside (0, 1)."""

    def _arguments(self) -> dict[str, Any]:
        return {}

    def _cdf(self, x: Array) -> Points:
        return Points.of(np.clip(x, 0, 1))

    def _ppf(self, points: Points) -> Array:
        return points.u

    def _logpdf(self, x: Array) -> Array:
        return np.where((x >= 0) & (x <= 1), 0, -np.inf)

    def _correction(self, x: Array, points: Points, slopes: Array) -> Array:
        # Pseudo-observations, from an earlier step of a pipeline say, lie within 1 / n of their
        # own ranks. True uniforms stray by about 1 / sqrt(n), and need no correction.
        n = len(x)
        if np.abs(rank(x[None], divisor=n + 1)[0] - x).max() <= 1 / n:
            return super()._correction(x, points, slopes)
        return np.zeros_like(slopes)
