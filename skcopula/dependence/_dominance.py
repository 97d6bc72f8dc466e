"""Count or sum the observations below each of many points: the empirical distribution function."""

import numpy as np

from .._cython import dominance
from .._utils.chunks import chunks
from .._utils.typing import Array
from ._ranks import inverse_permutation, tie_groups


class _Sorted:
    def __init__(self, columns: Array) -> None:
        self.order = tie_groups(columns)[0]
        self.ascending = np.take_along_axis(columns, self.order, axis=1)

    def locate(self, queries: Array) -> tuple[Array, Array]:
        """The argsort of the queries, and in that order how many values each one covers."""
        sequence = tie_groups(queries)[0]
        reach = [
            np.searchsorted(values, points[at], side="right")
            for values, points, at in zip(self.ascending, queries, sequence, strict=True)
        ]
        return sequence, np.array(reach, dtype=np.int32)

    def plan(self, queries: Array) -> tuple[Array, Array, Array]:
        """The arguments of a sweep in two dimensions."""
        sequence, sorted_reach = self.locate(queries)
        reach = np.empty_like(sorted_reach)
        np.put_along_axis(reach, sequence, sorted_reach, axis=1)
        return inverse_permutation(self.order[1:])[0][self.order[0]], reach, sequence[0]


class MarginalSums:
    """For each variable alone, the weights of the observations <= each of some fixed queries."""

    def __init__(self, columns: Array, queries: Array) -> None:
        data = _Sorted(columns)
        self.plans = list(zip(data.order, *data.locate(queries), strict=True))

    def subtract(self, weights: Array, factors: Array, out: Array) -> None:
        """From the (m, k) out, in place: each variable's sums, times its row of (d, m) factors."""
        weights = np.ascontiguousarray(weights)
        for plan, row in zip(self.plans, np.ascontiguousarray(factors), strict=True):
            dominance.subtract_running_sums(*plan, weights, row, out)


def count_below(columns: Array, queries: Array) -> Array:
    """For each of the (d, m) queries, how many of the (d, n) observations are <= it throughout."""
    data = _Sorted(columns)
    if len(columns) == 2:
        return dominance.sweep(*data.plan(queries))
    slots, members = dominance.group_members(data.order)
    counts = np.empty(queries.shape[1], dtype=np.int64)
    # The bit sets of 2048 queries fit the second-level cache.
    for part in chunks(len(counts), 1, budget=2048):
        sequence, sorted_reach = data.locate(queries[:, part])
        counts[part] = dominance.bit_sets(slots, members, sorted_reach, sequence)
    return counts


def count_below_each(ranks: Array, queries: Array) -> Array:
    """`count_below` for many samples: (d, samples, n) and (d, samples, m), all from 0 to n + 1."""
    d, samples, n = ranks.shape
    if d > 2:
        return np.array([count_below(ranks[:, k], queries[:, k]) for k in range(samples)])
    # Along a falling diagonal no sample lies below another, so one sweep serves them all.
    shift = np.array([1.0, -1.0])[:, None, None] * (n + 2) * np.arange(samples)[:, None]
    counts = count_below((ranks + shift).reshape(2, -1), (queries + shift).reshape(2, -1))
    return counts.reshape(samples, -1)


def sum_below(columns: Array, queries: Array, weights: Array) -> Array:
    """For each query, the sum of the (n, k) weights of the observations <= it, as (m, k)."""
    d, n = columns.shape
    m = queries.shape[1]
    # Running sums in one dimension, a sweep in two, and all comparisons for a small problem.
    if d == 1:
        data = _Sorted(columns)
        totals = dominance.running_sums(data.order[0], np.ascontiguousarray(weights))
        return totals[np.searchsorted(data.ascending[0], queries[0], side="right")]
    if d == 2 and n and m:
        data = _Sorted(columns)
        return dominance.sweep_sums(
            data.order[0], *data.plan(queries), np.ascontiguousarray(weights)
        )
    if n * m <= 2 ** min(11 + 2 * d, 22):
        below = np.ones((m, n), dtype=bool)
        for values, points in zip(columns, queries, strict=True):
            below &= values <= points[:, None]
        return below.astype(float) @ weights
    # Split on the last variable. Low observations are below high queries in it, so it drops out.
    position = np.empty(n + m, dtype=np.intp)
    position[np.argsort(np.append(columns[-1], queries[-1]), kind="stable")] = np.arange(n + m)
    low, near = np.split(position < (n + m) // 2, [n])
    sums = np.empty((m, weights.shape[1]))
    sums[near] = sum_below(columns[:, low], queries[:, near], weights[low])
    sums[~near] = sum_below(columns[:, ~low], queries[:, ~near], weights[~low])
    sums[~near] += sum_below(columns[:-1, low], queries[:-1, ~near], weights[low])
    return sums
