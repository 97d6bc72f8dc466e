"""The law of a sum of independent default losses, by recursion over the names."""

import numpy as np

from libc.string cimport memset

from .vecmath cimport vectorized

cdef enum:
    LANES = 16  # cases that advance together


cdef vectorized convolve(const double* chances, Py_ssize_t stride, Py_ssize_t width,
                         const double* losses, Py_ssize_t n, Py_ssize_t limit,
                         double* law, Py_ssize_t* reached) noexcept nogil:
    cdef double p[LANES]
    cdef double held[LANES]
    cdef double share, total
    cdef Py_ssize_t name, k, b, whole, top = 0
    for b in range(LANES):
        law[b] = 1
        p[b] = 0
    for name in range(n):
        whole = <Py_ssize_t> losses[name]
        share = losses[name] - whole
        for b in range(width):
            p[b] = chances[name * stride + b]
        for k in range(top, -1, -1):
            for b in range(LANES):
                held[b] = law[k * LANES + b] * p[b]
                law[k * LANES + b] -= held[b]
            for b in range(LANES):
                law[(k + whole) * LANES + b] += held[b] * (1 - share)
            if share > 0:
                for b in range(LANES):
                    law[(k + whole + 1) * LANES + b] += held[b] * share
        top = min(top + whole + (share > 0), limit)  # what lands above the limit is never read
        while top > 0:  # drop the top buckets while they hold next to nothing
            total = 0
            for b in range(LANES):
                total += law[top * LANES + b]
            if total > 1e-20:
                break
            memset(law + top * LANES, 0, 8 * LANES)
            top -= 1
    reached[0] = top


def distributions(const double[:, ::1] chances, const double[::1] losses, Py_ssize_t limit=-1):
    """(cases, buckets), from (names, cases) chances of default and losses in buckets.

    A loss between two whole numbers is shared between them, which keeps its mean. Buckets above
    a limit that is not negative are left out.
    """
    cdef Py_ssize_t n = chances.shape[0], cases = chances.shape[1], block, start, width, top, k, b
    cdef Py_ssize_t size = 1 + int(np.ceil(losses).sum())
    if not 0 <= limit < size:
        limit = size - 1
    cdef double[:, ::1] out = np.zeros((cases, limit + 1))
    cdef double[:, ::1] law = np.zeros((size, LANES))
    with nogil:
        for block in range((cases + LANES - 1) // LANES):
            start = block * LANES
            width = min(LANES, cases - start)
            convolve(&chances[0, start], cases, width, &losses[0], n, limit, &law[0, 0], &top)
            for b in range(width):
                for k in range(top + 1):
                    out[start + b, k] = law[k, b]
            memset(&law[0, 0], 0, 8 * LANES * (top + 1))
    return out.base
