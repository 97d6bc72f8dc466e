"""The default baseline: a cubic spline for the log hazard, in log time.

With x = log(1 + time / c), the cumulative hazard grows at the rate exp(sum of coef_j B_j(x)) in x.
A straight line in x is all but a Weibull hazard, and the penalty is on the departure from one.
Multiplying the hazard adds a constant to the coefficients, which costs nothing, so a fit gains
nothing by trading the baseline's size against the frailties.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array

from .._cython.local_basis import local_gram, local_sums
from .._fitting.parameter import Parameter
from .._utils.typing import Array
from ._baselines import Baseline
from ._margin import Expansion, real

_PANELS = 6  # between two knots. Four Gauss points then integrate each to about 1e-9.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# The weight of the squared rise between the two middle coefficients. Any few events outweigh it,
# but it keeps the slope finite where there are none, or a single one at the last time.
_TETHER = 1e-3


@dataclass(frozen=True)
class _Segments:
    """Stretches of x, each within a panel: first the whole panels, then one for each time."""

    basis: Array  # (segments, nodes, 4): the splines that are not 0 there
    first: Array  # (segments,): the first of those
    design: csr_array  # (segments * nodes, splines): the same, as a matrix
    weights: Array  # (segments, nodes)


class LogSplineBaseline(Baseline):
    """No hazard accrues where nobody was at risk: before `origin`, and in the (k, 2) `gaps`.

    Past the last knot, the hazard is its mean over the last interval.

    If the times are `rounded`, each is the middle of a step of length `resolution`, and the log
    hazard is its mean over the step. A spike at tied events then gains nothing.
    """

    def __init__(
        self,
        time: Array,
        knots: Array,
        origin: float,
        gaps: Array,
        resolution: float,
        rounded: bool,
    ) -> None:
        self.step = resolution if rounded else 0
        self.time = time
        self.knots = knots
        self.origin = origin
        self.gaps = gaps
        self.width = len(knots) + 2
        # c keeps time 0 finite. Below it the data can show no detail.
        self.unit = max(knots[1] / 10, resolution)
        self.padded = np.pad(self._scale(knots), 3, mode="edge")
        # Greville's abscissae: coefficients on a line through these give that line.
        self.centers = (self.padded[1:-3] + self.padded[2:-2] + self.padded[3:-1]) / 3

    def _scale(self, time: Array | float) -> Any:
        return np.log1p(time / self.unit)

    def is_idle(self) -> Array:
        """The times at which no hazard accrues. `expand` interpolates one, for scores' sake."""
        return (self.time < self.origin) | (np.searchsorted(self.gaps.ravel(), self.time) % 2 == 1)

    def parameters(self, suffix: str) -> list[Parameter]:
        return [real("spline_coef" + suffix)]

    def constant(self, rate: float) -> Array:
        return np.log(rate * self.unit) + self.centers

    def bends(self) -> Array:
        """Changes of slope, each times the local spacing.

        Where events crowd, so do the knots, and the hazard may turn as much more quickly.
        """
        gaps = np.diff(self.centers)
        slopes = np.diff(np.eye(self.width), axis=0) / gaps[:, None]
        return np.diff(slopes, axis=0) * np.sqrt(gaps[1:] * gaps[:-1])[:, None]

    def roughness(self, penalty: float) -> Array:
        bends = self.bends()
        rise = np.zeros(self.width)
        rise[self.width // 2 - 1 : self.width // 2 + 1] = -1, 1
        return penalty * bends.T @ bends + _TETHER * np.outer(rise, rise)

    @cached_property
    def _edges(self) -> Array:
        knots = self.padded[3:-3]
        inner = knots[:-1, None] + np.diff(knots)[:, None] * np.arange(_PANELS) / _PANELS
        edges = np.unique([*inner.flat, knots[-1], *self._scale(self.gaps).flat])
        start = self._scale(self.origin)
        return np.append(start, edges[edges > start])

    @cached_property
    def _x(self) -> Array:
        return np.clip(self._scale(self.time), self._edges[0], self._edges[-1])

    @cached_property
    def _panel(self) -> Array:
        return np.searchsorted(self._edges[1:-1], self._x, "right")

    @cached_property
    def _segments(self) -> _Segments:
        lower = np.append(self._edges[:-1], self._edges[self._panel])
        lengths = np.append(self._edges[1:], self._x) - lower
        nodes = lower[:, None] + lengths[:, None] * (1 + _NODES) / 2
        design = self._design(nodes)
        first = design.indices[:: 4 * len(_NODES)].astype(np.intp)
        # An event at the origin has a finite hazard, and needs a finite level.
        weights = np.maximum(lengths, 1e-15)[:, None] * _WEIGHTS / 2
        # A segment is in a gap if an odd number of their ends come before it.
        weights[np.searchsorted(self._scale(self.gaps).ravel(), lower, "right") % 2 == 1] = 1e-300
        return _Segments(design.data.reshape(*nodes.shape, 4), first, design, weights)

    @cached_property
    def _hazard_design(self) -> tuple[csr_array, Array]:
        """The log hazard is this matrix times the coefficients, plus this vector."""
        nodes, weights = (_NODES, _WEIGHTS / 2) if self.step else (np.zeros(1), np.ones(1))
        lower = np.maximum(self.time - self.step / 2, self.origin)
        times = np.minimum(lower[:, None] + self.step * (1 + nodes) / 2, self.knots[-1])
        at_nodes = self._design(self._scale(times))
        values = (at_nodes.data.reshape(-1, len(nodes), 4) * weights[:, None]).ravel()
        starts = 4 * len(nodes) * np.arange(len(times) + 1)
        design = csr_array((values, at_nodes.indices, starts), shape=(len(times), self.width))
        return design, -np.log(self.unit + times) @ weights

    def _design(self, x: Array) -> csr_array:
        """The splines at these points, with four entries in every row."""
        if x.size == 0:
            return csr_array((0, self.width))
        return BSpline.design_matrix(x.ravel(), self.padded, 3, extrapolate=True)

    def expand(self, values: Array) -> tuple[Expansion, Expansion]:
        segments = self._segments
        count = len(self._edges) - 1
        logs = (segments.design @ values).reshape(segments.weights.shape)
        parts = segments.weights * np.exp(np.clip(logs, -600, 600))
        sums = parts.sum(axis=1)
        # A time's integral is the whole panels before it, and a part of its own.
        totals = np.append(0, sums[:count].cumsum())[self._panel] + sums[count:]

        design, offset = self._hazard_design
        log_hazard = design @ values + offset
        # Only new rows lie past the last knot, so the derivatives can leave this out.
        beyond = self.time > self.knots[-1]
        if beyond.any():
            last = sums[:count][self._edges[:-1] >= self.padded[-5]].sum()
            rate = last / (self.knots[-1] - max(self.knots[-2], self.origin))
            totals = totals + rate * np.maximum(self.time - self.knots[-1], 0)
            log_hazard[beyond] = np.log(rate)

        def jacobian() -> Array:
            whole = np.zeros((count + 1, self.width))
            local_sums(segments.basis[:count], segments.first[:count], parts[:count], whole[1:])
            result = whole.cumsum(axis=0)[self._panel]
            local_sums(segments.basis[count:], segments.first[count:], parts[count:], result)
            result /= totals[:, None]
            return result

        def curvature(weights: Array) -> Array:
            # The Hessian of log H is H'' / H less the square of its gradient. A whole panel is
            # in the H of every later time.
            own = weights / totals
            later = np.bincount(self._panel, own, count + 1)[:0:-1].cumsum()[::-1]
            weighted = np.append(later, own)[:, None] * parts
            gradients = jacobian()
            second = local_gram(segments.basis, segments.first, weighted, self.width)
            return second - (gradients.T * weights) @ gradients

        flat = np.zeros((self.width, self.width))
        level = Expansion(np.log(totals), jacobian, curvature)
        return level, Expansion(log_hazard, design.toarray, lambda _: flat)
