"""The bivariate t cdf's distance from a Frechet bound, on fixed nodes.

This is the integral of `elliptical_cdf`. With nodes that all points share, it vectorises and is
several times quicker, but its error is absolute. The likelihood of boxes can afford that.
"""

import numpy as np

from .blocks cimport fill, run
from .vecmath cimport exp, log, vectorized


cdef vectorized block(const double* squares, double* out, Py_ssize_t stride, Py_ssize_t rows,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double half_df = parameters[0], first, second, weight
    cdef Py_ssize_t nodes = <Py_ssize_t> parameters[1], i, k
    cdef const double* rule = parameters + 2
    fill(out, 0, size)
    for k in range(nodes):
        first = rule[k]
        second = rule[nodes + k]
        weight = rule[2 * nodes + k]
        for i in range(size):
            out[i] += weight * exp(
                -half_df * log(1 + first * squares[i] + second * squares[stride + i])
            )


def integral(squares, double df, rule):
    """The sum over a (3, nodes) rule of rule[2] (1 + rule[:2]' squares)^(-df / 2)."""
    return run(block, squares, 1, np.concatenate([[df / 2, rule.shape[1]], rule.ravel()]))[0]
