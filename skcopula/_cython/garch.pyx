"""The recursion of an ARMA mean with a GARCH, GJR or EGARCH variance, in both directions."""

import numpy as np

from libc.math cimport exp, fabs, fmax, fmin, log, sqrt


def run(const double[::1] history, const double[:, ::1] innovations, const double[::1] offset,
        const double[::1] ar, const double[::1] ma, double omega, const double[::1] alpha,
        const double[::1] gamma, const double[::1] beta, bint exponential, double start_value,
        double start_variance):
    """Filter the history, then continue it once for each row of standardised innovations.

    `offset` is the part of each mean that is not lagged. Gives the conditional means and standard
    deviations: (2, rows) for the history, and (2, paths, steps) after it.
    """
    cdef Py_ssize_t n = history.shape[0], paths = innovations.shape[0], steps = innovations.shape[1]
    cdef Py_ssize_t lags = max(ar.shape[0], ma.shape[0], alpha.shape[0], beta.shape[0])
    cdef Py_ssize_t path, t, k, at
    cdef double mean, level, spread, z, start = log(start_variance)
    past, future = np.empty((2, n)), np.empty((2, paths, steps))
    cdef double[:, ::1] known = past
    cdef double[:, :, ::1] ahead = future
    # What later rows read: the value, the residual, and the terms of alpha, gamma and beta.
    if exponential:
        presample = [start_value, 0, 0, 0, start]
    else:
        presample = [start_value, 0, start_variance, start_variance / 2, start_variance]
    cdef double[:, ::1] terms = np.tile(np.array(presample, dtype=float), (lags + n + steps, 1))
    with nogil:
        for path in range(-1, paths):
            for t in range(0 if path < 0 else n, n if path < 0 else n + steps):
                at, mean, level = lags + t, offset[t], omega
                for k in range(ar.shape[0]):
                    mean += ar[k] * terms[at - 1 - k, 0]
                for k in range(ma.shape[0]):
                    mean += ma[k] * terms[at - 1 - k, 1]
                for k in range(alpha.shape[0]):
                    level += alpha[k] * terms[at - 1 - k, 2]
                for k in range(gamma.shape[0]):
                    level += gamma[k] * terms[at - 1 - k, 3]
                for k in range(beta.shape[0]):
                    level += beta[k] * terms[at - 1 - k, 4]
                if exponential:  # the recursion is not invertible for every series: keep it finite
                    level = fmin(fmax(level, start - 100), start + 100)
                spread = exp(level / 2) if exponential else sqrt(level)
                if path < 0:
                    known[0, t], known[1, t], z = mean, spread, (history[t] - mean) / spread
                else:
                    ahead[0, path, t - n], ahead[1, path, t - n] = mean, spread
                    z = innovations[path, t - n]
                terms[at, 0], terms[at, 1], terms[at, 4] = mean + spread * z, spread * z, level
                if exponential:
                    terms[at, 2], terms[at, 3] = fabs(z) - 0.7978845608028654, z  # sqrt(2 / pi)
                else:
                    terms[at, 2], terms[at, 3] = level * z * z, level * z * z * (z < 0)
    return past, future
