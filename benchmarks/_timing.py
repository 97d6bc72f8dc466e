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
