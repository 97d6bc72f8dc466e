"""Vectorised logarithms of whole arrays."""

import numpy as np

from cython.parallel cimport prange

from .threads cimport team_size
from .vecmath cimport BLOCK, fmax, log, vectorized


cdef vectorized log_block(const double* x, const double* xbar, double* out,
                          Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = log(x[i])
    if xbar:
        for i in range(size):
            out[i] += ((1 - x[i]) - xbar[i] if x[i] > 0.5 else 0) / fmax(x[i], 0.5)


def logarithm(x, complement=None):
    """log x for finite x >= 0. The complement, 1 - x, restores what rounding x near 1 lost."""
    result = np.empty(np.shape(x))
    cdef const double[::1] values = np.ravel(x)
    cdef const double[::1] complements = np.ravel(x if complement is None else complement)
    cdef double[::1] out = result.reshape(-1)
    cdef bint corrected = complement is not None
    cdef Py_ssize_t n = out.shape[0], blocks = (n + BLOCK - 1) // BLOCK, b
    for b in prange(blocks, nogil=True, schedule="static", num_threads=team_size(blocks, 2 * BLOCK)):
        log_block(&values[b * BLOCK], &complements[b * BLOCK] if corrected else NULL,
                  &out[b * BLOCK], min(BLOCK, n - b * BLOCK))
    return result
