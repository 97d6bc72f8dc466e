"""The survival models on one thread: scaling, bias and coverage, and speed beside R.

Arguments name the parts to run: scaling, coverage, larger, calibration, compound_cox, joint_cox.
"""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from _rlang import read_data, run_r
from threadpoolctl import threadpool_limits

from skcopula.datasets import make_dependent_censoring, make_joint_frailty, make_shared_frailty
from skcopula.families import Clayton
from skcopula.survival import (
    CompoundCovariate,
    DependentCensoringCox,
    JointFrailtyCopula,
    SharedFrailty,
    semicompeting_target,
    survival_target,
)

# The cumulative baseline hazards of progression and of death.
HAZARDS = {
    "Weibull": (lambda t: t**0.7, lambda t: (t / 2) ** 1.5),
    "log-logistic": (lambda t: np.log1p((t / 0.6) ** 3), lambda t: np.log1p((t / 1.5) ** 2)),
    "bathtub": (lambda t: 0.7 * t**0.5 + (t / 2.5) ** 4, lambda t: 0.3 * t**0.5 + (t / 3) ** 5),
}


def cpu_time(function: Callable[[], Any], repeats: int = 1) -> float:
    """The shortest of some calls."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        seconds.append(time.process_time() - start)
    return min(seconds)


def r_cpu_time(package: str, table: pd.DataFrame, code: str) -> list[float] | None:
    """R's user time for the code, and then its numbers."""
    result = run_r(package, table, f"cpu <- system.time(value <- {{{code}}})[1]; c(cpu, value)")
    if result is None:
        print(f"  {package} is not installed")
    return result and result[1:]


def scaling() -> None:
    for size in (50, 5000):
        for n in (10**4, 10**5):
            X, y = make_joint_frailty(n, n_clusters=n // size, random_state=0)
            fit = partial(JointFrailtyCopula().fit, X, y)
            tracemalloc.start()
            seconds = cpu_time(fit)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"{n} patients in clusters of {size}: {seconds:.2f} s, {peak:.0f} MB")
    for n in (10**4, 10**5):
        X, y = make_shared_frailty(n, n_clusters=n // 50, random_state=0)
        print(f"shared frailty, {n} rows: {cpu_time(partial(SharedFrailty().fit, X, y)):.2f} s")
        X, y = make_dependent_censoring(n, Clayton(2), coef=[0.5, -0.5], random_state=0)
        seconds = cpu_time(partial(DependentCensoringCox(Clayton(2)).fit, X, y))
        print(f"dependent censoring, {n} rows: {seconds:.2f} s")
    effects = np.repeat([0.3, 0], [10, 19_990])
    X, y = make_joint_frailty(coef_nonterminal=effects, coef_terminal=effects, random_state=0)
    print(f"screening {X.shape}: {cpu_time(partial(CompoundCovariate().fit, X, y)):.2f} s")


def simulate(hazard: str, seed: int, n: int = 600, clusters: int = 100) -> tuple[Any, Any]:
    """Coefficients 0.5 and 0.3, eta = 0.5, Clayton's theta = 2, and censoring uniform up to 5."""
    rng = np.random.default_rng([seed, list(HAZARDS).index(hazard)])
    x = rng.normal(size=n)
    cluster = np.arange(n) % clusters
    risks = np.exp(np.outer([0.5, 0.3], x)) * rng.gamma(2, 0.5, clusters)[cluster]
    targets = np.log(-np.log(Clayton(2).rvs(n, rng).T) / risks)
    grid = np.linspace(-30, 2, 4000)  # of log times, on which to invert the hazards
    first, last = (
        np.exp(np.interp(target, np.log(cumulative(np.exp(grid))), grid))
        for target, cumulative in zip(targets, HAZARDS[hazard], strict=True)
    )
    stop = np.minimum(last, rng.uniform(0, 5, n))
    y = semicompeting_target(np.minimum(first, stop), first <= stop, stop, last == stop, cluster)
    return x[:, None], y


def coverage(repeats: int = 300) -> None:
    truth = pd.Series({"coef_nonterminal[0]": 0.5, "coef_terminal[0]": 0.3, "eta": 0.5, "theta": 2})
    truth["survival at 1"] = np.nan
    results: dict[str, list[Any]] = {hazard: [] for hazard in HAZARDS}
    for seed in range(repeats):
        for hazard, (_, of_death) in HAZARDS.items():
            truth["survival at 1"] = (1 + 0.5 * of_death(1)) ** -2
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                fit = JointFrailtyCopula().fit(*simulate(hazard, seed))
            table = fit.summary()[["estimate", "lower", "upper"]]
            curve = fit.predict_survival([[0]], 1), *fit.confidence_band([[0]], 1)
            table.loc["survival at 1"] = np.ravel(curve)
            estimate, lower, upper = table.loc[truth.index].to_numpy().T
            covered = (lower < truth) & (truth < upper)
            results[hazard].append([estimate / truth - 1, covered, [bool(caught)] * len(truth)])
        if (seed + 1) % 50 == 0:
            for hazard, rows in results.items():
                bias, covered, warned = 100 * np.mean(rows, axis=0)
                error = 100 * np.std(rows, axis=0)[0] / np.sqrt(len(rows))
                print(f"{hazard}, {len(rows)} samples, of which {warned[0]:.1f}% warned")
                columns = {"bias, %": bias, "its error": error, "covered, %": covered}
                print(pd.DataFrame(columns, truth.index).round(1), flush=True)


def larger(repeats: int = 150) -> None:
    """Whether the largest bias, that of theta under bathtub hazards, falls with more patients."""
    samples = (simulate("bathtub", seed, n=2400, clusters=400) for seed in range(repeats))
    fits = (JointFrailtyCopula().fit(X, y) for X, y in samples)
    bias = pd.Series([100 * (fit.params_["theta"] / 2 - 1) for fit in fits])
    print(f"with 2400 patients, the bias of theta is {bias.mean():.1f}% +- {bias.sem():.1f}")


def calibration(repeats: int = 500) -> None:
    """The size of the test of eta = 0, and the coverage under dependent censoring."""
    pvalues = []
    covered = []
    for seed in range(repeats):
        X, y = make_shared_frailty(400, n_clusters=80, eta=0, random_state=seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "eta ended on a bound")
            pvalues.append(SharedFrailty().fit(X, y).pvalues()["eta"])
        effects = {"coef": [0.5], "coef_censoring": [1.0]}
        X, y = make_dependent_censoring(400, Clayton(4), random_state=seed, **effects)
        fit = DependentCensoringCox(Clayton(4)).fit(X, y)
        lower, upper = np.c_[fit.conf_int()["coef"], np.ravel(fit.confidence_band([[0]], 0.5))]
        truth = np.array([0.5, np.exp(-0.5)])
        covered.append((lower < truth) & (truth < upper))
    print(f"the 5% test of eta = 0 rejects {np.mean(np.less(pvalues, 0.05)):.1%}")
    print("dependent censoring covers the coefficient and the curve:", np.mean(covered, axis=0))


def compound_cox() -> None:
    data = read_data("lung")
    y = survival_target("t.vec", "d.vec", data=data)
    genes = data.iloc[:, 3:]
    for theta in (2, 18):
        model = DependentCensoringCox(Clayton(theta))
        seconds = cpu_time(partial(model.fit, genes[["ZNF264"]].to_numpy(), y), 10)
        print(f"theta = {theta}: {seconds:.4f} s, coefficient {model.coef_[0]:.4f}")
        for errors in ("TRUE", "FALSE"):
            call = f"dependCox.reg(d$t.vec, d$d.vec, d$ZNF264, {theta}, var = {errors})[[1]]"
            if peer := r_cpu_time("compound.Cox", data, f"suppressWarnings({call})"):
                ratio = peer[0] / seconds
                print(f"  var = {errors}: {peer[0]:.2f} s ({ratio:.0f}x), {peer[1]:.4f}")

    screen = CompoundCovariate(0.05, copula=Clayton(2))
    seconds = cpu_time(partial(screen.fit, genes, y), 3) / genes.shape[1]
    print(f"screening: {seconds:.4f} s a gene")
    # On a column that is not centred, the peer can stop short of the maximum.
    call = "sapply(d[4:13], function(x) dependCox.reg(d$t.vec, d$d.vec, x - mean(x), 2)[[1]])"
    if peer := r_cpu_time("compound.Cox", data, f"suppressWarnings({call})"):
        gap = np.abs(screen.coef_[0, :10] - peer[1:]).max()
        print(f"  {peer[0] / 10:.2f} s a gene ({peer[0] / 10 / seconds:.0f}x), within {gap:.4f}")


def joint_cox() -> None:
    data = read_data("ovarian")
    y = semicompeting_target("t.event", "event", "t.death", "death", "group", data=data)
    for baseline, function in (("weibull", "jointCox.Weibull.reg"), ("spline", "jointCox.reg")):
        model = JointFrailtyCopula(baseline=baseline, alpha=0)
        seconds = cpu_time(partial(model.fit, data[["CXCL12"]], y), 5)
        print(f"{baseline}: {seconds:.3f} s, objective {model.penalized_loglik_:.3f}")
        arguments = "t.event, event, t.death, death, CXCL12, CXCL12, group, alpha = 0"
        if baseline == "spline":
            arguments += ", LCV.plot = FALSE"
        if peer := r_cpu_time(
            "joint.Cox", data, f"with(d, {function}({arguments}))$convergence[1]"
        ):
            print(
                f"  joint.Cox: {peer[0]:.1f} s ({peer[0] / seconds:.0f}x), objective {peer[1]:.3f}"
            )


if __name__ == "__main__":
    parts = scaling, coverage, larger, calibration, compound_cox, joint_cox
    with threadpool_limits(1):
        for part in parts:
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part()
