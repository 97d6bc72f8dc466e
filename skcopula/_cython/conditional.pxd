"""Pieces of the h-functions that keep both h and 1 - h to a small relative error."""

from .vecmath cimport exp, expm1


cdef inline void store_product(double p, double pbar, double decay, double* h,
                               double* hbar) noexcept nogil:
    """h = p exp(-decay), and its complement as a sum of two terms that are not negative."""
    cdef double kept = exp(-decay)
    h[0] = p * kept
    hbar[0] = pbar * kept - expm1(-decay)
