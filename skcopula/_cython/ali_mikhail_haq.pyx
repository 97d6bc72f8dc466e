"""The Ali-Mikhail-Haq copula's formulas."""

from .blocks cimport add_log_polynomial, fill, run
from .pair cimport pair_kernel
from .vecmath cimport BLOCK, fabs, fmax, log, sqrt, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # With b = 1 - theta (1 - u), y = prod(u / b) and s = (1 - y) / (1 - theta):
    # c = A(theta y) / ((1 + theta s)^(d + 1) prod(b^2)), A an Eulerian polynomial.
    cdef double y[BLOCK]
    cdef double dlog_y[BLOCK]
    cdef double s[BLOCK]
    cdef double ds[BLOCK]
    cdef double log_b[BLOCK]
    cdef Py_ssize_t d = rows // 2, i, j
    cdef double theta = parameters[0], power = d + 1, u, ubar, b, ratio, a
    fill(y, 1, size)
    fill(dlog_y, 0, size)
    fill(s, 0, size)
    fill(ds, 0, size)
    fill(log_b, 0, size)
    for j in range(d):
        for i in range(size):
            u, ubar = x[j * stride + i], x[(d + j) * stride + i]
            b = u + (1 - theta) * ubar
            ratio = ubar / b
            log_b[i] += log(b)
            dlog_y[i] += ratio
            s[i] += ratio * y[i]
            ds[i] += ratio * y[i] * dlog_y[i]
            y[i] *= u / b
    for i in range(size):
        out[i] = -2 * log_b[i] - power * log(1 + theta * s[i])
        out[stride + i] = 2 * dlog_y[i] - power * (s[i] + theta * ds[i]) / (1 + theta * s[i])
    if d == 2:
        for i in range(size):
            a = (1 + theta) - theta * (1 - theta) * s[i]  # 1 + theta y, exact as theta nears -1
            out[i] += log(a)
            out[stride + i] += y[i] * (1 + theta * dlog_y[i]) / a
    else:
        theta = fmax(theta, 1e-100)
        for i in range(size):
            y[i] = log(fmax(theta * y[i], 5e-324))
            dlog_y[i] += 1 / theta
        add_log_polynomial(parameters + 1, d, y, dlog_y, size, out, out + stride)


def log_density(x, double theta, polynomial):
    """Rows: the log density and its derivative in theta. x has d rows of u, then d of 1 - u."""
    return run(block, x, 2, [theta, *polynomial.flat])


# With o = v / (1 - v), b = 1 - theta (1 - u) and m = 1 + theta - 2 theta (1 - u):
# h / (1 - h) = o (o + 1 - theta) / (b^2 + o m).


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar, vbar, b, m, root
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar, vbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        b = u + (1 - theta) * ubar
        m = (1 + theta) * u + (1 - theta) * ubar
        root = 1 / (v + vbar * b)
        out[i] = v * root * (v + (1 - theta) * vbar) * root
        out[stride + i] = vbar * root * (vbar * b * b + v * m) * root


cdef vectorized inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, h, ubar, hbar, b, m, linear, root, lower, upper
    cdef Py_ssize_t i
    for i in range(size):
        u, h, ubar, hbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        b = u + (1 - theta) * ubar
        m = (1 + theta) * u + (1 - theta) * ubar
        # The root o = lower / upper of a quadratic, in the form that does not cancel.
        linear = hbar * (1 - theta) - h * m
        root = fabs(linear) + sqrt(linear * linear + 4 * h * hbar * b * b)
        lower = 2 * h * b * b if linear > 0 else root
        upper = root if linear > 0 else 2 * hbar
        out[i] = lower / (lower + upper)
        out[stride + i] = upper / (lower + upper)


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], u, v, ubar, vbar
    cdef Py_ssize_t i
    for i in range(size):
        u, v, ubar, vbar = x[i], x[stride + i], x[2 * stride + i], x[3 * stride + i]
        out[i] = u * v / (v + vbar * (u + (1 - theta) * ubar))


KERNEL = pair_kernel(1, NULL, block, conditional_block, inverse_block, cdf_block)
