"""Time skcopula beside its peers, in CPU seconds on one thread.

Usage: python benchmarks/speed.py [--tenfold] [part of a task's name ...]

A shortcut is a peer's quicker way to a rougher or narrower answer. `--tenfold` also runs each task
on ten times the rows, against the fastest peer and the fastest shortcut.

Every peer's result is compared with ours. For a fit, the gap is our log-likelihood less that at
the peer's estimate; otherwise it is the largest absolute difference (for draws, in Spearman's rho).
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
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
    ours: Callable[[], Any]
    peers: dict[str, Callable[[], Any]]
    gap: Callable[[Any, Any], float] = largest_difference
    shortcuts: dict[str, Callable[[], Any]] = field(default_factory=dict)


def rank_tasks(scale: int) -> Iterator[Task]:
    X = np.random.default_rng(0).normal(size=(scale * 10**6, 10))
    sample = ot.Sample(X)
    n = len(X)
    peers = {
        "openturns": lambda: (sample.rank() + [1.0] * 10) / (n + 1),
        "SciPy": lambda: stats.rankdata(X, axis=0) / (n + 1),
        "pyvinecopulib": lambda: pv.to_pseudo_obs(X),
        "rcopula": lambda: rc.pseudo_obs(X),
    }
    yield Task("pseudo-observations, 1e6 x 10", lambda: pseudo_observations(X), peers)

    Y = f.Gaussian(0.3, dim=50).rvs(scale * 10**4, random_state=0)
    peers = {
        "pandas (SciPy)": lambda: pd.DataFrame(Y).corr("kendall"),
        "openturns": ot.Sample(Y).computeKendallTau,
        "rcopula": lambda: rc.cor_kendall(Y),
    }
    yield Task("tau matrix, 1e4 x 50", lambda: kendall_tau(Y), peers)
    peers = {
        "SciPy": lambda: stats.spearmanr(Y).statistic,
        "pandas": lambda: pd.DataFrame(Y).corr("spearman"),
        "openturns": ot.Sample(Y).computeSpearmanCorrelation,
    }
    yield Task("Spearman matrix, 1e4 x 50", lambda: spearman_rho(Y), peers)


def empirical_task(d: int, scale: int) -> Task:
    U = pseudo_observations(f.Gaussian(0.5, dim=d).rvs(scale * 10**4, random_state=0))
    sample = ot.Sample(U)
    peers = {
        "openturns": lambda: ot.FiniteDiscreteDistribution(sample).computeCDF(sample),
        "rcopula": lambda: rc.EmpiricalCopula(U).cdf(U),
    }
    name = f"empirical copula at its own 1e4 points, d = {d}"
    return Task(name, lambda: f.Empirical(U).cdf(U), peers)


def beta_task(scale: int) -> Task:
    n = scale * 1000
    U, at = np.split(f.Gaussian(0.5, dim=3).rvs(n + 1000, random_state=0), [n])
    sample = ot.Sample(stats.rankdata(U, axis=0) / n)
    points = ot.Sample(at)
    peers = {
        "openturns": lambda: ot.EmpiricalBernsteinCopula(sample, n, True).computeCDF(points),
        "rcopula": lambda: rc.EmpiricalCopula(U, "beta").cdf(at),
    }
    name = "empirical beta cdf, n = 1000, 1000 points, d = 3"
    return Task(name, lambda: f.EmpiricalBeta(U).cdf(at), peers)


Calls = dict[str, Callable[[], Any]]


def fit_task(name: str, family: str, U: np.ndarray, peers: Calls, shortcuts: Calls) -> Task:
    """Everyone gets the same pseudo-observations. A peer returns its estimate as our family."""

    def gap(ours: ParametricCopula, theirs: f.Copula) -> float:
        return ours.loglik_ - theirs.logpdf(U).sum()

    def fit() -> ParametricCopula:
        return ParametricCopula(family, margins="uniform").fit(U)

    return Task(name, fit, peers, gap, shortcuts)


def vinecopulib_fit(family: Any, U: np.ndarray, method: str) -> np.ndarray:
    copula = pv.Bicop(family=family)
    copula.fit(U, pv.FitControlsBicop(parametric_method=method, num_threads=1))
    return copula.parameters.ravel()


def rcopula_fit(copula: Any, U: np.ndarray, method: str) -> np.ndarray:
    return rc.fit(copula, U, method, estimate_variance=False).params


def archimedean_task(name: str, n: int, scale: int) -> Task:
    family = f.get_family(name)
    U = pseudo_observations(family.from_tau(0.5).rvs(scale * n, random_state=0))
    sample = ot.Sample(U)
    theirs = f"{name.title()}Copula"
    in_vines = getattr(pv.families, name)
    peers = {
        "pyvinecopulib": lambda: family(*vinecopulib_fit(in_vines, U, "mle")),
        "pyscarcopula": lambda: family(getattr(scar, theirs)().fit(U, method="mle").copula_param),
        "rcopula": lambda: family(*rcopula_fit(getattr(rc, theirs)(), U, "mpl")),
    }
    factory = getattr(ot, f"{theirs}Factory")()
    shortcuts = {
        "pyvinecopulib, itau": lambda: family(*vinecopulib_fit(in_vines, U, "itau")),
        "rcopula, itau": lambda: family(*rcopula_fit(getattr(rc, theirs)(), U, "itau")),
        "openturns, itau": lambda: family(*factory.build(sample).getParameter()),
    }
    return fit_task(f"{name.title()} fit, n = {n}, d = 2", name, U, peers, shortcuts)


def t_fit_tasks(scale: int) -> Iterator[Task]:
    def scar_fit(U: np.ndarray, **options: Any) -> f.StudentT:
        found = scar.StudentCopula(U.shape[1], **options).fit(U)
        return f.StudentT(found.correlation_matrix, found.copula_param)

    U = pseudo_observations(f.StudentT(0.6, 5).rvs(scale * 10**5, random_state=0))
    student = pv.families.student
    peers = {
        "pyvinecopulib": lambda: f.StudentT(*vinecopulib_fit(student, U, "mle")),
        "pyscarcopula": partial(scar_fit, U, corr_mode="cholesky"),
        "rcopula": lambda: f.StudentT(*rcopula_fit(rc.StudentCopula(), U, "mpl")),
    }
    # These invert tau, and leave only df to the likelihood.
    shortcuts = {
        "pyvinecopulib, itau": lambda: f.StudentT(*vinecopulib_fit(student, U, "itau")),
        "pyscarcopula, itau": partial(scar_fit, U),
        "rcopula, itau": lambda: f.StudentT(
            *rcopula_fit(rc.StudentCopula(dispstr="un"), U, "itau.mpl")
        ),
    }
    yield fit_task("t fit, n = 1e5, d = 2", "t", U, peers, shortcuts)

    loadings = np.linspace(0.3, 0.9, 10)
    corr = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    V = pseudo_observations(f.StudentT(corr, 5).rvs(scale * 2500, random_state=0))
    peers = {"pyscarcopula": partial(scar_fit, V, corr_mode="cholesky")}
    shortcuts = {"pyscarcopula, itau": partial(scar_fit, V)}
    yield fit_task("t fit, n = 2500, d = 10", "t", V, peers, shortcuts)


def draws_task(scale: int) -> Task:
    n = scale * 10**6
    copula = f.StudentT(0.5, 4.5, dim=5)
    corr = ot.CorrelationMatrix(copula.corr.tolist())
    law = stats.multivariate_t(shape=copula.corr, df=4.5)
    peers = {
        "openturns": lambda: ot.StudentCopula(4.5, corr).getSample(n),
        "rcopula": lambda: rc.StudentCopula(0.5, dim=5, df=4.5).rvs(n),
        "SciPy": lambda: stats.t.cdf(law.rvs(n), 4.5),
    }
    # A whole df gives openturns a much faster cdf. Ours is the same for any df.
    shortcuts = {"openturns, df 4": lambda: ot.StudentCopula(4, corr).getSample(n)}

    def gap(ours: np.ndarray, theirs: Any) -> float:
        return largest_difference(spearman_rho(ours), spearman_rho(np.asarray(theirs)))

    return Task("1e6 draws from t, d = 5", lambda: copula.rvs(n), peers, gap, shortcuts)


def tasks(scale: int) -> Iterator[Task]:
    yield from rank_tasks(scale)
    yield from (empirical_task(d, scale) for d in (2, 5))
    yield beta_task(scale)
    for n in (500, 10**5):
        yield from (archimedean_task(name, n, scale) for name in ("clayton", "gumbel", "frank"))
    yield from t_fit_tasks(scale)
    yield draws_task(scale)


def race(task: Task, names: list[str]) -> dict[str, float]:
    """Print each peer's time over ours, which is taken before and after it. Returns the ratios."""
    timed = partial(best_time, budget=1, most=50, clock=time.process_time)
    ratios = {}
    before, ours = timed(task.ours)
    for name in names:
        taken, theirs = timed((task.peers | task.shortcuts)[name])
        after, _ = timed(task.ours)
        seconds = min(before, after)
        ratios[name] = taken / seconds
        gap = task.gap(ours, theirs)
        times = f"{taken:10.5f} s over {seconds:9.5f} s {ratios[name]:7.1f}x"
        print(f"  {name:22}{times}  gap {gap:.1e}", flush=True)
        before = after
    return ratios


def main(arguments: list[str]) -> None:
    warnings.filterwarnings("ignore", module="rcopula|pyscarcopula")
    ot.TBB.SetThreadsNumber(1)
    packages = ("openturns", "pandas", "pyscarcopula", "pyvinecopulib", "rcopula", "scipy")
    print(", ".join(f"{package} {version(package)}" for package in packages))
    wanted = [part for part in arguments if part != "--tenfold"]
    fastest = {}
    for task in tasks(1):
        if not wanted or any(part in task.name for part in wanted):
            print(f"\n{task.name}")
            ratios = race(task, [*task.peers, *task.shortcuts])
            kinds = (task.peers, task.shortcuts)
            fastest[task.name] = [min(kind, key=ratios.get) for kind in kinds if kind]
    if "--tenfold" in arguments:
        for task in tasks(10):
            if task.name in fastest:
                print(f"\nten times the rows of: {task.name}")
                race(task, fastest[task.name])


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:])
