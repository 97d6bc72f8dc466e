"""Derivatives by central differences, with a step for each point and an estimate of the error."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from .._utils.typing import Array

MAX_ORDER = 4

_OFFSETS = np.arange(-4.0, 5.0)
_STEPS = 2.0 ** -np.arange(3, 20, 2)  # powers of 2 move a point without rounding


@cache
def _weights(order: int) -> Array:
    """Two rules for a Taylor coefficient: from all nine offsets, and from the inner seven."""
    fine = np.linalg.inv(np.vander(_OFFSETS, increasing=True))[order]
    coarse = np.linalg.inv(np.vander(_OFFSETS[1:-1], increasing=True))[order]
    return np.array([fine, np.pad(coarse, 1)])


def taylor_coefficient(
    function: Callable[[Array, Array], Array], order: int, size: Array
) -> tuple[Array, Array]:
    """f^(order)(0) / order! for many functions, and the likely errors.

    `function(shifts, rows)` takes a (9, 1) column of shifts within 1/2, and returns (9, rows).
    `size` is the magnitude of each function, which sets its rounding error.
    """
    weights = _weights(order)
    best = np.full(size.shape, np.nan)
    least = np.full(size.shape, math.inf)
    rows = np.arange(size.size)
    for step in _STEPS:
        values = function(step * _OFFSETS[:, None], rows)
        fine, coarse = weights @ (values - values[4]) / step**order
        truncation = np.abs(fine - coarse)
        rounding = 2.0**-52 * size[rows] * np.abs(weights[0]).sum() / step**order
        error = truncation + rounding
        # Of two estimates that contradict each other the later is right, unless the function's own
        # cancellation could have caused the change.
        change = np.abs(fine - best[rows])
        noise = 1e-14 * np.maximum(size[rows], 1) / step**order
        better = np.where(change > 10 * (least[rows] + error), change > noise, error < least[rows])
        best[rows[better]] = fine[better]
        least[rows[better]] = error[better]
        # A smaller step helps only while truncation is the larger error.
        rows = rows[~(truncation <= 10 * rounding + 1e-10 * np.abs(fine))]
        if rows.size == 0:
            break
    return best, least
