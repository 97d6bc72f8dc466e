"""The Plackett copula's formulas."""

from .blocks cimport run
from .pair cimport pair_kernel
from .vecmath cimport fabs, log, sqrt, vectorized


cdef inline double tilt(double theta, double u, double v, double ubar, double vbar) noexcept nogil:
    """The t for which h = (1 - t / r) / 2, where r^2 = t^2 + 4 theta v (1 - v)."""
    return theta * (u * vbar - ubar * v) + (ubar * vbar - u * v)


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar, vbar, unlike, top, gap, t, square
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar, vbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        unlike = u * vbar + ubar * v
        top = u * v + ubar * vbar + theta * unlike
        gap = u * vbar - ubar * v
        t = tilt(theta, u, v, ubar, vbar)
        square = t * t + 4 * theta * v * vbar
        out[i] = log(theta * top / (square * sqrt(square)))
        out[stride + i] = 1 / theta + unlike / top - 3 * (t * gap + 2 * v * vbar) / square


def log_density(x, double theta):
    """Rows: the log density and its derivative in theta. x has the rows u, v, 1 - u, 1 - v."""
    return run(block, x, 2, [theta])


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar, vbar, t, r, tail
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar, vbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        t = tilt(theta, u, v, ubar, vbar)
        r = sqrt(t * t + 4 * theta * v * vbar)
        tail = 2 * theta * v * vbar / (r * (r + fabs(t)))
        out[i] = 1 - tail if t < 0 else tail
        out[stride + i] = tail if t < 0 else 1 - tail


cdef vectorized inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    # The square root of v's odds solves a quadratic. Over sqrt(a / b) it is exp(asinh(shift)).
    cdef double theta = parameters[0], u, h, ubar, hbar, a, b, shift, root, lower, upper
    cdef Py_ssize_t i
    for i in range(size):
        u, h, ubar, hbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        a = theta * u + ubar
        b = theta * ubar + u
        shift = (h - hbar) * sqrt(theta / (4 * a * b)) / sqrt(h * hbar)
        root = 1 / (fabs(shift) + (fabs(shift) if fabs(shift) > 1e9 else sqrt(1 + shift * shift)))
        lower = a if shift > 0 else a * root * root
        upper = b * root * root if shift > 0 else b
        out[i] = lower / (lower + upper)
        out[stride + i] = upper / (lower + upper)


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar, vbar, t, r, s
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar, vbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        t = tilt(theta, u, v, ubar, vbar)
        r = sqrt(t * t + 4 * theta * v * vbar)
        s = t + 2 * theta * v
        # The two forms of the root of a quadratic: each is used where it does not cancel.
        out[i] = 2 * theta * u * v / (s + r) if s > 0 else (s - r) / (2 * (theta - 1))


KERNEL = pair_kernel(1, NULL, block, conditional_block, inverse_block, cdf_block)
