"""Run the steps of a vine's recursion over blocks of rows, on threads."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from .normal cimport ndtri, smaller_tail
from .pair cimport RESULT_ROWS, Formulas, PairKernel, invert, load, log_density
from .threads cimport team_size
from .vecmath cimport BLOCK, fmax, fmin, vectorized

cdef enum Operation:
    DENSITY
    CONDITIONAL
    INVERSE
    SCORES
    PROBABILITIES
    SUM
    FEATURE_DENSITY

ADD_DENSITY, CONDITION, INVERT = DENSITY, CONDITIONAL, INVERSE
# Between Gaussian pairs a variable stays a normal score, on which their h-functions are sums.
TO_SCORES, FROM_SCORES, SUM_SCORES, ADD_SCORE_DENSITY = SCORES, PROBABILITIES, SUM, FEATURE_DENSITY

cdef double LAST_SCORE = 37.0470962993612  # of 1e-300, the smallest coordinate of a point


cdef struct Step:
    Operation operation
    const Formulas* f
    const double* constants
    bint flip[2]
    Py_ssize_t sources[2]
    Py_ssize_t target


cdef class Walk:
    """Steps that each read two slots, and write a third or add to the log density.

    A slot holds a variable of one block: u and then 1 - u, or its normal scores. The first slots
    get the input's variables. `results` names those that are returned.
    """

    cdef Step* steps
    cdef Py_ssize_t count, slots
    cdef const Py_ssize_t[::1] results
    cdef object owners

    def __init__(self, steps, Py_ssize_t slots, results):
        cdef Step* step
        cdef PairKernel kernel
        cdef const double[::1] constants
        self.owners = list(steps)
        self.count = len(steps)
        self.slots = slots
        self.results = np.array(results, dtype=np.intp)
        self.steps = <Step*> calloc(self.count + 1, sizeof(Step))
        if not self.steps:
            raise MemoryError
        step = self.steps
        for operation, kernel, constants, flip_u, flip_v, u, v, target in steps:
            step.operation = operation
            step.f = &kernel.formulas
            step.constants = &constants[0]
            step.flip[0], step.flip[1] = flip_u, flip_v
            step.sources[0], step.sources[1] = u, v
            step.target = target
            step += 1

    def __dealloc__(self):
        free(self.steps)

    def run(self, u, ubar):
        """From (d, n) points: the sum of the log densities, and the results' u and 1 - u."""
        cdef const double[:, ::1] lower = np.ascontiguousarray(u, dtype=float)
        cdef const double[:, ::1] upper = np.ascontiguousarray(ubar, dtype=float)
        cdef Py_ssize_t d = lower.shape[0], n = lower.shape[1], outputs = self.results.shape[0]
        # Blocks shorten where a large vine would hold over 32 MB in each thread.
        cdef Py_ssize_t length = max(1, min(n, BLOCK, max(16, 2**21 // self.slots)))
        cdef Py_ssize_t blocks = (n + length - 1) // length, done = 0, stop, b, at, size, j
        cdef int threads = team_size(blocks, 20.0 * length * self.count)
        cdef double* slots
        result = np.zeros((1 + 2 * outputs, n))
        cdef double[:, ::1] out = result
        cdef double[:, ::1] scratch = np.empty((threads, 2 * self.slots * length))
        while done < blocks:
            # Batches of about a second leave room for Ctrl-C.
            stop = min(blocks, done + threads * (1 + 100_000 // (1 + self.count)))
            for b in prange(done, stop, nogil=True, schedule="dynamic", num_threads=threads):
                at = b * length
                size = min(length, n - at)
                slots = &scratch[threadid(), 0]
                for j in range(d):
                    copy(&lower[j, at], slots + 2 * j * length, size)
                    copy(&upper[j, at], slots + (2 * j + 1) * length, size)
                for j in range(self.count):
                    take(self.steps + j, slots, length, size, &out[0, at])
                for j in range(outputs):
                    copy(slots + 2 * self.results[j] * length, &out[1 + j, at], size)
                    copy(slots + (2 * self.results[j] + 1) * length, &out[1 + outputs + j, at], size)
            PyErr_CheckSignals()
            done = stop
        return result[0], result[1:1 + outputs], result[1 + outputs:]


cdef inline void copy(const double* source, double* target, Py_ssize_t size) noexcept nogil:
    memcpy(target, source, size * sizeof(double))


cdef vectorized take_on_scores(const Step* step, double* slots, Py_ssize_t length, Py_ssize_t size,
                               double* total) noexcept nogil:
    cdef double results[RESULT_ROWS * BLOCK]
    cdef double scores[2 * BLOCK]
    cdef const double* first = slots + 2 * step.sources[0] * length
    cdef const double* second = slots + 2 * step.sources[1] * length
    cdef double* target = slots + 2 * step.target * length
    cdef double tail
    cdef Py_ssize_t i
    if step.operation == FEATURE_DENSITY:
        copy(first, scores, size)
        copy(second, scores + BLOCK, size)
        step.f.density(scores, results, BLOCK, 2, size, step.constants)
        for i in range(size):
            total[i] += results[i]
        return
    if step.operation == SCORES:
        for i in range(size):
            results[i] = ndtri(fmax(first[i], 1e-300), fmax(first[length + i], 1e-300))
    elif step.operation == SUM:
        for i in range(size):
            results[i] = step.constants[0] * first[i] + step.constants[1] * second[i]
            results[i] = fmax(-LAST_SCORE, fmin(results[i], LAST_SCORE))
    else:
        for i in range(size):
            tail = smaller_tail(first[i])
            results[i] = 1 - tail if first[i] > 0 else tail
            results[BLOCK + i] = tail if first[i] > 0 else 1 - tail
        copy(results + BLOCK, target + length, size)
    copy(results, target, size)


cdef void take(const Step* step, double* slots, Py_ssize_t length, Py_ssize_t size,
               double* total) noexcept nogil:
    cdef double points[4 * BLOCK]
    cdef double results[RESULT_ROWS * BLOCK]
    cdef double* slot
    cdef Py_ssize_t i
    if step.operation >= SCORES:
        take_on_scores(step, slots, length, size, total)
        return
    # A reflection swaps u with 1 - u, on the way in and on the way out.
    for i in range(2):
        slot = slots + 2 * step.sources[i] * length
        load(slot + step.flip[i] * length, slot + (1 - step.flip[i]) * length, size,
             points + i * BLOCK)
    if step.operation == DENSITY:
        log_density(step.f, step.constants, points, size, results)
        for i in range(size):
            total[i] += results[i]
        return
    if step.operation == CONDITIONAL:
        step.f.conditional(points, results, BLOCK, 4, size, step.constants)
    else:
        invert(step.f, step.constants, points, size, results)
    slot = slots + 2 * step.target * length
    copy(results, slot + step.flip[1] * length, size)
    copy(results + BLOCK, slot + (1 - step.flip[1]) * length, size)
