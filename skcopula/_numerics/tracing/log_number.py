"""Numbers held as a sign and a logarithm.

They cure the two ills of a textbook formula in floats. Nothing overflows, so u**-50 is safe at
u = 1e-12. And a number near 1 keeps its distance from 1, so 1 - (1 - u)**50 keeps its digits.
"""

import math
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..._utils.typing import Array
from ..logspace import log1mexp, log_abs_expm1, softplus
from ..points import Points
from .operand import Operand, floats_of

_NEGLIGIBLE = -37.0  # below exp of this, expm1(x) and log1p(x) round to x


class LogNumber(Operand):
    """sign * exp(log). The sign is a single float while all elements share it, which is quicker."""

    __slots__ = ("exact", "log", "sign")
    rank = 0

    def __init__(self, log: Any, sign: Any = 1.0, exact: Any = None) -> None:
        self.log = log
        self.sign = sign
        self.exact = exact  # the floats that it was made from, if any

    @classmethod
    def of(cls, x: Any) -> Self:
        if isinstance(x, cls):
            return x
        if isinstance(x, LogNumber):
            return cls(x.log, x.sign, x.exact)
        if isinstance(x, float | int):
            log = math.log(abs(x)) if x else -math.inf
            return cls(log, -1.0 if x < 0 else 1.0, np.float64(x))
        x = np.asarray(x, dtype=float)
        return cls(np.log(np.abs(x)), _signs_from(x < 0), x)

    @classmethod
    def from_logit(cls, logit: Array) -> Self:
        return cls(-softplus(-logit))

    def floats(self) -> Any:
        return self.sign * np.exp(self.log) if self.exact is None else self.exact

    def signs(self) -> Any:
        return np.where(np.isnan(self.log), np.nan, self.sign * (self.log > -np.inf))[()]

    def positive_log(self) -> Array:
        """The logarithm, and NaN where the number is negative."""
        if isinstance(self.sign, float) and self.sign > 0:
            return self.log
        return np.where((self.sign > 0) | (self.log == -np.inf), self.log, np.nan)

    def probabilities(self) -> Points:
        """With what rounding has put outside [0, 1] moved back."""
        return Points.from_log(np.where(self.sign > 0, np.minimum(self.log, 0), -np.inf))

    def spread(self, shape: tuple[int, ...]) -> Self:
        """Broadcast, for a formula that came out constant."""
        if np.shape(self.log) == shape:
            return self
        return type(self)(np.broadcast_to(self.log, shape).copy(), self.sign)

    def __float__(self) -> float:
        return float(self.floats())

    def __neg__(self) -> Self:
        return type(self)(self.log, -self.sign, None if self.exact is None else -self.exact)

    def times(self, other: Any) -> Self:
        if isinstance(other, int) and other == 1:
            return self
        other = self.of(other)
        log = self.log + other.log
        if math.isnan(log if isinstance(log, float) else log.min(initial=0)):
            # 0 times infinity is 0, as in the derivatives of max(x, 0)**0.5 where x < 0.
            log = np.where(np.isinf(self.log) & np.isinf(other.log) & np.isnan(log), -np.inf, log)
        return type(self)(log, self.sign * other.sign)

    def plus(self, other: Any) -> Self:
        other = self.of(other)
        lead = self.log - other.log
        gap = np.fmin(-np.abs(lead), 0)  # 0 if both are 0 or infinite
        agree = self.sign * other.sign
        larger = np.maximum(self.log, other.log)
        if isinstance(agree, float) and agree > 0:
            return self._rounded(larger, softplus(gap), self.sign)
        if isinstance(agree, float):
            return self._rounded(larger, log1mexp(gap), self.sign * _signs_from(lead < 0))
        change = np.where(agree > 0, softplus(gap), log1mexp(gap))
        return self._rounded(larger, change, np.where(lead < 0, other.sign, self.sign))

    def _rounded(self, larger: Array, change: Array, sign: Any) -> Self:
        return type(self)(larger + change, sign)

    def power(self, exponent: Any) -> Self:
        if np.ndim(exponent) == 0 and exponent == 0:
            return type(self)(0.0)
        if isinstance(self.sign, float) and self.sign > 0:
            return type(self)(self.log * exponent)
        # Only a whole power of a negative number is real.
        whole = np.round(exponent)
        negative = (self.sign < 0) & (self.log > -np.inf)
        unreal = negative & (np.abs(exponent - whole) > 1e-13)
        log = np.where(unreal, np.nan, self.log * exponent)
        return type(self)(log, _signs_from(negative & (whole % 2 == 1)))

    def choose(self, condition: Array, first: Any, second: Any) -> Self:
        first = self.of(first)
        second = self.of(second)
        negative = np.where(condition, first.sign < 0, second.sign < 0)
        return type(self)(np.where(condition, first.log, second.log), _signs_from(negative))

    def call(self, function: np.ufunc, arguments: tuple[Any, ...]) -> Any:
        match function.__name__:
            case "exp":
                return type(self)(self.floats())
            case "log":
                return self.of(self.positive_log())
            case "expm1":
                log = np.where(self.log < _NEGLIGIBLE, self.log, log_abs_expm1(self.floats()))
                return type(self)(log, self.sign)
            case "log1p":
                large = np.log(np.abs(self.plus(1.0).positive_log()))
                return type(self)(np.where(self.log < _NEGLIGIBLE, self.log, large), self.sign)
            case "ndtr":
                return type(self)(log_ndtr(self.floats()))
            case "ndtri":
                return self.of(ndtri_exp(self.positive_log()))
        return self.of(function(*map(floats_of, arguments)))


class Shaken(LogNumber):
    """Rounds each sum a little wrongly. If a result then changes, cancellation has spoilt it."""

    __slots__ = ()

    def _rounded(self, larger: Array, change: Array, sign: Any) -> Self:
        log = np.asarray(larger + change)
        # The last bits of the terms serve as a coin, so the result depends on nothing else.
        coin = np.bitwise_count(np.asarray(larger - 3 * change).view(np.uint64)) % 2 - 0.5
        shift = 2.0**-51 * coin * (np.abs(larger) + np.abs(change))
        return type(self)(np.where(np.isfinite(log), log + shift, log), sign)


def _signs_from(negative: Any) -> Any:
    """-1 where marked and 1 elsewhere, as a single float if that will do."""
    count = np.count_nonzero(negative)
    if count == 0:
        return 1.0
    return -1.0 if count == np.size(negative) else 1.0 - 2.0 * negative
