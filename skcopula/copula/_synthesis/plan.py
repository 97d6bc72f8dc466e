"""Decide how each column of a synthetic table is made."""

import numpy as np

from ..._utils.tables import CodedTable
from ..._utils.typing import Array

# Gaps this rare cannot show what they depend on, and are drawn at their share alone.
FEWEST_GAPS = 10
_MOST_DECIMALS = 10


def decimals(x: Array) -> int | None:
    """The fewest to which every value is rounded: negative for tens, and None if there are none."""
    x = x[~np.isnan(x)]
    if not x.any():
        return None
    is_single = (x == x.astype(np.float32)).all() and (x % 1).any()
    precision = np.finfo(np.float32 if is_single else np.float64).eps
    for digits in range(-int(np.log10(np.abs(x).max())), _MOST_DECIMALS + 1):
        if (np.abs(x - x.round(digits)) <= 2 * precision * np.abs(x)).all():
            return digits
    return None


def followers(table: CodedTable) -> dict[int, tuple[int, Array, Array]]:
    """Columns that an earlier one determines: that one, its values, and the follower's at those.

    They are a monotone function of a numeric column, as a wage and its logarithm, or another name
    for a column's levels. A copula of the two would be singular.
    """
    leaders: dict[tuple[bool, bytes], int] = {}
    found = {}
    for j, x in enumerate(table.columns):
        seen = ~np.isnan(x)
        values, first, ranks = np.unique(x[seen], return_index=True, return_inverse=True)
        if len(values) < 2:
            continue
        # Levels match if they split the rows alike; many values only if they also rank alike.
        is_levels = table.categories[j] is not None or len(values) <= min(20, seen.sum() / 5)
        if is_levels:
            ranks = first[ranks]
        elif ranks.argmin() > ranks.argmax():  # which brings a falling function into line
            ranks = len(values) - 1 - ranks
        leader = leaders.setdefault((is_levels, seen.tobytes() + ranks.tobytes()), j)
        if leader != j:
            knots, rows = np.unique(table.columns[leader, seen], return_index=True)
            found[j] = leader, knots, x[seen][rows]
    return found


def gap_groups(columns: Array) -> list[list[int]]:
    """Columns with gaps, grouped with those that have them in exactly the same rows."""
    groups: dict[bytes, list[int]] = {}
    for j, gaps in enumerate(np.isnan(columns)):
        if gaps.any():
            groups.setdefault(gaps.tobytes(), []).append(j)
    return list(groups.values())
