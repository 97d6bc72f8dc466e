"""The t distribution's cdf and quantiles for whole tables, with the quantiles' slope in df.

A fit needs all n x d quantiles again for each df that it tries. Both directions are therefore
solved exactly at a few hundred nodes and interpolated, to about 1e-13, on the nearly normal scale
v of `_cython.student`. Variables here are y = x / sqrt(df), and a = v / sqrt(df).
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import lu_factor
from scipy.linalg.lapack import dgetrs
from scipy.special import log_ndtr

from .._cython import student
from .._numerics.points import Points
from .._utils.typing import Array

_NODES = np.polynomial.chebyshev.chebpts1(student.PIECE_TERMS)
_POWERS = lu_factor(np.vander(_NODES, increasing=True))
_LAST = 39.0  # beyond this score, a tail probability is no longer a float


def _grid(pieces: int, width: float) -> Array:
    """The nodes of pieces that start at 0, so each piece is the same whatever the reach."""
    return (width * (np.arange(pieces)[:, None] + (_NODES + 1) / 2)).ravel()


def _table(values: Array, width: float) -> Array:
    coefficients = dgetrs(*_POWERS, values.reshape(-1, len(_NODES)).T)[0].T
    return np.concatenate([[1 / width, len(coefficients)], coefficients.ravel()])


def _log_tail(v: Array, df: float) -> tuple[Array, Array, Array]:
    """log P(V > v) and its derivatives in v and df."""
    value, by_v, by_df = student.log_tail(np.append(0, v), df)
    return value[1:] - value[0] - np.log(2), by_v[1:], by_df[1:] - by_df[0]


def compressed_quantiles(z: Array, df: float) -> Array:
    """From (d, n) normal scores: d rows of a, then d rows of its derivative in df."""
    width = 0.25 * min(1, df / 2)
    pieces = int(max(z.max(initial=0), -z.min(initial=0)) / width) + 1
    return student.quantile(z, _quantile_tables(float(df), pieces, width))


def _first_guess(z: Array, df: float) -> Array:
    """Of v: Hill's (1970) expansion, inverted; or where that diverges, a damped first term."""
    square = z * z
    a = df - 0.5
    if a < 2 or square[-1] > 5 * a:
        return z * (1 + 1 / (4 * df + 2 * square / 3 + 0.5))
    b = 48 * a * a
    w = z
    for _ in range(2):
        square = w * w
        second = (((4 * square + 33) * square + 240) * square + 855) / (
            10 * b + 8 * square**2 + 1000
        )
        w = z / (1 + (square + 3 - second) / b)
    return w * np.sqrt(df / a)


@lru_cache(maxsize=32)
def _quantile_tables(df: float, pieces: int, width: float) -> Array:
    nodes = _grid(pieces, width)
    target = log_ndtr(-nodes)
    v = _first_guess(nodes, df)
    for _ in range(30):
        value, by_v, by_df = _log_tail(v, df)
        # Halley's step. The bend is the second derivative over the first.
        step = (value - target) / by_v
        level = v * v / df
        bend = (1 - level / np.expm1(np.minimum(level, 700))) / v - v - by_v
        step /= np.clip(1 - step * bend / 2, 0.5, 2)
        v = v - step
        if np.abs(step).max() < 1e-8:
            break
    # Over the score, a and its derivative in df are smooth through 0.
    ratios = np.array([v, -by_df / by_v - v / (2 * df)]) / (nodes * np.sqrt(df))
    return np.array([_table(ratio, width) for ratio in ratios])


def quantiles(points: Points, df: float) -> Array:
    """y for (d, n) points. It saturates near 1e300, which only a df below 1 can reach."""
    a = compressed_quantiles(points.normal_scores(), df)[: points.dim]
    square = np.minimum(a * a, 1380)
    return np.copysign(np.exp(square / 2) * np.sqrt(-np.expm1(-square)), a)


def tail_probabilities(y: Array, df: float) -> Array:
    """The smaller of the two tails at (d, n) values of y."""
    width = 0.25 * min(1, np.sqrt(df / 2))
    largest = min(max(y.max(initial=1e-150), -y.min(initial=0)), 1e300)
    reach = min(np.sqrt(df * np.logaddexp(0, 2 * np.log(largest))), _LAST)
    table = _tail_table(float(df), 8 * int(reach / width / 8 + 1), width)
    return student.tail_probability(np.clip(y, -1e300, 1e300) if largest == 1e300 else y, df, table)


@lru_cache(maxsize=32)
def _tail_table(df: float, pieces: int, width: float) -> Array:
    return _table(_log_tail(_grid(pieces, width), df)[0], width)
