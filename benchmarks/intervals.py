"""How often the 95% intervals cover the true parameters, in samples of 1000 rows.

Usage: python benchmarks/intervals.py [samples]
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from skcopula import families as f
from skcopula.copula import CopulaDensity, ParametricCopula
from skcopula.exceptions import BoundaryWarning

ROWS = 1000
CORR = [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]
AR1 = 0.7 ** np.abs(np.subtract.outer(range(5), range(5)))

CASES = [
    (f.Gaussian(CORR), ParametricCopula("gaussian")),
    (f.Gaussian(AR1), ParametricCopula("gaussian", correlation="ar1")),
    (f.StudentT(0.5, 4), ParametricCopula("t")),
    (f.StudentT(CORR, 10), ParametricCopula("t")),
    (f.StudentT(0.4, 5, dim=5), ParametricCopula("t", correlation="exchangeable")),
    (f.Clayton(2), ParametricCopula("clayton")),
    (f.Clayton(6, dim=4), ParametricCopula("clayton")),
    (f.Clayton(-0.2), ParametricCopula("clayton")),
    (f.Gumbel(1.5, dim=3), ParametricCopula("gumbel")),
    (f.Frank(-5), ParametricCopula("frank")),
    (f.Rotated(f.Joe(2), 90), ParametricCopula("joe", rotation=90)),
    (f.AliMikhailHaq(0.6), ParametricCopula("amh")),
    (f.FGM(0.5), ParametricCopula("fgm")),
    (f.Plackett(6), ParametricCopula("plackett")),
    (f.BB1(0.7, 1.6), ParametricCopula("bb1")),
    (f.BB7(1.8, 0.9), ParametricCopula("bb7")),
    (f.StudentT(0.5, 4), ParametricCopula("t", "itau")),
    (f.Gumbel(2, dim=3), ParametricCopula("gumbel", "itau")),
    (f.Gaussian(0.7), ParametricCopula("gaussian", "irho")),
    (f.Clayton(2), ParametricCopula("clayton", "irho")),
    (f.Clayton(2), CopulaDensity(ParametricCopula("clayton"), "norm", "ifm")),
    (f.Clayton(2), CopulaDensity(ParametricCopula("clayton"), "norm", "ml")),
    (f.Clayton(2), CopulaDensity(ParametricCopula("clayton"), "kde")),
]


def covered(truth, estimator, seed):
    """For each parameter, the share of its intervals that cover. A NaN interval is a miss."""
    warnings.simplefilter("ignore", BoundaryWarning)
    intervals = estimator.fit(stats.norm.ppf(truth.rvs(ROWS, seed))).conf_int()
    shares = []
    for name, value in getattr(truth, "base", truth).params.items():
        hits = (intervals[name][0] <= value) & (value <= intervals[name][1])
        shares.append(hits[np.tril_indices(truth.dim, -1)].mean() if name == "corr" else hits)
    return shares


def main(samples: int = 1000) -> None:
    for truth, estimator in CASES:
        runs = Parallel(n_jobs=-1)(delayed(covered)(truth, estimator, s) for s in range(samples))
        shares = zip(getattr(truth, "base", truth).params, np.mean(runs, axis=0), strict=True)
        print(f"{truth!r}, {' '.join(repr(estimator).split())}")
        print("    " + ", ".join(f"{name} {share:.1%}" for name, share in shares), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
