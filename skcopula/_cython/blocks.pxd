from .vecmath cimport BLOCK, INFINITY, exp, fmax, log

# Reads `size` observations of `rows` variables from x and writes its results to out. In both,
# variable j starts at j * stride.
ctypedef void (*BlockFunction)(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                               Py_ssize_t size, const double* parameters) noexcept nogil

cdef object run(BlockFunction function, object x, Py_ssize_t outputs, object parameters)


cdef inline void fill(double* x, double value, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        x[i] = value


cdef inline void largest(const double* x, Py_ssize_t stride, Py_ssize_t rows, Py_ssize_t size,
                         double sign, double* out) noexcept nogil:
    """The largest of sign * x among the variables of each observation."""
    cdef Py_ssize_t i, j
    fill(out, -INFINITY, size)
    for j in range(rows):
        for i in range(size):
            out[i] = fmax(out[i], sign * x[j * stride + i])


cdef inline void add_log_polynomial(const double* coefficients, Py_ssize_t terms,
                                    const double* log_z, const double* dlog_z, Py_ssize_t size,
                                    double* value, double* score) noexcept nogil:
    """Add log P(z) to value and its derivative in the parameter to score.

    P has positive coefficients. The array holds their logarithms, from degree 0, and then the
    derivatives of those. Logarithms keep factorials from overflowing in high dimensions.
    """
    cdef double top[BLOCK]
    cdef double total[BLOCK]
    cdef double slope[BLOCK]
    cdef double term, degree
    cdef Py_ssize_t i, k
    fill(top, -INFINITY, size)
    fill(total, 0, size)
    fill(slope, 0, size)
    for k in range(terms):
        degree = k
        for i in range(size):
            top[i] = fmax(top[i], coefficients[k] + degree * log_z[i])
    for k in range(terms):
        degree = k
        for i in range(size):
            term = exp(coefficients[k] + degree * log_z[i] - top[i])
            total[i] += term
            slope[i] += term * (coefficients[terms + k] + degree * dlog_z[i])
    for i in range(size):
        value[i] += top[i] + log(total[i])
        score[i] += slope[i] / total[i]
