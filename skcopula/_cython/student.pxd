# A table starts with these numbers. The polynomials of its pieces follow.
cdef enum:
    DF
    PER_UNIT  # pieces
    PIECES
    LOG_TOTAL  # of the density's integral, which `log_tail` leaves out
    TOTAL_SLOPE  # that logarithm's derivative in df
    HEADER

cdef enum:
    TERMS = 10

# These return the table's length.
cdef Py_ssize_t tabulate_quantiles(double df, double reach, Py_ssize_t most_pieces,
                                   double* table) noexcept nogil
cdef Py_ssize_t tabulate_tails(double df, double reach, Py_ssize_t most_pieces,
                               double* table) noexcept nogil

cdef void quantiles(const double* table, const double* z, double* a, double* slopes,
                    Py_ssize_t size) noexcept nogil
cdef void tails(const double* table, const double* v, double* out, Py_ssize_t size) noexcept nogil
