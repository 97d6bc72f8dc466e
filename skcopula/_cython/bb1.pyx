"""The BB1 copula's formulas."""

from .blocks cimport run
from .logspace cimport log_expm1, softplus
from .pair cimport from_hazards, hazards, pair_kernel
from .vecmath cimport BLOCK, exp, expm1, fabs, fmax, fmin, log, log1p, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # With a = u^-theta - 1, b = v^-theta - 1 and y = (a^delta + b^delta)^(1/delta):
    # c = (1 + y)^(-1/theta - 2) y^(1 - 2 delta) (a b)^(delta - 1) (u v)^(-theta - 1) k,
    # k = theta (delta - 1) + (theta delta + 1) y. Suffixes _t and _d mark the derivatives.
    cdef double theta = parameters[0], delta = parameters[1], power = 1 / theta + 2
    cdef double high, low, part_a, part_b, log_a, log_b, log_a_t, log_b_t, gap, ratio, share, lift
    cdef double log_y, log_y_t, log_y_d, small, p, pbar, log_sum, k, k_y
    cdef Py_ssize_t i
    for i in range(size):
        high, low = fmax(x[i], x[stride + i]), fmin(x[i], x[stride + i])
        part_a, part_b = -expm1(-theta * high), -expm1(-theta * low)
        log_a, log_b = theta * high + log(part_a), theta * low + log(part_b)
        log_a_t, log_b_t = high / part_a, low / part_b
        gap = log_b - log_a
        ratio = exp(delta * gap)
        share = ratio / (1 + ratio)
        lift = log1p(ratio) / delta
        log_y = log_a + lift
        log_y_t = log_a_t + share * (log_b_t - log_a_t)
        log_y_d = (share * gap - lift) / delta
        # p = y / (1 + y), and k is taken over 1 + y.
        small = exp(-fabs(log_y))
        p = (1 if log_y > 0 else small) / (1 + small)
        pbar = (small if log_y > 0 else 1) / (1 + small)
        log_sum = fmax(log_y, 0) + log1p(small)
        k = theta * (delta - 1) * pbar + (theta * delta + 1) * p
        k_y = (theta * delta + 1) * p / k - power * p + 1 - 2 * delta
        out[i] = (log(k) - (power - 1) * log_sum - log_y + (delta - 1) * (gap - 2 * lift)
                  + (theta + 1) * (high + low))
        out[stride + i] = (log_sum / (theta * theta) + k_y * log_y_t + (delta - pbar) / k
                           + (delta - 1) * (log_a_t + log_b_t) + high + low)
        out[2 * stride + i] = k_y * log_y_d + theta / k + gap - 2 * lift


def log_density(x, double theta, double delta):
    """Rows: the log density and its derivatives in theta and delta. x is -log u."""
    return run(block, x, 3, [theta, delta])


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    # With the rise log(y / a): h = ((1 + y) / (1 + a))^(-1/theta - 1) (y / a)^(1 - delta).
    cdef double y[2 * BLOCK]
    cdef double theta = parameters[0], delta = parameters[1], log_share, gap, rise
    cdef Py_ssize_t i
    hazards(x, y, stride, rows, size, parameters)
    for i in range(size):
        log_share = log(-expm1(-theta * y[i]))  # of a / (1 + a)
        gap = theta * (y[BLOCK + i] - y[i]) + log(-expm1(-theta * y[BLOCK + i])) - log_share
        rise = softplus(delta * gap) / delta
        y[i] = (1 + 1 / theta) * softplus(log_share + log_expm1(rise)) + (delta - 1) * rise
    from_hazards(y, out, stride, size)


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double y[2 * BLOCK]
    cdef double theta = parameters[0], delta = parameters[1], log_a, log_b
    cdef Py_ssize_t i
    hazards(x, y, stride, rows, size, parameters)
    for i in range(size):
        log_a = log_expm1(theta * fmax(y[i], y[BLOCK + i]))
        log_b = log_expm1(theta * fmin(y[i], y[BLOCK + i]))
        out[i] = exp(-softplus(log_a + softplus(delta * (log_b - log_a)) / delta) / theta)


KERNEL = pair_kernel(2, hazards, block, conditional_block, NULL, cdf_block)
