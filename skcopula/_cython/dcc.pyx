"""The recursion of dynamic conditional correlation, on rows of normal scores with gaps."""

import numpy as np

from libc.string cimport memcpy


cdef inline void expect(Py_ssize_t d, const double* z, double* cov, double* work) noexcept nogil:
    """Replace the covariance of a normal vector by E[z z'], given the elements that are not NaN."""
    cdef double* mean = work
    cdef double* column = work + d
    cdef double surprise, slope
    cdef Py_ssize_t i, j, k
    for i in range(d):
        mean[i] = 0
    for k in range(d):  # condition on one element at a time
        if z[k] == z[k] and cov[k * d + k] > 1e-14:
            memcpy(column, cov + k * d, 8 * d)
            surprise = z[k] - mean[k]
            for i in range(d):
                slope = column[i] / column[k]
                mean[i] += slope * surprise
                for j in range(d):
                    cov[i * d + j] -= slope * column[j]
    for i in range(d):
        for j in range(d):
            cov[i * d + j] += mean[i] * mean[j]


cdef inline void sandwich(Py_ssize_t d, const double* a, double* matrix,
                          double* work) noexcept nogil:
    """Replace a symmetric matrix by a @ matrix @ a.T."""
    cdef Py_ssize_t i, j, k
    cdef double total
    for i in range(d):
        for j in range(d):
            total = 0
            for k in range(d):
                total += a[i * d + k] * matrix[j * d + k]
            work[i * d + j] = total
    for i in range(d):
        for j in range(i + 1):
            total = 0
            for k in range(d):
                total += work[i * d + k] * a[j * d + k]
            matrix[i * d + j] = matrix[j * d + i] = total


def recursion(const double[:, ::1] first, const double[:, ::1] scores, const double[:, ::1] news,
              const double[:, ::1] inverse, const double[:, ::1] target, double alpha, double beta):
    """(rows + 1, d, d): the first matrix Q, and the one that follows each of the (rows, d) scores.

    A row's shock is news @ scores, and `inverse` is that of `news`. Where scores are missing, the
    shock's outer product is replaced by its expectation when the shock has the covariance Q.
    """
    cdef Py_ssize_t n = scores.shape[0], d = scores.shape[1], t, i, j
    cdef double[:, :, ::1] out = np.empty((n + 1, d, d))
    cdef double[::1] product = np.empty(d * d), work = np.empty(d * d + 2 * d)
    cdef double total
    with nogil:
        memcpy(&out[0, 0, 0], &first[0, 0], 8 * d * d)
        for t in range(n):
            for i in range(d):
                total = 0
                for j in range(d):
                    total += news[i, j] * scores[t, j]
                work[i] = total
            if work[0] == work[0]:
                for i in range(d):
                    for j in range(d):
                        product[i * d + j] = work[i] * work[j]
            else:
                memcpy(&product[0], &out[t, 0, 0], 8 * d * d)
                sandwich(d, &inverse[0, 0], &product[0], &work[0])
                expect(d, &scores[t, 0], &product[0], &work[0])
                sandwich(d, &news[0, 0], &product[0], &work[0])
            for i in range(d):
                for j in range(d):
                    total = (1 - alpha - beta) * target[i, j] + alpha * product[i * d + j]
                    out[t + 1, i, j] = total + beta * out[t, i, j]
    return out.base


def expected_products(const double[:, ::1] scores, const double[:, ::1] covariance):
    """The sum of E[z z'] over (rows, d) normal scores with gaps: a step of the EM algorithm."""
    cdef Py_ssize_t d = scores.shape[1], t, i
    cdef double[::1] total = np.zeros(d * d), product = np.empty(d * d), work = np.empty(2 * d)
    with nogil:
        for t in range(scores.shape[0]):
            memcpy(&product[0], &covariance[0, 0], 8 * d * d)
            expect(d, &scores[t, 0], &product[0], &work[0])
            for i in range(d * d):
                total[i] += product[i]
    return total.base.reshape(d, d)
