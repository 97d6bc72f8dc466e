"""Maximise a log-likelihood over a box by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import lsq_linear

from .._utils.typing import Array

# Returns the value, and a function for the gradient and Hessian: a rejected point needs neither.
Objective = Callable[[Array], tuple[float, Callable[[], tuple[Array, Array]]]]

STEP = 1e-4  # of the differences in `stencil`: it balances rounding and truncation in a Hessian


@dataclass(frozen=True)
class Peak:
    x: Array
    value: float
    hessian: Array
    n_iter: int
    converged: bool


def newton(
    objective: Objective,
    x: Array,
    bounds: Array,
    reach: Array,
    max_iter: int,
    tolerance: float = 1e-9,
) -> Peak:
    """`bounds` is (p, 2), and `reach` limits the move of each coordinate in one step."""
    low, high = bounds.T
    x = np.clip(x, low, high)
    value, derivatives = objective(x)
    for n_iter in range(1, max_iter + 2):
        gradient, hessian = derivatives()
        if not np.isfinite(value + gradient.sum() + hessian.sum()):
            break
        step = _step(gradient, hessian, np.maximum(low - x, -reach), np.minimum(high - x, reach))
        # The gain that the step promises, to first order.
        slope = gradient @ step
        if slope < tolerance:
            return Peak(x, value, hessian, n_iter, True)
        if n_iter > max_iter:
            break
        # Backtrack until a share of that gain is reached (Armijo). A bound is hit exactly.
        for fraction in 0.4 ** np.arange(25):
            move = fraction * step
            ahead = np.where(move <= low - x, low, np.where(move >= high - x, high, x + move))
            candidate, derivatives = objective(ahead)
            # The allowance is for the rounding and quadrature error of a long sum.
            if candidate >= value + 1e-4 * fraction * slope - 1e-7 - 1e-11 * abs(value):
                x = ahead
                value = candidate
                break
        else:
            break
    return Peak(x, value, hessian, min(n_iter, max_iter), False)


def scoring(
    evaluate: Callable[[Array], tuple[float, Callable[[], Array]]],
    x: Array,
    bounds: Array,
    max_iter: int,
) -> Peak:
    """Quasi-Newton steps, for a likelihood that gives a function for its (p, rows) scores.

    The first curvatures are the scores' outer product, so few steps are needed.
    """
    history: list[tuple[Array, Array, Array]] = []

    def derivatives(x: Array, scores: Array) -> tuple[Array, Array]:
        gradient = scores.sum(axis=1)
        if len(history) < 2:
            curvature = scores @ scores.T + 0.01 * np.eye(len(x))
        else:
            curvature = _bfgs(history[-1][2], x - history[-1][0], history[-1][1] - gradient)
        history[:] = *history[-1:], (x, gradient, curvature)
        return gradient, -curvature

    def objective(x: Array) -> tuple[float, Callable[[], tuple[Array, Array]]]:
        value, scores = evaluate(x)
        return value, lambda: derivatives(x, scores())

    return newton(objective, x, bounds, np.ones(x.size), max_iter, tolerance=1e-5)


def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    """The update of Broyden, Fletcher, Goldfarb and Shanno, damped to stay positive (Powell)."""
    implied = curvature @ step
    expected = step @ implied
    seen = step @ change
    if expected <= 0:
        return curvature
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * implied
    return (
        curvature
        + np.outer(change, change) / (step @ change)
        - np.outer(implied, implied) / expected
    )


def _step(gradient: Array, hessian: Array, low: Array, high: Array) -> Array:
    """The maximum in a box of the quadratic model, with its curvature made negative."""
    step = np.zeros_like(gradient)
    # A coordinate on a bound stays there if the gradient points outwards.
    free = np.flatnonzero(np.where(gradient > 0, high > 0, low < 0))
    if free.size:
        # With a unit diagonal and absolute eigenvalues, the model is a least squares problem.
        scale = np.sqrt(np.maximum(np.abs(np.diag(hessian)[free]), 1e-200))
        values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)] / np.outer(scale, scale))
        roots = np.sqrt(np.maximum(np.abs(values), 1e-12))
        target = vectors.T @ (gradient[free] / scale) / roots
        scaled = vectors @ (target / roots)
        box = low[free] * scale, high[free] * scale
        if (scaled < box[0]).any() or (scaled > box[1]).any():
            scaled = lsq_linear(roots[:, None] * vectors.T, target, box, method="bvls").x
        # A step that ends on a side of the box takes that side without rounding.
        for side, end in zip(box, (low, high), strict=True):
            step[free] += np.where(np.isclose(scaled, side, rtol=1e-9, atol=0), end[free], 0)
        step[free] = np.where(step[free] == 0, scaled / scale, step[free])
    return step


def stencil(function: Callable[[Array], Array], size: int) -> tuple[Array, Array, Array]:
    """An array-valued function of `size` shifts at zero: its value, gradient and Hessian.

    The derivatives are central differences, and their axes come first.
    """
    shifts = STEP * np.eye(size)
    center = function(np.zeros(size))
    gradient = np.empty((size, *center.shape))
    hessian = np.empty((size, size, *center.shape))
    for j, shift in enumerate(shifts):
        up = function(shift)
        down = function(-shift)
        gradient[j] = (up - down) / (2 * STEP)
        hessian[j, j] = (up + down - 2 * center) / STEP**2
    for j, k in combinations(range(size), 2):
        # The second difference along a diagonal is H[j, j] + 2 H[j, k] + H[k, k].
        shift = shifts[j] + shifts[k]
        diagonal = (function(shift) + function(-shift) - 2 * center) / STEP**2
        hessian[j, k] = hessian[k, j] = (diagonal - hessian[j, j] - hessian[k, k]) / 2
    return center, gradient, hessian


def invert(information: Array) -> Array:
    """The inverse of an information matrix of any scaling; NaN unless it is positive definite."""
    diagonal = np.diag(information)
    if np.isfinite(information).all() and (diagonal > 0).all():
        scale = np.sqrt(np.outer(diagonal, diagonal))
        values, vectors = np.linalg.eigh(information / scale)
        if (values > 0).all():
            return (vectors / values) @ vectors.T / scale
    return np.full_like(information, np.nan)
