"""Rejection rates at the 5% level, in samples of 200 rows: continuous, and rounded to 15 values.

With the argument `discrete`: the tests' sizes and the bootstraps' errors on flags, counts and
amounts that are mostly zero.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

from skcopula import families as f
from skcopula import inference as inf
from skcopula.copula import ParametricCopula


def lopsided(n: int, rng: np.random.Generator) -> np.ndarray:
    """Khoudraji's device: an extreme-value copula that is not exchangeable."""
    power = np.array([0.4, 0.95])
    return np.maximum(
        f.Gumbel(4).rvs(n, rng) ** (1 / power), rng.random((n, 2)) ** (1 / (1 - power))
    )


FIT = partial(inf.gof_test, ParametricCopula("gumbel"))
GUMBEL = f.Gumbel(2).rvs
CLAYTON = f.Clayton(2).rvs
NORMAL = f.Gaussian(0.707).rvs
# Each test, and its samplers: nulls first, and last an alternative.
CASES = {
    "independence": (inf.independence_test, f.Independence().rvs, f.Frank(1.5).rvs),
    "given copula": (partial(inf.gof_test, f.Gumbel(2)), GUMBEL, NORMAL),
    "family, cvm": (FIT, GUMBEL, NORMAL),
    "family, ks": (partial(FIT, statistic="ks"), GUMBEL, NORMAL),
    "family, ad": (partial(FIT, statistic="ad"), GUMBEL, NORMAL),
    "family, multiplier": (partial(FIT, method="multiplier"), GUMBEL, NORMAL),
    "exchangeability": (inf.exchangeability_test, CLAYTON, lopsided),
    "radial symmetry": (inf.radial_symmetry_test, NORMAL, CLAYTON),
    "extreme value": (inf.extreme_value_test, GUMBEL, lopsided, f.Frank(5.7).rvs),
    "Archimedean": (inf.archimedean_test, GUMBEL, f.Frank(3).rvs, lopsided),
}


def rate(test: Callable, draw: Callable, levels: int | None, repeats: int) -> float:
    rng = np.random.default_rng(0)
    rejected = 0
    for _ in range(repeats):
        X = draw(200, rng)
        result = test(np.floor(X * levels) if levels else X, n_resamples=39, random_state=rng)
        rejected += result.pvalue <= 0.05
    return round(100 * rejected / repeats, 1)


# From uniforms to columns. The two margins differ, as they do in real tables.
KINDS = {
    "flag and count": lambda U: np.c_[U[:, 0] > 0.7, stats.poisson.ppf(U[:, 1], 3)],
    "counts": lambda U: stats.poisson.ppf(U, [0.7, 2]),
    "amounts": lambda U: np.maximum(U - [0.7, 0.4], 0),
}


def discrete_sizes(repeats: int = 150) -> None:
    for name in ("independence", "given copula", *list(CASES)[6:], "family, cvm"):
        test, null, *_ = CASES[name]
        sizes = {}
        for kind, columns in KINDS.items():
            rng = np.random.default_rng(0)
            samples = (columns(null(200, rng)) for _ in range(repeats))
            pvalues = np.array([test(X, n_resamples=19, random_state=rng).pvalue for X in samples])
            sizes[kind] = round(100 * float(np.mean(pvalues <= 0.05)), 1)
        print(f"{name}: size {sizes}", flush=True)


def discrete_bootstraps() -> None:
    """The bootstrap's standard error, and its shift of the estimate, over the true error."""
    model = ParametricCopula()
    for kind, columns in (KINDS | {"flags": lambda U: 1.0 * (np.array([0.7, 0.5]) < U)}).items():
        rng = np.random.default_rng(0)
        samples = [columns(NORMAL(200, rng)) for _ in range(200)]
        truth = np.std([model.fit(X).params_["corr"][0, 1] for X in samples])
        for scheme in ("beta", "parametric", "direct", "multiplier", "bucher_dette"):
            results = [inf.bootstrap(model, X, scheme, 10, rng) for X in samples[:25]]
            errors = [result.standard_error["corr"][0, 1] for result in results]
            shifts = [(r.distribution["corr"] - r.statistic["corr"])[:, 0, 1] for r in results]
            ratio = np.sqrt(np.mean(np.square(errors))) / truth
            print(f"{kind}, {scheme}: error {ratio:.2f}, shift {np.mean(shifts) / truth:.2f}")


def sizes_and_powers(names: list[str]) -> None:
    for name in names:
        test, *nulls, alternative = CASES[name]
        for levels in (None, 15):
            if levels and name == "family, multiplier":
                continue  # on such ties it runs the parametric test
            # A family is refitted to intervals in each tied resample, at ten times the cost.
            for_size, for_power = (300, 100) if levels and "family" in name else (500, 200)
            sizes = [rate(test, null, levels, for_size) for null in nulls]
            power = rate(test, alternative, levels, for_power)
            print(f"{name}{', tied' if levels else ''}: size {sizes}, power {power}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["discrete"]:
        discrete_sizes()
        discrete_bootstraps()
    else:
        sizes_and_powers(sys.argv[1:] or list(CASES))
