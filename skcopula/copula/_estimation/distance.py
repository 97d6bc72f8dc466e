"""Minimum distance estimation. In more than two dimensions, distances are pooled over the pairs."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize

from ..._numerics.matrices import pair_indices
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from ...dependence._ranks import rank
from ...families import Checkerboard, Copula
from .likelihood import CopulaFit, maximum_likelihood
from .model import Model

DISTANCES = ("cvm", "ks", "hellinger")
_CELLS = 64
_GRID = Points.of(np.indices((_CELLS - 1,) * 2).reshape(2, -1) / _CELLS + 1 / _CELLS)
_SCORES = np.linspace(-5, 5, _CELLS)

Gap = Callable[[Copula], Array]  # from a pair's copula to its differences from the sample


def _cdf_gap(u: Array) -> Gap:
    """On a grid, to the empirical copula made continuous, which shares out ties."""
    observed = Checkerboard.from_data(u.T, _CELLS).weights.cumsum(axis=0).cumsum(axis=1)
    return lambda pair: (pair._apply(pair._orthant, _GRID) - observed[:-1, :-1].ravel()) / _CELLS


def _root_density_gap(u: Array) -> Gap:
    """To a kernel density of the whitened normal scores.

    The model is smoothed by the same kernel, so the bandwidth adds no bias (Basu and Lindsay,
    1994).
    """
    n = u.shape[1]
    z = Points.of(rank(u, divisor=n + 1)).normal_scores()
    corr = np.clip(np.corrcoef(z)[0, 1], -0.9999, 0.9999)
    width = max(1.2 * n ** (-1 / 6), 0.2)
    root = np.array([[1, 1], [1, -1]]) * np.sqrt([(1 + corr) / 2, (1 - corr) / 2])

    def kernel(x: Array) -> Array:
        return np.exp(-(((_SCORES[:, None] - x) / width) ** 2) / 2)

    white = np.linalg.solve(root, z)
    observed: Any = sum(kernel(white[0, p]) @ kernel(white[1, p]).T for p in chunks(n, _CELLS))
    scores = root @ np.reshape(np.meshgrid(_SCORES, _SCORES, indexing="ij"), (2, -1))
    points = Points.from_normal(scores)
    smooth = kernel(_SCORES)

    def gap(pair: Copula) -> Array:
        density = np.exp(pair._apply(pair._logpdf, points) - (scores**2).sum(axis=0) / 2)
        expected = smooth @ density.reshape(_CELLS, _CELLS) @ smooth
        return (np.sqrt(expected / expected.sum()) - np.sqrt(observed / observed.sum())).ravel()

    return gap


def minimum_distance(
    model: Model, distance: str, points: Points, features: Any, labels: list[str], max_iter: int
) -> CopulaFit:
    start = maximum_likelihood(model, points, features, labels, max_iter)
    if model.size == 0:
        return start
    pairs = [(j, i) for i, j in zip(*pair_indices(model.dim), strict=True)]
    build = _root_density_gap if distance == "hellinger" else _cdf_gap
    # A step in one correlation leaves the other pairs as they were.
    gaps = [lru_cache(maxsize=4)(build(points.u[list(pair)])) for pair in pairs]

    def residuals(x: Array) -> Array:
        copula = model.copula(x)
        return np.concatenate([gap(copula._pair(*p)) for gap, p in zip(gaps, pairs, strict=True)])

    x, n_iter, converged = solve_least_squares(model, residuals, start, max_iter)
    if distance == "ks":
        x, converged = _minimax(
            lambda x: _or_far(residuals, x, len(gaps) * _GRID.n), x, model.bounds
        )
    return finish(model, x, features, n_iter, converged)


def _or_far(residuals: Callable[[Array], Array], x: Array, size: int) -> Array:
    try:
        return residuals(x)
    except ValueError:  # x is no valid copula
        return np.full(size, 1e3)


def solve_least_squares(
    model: Model, residuals: Callable[[Array], Array], start: CopulaFit, max_iter: int
) -> tuple[Array, int, bool]:
    low, high = model.bounds.T
    x = np.clip(model.locate(start.copula.params), low + 1e-6, high - 1e-6)
    size = len(residuals(x))
    options = {"xtol": 1e-10, "ftol": 1e-12, "gtol": None, "max_nfev": max_iter, "diff_step": 1e-6}
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda x: _or_far(residuals, x - 1, size), x + 1, bounds=(low + 1, high + 1), **options
        )
    x = found.x - 1  # the shift keeps relative differences away from 0
    x = np.where(x < low + 1e-5, low, np.where(x > high - 1e-5, high, x))
    return x, found.nfev, found.status > 0


def _minimax(residuals: Callable[[Array], Array], x: Array, bounds: Array) -> tuple[Array, bool]:
    """Minimise a ceiling on the residuals, adding the largest as constraints until none is over."""
    unit = np.abs(residuals(x)).max()
    watched = np.empty(0, dtype=int)
    for _ in range(30):
        sizes = np.abs(residuals(x)) / unit
        watched = np.union1d(watched, np.argsort(sizes)[-100 * len(x) :])

        def slack(v: Array, watched: Array = watched) -> Array:
            values = residuals(v[:-1])[watched] / unit
            return np.append(v[-1] - values, v[-1] + values)

        box = np.clip(x[:, None] + [-0.2, 0.2], bounds[:, :1], bounds[:, 1:])
        found = minimize(
            lambda v: v[-1],
            np.append(x, sizes.max()),
            method="SLSQP",
            bounds=[*box, (0, None)],
            constraints={"type": "ineq", "fun": slack},
            options={"eps": 1e-6},
        )
        moved = np.abs(found.x[:-1] - x).max()
        x = found.x[:-1]
        if moved < 0.19 and np.abs(residuals(x)).max() / unit < found.x[-1] + 1e-4:
            return x, True
    return x, False


def finish(model: Model, x: Array, features: Any, n_iter: int, converged: bool) -> CopulaFit:
    return CopulaFit(model.copula(x), model.loglik(x, features)[0], n_iter, converged)
