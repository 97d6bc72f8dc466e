"""The Ali-Mikhail-Haq log density and its score."""

from .blocks cimport add_log_polynomial, fill, run
from .vecmath cimport BLOCK, fmax, log, vectorized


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
