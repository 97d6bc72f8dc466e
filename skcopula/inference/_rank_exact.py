"""The exact rank likelihood of a checkerboard copula: Theorem 3 of Sei and Matsumoto (2020)."""

from itertools import combinations_with_replacement
from math import prod

import numpy as np
from scipy.special import binom, gammaln

from .._utils.chunks import chunks
from .._utils.typing import Array

MAX_TERMS = 2e9


def cost(shape: tuple[int, ...], n: int) -> float:
    """The terms in the sum."""
    *others, last = sorted(shape)
    # The binomial coefficient in floating point, which is infinite where a whole number is absurd.
    cuts = prod(float(binom(n + k - 1, n)) for k in others)
    return cuts * n * (last + max(last - 2, 0) * n)


def _log_sum(terms: Array, axis: int) -> Array:
    top = terms.max(axis=axis, keepdims=True)
    return np.log(np.exp(np.maximum(terms - top, -700)).sum(axis=axis)) + top.squeeze(axis)


def log_likelihood(weights: Array, ranks: Array) -> float:
    """Sum over the ways to cut each variable's ranks into its cells; the last by recursion."""
    # The variable with most cells goes last, and the rows into its order.
    axes = np.argsort(weights.shape, kind="stable")
    n = ranks.shape[1]
    weights = weights.transpose(axes)
    ranks = ranks[axes]
    ranks = ranks[:, np.argsort(ranks[-1])]
    last = weights.shape[-1]
    # An empty cell's logarithm must survive differences. This is far below any possible result.
    empty = 2 * n * (np.log(weights[weights > 0].min()) - len(ranks) * np.log(n)) - 100
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(weights), empty).reshape(-1, last)

    # A cut with counts n_1, n_2, ... in its cells has the weight 1 / (n_1! n_2! ...).
    cuts = [
        np.array(list(combinations_with_replacement(range(n + 1), k - 1)), dtype=int)
        for k in weights.shape[:-1]
    ]
    counts = np.arange(n + 1)
    sizes = [len(each) for each in cuts]
    factorials = gammaln(counts + 1)
    steps = counts - counts[:, None] if last > 2 else counts[:1]
    between = np.where(steps >= 0, -factorials[steps], -np.inf)
    totals = []
    for part in chunks(prod(sizes), n * last + between.size, 2**19):
        # For each choice of cuts in the other variables: the cell of each row, and that weight.
        cell = np.zeros((1, n), dtype=int)
        start = np.zeros((1, 1))
        choices = np.unravel_index(np.arange(part.start, part.stop), sizes)
        for each, chosen, own in zip(cuts, choices, ranks, strict=False):
            cell = cell * (each.shape[1] + 1) + (each[chosen, :, None] < own).sum(axis=1)
            start = start - factorials[np.diff(each[chosen], prepend=0, append=n)].sum(1)[:, None]
        sums = np.zeros((last, len(cell), n + 1))
        np.cumsum(logs.T[:, cell], axis=2, out=sums[..., 1:])
        # The weight of putting the first k rows in the cells so far.
        state = start + sums[0] - factorials
        for column in sums[1:-1]:
            state = column + _log_sum((state - column)[..., None] + between, axis=1)
        ends = state + sums[-1, :, -1:] - sums[-1] - factorials[::-1] if last > 1 else state[:, -1]
        totals.append(_log_sum(ends.ravel(), axis=0))
    total = float(_log_sum(np.array(totals), axis=0))
    return total if total > empty / 2 else -np.inf
