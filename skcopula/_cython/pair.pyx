"""What all compiled bivariate families share: see `pair.pxd` for their interface."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport NAN

from .logspace cimport log_of
from .normal cimport ndtri
from .threads cimport team_size
from .vecmath cimport BLOCK, exp, expm1, fabs, fmax, fmin, log, vectorized

cdef double LAST_LOGIT = 691  # of 1e-300, the smallest coordinate of a point

cdef enum Operation:
    DENSITY
    CONDITIONAL
    INVERSE
    CDF


cdef class PairKernel:
    """A family's formulas. The methods take (2, n) points, as u and 1 - u."""

    def constants(self, parameters):
        """What the other methods need of a member of the family."""
        cdef const double[::1] values = np.array([*parameters, 0.0])
        result = np.zeros(self.formulas.most_constants)
        cdef double[::1] out = result
        return result[:max(1, prepare(&self.formulas, &values[0], FOR_EVERYTHING, &out[0]))].copy()

    def log_density(self, u, ubar, constants):
        return apply(&self.formulas, DENSITY, u, ubar, constants)[0]

    def conditional(self, u, ubar, constants):
        """Rows: h and 1 - h."""
        return apply(&self.formulas, CONDITIONAL, u, ubar, constants)

    def inverse(self, u, ubar, constants):
        """Rows: the v at which h is the second variable, and 1 - v."""
        return apply(&self.formulas, INVERSE, u, ubar, constants)

    def cdf(self, u, ubar, constants):
        return apply(&self.formulas, CDF, u, ubar, constants)[0]


cdef PairKernel pair_kernel(int parameters, BlockFunction features, BlockFunction density,
                            BlockFunction conditional, BlockFunction inverse, BlockFunction cdf):
    """The kernel of an exchangeable family with no constants but its parameters."""
    cdef PairKernel kernel = PairKernel()
    cdef int k
    kernel.formulas.parameters = parameters
    for k in range(MOST_PARAMETERS):
        kernel.formulas.swapped[k] = k
    kernel.formulas.most_constants = MOST_PARAMETERS
    kernel.formulas.prepare = NULL
    kernel.formulas.features = features
    kernel.formulas.density = density
    kernel.formulas.conditional = conditional
    kernel.formulas.inverse = inverse
    kernel.formulas.cdf = cdf
    return kernel


cdef Py_ssize_t prepare(const Formulas* f, const double* parameters, int purpose,
                        double* out) noexcept nogil:
    cdef int k
    if f.prepare:
        return f.prepare(parameters, purpose, out)
    for k in range(f.parameters):
        out[k] = parameters[k]
    return f.parameters


cdef object apply(const Formulas* f, Operation operation, u, ubar, const double[::1] constants):
    cdef const double[:, ::1] lower = np.ascontiguousarray(u, dtype=float)
    cdef const double[:, ::1] upper = np.ascontiguousarray(ubar, dtype=float)
    cdef Py_ssize_t n = lower.shape[1], blocks = (n + BLOCK - 1) // BLOCK, b
    cdef int rows = 2 if operation == CONDITIONAL or operation == INVERSE else 1
    result = np.empty((rows, n))
    cdef double[:, ::1] out = result
    for b in prange(blocks, nogil=True, schedule="static",
                    num_threads=team_size(blocks, 20.0 * BLOCK)):
        apply_to_block(f, operation, &lower[0, b * BLOCK], &upper[0, b * BLOCK], n,
                       min(BLOCK, n - b * BLOCK), &constants[0], rows, &out[0, b * BLOCK])
    return result


cdef void apply_to_block(const Formulas* f, Operation operation, const double* u,
                         const double* ubar, Py_ssize_t stride, Py_ssize_t size,
                         const double* constants, int rows, double* out) noexcept nogil:
    cdef double points[4 * BLOCK]
    cdef double results[RESULT_ROWS * BLOCK]
    cdef Py_ssize_t i, j
    load(u, ubar, size, points)
    load(u + stride, ubar + stride, size, points + BLOCK)
    if operation == DENSITY:
        log_density(f, constants, points, size, results)
    elif operation == CONDITIONAL:
        f.conditional(points, results, BLOCK, 4, size, constants)
    elif operation == INVERSE:
        invert(f, constants, points, size, results)
    else:
        f.cdf(points, results, BLOCK, 4, size, constants)
    for j in range(rows):
        for i in range(size):
            # A gap stays a gap.
            out[j * stride + i] = results[j * BLOCK + i] if u[i] + u[stride + i] >= 0 else NAN


cdef vectorized load_block(const double* u, const double* ubar, Py_ssize_t size,
                           double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = fmax(u[i], 1e-300)
        out[2 * BLOCK + i] = fmax(ubar[i], 1e-300)


cdef void load(const double* u, const double* ubar, Py_ssize_t size, double* out) noexcept nogil:
    """Put one variable into a block of points, off the boundary. To reflect it, swap the rows."""
    load_block(u, ubar, size, out)


cdef void log_density(const Formulas* f, const double* constants, const double* points,
                      Py_ssize_t size, double* out) noexcept nogil:
    cdef double features[FEATURE_ROWS * BLOCK]
    if f.features:
        f.features(points, features, BLOCK, 4, size, constants)
        f.density(features, out, BLOCK, 2, size, constants)
    else:
        f.density(points, out, BLOCK, 4, size, constants)


cdef void invert(const Formulas* f, const double* constants, const double* points,
                 Py_ssize_t size, double* out) noexcept nogil:
    if f.inverse:
        f.inverse(points, out, BLOCK, 4, size, constants)
    else:
        search_inverse(f, constants, points, size, out)


cdef vectorized search_inverse(const Formulas* f, const double* constants, const double* points,
                               Py_ssize_t size, double* out) noexcept nogil:
    """Newton's method for logit h in logit v, which is nearly linear, within a bracket."""
    cdef double trial[4 * BLOCK]
    cdef double h[2 * BLOCK]
    cdef double density[RESULT_ROWS * BLOCK]
    cdef double roots[BLOCK]
    # These follow the points that are still unsolved, which are packed at the front.
    cdef double x[BLOCK]
    cdef double target[BLOCK]
    cdef double low[BLOCK]
    cdef double high[BLOCK]
    cdef double step[BLOCK]
    cdef double last_move[BLOCK]
    cdef Py_ssize_t place[BLOCK]
    cdef Py_ssize_t left = size, kept, i, _
    cdef double excess, ahead, reach
    cdef bint solved
    for i in range(size):
        trial[i] = points[i]
        trial[2 * BLOCK + i] = points[2 * BLOCK + i]
        target[i] = log(points[BLOCK + i]) - log(points[3 * BLOCK + i])
        # Halfway between independence and perfect dependence.
        x[i] = 0.75 * target[i] + 0.5 * (log(points[i]) - log(points[2 * BLOCK + i]))
    for i in range(size):
        x[i] = fmax(-LAST_LOGIT, fmin(x[i], LAST_LOGIT))
        low[i] = -LAST_LOGIT
        high[i] = LAST_LOGIT
        last_move[i] = 4 * LAST_LOGIT
        place[i] = i

    for _ in range(200):
        from_logit_block(x, trial + BLOCK, 2 * BLOCK, left)
        f.conditional(trial, h, BLOCK, 4, left, constants)
        log_density(f, constants, trial, left, density)
        for i in range(left):
            excess = log(h[i]) - log(h[BLOCK + i]) - target[i]
            low[i] = x[i] if excess < 0 else low[i]
            high[i] = x[i] if excess > 0 else high[i]
            # The slope is c v (1 - v) / (h (1 - h)).
            step[i] = -excess * exp(
                log(h[i] * h[BLOCK + i] / (trial[BLOCK + i] * trial[3 * BLOCK + i])) - density[i]
            )
        kept = 0
        for i in range(left):
            ahead = x[i] + step[i]
            solved = fabs(step[i]) < 1e-10
            if not (solved or (low[i] < ahead < high[i] and fabs(step[i]) < 0.7 * last_move[i])):
                # Bisect, but enter a wide bracket from this end, in growing strides.
                reach = 1 + fabs(x[i])
                ahead = fmax(x[i] - reach, fmin((low[i] + high[i]) / 2, x[i] + reach))
                solved = high[i] - low[i] < 1e-13 * reach
            roots[place[i]] = ahead
            if not solved:
                last_move[kept] = fabs(ahead - x[i])
                x[kept] = ahead
                target[kept] = target[i]
                low[kept] = low[i]
                high[kept] = high[i]
                place[kept] = place[i]
                trial[kept] = trial[i]
                trial[2 * BLOCK + kept] = trial[2 * BLOCK + i]
                kept += 1
        left = kept
        if not left:
            break
    from_logit_block(roots, out, BLOCK, size)


# Changes of scale. A function that other modules call cannot itself be compiled twice, so each
# passes on to one that is.

cdef vectorized log_block(const double* u, const double* ubar, double sign, double* out,
                          Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = sign * log_of(u[i], ubar[i])


cdef void hazards(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                  Py_ssize_t size, const double* constants) noexcept nogil:
    """Rows: -log u and -log v. The rows of `out` are BLOCK apart, as in the next three."""
    log_block(x, x + 2 * stride, -1, out, size)
    log_block(x + stride, x + 3 * stride, -1, out + BLOCK, size)


cdef vectorized take_logs(double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        x[i] = log(x[i])


cdef void log_hazards(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                      Py_ssize_t size, const double* constants) noexcept nogil:
    """Rows: log(-log u) and log(-log v)."""
    hazards(x, out, stride, rows, size, constants)
    take_logs(out, size)
    take_logs(out + BLOCK, size)


cdef void log_complements(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* constants) noexcept nogil:
    """Rows: log(1 - u) and log(1 - v)."""
    log_block(x + 2 * stride, x, 1, out, size)
    log_block(x + 3 * stride, x + stride, 1, out + BLOCK, size)


cdef vectorized score_block(const double* u, const double* ubar, double* out,
                            Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = ndtri(u[i], ubar[i])


cdef void normal_scores(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                        Py_ssize_t size, const double* constants) noexcept nogil:
    score_block(x, x + 2 * stride, out, size)
    score_block(x + stride, x + 3 * stride, out + BLOCK, size)


cdef vectorized from_hazard_block(const double* x, double* out, Py_ssize_t stride,
                                  Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double hazard
    for i in range(size):
        hazard = x[i]
        out[i] = exp(-hazard)
        out[stride + i] = 0 - expm1(-hazard)


cdef void from_hazards(const double* x, double* out, Py_ssize_t stride,
                       Py_ssize_t size) noexcept nogil:
    """Rows: exp(-x) and its complement."""
    from_hazard_block(x, out, stride, size)


cdef vectorized from_logit_block(const double* x, double* out, Py_ssize_t stride,
                                 Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double odds, larger
    for i in range(size):
        odds = exp(-fabs(x[i]))
        larger = 1 / (1 + odds)
        out[i] = larger if x[i] > 0 else odds * larger
        out[stride + i] = odds * larger if x[i] > 0 else larger


cdef void from_logits(const double* x, double* out, Py_ssize_t stride,
                      Py_ssize_t size) noexcept nogil:
    """Rows: the probability with these log odds, and its complement."""
    from_logit_block(x, out, stride, size)
