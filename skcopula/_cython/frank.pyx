"""The Frank log density and its score."""

from .blocks cimport add_log_polynomial, largest, run
from .vecmath cimport BLOCK, exp, expm1, fabs, fmax, log, vectorized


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
    cdef double theta = parameters[0], g = -expm1(-theta), over_g = 1 / g, dim = d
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


cdef vectorized pair_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t d,
                           Py_ssize_t size, const double* parameters) noexcept nogil:
    # In two dimensions only the larger variable and the gap matter, which halves the work.
    cdef double theta = parameters[0], g = -expm1(-theta), over_g = 1 / g
    cdef double constant = log(theta / g), constant_slope = 1 / theta + exp(-theta) / g
    cdef double top, gap, weight, rise, fall
    cdef double q[BLOCK]
    cdef Py_ssize_t i
    for i in range(size):
        top, gap = fmax(x[i], x[stride + i]), fabs(x[i] - x[stride + i])
        weight = exp(-theta * gap)
        rise = -expm1(-theta * top)
        fall = -expm1(-theta * (1 - top))
        q[i] = rise + weight * fall
        out[i] = constant - theta * gap
        out[stride + i] = constant_slope - gap - 2 * (
            top * (1 - rise) + weight * ((1 - top) * (1 - fall) - gap * fall)
        ) / q[i]
    for i in range(size):
        out[i] -= 2 * log(q[i] * over_g)


def log_density(u, double theta, polynomial):
    """Rows: the log density and its derivative in theta, which is positive."""
    if len(u) == 2:
        return run(pair_block, u, 2, [theta])
    return run(block, u, 2, [theta, *polynomial.flat])
