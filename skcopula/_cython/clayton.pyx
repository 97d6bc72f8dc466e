"""The Clayton copula's formulas."""

from .blocks cimport fill, largest, run
from .logspace cimport log1mexp, log_expm1, softplus
from .pair cimport (
    from_hazards, hazards, linear_near_zero, off_zero, off_zero_for_scores, pair_kernel,
)
from .vecmath cimport BLOCK, INFINITY, exp, expm1, fmax, fmin, log1p, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # With m the largest x, sum(u^-theta) - (d - 1) = exp(theta m) (1 + rest).
    cdef double top[BLOCK]
    cdef double seen[BLOCK]
    cdef double others[BLOCK]
    cdef double rest[BLOCK]
    cdef double slope[BLOCK]
    cdef double theta = off_zero_for_scores(parameters[0]), power = d + 1 / theta, dim = d
    cdef double constant = 0, constant_slope = 0, y, ratio, part, log_rest, spread
    cdef Py_ssize_t i, j
    largest(x, stride, d, size, 1, top)
    largest(x, stride, 1, size, 1, seen)
    fill(others, 0, size)
    fill(rest, 0, size)
    fill(slope, 0, size)
    for j in range(1, d):
        constant += log1p(j * theta)
        constant_slope += j / (1 + j * theta)
        for i in range(size):
            # Passing on the smaller of each pair visits every x but the largest.
            y = fmin(seen[i], x[j * stride + i])
            seen[i] = fmax(seen[i], x[j * stride + i])
            ratio = exp(theta * (y - top[i]))
            part = -expm1(-theta * y)
            others[i] += y
            rest[i] += ratio * part
            slope[i] += ratio * (y - top[i] * part)
    for i in range(size):
        log_rest = log1p(rest[i])
        spread = others[i] - (dim - 1) * top[i]
        out[i] = (constant + others[i] + theta * spread - power * log_rest
                  if rest[i] > -1 else -INFINITY)
        out[stride + i] = (constant_slope + spread + log_rest / (theta * theta)
                           - power * slope[i] / (1 + rest[i]))
    linear_near_zero(parameters[0], out, stride, size)


def log_density(x, double theta):
    """Rows: the log density and its derivative in theta. x is -log u."""
    return run(block, x, 2, [theta])


cdef vectorized partial_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = parameters[0], first = parameters[1], second = parameters[2]
    cdef double constant = first * second * log1p(theta), power = 1 / theta + first + second
    cdef double top, low, seen
    cdef Py_ssize_t i
    for i in range(size):
        top, low = fmax(x[i], x[stride + i]), fmin(x[i], x[stride + i])
        seen = first * (x[i] - top) + second * (x[stride + i] - top)
        out[i] = (constant + (1 + theta) * seen + (first + second - 1) * top
                  - power * log1p(exp(theta * (low - top)) * -expm1(-theta * low)))


def log_partial(x, double theta, bint first, bint second):
    """The log of the bivariate cdf, differentiated in the marked variables, for theta > 0."""
    return run(partial_block, x, 1, [theta, first, second])[0]


cdef inline double lift(double x, double y, double theta) noexcept nogil:
    """log(1 + u^theta (v^-theta - 1)) from x = -log u and y = -log v; -inf off the support."""
    cdef double power = theta * (y - x)
    # Past a power of 600 the 1 no longer counts, so the excess passes through the logarithm.
    cdef double excess = fmax(power - 600, 0) if theta > 0 else 0
    return excess + log1p(fmax(exp(power - excess) * -expm1(-theta * y), -1))


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    # h = (1 + u^theta (v^-theta - 1))^(-1 - 1/theta).
    cdef double y[2 * BLOCK]
    cdef double theta = off_zero(parameters[0]), power = 1 + 1 / theta
    cdef Py_ssize_t i
    hazards(x, y, stride, rows, size, parameters)
    for i in range(size):
        y[i] = power * lift(y[i], y[BLOCK + i], theta)
    from_hazards(y, out, stride, size)


cdef vectorized inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    # v^-theta = 1 + u^-theta (h^(-theta / (1 + theta)) - 1), whose last term is +-exp(s).
    cdef double y[2 * BLOCK]
    cdef double theta = off_zero(parameters[0]), power = theta / (1 + theta), s
    cdef Py_ssize_t i
    hazards(x, y, stride, rows, size, parameters)
    if theta > 0:
        for i in range(size):
            s = theta * y[i] + log_expm1(power * y[BLOCK + i])
            y[i] = softplus(s) / theta
    else:
        for i in range(size):
            s = theta * y[i] + log1mexp(power * y[BLOCK + i])
            y[i] = log1mexp(s) / theta
    from_hazards(y, out, stride, size)


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double y[2 * BLOCK]
    cdef double theta = off_zero(parameters[0]), top, low
    cdef Py_ssize_t i
    hazards(x, y, stride, rows, size, parameters)
    for i in range(size):
        top = fmax(y[i], y[BLOCK + i])
        low = fmin(y[i], y[BLOCK + i])
        out[i] = exp(-top - lift(top, low, theta) / theta)


KERNEL = pair_kernel(1, hazards, block, conditional_block, inverse_block, cdf_block)
