"""The example of Muromachi (2020) on one thread: speed beside NumPy, memory, tables 2 and 4."""

import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from _timing import best_time
from threadpoolctl import threadpool_limits

from skcopula import credit as c

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from cdo_example import BONDS, CDO, MULTIPLIERS, POINTS, PROBABILITIES, TRANCHES, model_of

MODEL, DATES = model_of(CDO), np.arange(1, 5.1, 0.25)


def by_convolution(n: int) -> np.ndarray:
    """The expected tranche losses at each later date, which is the bulk of a revaluation."""
    rng, curves = np.random.default_rng(0), MODEL.pool.default_probabilities(DATES)
    lows, widths = 1250 * np.array(POINTS[:-1]), 1250 * np.diff(POINTS)
    losses = np.empty((n, len(DATES) - 1, len(TRANCHES)))
    for k, multiplier in enumerate(rng.choice(MULTIPLIERS, n, p=PROBABILITIES)):
        alive = rng.random(len(CDO)) > multiplier * CDO
        survival = np.maximum(1 - multiplier * curves[alive], 0)
        payoffs = np.clip(6 * np.arange((~alive).sum(), len(CDO) + 1)[:, None] - lows, 0, widths)
        for j, chances in enumerate((survival[:, 1:] / survival[:, :1]).T):
            law = np.ones(1)
            for chance in chances:
                law = np.convolve(law, (chance, 1 - chance))
            losses[k, j] = law @ payoffs
    return losses


def tranches(n: int) -> c.HorizonValues:
    rates = c.HullWhite(0.1, 0.01)
    return c.simulate_horizon(MODEL, TRANCHES, CDO, 1, n, short_rate=rates, random_state=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the paper's largest multipliers pass their bound a little
    with threadpool_limits(1):
        ours, result = best_time(partial(tranches, 500_000), budget=10)
        peer = best_time(partial(by_convolution, 200))[0] * 500_000 / 200
        print(f"500,000 scenarios: {ours:.1f} s, NumPy {peer:.0f} s ({peer / ours:.0f}x)")
        for n in (500_000, 5_000_000):
            tracemalloc.start()
            seconds = best_time(partial(tranches, n), most=1)[0]
            print(
                f"{n}, traced: {seconds:.0f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
            )
            tracemalloc.stop()
        print(result.summary(0.99)["estimate"].unstack(0).round(3))
        rates = c.HullWhite(0.1, 0.001)
        bonds = c.simulate_horizon(
            model_of(BONDS), c.Bonds(5), BONDS, 1, 500_000, short_rate=rates, random_state=0
        )
        print(bonds.summary().round(1))
