"""Fill missing values through a Gaussian copula."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ..._numerics.matrices import to_correlation
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.persistence import StoredEstimator
from ..._utils.random import generator
from ..._utils.threads import serial_blas
from ..._utils.typing import Array, Seed, Table
from ..._utils.validation import (
    check_between,
    check_choice,
    check_count,
    column_labels,
    read_columns,
)
from ...preprocessing import EmpiricalMargin

_SCORES = np.linspace(-4.5, 4.5, 61)


class CopulaImputer(OneToOneFeatureMixin, TransformerMixin, StoredEstimator):
    """Fill in NaN from the rest of its row, through a Gaussian copula with empirical margins.

    The correlations come from the EM algorithm on normal scores. The margins come from the observed
    values alone, so they are biased unless values are missing completely at random. A filled value
    lies within its column's observed range.

    Parameters
    ----------
    strategy : {"mean", "median", "sample"}, default="mean"
        Of the conditional law. "sample" draws from it, for multiple imputation.
    max_iter : int, default=200
    tol : float, default=1e-4
        On the change in any correlation.
    random_state : int, RandomState or Generator, optional
        For "sample".

    Attributes
    ----------
    corr_ : ndarray of shape (d, d)
        A prior worth one independent row keeps it positive definite.
    margins_ : list of EmpiricalMargin
    n_iter_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.copula import CopulaImputer
    >>> from skcopula.datasets import load_market_returns
    >>> model = CopulaImputer().fit(load_market_returns(["sp500", "nasdaq"]).to_numpy())
    >>> model.transform([[-3, np.nan]]).round(1)
    array([[-3. , -3.6]])
    """

    def __init__(
        self,
        strategy: str = "mean",
        *,
        max_iter: int = 200,
        tol: float = 1e-4,
        random_state: Seed = None,
    ) -> None:
        self.strategy = strategy
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "corr_")

    @serial_blas()
    def fit(self, X: Table, y: None = None) -> Self:
        """Learn the margins and the correlations from the observed values."""
        self.__dict__.pop("corr_", None)
        check_choice("strategy", self.strategy, ("mean", "median", "sample"))
        tol, most = check_between("tol", self.tol, 0, 1), check_count("max_iter", self.max_iter, 1)
        columns = read_columns(X, self, min_rows=2, missing=slice(None))
        for j in np.flatnonzero(np.isnan(columns).all(axis=1)):
            raise ValueError(f"X has no value in {column_labels(X, len(columns))[j]}. Drop it.")
        self.margins_ = [EmpiricalMargin(x[~np.isnan(x)]) for x in columns]
        z, corr = self._scores(columns), np.eye(len(columns))
        for self.n_iter_ in range(1, most + 1):
            filled, products = np.nan_to_num(z), np.eye(len(corr))
            for rows, lacking, means, covariances in _conditionals(z, corr):
                filled[rows, lacking] = means
                np.add.at(products, (lacking[:, :, None], lacking[:, None]), covariances)
            before, corr = corr, to_correlation(products + filled.T @ filled)
            if np.abs(corr - before).max() < tol:
                break
        else:
            warnings.warn(
                "The EM algorithm did not converge. Raise max_iter.", ConvergenceWarning, 3
            )
        self.corr_ = corr
        return self

    def transform(self, X: Table) -> Array:
        """X with its missing values filled in."""
        check_is_fitted(self)
        columns = read_columns(X, self, reset=False, missing=slice(None))
        z, spread = self._scores(columns), np.zeros(columns.T.shape)
        rng = generator(self.random_state) if self.strategy == "sample" else None
        for rows, lacking, means, covariances in _conditionals(z.copy(), self.corr_):
            if rng is not None:
                means += (np.linalg.cholesky(covariances) @ rng.standard_normal((*means.shape, 1)))[
                    ..., 0
                ]
            z[rows, lacking], spread[rows, lacking] = means, np.sqrt(covariances.diagonal(0, 1, 2))
        nodes = _SCORES if self.strategy == "mean" else np.zeros(1)
        weights = np.exp(-(nodes**2) / 2)
        for j, (x, margin) in enumerate(zip(columns, self.margins_, strict=True)):
            at = np.flatnonzero(np.isnan(x))
            for part in (at[p] for p in chunks(len(at), len(nodes))):
                scores = z[part, j, None] + spread[part, j, None] * nodes
                x[part] = margin._ppf(Points.from_normal(scores)) @ weights / weights.sum()
        return columns.T

    def _scores(self, columns: Array) -> Array:
        """(n, d) normal scores, with NaN where missing."""
        z = columns.copy()
        for x, margin in zip(z, self.margins_, strict=True):
            seen = ~np.isnan(x)
            x[seen] = margin._cdf(x[seen]).normal_scores()
        return z.T


def _conditionals(z: Array, corr: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
    """For rows that lack equally many values: where those are, and their means and covariances."""
    missing, precision = np.isnan(z), np.linalg.inv(corr)
    pulls, counts = np.nan_to_num(z) @ precision, missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        group = np.flatnonzero(counts == count)
        for rows in (group[part] for part in chunks(len(group), count**2)):
            lacking = np.nonzero(missing[rows])[1].reshape(-1, count)
            covariances = np.linalg.inv(precision[lacking[:, :, None], lacking[:, None]])
            means = -covariances @ pulls[rows[:, None], lacking, None]
            yield rows[:, None], lacking, means[..., 0], covariances
