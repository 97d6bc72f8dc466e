"""The threaded loop over blocks of observations that every likelihood kernel runs in."""

import numpy as np

from cython.parallel cimport prange

from .threads cimport team_size


cdef object run(BlockFunction function, object x, Py_ssize_t outputs, object parameters):
    """Apply function to all the blocks of x, (rows, n), and return its (outputs, n) results."""
    cdef const double[:, ::1] table = np.ascontiguousarray(x, dtype=float)
    cdef const double[::1] values = np.ascontiguousarray(parameters, dtype=float)
    cdef Py_ssize_t rows = table.shape[0], n = table.shape[1], blocks = (n + BLOCK - 1) // BLOCK, b
    result = np.empty((outputs, n))
    cdef double[:, ::1] out = result
    for b in prange(blocks, nogil=True, schedule="static",
                    num_threads=team_size(blocks, 4.0 * BLOCK * rows)):
        function(&table[0, b * BLOCK], &out[0, b * BLOCK], n, rows, min(BLOCK, n - b * BLOCK),
                 &values[0])
    return result
