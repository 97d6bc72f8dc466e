"""What a fitted survival regression reports: errors, tests, a summary, and confidence bands."""

from abc import abstractmethod
from copy import copy
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr, ndtri
from sklearn.utils.validation import check_is_fitted

from .._fitting.layout import Layout
from .._fitting.parameter import Parameter
from .._fitting.summary import Entry, SummaryMixin
from .._numerics.logspace import quiet
from .._utils.typing import Array, Params, Table
from .._utils.validation import check_between, check_choice, fitted_names
from .._utils.warning_capture import collect_warnings

if TYPE_CHECKING:
    import pandas as pd

# For each prediction, a scale on which it is unbounded and closer to normal, and the way back.
_SURVIVAL = (lambda p: -np.log(-np.log(p)), lambda z: np.exp(-np.exp(-z)))
_FAILURE = (lambda p: np.log(-np.log1p(-p)), lambda z: -np.expm1(-np.exp(z)))
_SCALES: dict[str, tuple[Any, Any]] = {
    "predict_survival": _SURVIVAL,
    "predict_failure": _FAILURE,
    "predict_cumulative_incidence": _FAILURE,
    "predict_hazard": (np.log, np.exp),
    "predict_recurrences": (np.log, np.exp),
    "predict_outcome": (np.positive, np.positive),
    "predict": (np.positive, np.positive),
}
_STEP = 1e-4  # of the delta method's differences, in standard errors


class ReportMixin(SummaryMixin):
    """Works from `params_` and `covariance_`."""

    _suffixes: ClassVar[tuple[str, ...]]
    _columns: dict[str, Array]
    _aliased: dict[str, Array]
    _infinite: dict[str, Array]
    n_parameters_: float

    @abstractmethod
    def _declared(self) -> list[Parameter]:
        """Every parameter that the model can have, in the order of `params_`."""

    @property
    def _has_hazard_ratios(self) -> bool:
        return False

    def standard_errors(self) -> Params:
        """Standard errors of the estimates.

        Returns
        -------
        dict
            Laid out like `params_`. An error is 0 for a fixed parameter, NaN for one on a bound or
            that the data cannot determine, and infinite for a coefficient under separation.
        """
        check_is_fitted(self)
        return self._layout().shaped(np.sqrt(np.diag(self.covariance_)))

    def pvalues(self) -> Params:
        """P-values for the hypotheses that a coefficient is 0, and that eta is.

        Returns
        -------
        dict
            Two-sided Wald tests for each item of `params_` that starts with "coef", and NaN where
            there is no finite error. A model with an estimated frailty adds "eta": a likelihood
            ratio test that allows for 0 being the edge of eta's range.
        """
        result = {}
        for name, error in self.standard_errors().items():
            if name.startswith("coef"):
                usable = np.where((error > 0) & np.isfinite(error), error, np.nan)
                result[name] = 2 * ndtr(-np.abs(self.params_[name] / usable))
        return result

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A table of the parameters, then any hazard ratios and the copula's Kendall's tau.

        Parameters
        ----------
        level : float, default=0.95
            Of the confidence intervals.

        Returns
        -------
        DataFrame
            With the columns estimate, std_error, lower, upper and p_value. A model that has a
            `separate_` fit adds the column separate: the estimate without the copula.
        """
        table = super().summary(level)
        pvalues = self.pvalues()
        table["p_value"] = [
            np.asarray(pvalues[name])[at] if name in pvalues else np.nan
            for _, name, at in self._entries()
        ]
        if self._has_hazard_ratios:
            for label, row in table[table.index.str.startswith("coef")].iterrows():
                with np.errstate(over="ignore", invalid="ignore"):
                    ratio, lower, upper = np.exp(row[["estimate", "lower", "upper"]].to_numpy())
                    values = ratio, ratio * row["std_error"], lower, upper, row["p_value"]
                table.loc[label.replace("coef", "hazard_ratio", 1)] = values
        return table

    def confidence_band(
        self,
        X: Table,
        *arguments: Any,
        method: str = "predict_survival",
        level: float = 0.95,
        **options: Any,
    ) -> tuple[Array, Array]:
        """Pointwise confidence limits for a prediction.

        They come from the delta method, on the complementary log-log scale for probabilities and
        the log scale for rates. A parameter that is fixed or on a bound counts as known.

        Parameters
        ----------
        X : array-like of shape (n, d)
        *arguments : tuple
            Those of the method, such as its times.
        method : str, default="predict_survival"
            The name of any of the model's predictions that gives an array.
        level : float, default=0.95
        **options : dict
            The method's keyword arguments.

        Returns
        -------
        lower, upper : ndarray
            Each shaped like the prediction.

        Examples
        --------
        >>> from skcopula.datasets import make_shared_frailty
        >>> from skcopula.survival import SharedFrailty
        >>> model = SharedFrailty().fit(*make_shared_frailty(n_clusters=100, random_state=0))
        >>> lower, upper = model.confidence_band([[0, 0]], [1, 2])
        >>> bool((lower < model.predict_survival([[0, 0]], [1, 2])).all())
        True
        """
        check_is_fitted(self)
        check_choice("method", method, [name for name in _SCALES if hasattr(self, name)])
        z = ndtri((1 + check_between("level", level, 0, 1)) / 2)
        estimate = getattr(self, method)(X, *arguments, **options)
        with collect_warnings():  # the estimate has given them once
            error = self._prediction_error(method, X, *arguments, **options)
        to_scale, from_scale = _SCALES[method]
        with np.errstate(all="ignore"):
            center = to_scale(estimate)
            # A probability of exactly 0 or 1, as at time 0, is certain.
            lower, upper = (
                np.where(np.isinf(center), estimate, from_scale(center + side * z * error))
                for side in (-1, 1)
            )
        return lower, upper

    @quiet
    def _prediction_error(self, method: str, *arguments: Any, **options: Any) -> Array:
        """On the method's scale: the root of the summed squared effects of independent errors."""

        def predict(model: Any) -> Array:
            return _SCALES[method][0](getattr(model, method)(*arguments, **options))

        center = predict(self)
        covariance = self._finite_covariance
        if np.isnan(covariance).any():
            return np.full_like(center, np.nan)
        layout = self._layout()
        values = layout.flatten(self.params_)
        scale = np.sqrt(covariance.diagonal())
        unit = np.where(scale > 0, scale, 1)
        variances, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
        lowest, highest = layout.each([p.limits for p in layout.parameters]).reshape(-1, 2).T
        total = np.zeros_like(center)
        for direction in (vectors * np.sqrt(np.abs(variances))).T[variances > 1e-15] * scale:
            step = _STEP
            while ((moved := values + step * direction) < lowest).any() or (moved > highest).any():
                step /= -4
            total += ((predict(self._with_params(layout.shaped(moved))) - center) / step) ** 2
        return np.sqrt(total)

    def _with_params(self, params: Params) -> Self:
        model = copy(self)
        model.params_ = params
        return model

    def _layout(self) -> Layout:
        return Layout([p for p in self._declared() if p.name in self.params_], self.params_)

    def _parameter(self, name: str) -> Parameter:
        return next(p for p in self._declared() if p.name == name)

    def _entries(self) -> list[Entry]:
        entries: list[Entry] = []
        for name, value in self.params_.items():
            if np.ndim(value) == 0:
                entries.append((name, name, ()))
            else:
                labels = self._labels(name)
                entries += [(f"{name}[{label}]", name, (i,)) for i, label in enumerate(labels)]
        return entries

    def _labels(self, name: str) -> list[Any]:
        """Of the items of a vector parameter."""
        if name.startswith("coef"):
            names = fitted_names(self)
            return [names[j] for j in self._columns[name.removeprefix("coef")]]
        return list(range(len(self.params_[name])))

    def _store_covariance(self, covariance: Array, on_bound: Array) -> None:
        """Mark the errors that do not exist. Bands use the matrix without those marks."""
        layout = self._layout()
        for suffix, aliased in self._aliased.items():
            if aliased.any():  # clear what rounding left of those coefficients
                self.params_[f"coef{suffix}"] = np.where(aliased, 0, self.params_[f"coef{suffix}"])

        def coordinates(masks: dict[str, Array]) -> Array:
            marks = {name: np.zeros(np.shape(value)) for name, value in self.params_.items()}
            marks |= {f"coef{suffix}": mask for suffix, mask in masks.items()}
            return layout.flatten(marks) > 0

        unknown = on_bound | coordinates(self._aliased)
        pairs = unknown[:, None] | unknown
        self._finite_covariance = np.where(pairs, 0, covariance)
        self.covariance_ = np.where(pairs, np.nan, covariance)
        infinite = np.flatnonzero(coordinates(self._infinite))
        self.covariance_[infinite, infinite] = np.inf
