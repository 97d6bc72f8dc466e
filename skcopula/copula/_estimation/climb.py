"""Newton's method for a likelihood whose derivatives each cost several evaluations."""

from dataclasses import replace

import numpy as np

from ..._fitting.newton import Objective, Peak, invert, newton
from ..._utils.typing import Array

# A step leaves an error of about its square. It is the last if that is so small a share of the
# standard error.
_LEFT = 0.005
# On twice the gain in log-likelihood that is left, which makes it 0.003 standard errors.
_TOLERANCE = 1e-5


def climb(objective: Objective, x: Array, bounds: Array, max_iter: int) -> Peak:
    """Take full steps while they work, and the last without evaluating where it lands.

    At the first that fails, the guarded and costlier `newton` takes over.
    """
    low, high = bounds.T
    value, derivatives = objective(x)
    n_iter = 0
    while n_iter < min(max_iter, 8):
        gradient, hessian = derivatives()
        step = _full_step(gradient, hessian)
        if not np.isfinite(step).all():
            break
        n_iter += 1
        # A coordinate may be pushed onto its bound only if no other depends on it.
        ahead = np.clip(x + step / max(1, np.abs(step).max()), low, high)
        if x.size > 1 and ((ahead == low) | (ahead == high)).any():
            break
        errors = np.minimum((-np.diag(hessian)) ** -0.5, 0.1)
        if ((ahead - x) ** 2 < _LEFT * errors).all():
            return Peak(ahead, value, hessian, n_iter, True)
        candidate, derivatives = objective(ahead)
        if not candidate >= value:
            break
        x = ahead
        value = candidate
    peak = newton(objective, x, bounds, np.ones(x.size), max_iter - n_iter, _TOLERANCE)
    return replace(peak, n_iter=n_iter + peak.n_iter)


def _full_step(gradient: Array, hessian: Array) -> Array:
    """To the top of the quadratic model, or NaN if it has none."""
    if gradient.size == 1:
        return gradient / np.where(hessian[0] < 0, -hessian[0], np.nan)
    return invert(-hessian) @ gradient
