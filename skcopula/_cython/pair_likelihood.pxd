from .pair cimport Formulas, MOST_PARAMETERS

# The kinds of box, in the order of a table's rows.
cdef enum:
    POINTS
    FIRST_IS_POINT
    SECOND_IS_POINT
    RECTANGLES
    KINDS

cdef struct Rows:
    # Of each variable: u and 1 - u, at the lower and at the upper end. Points have only one end.
    const double* lower[2][2]
    const double* upper[2][2]
    const double* weights  # NULL for ones
    Py_ssize_t starts[KINDS + 1]

cdef struct Likelihood:
    const Formulas* f
    Rows rows  # reflected as the rotation asks
    double* scratch  # `scratch_size` zeros

cdef struct Sums:
    double value
    double gradient[MOST_PARAMETERS]
    double products[MOST_PARAMETERS][MOST_PARAMETERS]  # of each row's scores

cdef Py_ssize_t scratch_size(const Formulas* f, const Rows* rows) noexcept nogil
cdef void start(Likelihood* likelihood) noexcept nogil
cdef void sum_points(Likelihood* likelihood, const double* parameters, Sums* sums) noexcept nogil
cdef double* box_logs(Likelihood* likelihood, const double* parameters, int slot) noexcept nogil


cdef inline bint has_boxes(const Rows* rows) noexcept nogil:
    return rows.starts[POINTS + 1] < rows.starts[KINDS]
