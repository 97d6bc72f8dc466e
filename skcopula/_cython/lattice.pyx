"""A filter for one or two independent AR(1) states on a lattice, and tables over such states."""

import numpy as np

from libc.string cimport memcpy, memset

from .vecmath cimport add_four, dot, exp, fmax, fmin, log, vectorized

cdef enum:
    ORDER = 8

STENCIL = ORDER


cdef struct Axis:
    Py_ssize_t size
    const double* matrix  # row i is the law of the next node, given node i
    const Py_ssize_t* band  # where each row starts and stops


cdef vectorized advance(const double* logs, double* weight, double* work, Axis* slow, Axis* fast,
                        double cutoff, double* out) noexcept nogil:
    cdef Py_ssize_t n = fast.size, size = slow.size * n, i, j, k, low, high, start, stop
    cdef double top = -1e308, total, w, w1, w2, w3
    cdef double lanes[4]
    cdef double* target
    cdef const double* source
    for k in range(4):
        lanes[k] = top
    for i in range(size):  # a node without weight must not set the scale
        work[i] = logs[i] if weight[i] > 0 else -1e308
    for i in range(size // 4):
        for k in range(4):
            lanes[k] = fmax(lanes[k], work[4 * i + k])
    top = fmax(fmax(lanes[0], lanes[1]), fmax(lanes[2], lanes[3]))
    for i in range(size):
        work[i] = exp(fmax(work[i] - top, -300))
    total = dot(weight, work, size)
    out[0] = top + log(total)
    total = 1 / total
    for i in range(size):
        w = weight[i] * work[i] * total
        work[i] = w if w > cutoff else 0
    memset(weight, 0, 8 * size)
    target = weight if slow.size == 1 else work + size
    for i in range(slow.size):
        low, high = n, 0
        memset(work + size, 0, 8 * n)
        for j in range(0, n, 4):  # four nodes at a time save most of the loads and stores
            source = work + i * n + j
            w, w1, w2, w3 = source[0], source[1], source[2], source[3]
            if w + w1 + w2 + w3 > 0:
                start = n
                stop = 0
                source = fast.matrix + j * n
                for k in range(j, j + 4):
                    start = min(start, fast.band[2 * k])
                    stop = max(stop, fast.band[2 * k + 1])
                low, high = min(low, start), max(high, stop)
                for k in range(start, stop):
                    target[k] += (w * source[k] + w1 * source[n + k]) + (
                        w2 * source[2 * n + k] + w3 * source[3 * n + k]
                    )
        if slow.size > 1:
            for j in range(slow.band[2 * i], slow.band[2 * i + 1]):
                w = slow.matrix[i * slow.size + j]
                for k in range(low, high):
                    weight[j * n + k] += w * target[k]


def run(const double[:, ::1] logs, double[::1] weight, const double[:, ::1] first,
        const Py_ssize_t[:, ::1] first_band, const double[:, ::1] second,
        const Py_ssize_t[:, ::1] second_band, double cutoff, double[:, ::1] predicted=None):
    """Each row's log density, from its values at the nodes. `weight` moves on, in place.

    The second state's nodes run fastest, and their number is a multiple of 4.
    """
    cdef Axis slow = Axis(first.shape[0], &first[0, 0], &first_band[0, 0])
    cdef Axis fast = Axis(second.shape[0], &second[0, 0], &second_band[0, 0])
    cdef double[::1] out = np.empty(logs.shape[0]), work = np.empty(weight.shape[0] + fast.size)
    cdef bint record = predicted is not None
    cdef Py_ssize_t t
    with nogil:
        for t in range(logs.shape[0]):
            if record:
                memcpy(&predicted[t, 0], &weight[0], 8 * weight.shape[0])
            advance(&logs[t, 0], &weight[0], &work[0], &slow, &fast, cutoff, &out[t])
    return out.base


cdef inline Py_ssize_t lagrange(double position, Py_ssize_t size, double* weights) noexcept nogil:
    """The first of the ORDER nodes around a position, and their weights."""
    cdef Py_ssize_t start, k
    cdef double product = 1
    cdef double[ORDER] scale = [-1 / 5040., 1 / 720., -1 / 240., 1 / 144., -1 / 144., 1 / 240.,
                                -1 / 720., 1 / 5040.]
    position = fmax(0, fmin(size - 1, position))
    start = max(0, min(size - ORDER, <Py_ssize_t> position - ORDER // 2 + 1))
    for k in range(ORDER):
        weights[k] = product * scale[k]
        product = product * (position - start - k)
    product = 1
    for k in range(ORDER - 1, -1, -1):
        weights[k] = weights[k] * product
        product = product * (position - start - k)
    return start


def interpolation_matrix(const double[::1] positions, Py_ssize_t size):
    """(positions, size): it multiplies values at 0, 1, ..., size - 1, with size at least 8."""
    cdef double[:, ::1] out = np.zeros((positions.shape[0], size))
    cdef double weights[ORDER]
    cdef Py_ssize_t i, start
    for i in range(positions.shape[0]):
        start = lagrange(positions[i], size, weights)
        memcpy(&out[i, start], weights, 8 * ORDER)
    return out.base


cdef vectorized spread(const double* values, Py_ssize_t rows, Py_ssize_t size,
                       const double* matrix, const Py_ssize_t* band, Py_ssize_t nodes,
                       double* out) noexcept nogil:
    cdef double sums[16]  # four rows by four nodes, which stay in registers
    cdef const double* source[4]
    cdef Py_ssize_t t, group, r, j, k
    for t in range(0, rows, 4):
        for r in range(4):
            source[r] = values + min(t + r, rows - 1) * size
        for group in range(nodes // 4):
            for k in range(16):
                sums[k] = 0
            for j in range(band[2 * group], band[2 * group + 1]):
                for r in range(4):
                    add_four(sums + 4 * r, source[r][j], matrix + j * nodes + 4 * group)
            for r in range(4):
                memcpy(out + min(t + r, rows - 1) * nodes + 4 * group, sums + 4 * r, 32)


def banded_product(const double[:, ::1] values, const double[:, ::1] matrix):
    """values @ matrix, skipping the zeros above and below the band of each four columns."""
    cdef Py_ssize_t size = matrix.shape[0], nodes = matrix.shape[1], j, k
    if nodes % 4:
        raise ValueError(f"The matrix has {nodes} columns, which is no multiple of 4.")
    cdef Py_ssize_t[:, ::1] band = np.zeros((nodes // 4, 2), dtype=np.intp)
    cdef double[:, ::1] out = np.empty((values.shape[0], nodes))
    with nogil:
        for j in range(size):
            for k in range(nodes):
                if matrix[j, k]:
                    if band[k // 4, 1] == 0:
                        band[k // 4, 0] = j
                    band[k // 4, 1] = j + 1
        if out.shape[0]:
            spread(&values[0, 0], out.shape[0], size, &matrix[0, 0], &band[0, 0], nodes, &out[0, 0])
    return out.base


def interpolate(const double[:, :, ::1] table, const double[:, :, ::1] positions):
    """Each row's table at that row's (states, paths) positions. One state has one table row."""
    cdef Py_ssize_t states = positions.shape[1], t, k, i, j, first, second
    cdef double[:, ::1] out = np.zeros((positions.shape[0], positions.shape[2]))
    cdef double slow[ORDER]
    cdef double fast[ORDER]
    cdef double total
    with nogil:
        for t in range(positions.shape[0]):
            for k in range(positions.shape[2]):
                second = lagrange(positions[t, states - 1, k], table.shape[2], fast)
                first = 0
                slow[0] = 1
                if states == 2:
                    first = lagrange(positions[t, 0, k], table.shape[1], slow)
                for i in range(ORDER if states == 2 else 1):
                    total = 0
                    for j in range(ORDER):
                        total += fast[j] * table[t, first + i, second + j]
                    out[t, k] += slow[i] * total
    return out.base
