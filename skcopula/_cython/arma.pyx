"""Kalman's filter for an ARMA series with gaps, in Harvey's form.

The state x has r elements, of which the series is the first:

    x[i]' = ar[i] x[0] + x[i + 1] + loading[i] e',        loading = (1, ma).

Covariances are in units of the variance of e. Once the past is known exactly, the covariance is
that of the next e alone and stays so, and a row costs r operations instead of r^2.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

cdef double SETTLED = 1e-13


cdef inline bint step(Py_ssize_t r, const double* ar, const double* loading, double* mean,
                      double* cov, double* gain, bint settled, double residual) noexcept nogil:
    """Take in a row's residual, or NaN, and predict the next row. True if the past is known."""
    cdef Py_ssize_t i, j
    cdef double first, variance = cov[0], left = 0
    cdef bint observed = residual == residual
    if observed:
        for i in range(r):
            mean[i] += cov[i] / variance * residual
    first = mean[0]
    for i in range(r):
        mean[i] = ar[i] * first + (mean[i + 1] if i + 1 < r else 0)
    if observed and settled:
        return True

    # An observation removes the first element's variance, and all that is correlated with it.
    memcpy(gain, cov, 8 * r)
    if observed:
        for i in range(r):
            for j in range(r):
                cov[i * r + j] -= gain[i] * gain[j] / variance
            left += fabs(cov[i * r + i])
        for i in range(r):
            gain[i] = 0
    settled = observed and left < SETTLED

    # The transition shifts the covariance up its diagonal, and spreads the first row by ar.
    gain[r] = 0
    for i in range(r):
        for j in range(r):
            first = cov[(i + 1) * r + j + 1] if i + 1 < r and j + 1 < r and not settled else 0
            first += ar[i] * (ar[j] * gain[0] + gain[j + 1]) + ar[j] * gain[i + 1]
            cov[i * r + j] = first + loading[i] * loading[j]
    return settled


def run(const double[::1] ar, const double[::1] loading, mean, covariance, const double[::1] y,
        const double[::1] offset):
    """(2, rows) means and variances, and the state's mean and covariance for the next row.

    `offset` is the part of each mean that is not lagged.
    """
    cdef Py_ssize_t r = ar.shape[0], t
    cdef double[::1] now = np.array(mean), gain = np.empty(r + 1)
    cdef double[:, ::1] cov = np.array(covariance, order="C"), out = np.empty((2, y.shape[0]))
    cdef bint settled = False
    with nogil:
        for t in range(y.shape[0]):
            now[0] += offset[t]
            out[0, t], out[1, t] = now[0], cov[0, 0]
            settled = step(r, &ar[0], &loading[0], &now[0], &cov[0, 0], &gain[0], settled,
                           y[t] - now[0])
    return out.base, now.base, cov.base


def paths(const double[::1] ar, const double[::1] loading, const double[::1] mean,
          const double[:, ::1] covariance, const double[:, ::1] residuals,
          const double[::1] offset, bint stretch):
    """The (paths, rows) values that have these residuals.

    With `stretch`, each residual is first multiplied by its row's relative standard deviation.
    """
    cdef Py_ssize_t r = ar.shape[0], path, t
    cdef double[::1] now = np.empty(r), cov = np.empty(r * r), gain = np.empty(r + 1)
    cdef double[:, ::1] out = np.empty((residuals.shape[0], residuals.shape[1]))
    cdef double residual
    cdef bint settled
    with nogil:
        for path in range(residuals.shape[0]):
            memcpy(&now[0], &mean[0], 8 * r)
            memcpy(&cov[0], &covariance[0, 0], 8 * r * r)
            settled = False
            for t in range(residuals.shape[1]):
                now[0] += offset[t]
                residual = residuals[path, t] * (sqrt(cov[0]) if stretch else 1)
                out[path, t] = now[0] + residual
                settled = step(r, &ar[0], &loading[0], &now[0], &cov[0], &gain[0], settled,
                               residual)
    return out.base
