"""The formulas of a copula whose density is bilinear between the nodes of a grid.

The constants are the number m of knots, the knots, and six (m, m) tables: the density and its
integral in v from 0; both with v reflected; and the first two integrated in u from 0. The knots
are symmetric about 1/2.
"""

from .pair cimport pair_kernel
from .vecmath cimport BLOCK, fmax, fmin, log, sqrt, vectorized


cdef struct Places:
    Py_ssize_t cells[BLOCK]
    double shares[BLOCK]  # how far along the cell


cdef vectorized locate(const double* knots, Py_ssize_t m, const double* u, Py_ssize_t size,
                       Places* at) noexcept nogil:
    """The bisections advance together, so that none waits for its own last comparison."""
    cdef Py_ssize_t left = m - 1, half, cell, i
    for i in range(size):
        at.cells[i] = 0
    while left > 1:
        half = left >> 1
        for i in range(size):
            at.cells[i] += half & -<Py_ssize_t> (knots[at.cells[i] + half] <= u[i])
        left -= half
    for i in range(size):
        cell = at.cells[i]
        at.shares[i] = (u[i] - knots[cell]) / (knots[cell + 1] - knots[cell])


cdef inline double between(const double* node, Py_ssize_t m, double share) noexcept nogil:
    """A table, this far from a node towards the next in u."""
    return (1 - share) * node[0] + share * node[m]


cdef inline double within(const double* node, Py_ssize_t m, double s, double t) noexcept nogil:
    """A table, at the shares s in u and t in v of the cell that starts at this node."""
    return (1 - t) * between(node, m, s) + t * between(node + 1, m, s)


cdef vectorized density_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* constants) noexcept nogil:
    cdef Py_ssize_t m = <Py_ssize_t> constants[0], i
    cdef const double* knots = constants + 1
    cdef Places u, v
    locate(knots, m, x, size, &u)
    locate(knots, m, x + stride, size, &v)
    for i in range(size):
        out[i] = within(knots + m + u.cells[i] * m + v.cells[i], m, u.shares[i], v.shares[i])
    for i in range(size):
        out[i] = log(out[i])


cdef inline double up_to(const double* node, Py_ssize_t m, double share,
                         double beyond) noexcept nogil:
    """One of the first two tables, integrated up to a u that is `beyond` this node's."""
    return node[4 * m * m] + beyond * between(node, m, share / 2)


cdef void cdf_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                    Py_ssize_t size, const double* constants) noexcept nogil:
    cdef Py_ssize_t m = <Py_ssize_t> constants[0], i
    cdef const double* knots = constants + 1
    cdef const double* node
    cdef double beyond, height
    cdef Places u, v
    locate(knots, m, x, size, &u)
    locate(knots, m, x + stride, size, &v)
    for i in range(size):
        node = knots + m + u.cells[i] * m + v.cells[i]
        beyond = x[i] - knots[u.cells[i]]
        height = ((1 - v.shares[i] / 2) * up_to(node, m, u.shares[i], beyond)
                  + v.shares[i] / 2 * up_to(node + 1, m, u.shares[i], beyond))
        out[i] = (up_to(node + m * m, m, u.shares[i], beyond)
                  + (x[stride + i] - knots[v.cells[i]]) * height)


cdef vectorized from_nearer_end(const double* x, Py_ssize_t stride, Py_ssize_t size, Py_ssize_t m,
                                const Places* u, double* tails, Py_ssize_t* starts) noexcept nogil:
    """The second variable's smaller tail, and where u's row starts in the density from that end."""
    cdef Py_ssize_t i
    for i in range(size):
        tails[i] = fmin(x[stride + i], x[3 * stride + i])
        starts[i] = u.cells[i] * m + (2 * m * m & -<Py_ssize_t> (x[stride + i] > 0.5))


cdef vectorized store(const double* x, const double* tails, double* out, Py_ssize_t stride,
                      Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef bint is_upper
    for i in range(size):
        is_upper = x[stride + i] > 0.5
        out[i] = 1 - tails[i] if is_upper else tails[i]
        out[stride + i] = tails[i] if is_upper else 1 - tails[i]


cdef vectorized conditional_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                                  Py_ssize_t size, const double* constants) noexcept nogil:
    cdef Py_ssize_t m = <Py_ssize_t> constants[0], i
    cdef const double* knots = constants + 1
    cdef const double* node
    cdef double tails[BLOCK]
    cdef Py_ssize_t starts[BLOCK]
    cdef double height, mass
    cdef Places u, v
    locate(knots, m, x, size, &u)
    from_nearer_end(x, stride, size, m, &u, tails, starts)
    locate(knots, m, tails, size, &v)
    for i in range(size):
        node = knots + m + starts[i] + v.cells[i]
        height = within(node, m, u.shares[i], v.shares[i] / 2)
        mass = between(node + m * m, m, u.shares[i]) + (tails[i] - knots[v.cells[i]]) * height
        tails[i] = fmin(mass, 1)
    store(x, tails, out, stride, size)


cdef vectorized inverse_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                              Py_ssize_t size, const double* constants) noexcept nogil:
    cdef Py_ssize_t m = <Py_ssize_t> constants[0], left = m - 1, i, cell, half
    cdef const double* knots = constants + 1
    cdef const double* density = knots + m
    cdef const double* cdf = density + m * m
    cdef double tails[BLOCK]
    cdef Py_ssize_t starts[BLOCK]
    cdef Py_ssize_t nodes[BLOCK]
    cdef double first, last, rest, square
    cdef Places u
    locate(knots, m, x, size, &u)
    from_nearer_end(x, stride, size, m, &u, tails, starts)
    for i in range(size):
        nodes[i] = starts[i]
    while left > 1:
        half = left >> 1
        for i in range(size):
            first = between(cdf + nodes[i] + half, m, u.shares[i])
            nodes[i] += half & -<Py_ssize_t> (first <= tails[i])
        left -= half
    for i in range(size):
        cell = nodes[i] - starts[i]
        first = between(density + nodes[i], m, u.shares[i])
        last = between(density + nodes[i] + 1, m, u.shares[i])
        rest = tails[i] - between(cdf + nodes[i], m, u.shares[i])
        # Within a cell the cdf is quadratic: rest = first x + (last - first) x^2 / (2 step).
        square = first * first + 2 * (last - first) * rest / (knots[cell + 1] - knots[cell])
        tails[i] = knots[cell] + 2 * rest / (first + sqrt(fmax(square, 0)))
    store(x, tails, out, stride, size)


KERNEL = pair_kernel(0, NULL, density_block, conditional_block, inverse_block, cdf_block)
