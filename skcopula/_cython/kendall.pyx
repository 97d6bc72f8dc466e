"""Concordant minus discordant pairs, in O(n log n) for each pair of variables."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t, uint64_t

from .counter cimport Counter, count_below, counter_size, insert, reset
from .threads cimport team_size
from .vecmath cimport vectorized


cdef inline const int32_t* gather(const int32_t* values, const int32_t* order, Py_ssize_t n,
                                  int32_t* out) noexcept nogil:
    """In a loop of their own the cache misses overlap, instead of waiting for the counter."""
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = values[order[i]]
    return out


cdef vectorized sweep_distinct(const int32_t* y, Py_ssize_t n, uint64_t* storage,
                               int64_t* out) noexcept nogil:
    """y holds the ranks of the second variable, in the order of the first."""
    cdef Counter seen
    cdef int64_t concordant = 0
    cdef Py_ssize_t i
    reset(&seen, storage, n)
    for i in range(n):
        concordant += count_below(&seen, y[i])
        insert(&seen, y[i])
    out[0] = 2 * concordant - <int64_t> n * (n - 1) // 2


cdef vectorized sweep_tied(const int32_t* x_upto, const int32_t* slot, const int32_t* below,
                           const int32_t* upto, Py_ssize_t n, uint64_t* storage,
                           int64_t* out) noexcept nogil:
    """Rows tied in x are all counted before any is inserted, so they never meet each other."""
    cdef Counter seen
    cdef int64_t balance = 0
    cdef Py_ssize_t i, stop, start = 0
    reset(&seen, storage, n)
    while start < n:
        stop = x_upto[start]
        for i in range(start, stop):
            balance += count_below(&seen, below[i]) - (start - count_below(&seen, upto[i]))
        for i in range(start, stop):
            insert(&seen, slot[i])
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
    cdef Py_ssize_t n = order.shape[1], pairs = first.shape[0], k, x, y, t
    cdef int threads = team_size(pairs, 4.0 * n)
    cdef uint64_t[:, ::1] storage = np.empty((threads, counter_size(n)), dtype=np.uint64)
    cdef int32_t[:, :, ::1] spare = np.empty((threads, 4, n), dtype=np.int32)
    cdef const int32_t* rows
    result = np.zeros(pairs, dtype=np.int64)
    cdef int64_t[::1] out = result
    if n:
        for k in prange(pairs, nogil=True, schedule="dynamic", num_threads=threads):
            x, y, t = first[k], second[k], threadid()
            rows = &order[x, 0]
            gather(&slot[y, 0], rows, n, &spare[t, 0, 0])
            if tied[x] or tied[y]:
                sweep_tied(gather(&upto[x, 0], rows, n, &spare[t, 1, 0]), &spare[t, 0, 0],
                           gather(&below[y, 0], rows, n, &spare[t, 2, 0]),
                           gather(&upto[y, 0], rows, n, &spare[t, 3, 0]), n, &storage[t, 0], &out[k])
            else:
                sweep_distinct(&spare[t, 0, 0], n, &storage[t, 0], &out[k])
    return result


cdef vectorized sweep_rows(const int32_t* order, const int32_t* x_upto,
                           const int32_t* slot, const int32_t* below, const int32_t* upto,
                           Py_ssize_t n, uint64_t* storage, double* out) noexcept nogil:
    """Each row's balance with the rows before it in x, plus that with the rows after it."""
    cdef Counter seen
    cdef Py_ssize_t i, row, stop, start = 0
    reset(&seen, storage, n)
    while start < n:
        stop = x_upto[order[start]]
        for i in range(start, stop):
            row = order[i]
            out[row] = count_below(&seen, below[row]) + count_below(&seen, upto[row]) - start
        for i in range(start, stop):
            insert(&seen, slot[order[i]])
        # The rows after these in x are all the rows, less those inserted so far.
        for i in range(start, stop):
            row = order[i]
            out[row] += count_below(&seen, below[row]) + count_below(&seen, upto[row]) - stop
            out[row] -= below[row] + <int64_t> upto[row] - n
        start = stop


def row_balances(const int32_t[:, :, ::1] groups, const int32_t[:, ::1] slot,
                 const Py_ssize_t[::1] first, const Py_ssize_t[::1] second):
    """(pairs, n): each row's concordant less its discordant partners. `groups` is (3, d, n)."""
    cdef Py_ssize_t n = slot.shape[1], k, x, y
    cdef uint64_t[::1] storage = np.empty(counter_size(n), dtype=np.uint64)
    result = np.empty((first.shape[0], n))
    cdef double[:, ::1] out = result
    with nogil:
        for k in range(first.shape[0] if n else 0):
            x = first[k]
            y = second[k]
            sweep_rows(&groups[0, x, 0], &groups[2, x, 0], &slot[y, 0], &groups[1, y, 0],
                       &groups[2, y, 0], n, &storage[0], &out[k, 0])
    return result
