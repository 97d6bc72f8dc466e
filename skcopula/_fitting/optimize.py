"""Maximise a mean log-likelihood over a box, given its gradient."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._utils.typing import Array

# Returns the value and the gradient. The value is -inf or NaN at an infeasible point.
Objective = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True)
class Maximum:
    x: Array
    value: float
    n_iter: int
    converged: bool


class Tolerance(NamedTuple):
    """When a search in several coordinates ends. The first two are sizes of the gradient."""

    stop: float = 2e-8
    accept: float = 1e-5  # as converged, if no step gains any more
    tries: int = 20  # for each step


_EXACT = Tolerance()


def maximize(
    objective: Objective, start: Array, bounds: Array, max_iter: int, tolerance: Tolerance = _EXACT
) -> Maximum:
    """`bounds` is (p, 2), and the start is feasible. Coordinates should be of order 1."""
    start = np.clip(start, bounds[:, 0], bounds[:, 1])
    if start.size == 0:
        return Maximum(start, objective(start)[0], 0, True)
    if start.size == 1 and (found := _along_a_line(objective, start[0], bounds[0], max_iter)):
        return found
    return _quasi_newton(objective, start, bounds, max_iter, tolerance)


class _Probe(NamedTuple):
    x: float
    value: float
    slope: float


def _along_a_line(objective: Objective, x: float, bounds: Array, max_iter: int) -> Maximum | None:
    """Bracket the zero of the derivative and solve for it. None if an infeasible point is met.

    Cubics through the last two values and slopes get there in about four evaluations.
    """
    low, high = bounds.tolist()
    x = float(x)
    below = -math.inf
    above = math.inf
    moves = [math.inf] * 2
    before: _Probe | None = None
    for used in range(1, max_iter + 2):
        value, gradient = objective(np.array([x]))
        here = _Probe(x, float(value), float(gradient[0]))
        if not math.isfinite(here.value + here.slope):
            return None
        if here.slope > 0:
            below = x
        else:
            above = x
        step = math.nan if before is None else _to_the_peak(before, here)
        if math.isfinite(above - below):
            # Inside a bracket, bisect unless the steps are shrinking.
            if not (below <= x + step <= above and abs(step) < moves[-2] / 2):
                step = (below + above) / 2 - x
        else:
            # Without one, go uphill by at most four times the last move.
            reach = 0.05 if before is None else 4 * max(moves[-1], 0.01)
            step = math.copysign(
                min(abs(step), reach) if step * here.slope > 0 else reach, here.slope
            )
        x = min(max(x + step, low), high)
        before = here
        moves.append(abs(x - here.x))
        if here.slope == 0 or moves[-1] < 1e-8:
            return Maximum(np.array([here.x]), here.value, used, True)
    return Maximum(np.array([here.x]), here.value, max_iter, False)


def _to_the_peak(before: _Probe, here: _Probe) -> float:
    """The step from here to the top of the cubic through both; NaN if it has none."""
    span = here.x - before.x
    bend = (here.slope - before.slope) / span
    twist = 0.0
    if abs(span) > 1e-3:  # any closer, and the values differ by little more than their rounding
        twist = 3 * (here.slope + before.slope - 2 * (here.value - before.value) / span) / span**2
        bend += twist * span
    # The slope ahead is here.slope + bend step + twist step^2. Take its falling root.
    square = bend * bend - 4 * twist * here.slope
    if square < 0 or math.sqrt(square) <= bend:
        return math.nan
    return 2 * here.slope / (math.sqrt(square) - bend)


def _quasi_newton(
    objective: Objective, x: Array, bounds: Array, max_iter: int, tolerance: Tolerance
) -> Maximum:
    worst: float | None = None

    def loss(x: Array) -> tuple[float, Array]:
        nonlocal worst
        value, gradient = objective(x)
        if not np.isfinite(value + gradient.sum()):
            # A modest penalty makes the line search step back; infinity would end it.
            return (np.inf if worst is None else worst + 1), np.zeros_like(x)
        worst = -value if worst is None else worst
        return -value, -gradient

    n_iter = 0
    for _ in range(3):  # a restart clears curvature estimates that have gone bad
        options = {"maxiter": max_iter - n_iter, "ftol": 1e-15, "maxcor": 20}
        options |= {"gtol": tolerance.stop, "maxls": tolerance.tries}
        found = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        x = found.x
        n_iter = n_iter + max(found.nit, 1)
        # The optimiser's own verdict also passes a stalled search, so judge by the gradient.
        push = np.clip(x - found.jac, bounds[:, 0], bounds[:, 1]) - x
        converged = bool(np.isfinite(found.fun) and np.abs(push).max() < tolerance.accept)
        if converged or n_iter >= max_iter:
            break
    return Maximum(x, -float(found.fun), n_iter, converged)


def jacobian(function: Callable[[Array], Array], x: Array, step: Array | float) -> Array:
    """Central differences; the last axis runs over the coordinates of x."""
    steps = np.broadcast_to(step, x.shape)
    columns = []
    for k, size in enumerate(steps):
        shift = np.where(np.arange(x.size) == k, size, 0)
        columns.append((function(x + shift) - function(x - shift)) / (2 * size))
    return np.stack(columns, axis=-1)
