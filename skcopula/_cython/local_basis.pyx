"""Sums over quadrature nodes at which only four consecutive cubic splines are not zero.

`basis` is (segments, nodes, 4), and `first` gives the first of the four in each segment.
"""

import numpy as np


def local_sums(const double[:, :, ::1] basis, const Py_ssize_t[::1] first,
               const double[:, ::1] weights, double[:, ::1] out):
    """Add to each row of `out` its segment's weighted sum of every spline."""
    cdef Py_ssize_t s, q, a
    with nogil:
        for s in range(basis.shape[0]):
            for q in range(basis.shape[1]):
                for a in range(4):
                    out[s, first[s] + a] += weights[s, q] * basis[s, q, a]


def local_gram(const double[:, :, ::1] basis, const Py_ssize_t[::1] first,
               const double[:, ::1] weights, Py_ssize_t width):
    """The weighted sum over all the nodes of the product of each two splines, (width, width)."""
    result = np.zeros((width, width))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t s, q, a, b
    cdef double value
    with nogil:
        for s in range(basis.shape[0]):
            for q in range(basis.shape[1]):
                for a in range(4):
                    value = weights[s, q] * basis[s, q, a]
                    for b in range(4):
                        out[first[s] + a, first[s] + b] += value * basis[s, q, b]
    return result
