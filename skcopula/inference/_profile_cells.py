"""The profile divergence to a checkerboard: Proposition 3 of Sei and Matsumoto (2020).

The best transforms are linear between the points that they send to the cells' edges. The problem in
those cuts is not convex. Given one variable's cuts, dynamic programming finds the other's exactly
on a grid. So the first variable's are enumerated, and the best results are then refined.
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from .._numerics.points import Points
from .._utils.chunks import chunks
from .._utils.random import generator
from .._utils.typing import Array
from ..families import Copula

MAX_CELLS = 32  # along either axis
_GRID = 120
_ENUMERATED = 4000
_EMPTY = -1e4  # the log density of an empty cell


def _cdf(p: Copula, u: Array, v: Array) -> Array:
    points = np.array(np.meshgrid(u, v, indexing="ij"))
    return p._apply(p._orthant, Points.of(points.reshape(2, -1))).reshape(points.shape[1:])


def _entropy_terms(widths: Array, cells: int) -> Array:
    return np.where(widths >= 0, xlogy(widths, cells * np.abs(widths)), np.inf)


def _respond(table: Array, logs: Array, cuts: Array) -> tuple[Array, Array]:
    """For each row of the first variable's cuts: the cost, and the second's best cuts."""
    cells = logs.shape[1]
    grid = np.linspace(0, 1, len(table))
    # Forward: the least cost of ending each cell at each point of the grid.
    sums = -np.einsum("kig,ij->jkg", np.diff(table[cuts], axis=1), logs)
    between = _entropy_terms(grid[:, None] - grid, cells)
    cost = sums[0] + between[:, 0]
    choices = []
    for column in sums[1:]:
        options = (cost - column)[:, None] + between
        choices.append(options.argmin(axis=2))
        cost = column + np.take_along_axis(options, choices[-1][..., None], axis=2)[..., 0]

    # Backward: follow the choices from the last point.
    path = [np.full(len(cuts), len(grid) - 1)]
    for choice in choices[::-1]:
        path.append(choice[np.arange(len(cuts)), path[-1]])
    own = _entropy_terms(np.diff(grid[cuts]), len(logs)).sum(axis=1)
    return cost[:, -1] + own, np.array([0 * path[0], *path[::-1]]).T


def _starts(cells: int) -> Array:
    """All cuts on a grid as fine as can be afforded, the even cuts, and a seeded scatter."""
    steps = max(k for k in range(1, _GRID + 1) if comb(k + cells - 1, k) <= _ENUMERATED)
    inner = np.array(list(combinations_with_replacement(range(steps + 1), cells - 1))) / steps
    widths = generator(0).dirichlet(np.ones(cells), 100).cumsum(axis=1)[:, :-1]
    shares = np.vstack([inner, np.arange(1, cells) / cells, widths])
    return np.pad(np.rint(shares * _GRID).astype(int), ((0, 0), (1, 1)), constant_values=(0, _GRID))


def least_cross_entropy(p: Copula, weights: Array) -> float:
    """The profile divergence, less the mean of p's own log density."""
    if weights.shape[0] > weights.shape[1]:
        return least_cross_entropy(p._pair(1, 0), weights.T)
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(weights * weights.size), _EMPTY)
    grid = np.linspace(0, 1, _GRID + 1)
    starts = _starts(len(logs))
    table = _cdf(p, grid, grid)
    costs = np.hstack([_respond(table, logs, starts[k])[0] for k in chunks(len(starts), 1, 64)])
    # Let the two variables respond to each other in turn, from the best starts.
    first = starts[np.argsort(costs)[:40]]
    for _ in range(10):
        second = np.unique(_respond(table, logs, first)[1], axis=0)
        costs, first = _respond(table.T, logs.T, second)

    def objective(inner: Array) -> float:
        u, v = (np.r_[0, np.sort(part), 1] for part in np.split(inner, [len(logs) - 1]))
        mass = np.diff(np.diff(_cdf(p, u, v), axis=0))
        spread = sum(_entropy_terms(np.diff(x), len(x) - 1).sum() for x in (u, v))
        return float(spread - (mass * logs).sum())

    # Refine the four best off the grid.
    best = costs.min()
    for k in np.argsort(costs)[:4]:
        inner = np.append(grid[first[k, 1:-1]], grid[second[k, 1:-1]])
        # The nudge leaves a saddle, on which a symmetric start would sit.
        inner = np.clip(inner + 1e-3, 0, 1)
        options = {"ftol": 1e-15, "gtol": 1e-9}
        found = minimize(objective, inner, bounds=[(0, 1)] * len(inner), options=options)
        best = min(best, found.fun)
    return float(best)
