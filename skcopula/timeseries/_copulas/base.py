"""The base of copula estimators whose dependence varies over the rows."""

from abc import abstractmethod
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._fitting.summary import Entry, LikelihoodMixin
from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.calendar import Calendar, check_time_order, dates_of
from ..._utils.output import as_container
from ..._utils.typing import Array, Params, Table
from ..._utils.validation import fitted_names
from ...copula._base import CopulaEstimator
from ...copula._sample import Sample
from ...families import Copula
from .._latent.estimator import FORECAST_DRAWS
from .process import DependenceProcess


class VaryingCopula(CopulaEstimator, LikelihoodMixin):
    """Time runs down the rows. `copula_` is the copula of the row after those seen.

    A subclass fits `params_`, gives their `DependenceProcess`, and calls `_settle` with the state
    after the training rows.

    Every call starts X from the process's own start. `_continued` gives a copy that starts from the
    rows seen instead, and moves on as it scores. A vine or a selector that holds such copies
    continues too, with no knowledge of time.
    """

    _errors: Params
    _columns: Array
    _state: Array | None  # the state after the rows seen; None is the start
    _dates: tuple[Any, ...] = (None, None)  # a `Calendar`
    _origin: Array | None = None  # the state before X
    _moves_on = False

    @abstractmethod
    def _process(self, origin: Array | None) -> DependenceProcess: ...

    @property
    def _series(self) -> Any:
        return self._process(self._origin)

    @property
    def _varies(self) -> bool:
        return True

    @property
    def _memory(self) -> int:
        return self._series.memory

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Table, y: None = None) -> Self:
        """Learn the margins, and how the dependence moves.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Continuous variables, with time running down the rows. NaN marks an unobserved cell.
        y : ignored

        Returns
        -------
        self
        """
        check_time_order(X)
        super().fit(X)
        self._dates = tuple(Calendar.of(X))
        return self

    @staticmethod
    def _for_static_fit(sample: Sample) -> Sample:
        """A static copula takes a gap as a box that covers the whole unit interval."""
        if not np.isnan(sample.points.u).any():
            return sample
        return replace(sample, boxes=Boxes.of(sample.points))

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        """The first format had no state."""
        state = super()._migrate(state, stored)
        if "copula_" in state:
            self.__dict__.update(state)
            state["_state"] = self._series.advance(self._history(None))[1]
        return state

    def _to_points(self, X: Table) -> Points:
        check_time_order(X)
        points = super()._to_points(X)
        if (dates := dates_of(X)) is not None:
            Calendar(*self._dates).check_restart(dates, self._memory)
        return points

    def _history(self, X: Table | None) -> Points:
        """X on the cube, or the training rows."""
        check_is_fitted(self)
        return self._restore(self._columns).points if X is None else self._to_points(X)

    def _state_after(self, X: Table | None) -> Any:
        """After X as a series of its own, or after the rows seen."""
        check_is_fitted(self)
        return self._state if X is None else self._series.advance(self._to_points(X))[1]

    def _settle(self, state: Array, points: Points | None = None) -> None:
        """Make this the state after the rows seen. `points` are those seen since the last one."""
        self._state = state
        self.copula_ = self._series.copula(state)

    def _continued(self) -> Self:
        twin = copy(self)
        twin._origin = self._state
        twin._moves_on = True
        return twin

    def _at_draws(self) -> list[Self]:
        """Copies whose parameters are posterior draws; without a posterior, the estimator."""
        return [self] * FORECAST_DRAWS

    def _adopt(self, twin: Self) -> None:
        """Take over the position that a continued copy has reached."""
        private = ("_origin", "_moves_on")
        self.__dict__.update({name: v for name, v in vars(twin).items() if name not in private})

    def _log_densities(self, points: Points) -> Array:
        logs, state = self._series.advance(points)
        if self._moves_on:
            self._settle(state, points)
        return logs

    def _next_copula(self, points: Points) -> Copula:
        series = self._series
        return series.copula(series.advance(points)[1])

    def _as_rows(self, points: Points) -> Any:
        rows = self.margins_._from_points(points.off_boundary()).T
        return as_container(self, rows, self.get_feature_names_out())

    def standard_errors(self) -> Params:
        """From the curvature, or the posterior. They take the margins as known.

        Returns
        -------
        dict
            Laid out like `params_`: 0 where fixed, and NaN on a bound.
        """
        check_is_fitted(self)
        return dict(self._errors)

    def _element_names(self) -> list[Any]:
        return fitted_names(self)

    def _entries(self) -> list[Entry]:
        entries: list[Entry] = []
        for name, value in self.params_.items():
            if np.ndim(value) == 0:
                entries.append((name, name, ()))
            elif np.ndim(value) == 1:
                entries += [
                    (f"{name}[{k}]", name, (j,)) for j, k in enumerate(self._element_names())
                ]
        return entries
