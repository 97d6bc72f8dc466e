"""The base of the survival regressions: fitting, scoring, and the table of results."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy.special import ndtri
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._fitting.layout import Layout
from .._fitting.parameter import Parameter
from .._fitting.summary import Entry, SummaryMixin, aic, bic
from .._utils.persistence import StoredEstimator
from .._utils.threads import serial_blas
from .._utils.typing import Array, Params, Table
from .._utils.validation import check_choice, check_count, fitted_names
from ..exceptions import BoundaryWarning
from ._covariates import choose_columns, read_covariates
from ._fitting import SurvivalFit
from ._likelihood import ALPHA, ETA, CensoredLikelihood, Evaluation
from ._margin import MarginalRegression
from ._targets import check_events, read_target, target_last
from ._terms import Dependence

if TYPE_CHECKING:
    import pandas as pd


class SurvivalRegression(SummaryMixin, StoredEstimator, ABC):
    """One or two regressions, perhaps joined by a copula and a frailty."""

    _targets: ClassVar[tuple[str, ...]]
    _extras: ClassVar[tuple[str, ...]] = ()
    _suffixes: ClassVar[tuple[str, ...]]  # of each regression's parameters
    fixed: Mapping[str, Any] | None
    max_iter: int

    @abstractmethod
    def _fit(self, X: Array, y: Array) -> list[Warning]: ...

    @abstractmethod
    def _margin(self, suffix: str, X: Array, time: Array) -> MarginalRegression:
        """One regression, bound to rows that hold all the columns."""

    @abstractmethod
    def _likelihood(self, X: Array, y: Array) -> CensoredLikelihood: ...

    @property
    def _dependence(self) -> Dependence:
        return Dependence(self._settings["family"], self._settings["rotation"])

    @property
    def _has_hazard_ratios(self) -> bool:
        return False

    def fit(self, X: Table, y: Array | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n, d), or None
            Numeric covariates. Without any, pass None or give y alone.
        y : structured array of shape (n,)
            From one of the target builders.
        """
        self.__dict__.pop("params_", None)  # a refit that fails must leave no model
        X, y = target_last(X, y)
        y = self._read_target(y)
        rows = read_covariates(X, self, len(y), reset=True)
        for warning in self._fit_rows(rows, y):
            warnings.warn(warning, stacklevel=2)
        return self

    def score(self, X: Table, y: Array) -> float:
        """The log-likelihood divided by the number of rows. Clusters count as new ones."""
        return self._loglik(X, y) / len(y)

    def aic(self, X: Table, y: Array) -> float:
        """Akaike's information criterion. Lower is better."""
        return aic(self._loglik(X, y), self.n_parameters_)

    def bic(self, X: Table, y: Array) -> float:
        """The Bayesian information criterion, with n the number of rows. Lower is better."""
        return bic(self._loglik(X, y), self.n_parameters_, len(y))

    def standard_errors(self) -> Params:
        """Standard errors, laid out like `params_`: 0 where fixed, and NaN on a bound."""
        check_is_fitted(self)
        return self._layout().shaped(np.sqrt(np.diag(self.covariance_)))

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A table of the parameters, then any hazard ratios and the copula's Kendall's tau.

        Its columns are estimate, std_error, lower and upper.
        """
        table = super().summary(level)
        if self._has_hazard_ratios:
            for label, row in table[table.index.str.startswith("coef")].iterrows():
                with np.errstate(over="ignore"):
                    ratio, lower, upper = np.exp(row[["estimate", "lower", "upper"]].to_numpy())
                error = ratio * row["std_error"]
                table.loc[label.replace("coef", "hazard_ratio", 1)] = ratio, error, lower, upper
        if len(self._suffixes) == 2:
            table.loc["tau"] = self._tau_row(ndtri((1 + level) / 2))
        return table

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "params_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    @serial_blas()
    def _fit_rows(self, X: Array, y: Array) -> list[Warning]:
        check_events(y)
        check_count("max_iter", self.max_iter, 1)
        # Predictions use these, and not what a later `set_params` brings.
        self._settings = deepcopy(self.get_params(deep=False))
        self._columns = {suffix: self._choose_columns(suffix, X) for suffix in self._suffixes}
        return self._fit(X, y)

    def _choose_columns(self, suffix: str, X: Array) -> Array:
        return choose_columns(self, f"{suffix[1:]}_columns" if suffix else None, X)

    def _read_target(self, y: Any) -> Array:
        return read_target(y, type(self).__name__, self._targets, self._extras)

    def _read_rows(self, X: Table, n: int | None = None) -> Array:
        check_is_fitted(self)
        return read_covariates(X, self, n)

    def _suffix(self, endpoint: str) -> str:
        check_choice("endpoint", endpoint, [suffix[1:] for suffix in self._suffixes])
        return f"_{endpoint}"

    def _margins(self, X: Array, times: Sequence[Array]) -> list[MarginalRegression]:
        return [self._margin(s, X, time) for s, time in zip(self._suffixes, times, strict=True)]

    @serial_blas()
    def _loglik(self, X: Table, y: Array) -> float:
        check_is_fitted(self)
        y = self._read_target(y)
        return Evaluation(self._likelihood(self._read_rows(X, len(y)), y), self.params_).value

    def _declared(self) -> list[Parameter]:
        """Every parameter that the model can have, in the order of `params_`."""
        margins = self._margins(
            np.empty((0, self.n_features_in_)), [np.empty(0)] * len(self._suffixes)
        )
        own = [p for margin in margins for p in margin.parameters]
        return [*own, *self._dependence.parameters, ALPHA, ETA]

    def _layout(self) -> Layout:
        return Layout([p for p in self._declared() if p.name in self.params_], self.params_)

    def _parameter(self, name: str) -> Parameter:
        return next(p for p in self._declared() if p.name == name)

    def _entries(self) -> list[Entry]:
        names = fitted_names(self)
        entries: list[Entry] = []
        for name, value in self.params_.items():
            if np.ndim(value) == 0:
                entries.append((name, name, ()))
                continue
            labels = list(range(len(value)))
            if name.startswith("coef"):
                labels = [names[j] for j in self._columns[name.removeprefix("coef")]]
            entries += [(f"{name}[{label}]", name, (i,)) for i, label in enumerate(labels)]
        return entries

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

    def _record(self, X: Array, fit: SurvivalFit, held: Params) -> list[Warning]:
        """Store a fit, and describe any trouble with it."""
        self.params_ = {
            p.name: fit.params[p.name] for p in self._declared() if p.name in fit.params
        }
        if len(self._suffixes) == 2:
            self.copula_ = self._dependence.copula(self.params_)
        layout = self._layout()
        searched = layout.among([p.name for p in fit.layout.parameters])
        slopes = fit.layout.slopes(fit.params)
        covariance = np.zeros((len(searched),) * 2)
        covariance[np.ix_(searched, searched)] = fit.covariance * np.outer(slopes, slopes)
        # A spline coefficient at 0 only says that the hazard needs one basis function less.
        bound = ~layout.among([n for n in self.params_ if n in held or n.startswith("spline")])
        bound[searched] &= ~fit.interior
        covariance[bound] = covariance[:, bound] = np.nan
        self.covariance_ = covariance
        self.loglik_ = fit.evaluation.value
        self.n_parameters_ = fit.degrees_of_freedom + int((bound & ~searched).sum())
        self.n_iter_ = fit.n_iter
        self.converged_ = fit.converged

        notes: list[Warning] = [
            BoundaryWarning(self._at_bound(p.name)) for p, at in layout.split(bound) if at.any()
        ]
        if not fit.converged:
            problem = f"The fit stopped after {fit.n_iter} iterations, short of the maximum."
            notes.append(ConvergenceWarning(f"{problem} Raise max_iter, or simplify the model."))
        elif np.isnan(fit.covariance).any():
            problem = "The data does not determine all the parameters: standard errors are NaN."
            notes.append(ConvergenceWarning(f"{problem} Fix some, or simplify the model."))
        if not all(integral.settled for _, integral in fit.evaluation.integrals):
            problem = "The integral over the frailty did not reach its usual accuracy."
            notes.append(ConvergenceWarning(f"{problem} The dependence is nearly perfect."))
        return notes + self._separated(X)

    def _at_bound(self, name: str) -> str:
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

    def _separated(self, X: Array) -> list[Warning]:
        errors = self.standard_errors()
        names = fitted_names(self)
        notes: list[Warning] = []
        for suffix, columns in self._columns.items():
            unit = self.params_.get(f"sigma{suffix}", 1)
            effects = errors.get(f"coef{suffix}", 0) * np.ptp(X[:, columns], axis=0) / unit
            notes += [
                ConvergenceWarning(
                    f"coef{suffix} of column {names[j]!r} seems to be infinite: the column "
                    "separates rows with events from rows without. Drop it, or merge rare levels."
                )
                for j in columns[effects > 1e3]
            ]
        return notes
