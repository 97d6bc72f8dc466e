"""The Tawn log density, its scores, the h-function and the cdf."""

from .blocks cimport run
from .conditional cimport store_product
from .logspace cimport log_of, softplus
from .pair cimport PairKernel, log_hazards, pair_kernel
from .vecmath cimport BLOCK, exp, expm1, fabs, fmax, fmin, log, log1p, vectorized

# With x = -log u and y = -log v, C = exp(-l), where l = (1 - psi1) x + (1 - psi2) y + w,
# w = (a^theta + b^theta)^(1/theta), a = psi1 x and b = psi2 y. The slopes of l are
# l_x = 1 - psi1 + psi1 p and l_y = 1 - psi2 + psi2 q, with p = (a / w)^(theta - 1) and q likewise.


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # c = exp(a + b - w) l_x l_y (1 + odds), odds = (theta - 1) (psi1 p / l_x) (psi2 q / l_y) / w.
    # The suffix _t marks a derivative in theta.
    cdef double theta = parameters[0], psi1 = parameters[1], psi2 = parameters[2]
    cdef double alpha = 1 / theta, power = theta - 1, log_psi1 = log(psi1), log_psi2 = log(psi2)
    cdef double log_rest1 = log(1 - psi1), log_rest2 = log(1 - psi2)
    cdef double gap, ratio, lift, a, b, w, share_a, share_b, log_p, log_q
    cdef double top_x, top_y, small_x, small_y, l_x, l_y, part_x, part_y, odds_t, odds, plain, joint
    cdef double log_w_t, log_p_t, log_q_t, by_log_p, by_log_q, by_log_w, by_gap
    cdef double log_a[BLOCK]
    cdef double log_b[BLOCK]
    cdef double ratios[BLOCK]
    cdef double lifts[BLOCK]
    cdef Py_ssize_t i
    # One loop over so many rows of x and out would not vectorise, as they might overlap.
    for i in range(size):
        log_a[i] = x[i] + log_psi1
        log_b[i] = x[stride + i] + log_psi2
        ratios[i] = exp(-theta * fabs(log_a[i] - log_b[i]))
    for i in range(size):
        lifts[i] = log1p(ratios[i]) * alpha  # log(w / max(a, b))
    for i in range(size):
        gap = log_a[i] - log_b[i]
        ratio = ratios[i]
        lift = lifts[i]
        a = exp(log_a[i])
        b = exp(log_b[i])
        w = exp(fmax(log_a[i], log_b[i]) + lift)
        share_a = (1 if gap > 0 else ratio) / (1 + ratio)  # (a / w)^theta
        share_b = (ratio if gap > 0 else 1) / (1 + ratio)
        log_p = power * (fmin(gap, 0) - lift)
        log_q = power * (fmin(-gap, 0) - lift)
        # l_x is taken over the larger of 1 - psi1 and p, since both may vanish. Likewise l_y.
        top_x = fmax(log_p, log_rest1)
        top_y = fmax(log_q, log_rest2)
        small_x = exp(-fabs(log_p - log_rest1))
        small_y = exp(-fabs(log_q - log_rest2))
        l_x = small_x + psi1 if log_p > log_rest1 else 1 + psi1 * small_x
        l_y = small_y + psi2 if log_q > log_rest2 else 1 + psi2 * small_y
        part_x = psi1 * (1 if log_p > log_rest1 else small_x) / l_x
        part_y = psi2 * (1 if log_q > log_rest2 else small_y) / l_y
        odds_t = part_x * part_y / fmax(w, 1e-303)
        odds = power * odds_t
        out[i] = a + b - w + top_x + top_y + log(l_x * l_y * (1 + odds))

        # The chain rule, through log p, log q and log w.
        plain = 1 / (1 + odds)
        joint = odds * plain
        by_log_p = plain * part_x + joint
        by_log_q = plain * part_y + joint
        by_log_w = -w - joint
        by_gap = power * (by_log_p * share_b - by_log_q * share_a)
        log_w_t = -alpha * (lift + fabs(gap) * fmin(share_a, share_b))
        log_p_t = fmin(gap, 0) - lift - power * log_w_t
        log_q_t = fmin(-gap, 0) - lift - power * log_w_t
        out[stride + i] = (by_log_w * log_w_t + by_log_p * log_p_t + by_log_q * log_q_t
                           + odds_t * plain)
        # At psi1 = 1 the score holds 1 / p, which is capped so that its sums stay finite.
        out[2 * stride + i] = ((a + by_log_w * share_a + by_log_p + by_gap) / psi1
                               - plain * exp(fmin(-top_x, 200)) / l_x)
        out[3 * stride + i] = ((b + by_log_w * share_b + by_log_q - by_gap) / psi2
                               - plain * exp(fmin(-top_y, 200)) / l_y)


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    # h = l_x exp(-(l - x)), where l - x = (1 - psi2) y + w - a.
    cdef double theta = parameters[0], psi1 = parameters[1], psi2 = parameters[2]
    cdef double alpha = 1 / theta, offset = log(psi1 / psi2)
    cdef double given, y, gap, lift, log_p, excess
    cdef Py_ssize_t i
    for i in range(size):
        given = -log_of(x[i], x[2 * stride + i])
        y = -log_of(x[stride + i], x[3 * stride + i])
        gap = log(given / y) + offset
        lift = softplus(-theta * fabs(gap)) * alpha  # log(w / max(a, b))
        log_p = (theta - 1) * (fmin(gap, 0) - lift)
        excess = ((1 - psi2) * y + fmax(psi2 * y - psi1 * given, 0)
                  + fmax(psi1 * given, psi2 * y) * expm1(lift))
        store_product(1 - psi1 + psi1 * exp(log_p), -psi1 * expm1(log_p), excess, &out[i],
                      &out[stride + i])


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], psi1 = parameters[1], psi2 = parameters[2]
    cdef double alpha = 1 / theta, offset = log(psi1 / psi2), first, second, lift, w
    cdef Py_ssize_t i
    for i in range(size):
        first = -log_of(x[i], x[2 * stride + i])
        second = -log_of(x[stride + i], x[3 * stride + i])
        lift = softplus(-theta * fabs(log(first / second) + offset)) * alpha
        w = fmax(psi1 * first, psi2 * second) * exp(lift)
        out[i] = exp((psi1 - 1) * first + (psi2 - 1) * second - w)


def log_density(x, double theta, double psi1, double psi2):
    """Rows: the log density and its derivatives in theta, psi1 and psi2. x is log(-log u)."""
    return run(block, x, 4, [theta, psi1, psi2])


cdef PairKernel kernel = pair_kernel(3, log_hazards, block, conditional_block, NULL, cdf_block)
kernel.formulas.swapped = [0, 2, 1]
KERNEL = kernel
