"""A whole fitted model at a point in time."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._utils.calendar import Calendar, check_time_order, dates_of
from ..._utils.typing import Array, Table
from ..._utils.validation import fitted_names, read_columns
from ...copula._base import CopulaEstimator
from ...exceptions import DataWarning
from .._copulas.nesting import varies
from .._latent.estimator import FORECAST_DRAWS
from .._univariate.base import SeriesModel
from .._univariate.regressors import read_future
from .copula_stage import CopulaStage
from .filter_stage import FilterStage
from .stage import Flow, Stage
from .unwrapping import in_sequence, steps_of


@dataclass(frozen=True)
class Chain:
    """The stages of a model and its copula, if it has one. Rows are (columns, rows) arrays.

    `Chain.of(model)` stands after the rows that the model has seen. Each method that moves in time
    gives a new chain, and only `commit` changes the model.
    """

    stages: Any
    copula: CopulaStage | None

    @classmethod
    def of(cls, model: Any, needs_copula: bool = False) -> Self:
        steps = list(steps_of(model))
        copula = None
        if steps and isinstance(steps[-1][0], CopulaEstimator):
            last, frozen = steps.pop()
            check_is_fitted(last)
            copula = CopulaStage(last, last, frozen)
        elif needs_copula:
            raise ValueError(
                f"model must be a copula estimator, or a Pipeline that ends in one; got {model!r}."
            )
        chain = cls(in_sequence(steps), copula)
        if copula is None and not chain._filters:
            raise ValueError(
                "model must be a time series estimator, or a Pipeline of filters and a copula; got "
                f"{model!r}."
            )
        return chain

    @property
    def first(self) -> Any:
        """The estimator that X meets first."""
        if self.stages.stages or self.copula is None:
            return self.stages.estimator
        return self.copula.estimator

    @property
    def _filters(self) -> list[FilterStage]:
        return [stage for stage in self.stages.leaves() if isinstance(stage, FilterStage)]

    # The columns of X

    @property
    def width(self) -> int:
        # A user's transformer may not have counted its columns. Then it is taken to keep them.
        estimators = [stage.estimator for stage in self.stages.stages]
        estimators += [] if self.copula is None else [self.copula.estimator]
        return next(e.n_features_in_ for e in estimators if hasattr(e, "n_features_in_"))

    @property
    def names(self) -> list[Any] | None:
        """The labels of the training columns, unless those were only their positions."""
        first = self.first
        if not hasattr(first, "n_features_in_"):
            return None
        names = first._labels if isinstance(first, SeriesModel) else None
        names = names or fitted_names(first)
        return None if names == list(range(len(names))) else names

    @property
    def regressors(self) -> list[int]:
        """The columns whose coming values must be given."""
        return sorted(self.stages.regressors())

    @property
    def modelled(self) -> list[int]:
        """The columns that the model draws."""
        assert self.copula is not None
        return sorted(self.stages.sources(set(range(self.copula.estimator.n_features_in_))))

    def as_table(self, X: Table) -> Table:
        """X with its columns in the model's order. A labelled vector is a row, or a lone series."""
        names = self.names
        if hasattr(X, "to_frame") and not hasattr(X, "columns"):
            is_row = hasattr(X, "index") and dates_of(X) is None and len(X) == self.width
            X = X.to_frame().T.infer_objects() if is_row else X.to_frame(*(names or ())[:1])
        elif isinstance(X, Mapping):
            import pandas as pd

            X = pd.DataFrame(X if any(map(np.ndim, X.values())) else [X])
        given = list(getattr(X, "columns", ()))
        if names is None or given in (names, list(range(len(given)))):
            return X
        if len(given) != len(names) or set(given) != set(names):
            raise ValueError(f"X must have the columns {names}; got {given}.")
        return X[names]

    def read(self, X: Table) -> Array:
        """The columns of a table from `as_table`. Those that no step reads may hold anything."""
        check_time_order(X)
        shape = np.shape(X)
        if len(shape) == 2 and shape[1] != self.width:
            raise ValueError(f"X has {shape[1]} features, but the model is expecting {self.width}.")
        used = self.stages.used()
        if used is None or len(used) == self.width or len(shape) != 2:
            return read_columns(X, missing=slice(None))
        at = sorted(used)
        columns = np.full(shape[::-1], np.nan)
        table = X.iloc if hasattr(X, "iloc") else X if hasattr(X, "shape") else np.array(X, object)
        columns[at] = read_columns(table[:, at], missing=slice(None))
        return columns

    def future(self, exog: Table, horizon: int) -> Array:
        """What is known of the coming rows: their regressors."""
        future = np.full((self.width, horizon), np.nan)
        if regressors := self.regressors:
            names = self.names or range(self.width)
            future[regressors] = read_future(exog, [names[j] for j in regressors], horizon)
        elif exog is not None:
            raise ValueError("exog was given, but the model has no exogenous regressors.")
        return future

    # Moving in time

    def restart(self) -> Self:
        """Before any row."""

        def at_start(stage: Stage) -> Stage:
            return stage.restart() if isinstance(stage, FilterStage) else stage

        copula = None if self.copula is None else self.copula.restart()
        return replace(self, stages=self.stages.with_leaves(at_start), copula=copula)

    def caught_up(self) -> Self:
        """With each frozen step after the Pipeline's training rows, whichever it was fitted to."""
        chain = self._with_frozen_filters()
        if self.copula is not None and self.copula.frozen:
            return chain._with_frozen_copula()
        return chain

    def _with_frozen_filters(self) -> Self:
        frozen = [stage for stage in self._filters if stage.frozen]
        # Where all steps are frozen, fitting the Pipeline did nothing.
        if self._is_all_frozen or all(stage.is_up_to_date(self._mark) for stage in frozen):
            return self
        outputs = None if self.copula is None else self.copula.training_columns
        chain = replace(self, stages=self.stages.retrace(outputs, self._mark)[0])
        if any(stage.is_lost for stage in chain._filters):
            warnings.warn(
                "A frozen filter continues from the rows that it was fitted to, as the steps after "
                "it do not tell which rows the Pipeline was fitted to. If those were later ones, "
                "`update` the filter with them, or pass the whole history as X.",
                DataWarning,
                stacklevel=4,
            )
        return chain

    def _with_frozen_copula(self) -> Self:
        """A filter that is not frozen has the Pipeline's rows, which a varying copula must see."""
        assert self.copula is not None
        if not varies(self.copula.estimator) or self._is_all_frozen:
            return self
        if any(stage.estimator._was_updated for stage in self._filters):
            return self
        columns = self.stages.retrace(None, None)[1]
        if columns is None:
            raise ValueError(
                "The frozen copula varies in time, and the steps before it do not tell which rows "
                "the Pipeline was fitted to. Pass the whole history as X."
            )
        return replace(self, copula=self.restart().take(columns).copula)

    @property
    def _is_all_frozen(self) -> bool:
        has_fitted_copula = self.copula is not None and not self.copula.frozen
        return not has_fitted_copula and all(stage.frozen for stage in self._filters)

    @property
    def _mark(self) -> Any:
        """What tells this fit of a Pipeline from another: the end of its training rows."""
        kept = [stage.estimator._columns for stage in self._filters if not stage.frozen]
        if self.copula is not None and self.copula.training_columns is not None:
            kept.append(self.copula.training_columns)
        return (kept[-1].shape, kept[-1][:, -3:].tobytes()) if kept else None

    def take(self, columns: Array) -> Self:
        """After these rows too."""
        stages, flow = self.stages.take(Flow(columns))
        copula = None if self.copula is None else self.copula.take(flow)[0]
        return replace(self, stages=stages, copula=copula)

    def skip(self, columns: Array) -> Self:
        """As `take`, but with no `notes` on the rows, which saves time."""
        if self.copula is not None and self.copula.estimator._varies:
            return self.take(columns)
        return replace(self, stages=self.stages.skip(Flow(columns)))

    def log_densities(self, columns: Array) -> Array:
        """Of each of the next rows, given all before it."""
        flow = self.stages.take(Flow.scored(columns))[1]
        if self.copula is not None:
            logs = self.copula.take(flow)[1]
            assert logs is not None
            return logs
        if np.isnan(flow.logs[~np.isnan(flow.values)]).any():
            raise ValueError("Some columns meet neither a filter nor a copula, so have no density.")
        return np.nansum(flow.logs, axis=0)

    def paths(self, n: int, future: Array, rng: np.random.Generator, qmc: bool) -> Array:
        """(modelled columns, n, horizon) draws of the coming rows."""
        assert self.copula is not None
        innovations = self.copula.draw(n, future.shape[1], rng, qmc)
        return self.stages.paths(innovations, future)[self.modelled]

    def at_draws(self) -> list["Chain"]:
        """The chain under each of some draws from its steps' posteriors, after the rows seen."""
        draws = {id(stage): each for stage in self._filters if (each := stage.at_draws())}
        copulas = None if self.copula is None else self.copula.at_draws()
        if not (draws or copulas):
            raise ValueError('posterior=True needs a step that was fitted by method="mcmc".')

        def at(k: int) -> "Chain":
            stages = self.stages.with_leaves(lambda s: draws[id(s)][k] if id(s) in draws else s)
            return replace(self, stages=stages, copula=copulas[k] if copulas else self.copula)

        return [at(k) for k in range(FORECAST_DRAWS)]

    def notes(self) -> list[Warning]:
        """What is wrong with the last rows taken in."""
        return [note for stage in self._filters for note in stage.notes()]

    def commit(self, dates: Array | None) -> None:
        """Move the model's estimators to this point, which rows with these dates led to."""
        calendars = self.check_following(dates)
        for stage in self._filters:
            stage.commit(self._mark)
        if self.copula is not None:
            self.copula.commit()
        for estimator, calendar in zip(self._dated, calendars, strict=True):
            estimator._dates = tuple(calendar)

    # Checks of the position in time

    @property
    def _dated(self) -> list[Any]:
        copulas = [] if self.copula is None else self.copula.dated()
        return [stage.estimator for stage in self._filters] + copulas

    @property
    def last_training_date(self) -> Any:
        known = [each.trained for each in self._calendars if each.trained is not None]
        return max(known, default=None)

    @property
    def _calendars(self) -> list[Calendar]:
        """One for each of `_dated`."""
        own = [stage.calendar for stage in self._filters]
        return own + [Calendar(*estimator._dates) for estimator in self._dated[len(own) :]]

    def check_following(self, dates: Array | None) -> list[Calendar]:
        """Refuse dates that a step has seen already. Gives each step's calendar after them."""
        return [calendar.after(dates) for calendar in self._calendars]

    def skipped(self, dates: Array | None) -> list[Warning]:
        """Report rows that are missing between those seen and these."""
        return self._calendars[0].skipped(dates) if self._dated else []

    def check_restart(self, dates: Array | None) -> None:
        """Warn if rows with these dates are too few to be a series of their own."""
        if dates is not None and self.last_training_date is not None:
            memories = [stage.memory for stage in self._filters]
            if self.copula is not None:
                memories += [leaf._memory for leaf in self.copula.leaves()]
            Calendar(self.last_training_date).check_restart(dates, max(memories))
