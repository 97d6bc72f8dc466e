"""The Gumbel copula's formulas."""

from .blocks cimport add_log_polynomial, fill, largest, run
from .logspace cimport log_expm1, softplus
from .pair cimport from_hazards, hazards, pair_kernel
from .vecmath cimport BLOCK, exp, expm1, fabs, fmax, fmin, log, log1p, vectorized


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
    if len(x) == 3:
        return run(pair_block, x, 2, [theta])
    return run(block, x, 2, [theta, *polynomial.flat])


cdef vectorized feature_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef Py_ssize_t i
    hazards(x, out, stride, rows, size, parameters)
    for i in range(size):
        out[2 * BLOCK + i] = out[i] + out[BLOCK + i]
        out[i] = log(out[i])
        out[BLOCK + i] = log(out[BLOCK + i])


cdef vectorized pair_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                           Py_ssize_t size, const double* parameters) noexcept nogil:
    # `block` in two dimensions, where P(w) = theta - 1 + w and only the gap needs a power.
    cdef double theta = parameters[0], alpha = 1 / theta
    cdef double term[BLOCK]
    cdef double log_total[BLOCK]
    cdef double w[BLOCK]
    cdef double top, gap, mean, log_w, dlog_w, polynomial
    cdef Py_ssize_t i
    # Each function needs the last one's result. In a loop of its own, many rows are under way.
    for i in range(size):
        term[i] = exp(-theta * fabs(x[i] - x[stride + i]))
    for i in range(size):
        log_total[i] = log(1 + term[i])
    for i in range(size):
        w[i] = exp(fmax(x[i], x[stride + i]) + alpha * log_total[i])
    for i in range(size):
        out[i] = log((theta - 1) + w[i])
    for i in range(size):
        top = fmax(x[i], x[stride + i])
        gap = -fabs(x[i] - x[stride + i])
        mean = term[i] * gap / (1 + term[i])
        log_w = top + alpha * log_total[i]
        dlog_w = alpha * (mean - alpha * log_total[i])
        polynomial = (theta - 1) + w[i]
        out[i] += x[2 * stride + i] - w[i] + log_w + (theta - 1) * gap - 2 * (top + log_total[i])
        out[stride + i] = (1 - w[i]) * dlog_w + gap - 2 * mean + (1 + w[i] * dlog_w) / polynomial


# With x = -log u, y = -log v and w = (x^theta + y^theta)^(1/theta), the rise is log(w / x), and
# -log h = x expm1(rise) + (theta - 1) rise.


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double y[2 * BLOCK]
    cdef double theta = parameters[0], alpha = 1 / theta, rise
    cdef Py_ssize_t i
    hazards(x, y, stride, rows, size, parameters)
    for i in range(size):
        rise = alpha * softplus(theta * log(y[BLOCK + i] / y[i]))
        y[i] = y[i] * expm1(rise) + (theta - 1) * rise
    from_hazards(y, out, stride, size)


cdef vectorized inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double y[2 * BLOCK]
    cdef double rise[BLOCK]
    cdef double moving[BLOCK]
    cdef double theta = parameters[0], alpha = 1 / theta, grown, bend, slope, step
    cdef Py_ssize_t i, _, unsolved
    hazards(x, y, stride, rows, size, parameters)
    for i in range(size):
        # Each of these bounds the rise from above.
        rise[i] = fmin(log1p(y[BLOCK + i] / y[i]), y[BLOCK + i] / (y[i] + (theta - 1)))
        moving[i] = 1
    for _ in range(40):
        unsolved = 0
        for i in range(size):
            grown = y[i] * expm1(rise[i])
            bend = y[i] + grown
            slope = 1 / (bend + (theta - 1))
            step = (grown + (theta - 1) * rise[i] - y[BLOCK + i]) * slope
            # Halley's step. A solved point rests, so that it does not depend on its neighbours.
            step *= moving[i] / fmax(1 - 0.5 * step * bend * slope, 0.5)
            rise[i] -= step
            moving[i] = 1 if fabs(step) > 1e-5 * fmin(rise[i], 1) else 0
            unsolved += moving[i] > 0
        if not unsolved:
            break
    for i in range(size):
        y[i] *= exp(alpha * log_expm1(theta * rise[i]))
    from_hazards(y, out, stride, size)


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double y[2 * BLOCK]
    cdef double theta = parameters[0], alpha = 1 / theta, top, low
    cdef Py_ssize_t i
    hazards(x, y, stride, rows, size, parameters)
    for i in range(size):
        top = fmax(y[i], y[BLOCK + i])
        low = fmin(y[i], y[BLOCK + i])
        out[i] = exp(-top * exp(alpha * log(1 + exp(theta * log(low / top)))))


KERNEL = pair_kernel(1, feature_block, pair_block, conditional_block, inverse_block, cdf_block)
