"""The Frank copula's formulas."""

from .blocks cimport add_log_polynomial, largest, run
from .logspace cimport softplus
from .pair cimport from_logits, linear_near_zero, off_zero, off_zero_for_scores, pair_kernel
from .vecmath cimport BLOCK, copysign, exp, expm1, fabs, fmax, fmin, log, log1p, vectorized


cdef vectorized block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                      Py_ssize_t size, const double* parameters) noexcept nogil:
    # With g = 1 - exp(-theta), a = (1 - exp(-theta u)) / g and z = g prod(a):
    # c = (theta / g)^(d - 1) exp(-theta sum(u)) A(z) / (1 - z)^d, A an Eulerian polynomial.
    # q = 1 - z is summed from positive terms, relative to the largest exp(-theta u).
    cdef double top[BLOCK]
    cdef double spread[BLOCK]
    cdef double z[BLOCK]
    cdef double dlog_z[BLOCK]
    cdef double q[BLOCK]
    cdef double dq[BLOCK]
    cdef double theta = off_zero_for_scores(parameters[0]), g = -expm1(-theta), over_g = 1 / g, dim = d
    cdef double dlog_g = exp(-theta) / g, u, gap, weight, rise, fall
    cdef double constant = (d - 1) * log(theta / g), constant_slope = (d - 1) * (1 / theta - dlog_g)
    cdef Py_ssize_t i, j
    largest(x, stride, d, size, -1, top)
    for i in range(size):
        u = fmax(x[i], 1e-290)
        spread[i] = u + top[i]
        q[i] = exp(-theta * spread[i])
        dq[i] = -spread[i] * q[i]
        z[i] = -expm1(-theta * u)
        dlog_z[i] = u * (1 - z[i]) / z[i]
    for j in range(1, d):
        for i in range(size):
            u = fmax(x[j * stride + i], 1e-290)
            gap = u + top[i]
            weight = z[i] * exp(-theta * gap) * over_g
            rise = -expm1(-theta * u)
            fall = -expm1(-theta * (1 - u))
            spread[i] += gap
            q[i] += weight * fall
            dq[i] += weight * (fall * (dlog_z[i] - gap - dlog_g) + (1 - u) * (1 - fall))
            z[i] *= rise * over_g
            dlog_z[i] += u * (1 - rise) / rise - dlog_g
    for i in range(size):
        out[i] = constant - theta * spread[i] - dim * log(q[i])
        out[stride + i] = constant_slope - spread[i] - dim * dq[i] / q[i]
        z[i] = log(fmax(z[i], 5e-324))
    add_log_polynomial(parameters + 1, d - 1, z, dlog_z, size, out, out + stride)
    linear_near_zero(parameters[0], out, stride, size)


def log_density(u, double theta, polynomial):
    """Rows: the log density and its derivative in theta, in three dimensions or more."""
    return run(block, u, 2, [theta, *polynomial.flat])


def pair_log_density(points, double theta):
    """The same from the rows u, v, 1 - u and 1 - v."""
    return run(pair_block, points, 2, [theta])


# In two dimensions theta can be negative. Changing its sign reflects u.


cdef vectorized pair_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                           Py_ssize_t size, const double* parameters) noexcept nogil:
    # Only the larger variable and the gap matter, which halves the work of `block`.
    cdef double signed_theta = off_zero_for_scores(parameters[0]), theta = fabs(signed_theta)
    cdef double sign = copysign(1, signed_theta), g = -expm1(-theta), over_g = 1 / g
    cdef double constant = log(theta / g), constant_slope = 1 / theta + exp(-theta) / g
    cdef double top, gap, weight, rise, fall
    cdef const double* u = x if sign > 0 else x + 2 * stride
    cdef double q[BLOCK]
    cdef Py_ssize_t i
    for i in range(size):
        top = fmax(u[i], x[stride + i])
        gap = fabs(u[i] - x[stride + i])
        weight = exp(-theta * gap)
        rise = -expm1(-theta * top)
        fall = -expm1(-theta * (1 - top))
        q[i] = rise + weight * fall
        out[i] = constant - theta * gap
        out[stride + i] = sign * (constant_slope - gap - 2 * (
            top * (1 - rise) + weight * ((1 - top) * (1 - fall) - gap * fall)
        ) / q[i])
    for i in range(size):
        out[i] -= 2 * log(q[i] * over_g)
    linear_near_zero(parameters[0], out, stride, size)


cdef inline double rise_over_theta(double theta, double v) noexcept nogil:
    """(1 - exp(-theta v)) / theta, which must not underflow with theta v."""
    return v if theta * v < 1e-100 else -expm1(-theta * v) / theta


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* parameters) noexcept nogil:
    # h / (1 - h) = exp(theta (v - u)) (1 - exp(-theta v)) / (1 - exp(-theta (1 - v))).
    cdef double logit[BLOCK]
    cdef double theta = fabs(parameters[0])
    cdef const double* u = x if parameters[0] > 0 else x + 2 * stride
    cdef const double* ubar = x + 2 * stride if parameters[0] > 0 else x
    cdef double v, vbar
    cdef Py_ssize_t i
    for i in range(size):
        v = x[stride + i]
        vbar = x[3 * stride + i]
        logit[i] = theta * (v * ubar[i] - u[i] * vbar) + log(
            rise_over_theta(theta, v) / rise_over_theta(theta, vbar)
        )
    from_logits(logit, out, stride, size)


cdef inline double quantile(double theta, double log_g, double u, double ubar,
                            double logit) noexcept nogil:
    """theta v = log(1 + g o / (1 + o exp(-theta))), with o = exp(theta u) h / (1 - h)."""
    cdef double s = logit + theta * u + log_g - softplus(logit - theta * ubar)
    # A small theta must not let theta v underflow.
    cdef double shift = fmax(-100 - s, 0)
    return softplus(s + shift) / theta * exp(-shift)


cdef vectorized inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* parameters) noexcept nogil:
    cdef double theta = fabs(off_zero(parameters[0])), log_g = log(-expm1(-theta))
    cdef const double* u = x if parameters[0] > 0 else x + 2 * stride
    cdef const double* ubar = x + 2 * stride if parameters[0] > 0 else x
    cdef double v[BLOCK]
    cdef double vbar[BLOCK]
    cdef double logit
    cdef Py_ssize_t i
    for i in range(size):
        logit = log(x[stride + i] / x[3 * stride + i])
        v[i] = quantile(theta, log_g, u[i], ubar[i], logit)
        vbar[i] = quantile(theta, log_g, ubar[i], u[i], -logit)  # by radial symmetry
    for i in range(size):
        out[i] = v[i] if v[i] < vbar[i] else 1 - vbar[i]
        out[stride + i] = 1 - v[i] if v[i] < vbar[i] else vbar[i]


cdef vectorized cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* parameters) noexcept nogil:
    # C = -log(1 - z) / theta, with z = (1 - exp(-theta u)) (1 - exp(-theta v)) / g.
    cdef double theta = fabs(off_zero(parameters[0])), g = -expm1(-theta)
    cdef double top, low, rise, z, q
    cdef Py_ssize_t i
    if parameters[0] < 0:
        for i in range(size):
            z = expm1(-theta * x[i]) / g * expm1(-theta * x[stride + i])
            out[i] = softplus(theta * (x[i] - x[3 * stride + i]) + log(z)) / theta
        return
    for i in range(size):
        top = fmax(x[i], x[stride + i])
        low = fmin(x[i], x[stride + i])
        rise = -expm1(-theta * top) / g
        z = rise * -expm1(-theta * low)
        # Where 1 - z cancels, it is exp(-theta low) q, as in `pair_block`.
        q = rise + exp(theta * (low - top)) * -expm1(-theta * (1 - top)) / g
        out[i] = (0 if z < 0.5 else low) - log1p(-z if z < 0.5 else q - 1) / theta


KERNEL = pair_kernel(1, NULL, pair_block, conditional_block, inverse_block, cdf_block)
