"""Points of the cube with NaN in their unobserved cells."""

import numpy as np

from .._numerics.points import Points


def filled(points: Points) -> Points:
    """The median in place of NaN, for functions that take no gaps."""
    gaps = np.isnan(points.u)
    if not gaps.any():
        return points
    return Points(np.where(gaps, 0.5, points.u), np.where(gaps, 0.5, points.ubar))
