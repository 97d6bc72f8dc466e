"""A filter or a volatility model as a stage."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..._utils.typing import Array
from ..._utils.validation import fitted_names, labels_of
from .._univariate.base import SeriesModel, faults
from .._univariate.predictive import Predictive
from .._univariate.process import Cursor
from .stage import Flow, Stage


@dataclass(frozen=True)
class FilterStage(Stage):
    """`columns` and `residuals` are of the last rows taken in, and `before` is where they began."""

    estimator: SeriesModel
    cursors: list[Cursor]
    frozen: bool = False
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
        recent = self.estimator._data(self.estimator._recent_columns())
        stages = []
        for processes in draws:
            pairs = zip(processes, recent, strict=True)
            cursors = [Cursor.at_start(process).advance(data)[1] for process, data in pairs]
            stages.append(replace(self, cursors=cursors))
        return stages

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

    def commit(self) -> None:
        self.estimator._move_to(self.cursors, self.columns)
