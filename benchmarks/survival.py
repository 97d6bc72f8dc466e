"""The survival models on one thread: scaling, coverage, and speed beside R's joint.Cox."""

import tracemalloc
from functools import partial

import numpy as np
from _rlang import read_data, run_r
from _timing import best_time
from threadpoolctl import threadpool_limits

from skcopula.datasets import make_joint_frailty
from skcopula.survival import CompoundCovariate, JointFrailtyCopula, semicompeting_target


def scaling() -> None:
    for size in (50, 5000):
        for n in (10**4, 10**5):
            X, y = make_joint_frailty(n, n_clusters=n // size, random_state=0)
            fit = partial(JointFrailtyCopula().fit, X, y)
            seconds = best_time(fit)[0]
            tracemalloc.start()
            fit()
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"{n} patients in clusters of {size}: {seconds:.2f} s, {peak:.0f} MB")
    effects = np.repeat([0.3, 0], [10, 19_990])
    X, y = make_joint_frailty(coef_nonterminal=effects, coef_terminal=effects, random_state=0)
    print(f"screening {X.shape}: {best_time(partial(CompoundCovariate().fit, X, y))[0]:.2f} s")


def coverage(repeats: int = 200) -> None:
    rows, truth = ["coef_nonterminal[0]", "coef_terminal[0]", "eta", "theta"], [0.5, 0.3, 0.5, 2]
    for options in ({"baseline": "weibull"}, {"penalty": "auto"}, {"penalty": "lcv"}):
        hits = np.zeros(len(rows))
        for seed in range(repeats):
            data = make_joint_frailty(1000, n_clusters=50, random_state=seed)
            table = JointFrailtyCopula(**options).fit(*data).summary().loc[rows]
            hits += (table["lower"] < truth) & (table["upper"] > truth)
        print(options, (100 * hits / repeats).round(1).to_dict())


def against_joint_cox() -> None:
    data = read_data("ovarian")
    y = semicompeting_target("t.event", "event", "t.death", "death", "group", data=data)
    for baseline, function in (("weibull", "jointCox.Weibull.reg"), ("spline", "jointCox.reg")):
        model = JointFrailtyCopula(baseline=baseline, alpha=0)
        seconds = best_time(partial(model.fit, data[["CXCL12"]], y))[0]
        print(f"{baseline}: {seconds:.3f} s, objective {model.penalized_loglik_:.3f}")
        arguments = "t.event, event, t.death, death, CXCL12, CXCL12, group, alpha = 0"
        arguments += ", LCV.plot = FALSE" * (baseline == "spline")
        peer = run_r("joint.Cox", data, f"with(d, {function}({arguments}))$convergence[1]")
        if peer is None:
            print("  joint.Cox is not installed")
        else:
            print(
                f"  joint.Cox: {peer[0]:.1f} s ({peer[0] / seconds:.0f}x), objective {peer[1]:.3f}"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        scaling()
        coverage()
        against_joint_cox()
