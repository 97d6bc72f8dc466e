"""The dates of a table, and where they stand relative to the rows that a model has seen."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..exceptions import DataWarning
from .typing import Array, Table

_ISO_DATE = re.compile(r"\d{4}-\d{2}-\d{2}")


def dates_of(X: Table) -> Array | None:
    """The index of a pandas table as datetime64, if it holds dates, or text such as 2020-03-16."""
    index: Any = getattr(X, "index", None)
    kind = getattr(index, "inferred_type", None)
    if kind not in ("datetime64", "period", "date", "datetime", "string") or not len(index):
        return None
    if kind == "string" and not _ISO_DATE.match(str(index[0])):
        return None
    import pandas as pd

    try:
        if kind == "period":
            index = index.to_timestamp()
        elif kind != "datetime64":
            index = pd.to_datetime(index, utc=True, format="ISO8601")
    except ValueError:  # other text, or dates of centuries that pandas cannot hold
        return None
    return np.asarray(index.values)


def check_time_order(X: Table) -> None:
    dates = dates_of(X)
    if dates is not None and (np.isnat(dates).any() or (dates[1:] < dates[:-1]).any()):
        raise ValueError(
            "Time must run down the rows, but the dates in the index of X are descending, out "
            "of order or missing. Use X.sort_index()."
        )


def show_date(date: Any) -> str:
    return str(np.datetime_as_string(date, unit="auto"))


class Calendar(NamedTuple):
    """The date of the last training row, and of the last row seen. None where there is none.

    `pause` is the longest time between two rows that is no surprise, given the training rows.
    """

    trained: Any = None
    seen: Any = None
    pause: Any = None

    @classmethod
    def of(cls, X: Table) -> "Calendar":
        dates = dates_of(X)
        if dates is None or len(dates) < 2:
            return cls()
        # Daily rows allow for two weeks, which is longer than any exchange's holidays.
        steps = np.diff(dates)
        return cls(dates[-1], dates[-1], max(3 * steps.max(), 14 * np.median(steps)))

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
        return self._replace(seen=dates[-1])

    def skipped(self, dates: Array | None) -> list[Warning]:
        """Report rows that start so long after those seen that others must be missing."""
        if dates is None or self.seen is None or self.pause is None:
            return []
        if dates[0] - self.seen <= self.pause:
            return []
        message = (
            f"The rows seen end on {show_date(self.seen)}, and X starts only on "
            f"{show_date(dates[0])}. It is taken to follow at once. Give the rows between, as NaN "
            "if they are unknown."
        )
        return [DataWarning(message)]

    def check_restart(self, dates: Array | None, memory: int) -> None:
        """Warn of a few later rows that are treated as a series of their own."""
        if dates is None or self.trained is None:
            return
        if dates[0] > self.trained and len(dates) < memory:
            warnings.warn(
                f"X follows the training rows, but this call treats it as a series of its own, and "
                f"{len(dates)} row(s) are too few to forget how that starts (it takes about "
                f"{memory}). To continue from the rows seen, use `update` or `forecast_score` of "
                "skcopula.timeseries, or put the earlier rows in X too.",
                DataWarning,
                stacklevel=5,
            )
