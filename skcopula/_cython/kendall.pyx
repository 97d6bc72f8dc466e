"""Concordant minus discordant pairs, in O(n log n) for each pair of variables."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t, uint64_t

from .counter cimport Counter, count_below, counter_size, insert, reset
from .threads cimport team_size
from .vecmath cimport vectorized


cdef vectorized sweep_distinct(const int32_t* order, const int32_t* rank, Py_ssize_t n,
                               uint64_t* storage, int64_t* out) noexcept nogil:
    cdef Counter seen
    cdef int64_t concordant = 0
    cdef Py_ssize_t i
    cdef int32_t y
    reset(&seen, storage, n)
    for i in range(n):
        y = rank[order[i]]
        concordant += count_below(&seen, y)
        insert(&seen, y)
    out[0] = 2 * concordant - <int64_t> n * (n - 1) // 2


cdef vectorized sweep_tied(const int32_t* order, const int32_t* x_upto, const int32_t* slot,
                           const int32_t* below, const int32_t* upto, Py_ssize_t n,
                           uint64_t* storage, int64_t* out) noexcept nogil:
    """Rows tied in x are all counted before any is inserted, so they never meet each other."""
    cdef Counter seen
    cdef int64_t balance = 0
    cdef Py_ssize_t i, row, stop, start = 0
    reset(&seen, storage, n)
    while start < n:
        stop = x_upto[order[start]]
        for i in range(start, stop):
            row = order[i]
            balance += count_below(&seen, below[row]) - (start - count_below(&seen, upto[row]))
        for i in range(start, stop):
            insert(&seen, slot[order[i]])
        start = stop
    out[0] = balance


def concordance(const int32_t[:, ::1] order, const int32_t[:, ::1] below,
                const int32_t[:, ::1] upto, const int32_t[:, ::1] slot,
                const unsigned char[::1] tied, const Py_ssize_t[::1] first,
                const Py_ssize_t[::1] second):
    """The balance of each pair of variables (first[k], second[k]).

    order, below and upto come from `tie_groups`; slot is the inverse of order, and tied marks the
    variables that have ties.
    """
    cdef Py_ssize_t n = order.shape[1], pairs = first.shape[0], k, x, y
    cdef int threads = team_size(pairs, 4.0 * n)
    cdef uint64_t[:, ::1] storage = np.empty((threads, counter_size(n)), dtype=np.uint64)
    result = np.zeros(pairs, dtype=np.int64)
    cdef int64_t[::1] out = result
    if n:
        for k in prange(pairs, nogil=True, schedule="dynamic", num_threads=threads):
            x, y = first[k], second[k]
            if tied[x] or tied[y]:
                sweep_tied(&order[x, 0], &upto[x, 0], &slot[y, 0], &below[y, 0], &upto[y, 0], n,
                           &storage[threadid(), 0], &out[k])
            else:
                sweep_distinct(&order[x, 0], &slot[y, 0], n, &storage[threadid(), 0], &out[k])
    return result
