"""Check that a table holds time series."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array, Table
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


def check_returns(y: Array, label: str) -> None:
    if len(y) < 50:
        return
    positive, persistent = y.min() > 0, np.mean(np.diff(y) ** 2) < 0.1 * y.var()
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
