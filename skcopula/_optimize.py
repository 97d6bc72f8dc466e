"""Maximise a mean log-likelihood over a box, given its gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize

from ._typing import Array

# Returns the value and the gradient. The value is -inf or NaN at an infeasible point.
Objective = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True)
class Maximum:
    x: Array
    value: float
    n_iter: int
    converged: bool


def maximize(objective: Objective, start: Array, bounds: Array, max_iter: int) -> Maximum:
    """`bounds` is (p, 2), and the start is feasible. Coordinates should be of order 1."""
    start = np.clip(start, bounds[:, 0], bounds[:, 1])
    if start.size == 0:
        return Maximum(start, objective(start)[0], 0, True)
    if start.size == 1 and (found := _along_a_line(objective, start[0], bounds[0], max_iter)):
        return found
    return _quasi_newton(objective, start, bounds, max_iter)


class _Infeasible(Exception):
    pass


def _call(x: float, function: Callable[[float], float]) -> float:
    return function(x)


def _along_a_line(objective: Objective, x: float, bounds: Array, max_iter: int) -> Maximum | None:
    """Bracket the zero of the derivative and solve for it. None if an infeasible point is met.

    That takes about five evaluations, half as many as a search that compares values.
    """

    @cache
    def evaluate(x: float) -> tuple[float, float]:
        value, gradient = objective(np.array([x]))
        if not np.isfinite(value + gradient[0]):
            raise _Infeasible
        return value, gradient[0]

    def slope(x: float) -> float:
        return evaluate(float(x))[1]

    def result(x: float, converged: bool) -> Maximum:
        return Maximum(
            np.array([x]), evaluate(float(x))[0], evaluate.cache_info().misses, converged
        )

    try:
        uphill, step = np.sign(slope(x)), 0.05
        for used in range(max_iter):
            ahead = min(max(x + uphill * step, bounds[0]), bounds[1])
            if ahead == x:
                return result(x, True)
            if uphill * slope(ahead) <= 0:
                # brentq ties its function into a reference cycle, which would keep the data alive
                # until the next garbage collection. Its arguments are released at once.
                options = {"xtol": 1e-8, "maxiter": max_iter - used, "full_output": True}
                root, report = brentq(_call, x, ahead, (slope,), disp=False, **options)
                return result(root, report.converged)
            # Aim a little past where the secant crosses zero.
            fall = slope(x) / slope(ahead) - 1
            x, step = ahead, step * (min(4, max(0.01, 1.3 / fall)) if fall > 0 else 4)
        return result(x, False)
    except _Infeasible:
        return None


def _quasi_newton(objective: Objective, x: Array, bounds: Array, max_iter: int) -> Maximum:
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
        options = {"maxiter": max_iter - n_iter, "ftol": 1e-15, "gtol": 2e-8, "maxcor": 20}
        found = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        x, n_iter = found.x, n_iter + max(found.nit, 1)
        # The optimiser's own verdict also passes a stalled search, so judge by the gradient.
        push = np.clip(x - found.jac, bounds[:, 0], bounds[:, 1]) - x
        converged = bool(np.isfinite(found.fun) and np.abs(push).max() < 1e-5)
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
