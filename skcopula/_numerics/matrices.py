"""Correlation matrices, and their entries as a vector."""

from functools import lru_cache

import numpy as np

from .._utils.typing import Array


@lru_cache(maxsize=8)
def pair_indices(dim: int) -> tuple[Array, Array]:
    """The order of correlations in a vector: (1, 0), (2, 0), (2, 1), (3, 0) and so on."""
    return np.nonzero(np.tri(dim, k=-1, dtype=bool))  # type: ignore[return-value]


def symmetric(pairs: Array | float, dim: int, diagonal: float = 1) -> Array:
    """The matrix with these entries off its diagonal, in the order of `pair_indices`."""
    matrix = diagonal * np.eye(dim)
    rows, columns = pair_indices(dim)
    matrix[rows, columns] = matrix[columns, rows] = pairs
    return matrix


def to_correlation(products: Array) -> Array:
    """Scale a symmetric matrix to a unit diagonal."""
    squares = np.diag(products)
    result = np.clip(products / np.sqrt(np.outer(squares, squares)), -1, 1)
    np.fill_diagonal(result, 1)
    return result
