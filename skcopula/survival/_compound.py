"""Compound covariates: many genes summed into one score for each endpoint."""

import warnings
from typing import Any, Self

import numpy as np
from scipy.special import ndtr
from sklearn.base import TransformerMixin
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted

from .._cython.cox import univariate_cox
from .._fitting.parameter import Parameter
from .._utils.chunks import chunks
from .._utils.persistence import StoredEstimator
from .._utils.typing import Array, Table
from .._utils.validation import check_count, read_columns
from ..exceptions import DataWarning
from ._likelihood import add_entries
from ._targets import FIELDS, check_events, endpoints, read_target


class CompoundCovariate(TransformerMixin, StoredEstimator):
    """Screen many columns by univariate Cox regressions, and sum those that pass.

    For each endpoint of y, the output has one column: the sum of the chosen columns times their
    coefficients, standardised on the training rows. Ties follow Efron, entry times are respected,
    and clusters play no part. To keep clinical covariates beside the result, put this step in a
    `ColumnTransformer`.

    Parameters
    ----------
    p_value : float, default=0.001
        A column passes if the p-value of its Wald test is at most this.
    min_features : int, default=2
        If fewer pass, the best this many are used, with a warning. With two, the outputs for two
        endpoints cannot be one and the same gene.
    max_features : int, optional
        If more pass, the best this many are used.

    Attributes
    ----------
    endpoints_ : list of str
        In the order of the output's columns, and of the rows of the next three attributes.
    coef_ : ndarray of shape (endpoints, d)
        The univariate log hazard ratios, per unit of each column.
    pvalues_ : ndarray of shape (endpoints, d)
        They are 1 for a constant column, and near 1 for one whose coefficient is infinite.
    support_ : ndarray of bool, of shape (endpoints, d)
    mean_, scale_ : ndarray of shape (endpoints,)
        The mean and standard deviation of each sum on the training rows.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    References
    ----------
    Emura and Michimae (2020). Survival analysis using copulas. Section 6.3.

    Examples
    --------
    >>> from skcopula.datasets import make_joint_frailty
    >>> from skcopula.survival import CompoundCovariate
    >>> coef = [0.5, -0.5, 0.5] + [0] * 97
    >>> X, y = make_joint_frailty(500, coef_nonterminal=coef, coef_terminal=coef, random_state=0)
    >>> screen = CompoundCovariate().fit(X, y)
    >>> screen.support_[1].nonzero()[0], screen.transform(X).shape
    (array([0, 1, 2]), (500, 2))
    """

    def __init__(
        self, p_value: float = 0.001, *, min_features: int = 2, max_features: int | None = None
    ) -> None:
        self.p_value = p_value
        self.min_features = min_features
        self.max_features = max_features

    def fit(self, X: Table, y: Array) -> Self:
        """Screen the columns of X against y, which comes from any of the target builders."""
        self.__dict__.pop("scale_", None)
        Parameter("p_value", "(0, 1]").check(self.p_value, type(self).__name__)
        check_count("min_features", self.min_features, 1)
        if self.max_features is not None:
            check_count("max_features", self.max_features, 1)
        y = read_target(y, type(self).__name__, list(FIELDS), ("entry", "cluster"))
        columns = read_columns(X, self, min_rows=2)
        if columns.shape[1] != len(y):
            raise ValueError(f"X has {columns.shape[1]} rows, but y has {len(y)}.")
        check_events(y)
        self.endpoints_ = list(endpoints(y))
        self.coef_, z = _screen(columns, y)
        self.pvalues_ = 2 * ndtr(-z)
        self.support_ = np.zeros(z.shape, dtype=bool)
        for j, name in enumerate(self.endpoints_):
            self.support_[j, self._choose(name, z[j], self.pvalues_[j])] = True
        sums = self._sums(columns)
        self.mean_ = sums.mean(axis=0)
        self.scale_ = sums.std(axis=0)
        return self

    def transform(self, X: Table) -> Array:
        """The compound covariates, (rows, endpoints). Higher values mean higher risk."""
        check_is_fitted(self)
        return (self._sums(read_columns(X, self, reset=False)) - self.mean_) / self.scale_

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the output's columns, such as "compound_terminal"."""
        check_is_fitted(self)
        _check_feature_names_in(self, input_features)
        return np.array([f"compound_{name}" for name in self.endpoints_], dtype=object)

    def _sums(self, columns: Array) -> Array:
        used = self.support_.any(axis=0)
        return columns[used].T @ (self.coef_ * self.support_)[:, used].T

    def _choose(self, name: str, z: Array, pvalues: Array) -> Array:
        useful = np.count_nonzero(z)
        if useful == 0:
            raise ValueError(f"No column of X varies with the risk of the endpoint {name!r}.")
        most = min(useful, self.max_features or useful)
        passed = np.count_nonzero(pvalues <= self.p_value)
        least = min(self.min_features, most)
        if passed < least:
            warnings.warn(
                f"For the endpoint {name!r}, {passed} of {len(z)} columns pass p_value="
                f"{self.p_value:g}, so the best {least} are used. Raise p_value to admit more.",
                DataWarning,
                stacklevel=3,
            )
        return np.argsort(-z, kind="stable")[: np.clip(passed, least, most)]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "scale_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _screen(columns: Array, y: Array) -> tuple[Array, Array]:
    """Each endpoint's coefficients, and the absolute values of their Wald statistics."""
    sweeps = [_sweep(time, event, y) for time, event in endpoints(y).values()]
    coef, z = np.zeros((2, len(sweeps), len(columns)))
    for at in chunks(len(columns), len(y), budget=max(2**19, 16 * len(y))):
        # The kernel takes centred columns of range 1. A constant one becomes 0.
        part = columns[at] - columns[at].mean(axis=1, keepdims=True)
        low = part.min(axis=1)
        high = part.max(axis=1)
        width = np.where(high > low, high - low, np.inf)
        table = np.divide(part.T, width, order="C")
        for j, steps in enumerate(sweeps):
            estimate, information = univariate_cox(table, steps)
            coef[j, at] = estimate / width
            z[j, at] = np.abs(estimate) * np.sqrt(information)
    return coef, z


def _sweep(time: Array, event: Array, y: Array) -> Array:
    """The steps that build each risk set, backwards in time, as `univariate_cox` takes them."""
    rows, sign, entries = add_entries(y)
    times = np.append(time, entries)
    action = np.append(event, sign[len(y) :])
    order = np.lexsort((action, -times))
    rows = rows[order]
    times = times[order]
    action = action[order]
    closes = (action == 1) & np.append(times[1:] < times[:-1], True)
    tied = np.zeros(len(rows))
    tied[closes] = np.diff(np.cumsum(action == 1)[closes], prepend=0)
    return np.column_stack([rows, action, tied])
