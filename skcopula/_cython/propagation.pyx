"""A normal vector given that it lies in a box, by expectation propagation (Minka, 2001).

Each interval is replaced by a factor exp(-tau z^2 / 2 + nu z), its site. In turn, each site is set
so that the normal approximation has the mean and variance that the interval itself would give
(Cunningham, Hennig and Lacoste-Julien, 2011). With one interval, moments and likelihood are exact.
A row with m values that are not points costs m^3 / 2 products for each sweep.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport erfc, exp, log
from libc.string cimport memset

from .threads cimport team_size
from .vecmath cimport INFINITY, add_four, dot, fabs, fmax, fmin, sqrt, vectorized

cdef enum:
    PARTS = 8  # partial sums; their number is fixed, so that any team of threads rounds alike

cdef double ROOT_HALF = 0.7071067811865476
cdef double PEAK = 0.3989422804014327  # of the standard normal density


cdef struct Moments:
    double log_mass
    double mean
    double variance


cdef struct Row:
    Py_ssize_t size  # how many values are not points
    Py_ssize_t stride  # the size, padded with zeros to a multiple of four
    Py_ssize_t* places  # their columns
    double* covariance  # its lower triangle
    double* mean
    double* pull  # the precision times the mean, without the sites
    double* column
    double determinant  # the log of that of the precision, with the sites


cdef inline double mills_ratio(double x) noexcept nogil:
    """(1 - Phi(x)) / phi(x), by its series for large x."""
    cdef double r = 1 / (x * x)
    return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / x


cdef inline Moments truncated(double low, double high, bint with_mass) noexcept nogil:
    """A standard normal variable within (low, high), of which one end at least is finite."""
    cdef Moments found
    cdef double sign = 1, mass, at_low, at_high = 0, log_unit = 0
    if low + high < 0:  # the upper tail keeps its digits
        sign = -1
        low, high = -high, -low
    high = fmin(high, fabs(low) + 40)
    if low < 25:
        at_low = PEAK * exp(-0.5 * low * low)
        mass = 0.5 * erfc(ROOT_HALF * low)
        if high < fabs(low) + 9:
            at_high = PEAK * exp(-0.5 * high * high)
            mass -= 0.5 * erfc(ROOT_HALF * high)
    else:  # in units of the density at the lower end
        log_unit = log(PEAK) - 0.5 * low * low
        at_low = 1
        at_high = exp(-0.5 * (high - low) * (high + low))
        mass = mills_ratio(low) - at_high * mills_ratio(high)
    found.log_mass = log_unit + log(mass) if with_mass else 0
    found.mean = (at_low - at_high) / mass
    found.variance = 1 + (low * at_low - high * at_high) / mass - found.mean * found.mean
    found.variance = fmin(fmax(found.variance, 1e-8), 1)
    found.mean *= sign
    return found


cdef inline void read_column(Row* row, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(j):
        row.column[i] = row.covariance[j * row.stride + i]
    for i in range(j, row.size):
        row.column[i] = row.covariance[i * row.stride + j]


cdef inline void add_outer(Row* row, double factor) noexcept nogil:
    """covariance += factor * column column', in tiles of four by four."""
    cdef Py_ssize_t i, j, k, stride = row.stride
    cdef double scaled[4]
    cdef double group[4]
    cdef double* tile
    cdef const double* column = row.column
    for i in range(stride // 4):
        tile = row.covariance + 4 * i * stride
        for j in range(4):
            scaled[j] = factor * column[4 * i + j]
        for k in range(i + 1):
            for j in range(4):
                group[j] = column[4 * k + j]
            for j in range(4):
                add_four(tile + j * stride + 4 * k, scaled[j], group)


cdef inline void move_mean(Row* row, double factor) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(row.size):
        row.mean[i] += factor * row.column[i]


cdef inline void start(Row* row, const double* precision, Py_ssize_t d,
                       const double* sites) noexcept nogil:
    """The normal law that the points and the present sites give."""
    cdef Py_ssize_t i, j, stride = row.stride
    cdef double pivot
    memset(row.covariance, 0, stride * stride * sizeof(double))
    for i in range(row.size):
        for j in range(i + 1):
            row.covariance[i * stride + j] = -precision[row.places[i] * d + row.places[j]]
        row.covariance[i * stride + i] -= sites[2 * row.places[i]]
        row.mean[i] = 0

    # The sweep operator turns minus a matrix into its inverse.
    row.determinant = 0
    for j in range(row.size):
        read_column(row, j)
        pivot = -row.column[j]
        row.determinant += log(pivot)
        add_outer(row, 1 / pivot)
        for i in range(j):
            row.covariance[j * stride + i] = row.column[i] / -pivot
        for i in range(j + 1, row.size):
            row.covariance[i * stride + j] = row.column[i] / -pivot
        row.covariance[j * stride + j] = 1 / pivot
    for j in range(row.size):
        read_column(row, j)
        move_mean(row, row.pull[j] + sites[2 * row.places[j] + 1])


cdef inline Moments cavity(const Row* row, Py_ssize_t j, const double* site) noexcept nogil:
    """The law of one variable without its own site."""
    cdef Moments law
    cdef double variance = row.covariance[j * row.stride + j]
    law.log_mass = 0
    law.variance = 1 / fmax(1 / variance - site[0], 1e-3)
    law.mean = law.variance * (row.mean[j] / variance - site[1])
    return law


cdef inline double update_site(Row* row, Py_ssize_t j, double low, double high, double* site,
                               double tolerance) noexcept nogil:
    """Match one variable's moments. Gives how far they moved, in its standard deviations."""
    cdef Moments law = cavity(row, j, site)
    cdef double scale = sqrt(law.variance)
    cdef Moments within = truncated((low - law.mean) / scale, (high - law.mean) / scale, False)
    cdef double mean = law.mean + scale * within.mean
    cdef double variance = law.variance * within.variance
    cdef double before = row.covariance[j * row.stride + j]
    cdef double shift = mean - row.mean[j]
    cdef double change = fabs(variance / before - 1)
    read_column(row, j)
    if change > tolerance:  # the costly step, which a settled variance can skip
        add_outer(row, (variance - before) / (before * before))
        row.determinant += log(before / variance)
    else:
        variance = before
    site[0] += 1 / variance - 1 / before
    site[1] += mean / variance - row.mean[j] / before
    move_mean(row, shift / before)
    return fmax(change, fabs(shift) / sqrt(variance))


cdef inline double log_site(const Row* row, Py_ssize_t j, double low, double high,
                            const double* site) noexcept nogil:
    """The log of the constant that gives a site the mass of its interval, under the cavity."""
    cdef Moments law = cavity(row, j, site)
    cdef double scale = sqrt(law.variance)
    cdef double variance = row.covariance[j * row.stride + j]
    cdef double squares = law.mean * law.mean / law.variance - row.mean[j] * row.mean[j] / variance
    cdef Moments within = truncated((low - law.mean) / scale, (high - law.mean) / scale, True)
    return within.log_mass + 0.5 * (log(law.variance / variance) + squares)


cdef inline bint is_bounded(double low, double high) noexcept nogil:
    return low > -INFINITY or high < INFINITY


cdef vectorized settle(Row* row, const double* low, const double* high, const double* precision,
                       Py_ssize_t d, double* sites, int sweeps, double tolerance, double* means,
                       double* variances, double* log_mass) noexcept nogil:
    cdef Py_ssize_t j, at, sweep
    cdef double moved, total = 0
    row.size = 0
    for at in range(d):
        means[at] = low[at] if low[at] == high[at] else 0
        variances[at] = 0
        if low[at] != high[at]:
            row.places[row.size] = at
            row.size += 1
    row.stride = (row.size + 3) // 4 * 4
    for j in range(row.stride):
        row.column[j] = 0
    for j in range(row.size):
        row.pull[j] = -dot(precision + row.places[j] * d, means, d)

    start(row, precision, d, sites)
    for sweep in range(sweeps):
        moved = 0
        for j in range(row.size):
            at = row.places[j]
            if is_bounded(low[at], high[at]):
                moved = fmax(moved, update_site(row, j, low[at], high[at], sites + 2 * at,
                                                tolerance))
        if moved <= tolerance:
            break

    if log_mass != NULL:
        # The points' quadratic form, the normal integral over the rest, and the sites' constants.
        for at in range(d):
            if low[at] == high[at]:
                total -= 0.5 * means[at] * (dot(precision + at * d, means, d) - means[at])
        for j in range(row.size):
            at = row.places[j]
            total += 0.5 * row.mean[j] * (row.pull[j] + sites[2 * at + 1])
            if is_bounded(low[at], high[at]):
                total += log_site(row, j, low[at], high[at], sites + 2 * at)
        log_mass[0] = total - 0.5 * row.determinant
    for j in range(row.size):
        means[row.places[j]] = row.mean[j]
        variances[row.places[j]] = row.covariance[j * row.stride + j]


cdef vectorized add_covariance(const Row* row, double weight, Py_ssize_t d,
                               double* total) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(row.size):
        for j in range(i + 1):
            total[row.places[i] * d + row.places[j]] += weight * row.covariance[i * row.stride + j]


cdef vectorized draw_gaps(Row* row, const double* low, const double* high, const double* shocks,
                          double* values) noexcept nogil:
    """Draw each missing value given those before it."""
    cdef Py_ssize_t j, at
    cdef double variance
    for j in range(row.size):
        at = row.places[j]
        if not is_bounded(low[at], high[at]):
            read_column(row, j)
            variance = fmax(row.column[j], 1e-300)
            move_mean(row, shocks[at] / sqrt(variance))
            add_outer(row, -1 / variance)
            values[at] = row.mean[j]


cdef void describe_gaps(const Row* row, const double* low, const double* high, const double* sites,
                        double* pairs) noexcept nogil:
    """For each missing value, its law with the interval whose site tells most about it."""
    cdef Py_ssize_t gap, j, best, at
    cdef double both, told, most, slope, variance, scale
    cdef double* out
    cdef Moments law
    for gap in range(row.size):
        if is_bounded(low[row.places[gap]], high[row.places[gap]]):
            continue
        # An interval that accounts for less of the variance than this leaves the law normal.
        most = 0.03 * row.covariance[gap * row.stride + gap]
        best = -1
        for j in range(row.size):
            both = row.covariance[max(gap, j) * row.stride + min(gap, j)]
            told = both * both * sites[2 * row.places[j]]
            if told > most:
                most = told
                best = j
        if best < 0:
            continue
        # Take that site out. The regression of the missing value on its variable stays as it is.
        at = row.places[best]
        law = cavity(row, best, sites + 2 * at)
        scale = sqrt(law.variance)
        variance = row.covariance[best * row.stride + best]
        slope = row.covariance[max(gap, best) * row.stride + min(gap, best)] / variance
        out = pairs + 5 * row.places[gap]
        out[0] = row.mean[gap] + slope * (law.mean - row.mean[best])
        out[1] = sqrt(row.covariance[gap * row.stride + gap]
                      + slope * slope * (law.variance - variance))
        out[2] = slope * scale / out[1]
        out[3] = (low[at] - law.mean) / scale
        out[4] = (high[at] - law.mean) / scale


cdef void run_part(Py_ssize_t first, Py_ssize_t last, Py_ssize_t d, const double* low,
                   const double* high, const double* precision, double* sites, int sweeps,
                   double tolerance, const double* weights, const double* shocks, double* means,
                   double* variances, double* logs, double* pairs, double* total,
                   double* scratch, Py_ssize_t* places) noexcept nogil:
    cdef Row row
    cdef Py_ssize_t i, at, room = (d + 3) // 4 * 4
    cdef size_t offset = <size_t> scratch % 32
    scratch += (32 - offset) // sizeof(double)  # so that no group of four straddles a cache line
    row.places = places
    row.mean = scratch
    row.pull = scratch + room
    row.column = scratch + 2 * room
    row.covariance = scratch + 3 * room
    for i in range(first, last):
        at = i * d
        settle(&row, low + at, high + at, precision, d, sites + 2 * at, sweeps, tolerance,
               means + at, variances + at, logs + i if logs != NULL else NULL)
        if weights != NULL:
            add_covariance(&row, weights[i], d, total)
        if pairs != NULL:
            describe_gaps(&row, low + at, high + at, sites + 2 * at, pairs + 5 * at)
        if shocks != NULL:
            draw_gaps(&row, low + at, high + at, shocks + at, means + at)


def propagate(const double[:, ::1] low, const double[:, ::1] high, const double[:, ::1] precision,
              double[:, :, ::1] sites, int sweeps, double tolerance,
              const double[::1] weights=None, const double[:, ::1] shocks=None,
              double[::1] logs=None, double[:, :, ::1] pairs=None):
    """The (n, d) means and variances within boxes, and the weighted sum of the covariances.

    A point has equal ends, and a missing value infinite ones. `sites` is (n, d, 2): zeros, or what
    an earlier call left there. With standard normal `shocks`, the means of the missing values give
    way to a joint draw. `logs` receives the log of each box's mass, over the standard normal
    densities of its points and the root of the precision's determinant.

    `pairs` is (n, d, 5) zeros. Where one interval skews the law of a missing value, it receives
    that value's mean and standard deviation without the interval, their correlation, and the
    interval's standardised ends.
    """
    cdef Py_ssize_t n = low.shape[0], d = low.shape[1], part
    means = np.empty((n, d))
    variances = np.empty((n, d))
    totals = np.zeros((PARTS, d, d))
    cdef double[:, ::1] means_view = means, variances_view = variances
    cdef double[:, :, ::1] totals_view = totals
    cdef double[:, ::1] scratch = np.empty((PARTS, (d + 6) * (d + 6)))
    cdef Py_ssize_t[:, ::1] places = np.empty((PARTS, d), dtype=np.intp)
    cdef const double* weights_at = &weights[0] if weights is not None and n else NULL
    cdef const double* shocks_at = &shocks[0, 0] if shocks is not None and n else NULL
    cdef double* logs_at = &logs[0] if logs is not None and n else NULL
    cdef double* pairs_at = &pairs[0, 0, 0] if pairs is not None and n else NULL
    if n and d:
        for part in prange(PARTS, nogil=True, schedule="dynamic",
                           num_threads=team_size(PARTS, 100.0 * n * d / PARTS)):
            run_part(n * part // PARTS, n * (part + 1) // PARTS, d, &low[0, 0], &high[0, 0],
                     &precision[0, 0], &sites[0, 0, 0], sweeps, tolerance, weights_at, shocks_at,
                     &means_view[0, 0], &variances_view[0, 0], logs_at, pairs_at,
                     &totals_view[part, 0, 0], &scratch[part, 0], &places[part, 0])
    lower = totals.sum(axis=0)
    return means, variances, lower + np.tril(lower, -1).T
