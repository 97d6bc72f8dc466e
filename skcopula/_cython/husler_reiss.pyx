"""The Husler-Reiss log density, its score, the h-function and the cdf."""

from .blocks cimport run
from .conditional cimport store_product
from .logspace cimport log_of
from .normal cimport log_ndtr, ndtr
from .pair cimport log_hazards, pair_kernel
from .vecmath cimport exp, fabs, fmax, fmin, log, log1p, vectorized

# With x = -log u and y = -log v, C = exp(-l), where l = x Phi(a) + y Phi(b) and
# a, b = 1 / theta +- theta log(x / y) / 2. The slope of l in x is Phi(a), and
# x phi(a) = y phi(b). Below theta = 1e-4, Phi(a) and Phi(b) are 1: that is independence.


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # c = exp(x + y - l) (Phi(a) Phi(b) + theta phi(a) / (2 y)). Here x is the smaller of the two,
    # so that b is positive. The suffix _t marks a derivative in theta.
    cdef double theta = fmax(parameters[0], 1e-4), alpha = 1 / theta
    cdef double log_half_theta = log(theta / 2), log_root_two_pi = 0.9189385332046728
    cdef double high, low, gap, a, b, a_t, b_t, log_cdf_a, log_pdf_a, tail_b, pdf_b, y
    cdef double plain, joint, plain_t, joint_t, ratio
    cdef Py_ssize_t i
    for i in range(size):
        high = fmax(x[i], x[stride + i])
        low = fmin(x[i], x[stride + i])
        gap = (low - high) / 2
        a = alpha + theta * gap
        b = alpha - theta * gap
        a_t = gap - alpha * alpha
        b_t = -gap - alpha * alpha
        log_cdf_a = log_ndtr(a)
        log_pdf_a = -a * a / 2 - log_root_two_pi
        tail_b = ndtr(-b)
        pdf_b = exp(-b * b / 2 - log_root_two_pi)
        y = exp(high)
        # The logarithms of the two terms, and the smaller term over the larger.
        plain = log_cdf_a + log1p(-tail_b)
        joint = log_half_theta + log_pdf_a - high
        ratio = exp(-fabs(plain - joint))
        # phi(a) / Phi(a) is below |a| + 1, which bounds the rounding of two huge logarithms.
        plain_t = fmin(exp(log_pdf_a - log_cdf_a), fabs(a) + 1) * a_t + pdf_b / (1 - tail_b) * b_t
        joint_t = alpha - a * a_t
        out[i] = exp(low) - exp(low + log_cdf_a) + y * tail_b + fmax(plain, joint) + log1p(ratio)
        out[stride + i] = (2 * alpha * alpha * y * pdf_b
                           + (plain_t * (1 if plain > joint else ratio)
                              + joint_t * (ratio if plain > joint else 1)) / (1 + ratio))


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    # h = Phi(a) exp(-(l - x)). The difference in l - x cancels only where 1 - Phi(a) outweighs it.
    cdef double theta = fmax(parameters[0], 1e-4), alpha = 1 / theta
    cdef double given, y, shift, a, tail, below, above, excess
    cdef Py_ssize_t i
    for i in range(size):
        given = -log_of(x[i], x[2 * stride + i])
        y = -log_of(x[stride + i], x[3 * stride + i])
        shift = theta * log(given / y) / 2
        a = alpha + shift
        tail = ndtr(-fabs(a))
        below = 1 - tail if a > 0 else tail
        above = tail if a > 0 else 1 - tail
        excess = fmax(y * ndtr(alpha - shift) - given * above, 0)
        store_product(below, above, excess, &out[i], &out[stride + i])


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = fmax(parameters[0], 1e-4), alpha = 1 / theta, first, second, shift
    cdef Py_ssize_t i
    for i in range(size):
        first = -log_of(x[i], x[2 * stride + i])
        second = -log_of(x[stride + i], x[3 * stride + i])
        shift = theta * log(first / second) / 2
        out[i] = exp(-first * ndtr(alpha + shift) - second * ndtr(alpha - shift))


def log_density(x, double theta):
    """Rows: the log density and its derivative in theta. x is log(-log u)."""
    return run(block, x, 2, [theta])


KERNEL = pair_kernel(1, log_hazards, block, conditional_block, NULL, cdf_block)
