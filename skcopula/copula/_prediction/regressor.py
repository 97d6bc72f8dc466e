"""Regression through the copula of the features and the target."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted

from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.persistence import StoredEstimator
from ..._utils.typing import Array, Table
from ..._utils.validation import column_names, read_columns, read_target
from ...dependence._correlation import pearson_matrix
from ...dependence._ranks import rank
from ...exceptions import DataWarning
from ...preprocessing import MarginalTransformer
from .._base import CopulaEstimator
from .._parametric import ParametricCopula
from .._sample import Sample

_NODES = 128


def default_copula(columns: Array) -> tuple[ParametricCopula, list[Warning]]:
    """A Gaussian copula, shrunk if its correlation matrix would be singular."""
    d, n = columns.shape
    if n > 2 * d and np.ptp(columns, axis=1).all():
        scores = Points.of(rank(columns, divisor=n + 1)).normal_scores()
        if np.linalg.eigvalsh(pearson_matrix(scores))[0] > 1e-8:
            return ParametricCopula(), []
    message = "There are few rows, or perfectly dependent columns, so correlations are shrunk."
    return ParametricCopula(method="shrinkage"), [DataWarning(message)]


def fit_quietly(estimator: CopulaEstimator, columns: Array, names: list[Any]) -> list[Warning]:
    """Without the warnings on ties and row order, which matter little to a prediction."""
    margins = estimator.margins
    margins = (
        clone(margins) if isinstance(margins, MarginalTransformer) else MarginalTransformer(margins)
    )
    margins.discrete = False
    margins.n_features_in_ = len(columns)
    return estimator._fit_sample(Sample.learn(np.ascontiguousarray(columns), margins, names))


class CopulaRegressor(RegressorMixin, StoredEstimator):
    """Predict the mean and quantiles of y from its copula with the features.

    Predictions do not change under increasing transforms of a feature. With empirical margins they
    stay within the range of the training targets.

    Parameters
    ----------
    copula : copula estimator, optional
        Fitted to the columns of X and then y. By default a Gaussian `ParametricCopula`, with
        shrinkage where the rows do not determine it.

    Attributes
    ----------
    estimator_ : copula estimator
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcopula.copula import CopulaRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> CopulaRegressor().fit(X, y).predict_quantile(X[:1], [0.05, 0.5, 0.95]).round(-1)
    array([[ 90., 210., 300.]])
    """

    def __init__(self, copula: Any = None) -> None:
        self.copula = copula

    def fit(self, X: Table, y: Any) -> Self:
        """Learn the joint law of X and y."""
        self.__dict__.pop("estimator_", None)
        features = read_columns(X, self, min_rows=2)
        columns = np.vstack([features, read_target(y, self, features.shape[1])])
        if not np.ptp(columns[-1]):
            raise ValueError("The target y is constant, so there is nothing to predict.")
        if not (self.copula is None or isinstance(self.copula, CopulaEstimator)):
            raise ValueError(
                f"copula must be a copula estimator, such as VineCopula(); got {self.copula!r}."
            )
        estimator, notes = (
            default_copula(columns) if self.copula is None else (clone(self.copula), [])
        )
        for note in notes + fit_quietly(estimator, columns, [*column_names(X, len(features)), "y"]):
            warnings.warn(note, stacklevel=2)
        self.estimator_ = estimator
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def predict(self, X: Table) -> Array:
        """The conditional mean."""
        return np.concatenate([(w * self._target(z)).sum(axis=1) for z, w in self._laws(X)])

    def predict_quantile(self, X: Table, quantile: Any = 0.5) -> Array:
        """Conditional quantiles: (n,) for one, or (n, m) for several."""
        levels, parts = np.asarray(quantile, dtype=float), []
        if levels.ndim > 1 or not ((levels > 0) & (levels < 1)).all():
            raise ValueError(
                f"quantile must hold numbers strictly between 0 and 1; got {quantile!r}."
            )
        for z, w in self._laws(X):
            # Each node stands for its cell, and the cdf is linear within it.
            cdf, rows = w.cumsum(axis=1), np.arange(len(z))[:, None]
            cell = np.minimum((cdf[:, None] < levels.reshape(-1, 1)).sum(axis=2), _NODES - 1)
            share = (levels - cdf[rows, cell]) / np.maximum(w[rows, cell], 1e-300) + 0.5
            parts.append(self._target(z[rows, cell] + share * (z[:, 1:2] - z[:, :1])))
        return np.vstack(parts).reshape(-1, *levels.shape)

    def _target(self, z: Array) -> Array:
        margin = self.estimator_.margins_.margins_[-1]
        return margin._ppf(Points.from_normal(z.ravel())).reshape(z.shape)

    def _laws(self, X: Table) -> Iterator[tuple[Array, Array]]:
        """For chunks of rows: even grids of y's normal score, and their probabilities."""
        check_is_fitted(self)
        columns, copula = read_columns(X, self, reset=False), self.estimator_.copula_
        margins = self.estimator_.margins_.margins_
        points = Points.stack(
            [m._cdf(x) for m, x in zip(margins, columns, strict=False)]
        ).off_boundary()
        for part in chunks(points.n, _NODES * copula.dim, budget=2**20):
            known = points[:, np.repeat(np.arange(part.start, part.stop), _NODES)]
            low, high = np.full((2, part.stop - part.start), [[-7.0], [7.0]])
            for _ in range(2):  # the second grid covers only where the first found weight
                z = np.linspace(low, high, _NODES, axis=1)
                joint = Points.stack([known, Points.from_normal(z.ravel())])
                logs = copula._apply(copula._logpdf, joint).reshape(z.shape) - z * z / 2
                for row in np.flatnonzero(~np.isfinite(logs.max(axis=1))):
                    raise ValueError(f"The copula has no density at row {part.start + row} of X.")
                held = np.where(logs > logs.max(axis=1, keepdims=True) - 14, z, np.nan)
                low, high = (
                    np.nanmin(held, axis=1) - 14 / _NODES,
                    np.nanmax(held, axis=1) + 14 / _NODES,
                )
            yield z, softmax(logs, axis=1)
