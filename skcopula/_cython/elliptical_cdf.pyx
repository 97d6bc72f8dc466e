"""The bivariate t and Gaussian distribution functions, with small relative error in the tails.

The derivative of the cdf in the correlation is known in closed form (Plackett, 1954; Genz, 2004).
Integrating it from -1 adds only positive terms to the lower Frechet bound. In s = atanh(corr) the
integrand is log-concave, so panels can march away from its peak until it is negligible.
"""

import numpy as np

from libc.math cimport atanh

from .blocks cimport run
from .vecmath cimport copysign, dot, exp, expm1, fabs, fmax, fmin, log, log1p, sqrt, vectorized

cdef enum:
    NODES = 16

cdef double[NODES] nodes, weights
_nodes, _weights = np.polynomial.legendre.leggauss(NODES)
nodes, weights = (_nodes + 1) / 2, _weights / 2


cdef struct Integrand:
    double half_df
    double excess  # 1 + quadratic form = exp(top) (1 + excess + plus / e^2s + minus e^2s)
    double plus
    double minus


cdef inline double log_integrand(const Integrand* f, double s) noexcept nogil:
    cdef double e = exp(s)
    return -f.half_df * log1p(f.excess + f.plus / (e * e) + f.minus * e * e) - log(e + 1 / e)


cdef inline double march(const Integrand* f, double s, double end, double peak) noexcept nogil:
    """The integral of exp(log_integrand - peak) between s and end."""
    cdef double values[NODES]
    cdef double total = 0, here = peak, there, step = copysign(1.25, end - s)
    cdef Py_ssize_t k
    while fabs(end - s) > 1e-15 and here - peak > -36:
        step = copysign(fmin(fmin(2 * fabs(step), 1.25), fabs(end - s)), step)
        there = log_integrand(f, s + step)
        while fabs(there - here) > 12 and fabs(step) > 1e-12:
            step *= 0.5
            there = log_integrand(f, s + step)
        for k in range(NODES):
            values[k] = exp(log_integrand(f, s + step * nodes[k]) - peak)
        total += fabs(step) * dot(values, weights, NODES)
        s, here = s + step, there
    return total


cdef vectorized block(const double* a, double* out, Py_ssize_t stride, Py_ssize_t rows,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef Integrand f
    cdef double df = parameters[0], end = parameters[1]
    cdef double first, second, top, x, y, floor, start, peak
    cdef Py_ssize_t i
    f.half_df = df / 2
    for i in range(size):
        first, second = a[i] * a[i], a[stride + i] * a[stride + i]
        top = fmax(first, second)
        x = copysign(exp(0.5 * (first - top)) * sqrt(-expm1(-first)), a[i])
        y = copysign(exp(0.5 * (second - top)) * sqrt(-expm1(-second)), a[stride + i])
        f.plus, f.minus = 0.25 * (x + y) * (x + y), 0.25 * (x - y) * (x - y)
        f.excess = expm1(-top) + f.plus + f.minus
        floor = (1 + f.excess) / df
        start = fmin(end, 0.25 * log((f.plus + floor) / (f.minus + floor)))
        peak = log_integrand(&f, start)
        out[i] = exp(peak - f.half_df * top) / 3.141592653589793
        if out[i] > 0:
            out[i] *= march(&f, start, end, peak) + march(&f, start, -100, peak)


def above_lower_bound(a, double df, double corr):
    """C(u, v) - max(u + v - 1, 0). a is sign(x) sqrt(log(1 + x^2 / df)) at the t quantiles x."""
    return run(block, a, 1, [df, np.arctanh(corr)])[0]


cdef double above_bound(double first, double second, double df, double corr) noexcept nogil:
    """`above_lower_bound` at one point."""
    cdef double[2] a = [first, second]
    cdef double[2] parameters = [df, atanh(corr)]
    cdef double result
    block(a, &result, 1, 2, 1, parameters)
    return result
