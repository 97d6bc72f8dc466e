"""The formulas of a copula whose density is bilinear between the nodes of a grid.

The constants are the number m of knots, the knots, and six (m, m) tables: the density and its
integral in v from 0; both with v reflected; and the first two integrated in u from 0. The knots
are symmetric about 1/2.
"""

from .pair cimport pair_kernel
from .vecmath cimport fmax, fmin, log, sqrt, vectorized


cdef struct Place:
    Py_ssize_t cell
    double share  # how far along the cell


cdef inline Place locate(const double* knots, Py_ssize_t m, double u) noexcept nogil:
    cdef Py_ssize_t cell = 0, left = m - 1, half
    while left > 1:
        half = left >> 1
        cell += half if knots[cell + half] <= u else 0
        left -= half
    return Place(cell, (u - knots[cell]) / (knots[cell + 1] - knots[cell]))


cdef inline double given(const double* table, Py_ssize_t m, Place u, Py_ssize_t j) noexcept nogil:
    """Column j of a table, interpolated at u."""
    return (1 - u.share) * table[u.cell * m + j] + u.share * table[(u.cell + 1) * m + j]


cdef vectorized density_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* constants) noexcept nogil:
    cdef Py_ssize_t m = <Py_ssize_t> constants[0], i
    cdef const double* knots = constants + 1
    cdef Place u, v
    for i in range(size):
        u = locate(knots, m, x[i])
        v = locate(knots, m, x[stride + i])
        out[i] = ((1 - v.share) * given(knots + m, m, u, v.cell)
                  + v.share * given(knots + m, m, u, v.cell + 1))
    for i in range(size):
        out[i] = log(out[i])


cdef inline const double* nearer_end(const double* x, Py_ssize_t stride, Py_ssize_t m,
                                     const double* knots) noexcept nogil:
    """The density as seen from the end of the second variable's smaller tail."""
    return knots + m + (2 * m * m if x[stride] > 0.5 else 0)


cdef inline void store(const double* x, double tail, double* out, Py_ssize_t stride) noexcept nogil:
    out[0] = 1 - tail if x[stride] > 0.5 else tail
    out[stride] = tail if x[stride] > 0.5 else 1 - tail


cdef inline double up_to(Py_ssize_t m, const double* table, Place u, double beyond,
                         Py_ssize_t j) noexcept nogil:
    """Column j of one of the first two tables, integrated up to u, which is `beyond` its knot."""
    cdef Place halfway = Place(u.cell, u.share / 2)
    return table[(4 * m + u.cell) * m + j] + beyond * given(table, m, halfway, j)


cdef void cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                    Py_ssize_t size, const double* constants) noexcept nogil:
    cdef Py_ssize_t m = <Py_ssize_t> constants[0], i
    cdef const double* knots = constants + 1
    cdef const double* density = knots + m
    cdef double beyond, height
    cdef Place u, v
    for i in range(size):
        u = locate(knots, m, x[i])
        v = locate(knots, m, x[stride + i])
        beyond = x[i] - knots[u.cell]
        height = ((1 - v.share / 2) * up_to(m, density, u, beyond, v.cell)
                  + v.share / 2 * up_to(m, density, u, beyond, v.cell + 1))
        out[i] = (up_to(m, density + m * m, u, beyond, v.cell)
                  + (x[stride + i] - knots[v.cell]) * height)


cdef void conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                            Py_ssize_t size, const double* constants) noexcept nogil:
    cdef Py_ssize_t m = <Py_ssize_t> constants[0], i
    cdef const double* knots = constants + 1
    cdef const double* density
    cdef double tail, height, mass
    cdef Place u, v
    for i in range(size):
        density = nearer_end(x + i, stride, m, knots)
        tail = fmin(x[stride + i], x[3 * stride + i])
        u = locate(knots, m, x[i])
        v = locate(knots, m, tail)
        height = ((1 - v.share / 2) * given(density, m, u, v.cell)
                  + v.share / 2 * given(density, m, u, v.cell + 1))
        mass = given(density + m * m, m, u, v.cell) + (tail - knots[v.cell]) * height
        store(x + i, fmin(mass, 1), out + i, stride)


cdef void inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                        Py_ssize_t size, const double* constants) noexcept nogil:
    cdef Py_ssize_t m = <Py_ssize_t> constants[0], i, cell, cells, half
    cdef const double* knots = constants + 1
    cdef const double* density
    cdef double tail, left, right, rest, square
    cdef Place u
    for i in range(size):
        density = nearer_end(x + i, stride, m, knots)
        tail = fmin(x[stride + i], x[3 * stride + i])
        u = locate(knots, m, x[i])
        cell = 0
        cells = m - 1
        while cells > 1:
            half = cells >> 1
            cell += half if given(density + m * m, m, u, cell + half) <= tail else 0
            cells -= half
        left = given(density, m, u, cell)
        right = given(density, m, u, cell + 1)
        rest = tail - given(density + m * m, m, u, cell)
        # Within a cell the cdf is quadratic: rest = left x + (right - left) x^2 / (2 step).
        square = left * left + 2 * (right - left) * rest / (knots[cell + 1] - knots[cell])
        store(x + i, knots[cell] + 2 * rest / (left + sqrt(fmax(square, 0))), out + i, stride)


KERNEL = pair_kernel(0, NULL, density_block, conditional_block, inverse_block, cdf_block)
