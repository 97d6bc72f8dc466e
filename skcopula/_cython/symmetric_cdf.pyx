"""The cdf of a symmetric law at many draws, from a table and with no logarithm or exponential.

A piece of the table is 1/32 of an octave of 1 + |x|, so the bits of that float give its place.
"""

import numpy as np

from libc.math cimport NAN

from .blocks cimport run
from .vecmath cimport BLOCK, bits, fabs, fmin, vectorized

cdef enum:
    TERMS = 8
    PIECE_BITS = 5
    OCTAVES = 6

# Each piece's polynomial is in the distance of |x| from the piece's center.
_edges = 2.0 ** np.arange(OCTAVES)[:, None] * np.linspace(1, 2, (1 << PIECE_BITS) + 1) - 1
CENTERS = (_edges[:, 1:] + _edges[:, :-1]).ravel() / 2
HALF_WIDTHS = np.diff(_edges).ravel() / 2
PIECE_TERMS = TERMS


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* table) noexcept nogil:
    cdef double tails[BLOCK]
    cdef double reach = table[0], distance, t, t2
    cdef const double* c
    cdef Py_ssize_t i, j
    for j in range(d):
        for i in range(size):
            distance = fmin(fabs(x[j * stride + i]), reach)
            c = table + 1 + (TERMS + 1) * ((bits(1 + distance) - bits(1)) >> (52 - PIECE_BITS))
            t = distance - c[TERMS]
            t2 = t * t
            tails[i] = (c[0] + t * c[1] + t2 * (c[2] + t * c[3])
                        + t2 * t2 * (c[4] + t * c[5] + t2 * (c[6] + t * c[7])))
        for i in range(size):
            t = 1 - tails[i] if x[j * stride + i] > 0 else tails[i]
            out[j * stride + i] = t if fabs(x[j * stride + i]) < reach else NAN


def evaluate(x, table):
    """The cdf at (d, n) values, or NaN past the reach.

    The table is the reach, which is at most the last center, and then for each piece the
    coefficients of P(X > |x|) and its center.
    """
    return run(block, x, len(x), table)
