"""The dates of a table, and where they stand relative to the rows that a model has seen."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .._utils.typing import Array, Table
from ..exceptions import DataWarning

_LONGEST_MEMORY = 250  # so that a year of days always counts as a series of its own


def dates_of(X: Table) -> Array | None:
    """The index of a pandas table as datetime64, if it holds dates."""
    index: Any = getattr(X, "index", None)
    kind = getattr(index, "inferred_type", None)
    if kind == "period":
        index = index.to_timestamp()
    elif kind in ("date", "datetime"):
        import pandas as pd

        index = pd.to_datetime(index, utc=True)
    elif kind != "datetime64":
        return None
    return np.asarray(index.values, dtype="datetime64[ns]")


def check_time_order(X: Table) -> None:
    dates = dates_of(X)
    if dates is not None and (np.isnat(dates).any() or (dates[1:] < dates[:-1]).any()):
        raise ValueError(
            "Time must run down the rows, but the dates in the index of X are descending, out "
            "of order or missing. Use X.sort_index()."
        )


def show_date(date: Any) -> str:
    return str(np.datetime_as_string(date, unit="auto"))


def rows_to_forget(decay: float) -> int:
    """How many rows shrink an error in the starting state to a twentieth, at this rate a row."""
    if decay <= 0:
        return 0
    if decay >= 1:
        return _LONGEST_MEMORY
    return min(int(np.ceil(np.log(0.05) / np.log(decay))), _LONGEST_MEMORY)


def filter_decay(phi: float, sigma: float, information: float) -> float:
    """How fast Kalman's filter forgets, for an AR(1) state of which each row tells so much."""
    # The steady variance P of a prediction solves P = phi^2 P / (1 + information P) + sigma^2.
    b = 1 - phi**2 - information * sigma**2
    variance = (np.sqrt(b * b + 4 * information * sigma**2) - b) / (2 * information)
    return float(abs(phi) / (1 + information * variance))


class Calendar(NamedTuple):
    """The date of the last training row, and of the last row seen. None where there is none."""

    trained: Any = None
    seen: Any = None

    @classmethod
    def of(cls, X: Table) -> "Calendar":
        dates = dates_of(X)
        return cls() if dates is None else cls(dates[-1], dates[-1])

    def after(self, dates: Array | None) -> "Calendar":
        """Once rows with these dates have followed."""
        if dates is None:
            return self
        if self.seen is not None and dates[0] <= self.seen:
            raise ValueError(
                f"X must follow the rows that the model has seen, which end on "
                f"{show_date(self.seen)}, but it starts on {show_date(dates[0])}. Give only the "
                "later rows. To judge a series of its own, use `score`."
            )
        return Calendar(self.trained, dates[-1])

    def check_restart(self, dates: Array | None, memory: int) -> None:
        """Warn of a few later rows that are treated as a series of their own."""
        if dates is None or self.trained is None:
            return
        if dates[0] > self.trained and len(dates) < memory:
            warnings.warn(
                f"X follows the training rows, but this call treats it as a series of its own, and "
                f"{len(dates)} rows are too few to forget how that starts (it takes about "
                f"{memory}). To continue from the rows seen, use `update` or `forecast_score` of "
                "skcopula.timeseries, or put the earlier rows in X too.",
                DataWarning,
                stacklevel=5,
            )
