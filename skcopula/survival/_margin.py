"""The interface of a regression model for one time or outcome.

A margin is described by its level: the logarithm of the cumulative hazard. Whatever the margin, the
level of the true time has the survival function exp(-exp(level)), and a frailty only shifts it. The
slope is the logarithm of the level's derivative in time, so that level + slope is the log hazard.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._fitting.parameter import IDENTITY, LOG, Parameter
from .._utils.typing import Array, Params

AT_ORIGIN = -1e4  # the level at time 0: its exponential is 0 under any frailty


@dataclass(frozen=True)
class Expansion:
    """A value for each row, with its derivatives in the coordinates of the margin's parameters."""

    value: Array
    jacobian: Array
    curvature: Callable[[Array], Array]  # the sum of the rows' Hessians, with these weights

    def without(self, rows: Array, value: float) -> "Expansion":
        """The same, but constant in the marked rows."""
        if not rows.any():
            return self
        return Expansion(
            np.where(rows, value, self.value),
            np.where(rows[:, None], 0, self.jacobian),
            lambda weights: self.curvature(np.where(rows, 0, weights)),
        )


class MarginalRegression(ABC):
    """A margin bound to rows of covariates and times. `suffix` ends its parameters' names."""

    offset = 0.0  # a constant in the log-likelihood

    def __init__(self, suffix: str, X: Array, time: Array) -> None:
        self.suffix = suffix
        self.X = X
        self.time = time

    @property
    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def start(self, event: Array, sign: Array) -> Params:
        """Rough estimates. Rows with the sign -1 are entries."""

    @abstractmethod
    def expand(self, params: Params) -> tuple[Expansion, Expansion]:
        """The level and the slope."""

    def roughness(self) -> Array | None:
        """The matrix R of a penalty x' R x on the coordinates, if there is one."""
        return None

    def _real(self, name: str) -> Parameter:
        return Parameter(name + self.suffix, link=IDENTITY)

    def _positive(self, name: str, search: tuple[float, float] = (1e-300, 1e300)) -> Parameter:
        return Parameter(name + self.suffix, "(0, inf)", search, LOG)

    def _values(self, params: Params) -> list[Array]:
        return [params[p.name] for p in self.parameters]

    def _named(self, *values: Array | float) -> Params:
        return {p.name: value for p, value in zip(self.parameters, values, strict=True)}


class KnownLevels(MarginalRegression):
    """A margin that is already estimated, and has no density. Its times are the levels."""

    def __init__(self, suffix: str, levels: Array, event: Array) -> None:
        super().__init__(suffix, np.empty((len(levels), 0)), levels)
        self.offset = float(np.sum(np.exp(levels) - event * levels))

    @property
    def parameters(self) -> list[Parameter]:
        return []

    def start(self, event: Array, sign: Array) -> Params:
        return {}

    def expand(self, params: Params) -> tuple[Expansion, Expansion]:
        none = np.empty((len(self.time), 0))
        flat = np.empty((0, 0))
        level, slope = (Expansion(v, none, lambda _: flat) for v in (self.time, 0 * self.time))
        return level, slope


def log_times(time: Array) -> Array:
    """Logarithms, with a finite placeholder for time 0, where the level is `AT_ORIGIN`."""
    return np.log(np.where(time > 0, time, time.max(initial=0) or 1))
