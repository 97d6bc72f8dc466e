"""Turn inner products into the values of an RBF kernel, in place and in one pass."""

from .vecmath cimport exp, fmax, fmin, vectorized

# The floor keeps products of entries clear of subnormal numbers, which are very slow.
cdef double FLOOR = -80


cdef vectorized fill(double* row, double own, const double* others, Py_ssize_t n) noexcept nogil:
    cdef double floor = FLOOR
    cdef Py_ssize_t k
    for k in range(n):
        row[k] = exp(fmax(fmin(2 * row[k] - own - others[k], 0), floor))


def from_products(double[:, ::1] products, const double[::1] left, const double[::1] right):
    """Replace each a'b by exp(-|a - b|^2), given the squared lengths of the a and of the b."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(products.shape[0]):
            fill(&products[i, 0], left[i], &right[0], products.shape[1])
