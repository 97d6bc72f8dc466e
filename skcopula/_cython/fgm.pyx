"""The Farlie-Gumbel-Morgenstern copula's formulas."""

from .blocks cimport run
from .pair cimport pair_kernel
from .vecmath cimport log, sqrt, vectorized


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


cdef inline double edge(double theta, double u, double ubar) noexcept nogil:
    """The conditional density at v = 0. It is linear in v, and u reflected gives it at v = 1."""
    return (1 + theta) * ubar + (1 - theta) * u


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar, vbar
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar, vbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        out[i] = v * (v + edge(theta, u, ubar) * vbar)
        out[stride + i] = vbar * (vbar + edge(theta, ubar, u) * v)


cdef vectorized inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, h, ubar, hbar, bottom, top, density
    cdef Py_ssize_t i
    for i in range(size):
        u, h, ubar, hbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        bottom = edge(theta, u, ubar)
        top = edge(theta, ubar, u)
        # The root of a quadratic, in the form that does not cancel.
        density = sqrt(bottom * bottom * hbar + top * top * h)
        out[i] = 2 * h / (bottom + density)
        out[stride + i] = 2 * hbar / (top + density)


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar = x[i], x[stride + i], x[2 * stride + i]
        out[i] = u * v * (1 + theta - theta * (u + ubar * v))


KERNEL = pair_kernel(1, NULL, block, conditional_block, inverse_block, cdf_block)
