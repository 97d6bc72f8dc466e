"""The BB7 copula's formulas."""

from .blocks cimport run
from .logspace cimport log1mexp, softplus
from .pair cimport from_hazards, log_complements, pair_kernel
from .vecmath cimport BLOCK, exp, expm1, fmax, fmin, log, log1p, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # With a = 1 - (1 - u)^theta, b likewise, h the Clayton copula at (a, b) and q = 1 - h:
    # c = theta ((1 - u)(1 - v))^(theta - 1) (h^2 / (a b))^(1 + delta) q^(1/theta - 2) k / h,
    # k = (1 + delta) q + (1 - 1/theta) h. Below, a, b and h stand for minus their logarithms,
    # and the suffixes _t and _d mark the derivatives.
    cdef double theta = parameters[0], delta = parameters[1], alpha = 1 / theta
    cdef double log_theta = log(theta), high, low, shift, odds_a, odds_b, a, b, a_t, b_t
    cdef double ratio, part, rest, lift, h, h_t, h_d, q, qbar, log_q, k, by_h
    cdef Py_ssize_t i
    for i in range(size):
        high, low = fmax(x[i], x[stride + i]), fmin(x[i], x[stride + i])
        # Near (1, 1), q is proportional to (1 - u)^theta + (1 - v)^theta, which would underflow.
        shift = fmax(-100 - theta * high, 0)
        odds_a = 1 / expm1(-theta * high - shift)
        odds_b = 1 / expm1(-theta * low - shift)
        a, b = log1p(odds_a), log1p(odds_b)
        a_t, b_t = high * odds_a, low * odds_b
        ratio = exp(delta * (b - a))
        part = -expm1(-delta * b)
        rest = ratio * part
        lift = log1p(rest) / delta
        h = a + lift
        h_t = (a_t + ratio * b_t) / (1 + rest)
        h_d = (ratio * (b - a * part) / (1 + rest) - lift) / delta
        q, qbar = -expm1(-h), exp(-h)
        log_q = log(q) - shift
        k = (1 + delta) * exp(log_q) + (1 - alpha) * qbar
        by_h = (alpha - 2) * qbar / q + (delta + alpha) * exp(-h - shift) / k - 1 - 2 * delta
        out[i] = (log_theta + (theta - 1) * (high + low) + (1 + delta) * (b - a - 2 * lift) + h
                  + (alpha - 2) * log_q + log(k))
        out[stride + i] = (alpha + high + low + (1 + delta) * (a_t + b_t) + by_h * h_t
                           + alpha * alpha * (qbar / k - log_q))
        out[2 * stride + i] = b - a - 2 * lift + by_h * h_d + exp(log_q) / k


def log_density(x, double theta, double delta):
    """Rows: the log density and its derivatives in theta and delta. x is log(1 - u)."""
    return run(block, x, 3, [theta, delta])


cdef inline void clayton_part(const double* x, Py_ssize_t stride, Py_ssize_t size,
                              const double* parameters, double* log_p, double* log_a,
                              double* lift, double* rise) noexcept nogil:
    """With p = 1 - a and the terms of `block`: the lift log(a / h), and the rise log(q / p)."""
    cdef double y[2 * BLOCK]
    cdef double theta = parameters[0], delta = parameters[1], log_delta = log(delta)
    cdef double log_power, log_b, s, log_fall
    cdef Py_ssize_t i
    log_complements(x, y, stride, 4, size, parameters)
    for i in range(size):
        log_p[i] = theta * y[i]
        log_a[i] = log1mexp(log_p[i])
        log_power = theta * y[BLOCK + i]
        log_b = log1mexp(log_power)
        # exp(s) = a^delta (b^-delta - 1). Below exp(-600), each such term is linear.
        s = delta * (log_a[i] - log_b) + (
            log_power + log_delta if log_power < -600 else log(-expm1(delta * log_b))
        )
        lift[i] = softplus(s) / delta
        log_fall = s - log_delta if s < -600 else log(-expm1(-lift[i]))
        rise[i] = softplus(log_a[i] + log_fall - log_p[i])


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double log_p[BLOCK]
    cdef double log_a[BLOCK]
    cdef double lift[BLOCK]
    cdef double rise[BLOCK]
    cdef Py_ssize_t i
    clayton_part(x, stride, size, parameters, log_p, log_a, lift, rise)
    for i in range(size):
        lift[i] = (1 + parameters[1]) * lift[i] + (1 - 1 / parameters[0]) * rise[i]
    from_hazards(lift, out, stride, size)


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    # 1 - C = q^(1/theta).
    cdef double log_p[BLOCK]
    cdef double log_a[BLOCK]
    cdef double lift[BLOCK]
    cdef double rise[BLOCK]
    cdef double theta = parameters[0], log_h
    cdef Py_ssize_t i
    clayton_part(x, stride, size, parameters, log_p, log_a, lift, rise)
    for i in range(size):
        log_h = log_a[i] - lift[i]
        out[i] = -expm1((log1mexp(log_h) if log_h < -0.5 else log_p[i] + rise[i]) / theta)


KERNEL = pair_kernel(2, log_complements, block, conditional_block, NULL, cdf_block)
