"""The formulas of the bivariate Gaussian and t copulas.

Their densities are those of `elliptical`. Their cdfs integrate the derivative in the correlation
(Plackett, 1954; Genz, 2004) on nodes that all points share. That vectorises, and leaves an absolute
error near 1e-11, which the likelihood of boxes can afford.
"""

import numpy as np

from libc.math cimport asin, atanh, cosh, sin

from .blocks cimport fill
from .elliptical cimport gaussian_terms, student_terms
from .elliptical_cdf cimport above_bound
from .logspace cimport softplus
from .normal cimport smaller_tail
from .pair cimport FOR_BOXES, FOR_EVERYTHING, PairKernel, normal_scores, pair_kernel
from .student cimport HEADER, TERMS, quantiles, tabulate_quantiles, tabulate_tails, tails
from .vecmath cimport BLOCK, copysign, exp, expm1, fabs, fmax, fmin, log, log1p, sqrt, vectorized

cdef double PI = np.pi
cdef double normal_df = 1e24  # a t law that equals the normal to rounding, as far as floats reach
NORMAL_DF = normal_df


cdef inline double residual(double corr) noexcept nogil:
    return sqrt((1 - corr) * (1 + corr))


cdef inline void whitening(double corr, double* out) noexcept nogil:
    """The inverse of the Cholesky factor."""
    out[0] = 1
    out[1] = 0
    out[2] = -corr / residual(corr)
    out[3] = 1 / residual(corr)


cdef inline void from_tails(const double* tail, const double* side, double* out, Py_ssize_t stride,
                            Py_ssize_t size) noexcept nogil:
    """Rows: a probability and its complement, from the smaller. It is 1 - p where side > 0."""
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = 1 - tail[i] if side[i] > 0 else tail[i]
        out[stride + i] = tail[i] if side[i] > 0 else 1 - tail[i]


cdef inline double lower_bound(const double* x, Py_ssize_t stride) noexcept nogil:
    """max(u + v - 1, 0)."""
    return fmax(x[0] - x[3 * stride] if x[0] < x[stride] else x[stride] - x[2 * stride], 0)


# The Gaussian copula

cdef enum:
    GAUSSIAN_NODES = 8 + 14 + 24  # three rules, for ever stronger correlations

cdef double[GAUSSIAN_NODES] angles, angle_weights
_rules = np.hstack([np.polynomial.legendre.leggauss(n) for n in (8, 14, 24)])
angles = _rules[0]
angle_weights = _rules[1]


cdef vectorized gaussian_density(const double* z, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                 Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double whiten[4]
    cdef Py_ssize_t i
    whitening(parameters[0], whiten)
    gaussian_terms()(z, out, stride, 2, size, whiten)
    cdef double log_norm = log(whiten[3]), precision = whiten[2] * whiten[3]
    for i in range(size):
        out[i] += log_norm
        out[stride + i] = out[stride + i] * out[2 * stride + i] - precision


cdef inline void normal_mix(const double* x, double* out, Py_ssize_t stride, Py_ssize_t size,
                            double first, double second) noexcept nogil:
    """The normal cdf at a weighted sum of the two normal scores."""
    cdef double z[2 * BLOCK]
    cdef Py_ssize_t i
    normal_scores(x, z, stride, 4, size, NULL)
    for i in range(size):
        z[i] = first * z[i] + second * z[BLOCK + i]
        z[BLOCK + i] = smaller_tail(z[i])
    from_tails(z + BLOCK, z, out, stride, size)


cdef vectorized gaussian_conditional(const double* x, double* out, Py_ssize_t stride,
                                     Py_ssize_t rows, Py_ssize_t size,
                                     const double* parameters) noexcept nogil:
    cdef double spread = residual(parameters[0])
    normal_mix(x, out, stride, size, -parameters[0] / spread, 1 / spread)


cdef vectorized gaussian_inverse(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                 Py_ssize_t size, const double* parameters) noexcept nogil:
    normal_mix(x, out, stride, size, parameters[0], residual(parameters[0]))


cdef vectorized gaussian_cdf(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                             Py_ssize_t size, const double* parameters) noexcept nogil:
    # From independence, over the angle whose sine is the correlation.
    cdef double z[2 * BLOCK]
    cdef double corr = parameters[0], half = asin(corr) / 2, sine, scale, weight
    cdef double shrink = 1 / sqrt(normal_df)
    cdef Py_ssize_t first = 0, count = 8, i, k
    normal_scores(x, z, stride, 4, size, NULL)
    if fabs(corr) > 0.925:
        for i in range(size):
            out[i] = lower_bound(x + i, stride) + above_bound(
                z[i] * shrink, z[BLOCK + i] * shrink, normal_df, corr
            )
        return
    if fabs(corr) > 0.75:
        first, count = 22, 24
    elif fabs(corr) > 0.3:
        first, count = 8, 14
    for i in range(size):
        out[i] = x[i] * x[stride + i]
    for k in range(first, first + count):
        sine = sin(half * (1 + angles[k]))
        scale = 1 / (1 - sine * sine)
        weight = half / (2 * PI) * angle_weights[k]
        for i in range(size):
            out[i] += weight * exp(scale * (
                sine * z[i] * z[BLOCK + i] - 0.5 * (z[i] * z[i] + z[BLOCK + i] * z[BLOCK + i])
            ))


GAUSSIAN = pair_kernel(
    1, normal_scores, gaussian_density, gaussian_conditional, gaussian_inverse, gaussian_cdf
)


# The t copula. Its constants start with these numbers, of which the last four say where each table
# starts. The second variable, given the first, has df + 1 degrees of freedom.

cdef enum:
    CORR
    DF
    LOG_NORM
    NORM_SLOPE
    QUANTILES
    TAILS
    GIVEN_QUANTILES
    GIVEN_TAILS
    FIRST_TABLE

cdef enum:
    MOST_PIECES = 80
    STUDENT_NODES = 51

cdef double REACH = 4.5  # of the tables, in normal scores

cdef double[STUDENT_NODES] steps, widths
_panels = [(0, 1.5, 13), (1.5, 3, 13), (3, 5, 14), (5, 8, 7), (8, 13, 4)]
_rules = np.hstack([
    np.array(np.polynomial.legendre.leggauss(n)) * (high - low) / 2 + [[(low + high) / 2], [0]]
    for low, high, n in _panels
])
steps = _rules[0]
widths = _rules[1]


cdef void gamma_step(double x, double* value, double* slope) noexcept nogil:
    """log(Gamma(x + 1/2) / Gamma(x) / sqrt(x)) and its derivative, which do not cancel."""
    cdef double r
    value[0] = slope[0] = 0
    while x < 20:
        value[0] -= 0.5 * log1p(0.25 / (x * (x + 1)))
        slope[0] += 0.25 / (x * (x + 0.5) * (x + 1))
        x += 1
    # Stirling's series.
    r = 1 / (x * x)
    value[0] += (-1. / 8 + r * (1. / 192 + r * (-1. / 640 + r * (17. / 14336 - r * 31. / 18432)))) / x
    slope[0] += r * (1. / 8 + r * (-1. / 64 + r * (1. / 128 + r * (-17. / 2048 + r * 31. / 2048))))


cdef Py_ssize_t student_prepare(const double* parameters, int purpose, double* out) noexcept nogil:
    cdef double df = parameters[1], value, slope
    cdef Py_ssize_t used = FIRST_TABLE
    out[CORR] = parameters[0]
    if out[DF] == df:  # a search often changes only the correlation
        return 0
    out[DF] = df
    # The density's constant is Gamma(df / 2 + 1) Gamma(df / 2) / Gamma((df + 1) / 2)^2.
    gamma_step(df / 2, &value, &slope)
    out[LOG_NORM] = -2 * value
    out[NORM_SLOPE] = -slope
    out[QUANTILES] = used
    used += tabulate_quantiles(df, REACH, MOST_PIECES, out + used)
    if purpose >= FOR_BOXES:
        out[GIVEN_TAILS] = used
        used += tabulate_tails(df + 1, REACH, MOST_PIECES, out + used)
    if purpose == FOR_EVERYTHING:
        out[GIVEN_QUANTILES] = used
        used += tabulate_quantiles(df + 1, REACH, MOST_PIECES, out + used)
        out[TAILS] = used
        used += tabulate_tails(df, REACH, MOST_PIECES, out + used)
    return used


cdef inline const double* table(const double* constants, int which) noexcept nogil:
    return constants + <Py_ssize_t> constants[which]


cdef vectorized student_density(const double* z, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                Py_ssize_t size, const double* constants) noexcept nogil:
    cdef double a[4 * BLOCK]
    cdef double terms[6 * BLOCK]
    cdef double parameters[5]
    cdef Py_ssize_t i, j
    parameters[0] = constants[DF]
    whitening(constants[CORR], parameters + 1)
    for j in range(2):
        quantiles(table(constants, QUANTILES), z + j * stride, a + j * BLOCK, a + (2 + j) * BLOCK,
                  size)
    student_terms()(a, terms, BLOCK, 4, size, parameters)
    cdef double log_norm = constants[LOG_NORM] + log(parameters[4])
    cdef double norm_slope = constants[NORM_SLOPE], precision = parameters[3] * parameters[4]
    for i in range(size):
        out[i] = terms[i] + log_norm
        out[stride + i] = terms[2 * BLOCK + i] * terms[3 * BLOCK + i] - precision
        out[2 * stride + i] = terms[BLOCK + i] + norm_slope


# A quantile over sqrt(df) is y = exp(a^2 / 2) sine(a), and sqrt(1 + y^2) = exp(a^2 / 2). Keeping
# that factor apart prevents overflow, however heavy the tails.

cdef inline double sine(double a) noexcept nogil:
    return copysign(sqrt(-expm1(-a * a)), a)


cdef inline void compressed(const double* x, Py_ssize_t stride, Py_ssize_t size,
                            const double* first, const double* second, double* a) noexcept nogil:
    """The a of both variables, each from its own table."""
    cdef double z[2 * BLOCK]
    normal_scores(x, z, stride, 4, size, NULL)
    quantiles(first, z, a, NULL, size)
    quantiles(second, z + BLOCK, a + BLOCK, NULL, size)


cdef inline void student_mix(const double* a, Py_ssize_t size, const double* log_scales,
                             double first, double second, double shift, const double* tail_table,
                             double* out, Py_ssize_t stride) noexcept nogil:
    """The t cdf at exp(shift a1^2 / 2) (first sine(a1) + second exp(log_scales) sine(a2))."""
    cdef double mix[BLOCK]
    cdef double v[BLOCK]
    cdef double tail[BLOCK]
    cdef double df = tail_table[0], top
    cdef Py_ssize_t i
    for i in range(size):
        top = fmax(log_scales[i] - 600, 0)
        mix[i] = first * sine(a[i]) + second * exp(log_scales[i] - top) * sine(a[BLOCK + i])
        v[i] = sqrt(df * softplus(shift * a[i] * a[i] + 2 * (top + log(fabs(mix[i])))))
    tails(tail_table, v, tail, size)
    from_tails(tail, mix, out, stride, size)


cdef vectorized student_conditional(const double* x, double* out, Py_ssize_t stride,
                                    Py_ssize_t rows, Py_ssize_t size,
                                    const double* constants) noexcept nogil:
    # The standardised residual is (y2 - corr y1) / sqrt((1 - corr^2) (1 + y1^2)).
    cdef double a[2 * BLOCK]
    cdef double log_scales[BLOCK]
    cdef double corr = constants[CORR], spread = residual(corr)
    cdef Py_ssize_t i
    compressed(x, stride, size, table(constants, QUANTILES), table(constants, QUANTILES), a)
    for i in range(size):
        log_scales[i] = 0.5 * (a[BLOCK + i] - a[i]) * (a[BLOCK + i] + a[i])
    student_mix(a, size, log_scales, -corr / spread, 1 / spread, 0, table(constants, GIVEN_TAILS),
                out, stride)


cdef vectorized student_inverse(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                Py_ssize_t size, const double* constants) noexcept nogil:
    cdef double a[2 * BLOCK]
    cdef double log_scales[BLOCK]
    cdef double corr = constants[CORR]
    cdef Py_ssize_t i
    compressed(x, stride, size, table(constants, QUANTILES), table(constants, GIVEN_QUANTILES), a)
    for i in range(size):
        log_scales[i] = 0.5 * a[BLOCK + i] * a[BLOCK + i]
    student_mix(a, size, log_scales, corr, residual(corr), 1, table(constants, TAILS), out, stride)


cdef vectorized student_cdf(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                            Py_ssize_t size, const double* constants) noexcept nogil:
    # The distance from the nearer Frechet bound, over s = atanh(|corr|).
    cdef double a[2 * BLOCK]
    cdef double apart[BLOCK]
    cdef double together[BLOCK]
    cdef double distance[BLOCK]
    cdef double corr = constants[CORR], df = constants[DF], start = atanh(fabs(corr))
    cdef double half_df = df / 2, sign = copysign(1, corr), first, second, s, weight
    cdef double nearest = 0.08 * 0.08 / (df * exp(2 * start))
    cdef Py_ssize_t i, k
    compressed(x, stride, size, table(constants, QUANTILES), table(constants, QUANTILES), a)
    for i in range(size):
        first = copysign(sqrt(expm1(fmin(a[i] * a[i], 300))), a[i])
        second = sign * copysign(sqrt(expm1(fmin(a[BLOCK + i] * a[BLOCK + i], 300))), a[BLOCK + i])
        apart[i] = (first - second) * (first - second)
        together[i] = (first + second) * (first + second)
    fill(distance, 0, size)
    for k in range(STUDENT_NODES if df >= 3 else 0):
        s = start + steps[k]
        first = (1 + exp(2 * s)) / 4
        second = (1 + exp(-2 * s)) / 4
        weight = widths[k] / (2 * PI * cosh(s))
        for i in range(size):
            distance[i] += weight * exp(-half_df * log(1 + first * apart[i] + second * together[i]))
    for i in range(size):
        # Near the bound's own diagonal, or with heavy tails, the integrand reaches past the nodes.
        if not (apart[i] > nearest and x[i] * x[stride + i] > 1e-4 and df >= 3):
            out[i] = lower_bound(x + i, stride) + above_bound(a[i], a[BLOCK + i], df, corr)
        elif sign > 0:
            out[i] = fmin(x[i], x[stride + i]) - distance[i]
        else:
            out[i] = lower_bound(x + i, stride) + distance[i]


cdef PairKernel student = pair_kernel(
    2, normal_scores, student_density, student_conditional, student_inverse, student_cdf
)
student.formulas.prepare = student_prepare
student.formulas.most_constants = FIRST_TABLE + 4 * HEADER + 6 * TERMS * MOST_PIECES
STUDENT = student
