"""A fitted series as a process with a state, and a cursor that moves along it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array
from .._checks import without_halts, zero_runs
from .predictive import Predictive


class Stretch(NamedTuple):
    """Consecutive rows: each one's law given the past, its log density, and the state after."""

    law: Predictive
    logs: Array
    state: Any


class Process(ABC):
    """One series at given parameters.

    Its data is (columns, rows): the series, then its regressors or realized measures. NaN in the
    series is an unobserved row, which has the log density 0. A state sums up the rows so far in
    plain arrays and numbers, and is never changed in place.
    """

    skips_halts = False  # whether a run of zeros means that nothing was traded

    @property
    @abstractmethod
    def memory(self) -> int:
        """Roughly, the number of rows after which the starting state no longer matters."""

    @abstractmethod
    def start(self) -> Any:
        """The state before the first row."""

    @abstractmethod
    def run(self, state: Any, data: Array) -> Iterator[Stretch]:
        """Filter the rows, in as many stretches as it takes to bound the memory."""

    @abstractmethod
    def ahead(self, state: Any, future: Array) -> Predictive:
        """The laws of the coming rows. `future` is like data, with NaN where unknown."""

    @abstractmethod
    def paths(self, state: Any, future: Array, innovations: Array | Points) -> Array:
        """The (paths, rows) values with these residuals, or with these probabilities."""

    def advance(self, state: Any, data: Array) -> tuple[Array, Any]:
        """The log densities and the last state, for which a process may have a quicker way."""
        stretches = list(self.run(state, data))
        return np.concatenate([stretch.logs for stretch in stretches]), stretches[-1].state


@dataclass(frozen=True)
class Cursor:
    """A process after some rows, the last `zeros` of which were exactly zero."""

    process: Process
    state: Any
    zeros: int = 0

    @classmethod
    def at_start(cls, process: Process) -> "Cursor":
        return cls(process, process.start())

    def observed(self, data: Array) -> tuple[Array, int]:
        """The data with halts marked as unobserved, and the run of zeros at its end."""
        if not (data[0] == 0).any() and not self.zeros:
            return data, 0
        zeros = int(zero_runs(data[0], self.zeros)[-1])
        return without_halts(data, self.zeros) if self.process.skips_halts else data, zeros

    def advance(self, data: Array) -> tuple[Array, "Cursor"]:
        """The log density of each row, and the cursor after the last."""
        observed, zeros = self.observed(data)
        logs, state = self.process.advance(self.state, observed)
        return logs, replace(self, state=state, zeros=zeros)

    def scan(self, data: Array, *functions: Any) -> tuple[list[Array], Array, "Cursor"]:
        """As `advance`, and first each function of the rows' laws and values."""
        observed, zeros = self.observed(data)
        parts = []
        done = 0
        for stretch in self.process.run(self.state, observed):
            y = data[0, done : done + len(stretch.logs)]
            parts.append([*(function(stretch.law, y) for function in functions), stretch.logs])
            done += len(y)
        *results, logs = map(np.concatenate, zip(*parts, strict=True))
        return results, logs, replace(self, state=stretch.state, zeros=zeros)

    def ahead(self, future: Array) -> Predictive:
        return self.process.ahead(self.state, future)

    def paths(self, future: Array, innovations: Array | Points) -> Array:
        return self.process.paths(self.state, future, innovations)
