"""Read the times and other arguments at which predictions are wanted."""

from typing import Any

import numpy as np

from .._utils.typing import Array
from .._utils.validation import check_array_size
from ._targets import read_numbers, refuse_rows


def read_times(name: str, values: Any, per_time: int = 1) -> Array:
    """A number or a sequence, as a vector. The result will have `per_time` values for each."""
    values = np.atleast_1d(values)
    check_array_size(name, (per_time, len(values)), "Ask for fewer rows or times at once.")
    times = read_numbers(name, values)
    bad = ~((times >= 0) & np.isfinite(times))
    if bad.any():
        raise ValueError(f"{name} must be finite and not negative; got {times[bad][0]:g}.")
    return times


def read_per_row(
    name: str, values: Any, n: int, *, positive: bool = False, optional: bool = False
) -> Array:
    """One non-negative number for all n rows, or one for each, as (n, 1). `optional` allows NaN."""
    numbers = read_numbers(name, np.atleast_1d(values))
    if len(numbers) not in (1, n):
        raise ValueError(
            f"{name} must be one number, or one for each of {n} rows; got {len(numbers)}."
        )
    refuse_rows(np.isnan(numbers) & (not optional), f"{name} is missing")
    refuse_rows(np.isinf(numbers), f"{name} is infinite")
    refuse_rows(numbers < 0, f"{name} is negative")
    refuse_rows((numbers == 0) & positive, f"{name} must be positive, but is 0")
    return np.broadcast_to(numbers, n)[:, None]


def read_start(time: Any, n: int) -> Array:
    """The time of a prediction, as (n, 1); or as (1, 1) if all share it, which saves work."""
    start = read_per_row("time", time, n)
    return start[:1] if np.size(time) == 1 else start


def failure(log_end: Array, log_start: Array) -> Array:
    """One minus a ratio of survival probabilities."""
    return 0 - np.expm1(np.minimum(log_end - log_start, 0))
