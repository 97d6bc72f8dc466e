"""Mixtures of products: the empirical beta and checkerboard copulas.

Axis j has cells[j] cells. Cell r carries the uniform law on (r, r + 1) / cells, or with `beta` the
law of the order statistic r + 1 among that many uniforms. In component i, variable j is the equal
mixture of the cells from first[j, i] up to stop[j, first[j, i]], which is more than one cell where
there are ties. A query tabulates each axis once, and then costs O(d) for each component.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport lgamma
from libc.stdint cimport int32_t

from .blocks cimport fill
from .threads cimport team_size
from .vecmath cimport INFINITY, dot, exp, fabs, fmax, fmin, log, log1p, vectorized

cdef enum Task:
    CDF, LOG_DENSITY, ROSENBLATT, INVERSE_ROSENBLATT


cdef struct Axis:
    Py_ssize_t cells
    bint beta
    bint tied
    const int32_t* first
    const int32_t* stop
    const double* ratio  # of the binomial coefficients k + 1 and k
    const double* log_norm  # of the beta density in each cell


cdef struct Scratch:
    double* table
    double* mass
    double* product
    double* log_weight


cdef inline void tabulate_cdf(const Axis* axis, double u, double* table) noexcept nogil:
    """The cdf of each cell at u. For a beta cell r, that is P(Binomial(n, u) > r)."""
    cdef Py_ssize_t n = axis.cells, mode, k, low, high
    cdef double odds, term, total
    if not axis.beta or u <= 0 or u >= 1:
        for k in range(n):
            table[k] = fmin(1, fmax(0, u * n - <int> k))
        return
    # Binomial terms relative to the mode. The upper tail is followed as far as it can be held,
    # for the sake of small values; the lower one only until it no longer changes the total.
    odds = u / (1 - u)
    mode = min(n, <Py_ssize_t> (u * (n + 1)))
    table[mode] = 1
    high, term = mode, 1
    while high < n and term > 1e-290:
        term *= odds * axis.ratio[high]
        high += 1
        table[high] = term
    low, term, odds = mode, 1, (1 - u) / u
    while low > 0 and term > 1e-20:
        term *= odds * axis.ratio[n - low]
        low -= 1
        table[low] = term
    total = 0
    for k in range(high, low - 1, -1):
        term = table[k]
        table[k] = total
        total += term
    total = 1 / total
    for k in range(low, high):
        table[k] *= total
    fill(table, 1, low)
    fill(table + high, 0, n - high)


cdef inline void tabulate_log_density(const Axis* axis, double u, double* table) noexcept nogil:
    cdef Py_ssize_t n = axis.cells, k
    cdef double log_u, log_ubar
    if axis.beta:
        log_u, log_ubar = fmax(log(u), -1e200), fmax(log1p(-u), -1e200)
        for k in range(n):
            table[k] = axis.log_norm[k] + <int> k * log_u + <int> (n - 1 - k) * log_ubar
    else:
        fill(table, -INFINITY, n)
        table[min(n - 1, <Py_ssize_t> (u * n))] = log(n)


cdef inline double top_of(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double top = -INFINITY
    cdef Py_ssize_t i
    for i in range(n):
        top = fmax(top, x[i])
    return top


cdef inline void pool_ties(const Axis* axis, double* table, bint logs) noexcept nogil:
    """Put the mean of each group of tied cells in its first cell."""
    cdef Py_ssize_t k, stop, start = 0
    cdef double total, top
    while axis.tied and start < axis.cells:
        stop = axis.stop[start]
        if stop > start + 1:
            total, top = 0, top_of(table + start, stop - start)
            if not logs:
                for k in range(start, stop):
                    total += table[k]
                table[start] = total / (stop - start)
            elif top > -INFINITY:
                for k in range(start, stop):
                    total += exp(table[k] - top)
                table[start] = top + log(total / (stop - start))
        start = stop


cdef inline void multiply_cdf(const Axis* axis, double u, Py_ssize_t size,
                              Scratch* s) noexcept nogil:
    cdef Py_ssize_t i
    tabulate_cdf(axis, u, s.table)
    pool_ties(axis, s.table, False)
    for i in range(size):
        s.product[i] *= s.table[axis.first[i]]


cdef inline double condition(const Axis* axis, double u, Py_ssize_t size,
                             Scratch* s) noexcept nogil:
    """Multiply the weights by the densities at u, and return the largest log weight."""
    cdef Py_ssize_t i
    cdef double top
    tabulate_log_density(axis, u, s.table)
    pool_ties(axis, s.table, True)
    for i in range(size):
        s.product[i] = s.log_weight[i] + s.table[axis.first[i]]
    top = top_of(s.product, size)
    # Off the support any conditional law is valid: the weights stay as they were.
    if top > -INFINITY:
        for i in range(size):
            s.log_weight[i] = s.product[i]
    return top


cdef inline double normalise(Py_ssize_t size, Scratch* s) noexcept nogil:
    """Set product to the current weights, summing to 1, and return the log of their total."""
    cdef double top = top_of(s.log_weight, size), total = 0
    cdef Py_ssize_t i
    for i in range(size):
        s.product[i] = exp(s.log_weight[i] - top)
    for i in range(size):
        total += s.product[i]
    for i in range(size):
        s.product[i] /= total
    return top + log(total)


cdef inline void cell_masses(const Axis* axis, Py_ssize_t size, Scratch* s) noexcept nogil:
    """The probability of each cell under the current weights."""
    cdef Py_ssize_t i, stop, start = 0
    normalise(size, s)
    fill(s.mass, 0, axis.cells)
    for i in range(size):
        s.mass[axis.first[i]] += s.product[i]
    while axis.tied and start < axis.cells:
        stop = axis.stop[start]
        fill(s.mass + start, s.mass[start] / (stop - start), stop - start)
        start = stop


cdef inline double quantile(const Axis* axis, double w, Scratch* s) noexcept nogil:
    """Invert the mixture of cells: exactly for uniform cells, and from there by Newton's method."""
    cdef Py_ssize_t n = axis.cells, k, cell = 0
    cdef double below = 0, running = 0, low = 0, high = 1, u, error, step
    for k in range(n):
        if s.mass[k] > 0:
            cell, below = k, running
            running += s.mass[k]
            if running >= w:
                break
    u = (cell + fmin(1 - 1e-15 * (cell + 1), (w - below) / s.mass[cell])) / n
    if not axis.beta:
        return fmax(u, (cell + 1e-15 * cell) / n)
    for _ in range(200):
        tabulate_cdf(axis, u, s.table)
        error = dot(s.mass, s.table, n)
        if error > w:
            high = u
        else:
            low = u
        tabulate_log_density(axis, u, s.table)
        for k in range(n):
            s.table[k] = exp(s.table[k])
        step = log(error / w) * error / dot(s.mass, s.table, n)
        if fabs(step) <= 1e-14 * u or high - low <= 1e-15 * u:
            break
        u = u - step if low < u - step < high else 0.5 * (low + high)
    return u


cdef vectorized evaluate_one(Task task, const Axis* axes, Py_ssize_t d, const double* weight,
                             const double* log_weight, Py_ssize_t size, const double* u,
                             double* out, Py_ssize_t stride, double* memory,
                             Py_ssize_t width) noexcept nogil:
    cdef Scratch s = Scratch(memory, memory + width, memory + 2 * width, memory + 3 * width)
    cdef Py_ssize_t i, j
    cdef double value
    if task == CDF:
        fill(s.product, 1, size)
        for j in range(d):
            multiply_cdf(&axes[j], u[j * stride], size, &s)
        out[0] = dot(s.product, weight, size)
        return
    for i in range(size):
        s.log_weight[i] = log_weight[i]
    for j in range(d):
        value = u[j * stride]
        if task != LOG_DENSITY and j == 0:
            out[0] = value
        elif task == ROSENBLATT:
            cell_masses(&axes[j], size, &s)
            tabulate_cdf(&axes[j], value, s.table)
            out[j * stride] = dot(s.mass, s.table, axes[j].cells)
        elif task == INVERSE_ROSENBLATT:
            cell_masses(&axes[j], size, &s)
            value = out[j * stride] = quantile(&axes[j], value, &s)
        if condition(&axes[j], value, size, &s) == -INFINITY and task == LOG_DENSITY:
            out[0] = -INFINITY
            return
    if task == LOG_DENSITY:
        out[0] = normalise(size, &s)


def evaluate(str task, const double[:, ::1] u, const double[::1] weight,
             const int32_t[:, ::1] first, const int32_t[:, ::1] stop, cells, bint beta):
    """The "cdf" or "logpdf" as (1, m), or the "rosenblatt" or "inverse_rosenblatt" as (d, m)."""
    cdef Task job = <Task> <int> ("cdf", "logpdf", "rosenblatt", "inverse_rosenblatt").index(task)
    cdef Py_ssize_t d = u.shape[0], m = u.shape[1], size = weight.shape[0], n = max(cells), j, q
    cdef Py_ssize_t width = max(size, n + 1)
    cdef int threads = team_size(m, 2.0 * width * d)
    cdef double[:, ::1] memory = np.empty((threads, 4 * width))
    cdef const double[::1] log_weight = np.log(weight)
    cdef double[::1] ratio = np.empty(n), log_norm = np.empty(n)
    cdef unsigned char[::1] storage = np.empty(d * sizeof(Axis), dtype=np.uint8)
    cdef Axis* axes = <Axis*> &storage[0]
    result = np.empty((1 if job <= LOG_DENSITY else d, m))
    cdef double[:, ::1] out = result
    for q in range(n if beta else 0):
        ratio[q] = (n - q) / (q + 1.0)
        log_norm[q] = lgamma(n + 1) - lgamma(q + 1) - lgamma(n - q)
    for j in range(d):
        tied = np.any(np.asarray(stop[j, :cells[j]]) > np.arange(1, cells[j] + 1))
        axes[j] = Axis(cells[j], beta, tied, &first[j, 0], &stop[j, 0], &ratio[0], &log_norm[0])
    for q in prange(m, nogil=True, schedule="static", num_threads=threads):
        evaluate_one(job, axes, d, &weight[0], &log_weight[0], size, &u[0, q], &out[0, q], m,
                     &memory[threadid(), 0], width)
    return result
