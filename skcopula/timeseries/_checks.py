"""Check that a table holds time series."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.typing import Array
from ..exceptions import DataWarning

ROWS_PER_PARAMETER = 5
COUNTED_ZEROS = 2  # of a run; a volatility model takes the later ones to be unobserved
HALT = 5  # zeros in a row. Fewer come by chance, or with a long weekend


def check_length(n: int | np.integer, n_parameters: int, label: str = "X") -> None:
    """`n` counts the observed rows."""
    if n < ROWS_PER_PARAMETER * n_parameters:
        raise ValueError(
            f"The series is too short in {label}: {n} samples cannot determine {n_parameters} "
            f"parameters. Give at least {ROWS_PER_PARAMETER * n_parameters} observed rows, and "
            "preferably hundreds."
        )


def check_observed(columns: Array, labels: Sequence[str]) -> None:
    """Each series has at least two distinct values."""
    for values, label in zip(columns, labels, strict=True):
        if np.isnan(values).all():
            raise ValueError(f"X has a missing value (NaN) in every row of {label}. Drop it.")
        if np.nanmin(values) == np.nanmax(values):
            raise ValueError(f"X is constant in {label}, which leaves nothing to model. Drop it.")


def zero_runs(y: Array, before: int = 0) -> Array:
    """At each row, the length of the run of zeros so far. A gap does not end a run."""
    count = np.cumsum(y == 0) + before
    return count - np.maximum.accumulate(np.where(np.abs(y) > 0, count, 0))


def without_halts(data: Array, before: int = 0) -> Array:
    """Mark the later zeros of each run in the series, data[0], as unobserved."""
    halted = zero_runs(data[0], before) > COUNTED_ZEROS
    if halted.any():
        data = data.copy()
        data[0, halted] = np.nan
    return data


def halts(y: Array, before: int, skipped: bool) -> list[Warning]:
    """Report runs of zeros that reach the length of a halt in these rows."""
    runs = zero_runs(y, before)
    reached = np.flatnonzero((runs == HALT) & (y == 0))
    if not len(reached):
        return []
    if skipped:
        effect = f"The filter takes all but the first {COUNTED_ZEROS} of each run to be unobserved."
    elif before == 0 and _come_by_chance(y, runs):
        return []
    else:
        effect = "They are treated as observations."
    message = (
        f"The series has {len(reached)} run(s) of {HALT} or more exact zeros, as in a trading halt "
        f"or a filled gap. The longest has {runs.max()}, and ends at row {runs.argmax()}. {effect} "
        "If nothing was traded, mark those rows with NaN, so that a copula leaves them out too."
    )
    return [DataWarning(message)]


def _come_by_chance(y: Array, runs: Array) -> bool:
    """Whether zeros are so common, as in counts or rainfall, that the longest run is usual."""
    observed = ~np.isnan(y)
    share = np.mean(y[observed & (runs <= 1)] == 0)
    return bool(observed.sum() * share ** (runs.max() - 1) > 0.01)


def misfit(residuals: Array) -> list[Warning]:
    """Report standardised residuals whose variance is far from 1."""
    residuals = residuals[~np.isnan(residuals)]
    if len(residuals) == 0:
        return []
    squares = np.sum(np.minimum(np.abs(residuals), 1e150) ** 2)
    spread = np.sqrt(squares / len(residuals))
    # A few rows say little, unless they are as wild as one move of 20 standard deviations.
    is_telling = len(residuals) >= 50 or squares > 20**2
    if 0.5 < spread < 2 or not is_telling:
        return []
    message = (
        f"The standardised residuals have a standard deviation of {spread:.2g}, and not 1; the "
        f"largest is {np.abs(residuals).max():.3g}. The filter does not describe this series, so "
        "its forecasts of risk are unreliable. Look for a broken peg, a halt, a bad price or a "
        "change of units."
    )
    return [DataWarning(message)]


def unit_root(y: Array, ar: Array) -> list[Warning]:
    """A fitted root is biased towards 0, so a price-like series counts too."""
    y = y[~np.isnan(y)]
    if len(ar) and np.abs(np.roots(np.append(1, -ar))).max() > 1 - 3 / len(y):
        return [DataWarning("The series has a unit root, as prices do. Difference it.")]
    if len(y) >= 50 and y.min() > 0 and _is_persistent(y):
        message = "The series is positive, with an autocorrelation above 0.95, as prices are."
        return [DataWarning(message + " If it is not stationary, difference it.")]
    return []


def _is_persistent(y: Array) -> bool:
    return bool(np.mean(np.diff(y) ** 2) < 0.1 * y.var())


def check_returns(y: Array, label: str) -> None:
    y = y[~np.isnan(y)]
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
