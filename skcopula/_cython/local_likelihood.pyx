"""Bin rows on a square grid, smooth the bins by local likelihood, and make the margins uniform."""

import numpy as np

from libc.stdint cimport int32_t

from .blocks cimport fill
from .vecmath cimport dot, exp, fabs, fmax, vectorized

cdef enum:
    M = 41  # nodes on each side
    LINES = 2 * M - 1  # diagonals of the grid
    MIDDLE = LINES - 1  # the place of lag 0 in a kernel

SIZE = M


cdef class BinnedRows:
    """Rows as mixtures of the nodes, so that their likelihood is linear in the density there.

    In each variable a row covers consecutive nodes: `spans` holds the first and their number, and
    `shares` their weights, row after row.
    """

    cdef const int32_t[:, :, ::1] spans
    cdef const double[::1] first, second

    def __init__(self, spans, shares):
        self.spans = spans
        self.first, self.second = shares

    def likelihoods(self, const double[:, ::1] density):
        result = np.empty(self.spans.shape[1])
        cdef double[::1] out = result
        with nogil:
            self.visit(&density[0, 0], &out[0], NULL, NULL)
        return result

    def spread(self, const double[::1] weights):
        """The sum of the rows' weights at each node."""
        result = np.zeros((M, M))
        cdef double[:, ::1] out = result
        with nogil:
            self.visit(NULL, NULL, &weights[0], &out[0, 0])
        return result

    cdef void visit(self, const double* density, double* likelihoods, const double* weights,
                    double* counts) noexcept nogil:
        cdef const double* a = &self.first[0]
        cdef const double* b = &self.second[0]
        cdef Py_ssize_t i, j, k, corner, height, width
        cdef double total
        for i in range(self.spans.shape[1]):
            corner = self.spans[0, i, 0] * M + self.spans[1, i, 0]
            height = self.spans[0, i, 1]
            width = self.spans[1, i, 1]
            if density:
                total = 0
                for j in range(height):
                    for k in range(width):
                        total += a[j] * b[k] * density[corner + j * M + k]
                likelihoods[i] = total
            else:
                for j in range(height):
                    for k in range(width):
                        counts[corner + j * M + k] += weights[i] * a[j] * b[k]
            a += height
            b += width


cdef inline Py_ssize_t tabulate(double deviation, double* kernel, double* moment) noexcept nogil:
    """A normal kernel at each lag, and that times the standardised lag. Returns its reach."""
    cdef double z
    cdef int k
    for k in range(2 * LINES - 1):
        z = (k - MIDDLE) / deviation
        kernel[k] = exp(-0.5 * z * z)
        moment[k] = z * kernel[k]
    return <Py_ssize_t> min(5 * deviation + 1, MIDDLE)


cdef vectorized local_fit(const double* counts, double along, double across, double damping,
                          double* sums, double* out) noexcept nogil:
    # The kernel is a product in s = i + j and t = i - j + M - 1, so it is applied along each.
    cdef double[2 * LINES - 1] kernel, moment
    cdef double[LINES] mass, x, y
    cdef double* plain = sums  # by t of the counts, and s of the result
    cdef double* weighted = sums + LINES * LINES
    cdef Py_ssize_t reach = tabulate(along, kernel, moment), i, j, s, t, line, low, high
    cdef double count, k0, k1
    fill(sums, 0, 2 * LINES * LINES)
    for i in range(M):
        for j in range(M):
            count = counts[i * M + j]
            if count > 0:
                line = (i - j + M - 1) * LINES
                for s in range(max(i + j - reach, 0), min(i + j + reach + 1, LINES)):
                    plain[line + s] += count * kernel[MIDDLE + s - i - j]
                    weighted[line + s] += count * moment[MIDDLE + s - i - j]

    # Nodes have s and t of the same parity, so each line is put in the order even s, odd s.
    for line in range(2 * LINES):
        for s in range(LINES):
            mass[(s >> 1) + (s & 1) * M] = sums[line * LINES + s]
        for s in range(LINES):
            sums[line * LINES + s] = mass[s]

    reach = tabulate(across, kernel, moment)
    for t in range(LINES):
        # The diagonal i - j = t - (M - 1) has `high` nodes, of which the first has s = `low`.
        low = max(t - (M - 1), M - 1 - t)
        high = M - low
        fill(mass, 0, high)
        fill(x, 0, high)
        fill(y, 0, high)
        for line in range(max(t - reach, 0), min(t + reach + 1, LINES)):
            k0 = kernel[MIDDLE + t - line]
            k1 = moment[MIDDLE + t - line]
            s = line * LINES + (low >> 1) + (low & 1) * M
            for i in range(high):
                mass[i] += k0 * plain[s + i]
                x[i] += k0 * weighted[s + i]
                y[i] += k1 * plain[s + i]
        # The local fit is the kernel estimate, damped by how far the local mean is off center.
        for i in range(high):
            mass[i] *= exp(-damping * (x[i] * x[i] + y[i] * y[i]) / fmax(mass[i] * mass[i], 1e-200))
        for i in range(high):
            out[(i + max(t - (M - 1), 0)) * M + i + max(M - 1 - t, 0)] = mass[i]


def smooth(const double[:, ::1] counts, double along, double across, double damping):
    """Local masses, up to a factor, under a normal kernel.

    Its deviations are those of i + j and of i - j, for the node (i, j). With no damping it is the
    plain kernel estimate.
    """
    result = np.empty((M, M))
    cdef double[:, ::1] out = result
    cdef double[::1] sums = np.empty(2 * LINES * LINES)
    with nogil:
        local_fit(&counts[0, 0], along, across, damping, &sums[0], &out[0, 0])
    return result


cdef vectorized balance(double* density, const double* areas, double tolerance) noexcept nogil:
    cdef double[M] by_row, by_column, weighted, totals
    cdef double change
    cdef Py_ssize_t i, j, _
    fill(by_column, 1, M)
    for _ in range(100_000):
        fill(totals, 0, M)
        for j in range(M):
            weighted[j] = areas[j] * by_column[j]
        for i in range(M):
            by_row[i] = 1 / dot(density + i * M, weighted, M)
            for j in range(M):
                totals[j] += areas[i] * by_row[i] * density[i * M + j]
        change = 0
        for j in range(M):
            change = fmax(change, fabs(totals[j] * by_column[j] - 1))
            by_column[j] = 1 / totals[j]
        if change < tolerance:
            break
    for i in range(M):
        for j in range(M):
            density[i * M + j] *= by_row[i] * by_column[j]


def with_uniform_margins(density, const double[::1] areas, double tolerance):
    """Scale the rows and the columns in turn (Sinkhorn, 1964)."""
    result = np.array(density, dtype=float, order="C")
    cdef double[:, ::1] out = result
    with nogil:
        balance(&out[0, 0], &areas[0], tolerance)
    return result
