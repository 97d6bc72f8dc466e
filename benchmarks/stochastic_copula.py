"""Stochastic copulas and hedges on one thread: speed, and the applications of their paper."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from _rlang import read_data
from _timing import best_time, in_turns
from scipy import optimize, sparse
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from skcopula import risk
from skcopula.copula import ParametricCopula
from skcopula.datasets import make_stochastic_copula
from skcopula.dependence import pseudo_observations
from skcopula.families import StudentT
from skcopula.timeseries import GARCHFilter, RealizedSV, StochasticCopula

# The quickest setting of pyscarcopula that was found to reach its likelihood: a small, fixed grid.
QUICKEST = {"transition_method": "matrix", "K": 60, "adaptive": False}


def fits() -> None:
    import pyscarcopula as scar

    for family, mu, theirs in [
        ("gaussian", 1, scar.BivariateGaussianCopula),
        ("gumbel", 0, scar.GumbelCopula),
    ]:
        series = make_stochastic_copula(2500, family, mu=mu, phi=0.97, sigma=0.2, random_state=0)
        U = pseudo_observations(series[0])
        model = StochasticCopula(family, margins="uniform")
        modes = {"default": {}, "tuned": QUICKEST}
        calls = [partial(theirs().fit, U, **options) for options in modes.values()]
        (ours, _), *peers = in_turns(partial(model.fit, U), *calls, rounds=3)
        print(f"{family}: {ours:.3f} s, log-likelihood {model.loglik_:.2f}")
        for mode, (peer, other) in zip(modes, peers, strict=True):
            print(f"  {mode}: {peer:.2f} s ({peer / ours:.1f}x), {other.log_likelihood:.2f}")


def hedge_program(n: int = 10_000, d: int = 3, level: float = 0.95) -> None:
    returns = StudentT(0.4, 4, dim=d + 1).rvs(n, random_state=0) - 0.5
    X = returns[:, 1:]
    y = returns[:, 0]

    def textbook() -> float:
        """Rockafellar and Uryasev's program in the ratios, the VaR, and each excess loss."""
        cost = np.r_[np.zeros(d), 1, np.full(n, 1 / (n * (1 - level)))]
        matrix = sparse.hstack([X, -np.ones((n, 1)), -sparse.eye(n)])
        bounds = [(0, 1)] * d + [(None, None)] + [(0, None)] * n
        return optimize.linprog(cost, matrix, y, bounds=bounds).fun

    ours, fitted = best_time(partial(risk.ShortfallHedge(level).fit, X, y))
    peer, least = best_time(textbook)
    print(f"hedge: {ours:.3f} s, linprog {peer:.2f} s ({peer / ours:.0f}x)")
    print(f"  the minima differ by {fitted.expected_shortfall_ - least:.1g}")


def leverage() -> None:
    for name, measure in (("nikkei225_rv", "rv"), ("sp500_rv_rk", "rv5")):
        X = read_data(name).query("'2007' < date < '2020'")[["ret", measure]]
        model = RealizedSV(leverage="stochastic", method="ml").fit(X)
        path = model.smoothed_leverage_
        constant = RealizedSV(method="ml").fit(X)
        print(f"{name}: mean leverage {path.mean():.3f}, from {path.min():.2f} to {path.max():.2f}")
        print(f"  constant {constant.params_['rho']:.3f}; gain {model.loglik_ - constant.loglik_}")


def currency_hedge() -> None:
    """Weekly returns in yen, because the two markets close at different hours."""
    prices = read_data("sp500_rv_rk").merge(read_data("fx_usd"), on="date")
    prices = prices.set_index(pd.to_datetime(prices["date"])).resample("W-WED").last()
    yen = pd.DataFrame({"equity": prices["close"], "dollar": 1.0}).div(prices["jpy_usd"], axis=0)
    X = 100 * yen.ffill().pct_change().dropna()
    start = len(X[:"2007"])
    past = X[:start]
    later = X[start:]
    slope = np.clip(np.polyfit(past["dollar"], past["equity"], 1)[0], 0, 2)
    hedged = {f"least squares, {slope:.2f}": later["equity"] - slope * later["dollar"]}
    for copula in (ParametricCopula("t"), StochasticCopula("gaussian"), StochasticCopula("t")):
        model = make_pipeline(GARCHFilter("gjr", "t", ar=0), copula).fit(past)
        hedge = risk.ShortfallHedge(bounds=(0, 2))
        hedged[repr(copula)] = risk.rolling_hedge(model, X, start, hedge, random_state=0)["hedged"]
    print(f"{start} weeks to fit, {len(later)} to test; the share of variance, VaR and ES removed")
    for name, returns in hedged.items():
        print(f"  {name}", np.round(risk.hedge_effectiveness(later["equity"], returns), 3))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for study in (fits, hedge_program, leverage, currency_hedge):
            study()
