"""Ranks and pseudo-observations."""

import numpy as np

from .._cython import sorting
from .._numerics.boxes import End
from .._utils.chunks import chunks
from .._utils.random import generator
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_choice, read_columns


def pseudo_observations(X: Table, ties: str = "average", random_state: Seed = None) -> Array:
    """The ranks of each column divided by n + 1, which puts them strictly inside (0, 1).

    Parameters
    ----------
    X : array-like of shape (n, d) or (n,)
    ties : {"average", "min", "max", "random"}, default="average"
        The rank of tied values. "random" breaks ties independently in each column.
    random_state : int, RandomState or Generator, optional
        Used for random ties.

    Returns
    -------
    ndarray with the shape of X

    Examples
    --------
    >>> from skcopula.dependence import pseudo_observations
    >>> pseudo_observations([[3.0, 10], [1.0, 10], [2.0, 30]])
    array([[0.75 , 0.375],
           [0.25 , 0.375],
           [0.5  , 0.75 ]])
    """
    check_choice("ties", ties, ("average", "min", "max", "random"))
    if not hasattr(X, "columns") and np.ndim(X) == 1:
        table = X.to_frame() if hasattr(X, "to_frame") else np.asanyarray(X)[:, None]
        return pseudo_observations(table, ties, random_state)[:, 0]
    columns = read_columns(X)
    if ties == "random":
        rank(columns, "min", out=columns)
        columns += 0.5 * generator(random_state).random(columns.shape)
        ties = "ordinal"
    return rank(columns, ties, divisor=columns.shape[1] + 1, out=columns).T


def rank(
    columns: Array, ties: str = "average", divisor: float = 1, out: Array | None = None
) -> Array:
    """The ranks, from 1, along each row of a (d, n) table."""
    columns = np.ascontiguousarray(columns)
    out = np.empty_like(columns) if out is None else out
    for part in chunks(len(columns), 1, max(16, 2**24 // max(columns.shape[1], 1))):
        sorting.rank(columns[part], out[part], ties, divisor)
    return out


def tie_groups(columns: Array) -> tuple[Array, Array, Array]:
    """Along each row: the stable argsort, and how many values are < and <= each value."""
    return sorting.tie_groups(np.ascontiguousarray(columns, dtype=float))


def inverse_permutation(order: Array) -> Array:
    slots = np.empty_like(order)
    for slot, row in zip(slots, order, strict=True):
        slot[row] = np.arange(len(row), dtype=order.dtype)
    return slots


def rank_correction(
    x: Array, slopes: Array, weights: Array | None = None, end: End = "middle"
) -> Array:
    """For each i, the mean over k of slopes[:, k] (1{x[i] <= x[k]} - F(x[k])).

    This is the term that ranks add to a score in Theorem 5.2 of Tsukahara (2020). Cumulative sums
    in rank order give it in linear memory. A tie counts towards the upper end of its interval, not
    towards the lower, and by half towards the middle.
    """
    (order,), (below,), (upto,) = tie_groups(x[None])
    if weights is not None:
        slopes = slopes * (weights / weights.mean())
    sums = np.zeros((len(slopes), len(x) + 1))
    np.cumsum(slopes.take(order, axis=1), axis=1, out=sums[:, 1:])
    result = sums.take(upto if end == "lower" else below, axis=1)
    result += sums.take(below if end == "upper" else upto, axis=1)
    result *= -0.5 / len(x)
    return result - np.average(result, axis=1, weights=weights, keepdims=True)


def weighted_ranks(x: Array, weights: Array) -> Array:
    """The weight below each value plus half the weight at it, as a share of the total."""
    (order,), (below,), (upto,) = tie_groups(x[None])
    totals = np.append(0, np.cumsum(weights[order]))
    return (totals[below] + totals[upto]) / (2 * totals[-1])
