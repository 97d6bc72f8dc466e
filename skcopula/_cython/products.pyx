"""Matrix products over observations. Unlike BLAS, they round alike on any number of threads."""

import numpy as np

from cython.parallel cimport prange

from .threads cimport team_size
from .triangular cimport multiply
from .vecmath cimport BLOCK, dot, vectorized

cdef enum:
    PANEL = 1024  # observations in one partial sum
    BAND = 8  # variables that share one pass over the others


cdef vectorized gram_band(const double* x, Py_ssize_t n, Py_ssize_t d, Py_ssize_t start,
                          Py_ssize_t stop, Py_ssize_t first, Py_ssize_t last,
                          double* out) noexcept nogil:
    cdef Py_ssize_t j, k, size
    while start < stop:
        size = min(PANEL, stop - start)
        for k in range(last):
            for j in range(max(first, k), last):
                out[j * d + k] += dot(x + j * n + start, x + k * n + start, size)
        start += size


def gram(const double[:, ::1] x):
    """x @ x.T."""
    cdef Py_ssize_t d = x.shape[0], n = x.shape[1], bands = (d + BAND - 1) // BAND
    # With few bands to share out, the observations are split too.
    cdef Py_ssize_t parts = max(1, min(n // (8 * PANEL), 64 // max(bands, 1))), task, part, first
    partial = np.zeros((parts, d, d))
    cdef double[:, :, ::1] out = partial
    if n and d:
        for task in prange(parts * bands, nogil=True, schedule="dynamic",
                           num_threads=team_size(parts * bands, 0.1 * n * d * d / parts / bands)):
            part, first = task // bands, task % bands * BAND
            gram_band(&x[0, 0], n, d, n * part // parts, n * (part + 1) // parts, first,
                      min(d, first + BAND), &out[part, 0, 0])
    lower = partial.sum(axis=0)
    return lower + np.tril(lower, -1).T


cdef vectorized multiply_block(const double* lower, double* x, Py_ssize_t stride, Py_ssize_t d,
                               Py_ssize_t size) noexcept nogil:
    multiply(lower, x, stride, d, size)


def multiply_lower(const double[:, ::1] lower, double[:, ::1] x):
    """Replace x by lower @ x, for a lower-triangular matrix."""
    cdef Py_ssize_t d = x.shape[0], n = x.shape[1], blocks = (n + BLOCK - 1) // BLOCK, b
    for b in prange(blocks, nogil=True, schedule="static",
                    num_threads=team_size(blocks, 0.2 * BLOCK * d * d)):
        multiply_block(&lower[0, 0], &x[0, b * BLOCK], n, d, min(BLOCK, n - b * BLOCK))
