# Functions on the log scale that keep small results exact, free of branches.

from .vecmath cimport exp, expm1, fabs, fmax, log, log1p


cdef inline double softplus(double x) noexcept nogil:
    """log(1 + exp(x))."""
    return fmax(x, 0) + log1p(exp(-fabs(x)))


cdef inline double log_of(double u, double ubar) noexcept nogil:
    """log u, where ubar = 1 - u. The second term restores what rounding u near 1 lost."""
    return log(u) + ((1 - u) - ubar if u > 0.5 else 0) / fmax(u, 0.5)


cdef inline double log1mexp(double x) noexcept nogil:
    """log(1 - exp(x)), for x <= 0."""
    return log_of(-expm1(x), exp(x))


cdef inline double log_expm1(double x) noexcept nogil:
    """log(exp(x) - 1), for x >= 0."""
    return x + log(-expm1(-x))
