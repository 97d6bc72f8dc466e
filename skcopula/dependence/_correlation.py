"""Kendall's and Spearman's rank correlation matrices."""

import numpy as np

from .._cython.kendall import concordance
from .._cython.products import gram
from .._numerics.matrices import to_correlation
from .._utils.chunks import chunks
from .._utils.typing import Array, Table
from .._utils.validation import check_varying, column_labels, read_columns
from ._ranks import inverse_permutation, rank, tie_groups


def kendall_tau(X: Table) -> Array:
    """Kendall's tau-b between all pairs of columns, in O(n log n) time for each pair.

    Parameters
    ----------
    X : array-like of shape (n, d)

    Returns
    -------
    ndarray of shape (d, d)

    Examples
    --------
    >>> from skcopula.dependence import kendall_tau
    >>> kendall_tau([[1, 1], [2, 3], [3, 2], [4, 4]]).round(3)
    array([[1.   , 0.667],
           [0.667, 1.   ]])
    """
    return tau_matrix(_read(X))


def spearman_rho(X: Table) -> Array:
    """Spearman's rho between all pairs of columns: the correlation of their average ranks.

    Parameters
    ----------
    X : array-like of shape (n, d)

    Returns
    -------
    ndarray of shape (d, d)

    Examples
    --------
    >>> from skcopula.dependence import spearman_rho
    >>> spearman_rho([[1, 1], [2, 3], [3, 2], [4, 4]])
    array([[1. , 0.8],
           [0.8, 1. ]])
    """
    return rho_matrix(_read(X))


def _read(X: Table) -> Array:
    columns = read_columns(X, min_rows=2)
    check_varying(columns, column_labels(X, len(columns)))
    return columns


def concordance_matrix(columns: Array) -> Array:
    """Concordant minus discordant pairs of rows. The diagonal counts the untied pairs."""
    d, n = columns.shape
    order, below, upto = tie_groups(columns)
    untied = below.sum(axis=1, dtype=np.int64)
    tied = (untied < n * (n - 1) // 2).view(np.uint8)
    slot = inverse_permutation(order) if tied.any() else below
    first, second = map(np.ascontiguousarray, np.triu_indices(d, 1))
    result = np.diag(untied.astype(float))
    for part in chunks(len(first), n, budget=2**26):
        i, j = first[part], second[part]
        result[i, j] = result[j, i] = concordance(order, below, upto, slot, tied, i, j)
    return result


def tau_matrix(columns: Array) -> Array:
    return to_correlation(concordance_matrix(columns))


def rho_matrix(columns: Array) -> Array:
    return pearson_matrix(rank(columns))


def pearson_matrix(columns: Array) -> Array:
    return to_correlation(gram(np.ascontiguousarray(columns - columns.mean(axis=1, keepdims=True))))
