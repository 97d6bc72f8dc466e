"""Simulation-based calibration of the sampler (Talts et al., 2018), and the filter's error.

Parameters drawn from the prior have uniform ranks among posterior draws if the sampler is right.
Each chain is judged whole, and in blocks of 100 draws, which shows what short chains cost.

Usage: python benchmarks/calibration.py [--repeats 60] [--draws 1000] [model ...]
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

from skcopula.datasets import make_stochastic_volatility

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from particles import particle_filter
from volatility_models import MODELS, estimator_for

# Each prior's pair, and its law; for a scale, that of its square.
SCALE = (5, 0.4), stats.invgamma(5, 0, 0.4)
DF = (10, 0.8), stats.gamma(10, 0, 1.25)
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


def calibrate(like: dict, repeats: int, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """The ranks in each block of 100 draws, as (repeats, blocks, parameters)."""
    priors = {name: PRIORS[name][0] for name in like}
    ranks = []
    for _ in range(repeats):
        truth = {name: from_prior(name, np.shape(value), rng) for name, value in like.items()}
        X = make_stochastic_volatility(60, random_state=rng, **({"rho": 0} | truth))[0]
        options = {"n_chains": 1, "n_draws": n_draws, "n_warmup": 128, "random_state": rng}
        draws = estimator_for(truth, priors=priors, **options).fit(X).posterior_
        below = np.column_stack([draws[name][0] < value for name, value in truth.items()])
        ranks.append(below.reshape(n_draws // 100, 100, -1).mean(axis=1))
    return np.array(ranks)


def report(name: str, blocks: np.ndarray) -> None:
    whole = blocks.mean(axis=1)
    # Of 101 ranks among 100 independent draws, 91 lie from 5 to 95.
    short = np.mean(np.abs(blocks - 0.5) < 0.455, axis=(1, 2))
    long = np.mean(np.abs(whole - 0.5) < 0.4501, axis=1)
    smallest = min(stats.kstest(column, "uniform").pvalue for column in whole.T)
    figures = {"all draws": long, "100 draws": short, "gain": long - short}
    covered = [f"{k} {100 * v.mean():.1f} +- {100 * stats.sem(v):.1f}" for k, v in figures.items()]
    print(f"{name}: coverage of 90% intervals:", "; ".join(covered), end="; ")
    print(f"least of {whole.shape[1]} p {smallest:.3f}; {time.process_time():.0f} s", flush=True)


def filter_errors(rng: np.random.Generator) -> None:
    for name in ("factors", "stochastic leverage", "t shocks"):
        truth = MODELS[name]
        X = make_stochastic_volatility(200, random_state=0, **truth)[0]
        logs = [particle_filter(X, truth, 250_000, rng)[0] for _ in range(4)]
        ours = estimator_for(truth, fixed=truth).fit(X).loglik_
        print(f"{name}: less particles {ours - np.mean(logs):.3f} +- {stats.sem(logs):.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # some chains are short
    parser = argparse.ArgumentParser()
    parser.add_argument("--repeats", type=int, default=60)
    parser.add_argument("--draws", type=int, default=1000, help="a multiple of 100")
    parser.add_argument("models", nargs="*", help=f"of {list(MODELS)}; by default all")
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    for name in arguments.models or MODELS:
        report(name, calibrate(MODELS[name], arguments.repeats, arguments.draws, rng))
    if not arguments.models:
        filter_errors(rng)
