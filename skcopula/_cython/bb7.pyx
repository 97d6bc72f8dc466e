"""The BB7 log density and its scores."""

from .blocks cimport run
from .vecmath cimport exp, expm1, fmax, fmin, log, log1p, vectorized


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
