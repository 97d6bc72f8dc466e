"""Quick bivariate cdfs for the corners of boxes, with errors near 1e-11 that are not relative.

Both integrate the cdf's derivative in the correlation (Plackett, 1954; Genz, 2004) on fixed nodes.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..._cython import student_corner
from ..._cython.elliptical_cdf import above_lower_bound
from ..._numerics.points import Points
from ..._utils.typing import Array
from ...distributions._student import compressed_quantiles

_RULES = [leggauss(size) for size in (8, 14, 24)]
_PANELS = [(0, 1.5, 13), (1.5, 3, 13), (3, 5, 14), (5, 8, 7), (8, 13, 4)]
_STEPS = np.concatenate([low + (high - low) * (leggauss(n)[0] + 1) / 2 for low, high, n in _PANELS])
_WIDTHS = np.concatenate([(high - low) * leggauss(n)[1] / 2 for low, high, n in _PANELS])


def gaussian_corners(points: Points, corr: float) -> Array:
    """From independence, over the angle whose sine is the correlation: at most 0.925 in size."""
    nodes, weights = _RULES[int(abs(corr) > 0.3) + int(abs(corr) > 0.75)]
    half = np.arcsin(corr) / 2
    sines = np.sin(half * (1 + nodes))[:, None]
    x, y = points.normal_scores()
    exponents = np.hstack([sines, np.full_like(sines, -0.5)]) / (1 - sines**2)
    terms = np.exp(exponents @ np.array([x * y, x * x + y * y]))
    return points.u[0] * points.u[1] + half / (2 * np.pi) * (weights @ terms)


def student_corners(points: Points, corr: float, df: float) -> Array:
    """From the nearer Frechet bound, over s = atanh(abs(corr))."""
    compressed = compressed_quantiles(points.normal_scores(), df)[:2]
    x, y = np.copysign(np.sqrt(np.expm1(compressed**2)), compressed)  # quantiles over sqrt(df)
    apart, together = (x - y, x + y) if corr >= 0 else (x + y, x - y)
    start = np.arctanh(abs(corr))
    s = start + _STEPS
    rule = np.array([1 + np.exp(2 * s), 1 + np.exp(-2 * s), 2 * _WIDTHS / np.pi / np.cosh(s)]) / 4
    distance = student_corner.integral(np.array([apart, together]) ** 2, df, rule)
    u, v = points.u
    lowest = np.maximum(u - points.ubar[1], 0)
    values = np.minimum(u, v) - distance if corr >= 0 else lowest + distance

    # Near the bound's own diagonal, or with heavy tails, the integrand reaches past the nodes.
    is_far = np.abs(apart) * np.sqrt(df) * np.exp(start) > 0.08
    exact = ~(is_far & (u * v > 1e-4) & (df >= 3))
    if exact.any():
        values[exact] = lowest[exact] + above_lower_bound(compressed[:, exact], df, corr)
    return values
