"""How each free parameter is laid out as coordinates for a search."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._cython.products import gram, multiply_lower
from ..._fitting.parameter import Parameter
from ..._numerics.matrices import pair_indices, symmetric, to_correlation
from ..._utils.typing import Array


@dataclass
class Scalar:
    """A number. Subclasses build a correlation matrix from one or more numbers."""

    parameter: Parameter
    dim: int

    @property
    def size(self) -> int:
        return 1

    @cached_property
    def _ends(self) -> list[float]:
        return self.parameter.link.to_x(np.array(self.parameter.search)).tolist()

    @property
    def bounds(self) -> Array:
        return np.full((self.size, 2), self._ends)

    def expand(self, free: Array) -> Any:
        """The parameter's value, from its free numbers."""
        return float(free[0])

    def chain(self, free: Array, derivatives: Array) -> Array:
        """Turn derivatives in the value's elements, (k, m), into those in the free numbers."""
        return derivatives

    def pool(self, pairs: Array) -> Array:
        """From a statistic of each pair of variables, (pairs, m), one for each free number."""
        return pairs.mean(axis=0, keepdims=True)

    def free(self, x: Array) -> Array:
        low, high = self.parameter.search
        lowest, highest = self._ends
        if x.size == 1 and lowest < x[0] < highest:
            return self.parameter.link.from_x(x)
        # The link's rounding must not move an estimate off its bound, or out of range.
        return np.where(
            x <= lowest, low, np.where(x >= highest, high, self.parameter.link.from_x(x))
        )

    def locate(self, value: Any) -> Array:
        """The coordinates of a value, or of the nearest one in range."""
        free = self.pool(value[pair_indices(self.dim)]) if np.ndim(value) else np.array([value])
        return self.parameter.link.to_x(np.clip(free, *self.parameter.search))

    def value(self, x: Array) -> Any:
        return self.expand(self.free(x))

    def pull_back(self, x: Array, derivatives: Array) -> Array:
        """Turn derivatives in the value's elements, (k, m), into those in x."""
        free = self.free(x)
        return self.chain(free, derivatives) * self.parameter.link.slope(free)[:, None]

    def spread(self, x: Array, errors: Array) -> Any:
        """The standard errors of the value, from those of x."""
        return float(errors[0] * self.parameter.link.slope(self.free(x))[0])

    def of_pair(self, i: int, j: int) -> list[int]:
        """The coordinates on which the copula of the variables i < j depends."""
        return [0]

    def pair_value(self, x: Array, i: int, j: int) -> Any:
        """That copula's parameter, from those coordinates."""
        return float(self.free(x)[0])


class Vector(Scalar):
    """One number for each variable."""

    @property
    def size(self) -> int:
        return self.dim

    def expand(self, free: Array) -> Array:
        return np.broadcast_to(free, self.dim).copy()

    def locate(self, value: Any) -> Array:
        return self.parameter.link.to_x(np.clip(self.pool(value), *self.parameter.search))

    def pool(self, pairs: Array) -> Array:
        return pairs

    def spread(self, x: Array, errors: Array) -> Array:
        return self.expand(errors * self.parameter.link.slope(self.free(x)))

    def of_pair(self, i: int, j: int) -> list[int]:
        return [i, j] if self.size > 1 else [0]

    def pair_value(self, x: Array, i: int, j: int) -> Array:
        return np.broadcast_to(self.free(x), 2)


class Common(Vector):
    """The same number for all variables."""

    @property
    def size(self) -> int:
        return 1

    def chain(self, free: Array, derivatives: Array) -> Array:
        return derivatives.sum(axis=0, keepdims=True)

    def pool(self, pairs: Array) -> Array:
        return pairs[:1]


class Exchangeable(Scalar):
    """One correlation for all pairs."""

    def expand(self, free: Array) -> Array:
        return symmetric(free[0], self.dim)

    def chain(self, free: Array, derivatives: Array) -> Array:
        return derivatives.sum(axis=0, keepdims=True)

    def spread(self, x: Array, errors: Array) -> Array:
        return symmetric(super().spread(x, errors), self.dim, diagonal=0)


class Autoregressive(Exchangeable):
    """The correlation of variables i and j is r^|i - j|."""

    @property
    def _lags(self) -> Array:
        return np.subtract(*pair_indices(self.dim))

    def _slopes(self, free: Array) -> Array:
        return self._lags * free[0] ** (self._lags - 1)

    def expand(self, free: Array) -> Array:
        return symmetric(free[0] ** self._lags, self.dim)

    def chain(self, free: Array, derivatives: Array) -> Array:
        return super().chain(free, self._slopes(free)[:, None] * derivatives)

    def pool(self, pairs: Array) -> Array:
        return super().pool(pairs[self._lags == 1])

    def spread(self, x: Array, errors: Array) -> Array:
        return super().spread(x, errors) * symmetric(np.abs(self._slopes(self.free(x))), self.dim)

    def pair_value(self, x: Array, i: int, j: int) -> float:
        return float(self.free(x)[0] ** (j - i))


@dataclass
class Unstructured(Scalar):
    """Each correlation is free where `held`, a vector over the pairs, is NaN."""

    held: Array
    is_free: Array = field(init=False)

    def __post_init__(self) -> None:
        self.is_free = np.isnan(self.held)

    @cached_property
    def _ranks(self) -> Array:
        """Each free pair's place among the free ones."""
        return np.cumsum(self.is_free) - 1

    @property
    def size(self) -> int:
        return int(self._ranks[-1]) + 1

    def expand(self, free: Array) -> Array:
        pairs = self.held.copy()
        pairs[self.is_free] = free
        return symmetric(pairs, self.dim)

    def chain(self, free: Array, derivatives: Array) -> Array:
        return self.pool(derivatives)

    def pool(self, pairs: Array) -> Array:
        return pairs if self.is_free.all() else pairs[self.is_free]

    def spread(self, x: Array, errors: Array) -> Array:
        pairs = np.zeros(len(self.held))
        pairs[self.is_free] = errors * self.parameter.link.slope(self.free(x))
        return symmetric(pairs, self.dim, diagonal=0)

    def of_pair(self, i: int, j: int) -> list[int]:
        position = j * (j - 1) // 2 + i
        return [int(self._ranks[position])] if self.is_free[position] else []

    def pair_value(self, x: Array, i: int, j: int) -> float:
        return float(self.free(x)[0] if x.size else self.held[j * (j - 1) // 2 + i])

    def repair(self, matrix: Array) -> Array:
        """A positive definite matrix near this one with the held entries: itself, if it is so."""
        for _ in range(1000):
            matrix = self.value(self.locate(matrix))
            values, vectors = np.linalg.eigh(matrix)
            if values[0] > 1e-11:
                return matrix
            matrix = to_correlation((vectors * np.maximum(values, 1e-2)) @ vectors.T)
        raise ValueError("No positive definite matrix has the correlations that are held fixed.")


@dataclass
class UnitRows(Scalar):
    """A wholly free correlation matrix: the rows of `base` @ A scaled to unit length, squared.

    A is unit lower triangular and holds x. Every x is valid, and with `base` the Cholesky factor
    of a rough estimate, the likelihood is nearly round in x however strong the correlations are.
    """

    base: Array

    @property
    def size(self) -> int:
        return self.dim * (self.dim - 1) // 2

    @property
    def bounds(self) -> Array:
        return np.tile([-np.inf, np.inf], (self.size, 1))

    def _rows(self, x: Array) -> Array:
        lower = np.eye(self.dim)
        lower[pair_indices(self.dim)] = x
        multiply_lower(self.base, lower)
        return lower

    def locate(self, value: Any) -> Array:
        return np.zeros(self.size)

    def value(self, x: Array) -> Array:
        return to_correlation(gram(self._rows(x)))

    def pull_back(self, x: Array, derivatives: Array) -> Array:
        rows = self._rows(x)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        unit = rows / lengths
        i, j = pair_indices(self.dim)
        # For many columns it is cheaper to pull back the identity, and multiply.
        many = derivatives.shape[1] > len(derivatives)
        columns = np.eye(len(i)) if many else derivatives
        matrices = np.zeros((columns.shape[1], self.dim, self.dim))
        matrices[:, i, j] = matrices[:, j, i] = columns.T
        # The chain rule, through corr = unit unit', the scaling of the rows, and `base`.
        by_unit = matrices @ unit
        by_rows = (by_unit - unit * (by_unit * unit).sum(axis=2, keepdims=True)) / lengths
        pulled = (self.base.T @ by_rows)[:, i, j].T
        return pulled @ derivatives if many else pulled
