"""The Galambos log density, its score, the h-function and the cdf."""

from .blocks cimport run
from .conditional cimport store_product
from .logspace cimport log_of, softplus
from .pair cimport log_hazards, pair_kernel
from .vecmath cimport exp, expm1, fabs, fmax, fmin, log, log1p, vectorized

# With x = -log u and y = -log v, C = exp(-l), where l = x + y - g and
# g = (x^-theta + y^-theta)^(-1/theta). The slope of g in x is g_x = (g / x)^(1 + theta), and that
# of l is l_x = 1 - g_x. Below theta = 1e-4, g underflows: that is independence.


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # c = exp(g) (l_x l_y + (1 + theta) g_x g_y / g). Here x is the smaller of the two, and both
    # terms are taken times y / (x / y)^theta, so that neither underflows. The suffix _t marks a
    # derivative in theta.
    cdef double theta = fmax(parameters[0], 1e-4), alpha = 1 / theta, power = 1 + theta
    cdef double high, low, gap, ratio, lift, lift_t, g, g_x, g_y, l_x, l_y, rate_t
    cdef double plain, joint, plain_t, joint_t
    cdef Py_ssize_t i
    for i in range(size):
        high = fmax(x[i], x[stride + i])
        low = fmin(x[i], x[stride + i])
        gap = low - high
        # Below exp(-50), l_x / ratio has reached its limit.
        ratio = exp(fmax(theta * gap, -50))
        lift = log1p(ratio) * alpha  # log(x / g)
        lift_t = (gap * ratio / (1 + ratio) - lift) * alpha
        g = exp(low - lift)
        g_x = exp(-power * lift)
        l_x = -expm1(-power * lift)
        g_y = exp(-power * (lift - gap))
        l_y = -expm1(-power * (lift - gap))
        rate_t = lift + power * lift_t  # of -log g_x
        plain = exp(high) * l_y * l_x / ratio
        joint = power * exp(-(power + theta) * lift)
        plain_t = g_x * rate_t / l_x + g_y * (rate_t - gap) / l_y
        joint_t = 1 / power - 2 * rate_t + gap + lift_t
        out[i] = g + theta * gap - high + log(plain + joint)
        out[stride + i] = (plain * plain_t + joint * joint_t) / (plain + joint) - g * lift_t


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    # h = l_x exp(-(y - g)).
    cdef double theta = fmax(parameters[0], 1e-4), alpha = 1 / theta
    cdef double y, gap, lift, log_g_x, excess
    cdef Py_ssize_t i
    for i in range(size):
        y = -log_of(x[stride + i], x[3 * stride + i])
        gap = log(-log_of(x[i], x[2 * stride + i]) / y)
        lift = softplus(-theta * fabs(gap)) * alpha  # log(min(x, y) / g)
        log_g_x = -(1 + theta) * (lift + fmax(gap, 0))
        excess = -y * expm1(fmin(gap, 0) - lift)
        store_product(-expm1(log_g_x), exp(log_g_x), excess, &out[i], &out[stride + i])


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = fmax(parameters[0], 1e-4), alpha = 1 / theta, first, second, lift
    cdef Py_ssize_t i
    for i in range(size):
        first = -log_of(x[i], x[2 * stride + i])
        second = -log_of(x[stride + i], x[3 * stride + i])
        lift = softplus(-theta * fabs(log(first / second))) * alpha
        out[i] = exp(fmin(first, second) * expm1(-lift) - fmax(first, second))


def log_density(x, double theta):
    """Rows: the log density and its derivative in theta. x is log(-log u)."""
    return run(block, x, 2, [theta])


KERNEL = pair_kernel(1, log_hazards, block, conditional_block, NULL, cdf_block)
