"""What the regressors share: reading a table with its target, and summarising the laws of y."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from ..._numerics.boxes import Boxes
from ..._utils.tables import CodedTable, read_like
from ..._utils.threads import serial_blas
from ..._utils.typing import Array, Table
from ..._utils.validation import read_target
from ..._utils.weights import read_weights
from ...preprocessing import MarginalTransformer
from ...preprocessing._level_order import order_levels
from ...preprocessing._ties import HEAVY_TIES, tied_share
from .._base import CopulaEstimator
from .._sample import Sample
from .conditional_laws import ScoreLaw
from .latent import GapScores
from .training import TablePredictor, margins_of, read_discrete, take_columns, varying, with_weight


class QuantileRegressor(RegressorMixin, TablePredictor, ABC):
    """A subclass sets `estimator_`, a copula of the features in `support_` and y, or else None."""

    discrete: Any
    estimator_: Any
    support_: Array
    _margins: MarginalTransformer

    @abstractmethod
    def _laws(self, known: Boxes) -> Iterator[tuple[Array, Any]]:
        """For groups of rows: their positions, and the laws of y given the features."""

    def _fitted_attribute(self) -> str:
        return "estimator_"

    def _read_training(
        self, X: Table, y: Any, sample_weight: Any
    ) -> tuple[CodedTable, Array | None]:
        """The features and then y, in the rows that have weight."""
        features = self._read_training_table(X)
        n = features.columns.shape[1]
        table = CodedTable(
            np.vstack([features.columns, read_target(y, self, n)]),
            [*features.names, "y"],
            [*features.categories, None],
            features.unordered,
        )
        table, weights = with_weight(table, read_weights(sample_weight, n))
        if not varying(table.columns)[-1]:
            raise ValueError("The target y is constant, so there is nothing to predict.")
        table = order_levels(table, weights, guides=[len(table.columns) - 1])
        self._categories = table.categories[:-1]
        return table, weights

    def _discrete_features(self, table: CodedTable, weights: Array | None) -> Any:
        """As the margins take `discrete`, but for the features alone."""
        return read_discrete(self.discrete, table.names[:-1])

    def _learn_sample(
        self, table: CodedTable, weights: Array | None, kept: Array, template: CopulaEstimator
    ) -> Sample:
        """Fit the margins of the kept features and of y, as the template would choose them."""
        discrete = self._discrete_features(table, weights)
        if isinstance(discrete, list):
            discrete = [*discrete, bool(tied_share(table.columns[-1], weights) > HEAVY_TIES)]
        self._margins = margins_of(template, discrete, table.names, kept)
        self.support_ = kept[:-1]
        table = take_columns(table, kept)
        return Sample.learn(table.columns, self._margins, table.names, weights, table.categories)

    def predict(self, X: Table) -> Array:
        """The conditional mean.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._summarize(X, lambda law: law.mean())

    def predict_quantile(self, X: Table, quantile: Any = 0.5) -> Array:
        """Conditional quantiles. Those of a discrete target are values that it took in training.

        Parameters
        ----------
        X : array-like of shape (n, d)
        quantile : float or array-like of shape (m,), default=0.5
            Strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (n,) or (n, m)
        """
        levels = np.asarray(quantile, dtype=float)
        if levels.ndim > 1 or not ((levels > 0) & (levels < 1)).all():
            raise ValueError(
                f"quantile must hold numbers strictly between 0 and 1; got {quantile!r}."
            )
        found = self._summarize(X, lambda law: law.quantiles(levels.ravel()))
        return found.reshape(len(found), *levels.shape)

    @serial_blas()
    def _summarize(self, X: Table, summary: Callable[[Any], Array]) -> Array:
        check_is_fitted(self)
        columns = read_like(X, self, self._categories)[self.support_]
        if self.estimator_ is None:
            n = columns.shape[1]
            scores = GapScores.normal(np.zeros(n), np.ones(n))
            return summary(ScoreLaw(self._margins.margins_[-1], scores))
        known = Boxes.of(_of_features(self._margins)._to_boxes(columns))
        rows, parts = zip(*((at, summary(law)) for at, law in self._laws(known)), strict=True)
        return np.concatenate(parts)[np.argsort(np.concatenate(rows), kind="stable")]


def _of_features(margins: MarginalTransformer) -> MarginalTransformer:
    """The fitted margins, less that of y."""
    features = copy(margins)
    features.margins_ = margins.margins_[:-1]
    features.categories_ = margins.categories_[:-1]
    return features
