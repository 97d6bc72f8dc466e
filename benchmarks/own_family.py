"""A Clayton copula written by a user, beside the built-in one, in CPU time on one thread."""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from skcopula.copula import ParametricCopula
from skcopula.families import Clayton

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from own_families import CdfClayton, MyClayton, OpaqueClayton


def least_times(functions: list[Callable[[], Any]], rounds: int) -> np.ndarray:
    """The functions take turns, so that a slow spell of the machine meets them all."""
    times = np.empty((rounds, len(functions)))
    for row in times:
        for k, function in enumerate(functions):
            start = time.process_time()
            function()
            row[k] = time.process_time() - start
    return times.min(axis=0)


if __name__ == "__main__":
    families = [Clayton, MyClayton, CdfClayton, OpaqueClayton]
    print("task: built in, then the ratios of generator, cdf, and generator by finite differences")
    with threadpool_limits(1):
        for n, rounds in ((1000, 15), (100_000, 2)):
            X = Clayton(2).rvs(n, random_state=0)
            tasks = {
                "fit": [partial(ParametricCopula(family).fit, X) for family in families],
                "logpdf": [partial(family(2).logpdf, X) for family in families],
                "rvs": [partial(family(2).rvs, n, 0) for family in families],
            }
            for name, functions in tasks.items():
                times = least_times(functions, rounds)
                print(f"{name}, {n} rows: {1e3 * times[0]:.2f} ms", (times[1:] / times[0]).round(1))
        errors = [np.abs(f(2).logpdf(X) - Clayton(2).logpdf(X)).max() for f in families[1:]]
        print("largest error in the log density:", *(f"{error:.0e}" for error in errors))
