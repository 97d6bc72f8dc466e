"""Solve many one-dimensional equations at once."""

from collections.abc import Callable

import numpy as np

from .._utils.typing import Array


def solve_increasing(
    function: Callable[[Array, Array], tuple[Array, Array]],
    start: Array,
    low: Array | float = -np.inf,
    high: Array | float = np.inf,
    tolerance: float = 1e-12,
) -> Array:
    """The roots of increasing functions, by Newton's method kept inside a shrinking bracket.

    `function(x, index)` returns the values and slopes of the equations still unsolved.
    """
    roots = np.array(start, dtype=float)
    index = np.arange(roots.size)
    x = roots.copy()
    below, above = np.full_like(x, low), np.full_like(x, high)
    last = earlier = np.full_like(x, np.inf)
    for _ in range(300):
        if index.size == 0:
            return roots
        with np.errstate(all="ignore"):
            value, slope = function(x, index)
            below, above = np.where(value <= 0, x, below), np.where(value >= 0, x, above)
            newton = x - value / slope
            reach = 1 + np.abs(x)
            bracketed = np.isfinite(above - below)
            limit = np.where(bracketed, earlier / 2, 32 * reach)
            trusted = (below <= newton) & (newton <= above) & (np.abs(newton - x) <= limit)
            fallback = np.where(bracketed, (below + above) / 2, x - np.sign(value) * reach)
        moved = np.where(trusted & np.isfinite(slope), newton, fallback)
        step = np.abs(moved - x)
        roots[index] = moved
        going = step > tolerance * reach
        index, x, below, above = index[going], moved[going], below[going], above[going]
        last, earlier = step[going], last[going]
    raise ArithmeticError("A quantile could not be solved for. Please report this as a bug.")
