"""The bases of the estimators that take any table, and of those that wrap another."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np

from .._numerics.boxes import Boxes
from .._numerics.points import Points
from .._utils.calendar import Calendar, check_time_order, dates_of
from .._utils.tables import read_table
from .._utils.typing import Array, Table
from .._utils.validation import share_features
from .._utils.weights import check_weights, read_weights
from ..families import Copula
from ..preprocessing._level_order import order_levels
from ._base import CopulaEstimator
from ._sample import Sample


class TableEstimator(CopulaEstimator):
    """Takes counts, categories, gaps and weights. `_fit_copula` may therefore get boxes."""

    discrete: Any
    _dates: tuple[Any, ...] = ()  # a `Calendar`, for parts that vary in time

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._points_only is None
        tags.input_tags.string = True
        return tags

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        return state | {"discrete": False} if "copula_" in state else state

    @property
    def _points_only(self) -> str | None:
        return None

    def fit(self, X: Table, y: None = None, sample_weight: Any = None) -> Self:
        """Learn the margins and the copula.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Independent rows of at least two columns: numbers, counts, flags, categories or text
            labels. Estimates are valid if values are missing (NaN) completely at random.
        y : ignored
        sample_weight : array-like of shape (n,), optional
            Whole weights count repeated rows. Any others say how much each row matters, whatever
            their scale.

        Returns
        -------
        self
        """
        self._fit_and_warn(self._learn_margins(X, sample_weight))
        if self._varies:
            check_time_order(X)
        return self

    def score(self, X: Table, y: None = None, sample_weight: Any = None) -> float:
        """The mean of `score_samples`.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : ignored
        sample_weight : array-like of shape (n,), optional

        Returns
        -------
        float
        """
        scores = self.score_samples(X)
        weights = check_weights(sample_weight, len(scores))
        if weights is None:
            return float(scores.mean())
        return float(np.average(scores[weights > 0], weights=weights[weights > 0]))

    @property
    def _discrete(self) -> Any:
        """What the margins get as `discrete`."""
        return self.discrete

    def _learn_margins(self, X: Table, sample_weight: Any = None) -> Sample:
        margins = self._new_margins(self._discrete)
        table = read_table(X, self, min_columns=2)
        weights = read_weights(sample_weight, table.columns.shape[1])
        table = order_levels(table, weights)
        share_features(self, margins)
        self._dates = tuple(Calendar.of(X))
        return Sample.learn(table.columns, margins, table.names, weights, table.categories)

    @property
    def _memory(self) -> int:
        """Roughly, the rows after which the starting state of a varying part no longer matters."""
        return 0

    def _to_points(self, X: Table) -> Points:
        points = super()._to_points(X)
        if self._varies:
            check_time_order(X)
            Calendar(*self._dates).check_restart(dates_of(X), self._memory)
        return points


class Delegating(TableEstimator):
    """An estimator that wraps another, and follows it wherever that is more than its `copula_`."""

    @property
    @abstractmethod
    def _inner(self) -> CopulaEstimator: ...

    @property
    def _varies(self) -> bool:
        return self._inner._varies

    @property
    def _memory(self) -> int:
        return getattr(self._inner, "_memory", 0)

    @property
    def _takes_gaps(self) -> bool:
        return super()._takes_gaps and (not self._varies or self._inner._takes_gaps)

    @property
    def _depends_on_atoms(self) -> bool:
        return self._inner._depends_on_atoms

    @property
    def _source(self) -> Any:
        return self._inner if self._varies or self._depends_on_atoms else super()

    def _log_densities(self, points: Any) -> Array:
        return self._source._log_densities(points)

    def _to_uniforms(self, points: Any) -> Array:
        return self._source._to_uniforms(points)

    def _from_uniforms(self, points: Points) -> Points:
        return self._source._from_uniforms(points)

    def _conditional(self, points: Points, given: int) -> Points:
        return self._source._conditional(points, given)

    def _conditional_inverse(self, points: Points, given: int) -> Points:
        return self._source._conditional_inverse(points, given)

    def _next_copula(self, points: Points) -> Copula:
        return self._source._next_copula(points)

    def _draw(self, n: int, rng: np.random.Generator, qmc: bool) -> Points:
        return self._source._draw(n, rng, qmc)

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        return self._source._draw_within(boxes, rng)
