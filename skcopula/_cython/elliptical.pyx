"""The Gaussian and t log densities, without their constants, and their scores.

`whiten` is the inverse of the Cholesky factor of the correlation matrix R. Both kernels return
vectors b such that an observation's derivative in R[j, k] is b[j] b[k] - inv(R)[j, k].
"""

import numpy as np

from .blocks cimport fill, run
from .triangular cimport multiply, multiply_transposed
from .vecmath cimport BLOCK, exp, expm1, fmax, log1p, sqrt, vectorized


cdef vectorized gaussian_block(const double* z, double* out, Py_ssize_t stride, Py_ssize_t d,
                               Py_ssize_t size, const double* whiten) noexcept nogil:
    cdef double* b = out + stride
    cdef Py_ssize_t i, j
    fill(out, 0, size)
    for j in range(d):
        for i in range(j * stride, j * stride + size):
            b[i] = z[i]
    multiply(whiten, b, stride, d, size)
    for j in range(d):
        for i in range(size):
            out[i] += 0.5 * (z[j * stride + i] - b[j * stride + i]) * (
                z[j * stride + i] + b[j * stride + i]
            )
    multiply_transposed(whiten, b, stride, d, size)


cdef vectorized student_block(const double* a, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    # A t quantile over sqrt(df) is y = sign(a) sqrt(exp(a^2) - 1). Each observation is divided by
    # its largest exp(a^2 / 2), so nothing overflows however heavy the tails.
    cdef double top[BLOCK]
    cdef double margins[BLOCK]
    cdef double dmargins[BLOCK]
    cdef double form[BLOCK]
    cdef double dform[BLOCK]
    cdef double weight[BLOCK]
    cdef Py_ssize_t d = rows // 2, i, j
    cdef const double* da = a + d * stride
    cdef double* b = out + 2 * stride
    cdef double* dy = b + d * stride
    cdef double df = parameters[0], power = df + d, square, scale, stretch, excess, log_form
    fill(top, 0, size)
    fill(margins, 0, size)
    fill(dmargins, 0, size)
    fill(form, 0, size)
    fill(dform, 0, size)
    for j in range(d):
        for i in range(size):
            square = a[j * stride + i] * a[j * stride + i]
            top[i] = fmax(top[i], square)
            margins[i] += square
            dmargins[i] += a[j * stride + i] * da[j * stride + i]
    for j in range(d):
        for i in range(size):
            square = fmax(a[j * stride + i] * a[j * stride + i], 1e-300)
            scale = exp(0.5 * (square - top[i]))
            stretch = sqrt(square / -expm1(-square))
            b[j * stride + i] = a[j * stride + i] * scale / stretch
            dy[j * stride + i] = da[j * stride + i] * scale * stretch
    multiply(parameters + 1, b, stride, d, size)
    for j in range(d):
        for i in range(size):
            form[i] += b[j * stride + i] * b[j * stride + i]
    multiply_transposed(parameters + 1, b, stride, d, size)
    for j in range(d):
        for i in range(size):
            dform[i] += b[j * stride + i] * dy[j * stride + i]
    for i in range(size):
        excess = expm1(-top[i]) + form[i]
        log_form = top[i] + log1p(excess)
        weight[i] = power / (1 + excess)
        out[i] = 0.5 * ((df + 1) * margins[i] - power * log_form)
        out[stride + i] = (0.5 * (margins[i] - log_form) + (df + 1) * dmargins[i]
                           - weight[i] * dform[i])
        weight[i] = sqrt(weight[i])
    for j in range(d):
        for i in range(size):
            b[j * stride + i] *= weight[i]


def gaussian(z, whiten):
    """The log density and b, from normal scores."""
    out = run(gaussian_block, z, 1 + len(z), whiten.ravel())
    return out[0], out[1:]


def student(a, double df, whiten):
    """The log density, its derivative in df, and b.

    a has d rows of sign(x) sqrt(log(1 + x^2 / df)) at the t quantiles x, then their d derivatives
    in df.
    """
    out = run(student_block, a, 2 + len(a), np.append(df, whiten))
    return out[0], out[1], out[2:2 + len(a) // 2]


# For other kernels, which cannot import a function that is compiled twice by its name.

cdef BlockFunction gaussian_terms() noexcept nogil:
    return gaussian_block


cdef BlockFunction student_terms() noexcept nogil:
    return student_block
