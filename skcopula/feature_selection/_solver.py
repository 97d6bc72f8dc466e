"""Solve an SVM's dual: in the kernel, helped by an interior point method where that crawls."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._cython import svr
from .._utils.typing import Array
from ._training import TrainingSet

NOT_LEAVE_ONE_OUT = np.empty(0, dtype=np.intp)
_SIGNS = np.array([[1], [-1]])


class Outcome(NamedTuple):
    """Of cross-validating one point. Errors are means over the targets."""

    errors: Array  # of each fold; infinite once the point is sure to lose
    losses: Array  # each row's sum of squared errors, over the folds that test it
    coef: Array  # (k, m), on all rows
    intercept: Array  # (k,)
    training_error: float
    estimate: float  # of the mean of `errors`; infinite if no fold was tried
    converged: bool


def cross_validate(
    kernel: Array,
    data: TrainingSet,
    cost: float,
    epsilon: float,
    tolerance: float,
    start: Array,
    left_out: Array = NOT_LEAVE_ONE_OUT,
    limit: float = np.inf,
    doubt: float = np.inf,
) -> Outcome:
    """Solve for each target, until the sum of the errors passes the limit. See `_cython.svr`."""
    costs = cost * data.cost_unit * data.weights
    k = len(data.targets)
    allowance = k * limit
    parts = []
    for y, first in zip(data.targets, start, strict=True):
        bounds = np.array([costs, costs])
        if data.classes is not None:
            bounds[0, y < 0] = 0
            bounds[1, y > 0] = 0
        problem = kernel, y, bounds, epsilon
        folds = data.roles, left_out, data.weights
        restart = partial(_restart, *problem)
        errors, losses, coef, intercept, training, estimate, converged = svr.cross_validate(
            *problem, tolerance, first, *folds, allowance, doubt, restart
        )
        solution = coef[None], np.array([intercept])
        parts.append(Outcome(errors, losses, *solution, training, estimate, converged))
        # What this target has spent of the limit, the others cannot.
        spent = errors.sum()
        allowance = allowance - spent if spent < np.inf else -1
    if k == 1:
        return parts[0]
    return Outcome(
        np.mean([part.errors for part in parts], axis=0),
        np.mean([part.losses for part in parts], axis=0),
        np.vstack([part.coef for part in parts]),
        np.hstack([part.intercept for part in parts]),
        sum(part.training_error for part in parts) / k,
        sum(part.estimate for part in parts) / k,
        all(part.converged for part in parts),
    )


def _restart(kernel: Array, y: Array, bounds: Array, epsilon: float, rows: Array) -> Array:
    coef = np.zeros(len(y))
    coef[rows] = interior_point(kernel[np.ix_(rows, rows)], y[rows], bounds[:, rows], epsilon)
    return coef


def interior_point(kernel: Array, y: Array, bounds: Array, epsilon: float) -> Array:
    """Coefficients close to the solution, with those near 0 or a bound put there, in a dozen steps.

    A coefficient over the widest bound is x[0] - x[1], each between 0 and its own bound. `slacks`
    holds the distances to both ends, and `duals` their multipliers. Each step is the predictor and
    corrector of Mehrotra (1992).
    """
    n = len(y)
    intercept = 0.0
    cost = bounds.max()
    room = np.maximum(bounds / cost, 1e-7)  # a bound of 0 would leave no interior
    slacks = np.array([room, room]) / 2
    duals = 0.5 / slacks
    matrix = np.empty_like(kernel)
    for _ in range(60):
        coef = slacks[0, 0] - slacks[0, 1]
        gap = np.mean(slacks * duals)
        if gap < 1e-11 / max(cost, 1):
            break
        # Eliminating the slacks and multipliers leaves (C K + diagonal) change = right side.
        gradient = _SIGNS * (cost * (kernel @ coef) + intercept - y) + epsilon
        give = 1 / (duals / slacks).sum(axis=0)
        np.multiply(kernel, cost, out=matrix)
        matrix.flat[:: n + 1] += 1 / give.sum(axis=0) + 1e-12 * cost
        factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        along = cho_solve(factor, np.ones(n), check_finite=False)
        target = np.zeros_like(slacks)
        # The predictor aims at a gap of 0, and the corrector at what that showed to be in reach.
        for _ in range(2):
            push = target[0] / slacks[0] - target[1] / slacks[1] - gradient
            wanted = (_SIGNS * push * give).sum(axis=0)
            change = cho_solve(factor, wanted / give.sum(axis=0), check_finite=False)
            # The intercept shifts so that the coefficients sum to 0.
            shift = (change.sum() + coef.sum()) / along.sum()
            response = (wanted - change + shift * along) / give.sum(axis=0)
            moves = _SIGNS[..., None] * ((push - _SIGNS * response) * give)
            pulls = (target - duals * moves) / slacks - duals
            # Stop just short of the nearest bound.
            share = 0.995 / max(0.995, -(moves / slacks).min(), -(pulls / duals).min())
            reached = np.mean((slacks + share * moves) * (duals + share * pulls))
            target = reached**3 / gap**2 - moves * pulls
        slacks += share * moves
        duals += share * pulls
        intercept += share * shift
    # A slack below its multiplier is on its way to 0.
    pinned = slacks < duals
    x = np.where(pinned[1] & (slacks[1] <= slacks[0]), bounds, np.minimum(cost * slacks[0], bounds))
    x[pinned[0] & (slacks[0] < slacks[1])] = 0
    return x[0] - x[1]
