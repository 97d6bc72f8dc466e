"""Kendall's distribution function K(t) = P(C(U) <= t), for copulas that have no formula for it.

Levels t lie strictly inside (0, 1), and results are `Points`: K together with 1 - K.
"""

from typing import Protocol

import numpy as np
from scipy.interpolate import CubicSpline
from sklearn.exceptions import ConvergenceWarning

from .._numerics.adaptive import integrate
from .._numerics.points import Points
from .._numerics.roots import solve_increasing
from .._utils.typing import Array
from .._utils.warning_capture import warn_all

# With more distinct levels than this, so many are integrated and the others interpolated.
_MOST_LEVELS = 200
_FEWEST_DRAWS = 16


class HasLevelCurves(Protocol):
    """What `along_level_curves` needs of a bivariate copula."""

    def _orthant(self, points: Points, flip: Array | None = None) -> Array: ...
    def _rosenblatt(self, points: Points) -> Points: ...
    def _pair(self, first: int, second: int) -> "HasLevelCurves": ...


def along_level_curves(copula: HasLevelCurves, levels: Points) -> Points:
    """1 - K(t) is the integral over u > t of P(V > v | U = u), where C(u, v) = t."""
    # Beyond these logits, the mean below is within its error of the limit.
    logits, inverse = np.unique(np.clip(levels.logit(), -30, 22), return_inverse=True)
    if len(logits) <= _MOST_LEVELS:
        means = _mean_above_curves(copula, Points.from_logit(logits))
    else:
        knots = np.linspace(logits[0], logits[-1] + 1e-6, _MOST_LEVELS)
        means = CubicSpline(knots, _mean_above_curves(copula, Points.from_logit(knots)))(logits)
    share = np.clip(means, 0, 1)[inverse]
    return Points(levels.u + levels.ubar * (1 - share), levels.ubar * share)


def _mean_above_curves(copula: HasLevelCurves, levels: Points) -> Array:
    reverse = copula._pair(1, 0)

    def above(fraction: Points, which: Array) -> Array:
        t = levels[which]
        u = Points(t.u + t.ubar * fraction.u, t.ubar * fraction.ubar)

        def equation(logit: Array, at: Array) -> tuple[Array, Array]:
            v = Points.from_logit(logit)
            cdf = copula._orthant(Points.stack([u[at], v]))
            slope = reverse._rosenblatt(Points.stack([v, u[at]])).u[1]
            return cdf - t.u[at], slope * v.u * v.ubar

        # The curve of independence, v = t / u, is the start.
        start = np.log(t.u / (t.ubar * fraction.u))
        roots = solve_increasing(equation, np.minimum(start, 45), -31, 45, tolerance=1e-9)
        return copula._rosenblatt(Points.stack([u, Points.from_logit(roots)])).ubar[1]

    return integrate(above, levels.n, tolerance=1e-8)[0]


def from_draws(values: Array, levels: Points) -> Points:
    """From the sorted values of C at draws from the copula. K is never below t."""
    above = len(values) - np.searchsorted(values, levels.u, side="right")
    return Points.of(np.minimum(above / len(values), levels.ubar)).complement()


def warn_if_unresolved(values: Array, levels: Points) -> None:
    """Too few simulated draws lie above a level for 1 - K to have a small relative error."""
    if ((levels.u >= values[-_FEWEST_DRAWS]) & (levels.ubar > 0)).any():
        message = (
            f"This copula's Kendall function is simulated from {len(values):,} draws, so periods "
            f"of over {len(values) // _FEWEST_DRAWS:,} events are rough, or infinite. The kinds "
            '"or" and "and" bound them.'
        )
        warn_all([ConvergenceWarning(message)], stacklevel=2)
