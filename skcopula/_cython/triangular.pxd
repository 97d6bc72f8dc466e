# Products of a block of observations with a lower-triangular (d, d) matrix, in place. Variable j
# of the block starts at x + j * stride.


cdef inline void multiply(const double* lower, double* x, Py_ssize_t stride, Py_ssize_t d,
                          Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t j, k
    for j in range(d - 1, -1, -1):
        scale(lower[j * d + j], x + j * stride, size)
        for k in range(j):
            add(lower[j * d + k], x + k * stride, x + j * stride, size)


cdef inline void multiply_transposed(const double* lower, double* x, Py_ssize_t stride,
                                     Py_ssize_t d, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t j, k
    for j in range(d):
        scale(lower[j * d + j], x + j * stride, size)
        for k in range(j + 1, d):
            add(lower[k * d + j], x + k * stride, x + j * stride, size)


cdef inline void scale(double factor, double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        x[i] *= factor


cdef inline void add(double factor, const double* x, double* y, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        y[i] += factor * x[i]
