"""Normal probabilities of intervals, and of orthants along tilted paths."""

import numpy as np

from .blocks cimport fill, run
from .normal cimport ndtri, scaled_tail
from .vecmath cimport BLOCK, exp, fabs, fmax, fmin, log, vectorized


cdef vectorized interval_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                               Py_ssize_t size, const double* parameters) noexcept nogil:
    # An interval is mirrored so that its end nearer to 0 is the upper one. All terms are taken
    # over exp(-near^2 / 2) if that end is negative, so that a far interval does not underflow.
    cdef double tails[2][BLOCK]
    cdef double squares[2][BLOCK]
    cdef double nears[BLOCK]
    cdef double mirrored[BLOCK]
    cdef double near, far, fall, at_near, at_far, mass, scale
    cdef Py_ssize_t i
    for i in range(size):
        mirrored[i] = x[i] + x[stride + i]
        near = fmin(x[stride + i], -x[i])
        far = fmin(x[i], -x[stride + i])
        nears[i] = near
        tails[0][i] = scaled_tail(fabs(near))
        tails[1][i] = scaled_tail(-far)
        squares[0][i] = 0.5 * near * near
        squares[1][i] = 0.5 * far * far
    for i in range(size):
        fall = squares[0][i] if nears[i] < 0 else 0
        at_near = exp(fall - squares[0][i])
        at_far = exp(fall - squares[1][i])
        mass = tails[0][i] if nears[i] < 0 else 1 - tails[0][i] * at_near
        mass = fmax(mass - tails[1][i] * at_far, 1e-100)
        scale = 0.3989422804014327 / mass
        out[i] = log(mass) - fall
        out[stride + i] = scale * (at_near if mirrored[i] > 0 else at_far)
        out[2 * stride + i] = scale * (at_far if mirrored[i] > 0 else at_near)


def interval(ends):
    """From (2, ...) finite ends: log P, and the normal density at each end over P. (3, ...)."""
    return run(interval_block, ends.reshape(2, -1), 3, [0]).reshape(3, *ends.shape[1:])


cdef vectorized path_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                           Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef Py_ssize_t d = rows - 1, i, j, k
    cdef const double* limits = parameters
    cdef const double* tilts = parameters + d
    cdef const double* tilt_slopes = parameters + 2 * d
    cdef const double* lower = parameters + 3 * d
    cdef const double* scales = x + d * stride
    cdef double* draws = out + stride
    cdef double room[BLOCK]
    cdef double tilt[BLOCK]
    cdef double below[BLOCK]
    cdef double above[BLOCK]
    cdef double logs[BLOCK]
    cdef double entry, scaled, exponent, tail, share, draw
    fill(logs, 0, size)
    for k in range(d):
        for i in range(size):
            tilt[i] = tilts[k] + tilt_slopes[k] * (scales[i] - 1)
            room[i] = limits[k] * scales[i] - tilt[i]
        for j in range(k):
            entry = lower[k * d + j]
            for i in range(size):
                room[i] -= entry * draws[j * stride + i]
        for i in range(size):
            scaled = scaled_tail(fabs(room[i]))
            exponent = -0.5 * room[i] * room[i]
            tail = scaled * exp(exponent)
            below[i] = 1 - tail if room[i] > 0 else tail
            above[i] = tail if room[i] > 0 else 1 - tail
            logs[i] += log(1 - tail if room[i] > 0 else scaled) + (0 if room[i] > 0 else exponent)
        for i in range(size):
            share = x[k * stride + i]
            draw = ndtri(fmax(share * below[i], 1e-305), above[i] + (1 - share) * below[i])
            draw = fmin(draw, room[i])  # which matters only where the probability underflows
            draws[k * stride + i] = tilt[i] + draw
            logs[i] -= tilt[i] * (draw + 0.5 * tilt[i])
    for i in range(size):
        out[i] = logs[i]


def path_weights(x, limits, tilts, tilt_slopes, lower):
    """The log weights of paths whose mean weight is P(lower @ Z <= s limits), for normal Z.

    `lower` is unit lower triangular. x has d rows of uniforms, then each path's s. Z[k] is drawn
    around tilts[k] + (s - 1) tilt_slopes[k], below the limit that those before it leave.
    """
    parameters = np.concatenate([limits, tilts, tilt_slopes, lower.ravel()])
    return run(path_block, x, len(x), parameters)[0]
