"""How both stochastic volatility estimators are specified and fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._fitting.layout import read_fixed
from ..._fitting.parameter import ATANH, DEGREES, IDENTITY, LOG, Parameter
from ..._utils.parallel import run_tasks
from ..._utils.random import generator, spawn
from ..._utils.typing import Array, Params, Seed
from ..._utils.validation import check_choice, check_count
from ...exceptions import BoundaryWarning
from .._checks import by_series, check_length, check_returns
from .._latent.estimator import LatentMixin, draws_of
from .._latent.marginal_likelihood import EstimationProblem, unchanged
from .._latent.priors import (
    BetaPrior,
    GammaPrior,
    InverseGammaPrior,
    NormalPrior,
    Prior,
    in_units_of,
    read_priors,
)
from .._univariate.base import SeriesModel
from .paths import Paths
from .process import Volatility, VolatilityLikelihood

PARAMETERS = {
    p.name: p
    for p in [
        Parameter("mean", link=IDENTITY),
        Parameter("mu", link=IDENTITY),
        Parameter("phi", "(-1, 1)", (-0.9999, 0.9999), ATANH),
        Parameter("sigma", "(0, inf)", (1e-3, 5), LOG),
        Parameter("rho", "(-1, 1)", (-0.995, 0.995), ATANH),
        Parameter("df", "(2, inf)", (2.1, 500), DEGREES),
        Parameter("skew", search=(-20, 20)),
        Parameter("shock_df", "(2, inf)", (4, 500), DEGREES),
        Parameter("d", "(-0.5, 1)", (-0.49, 0.95), IDENTITY),
        Parameter("ma", "(-1, 1)", (-0.999, 0.999), ATANH),
        Parameter("phi_rho", "(-1, 1)", (-0.999, 0.999), ATANH),
        Parameter("sigma_rho", "(0, inf)", (1e-3, 3), LOG),
        Parameter("xi", link=IDENTITY),
        Parameter("sigma_u", "(0, inf)", (0.01, 10), LOG),
        Parameter("rho_u", "[0, 1)", (0, 0.999), ATANH),
        Parameter("box_cox", search=(-1, 1), link=IDENTITY),
    ]
}
SKEWED_DF = Parameter("df", "(4, inf)", (4.05, 500), DEGREES)

# For each parameter of a model, its start value and its default prior.
Specification = dict[str, tuple[Any, Prior]]


def _by_persistence(params: Params) -> Params:
    if (np.diff(params["phi"]) <= 0).all():
        return params
    return params | {name: params[name][np.argsort(-params["phi"])] for name in ("phi", "sigma")}


class VolatilityModel(LatentMixin, SeriesModel):
    errors: str
    leverage: bool | str
    method: str
    shocks: str
    fit_mean: bool
    keep_paths: bool

    def _specify(self, data: Array) -> Specification:
        """The priors are those of Takahashi et al., with that of mu centred on the data."""
        check_choice("errors", self.errors, ("normal", "t", "gh_skew_t"))
        check_choice("shocks", self.shocks, ("normal", "t"))
        y = data[0] - data[0].mean() if self.fit_mean else data[0]
        level = np.log(np.mean(y**2))
        items: Specification = {
            "mean": (data[0].mean(), NormalPrior(0, np.exp(level / 2))),
            "mu": (level - 0.3, NormalPrior(level, np.sqrt(10))),
            "phi": (0.95, BetaPrior(20, 1.5)),
            "sigma": (0.25, InverseGammaPrior(2.5, 0.025)),
            "rho": (-0.2, BetaPrior(1, 2)),
            "df": (15.0, GammaPrior(5, 0.5)),
            "skew": (0.0, NormalPrior(0, 1)),
            "shock_df": (15.0, GammaPrior(5, 0.5)),
        }
        wanted = {
            "mean": self.fit_mean,
            "rho": self.leverage,
            "df": self.errors != "normal",
            "skew": self.errors == "gh_skew_t",
            "shock_df": self.shocks == "t",
        }
        return {name: item for name, item in items.items() if wanted.get(name, True)}

    def _parameter(self, name: str) -> Parameter:
        skewed = name == "df" and self._settings["errors"] == "gh_skew_t"
        return SKEWED_DF if skewed else PARAMETERS[name]

    def _process(self, fit: Params) -> Volatility:
        return Volatility(fit["params"])

    def _fit_all(self, series: list[tuple[Array, str]]) -> list[tuple[Params, list[Warning]]]:
        check_choice("method", self.method, ("mcmc", "ml"))
        for name in ("fit_mean", "keep_paths"):
            check_choice(name, getattr(self, name), (True, False))
        if self.keep_paths and self.method != "mcmc":
            raise ValueError('keep_paths keeps posterior draws, so it needs method="mcmc".')
        for data, label in series:
            check_returns(data[0], label)
        # Chains take the workers in MCMC, and the series otherwise.
        sampling = self.method == "mcmc"
        streams = spawn(generator(self.random_state if sampling else 0), len(series))
        tasks = [(*each, rng) for each, rng in zip(series, streams, strict=True)]
        return run_tasks(self._fit_series, tasks, 1 if sampling else self.n_jobs)

    def _fit_series(
        self, data: Array, label: str, random_state: Seed = 0
    ) -> tuple[Params, list[Warning]]:
        items = self._specify(data)
        rng = generator(random_state)
        start = {name: value for name, (value, _) in items.items()}
        priors = read_priors(self.priors, {name: prior for name, (_, prior) in items.items()})
        held = read_fixed(self.fixed, [self._parameter(name) for name in items], start)
        free = [self._parameter(name) for name in items if name not in held]
        free = [
            replace(p, link=in_units_of(data[0].std())) if p.name == "mean" else p for p in free
        ]
        check_length(data.shape[1], sum(np.size(start[p.name]) for p in free))
        sampling = self.method == "mcmc"
        ordered = np.ndim(start.get("phi", 0)) > 0 and not {"phi", "sigma"} & set(held)
        likelihood = VolatilityLikelihood(data)
        canonical = _by_persistence if ordered else unchanged
        problem = EstimationProblem(
            likelihood, free, start | held, priors if sampling else None, canonical
        )
        fit, notes = self._estimate(problem, rng)
        if sampling and ordered:
            fit["evidence"] += np.array([np.log(np.arange(len(start["phi"])) + 1).sum(), 0])
        if not sampling and "sigma" not in held and self._is_constant(likelihood, fit):
            message = "The volatility seems constant, which leaves phi, sigma and rho undetermined."
            notes = [BoundaryWarning(message)]
        fit["paths"] = self._paths(fit, likelihood, rng)
        return fit, notes

    @staticmethod
    def _is_constant(likelihood: VolatilityLikelihood, fit: Params) -> bool:
        if (
            np.sqrt(
                np.sum(fit["params"]["sigma"] ** 2) / (1 - np.max(fit["params"].get("phi", 0)) ** 2)
            )
            > 0.3
        ):
            return False
        still = fit["params"] | {"sigma": np.full_like(fit["params"]["sigma"], 1e-3)}
        return fit["loglik"] - likelihood.rows(still).sum() < 4

    def _paths(
        self, fit: Params, likelihood: VolatilityLikelihood, rng: np.random.Generator
    ) -> dict[str, Array]:
        data = likelihood.data
        depth = likelihood.depth
        estimate = self._process(fit)
        paths = {f"filtered_{k}_": v[0] for k, v in Paths(estimate, data, depth).filtered().items()}
        each = draws_of(fit)
        totals: Params = {}
        for params in each:
            for name, moments in Paths(Volatility(params), data, depth).smoothed().items():
                totals[name] = totals.get(name, 0) + moments / len(each)
        for name, (mean, square) in totals.items():
            paths[f"smoothed_{name}_"] = mean
            paths[f"smoothed_{name}_std_"] = np.sqrt(np.maximum(square - mean**2, 0))
        if self.keep_paths:
            shape = [check_count(name, getattr(self, name), 1) for name in ("n_chains", "n_draws")]
            each = draws_of(fit, every=True) if fit["posterior"] else each * np.prod(shape)
            drawn = [Paths(Volatility(params), data, depth).draw(rng) for params in each]
            fit["posterior"] |= {k: np.reshape([d[k] for d in drawn], (*shape, -1)) for k in totals}
        return paths

    def _publish(self, fits: list[Params]) -> None:
        super()._publish(fits)
        self._publish_latent(fits)
        each = [fit.pop("paths") for fit in fits]
        for name in each[0]:
            setattr(self, name, by_series([paths[name] for paths in each], axis=1))
        for fit in fits:
            fit.pop("posterior", None)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Any:
        """Draw new stationary series with the columns of X, independent of each other."""
        n = check_count("n_samples", n_samples, 1)
        rng = generator(random_state)
        self._each(None)
        return self._as_sample(
            np.vstack([self._process(f).simulate(n, rng)[0] for f in self._fits]).T
        )
