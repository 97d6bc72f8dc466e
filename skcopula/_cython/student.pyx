"""The t distribution on the scale v = sign(x) sqrt(df log(1 + x^2 / df)).

There its density is proportional to exp(-v^2 / 2) J(v^2 / df), with J(l)^2 = l / (1 - exp(-l)):
nearly normal for every df, so that quadrature and interpolation converge quickly. A fit needs all
its quantiles again for each df. So both directions are solved at the nodes of a table, and
interpolated to about 1e-13. Values past the table are solved one by one. From df = 2, the common
pieces are not even solved: their coefficients are Chebyshev series in 1 / df.
"""

import numpy as np

from libc.math cimport cos, pi
from libc.string cimport memcpy

from .blocks cimport fill, run
from .normal cimport log_ndtr
from .vecmath cimport BLOCK, dot, exp, expm1, fabs, fmax, fmin, log, log1p, sqrt, vectorized

cdef enum:
    NODES = 64
    FEW_NODES = 32  # which do from df = 2
    MOST_PIECES = 4096
    COMMON_PIECES = 19
    DEGREES = 28  # of the series in 1 / df

cdef double LAST = 39  # beyond this v, a tail probability is no longer a float

cdef double[NODES + FEW_NODES] nodes, weights
_rules = np.hstack([np.polynomial.legendre.leggauss(count) for count in (NODES, FEW_NODES)])
nodes = (_rules[0] + 1) / 2
weights = _rules[1] / 2

cdef double[TERMS] piece_nodes = np.polynomial.chebyshev.chebpts1(TERMS)

cdef double[DEGREES][COMMON_PIECES * TERMS] quantile_series, tail_series  # of v / z and of log P
cdef Py_ssize_t common_pieces = 0  # until the series are known


cdef struct Tail:
    double value  # log P(V > v)
    double by_v
    double by_df


cdef inline Tail log_tail(const double* table, double v) noexcept nogil:
    cdef double values[NODES]
    cdef double slopes[NODES]
    cdef double df = table[DF], over_df = 1 / df, step, l, part, ratio, integral
    cdef double length = sqrt(v * v + 76) - v  # the integrand falls by exp(-38) over it
    cdef Py_ssize_t first = 0 if df < 2 else NODES, count = NODES if df < 2 else FEW_NODES, k
    cdef Tail tail
    for k in range(count):
        step = length * nodes[first + k]
        l = (v + step) * (v + step) * over_df
        part = -expm1(-l)
        ratio = l / part
        values[k] = exp(-step * (v + 0.5 * step)) * sqrt(ratio)
        slopes[k] = values[k] * (ratio * (1 - part) - 1)
    integral = dot(values, weights + first, count)
    l = fmax(v * v * over_df, 1e-300)
    tail.value = log(length * integral) - 0.5 * v * v - table[LOG_TOTAL]
    tail.by_v = -sqrt(l / -expm1(-l)) / (length * integral)
    tail.by_df = dot(slopes, weights + first, count) / (2 * df * integral) - table[TOTAL_SLOPE]
    return tail


cdef inline double first_guess(double z, double df) noexcept nogil:
    """Of v: Hill's (1970) expansion, inverted; or where that diverges, a damped first term."""
    cdef double a = df - 0.5, b = 48 * a * a, w = z, square = z * z, second
    cdef int _
    if a < 2 or square > 5 * a:
        return z * (1 + 1 / (4 * df + 2 * square / 3 + 0.5))
    for _ in range(3):
        square = w * w
        second = (((4 * square + 33) * square + 240) * square + 855) / (
            10 * b + 8 * square * square + 1000
        )
        w = z / (1 + (square + 3 - second) / b)
    return w * sqrt(df / a)


cdef vectorized solve(const double* table, double z, double* ratio, double* slope) noexcept nogil:
    """At a normal score z > 0: a = v / sqrt(df) and its derivative in df, each over z."""
    cdef double df = table[DF], target = log_ndtr(-z), v = first_guess(z, df)
    cdef double step = 0, l, flat = 0, density_slope = 0, by_df
    cdef Tail tail
    cdef int _
    for _ in range(30):
        tail = log_tail(table, v)
        l = v * v / df
        flat = l / expm1(l) - 1  # 2 df times the derivative of log J in df
        density_slope = -flat / v - v  # of the log density, in v
        # Halley's step.
        step = (tail.value - target) / tail.by_v
        step /= fmin(fmax(1 - step * (density_slope - tail.by_v) / 2, 0.5), 2)
        v -= step
        if fabs(step) < 1e-6 * fmin(v, 1):
            break
    # The quantile's derivative in df, carried along the last step.
    by_df = -tail.by_df / tail.by_v
    by_df += step * (flat / (2 * df) - table[TOTAL_SLOPE] + by_df * density_slope)
    ratio[0] = v / (z * sqrt(df))
    slope[0] = (by_df - v / (2 * df)) / (z * sqrt(df))


cdef vectorized exact_tail(const double* table, double v, Tail* out) noexcept nogil:
    out[0] = log_tail(table, v)


cdef Py_ssize_t start_table(double df, double width, double reach, Py_ssize_t most_pieces,
                            double* table) noexcept nogil:
    """Pieces start at 0, so each is the same whatever the reach. Returns their number."""
    cdef Py_ssize_t pieces = min(<Py_ssize_t> (fmin(reach, LAST) / width) + 1, most_pieces)
    cdef Tail half
    table[DF] = df
    table[PER_UNIT] = 1 / width
    table[PIECES] = pieces
    table[LOG_TOTAL] = table[TOTAL_SLOPE] = 0
    exact_tail(table, 0, &half)
    table[LOG_TOTAL] = half.value + log(2)
    table[TOTAL_SLOPE] = half.by_df
    return pieces


cdef inline double node(const double* table, Py_ssize_t piece, Py_ssize_t k) noexcept nogil:
    return (piece + (piece_nodes[k] + 1) / 2) / table[PER_UNIT]


cdef void to_powers(double* c) noexcept nogil:
    """From values at the nodes to coefficients, in place (Bjorck and Pereyra, 1970)."""
    cdef int k, j
    for k in range(1, TERMS):
        for j in range(TERMS - 1, k - 1, -1):
            c[j] = (c[j] - c[j - 1]) / (piece_nodes[j] - piece_nodes[j - k])
    for k in range(TERMS - 2, -1, -1):
        for j in range(k, TERMS - 1):
            c[j] -= piece_nodes[k] * c[j + 1]


cdef vectorized sum_series(const double (*series)[COMMON_PIECES * TERMS], double df, double* values,
                           double* slopes) noexcept nogil:
    """The common coefficients at this df, and their derivatives in it."""
    cdef double x = 4 / df - 1, term = 1, before = x, slope = 0, slope_before = 1
    cdef Py_ssize_t k, i
    fill(values, 0, COMMON_PIECES * TERMS)
    fill(slopes, 0, COMMON_PIECES * TERMS)
    for k in range(DEGREES):
        for i in range(COMMON_PIECES * TERMS):
            values[i] += term * series[k][i]
            slopes[i] -= 4 / (df * df) * slope * series[k][i]
        # T[k + 1] = 2 x T[k] - T[k - 1], and its derivative.
        slope, slope_before = 2 * (term + x * slope) - slope_before, slope
        term, before = 2 * x * term - before, term


cdef Py_ssize_t tabulate_quantiles(double df, double reach, Py_ssize_t most_pieces,
                                   double* table) noexcept nogil:
    """Each piece has two polynomials: those of `solve`, which are smooth through z = 0."""
    cdef double values[COMMON_PIECES * TERMS]
    cdef double slopes[COMMON_PIECES * TERMS]
    cdef double width = 0.25 * fmin(1, df / 2), shrink = 1 / sqrt(df)
    cdef Py_ssize_t pieces = start_table(df, width, reach, most_pieces, table), piece, k, at
    cdef Py_ssize_t known = common_pieces if df >= 2 else 0
    cdef double* c
    if known:
        sum_series(quantile_series, df, values, slopes)
    for piece in range(pieces):
        c = table + HEADER + 2 * TERMS * piece
        if piece < known:
            for k in range(TERMS):
                at = TERMS * piece + k
                c[k] = shrink * values[at]
                c[TERMS + k] = shrink * (slopes[at] - values[at] / (2 * df))
            continue
        for k in range(TERMS):
            solve(table, node(table, piece, k), c + k, c + TERMS + k)
        to_powers(c)
        to_powers(c + TERMS)
    return HEADER + 2 * TERMS * pieces


cdef Py_ssize_t tabulate_tails(double df, double reach, Py_ssize_t most_pieces,
                               double* table) noexcept nogil:
    """Each piece has the polynomial of log P(V > v)."""
    cdef double values[COMMON_PIECES * TERMS]
    cdef double unused[COMMON_PIECES * TERMS]
    cdef double width = 0.25 * fmin(1, sqrt(df / 2))
    cdef Py_ssize_t pieces = start_table(df, width, reach, most_pieces, table), piece, k
    cdef Py_ssize_t known = min(common_pieces, pieces) if df >= 2 else 0
    cdef double* c
    cdef Tail tail
    if known:
        sum_series(tail_series, df, values, unused)
        memcpy(table + HEADER, values, known * TERMS * sizeof(double))
    for piece in range(known, pieces):
        c = table + HEADER + TERMS * piece
        for k in range(TERMS):
            exact_tail(table, node(table, piece, k), &tail)
            c[k] = tail.value
        to_powers(c)
    return HEADER + TERMS * pieces


cdef void learn_series() noexcept:
    """Solve the common pieces at the Chebyshev nodes of 4 / df - 1, and take cosine transforms."""
    global common_pieces
    cdef double quantile_table[HEADER + 2 * TERMS * COMMON_PIECES]
    cdef double tail_table[HEADER + TERMS * COMMON_PIECES]
    cdef double angle, df, weight
    cdef Py_ssize_t j, k, i
    for j in range(DEGREES):
        angle = pi * (j + 0.5) / DEGREES
        df = 4 / (1 + cos(angle))
        tabulate_quantiles(df, LAST, COMMON_PIECES, quantile_table)
        tabulate_tails(df, LAST, COMMON_PIECES, tail_table)
        for k in range(DEGREES):
            weight = (2.0 if k else 1.0) / DEGREES * cos(k * angle)
            for i in range(COMMON_PIECES * TERMS):
                quantile_series[k][i] += weight * sqrt(df) * quantile_table[
                    HEADER + i + i // TERMS * TERMS
                ]
                tail_series[k][i] += weight * tail_table[HEADER + i]
    common_pieces = COMMON_PIECES


learn_series()


cdef inline double polynomial(const double* c, double t) noexcept nogil:
    cdef double t2 = t * t, t4 = t2 * t2
    return c[0] + t * c[1] + t2 * (c[2] + t * c[3]) + t4 * (
        c[4] + t * c[5] + t2 * (c[6] + t * c[7]) + t4 * (c[8] + t * c[9])
    )


cdef vectorized interpolate(const double* table, Py_ssize_t length, const double* first,
                            const double* x, double* result, Py_ssize_t size) noexcept nogil:
    """At |x|, the polynomial at `first` in pieces of this length. Past the table it is wrong."""
    cdef double per_unit = table[PER_UNIT], last = table[PIECES] * (1 - 1e-15), t
    cdef Py_ssize_t i, piece
    for i in range(size):
        t = fmin(fabs(x[i]) * per_unit, last)
        piece = <Py_ssize_t> t
        result[i] = polynomial(first + length * piece, 2 * (t - piece) - 1)


cdef void quantiles(const double* table, const double* z, double* a, double* slopes,
                    Py_ssize_t size) noexcept nogil:
    """From normal scores: a, and unless `slopes` is NULL its derivative in df."""
    cdef double reach = table[PIECES] / table[PER_UNIT], unused
    cdef Py_ssize_t i
    interpolate(table, 2 * TERMS, table + HEADER, z, a, size)
    if slopes:
        interpolate(table, 2 * TERMS, table + HEADER + TERMS, z, slopes, size)
    for i in range(size):
        if fabs(z[i]) >= reach:
            solve(table, fmin(fabs(z[i]), LAST), a + i, slopes + i if slopes else &unused)
        a[i] *= z[i]
        if slopes:
            slopes[i] *= z[i]


cdef vectorized exponentiate(double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        x[i] = exp(x[i])


cdef void tails(const double* table, const double* v, double* out, Py_ssize_t size) noexcept nogil:
    """P(V > v), for v >= 0."""
    cdef double reach = table[PIECES] / table[PER_UNIT]
    cdef Py_ssize_t i
    cdef Tail tail
    interpolate(table, TERMS, table + HEADER, v, out, size)
    for i in range(size):
        if v[i] >= reach:
            exact_tail(table, fmin(v[i], LAST), &tail)
            out[i] = tail.value
    exponentiate(out, size)


def quantile_table(double df, double reach):
    """For normal scores up to this size."""
    cdef double[::1] table = np.empty(HEADER + 2 * TERMS * MOST_PIECES)
    return table.base[:tabulate_quantiles(df, reach, MOST_PIECES, &table[0])].copy()


def tail_table(double df, double reach):
    """For v up to this size."""
    cdef double[::1] table = np.empty(HEADER + TERMS * MOST_PIECES)
    return table.base[:tabulate_tails(df, reach, MOST_PIECES, &table[0])].copy()


cdef void quantile_block(const double* z, double* out, Py_ssize_t stride, Py_ssize_t d,
                         Py_ssize_t size, const double* table) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(d):
        quantiles(table, z + j * stride, out + j * stride, out + (d + j) * stride, size)


def quantile(z, table):
    """From d rows of normal scores: d rows of a = v / sqrt(df), then d of its derivative in df."""
    return run(quantile_block, z, 2 * len(z), table)


cdef vectorized tail_probability_block(const double* y, double* out, Py_ssize_t stride,
                                       Py_ssize_t d, Py_ssize_t size,
                                       const double* table) noexcept nogil:
    cdef double v[BLOCK]
    cdef double df = table[DF], high
    cdef Py_ssize_t i, j
    for j in range(d):
        for i in range(size):
            high = fabs(y[j * stride + i])  # past 1e100, log(1 + y^2) is 2 log y
            v[i] = sqrt(df * log1p(high * (1 if high > 1e100 else high))
                        * (2 if high > 1e100 else 1))
        tails(table, v, out + j * stride, size)


def tail_probability(y, table):
    """P(|Y| > |y|) / 2, for Y a t variable over sqrt(df)."""
    return run(tail_probability_block, y, len(y), table)
