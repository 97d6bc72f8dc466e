"""NumPy's operators and functions, reduced to the few that a new kind of number must supply."""

import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..._utils.typing import Array


class Operand:
    """An array of numbers of a new kind. What it does not support raises `TypeError`.

    When two kinds meet, the one of higher `rank` does the work, and treats the other as a constant.
    """

    __slots__ = ()
    rank: int

    def plus(self, other: Any) -> Any:
        raise NotImplementedError

    def times(self, other: Any) -> Any:
        raise NotImplementedError

    def power(self, exponent: Any) -> Any:
        """The exponent is a plain number or array."""
        raise NotImplementedError

    def choose(self, condition: Array, first: Any, second: Any) -> Any:
        """`np.where`, for two operands that do not outrank this one."""
        raise NotImplementedError

    def call(self, function: np.ufunc, arguments: tuple[Any, ...]) -> Any:
        """A function that cannot be built from the others."""
        raise NotImplementedError

    def signs(self) -> Any:
        """-1, 0 or 1 for each element."""
        raise NotImplementedError

    def floats(self) -> Any:
        """The values as ordinary numbers, without derivatives."""
        raise NotImplementedError

    def __neg__(self) -> Any:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.floats())

    def __add__(self, other: Any) -> Any:
        return other.plus(self) if rank_of(other) > self.rank else self.plus(other)

    def __mul__(self, other: Any) -> Any:
        return other.times(self) if rank_of(other) > self.rank else self.times(other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> Any:
        return self + (-other if isinstance(other, Operand) else -1.0 * other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * _reciprocal(other)

    def __rtruediv__(self, other: Any) -> Any:
        return self.power(-1.0) * other

    def __pow__(self, exponent: Any) -> Any:
        if rank_of(exponent) > 0:  # it varies
            return np.exp(exponent * np.log(self))
        return self.power(floats_of(exponent))

    def __rpow__(self, base: Any) -> Any:
        return np.exp(self * np.log(base))

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return np.where(self.signs() < 0, -self, self)

    def __lt__(self, other: Any) -> Any:
        return (self - other).signs() < 0

    def __le__(self, other: Any) -> Any:
        return (self - other).signs() <= 0

    def __gt__(self, other: Any) -> Any:
        return (self - other).signs() > 0

    def __ge__(self, other: Any) -> Any:
        return (self - other).signs() >= 0

    def __eq__(self, other: object) -> Any:
        return (self - other).signs() == 0

    def __ne__(self, other: object) -> Any:
        return (self - other).signs() != 0

    def __bool__(self) -> bool:
        return bool(self.signs())

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("An ordinary array would lose the derivatives.")

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        name = function.__name__
        if name in _OPERATORS:
            first, second = inputs
            forward, reflected = _OPERATORS[name]
            if isinstance(first, Operand):
                return getattr(first, forward)(second)
            return getattr(second, reflected)(first)
        if name in _COMPOSITES:
            return _COMPOSITES[name](*inputs)
        return max(inputs, key=rank_of).call(function, inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in _ARRAY_FUNCTIONS:
            return NotImplemented
        return _ARRAY_FUNCTIONS[function](*arguments, **options)


def rank_of(x: Any) -> int:
    return x.rank if isinstance(x, Operand) else -1


def floats_of(x: Any) -> Any:
    return x.floats() if isinstance(x, Operand) else x


def _reciprocal(x: Any) -> Any:
    return x.power(-1.0) if isinstance(x, Operand) else np.divide(1.0, x)


def _where(condition: Any, first: Any, second: Any) -> Any:
    return max(first, second, key=rank_of).choose(condition, first, second)


def _clip(x: Any, a_min: Any = None, a_max: Any = None) -> Any:
    if a_min is not None:
        x = np.maximum(x, a_min)
    return x if a_max is None else np.minimum(x, a_max)


def _tanh(x: Any) -> Any:
    rise = np.expm1(2 * x)
    return rise / (rise + 2)


_OPERATORS = {
    "add": ("__add__", "__radd__"),
    "subtract": ("__sub__", "__rsub__"),
    "multiply": ("__mul__", "__rmul__"),
    "divide": ("__truediv__", "__rtruediv__"),
    "power": ("__pow__", "__rpow__"),
    "float_power": ("__pow__", "__rpow__"),
    "less": ("__lt__", "__gt__"),
    "less_equal": ("__le__", "__ge__"),
    "greater": ("__gt__", "__lt__"),
    "greater_equal": ("__ge__", "__le__"),
    "equal": ("__eq__", "__eq__"),
    "not_equal": ("__ne__", "__ne__"),
}

# Functions of NumPy and scipy.special by name, in terms of simpler ones.
_COMPOSITES: dict[str, Callable[..., Any]] = {
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": abs,
    "fabs": abs,
    "sign": lambda x: x.signs(),
    "isnan": lambda x: np.isnan(x.signs()),
    "isfinite": lambda x: np.isfinite(x.floats()),
    "isinf": lambda x: np.isinf(x.floats()),
    "reciprocal": _reciprocal,
    "square": lambda x: x**2,
    "sqrt": lambda x: x**0.5,
    "cbrt": lambda x: x.signs() * abs(x) ** (1 / 3),
    "hypot": lambda x, y: (x**2 + y**2) ** 0.5,
    "maximum": lambda x, y: np.where(x < y, y, x),
    "minimum": lambda x, y: np.where(x > y, y, x),
    "fmax": lambda x, y: np.where((x < y) | np.isnan(x), y, x),
    "fmin": lambda x, y: np.where((x > y) | np.isnan(x), y, x),
    "exp2": lambda x: 2.0**x,
    "log2": lambda x: np.log(x) / np.log(2),
    "log10": lambda x: np.log(x) / np.log(10),
    "logaddexp": lambda x, y: np.log(np.exp(x) + np.exp(y)),
    "sinh": lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "tanh": _tanh,
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "log_expit": lambda x: -np.log1p(np.exp(-x)),
    "logit": lambda x: np.log(x) - np.log1p(-x),
    "xlogy": lambda x, y: x * np.log(y),
    "xlog1py": lambda x, y: x * np.log1p(y),
    "powm1": lambda x, y: np.expm1(y * np.log(x)),
}

_ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.shape: lambda x: x.shape,
    np.ndim: lambda x: len(x.shape),
    np.zeros_like: lambda x: np.zeros(x.shape),
    np.ones_like: lambda x: np.ones(x.shape),
    np.full_like: lambda x, value: value * np.ones(x.shape),
    np.atleast_1d: lambda x: x,
    np.copy: lambda x: x,  # nothing changes an operand in place
    np.isclose: lambda x, y, **options: np.isclose(floats_of(x), floats_of(y), **options),
    np.broadcast_arrays: lambda *arrays: arrays,  # every operation broadcasts by itself
}
