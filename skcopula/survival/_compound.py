"""Compound covariates: many genes summed into one score for each endpoint."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import ndtr
from sklearn.base import TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted

from .._cython.cox import univariate_cox
from .._fitting.parameter import Parameter
from .._utils.chunks import chunks
from .._utils.persistence import StoredEstimator
from .._utils.threads import serial_blas
from .._utils.typing import Array, Table
from .._utils.validation import check_count, first_few, fitted_names, labels_of, read_columns
from ..exceptions import DataWarning
from ..families import Copula
from ._base import RIDGE, variance
from ._copula_graphic import read_generator
from ._covariates import StratifiedTable, dense, learn_strata
from ._dependent_likelihood import DependentLikelihood
from ._likelihood import add_entries
from ._risk_sets import RiskSets
from ._targets import FIELDS, check_events, endpoints, read_sample_weight, read_target

# For a (rows, k) table and the precision of each column's prior: each column's coefficient, its
# information, and whether it is infinite.
_Regressions = Callable[[Array, Array], tuple[Array, Array, Array]]


class CompoundCovariate(TransformerMixin, StoredEstimator):
    """Screen many columns by univariate Cox regressions, and sum those that pass.

    For each endpoint of y, the output has one column: the sum of the chosen columns times their
    coefficients, standardised on the training rows. Ties follow Efron, entry times are respected,
    and clusters play no part. To keep clinical covariates beside the result, put this step in a
    `ColumnTransformer`. A column whose coefficient is infinite is named in a warning, and left out;
    `ridge` keeps it.

    Parameters
    ----------
    p_value : float, default=0.001
        A column passes if the p-value of its Wald test is at most this.
    min_features : int, default=2
        If fewer pass, the best this many are used, with a warning. With two, the outputs for two
        endpoints cannot be one and the same gene.
    max_features : int, optional
        If more pass, the best this many are used.
    copula : Copula, optional
        An Archimedean copula, such as `Clayton(2.0)`, of the event and its censoring. Each
        regression is then a `DependentCensoringCox` (Emura and Chen, 2016). y must come from
        `survival_target`, without entry times.
    ridge : float, default=0
        Subtracts ridge / 2 times the squared coefficient of the standardised column from each
        regression's log-likelihood. It gives finite estimates under separation.
    strata : name, position or list of them, optional
        Columns of X, numeric or not, such as the study or the batch. Each regression gives their
        values a baseline each, and they are not screened. There may be up to 100 strata.

    Attributes
    ----------
    endpoints_ : list of str
        In the order of the output's columns, and of the rows of the next three attributes.
    coef_ : ndarray of shape (endpoints, d)
        The univariate log hazard ratios, per unit of each column.
    pvalues_ : ndarray of shape (endpoints, d)
        They are 1 for a constant column, for the strata, and where the coefficient is infinite.
    support_ : ndarray of bool, of shape (endpoints, d)
    mean_, scale_ : ndarray of shape (endpoints,)
        The mean and standard deviation of each sum on the training rows.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    JointFrailtyCopula, SharedFrailty, DependentCensoringCox : Models to follow it in a Pipeline.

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
        self,
        p_value: float = 0.001,
        *,
        min_features: int = 2,
        max_features: int | None = None,
        copula: Copula | None = None,
        ridge: float = 0.0,
        strata: int | str | Sequence[int | str] | None = None,
    ) -> None:
        self.p_value = p_value
        self.min_features = min_features
        self.max_features = max_features
        self.copula = copula
        self.ridge = ridge
        self.strata = strata

    def fit(self, X: Table, y: Array, sample_weight: Any = None) -> Self:
        """Screen the columns of X against y.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, d)
        y : structured array of shape (n,)
            From any of the target builders.
        sample_weight : array-like of shape (n,), optional
            Whole numbers count repeated rows. Any others are relative, and are scaled to their
            effective sample size.

        Returns
        -------
        self
        """
        self.__dict__.pop("scale_", None)
        Parameter("p_value", "(0, 1]").check(self.p_value, type(self).__name__)
        RIDGE.check(self.ridge, type(self).__name__)
        check_count("min_features", self.min_features, 1)
        if self.max_features is not None:
            check_count("max_features", self.max_features, 1)
        if self.copula is None:
            y = read_target(y, type(self).__name__, list(FIELDS), ("entry", "cluster"))
        else:
            y = read_target(y, "CompoundCovariate with a copula", ["survival_target"], ["cluster"])
        X, self._strata_columns, _ = learn_strata(X, self.strata)
        columns = read_columns(dense(X), self, min_rows=2)
        if columns.shape[1] != len(y):
            raise ValueError(f"X has {columns.shape[1]} rows, but y has {len(y)}.")
        weights, kept = read_sample_weight(sample_weight, len(y))
        columns = columns[:, kept]
        y = y[kept]
        check_events(y)
        self.endpoints_ = list(endpoints(y))
        self.coef_, z = self._screen(columns, y, weights)
        self.pvalues_ = 2 * ndtr(-z)
        self.support_ = np.zeros(z.shape, dtype=bool)
        for j, name in enumerate(self.endpoints_):
            self.support_[j, self._choose(name, z[j], self.pvalues_[j])] = True
        sums = self._sums(columns)
        self.mean_ = weights @ sums / weights.sum()
        self.scale_ = np.sqrt(variance(sums, weights))
        return self

    def transform(self, X: Table) -> Array:
        """The compound covariates. Higher values mean higher risk.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, d)

        Returns
        -------
        ndarray of shape (n, endpoints)
        """
        check_is_fitted(self)
        if self._strata_columns:  # their labels may be text, and play no part in the sums
            X = StratifiedTable(X, self._strata_columns).coded([])[0]
        return (self._sums(read_columns(dense(X), self, reset=False)) - self.mean_) / self.scale_

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the output's columns, such as "compound_terminal".

        Parameters
        ----------
        input_features : array-like of str, of shape (d,), optional
            Only checked against those that `fit` saw.

        Returns
        -------
        ndarray of str, of shape (endpoints,)
        """
        check_is_fitted(self)
        _check_feature_names_in(self, input_features)
        return np.array([f"compound_{name}" for name in self.endpoints_], dtype=object)

    @serial_blas()
    def _screen(self, columns: Array, y: Array, weights: Array) -> tuple[Array, Array]:
        """Each endpoint's coefficients, and the absolute values of their Wald statistics."""
        stratum = np.zeros(len(y), dtype=int)
        if self._strata_columns:
            stratum = columns[self._strata_columns[0]].astype(int)
        if self.copula is None:
            regressions = [_cox(*pair, y, weights, stratum) for pair in endpoints(y).values()]
        else:
            regressions = [_dependent_cox(self.copula, y, weights, stratum)]
        coef = np.zeros((len(regressions), len(columns)))
        z = np.zeros(coef.shape)
        _, leaders, members = np.unique(stratum, return_index=True, return_inverse=True)
        infinite = np.zeros(coef.shape, dtype=bool)
        for at in chunks(len(columns), len(y), budget=max(2**19, 16 * len(y))):
            # The regressions take centred columns of range 1. One that is constant within
            # each stratum becomes 0.
            part = columns[at] - columns[at].mean(axis=1, keepdims=True)
            width = np.ptp(part, axis=1)
            if self._strata_columns:  # compare each row with the first of its stratum
                width[(part == part[:, leaders[members]]).all(axis=1)] = 0
            width[width == 0] = np.inf
            table = np.divide(part.T, width, order="C")
            precision = self.ridge * variance(table, weights) if self.ridge else 0 * table[0]
            for j, regress in enumerate(regressions):
                estimate, information, infinite[j, at] = regress(table, precision)
                coef[j, at] = estimate / width
                z[j, at] = np.abs(estimate) * np.sqrt(information)

        names = fitted_names(self)
        for endpoint, marked in zip(self.endpoints_, infinite, strict=True):
            if marked.any():
                listed = first_few(labels_of([names[j] for j in np.flatnonzero(marked)]))
                warnings.warn(
                    f"For the endpoint {endpoint!r}, the coefficient of {listed} seems to be "
                    "infinite: it separates rows with events from rows without, or early events "
                    "from late ones. Such a column is left out of the sum; ridge=1 keeps it.",
                    ConvergenceWarning,
                    stacklevel=4,
                )
        return coef, np.where(infinite, 0, z)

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

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        return state | {"_strata_columns": []} if "scale_" in state else state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "scale_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        return tags


def _cox(time: Array, event: Array, y: Array, weights: Array, stratum: Array) -> _Regressions:
    # The steps that build each risk set, backwards in time, as `univariate_cox` takes them.
    rows, signed, entries = add_entries(y, weights)
    times = np.append(time, entries)
    failed = np.append(event, np.zeros(len(entries), dtype=bool))
    order = np.lexsort((failed, signed > 0, -times, -stratum[rows]))
    new_stratum = np.diff(stratum[rows][order]) != 0
    closes = failed[order] & np.append((np.diff(times[order]) < 0) | new_stratum, True)
    terms = np.zeros(len(rows))
    terms[closes] = np.bincount(RiskSets(time, event, weights, None, stratum).efron_terms[0])[::-1]
    steps = np.column_stack([rows[order], signed[order], failed[order], terms])
    steps = np.insert(steps, np.flatnonzero(new_stratum) + 1, 0, axis=0)

    def regress(table: Array, precision: Array) -> tuple[Array, Array, Array]:
        estimate, information = univariate_cox(table, steps, precision)
        # The search ends far out, where the likelihood has levelled off.
        return estimate, information, (np.abs(estimate) > 10) & (information < 1e-8)

    return regress


def _dependent_cox(copula: Copula, y: Array, weights: Array, stratum: Array) -> _Regressions:
    likelihood = DependentLikelihood(
        read_generator(copula), y["time"], y["event"], weights, stratum
    )
    # Separation does not depend on the copula.
    plain = _cox(y["time"], y["event"], y, weights, stratum)
    # The baselines without any column start those of every column.
    no_columns = np.empty((len(y), 1, 0))
    start = likelihood.maximize(no_columns, np.empty(0), 100, likelihood.rough_jumps()).log_jumps

    def regress(table: Array, precision: Array) -> tuple[Array, Array, Array]:
        fits = [
            likelihood.maximize(table[:, at, None], precision[at, None] / 2, 100, start[:, 0])
            for at in chunks(table.shape[1], len(likelihood.rows), budget=2**13)
        ]
        coef = np.vstack([fit.coef for fit in fits])
        # An infinite coefficient, of either model, never arrives.
        finite = np.abs(coef).max(axis=1) < 10
        stopped = np.count_nonzero(finite & ~np.hstack([fit.converged for fit in fits]))
        if stopped:
            problem = f"The regressions on {stopped} columns stopped short of their maxima."
            warnings.warn(
                f"{problem} Assume a weaker dependence.", ConvergenceWarning, stacklevel=5
            )
        information = np.hstack([1 / fit.covariance[:, 0, 0] for fit in fits])
        return coef[:, 0], information, plain(table, precision)[2]

    return regress
