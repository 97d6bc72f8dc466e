"""The probabilities of some states that match tranche quotes."""

import numpy as np
from scipy.optimize import nnls

from .._utils.typing import Array
from ._instruments import Tranche


def calibrate(tranches: list[Tranche], quotes: Array, legs: Array, means: Array) -> Array:
    """The smoothest of the closest distributions under which `means` averages 1.

    Values are linear in the probabilities, so both steps are least squares on them.
    """
    is_upfront = np.array([t.running is not None for t in tranches])
    running = np.where(is_upfront, [t.running or 0 for t in tranches], quotes)
    upfront = np.where(is_upfront, quotes, 0)
    values = legs[:, 0] - running[:, None] * legs[:, 1] - upfront[:, None]
    moments = np.array([np.ones_like(means), means])
    size = len(means)

    # First the closest fit. Over its annuity, a value is an error in the premium.
    weights = np.eye(size)[np.abs(means - 1).argmin()]
    for _ in range(3):
        rows = np.vstack([1e4 * moments, values / (legs[:, 1] @ weights)[:, None]])
        weights = nnls(rows, np.pad([1e4, 1e4], (0, len(values))), maxiter=100 * size)[0]

    # Then the least second differences that keep what that fit reached.
    rows = 1e5 * np.vstack([moments, rows[2:]])
    bends = np.diff(np.eye(size), 2, axis=0)
    targets = np.pad(rows @ weights, (0, size - 2))
    weights = nnls(np.vstack([rows, bends]), targets, maxiter=100 * size)[0]

    # A last, tiny tilt makes both constraints hold to rounding.
    tilt = np.linalg.lstsq(moments * weights @ moments.T, 1 - moments @ weights, rcond=None)[0]
    return np.maximum(weights * (1 + tilt @ moments), 0)
