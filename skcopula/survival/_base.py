"""The base of the survival regressions: reading the data, fitting and scoring."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._fitting.parameter import Parameter
from .._fitting.summary import aic, bic
from .._utils.persistence import StoredEstimator
from .._utils.threads import serial_blas
from .._utils.typing import Array, Table
from .._utils.validation import (
    check_array_size,
    check_choice,
    check_count,
    column_positions,
    first_few,
    fitted_names,
    labels_of,
)
from ..exceptions import DataWarning
from ._covariates import find_aliased, read_covariates
from ._curves import CurvesMixin, thin_times
from ._report import ReportMixin
from ._targets import check_events, endpoints, read_sample_weight, read_target, target_last

RIDGE = Parameter("ridge", "[0, inf)")
_MAX_PARAMETERS = 3000  # of one regression: a Newton step costs their cube


class SurvivalRegression(CurvesMixin, ReportMixin, StoredEstimator):
    """One or two regressions on censored times.

    A subclass supplies `_fit`, `_evaluate` and `_declared`. Before `_fit` it is given, for each
    regression's suffix: `_columns`, the positions of its columns in X; `_aliased`, which of those
    are held at 0; and `_ridge`, the weight of each squared coefficient in the penalty.
    """

    _targets: ClassVar[tuple[str, ...]]
    _extras: ClassVar[tuple[str, ...]] = ()
    _suffixes: ClassVar[tuple[str, ...]]  # of each regression's parameters
    max_iter: int
    ridge: float

    @abstractmethod
    def _fit(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        """Set the fitted attributes, and describe any trouble."""

    @abstractmethod
    def _evaluate(self, X: Array, y: Array, weights: Array) -> float:
        """The log-likelihood of checked rows."""

    def fit(self, X: Table, y: Array | None = None, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, d), or None
            Numeric covariates. Without any, pass None or give y alone.
        y : structured array of shape (n,)
            From one of the target builders.
        sample_weight : array-like of shape (n,), optional
            Whole numbers count repeated rows, within their cluster. Any others are relative, and
            are scaled to their effective sample size.

        Returns
        -------
        self
        """
        self.__dict__.pop("params_", None)  # a refit that fails must leave no model
        X, y = target_last(X, y)
        y = self._read_target(y)
        # Predictions use these, and not what a later `set_params` brings.
        self._settings = deepcopy(self.get_params(deep=False))
        rows = self._read_training_rows(X, len(y))
        weights, kept = read_sample_weight(sample_weight, len(y))
        for warning in self._fit_rows(rows[kept], y[kept], weights):
            warnings.warn(warning, stacklevel=2)
        return self

    def score(self, X: Table, y: Array, sample_weight: Any = None) -> float:
        """The log-likelihood divided by the number of rows. Clusters count as new ones.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : structured array of shape (n,)
        sample_weight : array-like of shape (n,), optional

        Returns
        -------
        float
        """
        loglik, size = self._loglik_and_size(X, y, sample_weight)
        return loglik / size

    def aic(self, X: Table, y: Array, sample_weight: Any = None) -> float:
        """Akaike's information criterion, with the effective number of parameters.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : structured array of shape (n,)
        sample_weight : array-like of shape (n,), optional

        Returns
        -------
        float
            Lower is better.
        """
        return aic(self._loglik_and_size(X, y, sample_weight)[0], self.n_parameters_)

    def bic(self, X: Table, y: Array, sample_weight: Any = None) -> float:
        """The Bayesian information criterion, with n the number of rows.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : structured array of shape (n,)
        sample_weight : array-like of shape (n,), optional

        Returns
        -------
        float
            Lower is better.
        """
        loglik, size = self._loglik_and_size(X, y, sample_weight)
        return bic(loglik, self.n_parameters_, round(size))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "params_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        return tags

    def _read_target(self, y: Any) -> Array:
        return read_target(y, type(self).__name__, self._targets, self._extras)

    def _read_training_rows(self, X: Table, n: int) -> Array:
        return read_covariates(X, self, n, reset=True)

    def _read_rows(self, X: Table, n: int | None = None) -> Array:
        check_is_fitted(self)
        return read_covariates(X, self, n)

    def _suffix(self, endpoint: str) -> str:
        check_choice("endpoint", endpoint, [suffix[1:] for suffix in self._suffixes])
        return f"_{endpoint}"

    @serial_blas()
    def _loglik_and_size(self, X: Table, y: Array, sample_weight: Any) -> tuple[float, float]:
        check_is_fitted(self)
        y = self._read_target(y)
        rows = self._read_rows(X, len(y))
        weights, kept = read_sample_weight(sample_weight, len(y))
        return self._evaluate(rows[kept], y[kept], weights), float(weights.sum())

    @serial_blas()
    def _fit_rows(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        check_events(y)
        check_count("max_iter", self.max_iter, 1)
        RIDGE.check(self.ridge, type(self).__name__)
        self.unique_times_ = thin_times(np.hstack([time for time, _ in endpoints(y).values()]))
        notes = self._prepare_columns(X, y, weights)
        notes += self._fit(X, y, weights)
        return [*self._separation_notes(), *notes]

    def _prepare_columns(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        self._columns = {suffix: self._choose_columns(suffix) for suffix in self._suffixes}
        self._aliased = {}
        self._ridge = {}
        self._infinite = {}
        problems: dict[str, list[str]] = {}
        for suffix, columns in self._columns.items():
            check_regression_size(len(y), len(columns))
            aliased = self._find_aliased(suffix, X, y)
            for problem in aliased.values():
                problems.setdefault(problem, []).append(f"coef{suffix}")
            self._aliased[suffix] = np.isin(np.arange(len(columns)), list(aliased))
            self._infinite[suffix] = np.zeros(len(columns), dtype=bool)
            # An aliased column is read as 0, so any penalty holds its coefficient at exactly 0.
            variances = variance(X[:, columns], weights) / self._unit_variance(suffix, y, weights)
            self._ridge[suffix] = np.where(self._aliased[suffix], 1, self.ridge / 2 * variances)
        return [
            DataWarning(
                f"{problem}, as when a level of a factor is absent or none is dropped. So its "
                f"effect cannot be estimated, and is held at 0 in {' and '.join(names)}."
            )
            for problem, names in problems.items()
        ]

    def _columns_argument(self, suffix: str) -> str | None:
        """The argument that lists a regression's columns, if there is one."""
        argument = f"{suffix[1:]}_columns"
        return argument if argument in self._settings else None

    def _choose_columns(self, suffix: str) -> Array:
        names = fitted_names(self)
        argument = self._columns_argument(suffix)
        if argument is None or self._settings[argument] is None:
            return np.arange(len(names))
        return np.array(column_positions(argument, self._settings[argument], names), dtype=int)

    def _find_aliased(self, suffix: str, X: Array, y: Array) -> dict[int, str]:
        names = fitted_names(self)
        columns = self._columns[suffix]
        argument = self._columns_argument(suffix)
        remedy = f"Drop it, or leave it out of {argument}." if argument else "Drop it."
        labels = labels_of([names[j] for j in columns])
        return find_aliased(X[:, columns], labels, self._stratum(X), self.ridge > 0, remedy)

    def _unit_variance(self, suffix: str, y: Array, weights: Array) -> float:
        """The square of the unit in which the ridge measures effects."""
        return 1.0

    def _stratum(self, X: Array) -> Array | None:
        """The number of each row's stratum, if the model has strata."""
        return None

    def _design(self, suffix: str, X: Array) -> Array:
        """A regression's columns."""
        return X[:, self._columns[suffix]] * ~self._aliased[suffix]

    def _separation_notes(self) -> Iterator[Warning]:
        names = fitted_names(self)
        for suffix, columns in self._columns.items():
            labels = labels_of([names[j] for j in columns[self._infinite[suffix]]])
            if not labels:
                continue
            problem = f"coef{suffix} of {labels[0]} seems to be infinite"
            if len(labels) == 1:
                yield ConvergenceWarning(
                    f"{problem}: the column separates rows with events from rows without, or early "
                    "events from late ones. Set ridge=1 for a finite estimate, merge rare levels, "
                    "or drop it."
                )
            else:
                # Too many columns for the events all diverge together, and one warning is enough.
                yield ConvergenceWarning(
                    f"{problem}, as does that of {first_few(labels[1:])}. Alone or together, they "
                    "separate rows with events from rows without, or early events from late ones. "
                    "Set ridge=1 for finite estimates, merge rare levels, or use fewer columns."
                )

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        if "params_" in state:
            sizes = {suffix: len(columns) for suffix, columns in state["_columns"].items()}
            state["_ridge"] = {suffix: np.zeros(size) for suffix, size in sizes.items()}
            for name in ("_aliased", "_infinite"):
                state[name] = {suffix: np.zeros(size, dtype=bool) for suffix, size in sizes.items()}
            state["_finite_covariance"] = np.nan_to_num(state["covariance_"])
            state["unique_times_"] = np.zeros(1)  # the training times were not kept
            state["_settings"] = {"ridge": 0.0} | state["_settings"]
        return state


def check_regression_size(n_rows: int, n_parameters: int) -> None:
    remedy = "Use fewer columns, strata or knots; CompoundCovariate combines many columns."
    if n_parameters > _MAX_PARAMETERS:
        raise ValueError(
            f"A regression is limited to {_MAX_PARAMETERS:,} parameters, and this one would have "
            f"{n_parameters:,}. {remedy}"
        )
    check_array_size("A regression on these rows", (n_rows, n_parameters), remedy)


def variance(X: Array, weights: Array) -> Array:
    """Of each column."""
    centered = X - weights @ X / weights.sum()
    return weights @ centered**2 / weights.sum()
