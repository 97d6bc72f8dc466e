"""What a copula that varies over the rows offers, at given parameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array
from ...families import Copula


class DependenceProcess(ABC):
    """It starts from a state of its own, or from one that it is given. Points may hold NaN.

    To simulate, each of many paths has a state too. Those lie along the first axis of an array.
    """

    @property
    @abstractmethod
    def memory(self) -> int:
        """Roughly, the number of rows after which the starting state no longer matters."""

    @abstractmethod
    def advance(self, points: Points) -> tuple[Array, Array]:
        """The log density of each row's observed cells, and the state after the last row."""

    @abstractmethod
    def copula(self, state: Array) -> Copula:
        """That of the row that follows a state."""

    @property
    @abstractmethod
    def n_shocks(self) -> int:
        """The uniforms that move a path's state by one row."""

    @abstractmethod
    def shake(self, states: Array | None, shocks: Points) -> Array:
        """The paths' states for the next row, from (n_shocks, paths) uniforms. None starts them."""

    def react(self, states: Array, points: Points) -> Array:
        """The paths' states once they have drawn these points."""
        return states

    @abstractmethod
    def pair_copulas(self, states: Array) -> Iterator[tuple[Array, Copula]]:
        """For two variables: groups of paths with nearly the same state, and their copula."""


def clusters(states: Array, fineness: float) -> Iterator[tuple[Array, Array]]:
    """Split (paths, k) states into cells of this many standard deviations: their paths and state.

    A cell's state is its mean, moved outwards to make up for the variance within the cells.
    """
    mean = states.mean(axis=0)
    spread = np.maximum(states.std(axis=0), 1e-9)
    cells = np.rint((states - mean) / (fineness * spread)).astype(np.int64)
    keys = cells @ (2**20) ** np.arange(states.shape[1])
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    shifts = np.array([states[paths].mean(axis=0) - mean for paths in groups])
    between = np.sqrt(np.average(shifts**2, axis=0, weights=list(map(len, groups))))
    yield from zip(groups, mean + shifts * spread / np.maximum(between, spread / 2), strict=True)
