"""Cubic Hermite interpolation at many unordered points."""

import numpy as np

from libc.math cimport NAN


def interpolate(const double[::1] nodes, const double[::1] values, const double[::1] slopes,
                const double[::1] x):
    """At least two increasing nodes. NaN outside them.

    An even index over the nodes replaces a bisection, whose branches no processor can predict.
    """
    cdef Py_ssize_t last = nodes.shape[0] - 1, size = 16 * last, i, k = 0
    cdef Py_ssize_t[::1] index = np.empty(size + 1, dtype=np.intp)
    cdef double[::1] out = np.empty(x.shape[0])
    cdef double low = nodes[0], scale = size / (nodes[last] - low), width, t, rise, left, right
    with nogil:
        for i in range(size + 1):
            while k + 1 < last and (nodes[k + 1] - low) * scale < i:
                k += 1
            index[i] = k
        for i in range(x.shape[0]):
            if not low <= x[i] <= nodes[last]:
                out[i] = NAN
                continue
            k = index[<Py_ssize_t> ((x[i] - low) * scale)]
            while nodes[k + 1] < x[i]:
                k += 1
            width = nodes[k + 1] - nodes[k]
            t = (x[i] - nodes[k]) / width
            rise = values[k + 1] - values[k]
            left = width * slopes[k] - rise
            right = rise - width * slopes[k + 1]
            out[i] = values[k] + t * (rise + (1 - t) * ((1 - t) * left + t * right))
    return out.base
