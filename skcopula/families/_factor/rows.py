"""Rows of a table on the latent scale of a Gaussian or t copula."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import poch

from ..._numerics.boxes import Boxes, Observations
from ..._numerics.points import Points
from ..._utils.typing import Array
from ...distributions._student import compressed_quantiles

_FAR = 1e30  # stands for the open end of an interval


@dataclass(frozen=True)
class LatentValues:
    """Quantiles y, and how they move with a nearly normal coordinate v.

    For the Gaussian, y and v are the normal score. For the t, y is the quantile over sqrt(df) and
    over a unit for each row, and v = sign(y) sqrt(log(1 + y^2)) before that unit.
    """

    y: Array
    v: Array
    y_by_v: Array | float
    v_by_df: Array | float
    stretch: Array | float  # y_by_v, over sqrt(1 + y^2)


class Rows:
    """Points, intervals and gaps, sorted out once, so that a search can evaluate many copulas.

    `wide` lists the m columns that have intervals. The (2 m, n) `ends` are their lower ends and
    then their upper ones. A value that is no interval has two open ends there.
    """

    def __init__(self, observations: Observations) -> None:
        self.n = observations.n
        self.is_point: Array | None = None  # which stands for all
        self.wide = np.empty(0, dtype=np.intp)
        self._last: tuple[float, LatentValues, LatentValues | None, Array] | None = None
        if isinstance(observations, Points):
            self.points = observations
            self.n_points = np.full(self.n, observations.dim)
        else:
            self._sort(observations)
        self.scores = np.ascontiguousarray(self.points.normal_scores())

    def _sort(self, boxes: Boxes) -> None:
        middle = Points.of(np.array(0.5))  # whose score of 0 adds nothing to any sum
        is_point = boxes.is_point
        self.is_point = is_point.astype(float)
        self.n_points = is_point.sum(axis=0)
        self.points = Points.where(is_point, boxes.at(0.5).off_boundary(), middle)
        is_interval = ~is_point & ~boxes.is_missing
        self.wide = np.flatnonzero(is_interval.any(axis=1))
        self.has_intervals = is_interval.any(axis=0)
        intervals = boxes[self.wide].without(is_point[self.wide])
        self.log_widths = np.log(intervals.widths).sum(axis=0)
        ends = Points.stack([intervals.lower, intervals.upper])
        self.is_open = ends.u * ends.ubar == 0
        self.ends = Points.where(self.is_open, middle, ends)

    @cached_property
    def _end_scores(self) -> Array:
        return np.ascontiguousarray(self.ends.normal_scores())

    def at(self, df: float) -> tuple[LatentValues, LatentValues | None, Array]:
        """The points, the ends if there are any, and the log of each row's squared unit."""
        if self._last is None or self._last[0] != df:
            points, log_unit = _latent(self.scores, df, None)
            ends = None
            if self.wide.size:
                ends, _ = _latent(self._end_scores, df, log_unit)
                sides = np.repeat([-_FAR, _FAR], self.wide.size)[:, None]
                y = np.where(self.is_open, sides, np.clip(ends.y, -_FAR, _FAR))
                ends = LatentValues(y, ends.v, ends.y_by_v, ends.v_by_df, ends.stretch)
            self._last = df, points, ends, log_unit
        return self._last[1:]


def _latent(scores: Array, df: float, log_unit: Array | None) -> tuple[LatentValues, Array]:
    if np.isinf(df):
        return LatentValues(scores, scores, 1.0, 0.0, 1.0), np.zeros(scores.shape[1])
    v, v_by_df = np.split(compressed_quantiles(scores, df), 2)
    square = np.maximum(v * v, 1e-300)
    if log_unit is None:  # only a row whose squares could overflow needs a unit
        log_unit = square.max(axis=0)
        log_unit[log_unit < 100] = 0
    size = np.exp(np.minimum(square - log_unit, 300) / 2)
    stretch = np.sqrt(square / -np.expm1(-square))
    return LatentValues(v * size / stretch, v, size * stretch, v_by_df, stretch), log_unit


def v_by_logit(values: LatentValues, points: Points, df: float) -> Array:
    """The slope of v in the logit of its probability: u (1 - u) over the density of v."""
    if np.isinf(df):
        return points.u * points.ubar * np.sqrt(2 * np.pi) * np.exp(values.v**2 / 2)
    density = poch(df / 2, 0.5) / np.sqrt(np.pi) * values.stretch * np.exp(-df * values.v**2 / 2)
    return points.u * points.ubar / density
