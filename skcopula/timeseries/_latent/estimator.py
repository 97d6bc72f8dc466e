"""What models with latent states share: a fit by likelihood or by MCMC, and its summary."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._fitting.summary import LikelihoodMixin
from ..._utils.typing import Array, Params, Seed
from ..._utils.validation import check_between, check_count
from ...exceptions import BoundaryWarning
from .._checks import by_series
from .._limits import MAX_DRAWS
from . import diagnostics
from .marginal_likelihood import EstimationProblem
from .representatives import representatives
from .sampler import Sampler

if TYPE_CHECKING:
    import pandas as pd

_SMOOTHED_DRAWS = 32
FORECAST_DRAWS = 64
RECENT = 2500  # rows, from which a forecast finds the state under each of those draws


class LatentMixin(LikelihoodMixin):
    n_draws: int
    n_chains: int
    n_warmup: int
    max_iter: int
    n_jobs: int | None
    verbose: bool
    random_state: Seed
    fixed: Mapping[str, Any] | None
    priors: Mapping[str, Any] | None

    def _sampler_sizes(self) -> tuple[int, int, int]:
        """The numbers of chains, of draws in each, and of trial draws."""
        chains = check_count("n_chains", self.n_chains, 1, 1000)
        n_draws = check_count("n_draws", self.n_draws, 10)
        check_count("n_chains times n_draws", chains * n_draws, 1, MAX_DRAWS)
        return chains, n_draws, check_count("n_warmup", self.n_warmup, 50, 100_000)

    def _estimate(
        self, problem: EstimationProblem, rng: np.random.Generator
    ) -> tuple[Params, list[Warning]]:
        """Sample the problem if it has priors, and otherwise maximise it."""
        max_iter = check_count("max_iter", self.max_iter, 1)
        if problem.priors is not None:
            chains, n_draws, n_warmup = self._sampler_sizes()
        peak = problem.climb(max_iter)
        layout = problem.layout
        fit: Params = {"size": len(peak.x), "n_iter": peak.n_iter, "converged": peak.converged}
        zeros = {name: 0 * np.abs(value) for name, value in problem.start.items()}
        if problem.priors is None or not len(peak.x):
            params = layout.params(peak.x)
            errors = np.sqrt(np.diag(problem.covariance(peak))) * layout.slopes(params)
            fit |= {"params": params, "errors": zeros | layout.shaped(errors), "loglik": peak.value}
            if problem.priors is not None:
                fit |= {"posterior": {}, "evidence": (peak.value, 0.0)}
            return fit, search_trouble(problem, fit, peak.x, max_iter)

        # The estimate is the posterior mean, and its error the posterior's standard deviation.
        sampler = Sampler(problem, chains, n_draws, n_warmup, self.n_jobs, self.verbose)
        draws = sampler.run(peak, rng)
        posterior = {
            p.name: p.link.from_x(part.T).reshape(chains, n_draws, *np.shape(problem.start[p.name]))
            for p, part in layout.split(draws.x.reshape(chains * n_draws, -1).T)
        }
        params = problem.start | {k: _plain(v.mean(axis=(0, 1))) for k, v in posterior.items()}
        notes = _sampling_trouble(posterior)
        return fit | {
            "params": params,
            "errors": zeros | {k: _plain(v.std(axis=(0, 1), ddof=1)) for k, v in posterior.items()},
            "loglik": problem.likelihood.rows(params).sum(),
            "converged": not notes,
            "posterior": posterior,
            "evidence": (draws.log_evidence, draws.log_evidence_error),
        }, notes

    def _publish_latent(self, fits: list[Params]) -> None:
        self.converged_ = all(fit["converged"] for fit in fits)
        self.n_iter_ = max(fit["n_iter"] for fit in fits)
        if "posterior" in fits[0]:
            self.posterior_ = {
                name: by_series([fit["posterior"][name] for fit in fits], axis=2)
                for name in fits[0]["posterior"]
            }
            values, errors = np.array([fit["evidence"] for fit in fits]).T
            self.log_marginal_likelihood_ = float(values.sum())
            self.log_marginal_likelihood_se_ = float(np.linalg.norm(errors))

    def _intervals(self, errors: Params, level: float) -> dict[str, tuple[Any, Any]]:
        if not hasattr(self, "posterior_"):
            return super()._intervals(errors, level)
        tail = (1 - check_between("level", level, 0, 1)) / 2
        intervals = {name: (value, value) for name, value in self.params_.items()}
        for name in intervals.keys() & self.posterior_.keys():
            lower, upper = np.quantile(self.posterior_[name], [tail, 1 - tail], axis=(0, 1))
            intervals[name] = _plain(lower), _plain(upper)
        return intervals

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A table of the parameters, with the columns estimate, std_error, lower and upper.

        After MCMC these are the posterior's mean, standard deviation and quantiles. Then follow
        r_hat, the effective sample size ess, the inefficiency factor, and Geweke's p-value.

        Parameters
        ----------
        level : float, default=0.95
            Of the intervals.

        Returns
        -------
        DataFrame
            With a row for each parameter.
        """
        table = super().summary(level)
        if hasattr(self, "posterior_"):
            columns = {
                "r_hat": diagnostics.r_hat,
                "ess": diagnostics.effective_size,
                "inefficiency": diagnostics.inefficiency,
                "geweke": diagnostics.geweke,
            }
            for column, measure in columns.items():
                table[column] = [
                    measure(self.posterior_[name][:, :, *at]) if name in self.posterior_ else np.nan
                    for _, name, at in self._entries()
                ]
        return table


def draws_of(fit: Params, most: int | None = _SMOOTHED_DRAWS) -> list[Params]:
    """Parameters over which to average a path: evenly spaced posterior draws, or the estimate."""
    if not fit.get("posterior"):
        return [fit["params"]]
    flat = {name: v.reshape(-1, *v.shape[2:]) for name, v in fit["posterior"].items()}
    total = len(next(iter(flat.values())))
    chosen = np.linspace(0, total - 1, min(total, most or total)).round()
    return [fit["params"] | {name: v[k] for name, v in flat.items()} for k in chosen.astype(int)]


def forecast_draws(params: Params, posterior: Params) -> list[Params]:
    """Always `FORECAST_DRAWS` of them, so that the steps of a pipeline can be paired."""
    if not posterior:
        return [params] * FORECAST_DRAWS
    flat = {name: v.reshape(-1, *v.shape[2:]) for name, v in posterior.items()}
    chosen = representatives(np.column_stack(list(flat.values())), FORECAST_DRAWS)
    return [params | {name: v[k] for name, v in flat.items()} for k in chosen]


def _plain(value: Array) -> Any:
    return value if value.ndim else float(value)


def search_trouble(
    problem: EstimationProblem, fit: Params, x: Array, max_iter: int
) -> list[Warning]:
    notes: list[Warning] = []
    if not fit["converged"]:
        remedy = "Raise max_iter." if fit["n_iter"] >= max_iter else "Try a simpler model."
        notes.append(ConvergenceWarning(f"The fit stopped after {fit['n_iter']} steps. {remedy}"))
    on_bound = (np.abs(x[:, None] - problem.bounds) <= 1e-6).any(axis=1)
    if names := [p.name for p, part in problem.layout.split(on_bound) if part.any()]:
        values = ", ".join(f"{name}={np.round(fit['params'][name], 4)}" for name in names)
        notes.append(BoundaryWarning(f"An estimate is on the edge of its range: {values}."))
    elif any(np.isnan(error).any() for error in fit["errors"].values()):
        notes.append(BoundaryWarning("The likelihood is flat, so the standard errors are NaN."))
    return notes


def _sampling_trouble(posterior: dict[str, Array]) -> list[Warning]:
    each = [
        (name, draws[:, :, *at])
        for name, draws in posterior.items()
        for at in np.ndindex(draws.shape[2:])
    ]
    found = [(name, diagnostics.r_hat(x), diagnostics.effective_size(x)) for name, x in each]
    poor = [
        f"{k} (R-hat {r:.2f}, {e:.0f} effective draws)" for k, r, e in found if r > 1.05 or e < 100
    ]
    message = f"The chains have not converged for {', '.join(poor)}. Raise n_draws and n_warmup."
    return [ConvergenceWarning(message)] if poor else []
