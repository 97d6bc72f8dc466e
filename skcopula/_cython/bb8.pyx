"""The BB8 log density, its scores, the h-function and the cdf."""

from .blocks cimport run
from .conditional cimport store_product
from .logspace cimport log_of, softplus
from .pair cimport pair_kernel
from .vecmath cimport BLOCK, exp, expm1, fmax, fmin, log, log1p, vectorized

# With s = 1 - delta u, t = 1 - delta v, p = s^theta, q = t^theta and eta = 1 - (1 - delta)^theta:
# C = (1 - D^(1/theta)) / delta, where D = 1 - (1 - p)(1 - q) / eta. Without cancelling,
# D = p (1 + z), where z = (q / p) m (1 - p) / eta and m = 1 - ((1 - delta) / t)^theta.


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # c = (delta / eta) D^(1/theta - 2) (theta - 1 + D) (s t)^(theta - 1). Here u is the smaller of
    # the two, so that z is at most 1. The suffixes _t and _d mark the derivatives.
    cdef double theta = parameters[0], delta = parameters[1], alpha = 1 / theta
    cdef double log_end = fmax(log_of(1 - delta, delta), -1e100)  # of s, at u = 1
    cdef double eta = -expm1(theta * log_end), constant = log(delta / eta)
    cdef double log_eta_t = -log_end * exp(theta * log_end) / eta
    cdef double log_eta_d = theta * exp((theta - 1) * log_end) / eta
    cdef double s, log_s, log_t, log_s_d, log_t_d, p, pbar, ratio, m, span, end_d
    cdef double z, z_t, z_d, lift, whole, k, by_z
    cdef double logs[2][BLOCK]
    cdef double slopes[2][BLOCK]
    cdef Py_ssize_t i, j
    # One loop over so many rows of x and out would not vectorise, as they might overlap.
    for j in range(2):
        for i in range(size):
            s = 1 - delta + delta * x[(2 + j) * stride + i]
            logs[j][i] = log_of(s, delta * x[j * stride + i])
            slopes[j][i] = -x[j * stride + i] / fmax(s, 1e-300)
    for i in range(size):
        log_s = fmax(logs[0][i], logs[1][i])
        log_t = fmin(logs[0][i], logs[1][i])
        log_s_d = fmax(slopes[0][i], slopes[1][i])
        log_t_d = fmin(slopes[0][i], slopes[1][i])
        p = exp(theta * log_s)
        pbar = -expm1(theta * log_s)
        ratio = exp(theta * (log_t - log_s))
        m = -expm1(theta * (log_end - log_t))
        span = ratio * m
        end_d = exp(fmin((theta - 1) * log_end - theta * log_s, 690))
        z = span * pbar / eta
        z_t = ((span * (log_t - log_s) + ratio * (1 - m) * (log_t - log_end)) * pbar
               - span * p * log_s) / eta - z * log_eta_t
        z_d = theta * ((ratio * log_t_d + end_d) * pbar - span * log_s_d) / eta - z * log_eta_d
        lift = log1p(z)
        whole = p * (1 + z)  # D
        k = theta - 1 + whole
        by_z = (alpha - 2 + whole / k) / (1 + z)
        out[i] = constant + (alpha - 2) * lift + theta * (log_t - log_s) - log_t + log(k)
        out[stride + i] = (by_z * z_t - log_eta_t - alpha * alpha * lift + log_t - log_s
                           + (1 + whole * log_s) / k)
        out[2 * stride + i] = (by_z * z_d + 1 / delta - log_eta_d + (theta - 1) * log_t_d
                               - theta * (theta - 1) / k * log_s_d)


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    # h = ((1 - q) / eta) (1 + z)^(1/theta - 1), and 1 - (1 - q) / eta = q m / eta.
    cdef double theta = parameters[0], delta = parameters[1], power = (theta - 1) / theta
    cdef double scale = -1 / expm1(theta * log_of(1 - delta, delta))  # 1 / eta
    cdef double odds = delta / (1 - delta) if delta < 1 else 0
    cdef double log_p, log_q, m, log_z, decay
    cdef Py_ssize_t i
    for i in range(size):
        log_p = theta * log_of(1 - delta + delta * x[2 * stride + i], delta * x[i])
        log_q = theta * log_of(1 - delta + delta * x[3 * stride + i], delta * x[stride + i])
        m = (0 if delta < 1 else 1) - expm1(-theta * log1p(odds * x[3 * stride + i]))
        log_z = log_q - log_p + log(-expm1(log_p) * scale * m)
        decay = power * softplus(log_z)
        store_product(fmin(-expm1(log_q) * scale, 1), fmin(exp(log_q) * m * scale, 1), decay,
                      &out[i], &out[stride + i])


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], delta = parameters[1]
    cdef double log_end = fmax(theta * log_of(1 - delta, delta), -1e100), eta = -expm1(log_end)
    cdef double first, second, log_p, log_q, pbar, product, z, log_whole
    cdef Py_ssize_t i
    for i in range(size):
        first = theta * log_of(1 - delta + delta * x[2 * stride + i], delta * x[i])
        second = theta * log_of(1 - delta + delta * x[3 * stride + i], delta * x[stride + i])
        log_p = fmax(first, second)
        log_q = fmin(first, second)
        pbar = -expm1(log_p)
        product = -expm1(log_q) * pbar / eta  # 1 - D
        z = -exp(log_q - log_p) * expm1(log_end - log_q) * pbar / eta
        log_whole = (0 if product < 0.5 else log_p) + log1p(-product if product < 0.5 else z)
        out[i] = -expm1(log_whole / theta) / delta


def log_density(x, double theta, double delta):
    """Rows: the log density and its derivatives in theta and delta. x is u, v, 1 - u and 1 - v."""
    return run(block, x, 3, [theta, delta])


KERNEL = pair_kernel(2, NULL, block, conditional_block, NULL, cdf_block)
