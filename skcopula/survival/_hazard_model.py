"""The base of the proportional hazards models with a gamma frailty."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr
from sklearn.utils.validation import check_is_fitted

from .._fitting.layout import read_fixed
from .._fitting.parameter import Parameter
from .._numerics.logspace import quiet
from .._utils.chunks import chunks
from .._utils.typing import Array, Params, Table
from .._utils.validation import check_choice, check_count, fitted_names
from ..exceptions import DataWarning
from ._baselines import Baseline, MSplineBaseline, ProportionalHazards, WeibullBaseline
from ._covariates import StratifiedTable, read_covariates
from ._frailty import log_marginals
from ._knots import event_midpoints, find_gaps, find_resolution, place_knots, read_knots
from ._likelihood import CensoredLikelihood, Evaluation, add_entries
from ._likelihood_model import LikelihoodModel
from ._log_spline import LogSplineBaseline
from ._queries import read_per_row
from ._risk_sets import RiskSets, fit_cox
from ._smoothing import FIRST_PENALTY, limit_penalty
from ._stages import Stages, first_guess
from ._targets import check_after_origin, endpoints, entry_times, field, first_few
from ._terms import ALONE, FIRST, SECOND

_PENALTY = Parameter("penalty", "[0, inf)")
_MOST_STRATA = 100


class HazardModel(LikelihoodModel):
    """A subclass has one endpoint or two, and makes its predictions from `_log_history`.

    Checked rows hold the number of their stratum in each of the columns that label it.
    """

    _extras = ("entry", "cluster")
    baseline: str
    penalty: Any
    n_knots: int | None
    knots: Any
    strata: Any
    truncation: str

    def pvalues(self) -> Params:
        result = super().pvalues()
        if self.eta_statistic_ is not None:
            # Under eta = 0 the statistic is 0 half of the time, and otherwise chi-squared with
            # one degree of freedom (Self and Liang, 1987).
            result["eta"] = (
                float(ndtr(-np.sqrt(self.eta_statistic_))) if self.eta_statistic_ else 1.0
            )
        return result

    pvalues.__doc__ = LikelihoodModel.pvalues.__doc__

    @property
    def _has_hazard_ratios(self) -> bool:
        return True

    @property
    def _has_free_baseline(self) -> bool:
        return self._baseline_kind != "weibull"

    # Strata

    def _read_training_rows(self, X: Table, n: int) -> Array:
        self.strata_: list[Any] | None = None
        self._strata_columns: list[int] = []
        if self.strata is not None and np.size(self.strata):
            table = StratifiedTable(X, self.strata)
            self._strata_columns = table.positions
            self.strata_ = _sorted_labels(set(table.labels))
            if len(self.strata_) > _MOST_STRATA:
                raise ValueError(
                    f"strata gives {len(self.strata_)} strata, and the limit is {_MOST_STRATA}. "
                    "Merge them, or make them the clusters of y."
                )
            X = table.coded(self.strata_)[0]
        return read_covariates(X, self, n, reset=True)

    def _fit_rows(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        if self.strata_ is not None:  # a stratum may have had only rows of weight 0
            present, codes = np.unique(X[:, self._strata_columns[0]], return_inverse=True)
            self.strata_ = [self.strata_[int(k)] for k in present]
            X[:, self._strata_columns] = codes[:, None]
            self._largest_stratum = int(np.bincount(codes, weights).argmax())
        return super()._fit_rows(X, y, weights)

    def _read_rows(self, X: Table, n: int | None = None) -> Array:
        check_is_fitted(self)
        if self.strata_ is None or X is None:
            return read_covariates(X, self, n)
        table = StratifiedTable(X, self._strata_columns)
        X, codes = table.coded(self.strata_)
        rows = read_covariates(X, self, n)
        if (codes < 0).any():
            new = _sorted_labels({table.labels[row] for row in np.flatnonzero(codes < 0)})
            warnings.warn(
                f"X has strata that the training rows lacked: {first_few(new)}. They get the "
                f"baseline of the largest stratum, {self.strata_[self._largest_stratum]!r}.",
                DataWarning,
                stacklevel=3,
            )
            rows[np.ix_(codes < 0, self._strata_columns)] = self._largest_stratum
        return rows

    def _stratum(self, X: Array) -> Array | None:
        return None if self.strata_ is None else X[:, self._strata_columns[0]].astype(int)

    def _choose_columns(self, suffix: str) -> Array:
        columns = super()._choose_columns(suffix)
        labelling = np.isin(columns, self._strata_columns)
        argument = self._columns_argument(suffix)
        if labelling.any() and argument and self._settings[argument] is not None:
            name = fitted_names(self)[columns[labelling][0]]
            raise ValueError(f"Column {name!r} is in strata, so it cannot be in {argument} too.")
        return columns[~labelling]

    def _labels(self, name: str) -> list[Any]:
        if self.strata_ is None or name.startswith("coef"):
            return super()._labels(name)
        width = len(self.params_[name]) // len(self.strata_)
        if width == 1:
            return self.strata_
        return [f"{label}, {k}" for label in self.strata_ for k in range(width)]

    def _eventless_strata(self, X: Array, y: Array) -> list[Warning]:
        stratum = self._stratum(X)
        notes: list[Warning] = []
        for name, (_, event) in endpoints(y).items():
            if self.strata_ is not None and stratum is not None:
                empty = [label for k, label in enumerate(self.strata_) if k not in stratum[event]]
                which = "" if name == "time" else f"{name} "
                if empty:
                    problem = f"There are no {which}events in the strata {first_few(empty)}"
                    notes.append(DataWarning(f"{problem}, so their hazard is 0. Merge them."))
        return notes

    # The baselines

    def _prepare(self, X: Array, y: Array, weights: Array) -> None:
        check_choice("baseline", self.baseline, ("spline", "weibull"))
        check_choice("truncation", self.truncation, ("patient", "cluster"))
        self.covariate_mean_ = weights @ X / weights.sum()
        self.knots_: Array | None = None
        self.penalty_: Array | None = None
        self.resolution_ = 0.0
        entry = entry_times(y)
        exit_ = np.max([time for time, _ in endpoints(y).values()], axis=0)
        stratum = self._stratum(X)
        groups = [np.ones(len(y), dtype=bool)]
        if stratum is not None:
            groups = [stratum == k for k in range(stratum.max() + 1)]
        self._origins = [entry[rows].min() for rows in groups]
        self._gaps = [find_gaps(entry[rows], exit_[rows]) for rows in groups]
        self._baseline_kind = "weibull"
        if self.baseline == "spline":
            self._place_splines(y, weights)

    def _place_splines(self, y: Array, weights: Array) -> None:
        count = None if self.n_knots is None else check_count("n_knots", self.n_knots, 2)
        if self.knots is not None and count is not None:
            raise ValueError("Give either knots or n_knots, and not both.")
        end = max(time.max() for time, _ in endpoints(y).values())
        self.penalty_ = self._given_penalties()
        if not isinstance(self.penalty, str) or self._holds_m_splines(count or 3):
            self._baseline_kind = "m_spline"
            if self.knots is None:
                self.knots_ = np.linspace(0, end, count or 3)
            else:
                self.knots_ = read_knots(self.knots, 0, end)
            return
        self._baseline_kind = "log_spline"
        self.penalty_ += FIRST_PENALTY
        self.resolution_ = find_resolution(y, weights)
        if self.knots is None:
            self.knots_ = place_knots(y, weights, count, len(self._origins), self.resolution_)
        else:
            self.knots_ = read_knots(self.knots, min(self._origins), end)

    def _holds_m_splines(self, n_knots: int) -> bool:
        """Whether `fixed` gives the weights of M-splines on equally spaced knots."""
        fixed = self.fixed if isinstance(self.fixed, Mapping) else {}
        held = [np.asarray(v) for k, v in fixed.items() if str(k).startswith("spline_coef")]
        if self.knots is not None or not held:
            return False
        return all(v.size in (1, n_knots + 2) and (v >= 0).all() for v in held)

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

    def _baseline(self, stratum: int, rounded: bool = False) -> Callable[[Array], Baseline]:
        """What binds the baseline of a stratum to times."""
        if self.knots_ is None:
            return WeibullBaseline
        if self._baseline_kind == "m_spline":
            return partial(MSplineBaseline, knots=self.knots_)
        return partial(
            LogSplineBaseline,
            knots=self.knots_,
            origin=self._origins[stratum],
            gaps=self._gaps[stratum],
            resolution=self.resolution_,
            rounded=rounded,
        )

    def _centered(self, suffix: str, X: Array) -> Array:
        return self._design(suffix, X - self.covariate_mean_)

    def _margin(self, suffix: str, X: Array, time: Array) -> ProportionalHazards:
        baselines = [self._baseline(k, rounded=True) for k in range(len(self._origins))]
        margin = ProportionalHazards(
            suffix,
            self._centered(suffix, X),
            time,
            self._ridge[suffix],
            baselines,
            self._stratum(X),
        )
        if self.penalty_ is not None:
            margin.penalty = self.penalty_[self._suffixes.index(suffix)]
        return margin

    # The fit

    def _likelihood(self, X: Array, y: Array, weights: Array) -> CensoredLikelihood:
        if self.knots_ is None:
            check_after_origin(y, "Give such events a small positive time, or use splines.")
        events = [event for _, event in endpoints(y).values()]
        if len(events) == 1:
            kind = ALONE + FIRST * events[0]
        else:
            kind = FIRST * events[0] + SECOND * events[1]
        rows, signed, entries = add_entries(y, weights)
        cluster = None
        if (labels := field(y, "cluster")) is not None:
            cluster = np.unique(labels, return_inverse=True)[1][rows]
        elif getattr(self, "params_", {}).get("eta"):
            cluster = rows  # patients of unknown clusters have a frailty each
        times = event_midpoints(y, self.resolution_)
        return CensoredLikelihood(
            self._margins(X[rows], [np.append(time, entries) for time in times]),
            np.append(kind, np.full(len(entries), ALONE if len(events) == 1 else 0)),
            signed,
            self._dependence,
            cluster,
            self._settings["truncation"] == "cluster",
        )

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

    def _fit_prepared(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        likelihood = self._likelihood(X, y, weights)
        start, held = self._start_and_held(likelihood, y)
        rule = self.penalty if self._baseline_kind == "log_spline" else None
        stages = Stages(likelihood, held, self.max_iter, rule)
        self._highest_penalties = [np.inf] * len(self._suffixes)
        trouble = self._fit_separately(X, y, weights) if len(self._suffixes) == 2 else []
        separate = getattr(self, "separate_", None)
        # M-splines can trade their size against the frailties, so they start without any.
        if separate is None or not separate.converged_ or self._baseline_kind == "m_spline":
            start = stages.margins(start)
            if rule == "auto":
                self._limit_penalties(likelihood, start, held, X, y)
        else:
            start = start | separate.params_ | {"alpha": 1.0} | held
            if separate.penalty_ is not None:
                self._highest_penalties = separate._highest_penalties
                for j, margin in enumerate(likelihood.margins):
                    margin.penalty = separate.penalty_[j]
                    margin.highest_penalty = self._highest_penalties[j]

        self.eta_statistic_: float | None = None
        if likelihood.cluster is None or held.get("eta") == 0:
            fit = stages.without_frailty(start)
        else:
            fit, self.eta_statistic_ = stages.with_frailty(start)

        if self.penalty_ is not None:
            self.penalty_ = np.array([margin.penalty for margin in likelihood.margins])
        self.penalized_loglik_ = fit.objective
        labels = field(y, "cluster")
        self.clusters_ = np.empty(0) if labels is None else np.unique(labels)
        self.frailties_ = np.ones(len(self.clusters_))
        self.frailty_std_ = np.zeros(len(self.clusters_))
        if fit.evaluation.integrals:
            self.frailties_, self.frailty_std_ = fit.evaluation.integrals[0][1].moments()
        notes = self._eventless_strata(X, y) + self._record(fit, held)
        return notes + trouble if self.converged_ else notes

    def _limit_penalties(
        self, likelihood: CensoredLikelihood, start: Params, held: Params, X: Array, y: Array
    ) -> None:
        """Keep the smoothing of each baseline from moving its coefficients away from Cox's."""
        weights = likelihood.weights[: len(y)]
        for j, (time, event) in enumerate(endpoints(y).values()):
            margin = likelihood.margins[j]
            suffix = margin.suffix
            if margin.X.any() and f"coef{suffix}" not in held and not self._infinite[suffix].any():
                sets = RiskSets(time, event, weights, entry_times(y), self._stratum(X))
                cox = fit_cox(sets, margin.X[: len(y)], margin.ridge)
                limit_penalty(likelihood.alone(j), start, held, self.max_iter, cox)
                self._highest_penalties[j] = margin.highest_penalty

    # The check against the data

    def _remedy_for_misfit(self) -> str:
        if self._baseline_kind == "weibull":
            return "Try baseline='spline'."
        if self._baseline_kind == "m_spline":
            return "Try penalty='auto', whose knots follow the events."
        other = "another family" if len(self._suffixes) == 2 else "strata"
        return f"Try more knots, or {other}."

    def _frailty_shifts(self, X: Array, y: Array, weights: Array) -> Array:
        """What each row's own cluster adds to its levels, (endpoints, rows).

        The frailties are scaled to a mean of 1. They have that anyway, unless the fit has moved
        the baseline's size into them, which then shows as it would in a prediction.
        """
        if self.params_["eta"] == 0:
            return np.zeros((len(self._suffixes), len(y)))
        likelihood = self._likelihood(X, y, weights)
        assert likelihood.cluster is not None
        integral = Evaluation(likelihood, self.params_).integrals[0][1]
        means = np.array([integral.moments(power)[0] for power in self._loadings])
        # Their mean is free to differ if entry selected low ones, or if the size was given.
        selected = likelihood.truncate_clusters and entry_times(y).any()
        given = any(name.startswith(("scale", "spline")) for name in self._settings["fixed"] or ())
        size = 1 if selected or given else means[0].mean()
        shifts = np.log(means) - self._loadings[:, None] * np.log(size)
        return shifts[:, likelihood.cluster[: len(y)]]

    def _comparison_start(self, y: Array) -> float:
        """Before the first entry a Weibull hazard extrapolates, but a spline's is invented."""
        return entry_times(y).min() if self.knots_ is None else 0.0

    # Predictions

    @property
    def _loadings(self) -> Array:
        """The power of the frailty in each hazard."""
        return np.array([1, self.params_.get("alpha", 1)])[: len(self._suffixes)]

    def _risk(self, suffix: str, X: Array) -> Array:
        return self._centered(suffix, X) @ self.params_[f"coef{suffix}"]

    @quiet
    def _levels(self, suffix: str, X: Array, times: Any) -> Array:
        """The level and the log hazard at a frailty of 1, stacked, for (1 or n, m) times."""
        times = np.atleast_2d(np.asarray(times, dtype=float))
        result = np.empty((2, len(X), times.shape[1]))
        stratum = self._stratum(X)
        stratum = np.zeros(len(X), dtype=int) if stratum is None else stratum
        names = [p.name for p in self._baseline(0)(np.empty(0)).parameters(suffix)]
        values = np.hstack([np.reshape(self.params_[n], (len(self._origins), -1)) for n in names])
        for k in np.unique(stratum):
            rows = stratum == k
            own = times if len(times) == 1 else times[rows]
            baseline = self._baseline(k)(own.ravel())
            level, log_hazard = (part.value for part in baseline.expand(values[k]))
            if isinstance(baseline, LogSplineBaseline):
                log_hazard[baseline.is_idle()] = -np.inf
            result[:, rows] = level.reshape(own.shape), log_hazard.reshape(own.shape)
        return result + self._risk(suffix, X)[:, None]

    def _read_frailty(self, frailty: Any, n: int) -> tuple[Array, float]:
        """The (endpoints, n, 1) shifts of the levels, and the variance left to integrate."""
        if frailty is None:
            return np.zeros((len(self._suffixes), n, 1)), self.params_["eta"]
        given = read_per_row("frailty", frailty, n, positive=True)
        return self._loadings[:, None, None] * np.log(given), 0

    def _log_history(self, X: Array, times: Sequence[Any], kind: Any, frailty: Any) -> Array:
        """The log-likelihood of one patient's history, for arguments that broadcast to (n, m).

        Only the last endpoint's event counts as a density in time: the other's always cancels.
        """
        times = [np.atleast_2d(time) for time in times]
        shape = np.broadcast_shapes((len(X), 1), np.shape(kind), *(time.shape for time in times))
        kind = np.broadcast_to(kind, shape)
        shifts, eta = self._read_frailty(frailty, len(X))
        copula = self._dependence.copula(self.params_)
        last_event = (FIRST, SECOND)[len(times) - 1]
        result = np.empty(shape)
        for at in chunks(len(X), shape[1], budget=2**14):
            parts = [
                self._levels(suffix, X[at], time if len(time) == 1 else time[at]) + shift[at]
                for suffix, time, shift in zip(self._suffixes, times, shifts, strict=True)
            ]
            levels = np.array([np.broadcast_to(part[0], kind[at].shape).ravel() for part in parts])
            logs = log_marginals(copula, levels, kind[at].ravel(), self._loadings[-1], eta)
            to_time = np.where(kind[at] & last_event, parts[-1][1] - parts[-1][0], 0)
            result[at] = logs.reshape(kind[at].shape) + to_time
        return result

    def _check_follow_up(self, times: Array) -> None:
        # The allowance is for the rounding of a time plus a horizon.
        if self.knots_ is not None and times.max(initial=0) > self.knots_[-1] * (1 + 1e-12):
            warnings.warn(
                f"The time {times.max():g} is beyond the follow-up of the training data, which "
                f"ended at {self.knots_[-1]:g}. From there the baseline hazard is held constant.",
                DataWarning,
                stacklevel=3,
            )

    def _check_hazard_times(self, times: Array) -> None:
        if self.knots_ is None and (times == 0).any():
            raise ValueError("A Weibull hazard is 0 or infinite at time 0: times must be positive.")

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        state = super()._migrate(state, stored)
        if "params_" in state:
            knots = state["knots_"]
            state["_baseline_kind"] = "weibull" if knots is None else "m_spline"
            state |= {"strata_": None, "_strata_columns": [], "_origins": [0.0]}
            state["_gaps"] = [np.empty((0, 2))]
            state |= {"resolution_": 0.0, "eta_statistic_": None}
            scales = [value for name, value in state["params_"].items() if name.startswith("scale")]
            state["unique_times_"] = np.linspace(0, 2 * max(scales) if scales else knots[-1], 101)
            if len(self._suffixes) == 2:
                state["separate_"] = None
        return state


def _sorted_labels(labels: set[Any]) -> list[Any]:
    try:
        return sorted(labels)
    except TypeError:  # numbers and text together
        return sorted(labels, key=repr)
