"""Time skcopula beside its peers, on one thread each, and then on two.

Usage: python benchmarks/speed.py [part of a task's name ...]

Every peer's result is compared with ours. For a fit, the gap is our log-likelihood less that at
the peer's estimate; otherwise it is the largest absolute difference (for draws, in Spearman's rho).
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import openturns as ot
import pandas as pd
import pyscarcopula as scar
import pyvinecopulib as pv
import rcopula as rc
from _timing import best_time
from scipy import stats
from threadpoolctl import threadpool_limits

from skcopula import families as f
from skcopula.copula import ParametricCopula
from skcopula.dependence import kendall_tau, pseudo_observations, spearman_rho


def largest_difference(ours: Any, theirs: Any) -> float:
    return float(np.abs(ours - np.reshape(theirs, np.shape(ours))).max())


@dataclass
class Task:
    name: str
    target: str
    ours: Callable[[], Any]
    peers: dict[str, Callable[[], Any]]
    gap: Callable[[Any, Any], float] = largest_difference


def rank_tasks() -> Iterator[Task]:
    X = np.random.default_rng(0).normal(size=(10**6, 10))
    sample, n = ot.Sample(X), len(X)
    peers = {
        "openturns": lambda: (sample.rank() + [1.0] * 10) / (n + 1),
        "SciPy": lambda: stats.rankdata(X, axis=0) / (n + 1),
        "pyvinecopulib": lambda: pv.to_pseudo_obs(X),
        "rcopula": lambda: rc.pseudo_obs(X),
    }
    yield Task("pseudo-observations, 1e6 x 10", "2x", lambda: pseudo_observations(X), peers)

    Y = f.Gaussian(0.3, dim=50).rvs(10**4, random_state=0)
    peers = {
        "pandas (SciPy)": lambda: pd.DataFrame(Y).corr("kendall"),
        "openturns": ot.Sample(Y).computeKendallTau,
        "rcopula": lambda: rc.cor_kendall(Y),
    }
    yield Task("tau matrix, 1e4 x 50", "10x", lambda: kendall_tau(Y), peers)
    peers = {
        "SciPy": lambda: stats.spearmanr(Y).statistic,
        "openturns": ot.Sample(Y).computeSpearmanCorrelation,
    }
    yield Task("Spearman matrix, 1e4 x 50", "none", lambda: spearman_rho(Y), peers)


def empirical_task(d: int) -> Task:
    U = pseudo_observations(f.Gaussian(0.5, dim=d).rvs(10**4, random_state=0))
    sample = ot.Sample(U)
    peers = {
        "openturns": lambda: ot.FiniteDiscreteDistribution(sample).computeCDF(sample),
        "rcopula": lambda: rc.EmpiricalCopula(U).cdf(U),
    }
    name = f"empirical copula at its own 1e4 points, d = {d}"
    return Task(name, "30x", lambda: f.Empirical(U).cdf(U), peers)


def beta_task() -> Task:
    U, at = np.split(f.Gaussian(0.5, dim=3).rvs(2000, random_state=0), 2)
    sample, points = ot.Sample(stats.rankdata(U, axis=0) / 1000), ot.Sample(at)
    peers = {
        "openturns": lambda: ot.EmpiricalBernsteinCopula(sample, 1000, True).computeCDF(points),
        "rcopula": lambda: rc.EmpiricalCopula(U, "beta").cdf(at),
    }
    name = "empirical beta cdf, n = 1000, 1000 points, d = 3"
    return Task(name, "30x", lambda: f.EmpiricalBeta(U).cdf(at), peers)


def fit_task(name: str, family: str, target: str, U: np.ndarray, peers: dict[str, Any]) -> Task:
    """Everyone gets the same pseudo-observations. A peer returns its estimate as our family."""

    def gap(ours: ParametricCopula, theirs: f.Copula) -> float:
        return ours.loglik_ - theirs.logpdf(U).sum()

    return Task(
        name, target, lambda: ParametricCopula(family, margins="uniform").fit(U), peers, gap
    )


def vinecopulib_fit(family: Any, U: np.ndarray) -> np.ndarray:
    copula = pv.Bicop(family=family)
    copula.fit(U, pv.FitControlsBicop(parametric_method="mle", num_threads=1))
    return copula.parameters.ravel()


def archimedean_task(name: str) -> Task:
    family, title = f.get_family(name), name.title()
    U = pseudo_observations(family.from_tau(0.5).rvs(10**5, random_state=0))
    theirs = f"{title}Copula"
    peers = {
        "pyvinecopulib": lambda: family(*vinecopulib_fit(getattr(pv.families, name), U)),
        "pyscarcopula": lambda: family(getattr(scar, theirs)().fit(U, method="mle").copula_param),
        "rcopula": lambda: family(
            *rc.fit(getattr(rc, theirs)(), U, estimate_variance=False).params
        ),
    }
    return fit_task(f"{title} fit, n = 1e5, d = 2", name, "5x", U, peers)


def t_tasks() -> Iterator[Task]:
    def scar_fit(U: np.ndarray) -> f.StudentT:
        found = scar.StudentCopula(U.shape[1], corr_mode="cholesky").fit(U)
        return f.StudentT(found.correlation_matrix, found.copula_param)

    U = pseudo_observations(f.StudentT(0.6, 5).rvs(10**5, random_state=0))
    peers = {
        "pyvinecopulib": lambda: f.StudentT(*vinecopulib_fit(pv.families.student, U)),
        "pyscarcopula": partial(scar_fit, U),
        "rcopula": lambda: f.StudentT(
            *rc.fit(rc.StudentCopula(), U, estimate_variance=False).params
        ),
    }
    yield fit_task("t fit, n = 1e5, d = 2", "t", "20x of pyvinecopulib", U, peers)

    loadings = np.linspace(0.3, 0.9, 10)
    corr = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    V = pseudo_observations(f.StudentT(corr, 5).rvs(2500, random_state=0))
    peers = {"pyscarcopula": partial(scar_fit, V)}
    yield fit_task("t fit, full likelihood, n = 2500, d = 10", "t", "20x", V, peers)

    copula = f.StudentT(0.5, 4.5, dim=5)
    # A whole df gives openturns a much faster cdf. Ours is the same for any df.
    theirs, whole = (
        ot.StudentCopula(df, ot.CorrelationMatrix(copula.corr.tolist())) for df in (4.5, 4)
    )
    peers = {
        "openturns": lambda: theirs.getSample(10**6),
        "openturns (df 4)": lambda: whole.getSample(10**6),
        "rcopula": lambda: rc.StudentCopula(0.5, dim=5, df=4.5).rvs(10**6),
        "SciPy": lambda: stats.t.cdf(
            stats.multivariate_t.rvs(shape=copula.corr, df=4.5, size=10**6), 4.5
        ),
    }

    def gap(ours: np.ndarray, theirs: Any) -> float:
        return largest_difference(spearman_rho(ours), spearman_rho(np.asarray(theirs)))

    yield Task("1e6 draws from t, d = 5", "2x", lambda: copula.rvs(10**6), peers, gap)


def tasks() -> Iterator[Task]:
    yield from rank_tasks()
    yield from map(empirical_task, (2, 5))
    yield beta_task()
    yield from map(archimedean_task, ("clayton", "gumbel", "frank"))
    yield from t_tasks()


def main(wanted: list[str]) -> None:
    warnings.filterwarnings("ignore", module="rcopula|pyscarcopula")
    ot.TBB.SetThreadsNumber(1)
    packages = ("openturns", "pandas", "pyscarcopula", "pyvinecopulib", "rcopula", "scipy")
    print(", ".join(f"{package} {version(package)}" for package in packages))
    for task in tasks():
        if wanted and not any(part in task.name for part in wanted):
            continue
        with threadpool_limits(2):
            threaded, _ = best_time(task.ours)
        with threadpool_limits(1):
            seconds, ours = best_time(task.ours)
            print(f"\n{task.name} (target: {task.target})")
            print(f"  {'skcopula':25}{seconds:9.4f} s  second thread: {seconds / threaded:.2f}x")
            for name, peer in task.peers.items():
                taken, theirs = best_time(peer)
                gap = task.gap(ours, theirs)
                print(
                    f"  {name:25}{taken:9.4f} s  {taken / seconds:7.1f}x  gap {gap:.1e}", flush=True
                )


if __name__ == "__main__":
    main(sys.argv[1:])
