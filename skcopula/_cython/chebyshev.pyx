"""Many Chebyshev series, each at its own point."""

import numpy as np

cdef enum:
    LANES = 8  # independent recurrences hide each other's latency


def evaluate(const double[:, ::1] table, const Py_ssize_t[::1] rows, const double[::1] x):
    """The series in row `rows[i]` of the table at x[i], by Clenshaw's recurrence."""
    cdef Py_ssize_t n = x.shape[0], block, at, i, k
    cdef double[::1] out = np.empty(n)
    cdef const double* series[LANES]
    cdef double twice[LANES]
    cdef double last[LANES]
    cdef double before[LANES]
    cdef double value
    with nogil:
        for block in range((n + LANES - 1) // LANES):
            for i in range(LANES):
                at = min(block * LANES + i, n - 1)  # the last block repeats the last point
                series[i], twice[i], last[i], before[i] = &table[rows[at], 0], 2 * x[at], 0, 0
            for k in range(table.shape[1] - 1, 0, -1):
                for i in range(LANES):
                    value = (series[i][k] - before[i]) + twice[i] * last[i]
                    before[i], last[i] = last[i], value
            for i in range(min(LANES, n - block * LANES)):
                out[block * LANES + i] = series[i][0] + 0.5 * twice[i] * last[i] - before[i]
    return out.base
