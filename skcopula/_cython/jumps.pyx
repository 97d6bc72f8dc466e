"""Newton's equations for the jumps of two cumulative hazards, solved in linear time."""

import numpy as np

from .vecmath cimport fabs, fmax


def solve_jumps(const Py_ssize_t[::1] cause, const double[::1] counts, const double[:, ::1] jumps,
                const double[:, :, ::1] curvature, const double[:, :, ::1] right):
    """Solve (diag(counts) + J' Q J) z = right, for each of several models.

    z holds the relative changes of m jumps, each of which belongs to the hazard `cause`. J sums
    them into the changes of the two cumulative hazards after each step, and Q has a 2 x 2 block
    for each step. Those sums are a Markov chain, so Riccati's recursion eliminates the jumps one
    by one. A pivot that is not positive is replaced by one that is, which gives an ascent.

    `jumps` is (m, models), `curvature` holds Q's (00, 01, 11) as (m, models, 3), and `right` is
    (m, models, r). Returns z, and the (m, models) variances of the first cumulative hazard when
    the matrix is the information.
    """
    cdef Py_ssize_t m = right.shape[0], models = right.shape[1], width = right.shape[2]
    cdef Py_ssize_t b, k, r, j
    cdef double jump, pivot, value, first, second
    cdef double p[3]  # the curvature of all later steps, in the two cumulative hazards
    cdef double v[3]  # the covariance of the two cumulative hazards
    solution = np.empty((m, models, width))
    variances = np.empty((m, models))
    cdef double[:, :, ::1] z = solution
    cdef double[:, ::1] variance = variances
    cdef double[:, ::1] gains = np.empty((m, 2))
    cdef double[::1] pivots = np.empty(m)
    cdef double[:, ::1] carried = np.empty((2, width))
    with nogil:
        for b in range(models):
            # Backwards: each jump as a linear function of the sums before it.
            carried[:, :] = 0
            for j in range(3):
                p[j] = 0
                v[j] = 0
            for k in range(m - 1, -1, -1):
                for j in range(3):
                    p[j] += curvature[k, b, j]
                j = cause[k]
                jump = jumps[k, b]
                pivot = fmax(fabs(counts[k] + jump * jump * p[2 * j]), 1e-3 * counts[k])
                first = jump * p[j] / pivot
                second = jump * p[j + 1] / pivot
                for r in range(width):
                    value = right[k, b, r] + jump * carried[j, r]
                    z[k, b, r] = value / pivot
                    carried[0, r] -= first * value
                    carried[1, r] -= second * value
                p[0] -= pivot * first * first
                p[1] -= pivot * first * second
                p[2] -= pivot * second * second
                gains[k, 0] = first
                gains[k, 1] = second
                pivots[k] = pivot

            # Forwards: substitute the sums, and carry their covariance along.
            carried[:, :] = 0
            for k in range(m):
                j = cause[k]
                jump = jumps[k, b]
                for r in range(width):
                    z[k, b, r] -= gains[k, 0] * carried[0, r] + gains[k, 1] * carried[1, r]
                    carried[j, r] += jump * z[k, b, r]
                # The jump's covariances with the two sums, and then its own variance.
                first = -(gains[k, 0] * v[0] + gains[k, 1] * v[1])
                second = -(gains[k, 0] * v[1] + gains[k, 1] * v[2])
                value = 1 / pivots[k] - gains[k, 0] * first - gains[k, 1] * second
                v[2 * j] += jump * (2 * (second if j else first) + jump * value)
                v[1] += jump * (first if j else second)
                variance[k, b] = v[0]
    return solution, variances
