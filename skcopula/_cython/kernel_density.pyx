"""A mixture of unit normal laws: its two tails and its log density."""

import numpy as np
from scipy.special import erfcx

from cython.parallel cimport prange

from .blocks cimport fill
from .threads cimport team_size
from .vecmath cimport BLOCK, dot, exp, fabs, fmin, log, sqrt, vectorized

cdef enum:
    TERMS = 24

# P(Z > t) = exp(-t^2 / 2) M(s) / (t + 4) for t >= 0, where M is smooth in s = (t - 4) / (t + 4).
cdef double[TERMS] mills
mills = np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(
    lambda s: 4 / (1 - s) * erfcx(np.sqrt(8) * (1 + s) / (1 - s)), TERMS - 1
))


cdef inline Py_ssize_t count_below(const double* centre, Py_ssize_t n, double x) noexcept nogil:
    cdef Py_ssize_t low = 0, middle
    while low < n:
        middle = (low + n) // 2
        if centre[middle] < x:
            low = middle + 1
        else:
            n = middle
    return low


cdef inline void add_side(const double* centre, const double* weight, Py_ssize_t n, double x,
                          double nearest, double* density, double* tail) noexcept nogil:
    """Add the densities and far tails of n components, both relative to exp(-nearest^2 / 2)."""
    cdef double bell[BLOCK]
    cdef double s[BLOCK]
    cdef double factor[BLOCK]
    cdef double series[BLOCK]
    cdef double t
    cdef Py_ssize_t i, k, size
    while n > 0:
        size = min(n, BLOCK)
        for i in range(size):
            t = fabs(x - centre[i])
            bell[i] = weight[i] * exp(0.5 * (nearest - t) * (nearest + t))
            s[i] = (t - 4) / (t + 4)
            factor[i] = 1 / (t + 4)
        fill(series, 0, size)
        for k in range(TERMS - 2, -1, -2):
            for i in range(size):
                series[i] = (series[i] * s[i] + mills[k + 1]) * s[i] + mills[k]
        for i in range(size):
            series[i] *= factor[i]
        fill(factor, 1, size)
        density[0] += dot(bell, factor, size)
        tail[0] += dot(bell, series, size)
        centre += size
        weight += size
        n -= size


cdef vectorized evaluate_one(const double* centre, const double* weight, const double* before,
                             const double* after, Py_ssize_t n, double x, double* out,
                             Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t split = count_below(centre, n, x), start, stop
    cdef double nearest = fmin(fabs(x - centre[max(split - 1, 0)]),
                               fabs(x - centre[min(split, n - 1)]))
    cdef double radius = sqrt(nearest * nearest + 90), density = 0, left = 0, right = 0, moved
    # A component beyond the radius weighs under exp(-45) of the nearest one.
    start = min(count_below(centre, n, x - radius), max(split - 1, 0))
    stop = max(count_below(centre, n, x + radius), min(split + 1, n))
    add_side(centre + start, weight + start, split - start, x, nearest, &density, &left)
    add_side(centre + split, weight + split, stop - split, x, nearest, &density, &right)
    # The cdf is the weight of the centres below x, plus the tails that cross x from either side.
    moved = (right - left) * exp(-0.5 * nearest * nearest)
    out[0] = before[split] + moved
    out[stride] = after[split] - moved
    out[2 * stride] = log(density) - 0.5 * nearest * nearest - 0.9189385332046727


def evaluate(const double[::1] x, const double[::1] centre, const double[::1] weight):
    """Rows: P(X <= x), P(X > x) and the log density. The centres are in ascending order."""
    cdef Py_ssize_t m = x.shape[0], n = centre.shape[0], i
    cdef const double[::1] before = np.append(0, np.cumsum(weight))
    cdef const double[::1] after = np.append(np.cumsum(weight[::-1])[::-1], 0)
    result = np.empty((3, m))
    cdef double[:, ::1] out = result
    for i in prange(m, nogil=True, schedule="static", num_threads=team_size(m, 500)):
        evaluate_one(&centre[0], &weight[0], &before[0], &after[0], n, x[i], &out[0, i], m)
    return result
