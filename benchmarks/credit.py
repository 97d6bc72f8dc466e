"""Credit models on one thread.

With the argument `quotes`: base correlations beside a pricing, and fits to dispersed pools.
Otherwise the example of Muromachi (2020): speed beside NumPy, memory, tables 2 and 4.
"""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _rlang import read_data
from _timing import best_time
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from skcopula import credit as c

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from cdo_example import BONDS, CDO, MULTIPLIERS, POINTS, PROBABILITIES, TRANCHES, model_of

MODEL = model_of(CDO)
DATES = np.arange(1, 5.1, 0.25)


def by_convolution(n: int) -> np.ndarray:
    """The expected tranche losses at each later date, which is the bulk of a revaluation."""
    rng = np.random.default_rng(0)
    curves = MODEL.pool.default_probabilities(DATES)
    lows = 1250 * np.array(POINTS[:-1])
    widths = 1250 * np.diff(POINTS)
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


def cpu_time(function: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def least_error(pool: c.Pool, quotes: np.ndarray) -> float:
    """No model of this pool has a smaller worst error in the five quotes, by a linear program.

    Its variables are that error, and the expected written-down share of each tranche on each date.
    They rise with time, fall with seniority, and add up to the pool's expected loss. The loss
    above any point is at most what it is if the names default in the order of their risk.
    """
    dates = np.arange(1, 21) / 4
    chances = pool.default_probabilities(dates)
    severity = 1 - pool.recovery[0]
    points = np.append(POINTS[:6], severity)
    variables = np.eye(6 * 20 + 1)
    shares = variables[:-1].reshape(6, 20, -1)
    error = variables[-1]

    above = np.cumsum((np.diff(points)[:, None, None] * shares)[::-1], axis=0)[::-1]
    losses = severity * np.arange(len(pool) + 1) / len(pool)
    steps = np.diff(np.maximum(losses - points[1:6, None], 0))
    rows = [*above[1:], *np.diff(shares, axis=0), *-np.diff(shares, axis=1)]
    limits = [*(steps @ -np.sort(-chances, axis=0)), np.zeros(5 * 20 + 6 * 19)]

    discounts = np.exp(-0.03 * dates)
    riskless = discounts.sum() / 4
    for k, quote in enumerate(quotes):
        protection = np.exp(-0.03 * (dates - 0.125)) @ np.diff(shares[k], axis=0, prepend=0)
        lost_annuity = (discounts @ shares[k] - protection / 2) / 4
        upfront, running = (quote, 0.05) if k == 0 else (0, quote)
        # An error in a premium is worth at most that much times the riskless annuity.
        worth = error if k == 0 else riskless * error
        for sign in (1, -1):
            rows.append(sign * (protection + running * lost_annuity) - worth)
            limits.append(sign * (upfront + running * riskless))
    means = severity * chances.mean(axis=0)
    return linprog(error, np.vstack(rows), np.hstack(limits), above[0], means, (0, 1)).fun


def market_quotes() -> None:
    """Each date of the iTraxx table, for names whose log spreads vary around the index's."""
    table = read_data("itraxx_europe_s8_tranches")
    quoted = TRANCHES[:5]
    rows = []
    for deviation, recovery in ((0, 0.4), (0.5, 0.4), (1, 0.4), (1, 0.3)):
        shares = np.exp(deviation * np.random.default_rng(0).normal(size=125))
        for _, spread, *numbers in table.to_numpy():
            pool = c.Pool.from_cds_spreads(spread / 1e4 * shares / shares.mean(), recovery)
            quotes = np.divide(numbers, [100] + [1e4] * 4)
            pricing = cpu_time(partial(c.OneFactorGaussian(pool, 0.3).predict, quoted))
            base = cpu_time(partial(c.base_correlations, pool, quoted, quotes), repeats=1)
            model = c.ImpliedCopula(pool)
            fit = cpu_time(partial(model.fit, quoted, quotes), repeats=1)
            plain = c.ImpliedCopula(pool, tol=0.99).fit(quoted, quotes)
            errors = [1e4 * np.abs(each.errors_).max() for each in (model, plain)]
            least = 1e4 * least_error(pool, quotes)
            rows.append([deviation, recovery, base / pricing, fit, *errors, least])
    cases = ["deviation", "recovery"]
    columns = [*cases, "pricings", "fit, s", "error, bp", "not rescaled", "any model"]
    results = pd.DataFrame(rows, columns=columns).groupby(cases)
    print(f"{len(table)} dates")
    print(results.agg(["median", "max"]).round(2).to_string())
    print(results["error, bp"].agg(lambda errors: (errors < 5).sum()).rename("dates within 5 bp"))


def attainable_quotes() -> None:
    """Quotes that the Gaussian copula gives for the pool itself, so that some model fits them."""
    errors = []
    for seed, correlation in product(range(4), (0.1, 0.3, 0.6, 0.9)):
        spreads = 0.005 * np.exp(np.random.default_rng(seed).normal(size=125))
        pool = c.Pool.from_cds_spreads(spreads)
        quotes = c.OneFactorGaussian(pool, correlation).predict(TRANCHES[:5])
        errors.append(np.abs(c.ImpliedCopula(pool).fit(TRANCHES[:5], quotes).errors_).max())
    print(f"The worst error in {len(errors)} attainable sets of quotes: {1e4 * max(errors):.1g} bp")


def horizon_risk() -> None:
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


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the paper's largest multipliers pass their bound a little
    if sys.argv[1:] == ["quotes"]:
        with threadpool_limits(1):
            market_quotes()
            attainable_quotes()
    else:
        horizon_risk()
