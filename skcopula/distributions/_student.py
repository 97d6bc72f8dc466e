"""The t distribution's cdf and quantiles for whole tables, with the quantiles' slope in df.

Both are interpolated, to about 1e-13, on the nearly normal scale v of `_cython.student`. Variables
here are y = x / sqrt(df), and a = v / sqrt(df).
"""

from functools import lru_cache

import numpy as np

from .._cython import student, symmetric_cdf
from .._numerics.points import Points
from .._utils.typing import Array

_LAST = 39.0  # beyond this score, a tail probability is no longer a float

# Reaches are rounded up, so that one table serves many calls.
_quantile_table = lru_cache(maxsize=32)(student.quantile_table)
_tail_table = lru_cache(maxsize=32)(student.tail_table)


def compressed_quantiles(z: Array, df: float) -> Array:
    """From (d, n) normal scores: d rows of a, then d rows of its derivative in df."""
    reach = max(z.max(initial=0), -z.min(initial=0))
    return student.quantile(z, _quantile_table(float(df), np.ceil(2 * reach) / 2))


def quantiles(points: Points, df: float) -> Array:
    """y for (d, n) points. It saturates near 1e300, which only a df below 1 can reach."""
    a = compressed_quantiles(points.normal_scores(), df)[: points.dim]
    square = np.minimum(a * a, 1380)
    return np.copysign(np.exp(square / 2) * np.sqrt(-np.expm1(-square)), a)


def tail_probabilities(y: Array, df: float) -> Array:
    """The smaller of the two tails at (d, n) values of y."""
    largest = min(max(y.max(initial=1e-150), -y.min(initial=0)), 1e300)
    reach = min(np.sqrt(df * np.logaddexp(0, 2 * np.log(largest))), _LAST)
    table = _tail_table(float(df), 2 * np.ceil(reach / 2))
    return student.tail_probability(np.clip(y, -1e300, 1e300) if largest == 1e300 else y, table)


def cdf_of_draws(z: Array, chi_squares: Array, df: float) -> Array:
    """The cdf at the t draws z / sqrt(chi_squares / df), to 1e-10 of either tail. It overwrites z.

    Draws are seldom far out, so a table of the cdf itself serves nearly all of them.
    """
    unit = np.sqrt(max(df, 1))  # of the table, in which the law has a width near 1
    z *= unit / np.sqrt(chi_squares)
    u = symmetric_cdf.evaluate(z, _cdf_table(float(df), unit))
    far = np.flatnonzero(np.isnan(u))
    if far.size:
        y = z.reshape(1, -1)[:, far] / unit
        u.flat[far] = np.abs((y > 0) - tail_probabilities(y, df))
    return u


@lru_cache(maxsize=32)
def _cdf_table(df: float, unit: float) -> Array:
    centers = symmetric_cdf.CENTERS[:, None]
    half_widths = symmetric_cdf.HALF_WIDTHS[:, None]
    nodes = np.polynomial.chebyshev.chebpts1(symmetric_cdf.PIECE_TERMS)
    tails = tail_probabilities((centers + half_widths * nodes).reshape(1, -1) / unit, df)
    tails = tails.reshape(len(centers), -1)
    coefficients = np.linalg.solve(np.vander(nodes, increasing=True), tails.T).T
    coefficients /= half_widths ** np.arange(len(nodes))
    # Further out, a light tail falls too steeply within one piece.
    reach = centers[tails.min(axis=1) > 1e-7].max()
    return np.append(reach, np.hstack([coefficients, centers]))
