"""The base of the proportional hazards models with a gamma frailty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._fitting.layout import read_fixed
from .._utils.chunks import chunks
from .._utils.typing import Array, Params
from .._utils.validation import check_choice
from ._baseline_model import BaselineModel
from ._frailty import log_marginals
from ._knots import event_midpoints
from ._likelihood import CensoredLikelihood, Evaluation, add_entries
from ._queries import read_per_row
from ._risk_sets import RiskSets, fit_cox
from ._smoothing import limit_penalty
from ._stages import Stages, first_guess
from ._targets import check_after_origin, endpoints, entry_times, field
from ._terms import ALONE, FIRST, SECOND


class HazardModel(BaselineModel):
    """A subclass has one endpoint or two, and makes its predictions from `_log_history`."""

    _extras = ("entry", "cluster")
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

    pvalues.__doc__ = BaselineModel.pvalues.__doc__

    def _intervals(self, errors: Params, level: float) -> dict[str, tuple[Any, Any]]:
        intervals = super()._intervals(errors, level)
        eta = self.params_["eta"]
        error = errors["eta"]
        if error > eta:
            # Towards 0 the error of eta levels off, so an interval for log(eta) would explode. That
            # for log(eta + c), with c = error - eta, takes over without a jump.
            z = ndtri((1 + level) / 2)
            lower, upper = eta + error * np.expm1([-z, z])
            intervals["eta"] = max(float(lower), 0.0), float(upper)
        return intervals

    @property
    def _has_hazard_ratios(self) -> bool:
        return True

    # The fit

    def _prepare(self, X: Array, y: Array, weights: Array) -> None:
        check_choice("truncation", self.truncation, ("patient", "cluster"))
        super()._prepare(X, y, weights)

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

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        if "params_" in state:
            state["eta_statistic_"] = None
            if len(self._suffixes) == 2:
                state["separate_"] = None
        return super()._migrate(state, stored)
