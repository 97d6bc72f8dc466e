"""Points of the unit cube that keep their precision at both ends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, ndtr, ndtri

from .._cython.elementary import logarithm, one_minus_exp
from .._utils.typing import Array

TINY = 1e-300
ALMOST_ONE = 1 - 2.0**-53


@dataclass(frozen=True, slots=True)
class Points:
    """Probabilities u together with their complements 1 - u. A table is (d, n).

    A float cannot hold 1 - 1e-20, so forming 1 - u would spoil the far tail of every rotated
    copula and every upper tail of a margin. Here a reflection only swaps the two arrays.
    """

    u: Array
    ubar: Array

    @classmethod
    def of(cls, u: Array) -> "Points":
        return cls(u, 1 - u)

    @classmethod
    def from_log(cls, log_u: Array) -> "Points":
        return cls(np.exp(log_u), one_minus_exp(log_u))

    @classmethod
    def from_logit(cls, logit: Array) -> "Points":
        return cls(expit(logit), expit(-logit))

    @classmethod
    def from_tail(cls, tail: Array, upper: Array) -> "Points":
        """From the smaller of u and 1 - u, and whether it is 1 - u."""
        rest = 1 - tail
        return cls(np.where(upper, rest, tail), np.where(upper, tail, rest))

    @classmethod
    def from_normal(cls, z: Array) -> "Points":
        return cls.from_tail(ndtr(-np.abs(z)), z > 0)

    @classmethod
    def stack(cls, parts: Sequence["Points"]) -> "Points":
        return cls(np.vstack([p.u for p in parts]), np.vstack([p.ubar for p in parts]))

    @classmethod
    def join(cls, parts: Sequence["Points"]) -> "Points":
        """More points of the same variables."""
        return cls(np.hstack([p.u for p in parts]), np.hstack([p.ubar for p in parts]))

    @classmethod
    def where(cls, condition: Array, first: "Points", second: "Points") -> "Points":
        u = np.where(condition, first.u, second.u)
        return cls(u, np.where(condition, first.ubar, second.ubar))

    @property
    def dim(self) -> int:
        return self.u.shape[0]

    @property
    def n(self) -> int:
        return self.u.shape[-1]

    def __getitem__(self, index: Any) -> "Points":
        return Points(self.u[index], self.ubar[index])

    def __setitem__(self, index: Any, other: "Points") -> None:
        self.u[index] = other.u
        self.ubar[index] = other.ubar

    def copy(self) -> "Points":
        return Points(self.u.copy(), self.ubar.copy())

    def repeat(self, count: int) -> "Points":
        """Each point so many times in a row."""
        return Points(np.repeat(self.u, count, axis=-1), np.repeat(self.ubar, count, axis=-1))

    def complement(self) -> "Points":
        return Points(self.ubar, self.u)

    def broadcast(self, n: int) -> "Points":
        """A single point n times, or n points as they are."""
        return self if self.n == n else self[..., np.zeros(n, dtype=int)]

    def reflect(self, flip: Array) -> "Points":
        """Replace u by 1 - u in the variables that flip marks."""
        if not flip.any():
            return self
        if flip.all():
            return self.complement()
        flip = flip[:, None]
        return Points(np.where(flip, self.ubar, self.u), np.where(flip, self.u, self.ubar))

    def replace(self, j: int | list[int], variable: "Points") -> "Points":
        result = self.copy()
        result[j] = variable
        return result

    def nudge(self, step: float | Array) -> "Points":
        """Move by a small step on the logit scale, to first order."""
        shift = step * self.u * self.ubar
        return Points(self.u + shift, self.ubar - shift)

    def off_boundary(self) -> "Points":
        return Points(np.maximum(self.u, TINY), np.maximum(self.ubar, TINY))

    def log(self) -> Array:
        return logarithm(self.u, self.ubar)

    def logit(self) -> Array:
        return logarithm(self.u) - logarithm(self.ubar)

    def normal_scores(self) -> Array:
        return np.copysign(ndtri(np.minimum(self.u, self.ubar)), self.u - self.ubar)


class ReusedPoints(Points):
    """Points at which a search evaluates many copulas. They keep their costlier transforms."""

    @cached_property
    def _log(self) -> Array:
        return super().log()

    @cached_property
    def _normal_scores(self) -> Array:
        return super().normal_scores()

    def log(self) -> Array:
        return self._log.copy()

    def normal_scores(self) -> Array:
        return self._normal_scores.copy()


def inside(u: Array) -> Array:
    """Move probabilities that rounded to 0 or 1 back inside the open interval."""
    return np.clip(u, TINY, ALMOST_ONE)


def with_exact_ends(function: Callable[[Points], Points], points: Points) -> Array:
    """0 and 1 map to themselves, and as conditions they are limits. The rest stays inside."""
    result = inside(function(points.off_boundary()).u)
    return np.where((points.u == 0) | (points.ubar == 0), points.u, result)
