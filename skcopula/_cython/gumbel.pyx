"""The Gumbel log density and its score."""

from .blocks cimport add_log_polynomial, fill, largest, run
from .vecmath cimport BLOCK, exp, log, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # With y = -log u, t = sum(y^theta) and w = t^(1/theta):
    # c = exp(-w) w P(w) t^-d prod(y^(theta - 1) / u).
    cdef double top[BLOCK]
    cdef double spread[BLOCK]
    cdef double total[BLOCK]
    cdef double slope[BLOCK]
    cdef double log_w[BLOCK]
    cdef double dlog_w[BLOCK]
    cdef Py_ssize_t d = rows - 1, i, j
    cdef double theta = parameters[0], alpha = 1 / theta, dim = d, gap, term, log_total, mean, w
    largest(x, stride, d, size, 1, top)
    fill(spread, 0, size)
    fill(total, 0, size)
    fill(slope, 0, size)
    for j in range(d):
        for i in range(size):
            gap = x[j * stride + i] - top[i]
            term = exp(theta * gap)
            spread[i] += gap
            total[i] += term
            slope[i] += term * gap
    for i in range(size):
        log_total = log(total[i])
        mean = slope[i] / total[i]
        log_w[i] = top[i] + alpha * log_total
        dlog_w[i] = alpha * (mean - alpha * log_total)
        w = exp(log_w[i])
        out[i] = (x[d * stride + i] - w + log_w[i] + (theta - 1) * spread[i]
                  - dim * (top[i] + log_total))
        out[stride + i] = (1 - w) * dlog_w[i] + spread[i] - dim * mean
    add_log_polynomial(parameters + 1, d, log_w, dlog_w, size, out, out + stride)


def log_density(x, double theta, polynomial):
    """Rows: the log density and its derivative in theta.

    x has d rows of log(-log u) and then the sum of -log u.
    """
    return run(block, x, 2, [theta, *polynomial.flat])
