"""The profile divergence between smooth bivariate copulas, over ever finer monotone splines."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import minimize

from .._points import Points
from .._typing import Array
from ..families import Copula

_REACH, _STEP = 6.0, 1e-5


def least_cross_entropy(points: Points, q: Copula) -> tuple[float, float]:
    """The profile divergence from the law of the points, less the mean of its log density.

    Also gives the gain from the last refinement. The transforms act on normal scores, where both
    the identity and the best transform between Gaussian copulas are straight lines.
    """
    z = np.clip(points.normal_scores(), -_REACH, _REACH)
    splines = [
        [
            BSpline([-_REACH] * 2 + [_REACH] * 2, shift + scale * np.array([-_REACH, _REACH]), 1)
            for shift in shifts
        ]
        for scale, shifts in (
            (1, (0, 0)),
            (0.5, (1, 1)),
            (0.5, (-1, -1)),
            (0.5, (1, -1)),
            (0.5, (-1, 1)),
        )
    ]
    value, best = min(
        (_optimize(z[:, :2048], q, start, 1) for start in splines), key=lambda r: r[0]
    )
    value, best = _optimize(z, q, best, 2)
    for pieces in (4, 8, 16, 32):
        coarser, (value, best) = value, _optimize(z, q, best, pieces)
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
    values, slopes = basis(z), basis.derivative()(z)
    sites = np.convolve(knots[1:-1], np.ones(3) / 3, mode="valid")
    steps = np.diff([spline(sites) for spline in start], prepend=0)
    # Scaling by how much each step moves the rows evens out the curvature.
    scale = 1 / np.sqrt((slopes**2).mean(axis=1) + values.var(axis=1) + 1e-3)
    scale[:, 0] = 1

    def log_q(y: Array) -> Array:
        return np.maximum(q._apply(q._logpdf, Points.from_normal(np.clip(y, -30, 30))), -1e3)

    def objective(flat: Array) -> tuple[float, Array]:
        coef = (scale * flat.reshape(2, size))[..., None]
        y, rate = (values @ coef)[..., 0], (slopes @ coef)[..., 0]
        density = log_q(y)
        pull = y - [(log_q(y + shift[:, None]) - density) / _STEP for shift in _STEP * np.eye(2)]
        loss = ((y * y - z * z) / 2 - np.log(rate)).sum(axis=0) - density
        gradient = (pull[:, None] @ values - (1 / rate)[:, None] @ slopes)[:, 0]
        return loss.mean(), (scale * gradient).ravel() / z.shape[1]

    bounds = ([(None, None)] + [(1e-4, None)] * (size - 1)) * 2
    options = {"maxiter": 200, "ftol": 1e-8, "gtol": 1e-4}
    found = minimize(objective, (steps / scale).ravel(), jac=True, bounds=bounds, options=options)
    coefs = (scale * found.x.reshape(2, size)).cumsum(axis=1)
    return float(found.fun), [BSpline(knots, coef, 3) for coef in coefs]
