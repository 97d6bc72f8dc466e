"""The Joe log density and its score."""

from .blocks cimport add_log_polynomial, fill, largest, run
from .vecmath cimport BLOCK, exp, expm1, fmax, log, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # With p = (1 - u)^theta, h = prod(1 - p) and q = 1 - h:
    # c = theta^(d - 1) q^(1/theta - 1) P(h / q) prod((1 - u)^(theta - 1)).
    # q is summed from positive terms, relative to the largest p.
    cdef double top[BLOCK]
    cdef double total[BLOCK]
    cdef double h[BLOCK]
    cdef double dlog_h[BLOCK]
    cdef double q[BLOCK]
    cdef double dq[BLOCK]
    cdef double theta = parameters[0], alpha = 1 / theta
    cdef double constant = (d - 1) * log(theta), constant_slope = (d - 1) * alpha
    cdef double y, term, keep, log_q, dlog_q
    cdef Py_ssize_t i, j
    largest(x, stride, d, size, 1, top)
    fill(total, 0, size)
    fill(h, 1, size)
    fill(dlog_h, 0, size)
    fill(q, 0, size)
    fill(dq, 0, size)
    for j in range(d):
        for i in range(size):
            y = x[j * stride + i]
            term = exp(theta * (y - top[i])) * h[i]
            keep = -expm1(theta * y)
            total[i] += y
            q[i] += term
            dq[i] += term * (y - top[i] + dlog_h[i])
            h[i] *= keep
            dlog_h[i] -= y * (1 - keep) / keep
    for i in range(size):
        log_q = log(q[i])
        dlog_q = dq[i] / q[i]
        out[i] = constant + (theta - 1) * (total[i] - top[i]) + (alpha - 1) * log_q
        out[stride + i] = (constant_slope + total[i] - top[i] - alpha * alpha * log_q
                           + (alpha - 1) * dlog_q)
        h[i] = log(fmax(h[i], 5e-324)) - theta * top[i] - log_q
        dlog_h[i] -= top[i] + dlog_q
    add_log_polynomial(parameters + 1, d, h, dlog_h, size, out, out + stride)


def log_density(x, double theta, polynomial):
    """Rows: the log density and its derivative in theta. x is log(1 - u)."""
    return run(block, x, 2, [theta, *polynomial.flat])
