"""Each row's effect on mean products of scores, directly and through the ranks behind them."""

import numpy as np

from libc.stdint cimport int32_t


def pair_effects(const double[:, ::1] left, const double[:, ::1] right,
                 const double[:, ::1] slopes, const int32_t[:, :, ::1] groups,
                 const Py_ssize_t[::1] first, const Py_ssize_t[::1] second):
    """(pairs, n): left[j] right[k], plus the ranks' terms of slopes[j] left[k] and its mirror.

    `groups` is (3, d, n): each variable's argsort, and its counts of values < and <= each value.
    The terms are those of `rank_correction`, up to a constant for each pair. `slopes` is in each
    variable's ascending order.
    """
    cdef Py_ssize_t n = left.shape[1], pair, i, j, k
    cdef double[:, ::1] sums = np.zeros((2, n + 1))
    cdef double factor = -0.5 / n, along_j, along_k
    result = np.empty((first.shape[0], n))
    cdef double[:, ::1] out = result
    with nogil:
        for pair in range(first.shape[0]):
            j = first[pair]
            k = second[pair]
            along_j = 0
            along_k = 0
            for i in range(n):
                along_j += slopes[j, i] * left[k, groups[0, j, i]]
                along_k += slopes[k, i] * left[j, groups[0, k, i]]
                sums[0, i + 1] = along_j
                sums[1, i + 1] = along_k
            for i in range(n):
                out[pair, i] = left[j, i] * right[k, i] + factor * (
                    sums[0, groups[1, j, i]] + sums[0, groups[2, j, i]]
                    + sums[1, groups[1, k, i]] + sums[1, groups[2, k, i]]
                )
    return result
