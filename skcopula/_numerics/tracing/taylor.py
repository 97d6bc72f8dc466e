"""Truncated power series: forward differentiation to any order (Griewank and Walther, 2008)."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy import special

from ..._utils.typing import Array
from .operand import Operand, floats_of, rank_of


class Taylor(Operand):
    """terms[0] + terms[1] h + ... + terms[order] h^order. Terms left off the list are 0.

    Each variable has its own rank, from 1. The terms of a series in one variable may be series in
    a variable of lower rank, which gives mixed derivatives.
    """

    __slots__ = ("order", "rank", "terms")

    def __init__(self, terms: list[Any], order: int, rank: int = 1) -> None:
        self.terms = terms
        self.order = order
        self.rank = rank

    def floats(self) -> Any:
        return floats_of(self.terms[0])

    def signs(self) -> Any:
        return np.sign(self.terms[0])

    def derivative(self) -> Any:
        """The series of the derivative, which is one order shorter."""
        terms = [k * term for k, term in enumerate(self.terms[1:], 1)]
        return series(terms or [0.0], self.order - 1, self.rank)

    def __neg__(self) -> "Taylor":
        return Taylor([-term for term in self.terms], self.order, self.rank)

    def plus(self, other: Any) -> "Taylor":
        mine, theirs, order = self._aligned(other)
        sums = [a + b for a, b in zip(mine, theirs, strict=False)]
        return Taylor(sums + mine[len(sums) :] + theirs[len(sums) :], order, self.rank)

    def times(self, other: Any) -> "Taylor":
        mine, theirs, order = self._aligned(other)
        return Taylor(_convolve(mine, theirs, order + 1), order, self.rank)

    def power(self, exponent: Any) -> Any:
        if np.ndim(exponent) == 0 and exponent in (0, 1):
            return self if exponent else 1.0
        return self._compose(self.terms[0] ** exponent, lambda x: exponent * x ** (exponent - 1))

    def choose(self, condition: Array, first: Any, second: Any) -> "Taylor":
        size = max(len(terms_of(x, self.rank)) for x in (first, second))
        terms = [
            np.where(condition, term_of(first, k, self.rank), term_of(second, k, self.rank))
            for k in range(size)
        ]
        return Taylor(terms, self.order, self.rank)

    def call(self, function: np.ufunc, arguments: tuple[Any, ...]) -> "Taylor":
        *constants, last = arguments
        slope = _SLOPES.get(function.__name__)
        if slope is None or last is not self or any(rank_of(c) > 0 for c in constants):
            raise TypeError(f"The derivative of {function.__name__} is not known.")
        constants = [floats_of(c) for c in constants]
        return self._compose(function(*constants, self.terms[0]), lambda x: slope(*constants, x))

    def _aligned(self, other: Any) -> tuple[list[Any], list[Any], int]:
        """The terms of both, up to the order to which both are known."""
        if rank_of(other) != self.rank:
            return self.terms, [other], self.order
        order = min(self.order, other.order)
        return self.terms[: order + 1], other.terms[: order + 1], order

    def _compose(self, value: Any, slope: Callable[[Any], Any]) -> "Taylor":
        """f(x), by integrating f(x)' = f'(x) x' term by term. f'(x) needs one order less."""
        outer = slope(series(self.terms[: self.order], self.order - 1, self.rank))
        inner = terms_of(self.derivative(), self.rank)
        products = _convolve(terms_of(outer, self.rank), inner, self.order)
        terms = [term / k if k > 1 else term for k, term in enumerate(products, 1)]
        return Taylor([value, *terms], self.order, self.rank)


def series(terms: list[Any], order: int, rank: int = 1) -> Any:
    """A series, which at order 0 is just its value."""
    return Taylor(terms, order, rank) if order else terms[0]


def terms_of(x: Any, rank: int = 1) -> list[Any]:
    return x.terms if rank_of(x) == rank else [x]


def term_of(x: Any, k: int, rank: int = 1) -> Any:
    terms = terms_of(x, rank)
    return terms[k] if k < len(terms) else 0.0


def _convolve(first: list[Any], second: list[Any], size: int) -> list[Any]:
    """The first terms of a product of polynomials."""
    return [
        reduce(add, [a * second[k - j] for j, a in enumerate(first) if 0 <= k - j < len(second)])
        for k in range(min(size, len(first) + len(second) - 1))
    ]


def _normal_density(x: Any) -> Any:
    return np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi)


def _student_density(df: Any, x: Any) -> Any:
    return (1 + x**2 / df) ** (-(df + 1) / 2) / (np.sqrt(df) * special.beta(0.5, df / 2))


def _gamma_density(shape: Any, x: Any) -> Any:
    return x ** (shape - 1) * np.exp(-x - special.gammaln(shape))


def _beta_density(a: Any, b: Any, x: Any) -> Any:
    return x ** (a - 1) * (1 - x) ** (b - 1) / special.beta(a, b)


def _erf_slope(x: Any) -> Any:
    return 2 / np.sqrt(np.pi) * np.exp(-(x**2))


# The derivative of each function of NumPy and scipy.special in its last argument.
_SLOPES: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "expm1": np.exp,
    "log": lambda x: 1 / x,
    "log1p": lambda x: 1 / (1 + x),
    "sin": np.cos,
    "cos": lambda x: -np.sin(x),
    "tan": lambda x: np.cos(x) ** -2,
    "arcsin": lambda x: (1 - x**2) ** -0.5,
    "arccos": lambda x: -((1 - x**2) ** -0.5),
    "arctan": lambda x: 1 / (1 + x**2),
    "arcsinh": lambda x: (1 + x**2) ** -0.5,
    "arccosh": lambda x: (x**2 - 1) ** -0.5,
    "erf": _erf_slope,
    "erfc": lambda x: -_erf_slope(x),
    "erfinv": lambda x: 1 / _erf_slope(special.erfinv(x)),
    "erfcinv": lambda x: -1 / _erf_slope(special.erfcinv(x)),
    "ndtr": _normal_density,
    "log_ndtr": lambda x: _normal_density(x) / special.ndtr(x),
    "ndtri": lambda x: 1 / _normal_density(special.ndtri(x)),
    "stdtr": _student_density,
    "stdtrit": lambda df, x: 1 / _student_density(df, special.stdtrit(df, x)),
    "gammainc": _gamma_density,
    "gammaincc": lambda a, x: -_gamma_density(a, x),
    "gammaincinv": lambda a, x: 1 / _gamma_density(a, special.gammaincinv(a, x)),
    "gammainccinv": lambda a, x: -1 / _gamma_density(a, special.gammainccinv(a, x)),
    "betainc": _beta_density,
    "betaincinv": lambda a, b, x: 1 / _beta_density(a, b, special.betaincinv(a, b, x)),
}
