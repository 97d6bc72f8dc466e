"""A step of a fitted model at a point in time, and the two ways to combine steps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._utils.typing import Array


class Flow(NamedTuple):
    """Rows on their way through a model, as (columns, rows).

    When they are scored, each cell also carries `slopes`, the log derivative of its value in the
    data that it came from, and `logs`, the log density of that data under the last law that the
    cell has met. The latter is NaN until it meets one.
    """

    values: Array
    slopes: Array | None = None
    logs: Array | None = None

    @classmethod
    def scored(cls, values: Array) -> "Flow":
        return cls(values, np.zeros_like(values), np.full_like(values, np.nan))

    def columns(self, chosen: Sequence[int]) -> "Flow":
        return Flow._make(None if part is None else part[list(chosen)] for part in self)

    @classmethod
    def stack(cls, flows: Sequence["Flow"]) -> "Flow":
        parts = zip(*flows, strict=True)
        return cls._make(None if each[0] is None else np.vstack(each) for each in parts)


class Stage(ABC):
    """A stage never changes. Taking in rows gives a new one, and leaves the estimators alone.

    Columns are known by their positions in the stage's input.
    """

    estimator: Any

    @abstractmethod
    def take(self, flow: Flow) -> tuple[Self, Flow]:
        """The stage after these rows, and its output for them."""

    @abstractmethod
    def paths(self, outputs: Array, future: Array) -> Array:
        """The (columns, paths, rows) inputs that give these outputs. NaN where none follows.

        `future` is (columns, rows), with the coming regressors and otherwise NaN.
        """

    @abstractmethod
    def sources(self, outputs: set[int] | None = None) -> set[int]:
        """The columns from which these outputs come; by default, all outputs."""

    def skip(self, flow: Flow) -> Self:
        """The stage after these rows, where nothing needs its output."""
        return self.take(flow)[0]

    def foresee(self, future: Array) -> Array:
        """What the next stage knows of the coming rows."""
        return self.take(Flow(future))[1].values

    @abstractmethod
    def retrace(self, outputs: Array | None, mark: Any) -> tuple[Self, Array | None]:
        """The stage after the Pipeline's training rows, and its input for them. None is unknown.

        A frozen filter was fitted elsewhere, and works those rows out from its `outputs` for them.
        `mark` tells one fit of the Pipeline from another.
        """

    def regressors(self) -> set[int]:
        return set()

    def used(self) -> set[int] | None:
        """The columns that are read, if some are not."""
        return None

    def leaves(self) -> Iterator["Stage"]:
        yield self

    def with_leaves(self, change: Any) -> "Stage":
        return change(self)


@dataclass(frozen=True)
class InSequence(Stage):
    """The steps of a Pipeline. Without any, it passes rows through."""

    stages: tuple[Stage, ...]

    @property
    def estimator(self) -> Any:
        return self.stages[0].estimator if self.stages else None

    def take(self, flow: Flow) -> tuple[Self, Flow]:
        moved = []
        for stage in self.stages:
            after, flow = stage.take(flow)
            moved.append(after)
        return replace(self, stages=tuple(moved)), flow

    def skip(self, flow: Flow) -> Self:
        if not self.stages:
            return self
        before, flow = InSequence(self.stages[:-1]).take(flow)
        return replace(self, stages=(*before.stages, self.stages[-1].skip(flow)))

    def foresee(self, future: Array) -> Array:
        for stage in self.stages:
            future = stage.foresee(future)
        return future

    def paths(self, outputs: Array, future: Array) -> Array:
        if not self.stages:
            return outputs
        first = self.stages[0]
        rest = InSequence(self.stages[1:])
        if rest.regressors():
            outputs = rest.paths(outputs, first.foresee(future))
        elif rest.stages:
            width = getattr(rest.estimator, "n_features_in_", len(future))
            unknown = np.full((width, future.shape[1]), np.nan)
            outputs = rest.paths(outputs, unknown)
        return first.paths(outputs, future)

    def retrace(self, outputs: Array | None, mark: Any) -> tuple[Self, Array | None]:
        retraced: list[Stage] = []
        for stage in self.stages[::-1]:
            moved, outputs = stage.retrace(outputs, mark)
            retraced.insert(0, moved)
        return replace(self, stages=tuple(retraced)), outputs

    def sources(self, outputs: set[int] | None = None) -> set[int]:
        for stage in self.stages[::-1]:
            outputs = stage.sources(outputs)
        assert outputs is not None
        return outputs

    def regressors(self) -> set[int]:
        found: set[int] = set()
        for stage in self.stages[::-1]:
            found = stage.regressors() | (stage.sources(found) if found else set())
        return found

    def used(self) -> set[int] | None:
        return self.stages[0].used() if self.stages else None

    def leaves(self) -> Iterator[Stage]:
        for stage in self.stages:
            yield from stage.leaves()

    def with_leaves(self, change: Any) -> Self:
        return replace(self, stages=tuple(stage.with_leaves(change) for stage in self.stages))


class Branch(NamedTuple):
    stage: Stage
    inputs: list[int]
    outputs: slice


@dataclass(frozen=True)
class SideBySide(Stage):
    """The branches of a ColumnTransformer."""

    estimator: Any
    branches: tuple[Branch, ...]

    def take(self, flow: Flow) -> tuple[Self, Flow]:
        results = [branch.stage.take(flow.columns(branch.inputs)) for branch in self.branches]
        pairs = zip(self.branches, results, strict=True)
        moved = tuple(branch._replace(stage=stage) for branch, (stage, _) in pairs)
        return replace(self, branches=moved), Flow.stack([output for _, output in results])

    def foresee(self, future: Array) -> Array:
        return np.vstack([branch.stage.foresee(future[branch.inputs]) for branch in self.branches])

    def paths(self, outputs: Array, future: Array) -> Array:
        inputs = np.repeat(future[:, None], outputs.shape[1], axis=1)
        for branch in self.branches:
            own = branch.stage.paths(outputs[branch.outputs], future[branch.inputs])
            for k in _sources_within(branch, None):
                inputs[branch.inputs[k]] = own[k]
        return inputs

    def retrace(self, outputs: Array | None, mark: Any) -> tuple[Self, Array | None]:
        moved = []
        found: dict[int, Array] = {}
        for branch in self.branches:
            own = None if outputs is None else outputs[branch.outputs]
            stage, inputs = branch.stage.retrace(own, mark)
            moved.append(branch._replace(stage=stage))
            if inputs is not None:
                found |= dict(zip(branch.inputs, inputs, strict=True))
        retraced = replace(self, branches=tuple(moved))
        is_complete = len(found) == self.estimator.n_features_in_
        if not is_complete or len(set(map(len, found.values()))) > 1:
            return retraced, None
        return retraced, np.array([found[j] for j in sorted(found)])

    def sources(self, outputs: set[int] | None = None) -> set[int]:
        return {b.inputs[k] for b in self.branches for k in _sources_within(b, outputs)}

    def regressors(self) -> set[int]:
        return {b.inputs[k] for b in self.branches for k in b.stage.regressors()}

    def used(self) -> set[int]:
        return {j for branch in self.branches for j in branch.inputs}

    def leaves(self) -> Iterator[Stage]:
        for branch in self.branches:
            yield from branch.stage.leaves()

    def with_leaves(self, change: Any) -> Self:
        changed = tuple(b._replace(stage=b.stage.with_leaves(change)) for b in self.branches)
        return replace(self, branches=changed)


def _sources_within(branch: Branch, outputs: set[int] | None) -> set[int]:
    own = range(branch.outputs.start, branch.outputs.stop)
    wanted = {k for k, j in enumerate(own) if outputs is None or j in outputs}
    return branch.stage.sources(wanted) if wanted else set()


def as_input(estimator: Any, columns: Array) -> Any:
    """A table like the one that an estimator was fitted to."""
    if not hasattr(estimator, "feature_names_in_"):
        return columns.T
    import pandas as pd

    return pd.DataFrame(columns.T, columns=estimator.feature_names_in_)
