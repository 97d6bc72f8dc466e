"""One Cox regression for each of many columns, vectorised across the columns."""

import numpy as np

from .blocks cimport fill, run
from .vecmath cimport BLOCK, exp, fmax, fmin, vectorized

cdef double LIMIT = 600  # on a coefficient; a column's range is 1, so no exponential overflows


cdef vectorized derivatives(const double* x, Py_ssize_t stride, Py_ssize_t size,
                            const double* steps, Py_ssize_t length, const double* coef,
                            double* score, double* information) noexcept nogil:
    # Sums of weights, and of weights times x and x^2: over the risk set, and over its tied events.
    cdef double risk[3][BLOCK]
    cdef double tied[3][BLOCK]
    cdef double weight, value, count, event, share, mean, mass = 0
    cdef const double* row
    cdef Py_ssize_t i, j, k, closing
    fill(&risk[0][0], 0, 3 * BLOCK)
    fill(&tied[0][0], 0, 3 * BLOCK)
    fill(score, 0, size)
    fill(information, 0, size)
    for k in range(length):
        if steps[4 * k + 1] == 0:  # the next stratum starts
            fill(&risk[0][0], 0, 3 * BLOCK)
            continue
        row = x + <Py_ssize_t> steps[4 * k] * stride
        count = steps[4 * k + 1]
        event = steps[4 * k + 2]
        mass += event * count
        for i in range(size):
            value = row[i]
            weight = count * exp(coef[i] * value)
            risk[0][i] += weight
            risk[1][i] += weight * value
            risk[2][i] += weight * value * value
            tied[0][i] += event * weight
            tied[1][i] += event * weight * value
            tied[2][i] += event * weight * value * value
            score[i] += event * count * value
        closing = <Py_ssize_t> steps[4 * k + 3]
        if closing:
            mass /= closing
        # Efron's rule: the j-th of the tied events has lost the share j / closing of them all.
        for j in range(closing):
            share = j / <double> closing
            for i in range(size):
                weight = 1 / (risk[0][i] - share * tied[0][i])
                mean = (risk[1][i] - share * tied[1][i]) * weight
                score[i] -= mass * mean
                information[i] += mass * ((risk[2][i] - share * tied[2][i]) * weight - mean * mean)
        if closing:
            mass = 0
            for j in range(3):
                fill(tied[j], 0, size)


cdef void cox_block(const double* x, double* out, Py_ssize_t stride, Py_ssize_t rows,
                    Py_ssize_t size, const double* parameters) noexcept nogil:
    """Newton's method, inside a bracket that the sign of the score shrinks."""
    cdef double score[BLOCK]
    cdef double information[BLOCK]
    cdef double low[BLOCK]
    cdef double high[BLOCK]
    cdef bint done[BLOCK]
    cdef const double* precision = x + (rows - 1) * stride
    cdef double step, reach
    cdef Py_ssize_t i, iteration, pending = size
    for i in range(size):
        out[i] = 0
        low[i] = -LIMIT
        high[i] = LIMIT
        done[i] = False
    fill(out + stride, 0, size)
    for iteration in range(100):
        derivatives(x, stride, size, parameters + 1, <Py_ssize_t> parameters[0], out, score,
                    information)
        for i in range(size):
            if done[i]:
                continue
            score[i] -= precision[i] * out[i]
            information[i] += precision[i]
            if information[i] > 1e-11:
                step = score[i] / information[i]
                if step * score[i] < 1e-11:
                    out[stride + i] = information[i]
                    done[i] = True
                    out[i] += step
                    pending -= 1
                    continue
                if step > 0:
                    low[i] = out[i]
                else:
                    high[i] = out[i]
                reach = 4 + fmax(out[i], -out[i])
                out[i] += fmin(fmax(step, -reach), reach)
                if not low[i] < out[i] < high[i]:
                    out[i] = (low[i] + high[i]) / 2
            else:  # the likelihood is flat: the column says nothing, or its coefficient is infinite
                done[i] = True
                pending -= 1
        if pending == 0:
            break


def univariate_cox(x, steps, precision):
    """The coefficient and its information for each column of x, which is centred with range 1.

    Each of the (m, 4) steps holds a row of x; its weight, which is negative if it leaves the risk
    set; 1 if it has an event; and, if it completes some tied events, their number of terms. A weight
    of 0 empties the risk set. Each column's `precision` is that of a normal prior about 0.
    """
    return run(cox_block, np.vstack([x, precision]), 2, np.append(len(steps), steps))
