"""A named parameter: its range, and the scale on which to search it and build its intervals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Link:
    """An increasing map from a parameter to a coordinate x in which likelihoods are well scaled."""

    to_x: Callable[[Any], Any]
    from_x: Callable[[Any], Any]
    slope: Callable[[Any], Any]  # of from_x, as a function of the parameter


IDENTITY = Link(lambda p: p, lambda x: x, np.ones_like)
ASINH = Link(np.arcsinh, np.sinh, lambda p: np.hypot(1, p))
ATANH = Link(np.arctanh, np.tanh, lambda p: (1 - p) * (1 + p))
LOG = Link(np.log, np.exp, lambda p: p)
# Logarithmic near 0 and reciprocal far out, where a t likelihood is a smooth function of 1 / df.
DEGREES = Link(
    lambda p: -np.log1p(2 / p),
    lambda x: 2 / np.expm1(np.maximum(-x, 0) + 0.0),
    lambda p: p * (p + 2) / 2,
)


@dataclass(frozen=True)
class Parameter:
    """`interval` is the range in the usual notation, such as "[1, inf)"; fits stay in `search`.

    A parameter that is `per_variable` is a vector. `advice` is what to tell a user whose estimate
    ends on the lower or the upper end of the search, where the strength of the dependence is not
    the cause.
    """

    name: str
    interval: str = "(-inf, inf)"
    search: tuple[float, float] = (-np.inf, np.inf)
    link: Link = ASINH
    per_variable: bool = field(default=False, kw_only=True)
    advice: tuple[str, str] | None = field(default=None, kw_only=True, repr=False)

    @cached_property
    def limits(self) -> tuple[float, float]:
        low, high = self.interval[1:-1].split(",")
        return float(low), float(high)

    def check(self, value: Any, owner: str) -> float:
        """The value as a float, if it is in range."""
        low, high = self.limits
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, float | Real):
            number = float(value)
            if (
                low < number < high
                or (number == low and self.interval[0] == "[")
                or (number == high and self.interval[-1] == "]")
            ):
                return number
        raise ValueError(f"{owner} needs {self.name} in {self.interval}; got {value!r}.")


CORR = Parameter("corr", "(-1, 1)", (-1 + 1e-10, 1 - 1e-10), ATANH)


def degrees_of_freedom(interval: str, search: tuple[float, float]) -> Parameter:
    """The df of a copula, which sets the weight of its tails and not its strength."""
    advice = ("", 'The data shows no tail dependence: try family="gaussian".')
    return Parameter("df", interval, search, DEGREES, advice=advice)


def skewness(interval: str, search: tuple[float, float], link: Link = ASINH) -> Parameter:
    """The skew of each variable. Zero suits any correlation matrix."""
    advice = "The data says little about it: try common_skew=True, or no skew."
    return Parameter("skew", interval, search, link, per_variable=True, advice=(advice, advice))
