"""The likelihood of the points or boxes of two columns, under any compiled family.

Boxes follow `families._boxes.pairs`, which does the same for a family written in Python.
"""

import numpy as np

from libc.string cimport memcpy

from .blocks cimport fill
from .pair cimport FOR_BOXES, FOR_DENSITY, RESULT_ROWS, load, log_density, prepare
from .vecmath cimport BLOCK, dot, fmax, fmin, log, vectorized

cdef enum:
    NODES = 103
    SLOTS = MOST_PARAMETERS + 1  # each holds a value for every box

# A difference this much smaller than its terms has too few digits left, and is integrated instead.
cdef double CANCELLED = 1e-8

# A tanh-sinh rule on (0, 1), with each node's complement.
cdef double[NODES] nodes, node_complements, node_weights
_grid = np.arange(-(NODES // 2), NODES // 2 + 1) / 16
_nodes = 1 / (1 + np.exp(-np.pi * np.sinh(_grid)))
nodes = _nodes
node_complements = _nodes[::-1]
node_weights = np.pi / 16 * np.cosh(_grid) * _nodes * _nodes[::-1]


# The scratch holds the constants, those with u and v exchanged, and then either the features of
# each block of points, or the slots.

cdef Py_ssize_t scratch_size(const Formulas* f, const Rows* rows) noexcept nogil:
    return 2 * f.most_constants + max(SLOTS, 4) * (rows.starts[KINDS] + BLOCK)


cdef inline double* workspace(Likelihood* likelihood) noexcept nogil:
    return likelihood.scratch + 2 * likelihood.f.most_constants


cdef inline void load_end(const double* const* end, Py_ssize_t at, Py_ssize_t size,
                          double* out) noexcept nogil:
    load(end[0] + at, end[1] + at, size, out)


cdef void start(Likelihood* likelihood) noexcept nogil:
    """Compute the features of points, once for a whole search."""
    cdef double points[4 * BLOCK]
    cdef const Rows* rows = &likelihood.rows
    cdef Py_ssize_t n = rows.starts[KINDS], at = 0, size
    cdef double* features
    cdef double* target
    while at < n and not has_boxes(rows):
        size = min(BLOCK, n - at)
        features = workspace(likelihood) + 4 * at
        target = &points[0] if likelihood.f.features else features
        load_end(rows.lower[0], at, size, target)
        load_end(rows.lower[1], at, size, target + BLOCK)
        if likelihood.f.features:
            likelihood.f.features(points, features, BLOCK, 4, size, NULL)
        at += BLOCK


cdef vectorized add_block(const double* results, const double* weights, int parameters,
                          Py_ssize_t size, Sums* sums) noexcept nogil:
    cdef double weighted[BLOCK]
    cdef const double* scores = results + BLOCK
    cdef Py_ssize_t i
    cdef int j, k
    sums.value += dot(results, weights, size)
    for j in range(parameters):
        sums.gradient[j] += dot(scores + j * BLOCK, weights, size)
        for i in range(size):
            weighted[i] = weights[i] * scores[j * BLOCK + i]
        for k in range(j + 1):
            sums.products[j][k] += dot(weighted, scores + k * BLOCK, size)


cdef void sum_points(Likelihood* likelihood, const double* parameters, Sums* sums) noexcept nogil:
    """Add to `sums`. Only the lower triangle of its products is filled."""
    cdef double results[RESULT_ROWS * BLOCK]
    cdef double ones[BLOCK]
    cdef const Formulas* f = likelihood.f
    cdef const double* weights = likelihood.rows.weights
    cdef Py_ssize_t n = likelihood.rows.starts[KINDS], at = 0, size
    fill(ones, 1, BLOCK)
    prepare(f, parameters, FOR_DENSITY, likelihood.scratch)
    while at < n:
        size = min(BLOCK, n - at)
        f.density(workspace(likelihood) + 4 * at, results, BLOCK, 2 if f.features else 4, size,
                  likelihood.scratch)
        add_block(results, weights + at if weights else &ones[0], f.parameters, size, sums)
        at += BLOCK


cdef inline double between(double low, double lowbar, double high, double highbar) noexcept nogil:
    """The length of an interval, from the side on which the difference keeps its digits."""
    return fmax(high - low if low < 0.5 else lowbar - highbar, 0)


cdef inline double width(const Rows* rows, int j, Py_ssize_t i) noexcept nogil:
    return between(rows.lower[j][0][i], rows.lower[j][1][i], rows.upper[j][0][i],
                   rows.upper[j][1][i])


cdef inline double strip(const Rows* rows, int free, Py_ssize_t i, const double* low,
                         const double* high) noexcept nogil:
    """The rise of h over an interval, from h at its ends. At 0 and 1, h is exact."""
    cdef bint from_zero = rows.lower[free][0][i] == 0, to_one = rows.upper[free][1][i] == 0
    return between(0 if from_zero else low[0], 1 if from_zero else low[BLOCK],
                   1 if to_one else high[0], 0 if to_one else high[BLOCK])


cdef void strip_ratios(const Formulas* f, const double* constants, const Rows* rows, int given,
                       Py_ssize_t at, Py_ssize_t size, double* out) noexcept nogil:
    """Rows in which the variable `given` is a point."""
    cdef double points[4 * BLOCK]
    cdef double low[2 * BLOCK]
    cdef double high[2 * BLOCK]
    cdef int free = 1 - given
    cdef Py_ssize_t i
    load_end(rows.lower[given], at, size, points)
    load_end(rows.lower[free], at, size, points + BLOCK)
    f.conditional(points, low, BLOCK, 4, size, constants)
    load_end(rows.upper[free], at, size, points + BLOCK)
    f.conditional(points, high, BLOCK, 4, size, constants)
    for i in range(size):
        out[i] = strip(rows, free, at + i, low + i, high + i) / width(rows, free, at + i)


cdef double integrated_ratio(const Formulas* f, const double* constants, const Rows* rows,
                             int given, Py_ssize_t i) noexcept nogil:
    """A rectangle as the mean of its strips. Nothing cancels, at fifty times the cost."""
    cdef double points[4 * BLOCK]
    cdef double h[2 * BLOCK]
    cdef int free = 1 - given, k, side
    cdef double length = width(rows, given, i), total = 0
    # The first half of the block has the lower end of the other variable, the second the upper.
    for k in range(NODES):
        points[k] = points[NODES + k] = fmax(rows.lower[given][0][i] + nodes[k] * length, 1e-300)
        points[2 * BLOCK + k] = points[2 * BLOCK + NODES + k] = fmax(
            rows.upper[given][1][i] + node_complements[k] * length, 1e-300
        )
    for side in range(2):
        fill(points + (1 + 2 * side) * BLOCK, fmax(rows.lower[free][side][i], 1e-300), NODES)
        fill(points + (1 + 2 * side) * BLOCK + NODES, fmax(rows.upper[free][side][i], 1e-300), NODES)
    f.conditional(points, h, BLOCK, 4, 2 * NODES, constants)
    for k in range(NODES):
        total += node_weights[k] * strip(rows, free, i, h + k, h + NODES + k)
    return total / width(rows, free, i)


cdef void corner(const Formulas* f, const double* constants, const double* const* first,
                 const double* const* second, Py_ssize_t at, Py_ssize_t size,
                 double* out) noexcept nogil:
    """The cdf at one corner of each rectangle. On the boundary of the square it is u v."""
    cdef double points[4 * BLOCK]
    cdef double values[BLOCK]
    cdef Py_ssize_t places[BLOCK]
    cdef Py_ssize_t inner = 0, i
    for i in range(at, at + size):
        out[i - at] = first[0][i] * second[0][i]
        if out[i - at] > 0 and first[1][i] * second[1][i] > 0:
            points[inner] = first[0][i]
            points[BLOCK + inner] = second[0][i]
            points[2 * BLOCK + inner] = first[1][i]
            points[3 * BLOCK + inner] = second[1][i]
            places[inner] = i - at
            inner += 1
    f.cdf(points, values, BLOCK, 4, inner, constants)
    for i in range(inner):
        out[places[i]] = values[i]


cdef void rectangle_ratios(const Formulas* f, const double** constants, const Rows* rows,
                           Py_ssize_t at, Py_ssize_t size, double* out) noexcept nogil:
    cdef double top[BLOCK]
    cdef double right[BLOCK]
    cdef double left[BLOCK]
    cdef double bottom[BLOCK]
    cdef double mass, first, second
    cdef Py_ssize_t i
    cdef int given
    corner(f, constants[0], rows.upper[0], rows.upper[1], at, size, top)
    corner(f, constants[0], rows.upper[0], rows.lower[1], at, size, right)
    corner(f, constants[0], rows.lower[0], rows.upper[1], at, size, left)
    corner(f, constants[0], rows.lower[0], rows.lower[1], at, size, bottom)
    for i in range(size):
        mass = (top[i] - right[i]) - (left[i] - bottom[i])
        first = width(rows, 0, at + i)
        second = width(rows, 1, at + i)
        if mass > CANCELLED * fmin(rows.upper[0][0][at + i], rows.upper[1][0][at + i]):
            out[i] = mass / (first * second)
        else:
            # Integrate over the narrower variable, and difference over the wider.
            given = second < first
            out[i] = integrated_ratio(f, constants[given], rows, given, at + i)


cdef vectorized take_logs(double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        x[i] = log(fmax(x[i], 1e-300))


cdef double* box_logs(Likelihood* likelihood, const double* parameters, int slot) noexcept nogil:
    """Write each box's log-likelihood, relative to independence, to a slot. Returns that slot."""
    cdef double points[4 * BLOCK]
    cdef double results[RESULT_ROWS * BLOCK]
    cdef double swapped[MOST_PARAMETERS]
    cdef const double* constants[2]
    cdef const Formulas* f = likelihood.f
    cdef const Rows* rows = &likelihood.rows
    cdef double* out = workspace(likelihood) + slot * rows.starts[KINDS]
    cdef Py_ssize_t at, size
    cdef int kind, k
    cdef bint exchangeable = True
    for k in range(f.parameters):
        swapped[k] = parameters[f.swapped[k]]
        exchangeable &= f.swapped[k] == k
    constants[0] = constants[1] = likelihood.scratch
    prepare(f, parameters, FOR_BOXES, likelihood.scratch)
    if not exchangeable:
        constants[1] = likelihood.scratch + f.most_constants
        prepare(f, swapped, FOR_BOXES, likelihood.scratch + f.most_constants)

    for kind in range(KINDS):
        at = rows.starts[kind]
        while at < rows.starts[kind + 1]:
            size = min(BLOCK, rows.starts[kind + 1] - at)
            if kind == POINTS:
                load_end(rows.lower[0], at, size, points)
                load_end(rows.lower[1], at, size, points + BLOCK)
                log_density(f, constants[0], points, size, results)
                memcpy(out + at, results, size * sizeof(double))
            elif kind == RECTANGLES:
                rectangle_ratios(f, constants, rows, at, size, out + at)
            else:
                k = kind == SECOND_IS_POINT
                strip_ratios(f, constants[k], rows, k, at, size, out + at)
            at += size
    take_logs(out + rows.starts[POINTS + 1], rows.starts[KINDS] - rows.starts[POINTS + 1])
    return out
