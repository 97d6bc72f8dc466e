cdef double above_bound(double first, double second, double df, double corr) noexcept nogil
