"""Vectorised logarithms of whole arrays, and their relatives that keep small results exact."""

import numpy as np

from cython.parallel cimport prange

from .blocks cimport BlockFunction, run
from .logspace cimport log1mexp as log_complement, log_of, softplus as log1p_exp
from .threads cimport team_size
from .vecmath cimport BLOCK, expm1, fabs, fmax, fmin, log, vectorized


cdef vectorized log_block(const double* x, const double* xbar, double* out,
                          Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    if xbar:
        for i in range(size):
            out[i] = log_of(x[i], xbar[i])
    else:
        for i in range(size):
            out[i] = log(x[i])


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


cdef object each(BlockFunction function, x):
    return run(function, np.reshape(x, (1, -1)), 1, [0]).reshape(np.shape(x))[()]


cdef inline double keep_nan(double x, double result) noexcept nogil:
    return result if x == x else x


cdef vectorized softplus_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                               Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = keep_nan(x[i], log1p_exp(x[i]))


cdef vectorized log1mexp_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                               Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = keep_nan(x[i], log_complement(fmin(x[i], 0)))


cdef vectorized log_abs_expm1_block(const double* x, double* out, Py_ssize_t stride,
                                    Py_ssize_t rows, Py_ssize_t size,
                                    const double* parameters) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = keep_nan(x[i], fmax(x[i], 0) + log_complement(-fabs(x[i])))


cdef vectorized one_minus_exp_block(const double* x, double* out, Py_ssize_t stride,
                                    Py_ssize_t rows, Py_ssize_t size,
                                    const double* parameters) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = keep_nan(x[i], 0 - expm1(x[i]))


def softplus(x):
    """log(1 + exp(x))."""
    return each(softplus_block, x)


def log1mexp(x):
    """log(1 - exp(x)); -inf for x >= 0."""
    return each(log1mexp_block, x)


def log_abs_expm1(x):
    """log |exp(x) - 1|."""
    return each(log_abs_expm1_block, x)


def one_minus_exp(x):
    """1 - exp(x), for x up to 709."""
    return each(one_minus_exp_block, x)
