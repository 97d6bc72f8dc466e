# The compiled interface of a bivariate family, through which fits and vines reach its formulas.
#
# A block of points has the four rows u, v, 1 - u and 1 - v, all positive. A result that is a
# probability has two rows, itself and its complement.

from .blocks cimport BlockFunction
from .vecmath cimport fabs

cdef enum:
    MOST_PARAMETERS = 3
    FEATURE_ROWS = 3
    RESULT_ROWS = 8  # of which `density` may use those past its results as scratch

# What a caller will do with a family's constants.
cdef enum:
    FOR_DENSITY = 1
    FOR_BOXES = 2  # also `conditional` and `cdf`
    FOR_EVERYTHING = 3

# Writes the constants of some parameters, and returns their number. `out` holds zeros, or what the
# last call for the same purpose left there.
ctypedef Py_ssize_t (*Prepare)(const double* parameters, int purpose, double* out) noexcept nogil

cdef struct Formulas:
    int parameters
    int swapped[MOST_PARAMETERS]  # the order of the parameters once u and v are exchanged
    Py_ssize_t most_constants
    Prepare prepare  # NULL if the parameters are the constants
    BlockFunction features  # points -> what `density` reads; NULL if that is the points
    BlockFunction density  # -> the log density, then its derivative in each parameter
    BlockFunction conditional  # points -> h = P(V <= v | U = u)
    BlockFunction inverse  # points with h in place of v -> v; NULL for a root search
    BlockFunction cdf  # points -> C(u, v), with an absolute error


cdef class PairKernel:
    cdef Formulas formulas


cdef PairKernel pair_kernel(int parameters, BlockFunction features, BlockFunction density,
                            BlockFunction conditional, BlockFunction inverse, BlockFunction cdf)
cdef Py_ssize_t prepare(const Formulas* f, const double* parameters, int purpose,
                        double* out) noexcept nogil

# These take blocks whose rows are BLOCK apart.
cdef void load(const double* u, const double* ubar, Py_ssize_t size, double* out) noexcept nogil
cdef void log_density(const Formulas* f, const double* constants, const double* points,
                      Py_ssize_t size, double* out) noexcept nogil
cdef void invert(const Formulas* f, const double* constants, const double* points,
                 Py_ssize_t size, double* out) noexcept nogil

cdef void hazards(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                  Py_ssize_t size, const double* constants) noexcept nogil
cdef void log_hazards(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                      Py_ssize_t size, const double* constants) noexcept nogil
cdef void log_complements(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                          Py_ssize_t size, const double* constants) noexcept nogil
cdef void normal_scores(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                        Py_ssize_t size, const double* constants) noexcept nogil
cdef void from_hazards(const double* x, double* out, Py_ssize_t stride,
                       Py_ssize_t size) noexcept nogil
cdef void from_logits(const double* x, double* out, Py_ssize_t stride,
                      Py_ssize_t size) noexcept nogil


# Clayton's and Frank's formulas are the independence copula only in the limit of theta = 0.

cdef inline double off_zero(double theta) noexcept nogil:
    """Closer to 0 than this, a formula equals its limit to rounding."""
    return theta if fabs(theta) >= 1e-17 else 1e-17


cdef inline double off_zero_for_scores(double theta) noexcept nogil:
    """Closer to 0 than this, a score loses more to cancellation than it changes with theta."""
    return theta if fabs(theta) >= 1e-8 else 1e-8


cdef inline void linear_near_zero(double theta, double* out, Py_ssize_t stride,
                                  Py_ssize_t size) noexcept nogil:
    """Move a log density that was computed at `off_zero_for_scores(theta)` back to theta."""
    cdef Py_ssize_t i
    if theta != off_zero_for_scores(theta):
        for i in range(size):
            out[i] = theta * out[stride + i]
