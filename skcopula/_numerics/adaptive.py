"""Adaptive quadrature over (0, 1) for many integrands at once, which may have kinks and jumps."""

from collections.abc import Callable

import numpy as np

from .._utils.chunks import chunks
from .._utils.typing import Array
from .points import Points

_MAX_DEPTH = 30
_MAX_PANELS = 64  # for each integrand at one depth; with more, it is noise that is being resolved


def _clenshaw_curtis(size: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]. The ends are nodes, so no jump can hide next to one."""
    angles = np.linspace(np.pi, 0, size)
    degrees = np.arange(size)
    moments = np.zeros(size)
    moments[::2] = 1 / (1 - degrees[::2] ** 2.0)
    return (1 + np.cos(angles)) / 2, np.linalg.solve(np.cos(np.outer(degrees, angles)), moments)


_NODES, _WEIGHTS = _clenshaw_curtis(17)
_COARSE_WEIGHTS = _clenshaw_curtis(9)[1]


def _crowded(x: Array) -> tuple[Points, Array]:
    """A substitution that crowds the nodes towards both ends, and its derivative."""
    x = np.clip(x, 1e-4, 1 - 1e-4)
    sides = np.array([x, 1 - x])
    t, tbar = sides**3 * (10 - 15 * sides + 6 * sides**2)
    return Points(t, tbar), 30 * (x * (1 - x)) ** 2


def integrate(
    function: Callable[[Points, Array], Array], count: int, tolerance: float
) -> tuple[Array, Array]:
    """`count` integrals, and bounds on their errors. `function(t, which)` must be bounded."""
    totals = np.zeros(count)
    errors = np.zeros(count)
    which = np.repeat(np.arange(count), 2)
    starts = np.tile([0.0, 0.5], count)
    for depth in range(1, _MAX_DEPTH + 1):
        width = 0.5**depth
        values = np.empty((which.size, _NODES.size))
        for part in chunks(which.size, _NODES.size, budget=2**14):
            x = (starts[part, None] + width * _NODES).ravel()
            t, slopes = _crowded(x)
            found = function(t, np.repeat(which[part], _NODES.size)) * slopes
            values[part] = np.where(x * (1 - x) > 0, found, 0).reshape(-1, _NODES.size)
        fine = width * values @ _WEIGHTS
        error = np.abs(fine - width * values[:, ::2] @ _COARSE_WEIGHTS)
        # Halve each panel on which the two rules disagree.
        crowded = np.bincount(which, minlength=count)[which] > _MAX_PANELS
        split = (error > tolerance) & ~crowded & (depth < _MAX_DEPTH)
        totals += np.bincount(which[~split], fine[~split], count)
        errors += np.bincount(which[~split], error[~split], count)
        which = np.repeat(which[split], 2)
        starts = (starts[split, None] + [0, width / 2]).ravel()
        if which.size == 0:
            break
    return totals, errors


def integrate_square(function: Callable[[Points], Array], tolerance: float) -> tuple[float, float]:
    """The integral over the unit square, where the diagonal may be a ridge, and its error."""
    worst = 0.0

    def across(u: Points, _: Array) -> Array:
        def sides(t: Points, which: Array) -> Array:
            # v runs over (0, u) in the first half of the integrals, and over (u, 1) in the second.
            at = u[which % u.n]
            above = which >= u.n
            below_u = Points(at.u * t.u, at.ubar + at.u * t.ubar)
            above_u = Points(at.u + at.ubar * t.u, at.ubar * t.ubar)
            v = Points.where(above, above_u, below_u)
            return function(Points.stack([at, v])) * np.where(above, at.ubar, at.u)

        nonlocal worst
        totals, errors = integrate(sides, 2 * u.n, tolerance / 4)
        worst = max(worst, errors.max())
        return totals[: u.n] + totals[u.n :]

    total, error = integrate(across, 1, tolerance)
    return float(total[0]), float(error[0] + worst)
