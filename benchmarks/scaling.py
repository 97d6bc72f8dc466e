"""CPU time and peak memory at ten times the usual rows, on one thread. Arguments choose tasks."""

import resource
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial

from _timing import best_time, in_turns
from threadpoolctl import threadpool_limits

from skcopula import datasets as d
from skcopula import families as f
from skcopula import timeseries as ts
from skcopula.copula import ParametricCopula, VineCopula
from skcopula.dependence import kendall_tau, pseudo_observations
from skcopula.inference import gof_test
from skcopula.risk import ShortfallHedge


def fit(family):
    return lambda U: ParametricCopula(family, margins="uniform").fit(U)


QUERIES = f.Independence(5).rvs(1000, random_state=1)

# The name, the copula or the simulator of the data, the smaller number of rows, and the work.
TASKS = [
    ("pseudo-observations, d = 10", f.Independence(10), 10**5, pseudo_observations),
    ("pseudo-observations, d = 10", f.Independence(10), 10**6, pseudo_observations),
    ("tau matrix, d = 50", f.Gaussian(0.3, dim=50), 10**4, kendall_tau),
    (
        "empirical copula at its points, d = 2",
        f.Gaussian(0.5),
        10**4,
        lambda U: f.Empirical(U).cdf(U),
    ),
    (
        "empirical copula at its points, d = 5",
        f.Gaussian(0.5, dim=5),
        10**4,
        lambda U: f.Empirical(U).cdf(U),
    ),
    (
        "empirical copula at 1000 points, d = 5",
        f.Gaussian(0.5, dim=5),
        10**4,
        lambda U: f.Empirical(U).cdf(QUERIES),
    ),
    (
        "beta cdf at 1000 points, d = 3",
        f.Gaussian(0.5, dim=3),
        10**3,
        lambda U: f.EmpiricalBeta(U).cdf(QUERIES[:, :3]),
    ),
    ("Clayton fit, d = 2", f.Clayton(2), 10**5, fit("clayton")),
    ("Gumbel fit, d = 2", f.Gumbel(2), 10**5, fit("gumbel")),
    ("Frank fit, d = 2", f.Frank(5.7), 10**5, fit("frank")),
    ("t fit, d = 2", f.StudentT(0.6, 5), 10**5, fit("t")),
    ("t fit, d = 10", f.StudentT(0.5, 5, dim=10), 2500, fit("t")),
    (
        "Gumbel fit from raw data with errors, d = 2",
        f.Gumbel(2),
        10**5,
        lambda X: ParametricCopula("gumbel").fit(X).summary(),
    ),
    (
        "draws from t, d = 5",
        f.Independence(2),
        10**6,
        lambda U: f.StudentT(0.5, 4.5, dim=5).rvs(len(U)),
    ),
]


def returns(n):
    return d.make_stochastic_volatility(n, random_state=0)[0]


def drifting(n):
    return d.make_stochastic_copula(n, mu=1, phi=0.97, sigma=0.2, random_state=0)[0]


def hedge(U):
    return ShortfallHedge().fit(U[:, 1:] - 0.5, U[:, 0] - 0.5)


T3, T10, GUMBEL = f.StudentT(0.5, 5, dim=3), f.StudentT(0.5, 5, dim=10), ParametricCopula("gumbel")
TASKS += [
    ("skew-t fit, d = 3", f.SkewT(0.8, -0.6, 7.6, dim=3), 2941, fit("skew_t")),
    ("GH skew-t fit, d = 3", f.GHSkewT(0.8, -0.3, 7.5, dim=3), 2941, fit("gh_skew_t")),
    ("vine, d = 10", T10, 2000, VineCopula().fit),
    ("parametric test of fit", f.Gumbel(2), 500, partial(gof_test, GUMBEL)),
    ("multiplier test of fit", f.Gumbel(2), 500, partial(gof_test, GUMBEL, method="multiplier")),
    ("quasi-random beta draws", T3, 2**16, lambda U: f.EmpiricalBeta(U[:600]).rvs(len(U), 0, True)),
    ("stochastic volatility, ml", returns, 10**4, ts.StochasticVolatility(method="ml").fit),
    ("stochastic volatility, mcmc", returns, 2500, ts.StochasticVolatility(random_state=0).fit),
    ("stochastic copula", drifting, 2500, ts.StochasticCopula().fit),
    ("dynamic t copula", drifting, 2500, ts.DynamicCopula("t").fit),
    ("hedge, 2 instruments", T3, 10**4, hedge),
]

LARGE_FIT = """
from skcopula.copula import ParametricCopula
from skcopula.families import Gumbel
X = Gumbel(2, dim=10).rvs(10**6, 0)
print(ParametricCopula("gumbel").fit(X).summary())
"""


def sample(source, n):
    if isinstance(source, f.Copula):
        return pseudo_observations(source.rvs(n, 0)).copy()
    return source(n)


def peak_memory(work) -> float:
    """In MB, of the arrays that the work allocates."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(wanted: list[str]) -> None:
    warnings.simplefilter("ignore")
    subprocess.run([sys.executable, "-c", LARGE_FIT], check=True)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit
    print(f"Gumbel fit with standard errors, 1e6 x 10: the process peaks at {peak / 1e6:.0f} MB\n")
    with threadpool_limits(1):
        for name, source, n, work in TASKS:
            if wanted and not any(part in name for part in wanted):
                continue
            calls = [partial(work, sample(source, rows)) for rows in (n, 10 * n)]
            rounds = 3 if best_time(calls[0], most=1)[0] < 0.3 else 1
            (small, _), (large, _) = in_turns(
                *calls, rounds=rounds, budget=0.5, clock=time.process_time
            )
            times = f"{small:7.4f} s {large:7.3f} s {large / small:5.1f}x"
            print(f"{name:45} n = {n:<8} {times} {peak_memory(calls[1]):6.0f} MB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
