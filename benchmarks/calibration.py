"""Simulation-based calibration of the sampler (Talts et al., 2018), and the filter's error.

Parameters drawn from the prior have uniform ranks among posterior draws if the sampler is right.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

from skcopula.datasets import make_stochastic_volatility

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from particles import particle_filter
from volatility_models import MODELS, estimator_for

# Each prior's pair, and its law; for a scale, that of its square.
SCALE, DF = ((5, 0.4), stats.invgamma(5, 0, 0.4)), ((10, 0.8), stats.gamma(10, 0, 1.25))
PERSISTENCE = (12, 3), stats.beta(12, 3, -1, 2)
PRIORS = {
    **dict.fromkeys(["mu", "xi", "mean", "skew"], ((0, 0.5), stats.norm(0, 0.5))),
    **dict.fromkeys(["sigma", "sigma_u", "sigma_rho"], SCALE),
    **dict.fromkeys(["phi", "phi_rho"], PERSISTENCE),
    **dict.fromkeys(["df", "shock_df"], DF),
    "rho": ((3, 5), stats.beta(3, 5, -1, 2)),
    "d": ((6, 4), stats.beta(6, 4, -0.5, 1.5)),
    "rho_u": ((3, 3), stats.beta(3, 3)),
    "box_cox": ((0, 0.05), stats.norm(0, 0.05)),
}


def from_prior(name: str, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    law = PRIORS[name][1]
    value = law.ppf(rng.uniform(law.cdf(4) if name.endswith("df") else 0, 1, shape))
    if name == "phi" and shape:
        return -np.sort(-value)
    return np.sqrt(value) if name.startswith("sigma") else value


def calibrate(like: dict, repeats: int, rng: np.random.Generator) -> np.ndarray:
    """The ranks, as (repeats, parameters)."""
    ranks, priors = [], {name: PRIORS[name][0] for name in like}
    for _ in range(repeats):
        truth = {name: from_prior(name, np.shape(value), rng) for name, value in like.items()}
        X = make_stochastic_volatility(60, random_state=rng, **({"rho": 0} | truth))[0]
        options = {"n_chains": 1, "n_draws": 100, "n_warmup": 128, "random_state": rng}
        draws = estimator_for(truth, priors=priors, **options).fit(X).posterior_
        ranks.append(np.hstack([(draws[k][0] < v).mean(axis=0) for k, v in truth.items()]))
    return np.array(ranks)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the chains are short
    rng = np.random.default_rng(0)
    for name in sys.argv[1:] or MODELS:
        ranks = calibrate(MODELS[name], 60, rng)
        smallest = min(stats.kstest(column, "uniform").pvalue for column in ranks.T)
        covered = np.mean(np.abs(ranks - 0.5) < 0.452)
        print(
            f"{name}: 90% intervals cover {covered:.1%}; least of {ranks.shape[1]} p {smallest:.3f}"
        )
    for name in ("factors", "stochastic leverage", "t shocks"):
        truth = MODELS[name]
        X = make_stochastic_volatility(200, random_state=0, **truth)[0]
        logs = [particle_filter(X, truth, 250_000, rng)[0] for _ in range(4)]
        ours = estimator_for(truth, fixed=truth).fit(X).loglik_
        print(f"{name}: less particles {ours - np.mean(logs):.3f} +- {stats.sem(logs):.3f}")
