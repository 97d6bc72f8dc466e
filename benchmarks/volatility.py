"""Stochastic volatility on one thread: speed beside R's stochvol, and the Nikkei tables."""

import time
from functools import partial

import numpy as np
import pandas as pd
from _rlang import read_data, run_r
from _timing import best_time
from threadpoolctl import threadpool_limits

from skcopula.timeseries import RealizedSV, StochasticVolatility

STOCHVOL = """
priors <- specify_priors(mu = sv_normal(0, sqrt(10)), phi = sv_beta(20, 1.5),
    sigma2 = sv_inverse_gamma(2.5, 0.025), rho = sv_beta(1, 2), nu = {})
fit <- svsample(d$ret, draws = 10000, burnin = 1000, priorspec = priors, keeptime = "last",
    quiet = TRUE)
min(coda::effectiveSize(para(fit)[, c("mu", "phi", "sigma", "rho"{})]))
"""


def nikkei() -> pd.DataFrame:
    days = read_data("nikkei225_rv").query("'2007-01-04' <= date <= '2016-12-30'")
    return days[["ret", "rv"]] + np.array([0.008, 0])


def against_stochvol() -> None:
    X = nikkei()[["ret"]]
    for errors, options in (
        ("normal", ("sv_infinity()", "")),
        ("t", ("sv_exponential(0.1)", ', "nu"')),
    ):
        start = time.process_time()
        model = StochasticVolatility(errors, random_state=0).fit(X)
        rate = model.summary()["ess"].min() / (time.process_time() - start)
        ml = best_time(partial(StochasticVolatility(errors, method="ml").fit, X))[0]
        print(f"{errors}: {rate:.0f} effective draws a second; ml {ml:.2f} s")
        if peer := run_r("stochvol", X, STOCHVOL.format(*options)):
            theirs = peer[1] / peer[0]
            draws = peer[0] * 10 / 11
            print(f"  stochvol: {theirs:.1f} ({rate / theirs:.0f}x); 10,000 draws {draws:.0f} s")


def tables() -> None:
    for estimator, X in ((StochasticVolatility, nikkei()[["ret"]]), (RealizedSV, nikkei())):
        for errors in ("normal", "t", "gh_skew_t"):
            priors = {"mu": (0, np.sqrt(10))} | ({"xi": (0, 1)} if "rv" in X else {})
            model = estimator(errors, priors=priors, random_state=0).fit(X)
            evidence = model.log_marginal_likelihood_, model.log_marginal_likelihood_se_
            print(estimator.__name__, errors, np.round([model.loglik_, *evidence], 3))
            print(model.summary()[["estimate", "std_error", "inefficiency"]].round(3))


if __name__ == "__main__":
    with threadpool_limits(1):
        against_stochvol()
        tables()
