"""Timing shared by the benchmarks. `time.process_time` as the clock ignores other processes."""

import time
from collections.abc import Callable
from typing import Any

Clock = Callable[[], float]


def best_time(
    function: Callable[[], Any], budget: float = 3, most: int = 15, clock: Clock = time.perf_counter
) -> tuple[float, Any]:
    """The shortest time of repeated calls within about `budget` seconds, and a result."""
    times: list[float] = []
    while len(times) < most and sum(times) < budget:
        start = clock()
        result = function()
        times.append(clock() - start)
    return min(times), result


def cpu_time(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least CPU time of exactly this many calls, and a result."""
    return best_time(function, float("inf"), repeats, time.process_time)


def in_turns(
    *functions: Callable[[], Any],
    rounds: int = 4,
    budget: float = 1.5,
    clock: Clock = time.perf_counter,
) -> list[tuple[float, Any]]:
    """`best_time` of each. They take turns, so that a slow spell of the machine meets them all."""
    results = [[best_time(each, budget, clock=clock) for each in functions] for _ in range(rounds)]
    return [min(each, key=lambda result: result[0]) for each in zip(*results, strict=True)]
