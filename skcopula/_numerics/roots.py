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
    below = np.full_like(x, low)
    above = np.full_like(x, high)
    last = earlier = np.full_like(x, np.inf)
    for _ in range(300):
        if index.size == 0:
            return roots
        with np.errstate(all="ignore"):
            value, slope = function(x, index)
            below = np.where(value <= 0, x, below)
            above = np.where(value >= 0, x, above)
            newton = x - value / slope
            reach = 1 + np.abs(x)
            bracketed = np.isfinite(above - below)
            # Trust Newton's step if it stays in the bracket and is half the step before last.
            limit = np.where(bracketed, earlier / 2, 32 * reach)
            trusted = (below <= newton) & (newton <= above) & (np.abs(newton - x) <= limit)
            # Otherwise bisect, or with no bracket yet, double the distance from 0.
            fallback = np.where(bracketed, (below + above) / 2, x - np.sign(value) * reach)
        moved = np.where(trusted & np.isfinite(slope), newton, fallback)
        step = np.abs(moved - x)
        roots[index] = moved
        going = step > tolerance * reach
        index = index[going]
        x = moved[going]
        below = below[going]
        above = above[going]
        earlier = last[going]
        last = step[going]
    raise ArithmeticError("A quantile could not be solved for. Please report this as a bug.")
