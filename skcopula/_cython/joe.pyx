"""The Joe copula's formulas."""

from .blocks cimport add_log_polynomial, fill, largest, run
from .logspace cimport log1mexp, log_expm1, log_of, softplus
from .pair cimport from_hazards, log_complements, pair_kernel
from .vecmath cimport BLOCK, exp, expm1, fabs, fmax, fmin, log, log1p, vectorized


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
    if len(x) == 2:
        return run(pair_block, x, 2, [theta])
    return run(block, x, 2, [theta, *polynomial.flat])


cdef vectorized pair_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                           Py_ssize_t size, const double* parameters) noexcept nogil:
    # `block` in two dimensions, where theta P(h / q) q = theta - 1 + q. Here q = p (1 + rest),
    # with p the larger power.
    cdef double theta = parameters[0], alpha = 1 / theta
    cdef double top, low, p, ratio, rest, log_rest, dlog_rest, q, polynomial
    cdef Py_ssize_t i
    for i in range(size):
        top = fmax(x[i], x[stride + i])
        low = fmin(x[i], x[stride + i])
        p = exp(theta * top)
        ratio = exp(theta * (low - top))
        rest = ratio * (1 - p)
        log_rest = log(1 + rest)
        dlog_rest = (rest * (low - top) - ratio * p * top) / (1 + rest)
        q = p * (1 + rest)
        polynomial = (theta - 1) + q
        out[i] = (theta - 1) * low - theta * top + (alpha - 2) * log_rest + log(polynomial)
        out[stride + i] = (low - top - alpha * alpha * log_rest + (alpha - 2) * dlog_rest
                           + (1 + q * (top + dlog_rest)) / polynomial)


# With a = (1 - u)^theta, s the logit of (1 - v)^theta, and alpha = 1 / theta:
# -log h = alpha softplus(s) + (1 - alpha) softplus(s - log a).


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double y[2 * BLOCK]
    cdef double theta = parameters[0], alpha = 1 / theta, first
    cdef Py_ssize_t i
    log_complements(x, y, stride, rows, size, parameters)
    for i in range(size):
        first = -log1mexp(theta * y[BLOCK + i])
        y[i] = alpha * first + (1 - alpha) * softplus(theta * (y[BLOCK + i] - y[i]) + first)
    from_hazards(y, out, stride, size)


cdef vectorized inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double log_a[BLOCK]
    cdef double target[BLOCK]
    cdef double s[BLOCK]
    cdef double moving[BLOCK]
    cdef double theta = parameters[0], alpha = 1 / theta, beta = (theta - 1) / theta
    cdef double shifted, first, second, value, slope, bend, step
    cdef Py_ssize_t i, _, unsolved
    for i in range(size):
        log_a[i] = theta * log_of(x[2 * stride + i], x[i])
        target[i] = -log_of(x[stride + i], x[3 * stride + i])
        # Each of these bounds s from above, and at the lower one -log h is within twice its target.
        s[i] = fmin(log_expm1(target[i]), log_expm1(target[i] / fmax(beta, 1e-30)) + log_a[i])
        moving[i] = 1
    for _ in range(60):
        unsolved = 0
        for i in range(size):
            shifted = s[i] - log_a[i]
            first = exp(-fabs(s[i]))
            second = exp(-fabs(shifted))
            value = alpha * (fmax(s[i], 0) + log1p(first)) + beta * (
                fmax(shifted, 0) + log1p(second)
            )
            # The derivatives of softplus are the logistic function p, and p (1 - p).
            first = (1 if s[i] > 0 else first) / (1 + first)
            second = (1 if shifted > 0 else second) / (1 + second)
            slope = 1 / fmax(alpha * first + beta * second, 1e-305)
            bend = alpha * first * (1 - first) + beta * second * (1 - second)
            step = (value - target[i]) * slope
            # Halley's step. A solved point rests, so that it does not depend on its neighbours.
            step *= moving[i] / fmax(1 - 0.5 * step * bend * slope, 0.5)
            s[i] -= step
            moving[i] = 1 if fabs(step) > 2e-5 else 0
            unsolved += moving[i] > 0
        if not unsolved:
            break
    for i in range(size):
        s[i] = alpha * softplus(-s[i])
    from_hazards(s, out + stride, -stride, size)  # which is 1 - v, so the rows are swapped


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    # 1 - C = q^(1/theta), where 1 - q is the product of the 1 - (1 - u)^theta.
    cdef double y[2 * BLOCK]
    cdef double theta = parameters[0], top, low, keep, product, log_q
    cdef Py_ssize_t i
    log_complements(x, y, stride, rows, size, parameters)
    for i in range(size):
        top = theta * fmax(y[i], y[BLOCK + i])
        low = theta * fmin(y[i], y[BLOCK + i])
        keep = -expm1(top)
        product = keep * -expm1(low)
        log_q = (0 if product < 0.5 else top) + log1p(
            -product if product < 0.5 else exp(low - top) * keep
        )
        out[i] = -expm1(log_q / theta)


KERNEL = pair_kernel(1, log_complements, pair_block, conditional_block, inverse_block, cdf_block)
