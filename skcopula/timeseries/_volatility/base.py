"""How both stochastic volatility estimators are specified and fitted."""

from dataclasses import replace
from math import factorial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._fitting.layout import read_fixed
from ..._fitting.parameter import ATANH, DEGREES, IDENTITY, LOG, Parameter
from ..._utils.parallel import run_tasks
from ..._utils.random import generator, spawn
from ..._utils.typing import Array, Params, Seed
from ..._utils.validation import check_array_size, check_choice
from ...exceptions import BoundaryWarning
from .._checks import by_series, check_length, check_returns, without_halts
from .._latent.estimator import RECENT, LatentMixin, draws_of, forecast_draws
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
from .._limits import read_series_length
from .._univariate.base import SeriesModel
from .._univariate.process import Cursor, Process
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


def _resolution(y: Array) -> float:
    """Half the smallest move, if prices are so coarse that zeros are common. A few do no harm."""
    moves = np.abs(y[np.abs(y) > 0])
    return float(moves.min() / 2) if np.count_nonzero(y == 0) > 0.03 * len(moves) else 0.0


class VolatilityModel(LatentMixin, SeriesModel):
    errors: str
    leverage: bool | str
    method: str
    shocks: str
    fit_mean: bool
    keep_paths: bool
    _recent: Array | None = None  # the last rows seen, once `update` has added some

    def _specify(self, data: Array) -> Specification:
        """The priors are those of Takahashi et al., with that of mu centred on the data."""
        check_choice("errors", self.errors, ("normal", "t", "gh_skew_t"))
        check_choice("shocks", self.shocks, ("normal", "t"))
        y = data[0][~np.isnan(data[0])]
        level = np.log(y.var() if self.fit_mean else np.mean(y**2))
        items: Specification = {
            "mean": (y.mean(), NormalPrior(0, np.exp(level / 2))),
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
        return Volatility(fit["params"], **fit["options"])

    def _migrate_fit(self, fit: Params) -> Params:
        # The first format had a shallower filter, and took every zero as it came.
        return fit | {"options": {"depth": 35.0 if "shock_df" in fit["params"] else 120.0}}

    def _recent_columns(self) -> Array:
        return self._columns[:, -RECENT:] if self._recent is None else self._recent

    def _move_to(self, cursors: list[Cursor], earlier: Array, columns: Array) -> None:
        super()._move_to(cursors, earlier, columns)
        if hasattr(self, "posterior_"):
            self._recent = np.hstack([earlier, columns])[:, -RECENT:]

    def _posterior_processes(self) -> list[list[Process]] | None:
        if not hasattr(self, "posterior_"):
            return None
        each = []
        for j, fit in enumerate(self._fits):
            posterior = {
                name: draws[:, :, j] if len(self._fits) > 1 else draws
                for name, draws in self.posterior_.items()
                if name in fit["params"]
            }
            draws = forecast_draws(fit["params"], posterior)
            each.append([self._process(fit | {"params": params}) for params in draws])
        return [list(processes) for processes in zip(*each, strict=True)]

    def _fit_all(self, series: list[tuple[Array, str]]) -> list[tuple[Params, list[Warning]]]:
        check_choice("method", self.method, ("mcmc", "ml"))
        for name in ("fit_mean", "keep_paths"):
            check_choice(name, getattr(self, name), (True, False))
        if self.keep_paths and self.method != "mcmc":
            raise ValueError('keep_paths keeps posterior draws, so it needs method="mcmc".')
        if self.keep_paths:
            shape = *self._sampler_sizes()[:2], len(series), series[0][0].shape[1]
            check_array_size("keep_paths", shape, "Lower n_draws.")
        for data, label in series:
            check_returns(data[0], label)
        # Chains take the workers in MCMC, and the series otherwise.
        sampling = self.method == "mcmc"
        streams = spawn(generator(self.random_state if sampling else 0), len(series))
        tasks = [(*each, rng) for each, rng in zip(series, streams, strict=True)]
        return run_tasks(self._fit_series, tasks, 1 if sampling else self.n_jobs)

    def _problem(self, likelihood: VolatilityLikelihood, label: str) -> EstimationProblem:
        data = likelihood.data
        items = self._specify(data)
        start = {name: value for name, (value, _) in items.items()}
        priors = read_priors(self.priors, {name: prior for name, (_, prior) in items.items()})
        held = read_fixed(self.fixed, [self._parameter(name) for name in items], start)
        free = [self._parameter(name) for name in items if name not in held]
        in_units = in_units_of(np.nanstd(data[0]))
        free = [replace(p, link=in_units) if p.name == "mean" else p for p in free]
        n_observed = np.count_nonzero(~np.isnan(data[0]))
        check_length(n_observed, sum(np.size(start[p.name]) for p in free), label)

        # Factors can be exchanged, unless some of their parameters are held.
        ordered = np.ndim(start.get("phi", 0)) > 0 and not {"phi", "sigma"} & set(held)
        return EstimationProblem(
            likelihood,
            free,
            start | held,
            priors if self.method == "mcmc" else None,
            _by_persistence if ordered else unchanged,
        )

    def _fit_series(
        self, data: Array, label: str, random_state: Seed = 0
    ) -> tuple[Params, list[Warning]]:
        rng = generator(random_state)
        kept = without_halts(data)
        resolution = _resolution(kept[0])
        likelihood = VolatilityLikelihood(kept, resolution)
        problem = self._problem(likelihood, label)

        # The search's filter is shallow. Start again if the deep one finds that it missed weight.
        while True:
            fit, notes = self._estimate(problem, rng)
            fit["options"] = {"resolution": resolution, "skips_halts": True}
            searched = fit["loglik"]
            faults = self._conclude(fit, data)
            if fit["loglik"] < searched + 0.01:
                break
            if not likelihood.deepen(fit["params"], fit["loglik"]):
                break
            problem = replace(problem, start=fit["params"])

        if self.method == "mcmc":
            if problem.canonical is _by_persistence:  # the ordered prior is n! times as dense
                orders = factorial(len(fit["params"]["phi"]))
                fit["evidence"] += np.array([np.log(orders), 0])
        elif any(p.name == "sigma" for p in problem.free) and self._is_constant(likelihood, fit):
            message = "The volatility seems constant, which leaves phi, sigma and rho undetermined."
            notes = [BoundaryWarning(message)]
        fit["paths"] = self._paths(fit, likelihood, rng)
        return fit, notes + faults

    @staticmethod
    def _is_constant(likelihood: VolatilityLikelihood, fit: Params) -> bool:
        params = fit["params"]
        variance = np.sum(params["sigma"] ** 2) / (1 - np.max(params.get("phi", 0)) ** 2)
        if np.sqrt(variance) > 0.3:
            return False
        still = params | {"sigma": np.full_like(params["sigma"], 1e-3)}
        return fit["loglik"] - likelihood.rows(still).sum() < 4

    def _paths(
        self, fit: Params, likelihood: VolatilityLikelihood, rng: np.random.Generator
    ) -> dict[str, Array]:
        def at(params: Params) -> Paths:
            return Paths(likelihood.process(params), likelihood.data, likelihood.depth)

        estimate = at(fit["params"])
        paths = {f"filtered_{k}_": moments[0] for k, moments in estimate.filtered().items()}

        # Smoothed paths average their first two moments over draws of the parameters.
        each = draws_of(fit)
        totals: Params = {}
        for params in each:
            smoother = estimate if params is fit["params"] else at(params)
            for name, moments in smoother.smoothed().items():
                totals[name] = totals.get(name, 0) + moments / len(each)
        for name, (mean, square) in totals.items():
            paths[f"smoothed_{name}_"] = mean
            paths[f"smoothed_{name}_std_"] = np.sqrt(np.maximum(square - mean**2, 0))
        if self.keep_paths:
            shape = self._sampler_sizes()[:2]
            each = draws_of(fit, None) if fit["posterior"] else each * np.prod(shape)
            drawn = [at(params).draw(rng) for params in each]
            fit["posterior"] |= {k: np.reshape([d[k] for d in drawn], (*shape, -1)) for k in totals}
        return paths

    def _publish(self, fits: list[Params]) -> None:
        super()._publish(fits)
        self._recent = None
        self._publish_latent(fits)
        each = [fit.pop("paths") for fit in fits]
        for name in each[0]:
            setattr(self, name, by_series([paths[name] for paths in each], axis=1))
        for fit in fits:
            fit.pop("posterior", None)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Any:
        """Draw new stationary series with the columns of X, independent of each other.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, RandomState or Generator, optional

        Returns
        -------
        ndarray of shape (n_samples, d), or the container that `set_output` chose
        """
        check_is_fitted(self)
        n = read_series_length(n_samples, self.n_features_in_)
        rng = generator(random_state)
        each = [self._process(fit).simulate(n, rng)[0] for fit in self._fits]
        return self._as_sample(np.vstack(each).T)
