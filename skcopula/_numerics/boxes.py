"""Observations as boxes in the unit cube: the one mechanism for ties, gaps and censoring."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from .._utils.typing import Array
from .points import Points

End: TypeAlias = Literal["lower", "middle", "upper"]

# An interval this much shorter than its distance from 0 and 1 is a point, to rounding.
_NARROW = 1e-9


@dataclass(frozen=True, slots=True)
class Boxes:
    """The intervals (lower, upper] of each variable. A table is (d, n).

    A continuous value is a point, with both ends equal. A count, a level or the zero of an amount
    is (F(x-), F(x)]. A time censored at t is (0, S(t)]. A missing value is all of (0, 1).
    """

    lower: Points
    upper: Points

    @classmethod
    def of(cls, points: "Points | Boxes") -> "Boxes":
        """Points as boxes. NaN is a missing value."""
        if isinstance(points, Boxes):
            return points
        return cls(points, points).without(np.isnan(points.u))

    @classmethod
    def whole(cls, *shape: int) -> "Boxes":
        """Nothing is known."""
        return cls(Points.of(np.zeros(shape)), Points.of(np.ones(shape)))

    @classmethod
    def stack(cls, parts: Sequence["Boxes"]) -> "Boxes":
        return cls(Points.stack([p.lower for p in parts]), Points.stack([p.upper for p in parts]))

    @classmethod
    def join(cls, parts: Sequence["Boxes"]) -> "Boxes":
        return cls(Points.join([p.lower for p in parts]), Points.join([p.upper for p in parts]))

    @classmethod
    def where(cls, condition: Array, first: "Boxes", second: "Boxes") -> "Boxes":
        lower = Points.where(condition, first.lower, second.lower)
        return cls(lower, Points.where(condition, first.upper, second.upper))

    @classmethod
    def from_array(cls, ends: Array) -> "Boxes":
        return cls(Points(*ends[:2]), Points(*ends[2:]))

    def to_array(self) -> Array:
        """Plain state, for a stored model."""
        return np.array([self.lower.u, self.lower.ubar, self.upper.u, self.upper.ubar])

    @property
    def dim(self) -> int:
        return self.lower.dim

    @property
    def n(self) -> int:
        return self.lower.n

    def __getitem__(self, index: Any) -> "Boxes":
        return Boxes(self.lower[index], self.upper[index])

    def __setitem__(self, index: Any, other: "Boxes") -> None:
        self.lower[index] = other.lower
        self.upper[index] = other.upper

    def copy(self) -> "Boxes":
        return Boxes.from_array(self.to_array())

    @property
    def widths(self) -> Array:
        """Each from the side of the cube on which the difference keeps its digits."""
        lower = self.lower
        upper = self.upper
        return np.maximum(np.where(lower.u < 0.5, upper.u - lower.u, lower.ubar - upper.ubar), 0)

    @property
    def is_point(self) -> Array:
        return self.widths <= _NARROW * np.minimum(self.upper.u, self.lower.ubar)

    @property
    def is_missing(self) -> Array:
        return (self.lower.u == 0) & (self.upper.ubar == 0)

    def at(self, share: Points | Array | float) -> Points:
        """The point this far along each interval."""
        along, left = (share.u, share.ubar) if isinstance(share, Points) else (share, 1 - share)
        widths = self.widths
        return Points(self.lower.u + along * widths, self.upper.ubar + left * widths)

    def end(self, name: End) -> Points:
        return self.at(0.5) if name == "middle" else getattr(self, name)

    def points(self) -> Points:
        """The middles, and NaN where a value is missing."""
        middle = self.at(0.5)
        missing = self.is_missing
        middle.u[missing] = middle.ubar[missing] = np.nan
        return middle

    def without(self, missing: Array) -> "Boxes":
        """With these values missing."""
        return Boxes.where(missing, Boxes.whole(1), self) if missing.any() else self

    def reflect(self, flip: Array) -> "Boxes":
        """Replace u by 1 - u in the variables that flip marks, which swaps their ends."""
        if not flip.any():
            return self
        mirrored = Boxes(self.upper.complement(), self.lower.complement())
        return Boxes.where(flip[:, None], mirrored, self)

    def mean_scores(self) -> Array:
        """The mean of a standard normal variable within each interval: 0 where it is missing."""
        scores = self.at(0.5).normal_scores()
        wide = self.widths > 1e-4 * np.minimum(self.upper.u, self.lower.ubar)
        some = self[wide]
        low, high = (np.exp(-(end.normal_scores() ** 2) / 2) for end in (some.lower, some.upper))
        scores[wide] = (low - high) / np.sqrt(2 * np.pi) / some.widths
        return scores

    def distinct(self) -> tuple[Array, Array]:
        """A position of each distinct box of a table, and which of those each box repeats."""
        keys = self.to_array().reshape(-1, self.n)
        order = np.lexsort(keys)
        ordered = keys[:, order]
        starts = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
        inverse = np.empty(self.n, dtype=np.intp)
        inverse[order] = np.cumsum(starts) - 1
        return order[starts], inverse


# Rows that are all points keep the plainer and quicker form.
Observations: TypeAlias = Points | Boxes
