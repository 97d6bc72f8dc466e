"""The base of the survival regressions whose margins a copula or a frailty joins."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import ndtri
from sklearn.exceptions import ConvergenceWarning

from .._fitting.layout import Layout
from .._fitting.parameter import Parameter
from .._numerics.logspace import quiet
from .._utils.typing import Array, Params, Table
from .._utils.validation import check_between, check_choice
from ..exceptions import BoundaryWarning, DataWarning
from ._base import SurvivalRegression
from ._curve_check import CurveComparison, ObservedEndpoint, compare, plain_departure
from ._fitting import SurvivalFit
from ._likelihood import ALPHA, ETA, CensoredLikelihood, Evaluation
from ._margin import MarginalRegression
from ._risk_sets import separating_columns
from ._targets import check_events, endpoints, entry_times, read_sample_weight
from ._terms import Dependence

if TYPE_CHECKING:
    import pandas as pd


class LikelihoodModel(SurvivalRegression):
    """A subclass builds its margins and its likelihood, fits that, and calls `_record`."""

    fixed: Mapping[str, Any] | None

    @abstractmethod
    def _margin(self, suffix: str, X: Array, time: Array) -> MarginalRegression:
        """One regression, bound to rows that hold all the columns."""

    @abstractmethod
    def _likelihood(self, X: Array, y: Array, weights: Array) -> CensoredLikelihood: ...

    @abstractmethod
    def _observed(self, X: Array, y: Array, weights: Array) -> dict[str, ObservedEndpoint]:
        """By name, each time whose curve Kaplan-Meier can estimate. The main one is first."""

    @abstractmethod
    def _remedy_for_misfit(self) -> str | None:
        """What to try if a curve misses the data. None for margins that are the data's own."""

    @property
    def _has_free_baseline(self) -> bool:
        return False

    @property
    def _dependence(self) -> Dependence:
        return Dependence(self._settings["family"], self._settings["rotation"])

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        table = super().summary(level)
        if len(self._suffixes) == 2:
            table.loc["tau"] = *self._tau_row(ndtri((1 + level) / 2)), np.nan
        if (separate := getattr(self, "separate_", None)) is not None:
            table["separate"] = separate.summary(level)["estimate"]
        return table

    summary.__doc__ = SurvivalRegression.summary.__doc__

    def _evaluate(self, X: Array, y: Array, weights: Array) -> float:
        return Evaluation(self._likelihood(X, y, weights), self.params_).value

    def _margins(self, X: Array, times: Sequence[Array]) -> list[MarginalRegression]:
        return [self._margin(s, X, time) for s, time in zip(self._suffixes, times, strict=True)]

    def _declared(self) -> list[Parameter]:
        no_rows = np.empty((0, self.n_features_in_))
        margins = self._margins(no_rows, [np.empty(0)] * len(self._suffixes))
        own = [p for margin in margins for p in margin.parameters]
        return [*own, *self._dependence.parameters, ALPHA, ETA]

    def _with_params(self, params: Params) -> Self:
        model = super()._with_params(params)
        if len(self._suffixes) == 2:
            model.copula_ = self._dependence.copula(params)
        return model

    def _fit_rows(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        notes = super()._fit_rows(X, y, weights)
        remedy = self._remedy_for_misfit()
        if remedy is None or not self.converged_:
            return notes
        for name, endpoint in self._observed(X, y, weights).items():
            if (departure := plain_departure(endpoint)) is not None:
                time, model, data = departure
                which = "" if name == "time" else f" of the endpoint {name!r}"
                problem = (
                    f"The fitted survival curve{which} plainly leaves the data's own: at time "
                    f"{time:g} it is {model:.3f}, where Kaplan-Meier gives {data:.3f}."
                )
                notes.append(DataWarning(f"{problem} {remedy} SurvivalCurveDisplay shows both."))
        return notes

    def _find_separation(self, X: Array, y: Array, weights: Array) -> None:
        """Mark the coefficients that have no finite estimate."""
        # An outcome that is not a time has no endpoint, and cannot be separated.
        for suffix, (time, event) in zip(self._suffixes, endpoints(y).values(), strict=False):
            if self.ridge == 0 and f"coef{suffix}" not in (self.fixed or {}):
                design = self._design(suffix, X)
                if design.any():
                    self._infinite[suffix] = separating_columns(
                        design,
                        time,
                        event,
                        weights,
                        entry_times(y),
                        self._stratum(X),
                        self._has_free_baseline,
                    )

    def _fit_separately(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        """Set `separate_` to the same model without its copula, and give its trouble."""
        self.separate_: Self | None = None
        if self._dependence.is_independence:
            return []
        names = [p.name for p in self._dependence.parameters]
        fixed = {name: value for name, value in (self.fixed or {}).items() if name not in names}
        changes = {"family": "independence", "rotation": 0, "fixed": fixed or None}
        separate = copy(self).set_params(**changes)
        separate._settings = self._settings | changes
        notes = separate._fit_prepared(X, y, weights)
        self.separate_ = separate
        if separate.converged_:
            return []
        return [ConvergenceWarning(f"In separate_: {note}") for note in notes[-1:]]

    def _fit(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        self._prepare(X, y, weights)
        if self.fixed is None or isinstance(self.fixed, Mapping):  # or the fit will refuse it
            self._find_separation(X, y, weights)
        return self._fit_prepared(X, y, weights)

    @abstractmethod
    def _prepare(self, X: Array, y: Array, weights: Array) -> None:
        """Check the arguments, and learn what the margins need. The separate fit shares it."""

    @abstractmethod
    def _fit_prepared(self, X: Array, y: Array, weights: Array) -> list[Warning]: ...

    def _tau_row(self, z: float) -> tuple[float, float, float, float]:
        """The interval moves the copula's parameters in the direction that tau is sensitive to."""
        dependence = self._dependence
        layout = Layout(dependence.parameters, self.params_)
        tau = self.copula_.kendall_tau()
        at = self._layout().among([p.name for p in dependence.parameters])
        covariance = self.covariance_[np.ix_(at, at)]
        if not covariance.any():
            return tau, 0, tau, tau
        if np.isnan(covariance).all():
            return tau, np.nan, np.nan, np.nan
        center = layout.locate(self.params_)
        slopes = layout.slopes(self.params_)
        covariance = np.nan_to_num(covariance) / np.outer(slopes, slopes)

        def moved(shift: Array) -> float:
            params = layout.params(center + shift)
            kept = {p.name: float(np.clip(params[p.name], *p.search)) for p in layout.parameters}
            return dependence.copula(kept).kendall_tau()

        gradient = np.array([moved(e) - moved(-e) for e in 1e-4 * np.eye(len(center))]) / 2e-4
        error = float(np.sqrt(gradient @ covariance @ gradient))
        shift = z * covariance @ gradient / (error or 1)
        return tau, error, moved(-shift), moved(shift)

    def _record(self, fit: SurvivalFit, held: Params) -> list[Warning]:
        """Store a fit, and describe any trouble with it."""
        declared = [p.name for p in self._declared()]
        self.params_ = {name: fit.params[name] for name in declared if name in fit.params}
        if len(self._suffixes) == 2:
            self.copula_ = self._dependence.copula(self.params_)
        layout = self._layout()
        searched = layout.among([p.name for p in fit.layout.parameters])
        slopes = fit.layout.slopes(fit.params)
        covariance = np.zeros((len(searched),) * 2)
        with np.errstate(over="ignore"):
            covariance[np.ix_(searched, searched)] = fit.covariance * np.outer(slopes, slopes)
        # A spline coefficient at 0 only says that the hazard needs one basis function less.
        bound = ~layout.among([n for n in self.params_ if n in held or n.startswith("spline")])
        bound[searched] &= ~fit.interior
        self._store_covariance(covariance, bound)
        self.loglik_ = fit.evaluation.value
        self.n_parameters_ = fit.degrees_of_freedom + int((bound & ~searched).sum())
        self.n_iter_ = fit.n_iter
        self.converged_ = fit.converged

        notes: list[Warning] = [
            BoundaryWarning(self._at_bound(p.name)) for p, at in layout.split(bound) if at.any()
        ]
        if not all(integral.settled for _, integral in fit.evaluation.integrals):
            problem = "The integral over the frailty did not reach its usual accuracy."
            notes.append(ConvergenceWarning(f"{problem} The dependence is nearly perfect."))
        if not fit.converged:
            problem = f"The fit stopped after {fit.n_iter} iterations, short of the maximum."
            notes.append(ConvergenceWarning(f"{problem} Raise max_iter, or simplify the model."))
        elif np.isnan(fit.covariance).any():
            problem = "The data does not determine all the parameters: standard errors are NaN."
            notes.append(ConvergenceWarning(f"{problem} Fix some, or simplify the model."))
        return notes

    def _at_bound(self, name: str) -> str:
        if np.ndim(self.params_[name]):
            return f"Some of {name} ended on a bound, and have no standard error."
        message = (
            f"{name} ended on a bound, at {self.params_[name]:g}, so it has no standard error."
        )
        if name == "eta" and self.params_[name] < 1:
            return f"{message} The clusters differ no more than chance explains."
        if name == "alpha" and self.params_["eta"] == 0:
            return "alpha has no effect, and no standard error, because eta is 0."
        of_copula = name in [p.name for p in self._dependence.parameters]
        if of_copula and abs(self.copula_.kendall_tau()) < 1e-3:
            return f"{message} For the other sign of dependence, change family or rotation."
        return message

    def _observed_margin(
        self, suffix: str, X: Array, y: Array, weights: Array, name: str
    ) -> ObservedEndpoint:
        """An endpoint that one margin describes, without frailty."""

        @quiet
        def hazards(rows: slice, times: Array) -> Array:
            columns = np.broadcast_to(times, (len(X[rows]), times.shape[1])).T
            return np.transpose([self._cumulative_hazard(suffix, X[rows], t) for t in columns])

        entry = entry_times(y)
        return ObservedEndpoint(*endpoints(y)[name], entry, weights, hazards, entry.min())

    def _cumulative_hazard(self, suffix: str, X: Array, time: Array) -> Array:
        return np.exp(self._margin(suffix, X, time).levels(self.params_))


def compare_with_data(
    model: LikelihoodModel, X: Table, y: Array, endpoint: str | None, level: float, weights: Any
) -> tuple[str, CurveComparison]:
    """The name of an endpoint, and its fitted curve beside the Kaplan-Meier curve of y."""
    y = model._read_target(y)
    rows = model._read_rows(X, len(y))
    weights, kept = read_sample_weight(weights, len(y))
    check_events(y[kept])
    observed = model._observed(rows[kept], y[kept], weights)
    name = next(iter(observed)) if endpoint is None else endpoint
    check_choice("endpoint", name, observed)
    return name, compare(observed[name], check_between("level", level, 0, 1), 200)
