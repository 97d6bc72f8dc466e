"""Count the observations below each of many points: the empirical distribution function."""

import numpy as np

from .._chunks import chunks
from .._cython import dominance
from .._typing import Array
from ._ranks import inverse_permutation, tie_groups


def count_below(columns: Array, queries: Array) -> Array:
    """For each of the (d, m) queries, how many of the (d, n) observations are <= it throughout."""
    d = len(columns)
    order = tie_groups(columns)[0]
    ascending = np.take_along_axis(columns, order, axis=1)

    def locate(part: Array) -> tuple[Array, Array]:
        """The argsort of the queries, and in that order how many values each one covers."""
        sequence = tie_groups(part)[0]
        reach = [
            np.searchsorted(values, points[at], side="right")
            for values, points, at in zip(ascending, part, sequence, strict=True)
        ]
        return sequence, np.array(reach, dtype=np.int32)

    if d == 2:
        sequence, sorted_reach = locate(queries)
        reach = np.empty_like(sorted_reach)
        np.put_along_axis(reach, sequence, sorted_reach, axis=1)
        return dominance.sweep(inverse_permutation(order[1:])[0][order[0]], reach, sequence[0])

    slots, members = dominance.group_members(order)
    counts = np.empty(queries.shape[1], dtype=np.int64)
    # The bit sets of 2048 queries fit the second-level cache.
    for part in chunks(len(counts), 1, budget=2048):
        sequence, sorted_reach = locate(queries[:, part])
        counts[part] = dominance.bit_sets(slots, members, sorted_reach, sequence)
    return counts
