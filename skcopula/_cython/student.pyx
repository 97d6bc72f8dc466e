"""The t distribution on the scale v = sign(x) sqrt(df log(1 + x^2 / df)).

There its density is proportional to exp(-v^2 / 2) J(v^2 / df), with J(l)^2 = l / (1 - exp(-l)):
nearly normal for every df, so that quadrature and interpolation converge quickly.
"""

import numpy as np

from .blocks cimport run
from .vecmath cimport (
    BLOCK, dot, exp, expm1, fabs, fmax, fmin, log, log1p, sqrt, vectorized,
)

cdef enum:
    NODES = 64
    TERMS = 10

PIECE_TERMS = TERMS

cdef double[NODES] nodes, weights
_nodes, _weights = np.polynomial.legendre.leggauss(NODES)
nodes, weights = (_nodes + 1) / 2, _weights / 2


cdef vectorized tail_block(const double* v, double* out, Py_ssize_t stride, Py_ssize_t rows,
                           Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double values[NODES]
    cdef double slopes[NODES]
    cdef double df = parameters[0], over_df = 1 / df, length, step, l, part, ratio, integral
    cdef Py_ssize_t i, k
    for i in range(size):
        length = sqrt(v[i] * v[i] + 76) - v[i]  # the integrand falls by exp(-38) over it
        for k in range(NODES):
            step = length * nodes[k]
            l = (v[i] + step) * (v[i] + step) * over_df
            part = -expm1(-l)
            ratio = l / part
            values[k] = exp(-step * (v[i] + 0.5 * step)) * sqrt(ratio)
            slopes[k] = values[k] * (ratio * (1 - part) - 1)
        integral = dot(values, weights, NODES)
        l = fmax(v[i] * v[i] / df, 1e-300)
        out[i] = log(length * integral) - 0.5 * v[i] * v[i]
        out[stride + i] = -sqrt(l / -expm1(-l)) / (length * integral)
        out[2 * stride + i] = dot(slopes, weights, NODES) / (2 * df * integral)


def log_tail(v, double df):
    """Rows: log P(V > v) up to a constant, and its derivatives in v and df. v is not negative."""
    return run(tail_block, v.reshape(1, -1), 3, [df])


cdef inline void interpolate(const double* table, const double* x, double* out,
                             Py_ssize_t size) noexcept nogil:
    """Evaluate at |x| a table: 1 / width, the number of pieces, then their coefficients."""
    cdef const double* c
    cdef double per_unit = table[0], last = table[1] * (1 - 1e-15), t, t2, t4
    cdef Py_ssize_t i, piece
    for i in range(size):
        t = fmin(fabs(x[i]) * per_unit, last)
        piece = <Py_ssize_t> t
        c = table + 2 + TERMS * piece
        t = 2 * (t - piece) - 1
        t2 = t * t
        t4 = t2 * t2
        out[i] = c[0] + t * c[1] + t2 * (c[2] + t * c[3]) + t4 * (
            c[4] + t * c[5] + t2 * (c[6] + t * c[7]) + t4 * (c[8] + t * c[9])
        )


cdef vectorized quantile_block(const double* z, double* out, Py_ssize_t stride, Py_ssize_t d,
                               Py_ssize_t size, const double* tables) noexcept nogil:
    cdef Py_ssize_t length = 2 + TERMS * <Py_ssize_t> tables[1], i, j, k
    cdef double* row
    for k in range(2):
        for j in range(d):
            row = out + (k * d + j) * stride
            interpolate(tables + k * length, z + j * stride, row, size)
            for i in range(size):
                row[i] *= z[j * stride + i]


def quantile(z, tables):
    """z times each of two tabulated functions of |z|, stacked."""
    return run(quantile_block, z, 2 * len(z), tables.ravel())


cdef vectorized tail_probability_block(const double* y, double* out, Py_ssize_t stride,
                                       Py_ssize_t d, Py_ssize_t size,
                                       const double* parameters) noexcept nogil:
    cdef double v[BLOCK]
    cdef double log_tail[BLOCK]
    cdef double df = parameters[0], high
    cdef Py_ssize_t i, j
    for j in range(d):
        for i in range(size):
            high = fabs(y[j * stride + i])  # past 1e100, log(1 + y^2) is 2 log y
            v[i] = sqrt(df * log1p(high * (1 if high > 1e100 else high))
                        * (2 if high > 1e100 else 1))
        interpolate(parameters + 1, v, log_tail, size)
        for i in range(size):
            out[j * stride + i] = exp(log_tail[i])


def tail_probability(y, double df, table):
    """P(|Y| > |y|) / 2 for Y a t variable over sqrt(df), from a table of its logarithm in v."""
    return run(tail_probability_block, y, len(y), np.append(df, table))
