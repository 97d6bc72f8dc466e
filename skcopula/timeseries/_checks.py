"""Check that a table holds time series."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.typing import Array, Table
from ..exceptions import DataWarning

ROWS_PER_PARAMETER = 5


def check_time_order(X: Table) -> None:
    index = getattr(X, "index", None)
    if type(index).__name__ in ("DatetimeIndex", "PeriodIndex"):
        assert index is not None
        if not index.is_monotonic_increasing:
            raise ValueError(
                "Time must run down the rows, but the dates in the index of X are descending, out "
                "of order or missing. Use X.sort_index()."
            )


def check_length(n: int, n_parameters: int) -> None:
    if n < ROWS_PER_PARAMETER * n_parameters:
        raise ValueError(
            f"The series is too short: {n} samples cannot determine {n_parameters} parameters. "
            f"Give at least {ROWS_PER_PARAMETER * n_parameters} rows, and preferably hundreds."
        )


def unit_root(y: Array, ar: Array) -> list[Warning]:
    """A fitted root is biased towards 0, so a price-like series counts too."""
    if len(ar) and np.abs(np.roots(np.append(1, -ar))).max() > 1 - 3 / len(y):
        return [DataWarning("The series has a unit root, as prices do. Difference it.")]
    if len(y) >= 50 and y.min() > 0 and _is_persistent(y):
        message = "The series is positive, with an autocorrelation above 0.95, as prices are."
        return [DataWarning(message + " If it is not stationary, difference it.")]
    return []


def _is_persistent(y: Array) -> bool:
    return bool(np.mean(np.diff(y) ** 2) < 0.1 * y.var())


def check_returns(y: Array, label: str) -> None:
    if len(y) < 50:
        return
    positive = y.min() > 0
    persistent = _is_persistent(y)
    remedy = "This model needs returns, such as 100 * np.diff(np.log(prices), axis=0)."
    if positive and persistent:
        raise ValueError(
            f"{label} of X looks like prices: it is positive, with an autocorrelation above 0.95. "
            + remedy
        )
    if positive or persistent:
        sign = "is always positive" if positive else "has an autocorrelation above 0.95"
        warnings.warn(f"{label} of X {sign}, like prices. {remedy}", DataWarning, stacklevel=4)


def by_series(values: Sequence[Any], axis: int = 0) -> Any:
    """One series' value as it is, and those of several along a new axis."""
    return values[0] if len(values) == 1 else np.stack(values, axis=axis)
