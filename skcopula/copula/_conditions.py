"""Read the conditions of `sample(given=...)` as a box for each draw."""

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._numerics.boxes import Boxes
from .._numerics.points import Points
from .._utils.tables import UNSEEN, code_levels
from .._utils.typing import Array
from .._utils.validation import column_positions, read_columns
from ..exceptions import DataWarning
from ..preprocessing import Margin


@dataclass(frozen=True)
class Condition:
    """On the coded scale, a column lies from low to high. Each holds one number, or one a draw.

    A value has both equal, and NaN leaves a draw free.
    """

    column: int
    low: Array
    high: Array
    boxes: Boxes

    def impose(self, drawn: Array) -> Array:
        """The margin's quantiles give a value back only to rounding."""
        return np.fmin(np.fmax(drawn, self.low), self.high)


def read_conditions(given: Any, margins: Any, names: list[Any], n: int) -> list[Condition]:
    if not hasattr(given, "items"):
        raise ValueError(f"given must be a dict from columns to values; got {given!r}.")
    known = column_positions("given", [key for key, _ in given.items()], names)
    values = [value for _, value in given.items()]
    has_range = any(isinstance(value, tuple) for value in values)
    if len(set(known)) < len(known) or (len(known) == len(names) and not has_range):
        raise ValueError("given must name each column at most once, and leave one free.")
    conditions = []
    for j, value in zip(known, values, strict=True):
        reader = _Reader(j, margins.margins_[j], margins.categories_[j], f"given[{names[j]!r}]")
        conditions.append(
            reader.range(value) if isinstance(value, tuple) else reader.values(value, n)
        )
    return conditions


@dataclass(frozen=True)
class _Reader:
    column: int
    margin: Margin
    levels: Array | None
    label: str

    def _codes(self, values: Any, gaps: bool = False) -> Array:
        if self.levels is None:
            missing = slice(None) if gaps else slice(0)
            table = np.asarray(values, dtype=object if len(values) == 1 else None)[:, None]
            return read_columns(table, name=self.label, missing=missing, names=[self.column])[0]
        codes = code_levels(values, self.levels)
        unknown = (codes == UNSEEN) | (np.isnan(codes) & (not gaps))
        if unknown.any():
            raise ValueError(
                f"{self.label} has {list(values)[unknown.argmax()]!r}, which is none of the levels "
                f"{self.levels[:20].tolist()}."
            )
        return codes

    def values(self, value: Any, n: int) -> Condition:
        if np.ndim(value) > 1 or (np.ndim(value) == 1 and len(value) != n):
            raise ValueError(
                f"{self.label} must be a value, a (low, high) tuple, or one value for each of the "
                f"{n} draws; got the shape {np.shape(value)}."
            )
        x = self._codes(value, gaps=True) if np.ndim(value) else self._codes([value])
        seen = ~np.isnan(x)
        boxes = Boxes.whole(len(x))
        boxes[seen] = self.margin._boxes(x[seen])
        middles = self.margin._cdf(x[seen])
        if (middles.u * middles.ubar == 0).any():
            raise ValueError(f"A value in {self.label} is outside the support of its margin.")
        low, high = self.margin._training_range
        if ((x < low) | (x > high)).any():
            warnings.warn(
                f"{self.label} is outside the training range, so it acts as the most extreme rank. "
                "A parametric margin can tell such values apart.",
                DataWarning,
                stacklevel=6,
            )
        return Condition(self.column, x, x, boxes)

    def range(self, ends: tuple[Any, ...]) -> Condition:
        """Both ends belong to it. None, or an infinity, leaves a side open."""
        if len(ends) != 2:
            raise ValueError(f"A range in {self.label} must be a (low, high) tuple; got {ends!r}.")
        limits = [-np.inf, np.inf]
        sides = [Points.of(np.zeros(1)), Points.of(np.ones(1))]
        smallest, largest = self.margin._training_range
        for side, end in enumerate(ends):
            if not (end is None or (isinstance(end, Real) and end == limits[side])):
                x = self._codes([end])
                limits[side] = x[0]
                if smallest < x[0] if side == 0 else x[0] < largest:
                    sides[side] = self.margin._boxes(x).end("upper" if side else "lower")
        low, high = limits
        box = Boxes(*sides)
        is_value = low == high and not self.margin._has_atoms
        if low > min(high, largest) or high < smallest or not (is_value or box.widths[0] > 1e-299):
            raise ValueError(
                f"The margin gives no probability to the range {ends!r} in {self.label}."
            )
        return Condition(self.column, np.array([low]), np.array([high]), box)
