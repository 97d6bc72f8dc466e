"""The cdf and quantiles of a smooth unimodal law, from its log density alone.

The density is integrated over Chebyshev panels in a = asinh((x - center) / scale), from both ends.
The logit of the cdf is nearly linear in a on each panel, so both it and its inverse are held as
piecewise polynomials, with a relative error near 1e-11 in either tail.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import PPoly

from .._numerics.points import Points
from .._utils.typing import Array

DEEPEST = 745.0  # minus the log of the smallest float
_MARGIN = 24.0  # how much deeper than asked the table goes, so that its ends do not matter
_SIZE = 13
_NODES = chebyshev.chebpts2(_SIZE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _SIZE - 1))
# Row k integrates the interpolant from the panel's left end to node k.
_INTEGRALS = chebyshev.chebval(_NODES, chebyshev.chebint(_TO_SERIES, lbnd=-1)).T
_POWERS = np.arange(_SIZE)[::-1]
_OUTWARD = np.concatenate([np.arange(0.4, 4, 0.4), np.geomspace(4, 690, 24)])
_BREAKS = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])


class Tabulated:
    """Accurate for tail probabilities down to exp(-depth), and extended linearly beyond."""

    def __init__(
        self, logpdf: Callable[[Array], Array], center: float, scale: float, depth: float = DEEPEST
    ) -> None:
        self.center = center
        self.scale = scale

        def log_density(a: Array) -> Array:
            with np.errstate(all="ignore"):
                values = logpdf(center + scale * np.sinh(a).ravel()).reshape(a.shape)
            # The density of a: the Jacobian is cosh(a), up to a constant.
            return np.fmax(values, -1e300) + np.logaddexp(a, -a)

        a, values = _panels(log_density, min(depth, DEEPEST) + _MARGIN)
        self._nodes = a
        self._values = values
        self._logits = _logits(a, values)

    @cached_property
    def _logit(self) -> PPoly:
        return _interpolate(self._nodes, self._logits)

    @cached_property
    def _position(self) -> PPoly:
        return _interpolate(self._logits, self._nodes)

    def logit(self, x: Array) -> Array:
        a = np.arcsinh(np.clip((x - self.center) / self.scale, -1e300, 1e300))
        return self._logit(a)

    def cdf(self, x: Array) -> Points:
        return Points.from_logit(self.logit(x))

    def quantile(self, logit: Array) -> Array:
        """It saturates near 1e300."""
        return self.center + self.scale * np.sinh(np.clip(self._position(logit), -690, 690))

    def quantile_slopes(self, scores: Callable[[Array], Array], x: Array) -> Array:
        """The derivatives of the quantiles x in some parameters, from the log density's."""
        a = self._nodes
        logits = self._logits
        # The logit rises in a at the density over both tails.
        total = _log_cumulative(a, self._values)[-1, -1]
        rate = np.exp(self._values - total + np.logaddexp(0, logits) + np.logaddexp(0, -logits))
        at = np.arcsinh((x - self.center) / self.scale)
        slopes = []
        # Tilt the density by each score. A quantile moves by the fall of the logit over its rate.
        for score in scores(self.center + self.scale * np.sinh(a).ravel()):
            step = 1e-4 / max(1, np.abs(score).max() / 100)
            up, down = (
                _logits(a, self._values + h * score.reshape(a.shape)) for h in (step, -step)
            )
            slopes.append(_interpolate(a, (down - up) / (2 * step * rate))(at))
        return self.scale * np.cosh(at) * np.array(slopes)


def _logits(a: Array, values: Array) -> Array:
    upper = _log_cumulative(-a[::-1, ::-1], values[::-1, ::-1])[::-1, ::-1]
    return _log_cumulative(a, values) - upper


def _panels(log_density: Callable[[Array], Array], depth: float) -> tuple[Array, Array]:
    """The nodes and values, (panels, nodes), of panels on which a polynomial fits the density."""
    breaks = _BREAKS
    values = log_density(_BREAKS)
    for _ in range(60):
        # First by the ends alone, which is cheap: drop what is too deep, and split what is steep.
        kept = np.flatnonzero(values > values.max() - depth)
        ends = slice(max(kept[0] - 1, 0), kept[-1] + 2)
        breaks = breaks[ends]
        values = values[ends]
        parts = np.clip(np.ceil(np.abs(np.diff(values)) / 2), 1, 32).astype(int)
        if parts.max() == 1:
            break
        breaks = np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), breaks)
        values = log_density(breaks)
    left = breaks[:-1]
    right = breaks[1:]
    done = []
    # Then halve each panel until its last two Chebyshev coefficients are negligible.
    for remaining in range(12, -1, -1):
        a = left[:, None] + (right - left)[:, None] * (_NODES + 1) / 2
        values = log_density(a)
        top = values.max(axis=1)
        error = np.abs(np.exp(values - top[:, None]) @ _TO_SERIES[-2:].T).sum(axis=1)
        rough = (error > 1e-9) & (remaining > 0) & (len(a) < 5000)
        done.append(np.stack([a[~rough], values[~rough]]))
        if not rough.any():
            break
        middle = (left + right)[rough] / 2
        left = np.append(left[rough], middle)
        right = np.append(middle, right[rough])
    a, values = np.concatenate(done, axis=1)
    order = np.argsort(a[:, 0])
    return a[order], values[order]


def _log_cumulative(a: Array, values: Array) -> Array:
    """The log of the integral up to each node. Before the first, the density is exponential."""
    top = values.max(axis=1, keepdims=True)
    within = np.exp(values - top) @ _INTEGRALS.T * (a[:, -1:] - a[:, :1]) / 2
    logs = top + np.log(np.maximum(within, 1e-300))
    slope = max((values[0, 1] - values[0, 0]) / (a[0, 1] - a[0, 0]), 1e-3)
    before = np.logaddexp.accumulate(np.append(values[0, 0] - np.log(slope), logs[:-1, -1]))
    return np.logaddexp(before[:, None], logs)


def _interpolate(x: Array, y: Array) -> PPoly:
    """Through the nodes of each panel, with a straight line past either end."""
    width = x[:, -1:] - x[:, :1]
    powers = np.vander(((x - x[:, :1]) / width).ravel(), _SIZE).reshape(-1, _SIZE, _SIZE)
    pieces = np.zeros((len(x) + 2, _SIZE))
    pieces[1:-1] = np.linalg.solve(powers, (y - y[:, :1])[..., None])[..., 0] / width**_POWERS
    pieces[1:-1, -1] += y[:, 0]
    first, last = (y[[0, -1], -1] - y[[0, -1], 0]) / width[[0, -1], 0]
    pieces[0, -2:] = first, y[0, 0] - first
    pieces[-1, -2:] = last, y[-1, -1]
    breaks = np.concatenate([[x[0, 0] - 1], x[:, 0], x[-1, -1] + np.arange(2)])
    return PPoly.construct_fast(np.ascontiguousarray(pieces.T), breaks)
