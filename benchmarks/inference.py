"""Tests, bootstraps and divergences on one thread: speed, coverage, and the papers' experiments.

Usage: python benchmarks/inference.py [study ...], such as `coverage`. The default is all.
"""

import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from _timing import best_time, in_turns
from scipy import stats
from threadpoolctl import threadpool_limits

from skcopula import families as f
from skcopula import inference as inf
from skcopula.copula import ParametricCopula
from skcopula.dependence import pseudo_observations

GUMBEL = ParametricCopula("gumbel")


def tests_of_fit() -> None:
    import rcopula

    U = pseudo_observations(f.Gumbel(2).rvs(500, random_state=0))
    for method, theirs in (("parametric", "pb"), ("multiplier", "mult")):
        ours, result = best_time(partial(inf.gof_test, GUMBEL, U, method, random_state=0))
        call = partial(
            rcopula.gof_test, rcopula.GumbelCopula(2.0), U, simulation=theirs, n_rep=1000
        )
        peer, other = best_time(call)
        print(
            f"{method}: {ours:.3f} s, rcopula {peer:.2f} s ({peer / ours:.0f}x)",
            result,
            other.pvalue,
        )
    X, start = f.Gumbel(2).rvs(10**5, random_state=0), time.perf_counter()
    tracemalloc.start()
    inf.gof_test(GUMBEL, X, "multiplier", random_state=0)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"n = 1e5: {time.perf_counter() - start:.0f} s, {peak:.0f} MB")
    tracemalloc.stop()


def beta_draws() -> None:
    X = f.StudentT(0.7, 4, dim=5).rvs(600, random_state=0)
    ranks = stats.rankdata(X, axis=0)

    def by_scipy() -> np.ndarray:
        w = stats.qmc.Sobol(6, rng=0).random(2**16)
        chosen = ranks[(600 * w[:, 0]).astype(int)]
        return stats.beta.ppf(w[:, 1:], chosen, 601 - chosen)

    (ours, _), (peer, _) = in_turns(lambda: f.EmpiricalBeta(X).rvs(2**16, 0, True), by_scipy)
    print(f"quasi-random beta draws: {ours:.3f} s, SciPy {peer:.2f} s ({peer / ours:.1f}x)")


def figure_3() -> None:
    start = time.perf_counter()
    for truth in (0, 0.5):
        for corr in np.linspace(-0.9, 0.9, 10):
            p, q = f.Gaussian(truth), f.Gaussian(corr)
            values = [inf.rank_divergence(p, q, n) for n in range(2, 8)]
            line = np.round([*values, inf.profile_divergence(p, q), inf.kl_divergence(p, q)], 4)
            print(truth, round(corr, 1), line, f"+- {values[-1].standard_error:.0e}")
    print(f"figure 3: {time.perf_counter() - start:.0f} s")


def morohosi() -> None:
    model = ParametricCopula("t", correlation="exchangeable")
    for n in (120, 360, 600):
        X = f.StudentT(0.7, 4, dim=5).rvs(n, random_state=0)
        for scheme in ("parametric", "beta"):
            results = (inf.bootstrap(model, X, scheme, 200, 0, qmc=qmc) for qmc in (False, True))
            print(n, scheme, np.round([result.conf_int()["df"] for result in results], 1).tolist())


def coverage(repeats: int = 200) -> None:
    cases = [
        (scheme, False) for scheme in ("beta", "parametric", "direct", "multiplier", "bucher_dette")
    ]
    for scheme, qmc in [*cases, ("parametric", True)]:
        samples = (f.Frank(5).rvs(200, seed) for seed in range(repeats))
        model = ParametricCopula("frank")
        ends = [
            inf.bootstrap(model, X, scheme, 100, 0, qmc=qmc).conf_int(method="normal")
            for X in samples
        ]
        print(scheme, qmc, np.mean([e["theta"][0] < 5 < e["theta"][1] for e in ends]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for study in (tests_of_fit, beta_draws, figure_3, morohosi, coverage):
            if study.__name__ in (sys.argv[1:] or [study.__name__]):
                study()
