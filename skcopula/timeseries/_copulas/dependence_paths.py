"""Paths of a stochastic copula's parameters, tau and tail dependence, with bands."""

from collections.abc import Callable, Iterable

import numpy as np

from ..._utils.typing import Array, Params
from ...inference import Band
from .lattice import Lattice
from .state_family import StateFamily, Tables

Weights = Callable[[Lattice, Params], Iterable[tuple[slice, Array]]]
_LEVELS = 129


def parameters_at(state_family: StateFamily, grid: Lattice) -> dict[str, Array]:
    return {link.name: link(x) for link, x in zip(state_family.links, grid.points, strict=True)}


def _measures(
    state_family: StateFamily, tables: Tables, grid: Lattice, params: Params
) -> dict[str, Array]:
    tau, lower, upper = np.clip(tables.on(grid.nodes, params)(slice(None)), [[-1], [0], [0]], 1)
    return parameters_at(state_family, grid) | {
        "tau": tau,
        "lower_tail": lower,
        "upper_tail": upper,
    }


def _below(values: Array, thresholds: Array) -> Array:
    """(nodes, thresholds): the share of each node's cell that is below each threshold."""
    distinct, at = np.unique(values, return_inverse=True)
    edges = np.concatenate([distinct[:1], (distinct[1:] + distinct[:-1]) / 2, distinct[-1:]])
    widths = np.maximum(np.diff(edges), 1e-100)
    return np.clip((thresholds - edges[at, None]) / widths[at, None], 0, 1)


def bands(
    state_family: StateFamily, draws: list[Params], weights: Weights, n: int, level: float
) -> dict[str, Band]:
    """Means and central intervals, under the mixture of the laws over draws of the parameters."""

    def measure(states: Array, params: Params) -> Array:
        copula = state_family.copula(states, params)
        return np.array([copula.kendall_tau(), *copula.tail_dependence()])

    tables = Tables(state_family, measure)
    grids = [Lattice(params) for params in draws]
    each = [_measures(state_family, tables, *pair) for pair in zip(grids, draws, strict=True)]
    pooled = {name: np.concatenate([values[name] for values in each]) for name in each[0]}
    thresholds = {name: np.quantile(v, np.linspace(0, 1, _LEVELS)) for name, v in pooled.items()}

    # For each row and measure: its mean, and then its cdf at the thresholds.
    totals = {name: np.zeros((n, 1 + _LEVELS), dtype=float) for name in pooled}
    for grid, params, values in zip(grids, draws, each, strict=True):
        columns = {k: np.column_stack([v, _below(v, thresholds[k])]) for k, v in values.items()}
        for rows, law in weights(grid, params):
            for name, total in totals.items():
                total[rows] += law @ columns[name] / len(draws)

    def quantile(name: str, p: float) -> Array:
        cdf = totals[name][:, 1:]
        rows = np.arange(n)
        cell = np.clip((cdf < p).sum(axis=1), 1, _LEVELS - 1)
        low = cdf[rows, cell - 1]
        high = cdf[rows, cell]
        position = cell - 1 + np.clip((p - low) / np.maximum(high - low, 1e-300), 0, 1)
        return np.interp(position, np.arange(_LEVELS), thresholds[name])

    tail = (1 - level) / 2
    return {
        k: Band(v[:, 0].copy(), quantile(k, tail), quantile(k, 1 - tail)) for k, v in totals.items()
    }
