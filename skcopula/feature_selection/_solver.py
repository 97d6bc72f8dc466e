"""Solve the SVR's dual: in the kernel, helped by an interior point method where that crawls."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._cython import svr
from .._utils.typing import Array

_SIGNS = np.array([[1], [-1]])


def cross_validate(
    kernel: Array,
    y: Array,
    cost: float,
    epsilon: float,
    tolerance: float,
    start: Array,
    roles: Array,
    limit: float,
) -> tuple[Array, Array, bool]:
    """Each fold's error, the coefficients, and whether all converged. See `_cython.svr`."""

    def restart(rows: Array) -> Array:
        coef = np.zeros(len(y))
        coef[rows] = interior_point(kernel[np.ix_(rows, rows)], y[rows], cost, epsilon)
        return coef

    return svr.cross_validate(kernel, y, cost, epsilon, tolerance, start, roles, limit, restart)


def interior_point(kernel: Array, y: Array, cost: float, epsilon: float) -> Array:
    """Coefficients close to the solution, with those near 0 or C put there, in a dozen steps.

    A coefficient over C is x[0] - x[1], with both in (0, 1). `slacks` holds x and 1 - x, and
    `duals` their multipliers. Each step is the predictor and corrector of Mehrotra (1992).
    """
    n = len(y)
    intercept = 0.0
    slacks = np.full((2, 2, n), 0.5)
    duals = np.ones((2, 2, n))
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
    x = np.where(pinned[0], 0, np.where(pinned[1], 1, slacks[0]))
    return cost * (x[0] - x[1])
