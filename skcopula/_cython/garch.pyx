"""The recursion of an autoregressive mean with a GARCH, GJR or EGARCH variance.

A state is a vector: whether the series has begun, a moving average of the squared residuals, and
then four terms for each lag, the latest first. NaN marks an unobserved row, whose terms are
replaced by their expectations. Before its first observation, a series stays as it is.
"""

import numpy as np

from libc.math cimport exp, fabs, log, sqrt
from libc.string cimport memcpy, memset

from .vecmath cimport fmax, fmin

cdef enum:
    BEGUN, USUAL, LAGS

# What later rows read: the value, and what alpha, gamma and beta multiply.
cdef enum:
    VALUE, SIZE, SIGN, LEVEL, TERMS

cdef double MEAN_SIZE = 0.7978845608028654  # E |z| of a normal z


cdef struct Model:
    Py_ssize_t n_ar, n_alpha, n_gamma, n_beta, lags
    const double* ar
    const double* alpha
    const double* gamma
    const double* beta
    double omega, reach, lowest, high, highest
    bint exponential


cdef struct Row:
    double mean, level, scale  # the level is the variance, or in EGARCH its logarithm
    bint bounded


cdef inline Row predict(const Model* m, const double* state, double offset) noexcept nogil:
    cdef const double* terms = state + LAGS
    cdef Row row = Row(offset, m.omega, 0, False)
    cdef Py_ssize_t k
    for k in range(m.n_ar):
        row.mean += m.ar[k] * terms[TERMS * k + VALUE]
    for k in range(m.n_alpha):
        row.level += m.alpha[k] * terms[TERMS * k + SIZE]
    for k in range(m.n_gamma):
        row.level += m.gamma[k] * terms[TERMS * k + SIGN]
    for k in range(m.n_beta):
        row.level += m.beta[k] * terms[TERMS * k + LEVEL]

    cdef double variance = exp(row.level) if m.exponential else row.level
    cdef double lower = fmax(m.lowest, state[USUAL] / m.reach)
    cdef double upper = fmin(m.highest, fmax(m.high, state[USUAL] * m.reach))
    if not lower <= variance <= upper:
        variance = upper if variance > upper else lower
        row.level = log(variance) if m.exponential else variance
        row.bounded = True
    row.scale = sqrt(variance)
    return row


cdef inline void observe(const Model* m, double* state, Row row, double residual) noexcept nogil:
    cdef double* terms = state + LAGS
    cdef bint missing = residual != residual
    cdef Py_ssize_t k
    if missing and not state[BEGUN]:
        return
    for k in range(TERMS * m.lags - 1, TERMS - 1, -1):
        terms[k] = terms[k - TERMS]
    terms[LEVEL] = row.level
    if missing:
        terms[VALUE] = row.mean
        terms[SIZE] = 0 if m.exponential else row.level
        terms[SIGN] = terms[SIZE] / 2
        return
    state[BEGUN] = 1
    state[USUAL] = 0.94 * state[USUAL] + 0.06 * residual * residual
    terms[VALUE] = row.mean + residual
    if m.exponential:
        terms[SIGN] = residual / row.scale
        terms[SIZE] = fabs(terms[SIGN]) - MEAN_SIZE
    else:
        terms[SIZE] = residual * residual
        terms[SIGN] = fmin(residual, 0) * residual


cdef inline void chain(double* total, double* own, const double* coefficients, Py_ssize_t count,
                       const double* terms, const double* slopes, Py_ssize_t size) noexcept nogil:
    """The product rule, for coefficients times the lags of one term."""
    cdef Py_ssize_t k, j
    for k in range(count):
        own[k] += terms[TERMS * k]
        for j in range(size):
            total[j] += coefficients[k] * slopes[TERMS * k * size + j]


cdef inline void carry(const Model* m, double* slopes, const double* mean, const double* level,
                       Py_ssize_t size, Row row, double residual) noexcept nogil:
    """The derivative of `observe`, from those of the row's mean and level."""
    cdef Py_ssize_t j
    cdef double z = residual / row.scale, side
    for j in range(TERMS * m.lags * size - 1, TERMS * size - 1, -1):
        slopes[j] = slopes[j - TERMS * size]
    for j in range(size):
        slopes[LEVEL * size + j] = level[j]
        slopes[VALUE * size + j] = 0 if z == z else mean[j]
    if z != z:
        for j in range(size):
            slopes[SIZE * size + j] = 0 if m.exponential else level[j]
            slopes[SIGN * size + j] = slopes[SIZE * size + j] / 2
    elif m.exponential:
        side = 1 if z > 0 else -1
        for j in range(size):
            slopes[SIGN * size + j] = -mean[j] * (1 / row.scale) - z * level[j] / 2
            slopes[SIZE * size + j] = side * slopes[SIGN * size + j]
    else:
        for j in range(size):
            slopes[SIZE * size + j] = -2 * residual * mean[j]
            slopes[SIGN * size + j] = -2 * fmin(residual, 0) * mean[j]


cdef class Recursion:
    """The variance stays within a factor `reach` of the moving average, and within the other limits.

    `limits` are: reach, the lowest variance, one that is always allowed, and the highest.
    """

    cdef Model m
    cdef object coefficients

    def __init__(self, ar, double omega, alpha, gamma, beta, bint exponential, limits):
        cdef double[::1] joined = np.concatenate([ar, alpha, gamma, beta, [0.0]])
        self.coefficients = joined
        self.m.n_ar, self.m.n_alpha = len(ar), len(alpha)
        self.m.n_gamma, self.m.n_beta = len(gamma), len(beta)
        self.m.lags = max(len(ar), len(alpha), len(gamma), len(beta), 1)
        self.m.ar = &joined[0]
        self.m.alpha = self.m.ar + self.m.n_ar
        self.m.gamma = self.m.alpha + self.m.n_alpha
        self.m.beta = self.m.gamma + self.m.n_gamma
        self.m.omega = omega
        self.m.exponential = exponential
        self.m.reach, self.m.lowest, self.m.high, self.m.highest = limits

    def start(self, double value, double variance):
        """The state of a series that has always had this value and variance."""
        if self.m.exponential:
            terms = [value, 0, 0, log(variance)]
        else:
            terms = [value, variance, variance / 2, variance]
        return np.array([0, variance] + terms * self.m.lags)

    def lagged(self, state):
        """(lags, 3): what alpha, gamma and beta multiply, the latest first."""
        return state[LAGS:].reshape(-1, TERMS)[:, SIZE:]

    def run(self, state, const double[::1] y, const double[::1] offset):
        """(2, rows) means and standard deviations, and the state after the last row.

        `offset` is the part of each mean that is not lagged.
        """
        cdef double[::1] now = np.array(state)
        cdef double[:, ::1] out = np.empty((2, y.shape[0]))
        cdef Model m = self.m
        cdef Row row
        cdef Py_ssize_t t
        with nogil:
            for t in range(y.shape[0]):
                row = predict(&m, &now[0], offset[t])
                out[0, t], out[1, t] = row.mean, row.scale
                observe(&m, &now[0], row, y[t] - row.mean)
        return out.base, now.base

    def paths(self, const double[::1] state, const double[:, ::1] z, const double[::1] offset):
        """(2, paths, rows) means and standard deviations, along standardised innovations."""
        cdef double[::1] now = np.array(state)
        cdef double[:, :, ::1] out = np.empty((2, z.shape[0], z.shape[1]))
        cdef Model m = self.m
        cdef Row row
        cdef Py_ssize_t path, t
        with nogil:
            for path in range(z.shape[0]):
                memcpy(&now[0], &state[0], 8 * state.shape[0])
                for t in range(z.shape[1]):
                    row = predict(&m, &now[0], offset[t])
                    out[0, path, t], out[1, path, t] = row.mean, row.scale
                    observe(&m, &now[0], row, row.scale * z[path, t])
        return out.base

    def slopes(self, state, const double[::1] y, const double[::1] offset,
               const double[:, ::1] regressors):
        """The means and standard deviations of `run`, and (2, rows, parameters) derivatives.

        Those are of the mean and of the log variance, in the coefficients of the (k, rows)
        regressors, ar, omega, alpha, gamma and beta. The first row is observed.
        """
        cdef Model m = self.m
        cdef Py_ssize_t k = regressors.shape[0], omega = k + m.n_ar, t, j
        cdef Py_ssize_t gamma = omega + 1 + m.n_alpha, beta = gamma + m.n_gamma
        cdef Py_ssize_t size = beta + m.n_beta
        cdef double[::1] now = np.array(state), past = np.zeros(m.lags * TERMS * size)
        cdef double[:, ::1] out = np.empty((2, y.shape[0]))
        cdef double[:, :, ::1] slopes = np.zeros((2, y.shape[0], size))
        cdef double* terms = &now[LAGS]
        cdef double* mean
        cdef double* level
        cdef Row row
        with nogil:
            for t in range(y.shape[0]):
                row = predict(&m, &now[0], offset[t])
                out[0, t], out[1, t] = row.mean, row.scale
                mean, level = &slopes[0, t, 0], &slopes[1, t, 0]
                for j in range(k):
                    mean[j] = regressors[j, t]
                chain(mean, mean + k, m.ar, m.n_ar, terms + VALUE, &past[VALUE * size], size)
                level[omega] = 1
                chain(level, level + omega + 1, m.alpha, m.n_alpha, terms + SIZE,
                      &past[SIZE * size], size)
                chain(level, level + gamma, m.gamma, m.n_gamma, terms + SIGN,
                      &past[SIGN * size], size)
                chain(level, level + beta, m.beta, m.n_beta, terms + LEVEL,
                      &past[LEVEL * size], size)
                if row.bounded:
                    memset(level, 0, 8 * size)
                carry(&m, &past[0], mean, level, size, row, y[t] - row.mean)
                observe(&m, &now[0], row, y[t] - row.mean)
                if not m.exponential:
                    for j in range(size):
                        level[j] *= 1 / row.level
        return out.base, slopes.base
