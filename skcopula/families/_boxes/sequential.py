"""Boxes in any dimension, one variable at a time (Geweke, Hajivassiliou and Keane).

Each row's points come first. Each interval then adds its conditional probability, and is replaced
by a value within it, on which the next is conditioned. The likelihood is the mean product over such
paths. With the same nodes for every row, the probabilities of all cells sum to exactly 1.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Protocol, TypeAlias

import numpy as np
from scipy.special import logsumexp

from ..._numerics.boxes import Boxes
from ..._numerics.logspace import quiet
from ..._numerics.points import TINY, Points
from ..._utils.chunks import chunks
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array

PATHS = 128  # from which a draw is chosen by weight


class ConditionalLaws(Protocol):
    """A copula's conditional laws along some paths for each row. Paths are the quicker axis."""

    log_density: Array  # of each row's points

    def cdf(self, values: Points) -> Points:
        """Of the next variable on each path, from one value for each row."""

    def advance(self, levels: Points) -> Callable[[], Points]:
        """Fix the next variable at these quantiles. Gives a function for its values."""


# From the (d, rows) order of the variables, the (k, rows) leading points, and the number of paths.
ChainMaker: TypeAlias = Callable[[Array, Points, int], ConditionalLaws]


@cache
def nodes(dim: int, size: int | None = None) -> tuple[Points, Array]:
    """A rule for the unit cube: (dim, size) nodes, and their weights.

    Unless a size is given, two dimensions get a product rule, and few more get more nodes.
    """
    if dim == 0:
        return Points.of(np.empty((0, 1))), np.ones(1)
    if dim == 1 or (dim == 2 and size is None):
        # A product of tanh-sinh rules, as a quantile function is singular at the ends.
        grid = np.linspace(-2.4, 2.4, 33 if dim == 1 else 17)
        line = Points.from_logit(np.pi * np.sinh(grid))
        weights = np.cosh(grid) * line.u * line.ubar
        index = np.indices([len(grid)] * dim).reshape(dim, -1)
        return line[index], (weights / weights.sum())[index].prod(axis=0)
    size = size or (512 if dim <= 5 else 128)
    cells = np.floor(uniforms(dim, size, generator(0), qmc=True) * size)
    return Points.of((cells + 0.5) / size), np.full(size, 1 / size)


def groups(boxes: Boxes) -> Iterator[tuple[Array, Array, int, int]]:
    """Rows with equally many points and intervals, those two counts, and the variables' order.

    The order puts points first and missing values last.
    """
    kinds = np.where(boxes.is_point, 0, 1 + boxes.is_missing)
    keys = (kinds == 0).sum(axis=0) * (boxes.dim + 1) + (kinds == 1).sum(axis=0)
    for key in np.unique(keys):
        rows = np.flatnonzero(keys == key)
        points, intervals = divmod(int(key), boxes.dim + 1)
        yield rows, np.argsort(kinds[:, rows], axis=0, kind="stable"), points, intervals


def most_intervals(boxes: Boxes) -> int:
    """In any one row, missing values aside."""
    return int((~boxes.is_point & ~boxes.is_missing).sum(axis=0).max())


def _parts(rows: int, dim: int, paths: int) -> Iterator[slice]:
    return chunks(rows, dim * (paths + dim), budget=2**19)


def _walk(
    chain: ConditionalLaws, intervals: Boxes, shares: Points, paths: int
) -> tuple[Array, list[Callable[[], Points]]]:
    """The (rows, paths) log weights, and the values of as many variables as have shares."""
    logs = np.zeros(intervals.n * paths)
    values = []
    for k in range(intervals.dim):
        conditional = Boxes(chain.cdf(intervals.lower[k]), chain.cdf(intervals.upper[k]))
        logs += np.log(np.maximum(conditional.widths, TINY))
        if k < shares.dim:
            values.append(chain.advance(conditional.at(shares[k]).off_boundary()))
    base = chain.log_density - np.log(intervals.widths).sum(axis=0)
    return logs.reshape(-1, paths) + base[:, None], values


def tiled(points: Points, count: int) -> Points:
    return Points(np.tile(points.u, count), np.tile(points.ubar, count))


@quiet
def log_likelihoods(make: ChainMaker, boxes: Boxes) -> Array:
    """Missing variables drop out. The last interval needs no node, so one alone is exact."""
    result = np.empty(boxes.n)
    for rows, order, k, m in groups(boxes):
        shares, weights = nodes(max(m - 1, 0))
        for part in _parts(len(rows), boxes.dim, len(weights)):
            some = boxes[order[:, part], rows[part]]
            chain = make(order[:, part], some[:k].at(0.5).off_boundary(), len(weights))
            logs, _ = _walk(chain, some[k : k + m], tiled(shares, some.n), len(weights))
            result[rows[part]] = logsumexp(logs + np.log(weights), axis=1)
    return result


@quiet
def paths_through(make: ChainMaker, boxes: Boxes, shares: Points) -> tuple[Points, Array]:
    """Whole points within each box, at (d, rows * paths) shares, and (rows, paths) log weights."""
    paths = shares.n // boxes.n
    points = boxes.at(0.5).off_boundary().repeat(paths)
    logs = np.empty((boxes.n, paths))
    for rows, order, k, _ in groups(boxes):
        some = boxes[order, rows]
        at = (paths * rows[:, None] + np.arange(paths)).ravel()
        chain = make(order, some[:k].at(0.5).off_boundary(), paths)
        logs[rows], values = _walk(chain, some[k:], shares[: boxes.dim - k, at], paths)
        for variables, value in zip(order[k:], values, strict=True):
            points[np.repeat(variables, paths), at] = value()
    return points, logs


def choose(points: Points, logs: Array, rng: np.random.Generator) -> Points:
    """One path of each row, with probability in proportion to its weight."""
    rows, paths = logs.shape
    chosen = (np.nan_to_num(logs, nan=-np.inf) + rng.gumbel(size=logs.shape)).argmax(axis=1)
    return points[:, paths * np.arange(rows) + chosen]


def draw_within(
    propose: Callable[[Boxes, Points], tuple[Points, Array]],
    boxes: Boxes,
    paths: int,
    rng: np.random.Generator,
) -> Points:
    """A draw from the copula's law within each box, by resampling weighted paths."""
    parts = []
    for part in _parts(boxes.n, boxes.dim, paths):
        some = boxes[:, part]
        shares = Points.of(uniforms(boxes.dim, some.n * paths, rng))
        parts.append(choose(*propose(some, shares), rng))
    return kept_within(Points.join(parts), boxes)


def kept_within(points: Points, boxes: Boxes) -> Points:
    """Rounding, or a box that has no probability, must not put a point outside its box."""
    low = Points.where(boxes.lower.u > 0, boxes.at(1e-9), boxes.lower)
    high = Points.where(boxes.upper.ubar > 0, boxes.at(1 - 1e-9), boxes.upper)
    u = np.fmin(np.fmax(points.u, low.u), high.u)
    ubar = np.fmin(np.fmax(points.ubar, high.ubar), low.ubar)
    return Points(u, ubar).off_boundary()
