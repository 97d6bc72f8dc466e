"""Rejection rates at the 5% level, in samples of 200 rows: continuous, and rounded to 15 values."""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from skcopula import families as f
from skcopula import inference as inf
from skcopula.copula import ParametricCopula


def lopsided(n: int, rng: np.random.Generator) -> np.ndarray:
    """Khoudraji's device: an extreme-value copula that is not exchangeable."""
    power = np.array([0.4, 0.95])
    return np.maximum(
        f.Gumbel(4).rvs(n, rng) ** (1 / power), rng.random((n, 2)) ** (1 / (1 - power))
    )


FIT, GUMBEL, CLAYTON = (
    partial(inf.gof_test, ParametricCopula("gumbel")),
    f.Gumbel(2).rvs,
    f.Clayton(2).rvs,
)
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
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(repeats):
        X = draw(200, rng)
        result = test(np.floor(X * levels) if levels else X, n_resamples=39, random_state=rng)
        rejected += result.pvalue <= 0.05
    return round(100 * rejected / repeats, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or CASES:
        test, *nulls, alternative = CASES[name]
        for levels in (None, 15):
            sizes = [rate(test, null, levels, 1000) for null in nulls]
            power = rate(test, alternative, levels, 200)
            print(f"{name}{', tied' * bool(levels)}: size {sizes}, power {power}")
