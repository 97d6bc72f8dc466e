"""A filter or a volatility model as a stage."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..._utils.calendar import Calendar
from ..._utils.typing import Array
from ..._utils.validation import fitted_names, labels_of
from .._checks import COUNTED_ZEROS, zero_runs
from .._latent.estimator import RECENT
from .._univariate.base import SeriesModel, faults
from .._univariate.predictive import Predictive
from .._univariate.process import Cursor
from .stage import Flow, Stage


@dataclass(frozen=True)
class FilterStage(Stage):
    """`columns` and `residuals` are of the last rows taken in, and `before` is where they began.

    A frozen filter that was fitted to other rows than its Pipeline has the latter as its `history`.
    It `is_lost` if they are unknown.
    """

    estimator: SeriesModel
    cursors: list[Cursor]
    frozen: bool = False
    history: Array | None = None
    is_lost: bool = False
    before: list[Cursor] = field(default_factory=list)
    columns: Array = field(default_factory=lambda: np.empty((0, 0)))
    residuals: list[Array] = field(default_factory=list)

    def take(self, flow: Flow) -> tuple[Self, Flow]:
        model = self.estimator
        model._check_values(flow.values, labels_of(fitted_names(model)))
        return self._take(flow)

    def skip(self, flow: Flow) -> Self:
        model = self.estimator
        model._check_values(flow.values, labels_of(fitted_names(model)))
        pairs = zip(self.cursors, model._data(flow.values), strict=True)
        return type(self)(model, [cursor.advance(data)[1] for cursor, data in pairs], self.frozen)

    def foresee(self, future: Array) -> Array:
        return self._take(Flow(future))[1].values

    def _take(self, flow: Flow) -> tuple[Self, Flow]:
        model = self.estimator
        functions = [model._innovations, Predictive.residuals]
        if flow.slopes is not None:
            functions += [model._log_slopes, Predictive.logpdf]
        each = model._data(flow.values)
        scans = [c.scan(data, *functions) for c, data in zip(self.cursors, each, strict=True)]
        innovations, residuals, *scored = np.swapaxes([results for results, _, _ in scans], 0, 1)
        after = replace(
            self,
            cursors=[cursor for _, _, cursor in scans],
            before=self.cursors,
            columns=flow.values,
            residuals=list(residuals),
        )
        if flow.slopes is None:
            return after, Flow(innovations)

        # What a row's density has beyond its return's own is that of the realized measures.
        own_slopes, own_logs = scored
        logs = np.array([logs for _, logs, _ in scans])
        counted = np.array(
            [~np.isnan(c.observed(data)[0][0]) for c, data in zip(self.cursors, each, strict=True)]
        )
        earlier = np.where(counted, flow.slopes[model._split()[0]], 0)
        slopes = earlier + logs + np.where(counted, own_slopes - own_logs, 0)
        return after, Flow(innovations, slopes, earlier + logs)

    def paths(self, outputs: Array, future: Array) -> Array:
        model = self.estimator
        series, others = model._split()
        known = np.vstack([np.full(future.shape[1], np.nan), future[others]])
        values = model._paths_from(self.cursors, known, outputs)
        if not others:
            return values
        inputs = np.repeat(future[:, None], outputs.shape[1], axis=1)
        inputs[series] = values
        return inputs

    def is_up_to_date(self, mark: Any) -> bool:
        """Whether it was updated by itself, or within this fit of the Pipeline."""
        return self.estimator._was_updated and self.estimator._updated_in in (None, mark)

    def retrace(self, outputs: Array | None, mark: Any) -> tuple[Self, Array | None]:
        model = self.estimator
        if not self.frozen:
            return self, model._columns
        if self.is_up_to_date(mark):
            return self, None
        if outputs is None:
            return replace(self, is_lost=not model._was_updated), None

        start = self.restart()
        if not model._was_updated and outputs.shape[1] == model._columns.shape[1]:
            own = start._take(Flow(model._columns))[1].values
            if np.allclose(own, outputs, equal_nan=True):
                return self, model._columns
        history = self._inverted(outputs)
        if history is not None:
            return replace(start.skip(Flow(history)), history=history), history
        if model._was_updated:
            return self, None
        raise ValueError(
            f"The frozen {type(model).__name__} was fitted to other rows than its Pipeline, and "
            "regressors, realized measures, a halt or an extreme outlier hide what those were. "
            "`update` the filter with the later rows, or pass the whole history as X."
        )

    def _inverted(self, outputs: Array) -> Array | None:
        """The rows with these innovations, unless they were more than the innovations can tell."""
        model = self.estimator
        has_lost_digits = model._uniform and np.nanmax(outputs) > 1 - 1e-13
        if model._split()[1] or has_lost_digits:
            return None
        history = model._invert(outputs.T).T
        history[np.abs(history) < 1e-7 * np.nanstd(history, axis=1, keepdims=True)] = 0
        # The filter skipped the rest of a halt, where its inverse cannot follow.
        for cursor, values in zip(self.cursors, history, strict=True):
            if cursor.process.skips_halts and zero_runs(values).max() > COUNTED_ZEROS:
                return None
        return history

    def sources(self, outputs: set[int] | None = None) -> set[int]:
        series = self.estimator._split()[0]
        return set(series) if outputs is None else {series[k] for k in outputs}

    def regressors(self) -> set[int]:
        return set(self.estimator._regressors())

    def restart(self) -> Self:
        return replace(self, cursors=[Cursor.at_start(cursor.process) for cursor in self.cursors])

    def at_draws(self) -> list[Self] | None:
        """The stage under each of some posterior draws, after the rows seen."""
        draws = self.estimator._posterior_processes()
        if draws is None:
            return None
        recent = self.estimator._data(self._recent_columns)
        stages = []
        for processes in draws:
            pairs = zip(processes, recent, strict=True)
            cursors = [Cursor.at_start(process).advance(data)[1] for process, data in pairs]
            stages.append(replace(self, cursors=cursors))
        return stages

    @property
    def _recent_columns(self) -> Array:
        if self.history is None:
            return self.estimator._recent_columns()
        return self.history[:, -RECENT:]

    @property
    def calendar(self) -> Calendar:
        """The dates of a history that was worked out are unknown."""
        own = Calendar(*self.estimator._dates)
        return own if self.history is None else own._replace(seen=None)

    @property
    def memory(self) -> int:
        return max(cursor.process.memory for cursor in self.cursors)

    def notes(self) -> list[Warning]:
        """What is wrong with the last rows taken in."""
        labels = labels_of(self.estimator._series_names)
        each = self.estimator._data(self.columns)
        return [
            type(note)(f"In {label}: {note}")
            for label, start, data, residuals in zip(
                labels, self.before, each, self.residuals, strict=True
            )
            for note in faults(start, data, residuals)
        ]

    def commit(self, mark: Any) -> None:
        self.estimator._move_to(self.cursors, self._recent_columns, self.columns)
        self.estimator._updated_in = mark
