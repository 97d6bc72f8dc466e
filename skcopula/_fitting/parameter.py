"""A named parameter: its range, and the scale on which to search it and build its intervals."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

# A search that is not stated keeps this far from an open end, and this near to its finite end.
_GAP = 1e-6
_REACH = 1e4


@dataclass(frozen=True)
class Link:
    """An increasing map from a parameter to a coordinate x in which likelihoods are well scaled."""

    to_x: Callable[[Any], Any]
    from_x: Callable[[Any], Any]
    slope: Callable[[Any], Any]  # of from_x, as a function of the parameter


def _same(p: Any) -> Any:
    return p


def _one_minus_square(p: Any) -> Any:
    return (1 - p) * (1 + p)


IDENTITY = Link(_same, _same, np.ones_like)
ASINH = Link(np.arcsinh, np.sinh, partial(np.hypot, 1))
ATANH = Link(np.arctanh, np.tanh, _one_minus_square)
LOG = Link(np.log, np.exp, _same)
# Logarithmic near 0 and reciprocal far out, where a t likelihood is a smooth function of 1 / df.
DEGREES = Link(
    lambda p: -np.log1p(2 / p),
    lambda x: 2 / np.expm1(np.maximum(-x, 0) + 0.0),
    lambda p: p * (p + 2) / 2,
)

_NAMED_LINKS = {"identity": IDENTITY, "asinh": ASINH, "atanh": ATANH, "log": LOG}


@dataclass(frozen=True)
class _ShiftedAsinh:
    """Linear within `unit` of the origin, and logarithmic beyond."""

    origin: float
    unit: float

    def to_x(self, p: Any) -> Any:
        return np.arcsinh((p - self.origin) / self.unit)

    def from_x(self, x: Any) -> Any:
        return self.origin + self.unit * np.sinh(x)

    def slope(self, p: Any) -> Any:
        return np.hypot(self.unit, p - self.origin)


@dataclass(frozen=True, init=False)
class Parameter:
    """A parameter of a family: its name, its range, and how a fit searches it.

    Parameters
    ----------
    name : str
        The key in `params` and `params_`, and the name of the copula's attribute.
    interval : str, default="(-inf, inf)"
        The valid values in the usual notation, such as "(0, 1]" or "[1, inf)".
    search : (float, float), optional
        The part of the interval in which fits stay. By default a family's fit keeps 1e-6 from an
        open end (in proportion, if the interval is shorter than 1), and goes 10,000 far towards an
        infinite one.
    link : {"asinh", "log", "atanh", "identity"}, optional
        The scale on which a fit moves and confidence intervals are symmetric. The default is
        linear for small values and logarithmic for large ones. "log" suits an odds ratio.
    per_variable : bool, default=False
        Whether it is a vector with an element for each variable, as in the skewed families.
    advice : (str, str), optional
        What the warning adds when an estimate ends on the lower or the upper end of the search.

    See Also
    --------
    BivariateFamily, ArchimedeanFamily : The families that declare their parameters this way.

    Examples
    --------
    >>> from skcopula.families import Parameter
    >>> Parameter("theta", "(0, 1]").search
    (1e-06, 1.0)
    """

    name: str
    interval: str
    search: tuple[float, float]
    link: Link = field(repr=False, compare=False)
    per_variable: bool = field(repr=False)
    advice: tuple[str, str] | None = field(repr=False)

    def __init__(
        self,
        name: str,
        interval: str = "(-inf, inf)",
        search: tuple[float, float] | None = None,
        link: Link | str | None = None,
        *,
        per_variable: bool = False,
        advice: tuple[str, str] | None = None,
    ) -> None:
        state = self.__dict__
        state.update(name=name, interval=interval, per_variable=per_variable, advice=advice)
        low, high = self.limits
        if search is not None and not (len(search) == 2 and search[0] <= search[1]):
            raise ValueError(f"The search of {name} must be a pair (low, high); got {search!r}.")
        if isinstance(link, str):
            if link not in _NAMED_LINKS:
                raise ValueError(f"link must be one of {list(_NAMED_LINKS)}; got {link!r}.")
            link = _NAMED_LINKS[link]
        if search is None and link is None and (math.isfinite(low) or math.isfinite(high)):
            search = self._finite_search()
            scale = _ShiftedAsinh(min(max(0.0, low), high), min(1.0, high - low))
            link = Link(scale.to_x, scale.from_x, scale.slope)
        state["search"] = (-np.inf, np.inf) if search is None else tuple(search)
        state["link"] = link or ASINH

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The ends of the interval."""
        match = re.fullmatch(r"[(\[]([^,]+),([^,]+)[)\]]", str(self.interval))
        try:
            low, high = map(float, match.groups()) if match else (math.nan, math.nan)
        except ValueError:
            low = high = math.nan
        if not (isinstance(self.interval, str) and low < high):
            raise ValueError(
                f'The interval of {self.name} must be text such as "(0, 1]" or "[1, inf)", with '
                f"the lower end first; got {self.interval!r}."
            )
        return low, high

    def _finite_search(self) -> tuple[float, float]:
        """A closed and finite part of the interval that leaves out nothing of interest."""
        low, high = self.limits
        gap = _GAP * min(1.0, high - low)
        start = low + gap if self.interval[0] == "(" else low
        stop = high - gap if self.interval[-1] == ")" else high
        if math.isinf(low):
            start = min(high, 0) - _REACH
        if math.isinf(high):
            stop = max(low, 0) + _REACH
        return start, stop

    def check(self, value: Any, owner: str) -> float:
        """Validate a value.

        Parameters
        ----------
        value : object
        owner : str
            What the parameter belongs to, for the message of the `ValueError`.

        Returns
        -------
        float
            The value, if it is a number in the interval.
        """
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


def with_finite_search(parameter: Parameter) -> Parameter:
    """The parameter, with the default in place of each infinite end of its search."""
    low, high = (
        stated if math.isfinite(stated) else default
        for stated, default in zip(parameter.search, parameter._finite_search(), strict=True)
    )
    return replace(parameter, search=(low, high))


CORR = Parameter("corr", "(-1, 1)", (-1 + 1e-10, 1 - 1e-10), ATANH)


def degrees_of_freedom(interval: str, search: tuple[float, float]) -> Parameter:
    """The df of a copula, which sets the weight of its tails and not its strength."""
    advice = ("", 'The data shows no tail dependence: try family="gaussian".')
    return Parameter("df", interval, search, DEGREES, advice=advice)


def skewness(interval: str, search: tuple[float, float], link: Link = ASINH) -> Parameter:
    """The skew of each variable. Zero suits any correlation matrix."""
    advice = "The data says little about it: try common_skew=True, or no skew."
    return Parameter("skew", interval, search, link, per_variable=True, advice=(advice, advice))
