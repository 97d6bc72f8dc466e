"""A risk desk's work on one thread, in CPU time. Name some studies, or run them all.

Usage: python benchmarks/risk_desk.py [fits] [days] [paths] [egarch] [crises]
"""

import sys
import time
import warnings
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from skfolio.datasets import load_sp500_dataset
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from skcopula import risk
from skcopula import timeseries as ts
from skcopula.copula import ParametricCopula

STOCKS = 100 * np.log(load_sp500_dataset()).diff().dropna()


def cpu_times(*functions: Callable[[], Any], rounds: int = 3) -> np.ndarray:
    """The least of each. They take turns, so that a slow spell of the machine meets them all."""
    times = np.empty((rounds, len(functions)))
    for at in np.ndindex(times.shape):
        start = time.process_time()
        functions[at[1]]()
        times[at] = time.process_time() - start
    return times.min(axis=0)


def fits() -> None:
    """With standard errors, beside arch."""
    for n in (250, 2500, 8000):
        y = STOCKS["KO"].to_numpy()[-n:]
        for volatility, errors, options in [
            ("garch", "normal", {}),
            ("gjr", "t", {"o": 1, "dist": "t"}),
            ("egarch", "skew_t", {"o": 1, "dist": "skewt", "vol": "EGARCH"}),
        ]:
            peer = arch_model(y, mean="AR", lags=1, **options)
            ours, theirs = cpu_times(
                partial(ts.GARCHFilter(volatility, errors).fit, y[:, None]),
                lambda peer=peer: peer.fit(disp="off").std_err,
            )
            print(f"{volatility}, {errors}, n = {n}: {ours:.4f} s, arch {theirs / ours:.1f}x that")


def _pipelines(X: pd.DataFrame) -> dict[str, Any]:
    filters = {
        "GARCH": ts.GARCHFilter(),
        "GJR with t errors": ts.GARCHFilter("gjr", "t"),
        "SV": ts.StochasticVolatility(method="ml"),
        "SV with t errors": ts.StochasticVolatility("t", method="ml"),
    }
    return {k: make_pipeline(step, ParametricCopula("t")).fit(X) for k, step in filters.items()}


def days() -> None:
    """A day of `rolling_risk` for two assets, and an update, after 2,500 rows."""
    X = STOCKS[["JPM", "XOM"]][-2750:]
    models = _pipelines(X[:2500])
    runs = (partial(risk.rolling_risk, model, X, 2500, [0.5, 0.5]) for model in models.values())
    times = cpu_times(*runs) / 250
    for (name, model), day in zip(models.items(), times, strict=True):
        copies = iter([deepcopy(model) for _ in range(3)])
        (update,) = cpu_times(lambda copies=copies: ts.update(next(copies), X[2500:2501]))
        print(f"{name}: a day {1e3 * day:.1f} ms ({day / times[0]:.2f}x)", end="; ")
        print(f"an update {1e3 * update:.1f} ms")


def paths() -> None:
    """10,000 paths of 10 days for two assets."""
    X = STOCKS[["JPM", "XOM"]][-2500:]
    models = _pipelines(X)
    for copula in (ts.DynamicCopula("t"), ts.StochasticCopula()):
        models[f"GARCH and {copula}"] = make_pipeline(ts.GARCHFilter(), copula).fit(X)
    for name, model in models.items():
        (seconds,) = cpu_times(partial(risk.scenarios, model, horizon=10), rounds=1)
        print(f"{name}: {seconds:.2f} s")


def egarch() -> None:
    """Fit a year of each stock, and filter the next two."""
    largest = []
    for name in STOCKS:
        for first in range(2000, len(STOCKS) - 750, 700):
            y = STOCKS[name].to_numpy()[first : first + 750]
            ours = ts.GARCHFilter("egarch").fit(y[:250, None]).transform(y[:, None])
            peer = arch_model(y, mean="AR", lags=1, o=1, vol="EGARCH")
            theirs = peer.fix(peer.fit(disp="off", last_obs=250).params).std_resid
            largest.append([np.abs(ours).max(), np.nanmax(np.abs(theirs))])
    exploded = (np.array(largest) > 30).sum(axis=0)
    print(
        f"Of {len(largest)} windows, a residual passes 30 in {exploded[0]}; in arch {exploded[1]}"
    )
    print("The largest:", np.max(largest, axis=0).round(1))


def crises() -> None:
    """An equal portfolio of 20 stocks, beside historical simulation."""
    weights = np.full(20, 0.05)
    portfolio = STOCKS @ weights
    for start, end in (("2007", "2009"), ("2019", "2021")):
        tables = {}
        for window in (250, 1000):
            rolled = portfolio[:end].rolling(window)
            measures = {"value_at_risk": risk.value_at_risk}
            measures["expected_shortfall"] = risk.expected_shortfall
            columns = {k: rolled.apply(f, raw=True).shift()[start:] for k, f in measures.items()}
            tables[f"historical, {window} days"] = pd.DataFrame(columns)
        for copula in (ParametricCopula("t"), ts.DynamicCopula("t")):
            model = make_pipeline(ts.GARCHFilter("gjr", "t"), copula)
            options = {"refit": 250, "window": 1000, "random_state": 0}
            tables[repr(copula)] = risk.rolling_risk(model, STOCKS[:end], start, weights, **options)
        print(f"{start} to {end}: exceedances; p of coverage, independence; ES ratio, p; loss")
        returns = portfolio[start:end]
        for name, table in tables.items():
            var = table["value_at_risk"]
            test = risk.backtest(returns, var)
            tail = risk.backtest_shortfall(returns, var, table["expected_shortfall"])
            pinball = np.mean((0.01 - (returns < -var)) * (returns + var))
            pvalues = test.coverage.pvalue, test.independence.pvalue
            figures = np.round([*pvalues, tail.ratio, tail.overall.pvalue, 100 * pinball], 3)
            print(f"  {name}: {test.exceedances} of {test.expected:.1f}", figures)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {study.__name__: study for study in (fits, days, paths, egarch, crises)}
    with threadpool_limits(1):
        for chosen in sys.argv[1:] or studies:
            studies[chosen]()
