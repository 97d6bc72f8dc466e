"""Timing shared by the benchmarks."""

import time
from collections.abc import Callable
from typing import Any


def best_time(function: Callable[[], Any], budget: float = 3, most: int = 15) -> tuple[float, Any]:
    """The shortest time of repeated calls within about `budget` seconds, and a result."""
    times: list[float] = []
    while len(times) < most and sum(times) < budget:
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(
    *functions: Callable[[], Any], rounds: int = 4, budget: float = 1.5
) -> list[tuple[float, Any]]:
    """`best_time` of each. They take turns, so that a slow spell of the machine meets them all."""
    results = [[best_time(function, budget) for function in functions] for _ in range(rounds)]
    return [min(each, key=lambda result: result[0]) for each in zip(*results, strict=True)]
