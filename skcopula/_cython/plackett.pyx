"""The Plackett log density and its score."""

from .blocks cimport run
from .vecmath cimport log, sqrt, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar, vbar, unlike, top, gap, t, square
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar, vbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        unlike = u * vbar + ubar * v
        top = u * v + ubar * vbar + theta * unlike
        gap = u * vbar - ubar * v
        t = theta * gap + (ubar * vbar - u * v)
        square = t * t + 4 * theta * v * vbar
        out[i] = log(theta * top / (square * sqrt(square)))
        out[stride + i] = 1 / theta + unlike / top - 3 * (t * gap + 2 * v * vbar) / square


def log_density(x, double theta):
    """Rows: the log density and its derivative in theta. x has the rows u, v, 1 - u, 1 - v."""
    return run(block, x, 2, [theta])
