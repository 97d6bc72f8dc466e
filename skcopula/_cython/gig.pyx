"""Integrals against a generalized inverse Gaussian law, the mixing law of a skew-t given its value.

With l the log of the variable over its mode, the weight is exp(-p (e^-l - 1 + l) - q (e^l - 1 - l))
for p > q >= 0. It is analytic and falls fast, so the trapezoid rule is accurate to 1e-13. That is
quicker than a Bessel function, cannot overflow at a high order, and gives moments too.
"""

import numpy as np

from .vecmath cimport dot, exp, expm1, fmax, fmin, log, sqrt, vectorized

cdef enum:
    MOST = 512


cdef struct Rule:
    int size
    double log_total
    double l[MOST]
    double grown[MOST]  # e^l
    double weight[MOST]  # sums to 1


cdef inline double reach(double c) noexcept nogil:
    """A bound on the l > 0 at which e^l - 1 - l is c."""
    return fmin(sqrt(2 * c), log(1 + c + sqrt(2 * c)))


cdef inline void build(Rule* rule, double p, double q) noexcept nogil:
    # Past 1e10 the law is normal to rounding, and is shrunk from that one.
    cdef double shrink = fmax(1, (p + q) / 1e10), step, left, right, rise, total = 0, c
    cdef int k
    p, q = p / shrink, q / shrink
    step, c = 1 / sqrt(14 + 2 * (p + q)), 33 / p
    left = reach(c)
    right = fmin((c + sqrt(c * c + 8 * c)) / 2, reach(33 / fmax(q, 1e-200)))
    rule.size = 4 * <int> fmax(1, fmin(MOST / 4, (left + right) / step / 4 + 1.25))
    for k in range(rule.size):
        rule.l[k] = k * step - left
        rise = expm1(rule.l[k])
        rule.grown[k] = 1 + rise
        rule.weight[k] = exp(p * (rise / (1 + rise) - rule.l[k]) - q * (rise - rule.l[k]))
    for k in range(rule.size):
        total += rule.weight[k]
    rule.log_total = log(total * step / sqrt(shrink))
    total = 1 / total
    for k in range(rule.size):
        rule.weight[k] *= total


cdef vectorized each_mean(const double* p, const double* q, Py_ssize_t n,
                          double* out) noexcept nogil:
    cdef Rule rule
    cdef Py_ssize_t i
    for i in range(n):
        build(&rule, p[i], q[i])
        out[i] = rule.log_total
        out[n + i] = dot(rule.weight, rule.grown, rule.size)
        out[2 * n + i] = dot(rule.weight, rule.l, rule.size)


def integrate(const double[::1] p, const double[::1] q):
    """Rows: the log of the weight's integral, the mean of e^l, and the mean of l."""
    out = np.empty((3, p.shape[0]))
    cdef double[:, ::1] view = out
    if p.shape[0] == 0:
        return out
    with nogil:
        each_mean(&p[0], &q[0], p.shape[0], &view[0, 0])
    return out


cdef vectorized each_shock(const double* p, const double* q, const double* a, const double* b,
                           Py_ssize_t n, double* out) noexcept nogil:
    cdef Rule rule
    cdef double value[MOST]
    cdef Py_ssize_t i, power
    cdef int k
    for i in range(n):
        build(&rule, p[i], q[i])
        for k in range(rule.size):
            value[k] = (a[i] - b[i] * rule.grown[k]) / sqrt(rule.grown[k])
        out[i], out[n + i] = rule.log_total, dot(rule.weight, value, rule.size)
        for k in range(rule.size):
            value[k] -= out[n + i]
        for power in range(2, 5):
            for k in range(rule.size):
                rule.weight[k] *= value[k]
            out[power * n + i] = dot(rule.weight, value, rule.size)


def shock_moments(const double[::1] p, const double[::1] q, const double[::1] a,
                  const double[::1] b):
    """Rows: the log integral; the mean and next three central moments of a e^(-l/2) - b e^(l/2)."""
    out = np.empty((5, p.shape[0]))
    cdef double[:, ::1] view = out
    if p.shape[0] == 0:
        return out
    with nogil:
        each_shock(&p[0], &q[0], &a[0], &b[0], p.shape[0], &view[0, 0])
    return out
