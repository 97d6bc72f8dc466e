"""How time grows with ten times the rows, and the peak memory of a large fit, on one thread."""

import resource
import subprocess
import sys
from functools import partial

import numpy as np
from _timing import best_time
from threadpoolctl import threadpool_limits

from skcopula import families as f
from skcopula.copula import ParametricCopula
from skcopula.dependence import kendall_tau, pseudo_observations


def fit(family):
    return lambda U: ParametricCopula(family, margins="uniform").fit(U)


QUERIES = f.Independence(5).rvs(1000, random_state=1)

# The name, the copula of the data, the smaller number of rows, and the work.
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

LARGE_FIT = """
from skcopula.copula import ParametricCopula
from skcopula.families import Gumbel
X = Gumbel(2, dim=10).rvs(10**6, 0)
print(ParametricCopula("gumbel").fit(X).summary())
"""


def main() -> None:
    subprocess.run([sys.executable, "-c", LARGE_FIT], check=True)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit
    print(f"Gumbel fit with standard errors, 1e6 x 10: the process peaks at {peak / 1e6:.0f} MB\n")
    with threadpool_limits(1):
        for name, copula, n, work in TASKS:
            data = [pseudo_observations(copula.rvs(rows, 0)).copy() for rows in (n, 10 * n)]
            # The sizes take turns, so that a slow spell of the machine meets both.
            rounds = [[best_time(partial(work, U), budget=0.5)[0] for U in data] for _ in range(6)]
            small, large = np.min(rounds, axis=0)
            print(f"{name:45} n = {n:<8} {small:7.4f} s {large:7.3f} s {large / small:5.1f}x")


if __name__ == "__main__":
    main()
