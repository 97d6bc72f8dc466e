"""The interface of a regression model for one time or outcome.

A margin is described by its level: the logarithm of the cumulative hazard. Whatever the margin, the
level of the true time has the survival function exp(-exp(level)), and a frailty only shifts it.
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
    """A value for each row, with its derivatives in the coordinates of the margin's parameters.

    The derivatives are functions, because predictions and rejected steps never need them.
    """

    value: Array
    jacobian: Callable[[], Array]  # (rows, coordinates)
    curvature: Callable[[Array], Array]  # the sum of the rows' Hessians, with these weights

    def without(self, rows: Array, value: float) -> "Expansion":
        """The same, but constant in the marked rows."""
        if not rows.any():
            return self
        return Expansion(
            np.where(rows, value, self.value),
            lambda: np.where(rows[:, None], 0, self.jacobian()),
            lambda weights: self.curvature(np.where(rows, 0, weights)),
        )


class MarginalRegression(ABC):
    """A margin bound to rows of covariates and times. `suffix` ends its parameters' names.

    A subclass supplies its parameters, rough values for them, and `expand`. It may penalise them:
    the likelihood loses x' roughness() x at the coordinates x. `ridge` is the diagonal of that
    matrix for the coefficients of X.
    """

    offset = 0.0  # a constant in the log-likelihood
    penalty = 0.0  # the weight of `bends` in the roughness
    highest_penalty = np.inf  # that the fit may choose

    def __init__(self, suffix: str, X: Array, time: Array, ridge: Array | None = None) -> None:
        self.suffix = suffix
        self.X = X
        self.time = time
        self.ridge = np.zeros(X.shape[1]) if ridge is None else ridge

    @property
    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def start(self, event: Array, weights: Array) -> Params:
        """Rough estimates. Rows with a negative weight are entries."""

    @abstractmethod
    def expand(self, params: Params) -> tuple[Expansion, Expansion]:
        """The level, and the logarithm of the hazard."""

    def levels(self, params: Params) -> Array:
        return self.expand(params)[0].value

    def roughness(self) -> Array | None:
        """The (coordinates, coordinates) matrix of the penalty, if there is one."""
        return None

    def bends(self) -> Array | None:
        """The matrix D of the part `penalty` |D x|^2, if the fit is to choose that weight."""
        return None

    def _values(self, params: Params) -> list[Array]:
        return [params[p.name] for p in self.parameters]

    def _named(self, *values: Array | float) -> Params:
        return {p.name: value for p, value in zip(self.parameters, values, strict=True)}


class KnownLevels(MarginalRegression):
    """A margin that is already estimated, and has no density. Its times are the levels."""

    def __init__(self, suffix: str, levels: Array, event: Array, weights: Array) -> None:
        super().__init__(suffix, np.empty((len(levels), 0)), levels)
        # Independence then scores 0.
        self.offset = float(weights @ (np.exp(levels) - event * levels))

    @property
    def parameters(self) -> list[Parameter]:
        return []

    def start(self, event: Array, weights: Array) -> Params:
        return {}

    def expand(self, params: Params) -> tuple[Expansion, Expansion]:
        level = Expansion(self.time, lambda: self.X, lambda _: np.empty((0, 0)))
        return level, level


def real(name: str) -> Parameter:
    return Parameter(name, link=IDENTITY)


def positive(name: str, search: tuple[float, float] = (1e-300, 1e300)) -> Parameter:
    return Parameter(name, "(0, inf)", search, LOG)


def log_times(time: Array) -> Array:
    """Logarithms, with a finite placeholder for time 0, where the level is `AT_ORIGIN`."""
    return np.log(np.where(time > 0, time, time.max(initial=0) or 1))
