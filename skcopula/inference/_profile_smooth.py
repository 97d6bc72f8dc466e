"""The profile divergence between smooth bivariate copulas, over ever finer monotone splines."""

from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from .._fitting.newton import newton, stencil
from .._numerics.points import Points
from .._utils.typing import Array
from ..families import Copula

_REACH = 6.0


def least_cross_entropy(points: Points, q: Copula) -> tuple[float, float]:
    """The profile divergence from the law of the points, less the mean of its log density.

    Also gives the gain from the last refinement. The transforms act on normal scores, where both
    the identity and the best transform between Gaussian copulas are straight lines.
    """
    z = np.clip(points.normal_scores(), -_REACH, _REACH)

    def line(scale: float, shift: float) -> BSpline:
        return BSpline([-_REACH] * 2 + [_REACH] * 2, shift + scale * np.array([-_REACH, _REACH]), 1)

    # The problem is not convex. Start from the identity and towards each corner, on a few points.
    starts = [[line(1, 0), line(1, 0)]]
    starts += [[line(0.5, a), line(0.5, b)] for a, b in ((1, 1), (-1, -1), (1, -1), (-1, 1))]
    trials = (_optimize(z[:, :2048], q, start, 1) for start in starts)
    _, best = min(trials, key=lambda trial: trial[0])

    value, best = _optimize(z, q, best, 2)
    for pieces in (4, 8, 16, 32):
        coarser = value
        value, best = _optimize(z, q, best, pieces)
        if pieces > 4 and coarser - value < 1e-4:
            break
    return value, abs(coarser - value)


def _optimize(
    z: Array, q: Copula, start: list[BSpline], pieces: int
) -> tuple[float, list[BSpline]]:
    inner = np.linspace(-3.5, 3.5, pieces + 1)[1:-1]
    knots = np.concatenate([[-_REACH] * 4, inner, [_REACH] * 4])
    size = len(knots) - 4
    # The coefficients are a first one and then positive steps, so the spline rises.
    basis = BSpline(knots, np.tri(size), 3)
    values = basis(z)
    slopes = basis.derivative()(z)
    # A spline's coefficients are close to its values at these sites, the knot averages.
    sites = np.convolve(knots[1:-1], np.ones(3) / 3, mode="valid")
    steps = np.diff([spline(sites) for spline in start], prepend=0)
    n = z.shape[1]
    identity = np.eye(2)[..., None]

    def objective(flat: Array) -> tuple[float, Any]:
        coef = flat.reshape(2, size, 1)
        y = (values @ coef)[..., 0]
        rate = (slopes @ coef)[..., 0]

        def log_q(shift: Array) -> Array:
            points = Points.from_normal(np.clip(y + shift[:, None], -30, 30))
            return np.maximum(q._apply(q._logpdf, points), -1e3)

        def derivatives() -> tuple[Array, Array]:
            _, first, second = stencil(log_q, 2)
            second = second - identity
            relative = slopes / rate[..., None]
            gradient = ((first - y)[:, None] @ values)[:, 0] + relative.sum(axis=1)
            blocks = [[values[i].T * second[i, j] @ values[j] for j in (0, 1)] for i in (0, 1)]
            hessian = np.block(blocks) - block_diag(*(relative.mT @ relative))
            return gradient.ravel() / n, hessian / n - 1e-6 * np.eye(2 * size)

        # The log Jacobian of the transforms on the cube, plus log q.
        gain = ((z * z - y * y) / 2 + np.log(rate)).sum(axis=0) + log_q(np.zeros(2))
        return gain.mean(), derivatives

    bounds = np.array(([(-np.inf, np.inf)] + [(1e-4, np.inf)] * (size - 1)) * 2)
    peak = newton(objective, steps.ravel(), bounds, np.ones(2 * size), 40, tolerance=1e-6)
    return -peak.value, [BSpline(knots, c, 3) for c in peak.x.reshape(2, size).cumsum(axis=1)]
