"""The cdf and quantiles of many unimodal densities at once, such as one conditional law per row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._utils.chunks import chunks
from .._utils.typing import Array
from .points import Points
from .roots import solve_increasing

# A double exponential rule on (0, inf), for tails from normal to a power.
_STEP = 0.11
_GRID = _STEP * np.arange(-32, 36)
_NODES = np.exp(_GRID + np.sinh(_GRID) + 0.35 * (1 - np.cosh(_GRID)))
_WEIGHTS = _STEP * _NODES * (1 + np.cosh(_GRID) - 0.35 * np.sinh(_GRID))


@dataclass(frozen=True)
class Densities:
    """`logpdf(x, rows)` takes a (rows, k) table. Centers and spreads need only be rough."""

    logpdf: Callable[[Array, Array], Array]
    center: Array
    spread: Array

    def _log_tail(self, x: Array, rows: Array) -> tuple[Array, Array, Array]:
        """The log of the tail that falls away from x, its side, and the log density."""
        # The log density's slope and bend at x give the width over which the tail falls.
        step = 1e-2 * np.hypot(self.spread[rows], 1e-2 * (x - self.center[rows]))
        below, here, above = self.logpdf(x[:, None] + np.outer(step, [-1, 0, 1]), rows).T
        rate = np.abs(above - below) / 2 + np.sqrt(np.abs(above + below - 2 * here))
        width = step / np.clip(np.nan_to_num(rate), 1e-5, 1e8)
        upper = above < below
        # Integrate the density relative to its value at x, so that nothing underflows.
        points = np.clip(
            x[:, None] + np.outer(np.where(upper, width, -width), _NODES), -1e300, 1e300
        )
        total = np.exp(np.minimum(self.logpdf(points, rows) - here[:, None], 5)) @ _WEIGHTS
        return np.minimum(here + np.log(width * total), -1e-16), upper, here

    def _logit(self, x: Array, rows: Array) -> tuple[Array, Array]:
        """The logit of the cdf, and its derivative."""
        parts = [self._log_tail(x[p], rows[p]) for p in chunks(len(x), len(_NODES), 2**15)]
        tail, upper, here = (np.concatenate(each) for each in zip(*parts, strict=True))
        rest = np.log(-np.expm1(tail))
        return np.where(upper, rest - tail, tail - rest), np.exp(here - tail - rest)

    def cdf(self, x: Array) -> Points:
        return Points.from_logit(self._logit(x, np.arange(len(x)))[0])

    def quantile(self, points: Points) -> Array:
        # Between asinh of the position and asinh of the logit, any tail is nearly a line.
        target = np.arcsinh(np.log(points.u) - np.log(points.ubar))

        def equation(a: Array, rows: Array) -> tuple[Array, Array]:
            logit, slope = self._logit(self.center[rows] + self.spread[rows] * np.sinh(a), rows)
            slope = slope * self.spread[rows] * np.cosh(a) / np.hypot(1, logit)
            return np.arcsinh(logit) - target[rows], slope

        start = np.arcsinh(points.normal_scores())
        roots = solve_increasing(equation, start, -680, 680, tolerance=1e-7)
        return self.center + self.spread * np.sinh(roots)
