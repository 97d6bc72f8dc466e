"""Vines and skew-t fits beside pyvinecopulib on one thread."""

import time
import warnings
from functools import partial

import numpy as np
import pyvinecopulib as pv
from _timing import best_time, in_turns
from threadpoolctl import threadpool_limits

from skcopula import copula as c
from skcopula import families as f
from skcopula.dependence import pseudo_observations

NAMES = {"independence": "indep", "t": "student"}
FAMILIES = ["independence", "gaussian", "t", "clayton", "gumbel", "frank"]


def factor_sample(n: int, d: int) -> np.ndarray:
    loadings = np.linspace(0.3, 0.9, d)
    corr = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    return pseudo_observations(f.StudentT(corr, 5).rvs(n, random_state=0))


def vines() -> None:
    # pyvinecopulib also tries only the rotations with the sign of the data.
    model = c.VineCopula(c.CopulaSelector(FAMILIES, rotations="by_sign"), margins="uniform")
    U = factor_sample(2000, 10)
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.families, NAMES.get(name, name)) for name in FAMILIES],
        parametric_method="mle",
        selection_criterion="aic",
    )
    (ours, fitted), (peer, other) = in_turns(
        partial(model.fit, U), partial(pv.Vinecop.from_data, U, controls=controls)
    )
    print(f"vine, d = 10: {ours:.2f} s, pyvinecopulib {peer:.2f} s ({peer / ours:.1f}x)")
    print(f"  AIC {fitted.aic(U):.1f}, theirs {other.aic(U):.1f}")


def large_vine() -> None:
    U, start = factor_sample(2000, 100), time.perf_counter()
    c.VineCopula(c.CopulaSelector(FAMILIES, rotations="by_sign"), margins="uniform").fit(U)
    print(f"vine, d = 100: {time.perf_counter() - start:.0f} s")


def skewed() -> None:
    controls = pv.FitControlsBicop(parametric_method="mle")
    for name, skew in (("skew_t", -0.59), ("gh_skew_t", -0.26)):
        U = pseudo_observations(f.get_family(name)(0.8, skew, 7.6, dim=3).rvs(2941, 0))

        def three_fits(U: np.ndarray = U) -> None:
            for pair in ([0, 1], [0, 2], [1, 2]):
                pv.Bicop(family=pv.families.student).fit(U[:, pair], controls)

        peer = best_time(three_fits)[0]
        for common in (True, False):
            model = c.ParametricCopula(name, margins="uniform", common_skew=common)
            ours = best_time(partial(model.fit, U))[0]
            print(
                f"{name}, common {common}: {ours:.2f} s, t fits {peer:.2f} s ({peer / ours:.1f}x)"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for study in (vines, large_vine, skewed):
            study()
