"""Ranks: within a sample by radix sort, and of new values by bisection."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memset

from .threads cimport team_size
from .vecmath cimport BLOCK, bits, prefetch

cdef enum:
    DIGIT = 11
    BINS = 2048
    LANES = 16  # bisections that advance together, so that their cache misses overlap
    SHORT = 48  # runs up to this length go to insertion sort

cdef enum Ties:
    AVERAGE, LOWEST, HIGHEST, ORDINAL


cdef inline uint64_t key(double x) noexcept nogil:
    """An integer that sorts as x does. Adding 0 turns -0 into +0."""
    cdef uint64_t b = bits(x + 0.0)
    return b ^ (-(b >> 63) | (<uint64_t> 1 << 63))


cdef void sort_short(const double* x, uint64_t* words, Py_ssize_t n, uint64_t at) noexcept nogil:
    cdef double values[SHORT]
    cdef double value
    cdef uint64_t row, first = at
    cdef Py_ssize_t i, k
    for i in range(n):
        row = <uint32_t> words[i]
        value = x[row]
        k = i
        while k > 0 and values[k - 1] > value:
            values[k], words[k] = values[k - 1], words[k - 1]
            k -= 1
        values[k], words[k] = value, row
    for i in range(n):
        if i > 0 and values[i] != values[i - 1]:
            first = at + i
        words[i] |= first << 32


cdef void sort(const double* x, uint64_t* words, uint64_t* spare, Py_ssize_t n,
               uint64_t at) noexcept nogil:
    """Stably sort the row numbers in the low halves of words by x.

    Each high half ends as the position where its group of ties starts, counted from `at`. On the
    way it holds the leading 32 bits of the key within the range of the keys. That separates
    almost all rows, and one recursion settles the rest.
    """
    cdef uint32_t counts[3][BINS]
    cdef uint64_t word, lowest = <uint64_t> -1, highest = 0
    cdef uint32_t total, count
    cdef Py_ssize_t i, stop, level, digit
    cdef int shift = 0
    cdef uint64_t* source = spare
    cdef uint64_t* target = words
    if n <= SHORT:
        sort_short(x, words, n, at)
        return

    for i in range(n):
        word = key(x[<uint32_t> words[i]])
        lowest, highest = min(lowest, word), max(highest, word)
    if lowest == highest:
        for i in range(n):
            words[i] = at << 32 | <uint32_t> words[i]
        return
    while (highest - lowest) >> shift >> 32:
        shift += 1

    memset(counts, 0, sizeof(counts))
    for i in range(n):
        word = (key(x[<uint32_t> words[i]]) - lowest) >> shift
        spare[i] = word << 32 | <uint32_t> words[i]
        for level in range(3):
            counts[level][word >> (DIGIT * level) & (BINS - 1)] += 1
    for level in range(3):
        total = 0
        for digit in range(BINS):
            count = counts[level][digit]
            counts[level][digit] = total
            total += count
        for i in range(n):
            word = source[i]
            digit = word >> (32 + DIGIT * level) & (BINS - 1)
            target[counts[level][digit]] = word
            prefetch(target + counts[level][digit] + 8)
            counts[level][digit] += 1
        source, target = target, source

    i = 0
    while i < n:
        if i + 64 < n and words[i + 63] >> 32 == words[i + 64] >> 32:
            prefetch(x + <uint32_t> words[i + 63])
            prefetch(x + <uint32_t> words[i + 64])
        stop = i + 1
        while stop < n and words[stop] >> 32 == words[i] >> 32:
            stop += 1
        if stop == i + 1:
            words[i] = (at + i) << 32 | <uint32_t> words[i]
        else:
            sort(x, words + i, spare + i, stop - i, at + i)
        i = stop


cdef void sort_all(const double* x, uint64_t* words, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        words[i] = i
    sort(x, words, words + n, n, 0)


cdef inline Py_ssize_t end_of_ties(const uint64_t* words, Py_ssize_t start,
                                   Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t stop = start + 1
    while stop < n and words[stop] >> 32 == <uint64_t> start:
        stop += 1
    return stop


cdef void rank_one(const double* x, double* out, uint64_t* words, Py_ssize_t n, Ties ties,
                   double divisor) noexcept nogil:
    # Scattering 4-byte doubled ranks, then converting in order, halves the cache misses.
    cdef uint32_t* doubled = <uint32_t*> (words + n)
    cdef Py_ssize_t i, stop, start = 0
    sort_all(x, words, n)
    while start < n:
        stop = end_of_ties(words, start, n)
        for i in range(start, stop):
            prefetch(doubled + <uint32_t> words[min(i + 24, n - 1)])
            doubled[<uint32_t> words[i]] = <uint32_t> (
                start + 1 + stop if ties == AVERAGE
                else 2 * start + 2 if ties == LOWEST
                else 2 * stop if ties == HIGHEST
                else 2 * i + 2
            )
        start = stop
    for i in range(n):
        out[i] = doubled[i] / (2 * divisor)


cdef void group_one(const double* x, int32_t* order, int32_t* below, int32_t* upto,
                    uint64_t* words, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, row, stop, start = 0
    sort_all(x, words, n)
    while start < n:
        stop = end_of_ties(words, start, n)
        for i in range(start, stop):
            row = <uint32_t> words[i]
            order[i], below[row], upto[row] = row, start, stop
        start = stop


cdef object workspace(int threads, Py_ssize_t n):
    if n >= 2**31 - 1:
        raise ValueError(f"Ranks are limited to 2**31 - 2 rows; got {n}.")
    return np.empty((threads, 2 * n + 1), dtype=np.uint64)


def transpose(const double[:, :] X):
    """A C-contiguous copy of X.T, made in blocks that fit the cache."""
    cdef Py_ssize_t n = X.shape[0], d = X.shape[1], blocks = (n + BLOCK - 1) // BLOCK, b, i, j
    result = np.empty((d, n))
    cdef double[:, ::1] out = result
    for b in prange(blocks, nogil=True, schedule="static",
                    num_threads=team_size(blocks, BLOCK * d)):
        for j in range(d):
            for i in range(b * BLOCK, min(n, (b + 1) * BLOCK)):
                out[j, i] = X[i, j]
    return result


def rank(const double[:, ::1] x, double[:, ::1] out, str ties, double divisor):
    """Write the ranks of each variable, from 1 and over divisor, to out, which may be x."""
    cdef Py_ssize_t d = x.shape[0], n = x.shape[1], j
    cdef Ties rule = <Ties> <int> ("average", "min", "max", "ordinal").index(ties)
    cdef int threads = team_size(d, 15.0 * n)
    cdef uint64_t[:, ::1] words = workspace(threads, n)
    if n:
        for j in prange(d, nogil=True, schedule="dynamic", num_threads=threads):
            rank_one(&x[j, 0], &out[j, 0], &words[threadid(), 0], n, rule, divisor)


def tie_groups(const double[:, ::1] x):
    """For each variable: the stable argsort, and the counts of values < and <= each value."""
    cdef Py_ssize_t d = x.shape[0], n = x.shape[1], j
    cdef int threads = team_size(d, 15.0 * n)
    cdef uint64_t[:, ::1] words = workspace(threads, n)
    result = np.empty((3, d, n), dtype=np.int32)
    cdef int32_t[:, :, ::1] out = result
    if n:
        for j in prange(d, nogil=True, schedule="dynamic", num_threads=threads):
            group_one(&x[j, 0], &out[0, j, 0], &out[1, j, 0], &out[2, j, 0],
                      &words[threadid(), 0], n)
    return tuple(result)


cdef double rank_at(const double* values, Py_ssize_t n, Py_ssize_t below, double x) noexcept nogil:
    """A tied value gets its average rank, and a new one lies between its neighbours' ranks."""
    cdef Py_ssize_t last = below, step = 1
    if below == n or (below == 0 and values[0] != x):
        return below + 0.5
    if values[below] != x:
        return below + 0.5 + ((x - values[below - 1]) / (values[below] - values[below - 1]) - 0.5)
    # Gallop to the last tie, then close in on it.
    while last + step < n and values[last + step] == x:
        last += step
        step *= 2
    while step > 1:
        step //= 2
        if last + step < n and values[last + step] == x:
            last += step
    return (below + last + 2) / 2.0


cdef void rank_among(
    const double* values, Py_ssize_t n, const double* x, Py_ssize_t m, double* out
) noexcept nogil:
    cdef Py_ssize_t below[LANES]
    cdef Py_ssize_t first = 0, count, left, half, k
    while first < m:
        count = min(LANES, m - first)
        for k in range(count):
            below[k] = 0
        left = n
        while left > 1:
            half = left // 2
            for k in range(count):
                below[k] += half * (not x[first + k] <= values[below[k] + half - 1])
            left -= half
        for k in range(count):
            below[k] += not x[first + k] <= values[below[k]]
            out[first + k] = rank_at(values, n, below[k], x[first + k]) / (n + 1)
        first += count


def empirical_cdfs(list samples, const double[:, ::1] x):
    """The rank over n + 1 of each row of x among its sample, which is sorted and not empty."""
    result = np.empty((x.shape[0], x.shape[1]))
    cdef double[:, ::1] out = result
    cdef const double[::1] values
    cdef Py_ssize_t j
    if x.shape[1] == 0:
        return result
    for j in range(x.shape[0]):
        values = samples[j]
        if values.shape[0] == 0:
            raise ValueError("An empirical margin needs at least one value.")
        with nogil:
            rank_among(&values[0], values.shape[0], &x[j, 0], x.shape[1], &out[j, 0])
    return result
