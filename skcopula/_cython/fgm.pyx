"""The Farlie-Gumbel-Morgenstern log density and its score."""

from .blocks cimport run
from .vecmath cimport log, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar, vbar, alike, unlike, density
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar, vbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        alike, unlike = u * v + ubar * vbar, u * vbar + ubar * v
        density = (1 + theta) * alike + (1 - theta) * unlike
        out[i] = log(density)
        out[stride + i] = (alike - unlike) / density


def log_density(x, double theta):
    """Rows: the log density and its derivative in theta. x has the rows u, v, 1 - u, 1 - v."""
    return run(block, x, 2, [theta])
