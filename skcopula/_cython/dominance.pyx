"""How many observations lie below each query in every coordinate.

Coordinates are integers. An observation has its slot, a position in [0, n) in sorted order, and a
query has its reach: it covers the slots below that.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from .counter cimport Counter, count_below, counter_size, insert, reset
from .threads cimport team_size
from .vecmath cimport popcount, vectorized

cdef enum:
    WORDS = 16
    SET = 1024  # observations in one bit set


cdef vectorized sweep_part(const int32_t* second_slot, Py_ssize_t n, const int32_t* first_reach,
                           const int32_t* second_reach, const int32_t* queries, Py_ssize_t m,
                           uint64_t* storage, int64_t* out) noexcept nogil:
    cdef Counter seen
    cdef Py_ssize_t k, query, i = 0
    reset(&seen, storage, n)
    for k in range(m):
        query = queries[k]
        while i < first_reach[query]:
            insert(&seen, second_slot[i])
            i += 1
        out[query] = count_below(&seen, second_reach[query])


def sweep(const int32_t[::1] second_slot, const int32_t[:, ::1] reach,
          const int32_t[::1] queries):
    """Two dimensions, in O((n + m) log n).

    second_slot lists the observations in the order of the first variable, and queries is the
    argsort of reach[0].
    """
    cdef Py_ssize_t n = second_slot.shape[0], m = reach.shape[1], part, start
    # Each thread repeats the insertions, so a second one pays only for many queries.
    cdef int threads = team_size(m // (n + 1) + 1, 5.0 * n)
    cdef uint64_t[:, ::1] storage = np.empty((threads, counter_size(n)), dtype=np.uint64)
    result = np.zeros(m, dtype=np.int64)
    cdef int64_t[::1] out = result
    if n and m:
        for part in prange(threads, nogil=True, num_threads=threads):
            start = m * part // threads
            sweep_part(&second_slot[0], n, &reach[0, 0], &reach[1, 0], &queries[start],
                       m * (part + 1) // threads - start, &storage[part, 0], &out[0])
    return result


def group_members(const int32_t[:, ::1] order):
    """Sort the slots of each variable by set, for `bit_sets`: (slots, members), both (d, n)."""
    cdef Py_ssize_t d = order.shape[0], n = order.shape[1], j, slot, at, row
    cdef Py_ssize_t[::1] filled = np.empty(n // SET + 1, dtype=np.intp)
    result = np.empty((2, d, n), dtype=np.int32)
    cdef int32_t[:, :, ::1] out = result
    with nogil:
        for j in range(d):
            filled[:] = 0
            for slot in range(n):
                row = order[j, slot]
                at = row // SET * SET + filled[row // SET]
                filled[row // SET] += 1
                out[0, j, at], out[1, j, at] = slot, row % SET
    return tuple(result)


cdef vectorized count_set(const int32_t* slots, const int32_t* members, Py_ssize_t n,
                          Py_ssize_t size, const int32_t* reach, const int32_t* queries,
                          Py_ssize_t d, Py_ssize_t m, uint64_t* inside,
                          int64_t* out) noexcept nogil:
    cdef uint64_t covered[WORDS]
    cdef uint64_t* bits
    cdef Py_ssize_t j, k, i, w, count
    memset(inside, 255, 8 * WORDS * m)
    for j in range(d):
        memset(covered, 0, sizeof(covered))
        i = 0
        for k in range(m):
            while i < size and slots[j * n + i] < reach[j * m + k]:
                covered[members[j * n + i] >> 6] |= <uint64_t> 1 << (members[j * n + i] & 63)
                i += 1
            bits = inside + WORDS * queries[j * m + k]
            for w in range(WORDS):
                bits[w] &= covered[w]
    for k in range(m):
        count = 0
        for w in range(WORDS):
            count += popcount(inside[WORDS * k + w])
        out[k] += count


def bit_sets(const int32_t[:, ::1] slots, const int32_t[:, ::1] members,
             const int32_t[:, ::1] sorted_reach, const int32_t[:, ::1] queries):
    """Any dimension, in O(n m d / 64) word operations. queries is the argsort of the reaches."""
    cdef Py_ssize_t d = slots.shape[0], n = slots.shape[1], m = queries.shape[1]
    cdef Py_ssize_t sets = (n + SET - 1) // SET, s
    cdef int threads = team_size(sets, 5.0 * m * d)
    cdef uint64_t[:, ::1] inside = np.empty((threads, WORDS * m), dtype=np.uint64)
    result = np.zeros((threads, m), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    if m:
        for s in prange(sets, nogil=True, schedule="static", num_threads=threads):
            count_set(&slots[0, s * SET], &members[0, s * SET], n, min(SET, n - s * SET),
                      &sorted_reach[0, 0], &queries[0, 0], d, m, &inside[threadid(), 0],
                      &out[threadid(), 0])
    return result.sum(axis=0)


cdef vectorized sum_part(const int32_t* order, const int32_t* second_slot, Py_ssize_t n,
                         const int32_t* reach, const int32_t* queries, Py_ssize_t m,
                         const double* weights, Py_ssize_t width, double* tree,
                         double* out) noexcept nogil:
    cdef Py_ssize_t k, query, node, b, i = 0
    for k in range(m):
        query = queries[k]
        while i < reach[query]:
            node = second_slot[i]
            while node < n:
                for b in range(width):
                    tree[node * width + b] += weights[order[i] * width + b]
                node |= node + 1
            i += 1
        node = reach[m + query]
        while node > 0:
            for b in range(width):
                out[query * width + b] += tree[(node - 1) * width + b]
            node &= node - 1


def sweep_sums(const int32_t[::1] order, const int32_t[::1] second_slot,
               const int32_t[:, ::1] reach, const int32_t[::1] queries,
               const double[:, ::1] weights):
    """As `sweep`, but summing rows of weights in a Fenwick tree. order is the first argsort."""
    cdef Py_ssize_t n = order.shape[0], m = queries.shape[0], width = weights.shape[1]
    cdef double[:, ::1] tree = np.zeros((n, width))
    cdef double[:, ::1] out = np.zeros((m, width))
    if n and m and width:
        with nogil:
            sum_part(&order[0], &second_slot[0], n, &reach[0, 0], &queries[0], m, &weights[0, 0],
                     width, &tree[0, 0], &out[0, 0])
    return out.base


cdef vectorized run_totals(const int32_t* order, Py_ssize_t n, const double* weights,
                           Py_ssize_t width, double* out) noexcept nogil:
    cdef Py_ssize_t i, b
    for i in range(n):
        for b in range(width):
            out[(i + 1) * width + b] = out[i * width + b] + weights[order[i] * width + b]


def running_sums(const int32_t[::1] order, const double[:, ::1] weights):
    """Row i is the sum of the first i rows of weights, taken in this order."""
    cdef Py_ssize_t n = order.shape[0], width = weights.shape[1]
    cdef double[:, ::1] out = np.zeros((n + 1, width))
    if n and width:
        with nogil:
            run_totals(&order[0], n, &weights[0, 0], width, &out[0, 0])
    return out.base


cdef vectorized subtract_totals(const int32_t* order, const int32_t* queries, const int32_t* reach,
                                Py_ssize_t m, const double* weights, Py_ssize_t width,
                                const double* factors, double* totals, double* out) noexcept nogil:
    cdef Py_ssize_t added = 0, k, b
    cdef double factor
    for k in range(m):
        while added < reach[k]:
            for b in range(width):
                totals[b] += weights[order[added] * width + b]
            added += 1
        factor = factors[queries[k]]
        for b in range(width):
            out[queries[k] * width + b] -= factor * totals[b]


def subtract_running_sums(const int32_t[::1] order, const int32_t[::1] queries,
                          const int32_t[::1] reach, const double[:, ::1] weights,
                          const double[::1] factors, double[:, ::1] out):
    """Row queries[k] of out loses its factor times row reach[k] of `running_sums`. reach rises."""
    cdef Py_ssize_t m = queries.shape[0], width = weights.shape[1]
    cdef double[::1] totals = np.zeros(width)
    if order.shape[0] and m and width:
        with nogil:
            subtract_totals(&order[0], &queries[0], &reach[0], m, &weights[0, 0], width,
                            &factors[0], &totals[0], &out[0, 0])
