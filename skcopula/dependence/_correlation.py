"""Kendall's and Spearman's rank correlation matrices."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._cython.kendall import concordance
from .._cython.products import gram
from .._numerics.matrices import to_correlation
from .._utils.chunks import chunks
from .._utils.typing import Array, Table
from .._utils.validation import check_varying, check_width, column_labels, read_columns
from .._utils.weights import check_weights
from ._dominance import sum_below
from ._ranks import inverse_permutation, rank, tie_groups, weighted_ranks

_MOST_COLUMNS = 15_000  # whose matrix takes 1.8 GB


def kendall_tau(X: Table, *, sample_weight: Any = None) -> Array:
    """Kendall's tau-b between all pairs of columns, in O(n log n) time for each pair.

    Parameters
    ----------
    X : array-like of shape (n, d)
    sample_weight : array-like of shape (n,), optional
        Whole weights give what repeated rows would.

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
    return tau_matrix(*_read(X, sample_weight))


def spearman_rho(X: Table, *, sample_weight: Any = None) -> Array:
    """Spearman's rho between all pairs of columns: the correlation of their average ranks.

    Parameters
    ----------
    X : array-like of shape (n, d)
    sample_weight : array-like of shape (n,), optional
        Whole weights give what repeated rows would.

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
    return rho_matrix(*_read(X, sample_weight))


def _read(X: Table, sample_weight: Any) -> tuple[Array, Array | None]:
    columns = read_columns(X, min_rows=2)
    check_width("a correlation matrix", len(columns), _MOST_COLUMNS)
    weights = check_weights(sample_weight, columns.shape[1])
    counted = columns if weights is None else columns[:, weights > 0]
    check_varying(counted, column_labels(X, len(columns)))
    return columns, weights


def _concordances(columns: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Concordant minus discordant pairs of rows, in these pairs of columns; and untied pairs."""
    n = columns.shape[1]
    order, below, upto = tie_groups(columns)
    untied = below.sum(axis=1, dtype=np.int64)
    tied = (untied < n * (n - 1) // 2).view(np.uint8)
    slot = inverse_permutation(order) if tied.any() else below
    # Each pair of columns is one task of the kernel.
    result = np.empty(len(first))
    for part in chunks(len(first), n, budget=2**26):
        i = np.ascontiguousarray(first[part])
        j = np.ascontiguousarray(second[part])
        result[part] = concordance(order, below, upto, slot, tied, i, j)
    return result, untied.astype(float)


def concordance_matrix(columns: Array) -> Array:
    """Concordant minus discordant pairs of rows. The diagonal counts the untied pairs."""
    first, second = np.triu_indices(len(columns), 1)
    balances, untied = _concordances(columns, first, second)
    result = np.diag(untied)
    result[first, second] = result[second, first] = balances
    return result


def pair_taus(columns: Array, first: Array, second: Array) -> Array:
    """Kendall's tau-b of some pairs of columns. It is 0 where one is constant."""
    balances, untied = _concordances(columns, first, second)
    return balances / np.maximum(np.sqrt(untied[first] * untied[second]), 1)


def _weighted_concordance(pair: Array, weights: Array) -> float:
    """The weight of the concordant pairs of rows less that of the discordant. Ties cancel."""
    mirrored = pair * np.array([[1], [-1]])
    below, beside = (sum_below(each, each, weights[:, None])[:, 0] for each in (pair, mirrored))
    return weights @ (below - beside)


def tau_matrix(columns: Array, weights: Array | None = None) -> Array:
    if weights is None:
        return to_correlation(concordance_matrix(columns))
    weights = weights / weights.max()
    products = np.empty((len(columns), len(columns)))
    for i, j in combinations_with_replacement(range(len(columns)), 2):
        products[i, j] = products[j, i] = _weighted_concordance(columns[[i, j]], weights)
    return to_correlation(products)


def rho_matrix(columns: Array, weights: Array | None = None) -> Array:
    if weights is None:
        return pearson_matrix(rank(columns))
    ranks = np.array([weighted_ranks(x, weights) for x in columns])
    return to_correlation(gram((ranks - 0.5) * np.sqrt(weights / weights.max())))


def pearson_matrix(columns: Array) -> Array:
    return to_correlation(gram(np.ascontiguousarray(columns - columns.mean(axis=1, keepdims=True))))
