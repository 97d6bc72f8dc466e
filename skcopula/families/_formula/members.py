"""Find the members of a family that is known only through its formula: for starts, and by tau."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ..._fitting.parameter import Parameter
from ..._utils.typing import Array, Params

_USUAL = 3.5  # on the scale of a link, members further out than this are seldom wanted


def spread_over(parameters: Sequence[Parameter], count: int) -> list[Params]:
    """Parameter values that cover the usual part of each search evenly."""
    if not parameters:
        return [{}]
    if len(parameters) == 1:
        shares = np.linspace(0.01, 0.99, count)[:, None]
    else:
        shares = 0.02 + 0.96 * even_points(count, len(parameters))
    columns = {}
    for parameter, share in zip(parameters, shares.T, strict=True):
        low, high = parameter.link.to_x(np.array(parameter.search))
        middle = np.clip(0, low, high)
        low = max(low, middle - _USUAL)
        high = min(high, middle + _USUAL)
        columns[parameter.name] = parameter.link.from_x(low + share * (high - low))
    return [{name: float(column[k]) for name, column in columns.items()} for k in range(count)]


def even_points(count: int, dim: int) -> Array:
    """(count, dim) points of the cube: multiples of the powers of a generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dim + 1))
    return (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dim + 1))) % 1


def match_measure(
    parameter: Parameter,
    rough: Callable[[float], float],
    exact: Callable[[float], float],
    target: float,
) -> tuple[float, float]:
    """The value whose measure is nearest the target, and that measure; NaN if there is none.

    The measure may rise or fall with the parameter. `rough` is cheap, and shows where to look.
    """
    low, high = parameter.link.to_x(np.array(parameter.search))

    def value_at(x: float) -> float:
        if x in (low, high):
            return float(parameter.search[int(x == high)])
        return float(np.clip(parameter.link.from_x(x), *parameter.search))

    @cache
    def gap(x: float) -> float:
        return exact(value_at(x)) - target

    nodes = np.linspace(low, high, 24)
    rough_gaps = np.nan_to_num([abs(rough(value_at(x)) - target) for x in nodes], nan=np.inf)
    here = int(rough_gaps.argmin())
    # Walk downhill from node to node, until the gap changes sign or stops falling.
    moved = True
    while moved and abs(gap(nodes[here])) > 1e-11:
        moved = False
        neighbours = [k for k in (here - 1, here + 1) if 0 <= k < len(nodes)]
        for there in sorted(neighbours, key=lambda k: rough_gaps[k]):
            if gap(nodes[here]) * gap(nodes[there]) < 0:
                root = brentq(gap, nodes[here], nodes[there], xtol=1e-11)
                # What is left of the gap is the error of the quadrature, unless the measure jumps.
                return value_at(root), target + (gap(root) if abs(gap(root)) > 1e-6 else 0)
            if abs(gap(nodes[there])) < abs(gap(nodes[here])):
                here = there
                moved = True
                break
    return value_at(nodes[here]), target + gap(nodes[here])
