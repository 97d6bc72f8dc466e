"""Boxes under a bivariate copula, exactly."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..._numerics.boxes import Boxes
from ..._numerics.logspace import quiet
from ..._numerics.points import TINY, Points, ReusedPoints
from ..._numerics.quadrature import NODES, WEIGHTS
from ..._numerics.roots import solve_increasing
from ..._utils.chunks import chunks
from ..._utils.typing import Array

# A difference this much smaller than its terms has too few digits left, and is integrated instead.
_CANCELLED = 1e-8


class Bivariate(Protocol):
    """What this module needs of a copula."""

    @property
    def _has_quick_cdf(self) -> bool: ...
    @property
    def _is_independent(self) -> bool: ...
    def _corner_cdf(self, points: Points) -> Array: ...
    def _logpdf(self, points: Points) -> Array: ...
    def _rosenblatt(self, points: Points) -> Points: ...
    def _inverse_rosenblatt(self, points: Points) -> Points: ...
    def _log_partial(self, points: Points, first: bool, second: bool) -> Array: ...
    def _pair(self, first: int, second: int) -> "Bivariate": ...


def _reused(*variables: Points) -> Points:
    points = Points.stack(variables)
    return ReusedPoints(points.u, points.ubar)


def _h(copula: Bivariate, given: Points, values: Points) -> Points:
    """The h-function, which is exact where the values are 0 or 1."""
    result = copula._rosenblatt(Points.stack([given, values]).off_boundary())[1]
    return Points.where(values.u * values.ubar == 0, values, result)


def _averaged_h(copula: Bivariate, given: Boxes, values: Points) -> Points:
    """The mean of the h-function over intervals. Nothing cancels, at a hundred times the cost."""
    parts = []
    for part in chunks(values.n, NODES.n, budget=2**16):
        along = given[part, None].at(NODES)
        h = _h(copula, Points(along.u.ravel(), along.ubar.ravel()), values[part].repeat(NODES.n))
        parts.append(Points(*(side.reshape(-1, NODES.n) @ WEIGHTS for side in (h.u, h.ubar))))
    return Points.join(parts)


class _Cdfs:
    """The cdf at fixed points of the closed square. Only distinct inner points are evaluated."""

    def __init__(self, first: Points, second: Points) -> None:
        self.known = first.u * second.u  # which is the cdf on the boundary
        inner = np.flatnonzero((self.known > 0) & (first.ubar * second.ubar > 0))
        # Sorting by one number is quick. Points that it fails to bring together merely repeat.
        u = first.u[inner]
        v = second.u[inner]
        order = np.argsort(u + np.pi * v)
        starts = (np.diff(u[order], prepend=-1) != 0) | (np.diff(v[order], prepend=-1) != 0)
        distinct = order[starts]
        self.inverse = np.empty(len(inner), dtype=np.intp)
        self.inverse[order] = np.cumsum(starts) - 1
        self.inner = inner
        self.points = _reused(first[inner[distinct]], second[inner[distinct]])

    def __call__(self, copula: Bivariate) -> Array:
        result = self.known.copy()
        if self.inner.size:
            result[self.inner] = copula._corner_cdf(self.points)[self.inverse]
        return result


class _Densities:
    """Rows that are points in both variables."""

    def __init__(self, boxes: Boxes) -> None:
        self.points = _reused(boxes.at(0.5).off_boundary())

    def __call__(self, copula: Bivariate) -> Array:
        return copula._logpdf(self.points)


class _Censored:
    """Rows whose first variable is a point, and whose second is an interval from 0.

    This is also the likelihood of an event beside a censored time, in the survival models.
    """

    def __init__(self, boxes: Boxes) -> None:
        self.points = _reused(boxes[0].at(0.5).off_boundary(), boxes.upper[1])
        self.log_widths = boxes.upper[1].log()

    def __call__(self, copula: Bivariate) -> Array:
        return (
            np.fmax(copula._log_partial(self.points, True, False), np.log(TINY)) - self.log_widths
        )


class _Strips:
    """Rows whose first variable is a point: a difference of the h-function."""

    def __init__(self, boxes: Boxes) -> None:
        given = boxes[0].at(0.5).off_boundary()
        self.closed = np.flatnonzero(boxes.upper.ubar[1] > 0)
        ends = Points.join([boxes.lower[1], boxes.upper[1, self.closed]])
        self.points = _reused(Points.join([given, given[self.closed]]), ends)
        self.widths = boxes[1].widths

    def __call__(self, copula: Bivariate) -> Array:
        h = copula._rosenblatt(self.points)[1]
        n = len(self.widths)
        upper = Points.of(np.ones(n))
        upper[self.closed] = h[n:]
        return np.log(np.maximum(Boxes(h[:n], upper).widths, TINY) / self.widths)


class _Rectangles:
    """Rows that are intervals in both variables: the cdf, differenced over the four corners."""

    def __init__(self, boxes: Boxes) -> None:
        lower = boxes.lower
        upper = boxes.upper
        firsts = Points.join([upper[0], upper[0], lower[0], lower[0]])
        self.corners = _Cdfs(firsts, Points.join([upper[1], lower[1], upper[1], lower[1]]))
        self.boxes = boxes
        self.widths = boxes.widths
        self.areas = self.widths.prod(axis=0)
        self.least = _CANCELLED * np.minimum(*upper.u)

    def __call__(self, copula: Bivariate) -> Array:
        masses = np.zeros(self.boxes.n)
        if copula._has_quick_cdf:
            top, right, left, bottom = self.corners(copula).reshape(4, -1)
            masses = (top - right) - (left - bottom)
        ratios = masses / self.areas
        lost = ~(masses > self.least)
        if lost.any():
            # Integrate over the narrower variable, and difference over the wider.
            for given, rows in enumerate(self.widths.argmin(axis=0) == [[0], [1]]):
                if (rows := rows & lost).any():
                    oriented = copula._pair(1, 0) if given else copula
                    free = self.boxes[1 - given, rows]
                    ends = (
                        _averaged_h(oriented, self.boxes[given, rows], end)
                        for end in (free.lower, free.upper)
                    )
                    ratios[rows] = Boxes(*ends).widths / free.widths
        return np.log(np.maximum(ratios, TINY))


class PairBoxes:
    """(2, n) boxes, sorted by kind once, so that a search can evaluate many copulas on them."""

    @quiet
    def __init__(self, boxes: Boxes) -> None:
        self.n = boxes.n
        is_point = boxes.is_point
        swapped = is_point[1] & ~is_point[0]  # so that a lone point comes first
        complete = ~boxes.is_missing.any(axis=0)
        points = is_point.sum(axis=0)
        from_zero = (boxes.lower.u == 0).any(axis=0)
        kinds: dict[type, Any] = {
            _Densities: points == 2,
            _Censored: (points == 1) & from_zero,
            _Strips: (points == 1) & ~from_zero,
            _Rectangles: points == 0,
        }
        self.groups: list[tuple[Array, bool, Callable[[Bivariate], Array]]] = []
        for kind, members in kinds.items():
            for swap in (False, True):
                rows = np.flatnonzero(members & complete & (swapped == swap))
                if rows.size:
                    some = boxes[:, rows]
                    self.groups.append((rows, swap, kind(some[::-1] if swap else some)))

    @quiet
    def log_likelihoods(self, copula: Bivariate) -> Array:
        """Each row's. With a value missing it is 0, as the other margin is uniform."""
        result = np.zeros(self.n)
        reverse = copula._pair(1, 0) if any(swap for _, swap, _ in self.groups) else copula
        for rows, swap, group in self.groups:
            result[rows] = group(reverse if swap else copula)
        return result


@quiet
def conditional_cdf(copula: Bivariate, given: Boxes, values: Points) -> Points:
    """P(V <= values), given that U lies in these intervals."""
    if copula._is_independent:
        return values
    result = values.copy()
    inner = (values.u * values.ubar > 0) & ~given.is_missing
    is_point = given.is_point
    if (rows := inner & is_point).any():
        result[rows] = _h(copula, given[rows].at(0.5), values[rows]).off_boundary()
    if (rows := inner & ~is_point).any():
        result[rows] = _given_intervals(copula, given[rows], values[rows]).off_boundary()
    return result


def _given_intervals(copula: Bivariate, given: Boxes, values: Points) -> Points:
    """(C(upper, v) - C(lower, v)) / width, or an integral where either tail has lost its digits."""
    if not copula._has_quick_cdf:
        return _averaged_h(copula, given, values)
    corners = _Cdfs(Points.join([given.upper, given.lower]), Points.join([values, values]))
    top, bottom = corners(copula).reshape(2, -1)
    widths = given.widths
    result = Points.of((top - bottom) / widths)
    size = np.maximum(top, corners.known[: values.n])
    lost = ~(np.minimum(result.u, result.ubar) * widths > _CANCELLED * size)
    if lost.any():
        result[lost] = _averaged_h(copula, given[lost], values[lost])
    return result


def conditional_box(copula: Bivariate, given: Boxes, box: Boxes) -> Boxes:
    """The intervals of V on the scale of its conditional law. A point stays a point."""
    if copula._is_independent:
        return box
    wide = ~box.is_point
    ends = Points.join([box.lower, box.upper[wide]])
    found = conditional_cdf(copula, Boxes.join([given, given[wide]]), ends)
    lower = found[: box.n]
    upper = lower.copy()
    upper[wide] = found[box.n :]
    return Boxes(lower, upper)


@quiet
def conditional_quantile(copula: Bivariate, given: Boxes, levels: Points) -> Points:
    """The inverse of `conditional_cdf`."""
    if copula._is_independent:
        return levels
    start = Points.stack([given.at(0.5), levels]).off_boundary()
    result = copula._inverse_rosenblatt(start)[1].off_boundary()
    wide = ~given.is_point
    if not wide.any():
        return result
    intervals = given[wide]
    target = start[1, wide].logit()

    def equation(x: Array, rows: Array) -> tuple[Array, Array]:
        v = Points.from_logit(x).off_boundary()
        h = conditional_cdf(copula, intervals[rows], v)
        strips = PairBoxes(Boxes.stack([intervals[rows], Boxes(v, v)]))
        slope = np.exp(strips.log_likelihoods(copula)) * v.u * v.ubar / (h.u * h.ubar)
        return h.logit() - target[rows], slope

    roots = solve_increasing(equation, result[wide].logit(), -691, 691, tolerance=1e-6)
    result[wide] = Points.from_logit(roots)
    return result
