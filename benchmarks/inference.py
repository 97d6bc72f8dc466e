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
    """rcopula's quickest mode inverts tau. Its parametric test is timed on a tenth of the work."""
    import rcopula

    timed = partial(best_time, clock=time.process_time)
    for n in (500, 5000):
        U = pseudo_observations(f.Gumbel(2).rvs(n, random_state=0))
        for method, theirs, count in (("parametric", "pb", 100), ("multiplier", "mult", 1000)):
            ours, result = timed(partial(inf.gof_test, GUMBEL, U, method, random_state=0))
            print(f"n = {n}, {method}: {ours:.3f} s, p = {result.pvalue:.3f}")
            for estimator in ("mpl", "itau"):
                options = {"simulation": theirs, "estim_method": estimator, "n_rep": count}
                call = partial(rcopula.gof_test, rcopula.GumbelCopula(2.0), U, random_state=0)
                peer, other = timed(partial(call, **options))
                peer *= 1000 / count
                print(f"  {estimator}: {peer:.2f} s, {peer / ours:.1f}x, p = {other.pvalue:.3f}")
    X = f.Gumbel(2).rvs(10**5, random_state=0)
    start = time.process_time()
    tracemalloc.start()
    inf.gof_test(GUMBEL, X, "multiplier", random_state=0)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"n = 1e5: {time.process_time() - start:.0f} s, {peak:.0f} MB")
    tracemalloc.stop()


def beta_draws() -> None:
    X = f.StudentT(0.7, 4, dim=5).rvs(600, random_state=0)
    ranks = stats.rankdata(X, axis=0)

    def by_us(n: int) -> np.ndarray:
        return f.EmpiricalBeta(X).rvs(n, 0, qmc=True)

    def by_scipy(n: int) -> np.ndarray:
        w = stats.qmc.Sobol(6, rng=0).random(n)
        chosen = ranks[(600 * w[:, 0]).astype(int)]
        return stats.beta.ppf(w[:, 1:], chosen, 601 - chosen)

    for n in (2**16, 10 * 2**16):
        calls = partial(by_us, n), partial(by_scipy, n)
        (ours, _), (peer, _) = in_turns(*calls, rounds=2, clock=time.process_time)
        print(f"{n} quasi-random beta draws: {ours:.3f} s, SciPy {peer:.2f} s ({peer / ours:.1f}x)")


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
