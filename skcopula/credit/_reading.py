"""Read the numbers of a credit model. All rates are decimals."""

from typing import Any

import numpy as np

from .._utils.typing import Array
from .._utils.validation import check_count

DECIMALS = "Rates and quotes are decimals: write 169 basis points as 0.0169, and 40% as 0.4."


def read_numbers(name: str, values: Any, size: int | None = None) -> Array:
    """Finite numbers. Given a size, one number serves for all."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numeric; got {values!r}.") from None
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be finite, with nothing missing.")
    if size is not None and numbers.shape not in ((), (size,)):
        raise ValueError(
            f"{name} must be a number, or {size} of them; got the shape {numbers.shape}."
        )
    return numbers if size is None else np.full(size, numbers)


def read_decimals(name: str, values: Any, size: int | None = None, low: float = 0) -> Array:
    numbers = read_numbers(name, values, size)
    if numbers.size and not low <= numbers.min() <= numbers.max() < 1:
        worst = numbers.max() if numbers.max() >= 1 else numbers.min()
        raise ValueError(f"{name} must be at least {low:g} and below 1; got {worst:g}. {DECIMALS}")
    return numbers


def read_rate(rate: Any) -> float:
    return float(read_decimals("rate", rate, 1, low=-0.5)[0])


def read_frequency(frequency: Any) -> int:
    """Payments a year: at most one a day."""
    return check_count("frequency", frequency, 1, 366)


def read_tenors(tenors: Any) -> Array:
    times = np.atleast_1d(read_numbers("tenors", tenors))
    if times.ndim != 1 or times.size == 0 or (np.diff(times, prepend=0) <= 0).any():
        raise ValueError("tenors must be positive and increasing.")
    return times


def by_labels(name: str, values: Any, labelled: Any) -> Any:
    """A pandas Series in the order of another's rows, if both are indexed by the names' labels."""
    if not (hasattr(values, "reindex") and hasattr(labelled, "reindex")):
        return values
    own = values.index
    wanted = labelled.index
    if own.equals(wanted) or not (own.is_unique and wanted.is_unique):
        return values
    if wanted.isin(own).all():
        return values.reindex(wanted)
    if own.dtype.kind == "i" or wanted.dtype.kind == "i":  # row numbers are no labels
        return values
    raise ValueError(f"{name} has no value for the name {wanted[~wanted.isin(own)][0]!r}.")
