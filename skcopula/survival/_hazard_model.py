"""The base of the proportional hazards models with a gamma frailty."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._fitting.layout import read_fixed
from .._fitting.parameter import Parameter
from .._utils.chunks import chunks
from .._utils.typing import Array, Params
from .._utils.validation import check_choice, check_count
from ..exceptions import DataWarning
from ._base import SurvivalRegression
from ._baselines import Spline, Weibull
from ._fitting import choose_penalty, first_guess, fit_in_stages
from ._frailty import log_marginals
from ._likelihood import CensoredLikelihood, add_entries
from ._margin import MarginalRegression
from ._queries import read_per_row
from ._targets import check_after_origin, endpoints, field
from ._terms import ALONE, FIRST, SECOND

_PENALTY = Parameter("penalty", "[0, inf)")


class HazardModel(SurvivalRegression):
    """A subclass has one endpoint or two, and makes its predictions from `_log_history`."""

    _extras = ("entry", "cluster")
    baseline: str
    penalty: Any
    n_knots: int
    truncation: str

    @property
    def _has_hazard_ratios(self) -> bool:
        return True

    def _start_and_held(self, likelihood: CensoredLikelihood, y: Array) -> tuple[Params, Params]:
        start = first_guess(likelihood) | {"eta": 0.0}
        held = read_fixed(self.fixed, [p for p in self._declared() if p.name in start], start)
        if likelihood.cluster is None:
            if held.setdefault("eta", 0.0) > 0:
                raise ValueError("A frailty with a fixed eta needs clusters: build y with them.")
        elif likelihood.cluster.max() == 0 and "eta" not in held:
            raise ValueError(
                f"The cluster column of y holds a single cluster, {y['cluster'][0].item()!r}, and "
                "a frailty's variance needs at least two. Build y without cluster."
            )
        return start, held

    def _fit(self, X: Array, y: Array) -> list[Warning]:
        check_choice("baseline", self.baseline, ("spline", "weibull"))
        check_choice("truncation", self.truncation, ("patient", "cluster"))
        self.covariate_mean_ = X.mean(axis=0)
        self.knots_ = self.penalty_ = None
        if self.baseline == "spline":
            end = max(time.max() for time, _ in endpoints(y).values())
            self.knots_ = np.linspace(0, end, check_count("n_knots", self.n_knots, 2))
            self.penalty_ = self._given_penalties()
        likelihood = self._likelihood(X, y)
        start, held = self._start_and_held(likelihood, y)
        if self.penalty_ is not None and isinstance(self.penalty, str):
            for j in range(len(self._suffixes)):
                self.penalty_[j], params = choose_penalty(
                    likelihood.alone(j), start | held, held, smoothest=self.penalty == "auto"
                )
                start |= params
        fit = fit_in_stages(likelihood, start, held, self.max_iter)
        self.penalized_loglik_ = fit.objective
        labels = field(y, "cluster")
        self.clusters_ = np.empty(0) if labels is None else np.unique(labels)
        self.frailties_ = np.ones(len(self.clusters_))
        self.frailty_std_ = np.zeros(len(self.clusters_))
        if fit.evaluation.integrals:
            self.frailties_, self.frailty_std_ = fit.evaluation.integrals[0][1].moments()
        return self._record(X, fit, held)

    def _given_penalties(self) -> Array:
        count = len(self._suffixes)
        if isinstance(self.penalty, str):
            check_choice("penalty, unless it is a number,", self.penalty, ("auto", "lcv"))
            return np.zeros(count)
        if np.shape(self.penalty) not in ((), (count,)):
            raise ValueError(
                f"penalty must be one number, or one for each endpoint: {self.penalty}."
            )
        values = np.broadcast_to(self.penalty, count)
        return np.array([_PENALTY.check(value, type(self).__name__) for value in values])

    def _centered(self, suffix: str, X: Array) -> Array:
        columns = self._columns[suffix]
        return X[:, columns] - self.covariate_mean_[columns]

    def _margin(self, suffix: str, X: Array, time: Array) -> MarginalRegression:
        if self.knots_ is None or self.penalty_ is None:
            return Weibull(suffix, self._centered(suffix, X), time)
        penalty = self.penalty_[self._suffixes.index(suffix)]
        return Spline(suffix, self._centered(suffix, X), time, self.knots_, penalty)

    def _likelihood(self, X: Array, y: Array) -> CensoredLikelihood:
        if self.knots_ is None:
            check_after_origin(y, "Give such events a small positive time, or use splines.")
        times, events = zip(*endpoints(y).values(), strict=True)
        lone = ALONE if len(times) == 1 else 0
        kind = lone + FIRST * events[0] + (0 if lone else SECOND * events[1])
        rows, sign, entries = add_entries(y)
        cluster = None
        if (labels := field(y, "cluster")) is not None:
            cluster = np.unique(labels, return_inverse=True)[1][rows]
        elif getattr(self, "params_", {}).get("eta"):
            cluster = rows  # patients of unknown clusters have a frailty each
        return CensoredLikelihood(
            self._margins(X[rows], [np.append(time, entries) for time in times]),
            np.append(kind, np.full(len(entries), lone)),
            sign,
            self._dependence,
            cluster,
            self._settings["truncation"] == "cluster",
        )

    def _risk(self, suffix: str, X: Array) -> Array:
        return self._centered(suffix, X) @ self.params_[f"coef{suffix}"]

    def _log_history(self, X: Array, times: Sequence[Any], kind: Any, frailty: Any) -> Array:
        """The log-likelihood of one patient's history, for arguments that broadcast to (n, m).

        Only the last endpoint's event counts as a density in time: the other's always cancels.
        """
        params = self.params_
        count = len(self._suffixes)
        *times, kind, rows = np.broadcast_arrays(*times, kind, np.arange(len(X))[:, None])
        shape = kind.shape
        alpha = params.get("alpha", 1)
        eta = params["eta"]
        *times, kind, rows = (np.ravel(part) for part in (*times, kind, rows))
        shifts: Array = np.zeros((count, len(X)))
        if frailty is not None:
            given = read_per_row("frailty", frailty, len(X), positive=True)
            shifts = np.outer([1, alpha][:count], np.log(given))
            eta = 0
        copula = self._dependence.copula(params)
        result = np.empty(len(rows))
        for at in chunks(len(rows), 1, budget=2**14):
            margins = self._margins(X[rows[at]], [time[at] for time in times])
            expansions = [margin.expand(params) for margin in margins]
            levels = np.array([level.value for level, _ in expansions]) + shifts[:, rows[at]]
            slope = np.where(kind[at] & (FIRST, SECOND)[count - 1], expansions[-1][1].value, 0)
            result[at] = log_marginals(copula, levels, kind[at], alpha, eta) + slope
        return result.reshape(shape)

    def _check_follow_up(self, times: Array) -> None:
        if self.knots_ is not None and times.max(initial=0) > self.knots_[-1]:
            warnings.warn(
                f"The time {times.max():g} is beyond the follow-up of the training data, which "
                f"ended at {self.knots_[-1]:g}. From there the baseline hazard is held constant.",
                DataWarning,
                stacklevel=3,
            )

    def _check_hazard_times(self, times: Array) -> None:
        if self.knots_ is None and (times == 0).any():
            raise ValueError("A Weibull hazard is 0 or infinite at time 0: times must be positive.")
