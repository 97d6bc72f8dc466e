"""A user's function at fixed parameters: its values and its derivatives.

The function is first given series of `LogNumber`, which yield exact derivatives. If it does
something that they do not support, it gets floats, and the derivatives are finite differences.
Those that cannot be trusted are NaN.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from inspect import signature
from typing import Any

import numpy as np

from ..._numerics.differences import MAX_ORDER, taylor_coefficient
from ..._numerics.tracing.log_number import LogNumber
from ..._numerics.tracing.taylor import Taylor, term_of
from ..._utils.typing import Array, Params

# A derivative is trusted if its error is below this share of it, or a density's below this amount.
RELATIVE_ERROR = 1e-3
DENSITY_ERROR = 1e-8


class Formula:
    """Arguments are `LogNumber` vectors of equal length, with elements in (0, 1) unless stated."""

    def __init__(self, function: Callable[..., Any], params: Params) -> None:
        self.function = function
        self.params = params
        self.needs_floats = False  # known once it has been evaluated
        self.by_name = takes_by_name(function, tuple(params))

    def plain(self, *arguments: Any) -> Any:
        """The function as its author would call it."""
        return self._call(arguments, np.float64)

    def values(self, *arguments: LogNumber) -> LogNumber:
        kind = type(arguments[0])
        result = self._traced(kind, *arguments)
        if result is None:
            result = self.plain(*(x.floats() for x in arguments))
        return kind.of(result).spread(arguments[0].log.shape)

    def coefficients(self, u: LogNumber, order: int) -> list[LogNumber]:
        """f^(k)(u) / k! for k up to the order, where f has one argument."""
        result = self._traced(type(u), Taylor([u, 1], order))
        if result is not None:
            return [type(u).of(term_of(result, k)).spread(u.log.shape) for k in range(order + 1)]
        x, unit = _with_unit(u)
        value = self._on_grid(x)
        terms = [LogNumber.of(value)]
        for k in range(1, order + 1):
            if k > MAX_ORDER:
                terms.append(LogNumber.of(np.full_like(x, np.nan)))
                continue
            term, error = taylor_coefficient(
                lambda shift, rows: self._on_grid(x[rows] + shift * unit[rows]), k, np.abs(value)
            )
            trusted = error <= RELATIVE_ERROR * np.abs(term)
            terms.append(LogNumber.of(np.where(trusted, term, np.nan)) / LogNumber.of(unit) ** k)
        return terms

    def slope(
        self, u: LogNumber, v: LogNumber, direction: tuple[int, int], tolerance: float = np.inf
    ) -> LogNumber:
        """The derivative along a direction, whose components are -1, 0 or 1."""
        moving = [Taylor([x, d], 1) if d else x for x, d in zip((u, v), direction, strict=True)]
        result = self._traced(type(u), *moving)
        if result is not None:
            return type(u).of(term_of(result, 1)).spread(u.log.shape)
        (x, y), units = _with_unit(LogNumber(np.array([u.log, v.log])))
        unit = units[np.flatnonzero(direction)].min(axis=0)
        dx, dy = np.outer(direction, unit)
        slope, error = taylor_coefficient(
            lambda shift, rows: self._on_grid(
                x[rows] + shift * dx[rows], y[rows] + shift * dy[rows]
            ),
            1,
            np.abs(self._on_grid(x, y)),
        )
        return LogNumber.of(np.where(error <= tolerance * unit, slope / unit, np.nan))

    def mixed(self, u: LogNumber, v: LogNumber) -> tuple[LogNumber, LogNumber, LogNumber] | None:
        """The exact derivatives in u, in v and in both; None if the function has only floats."""
        result = self._traced(type(u), Taylor([u, 1], 1, rank=2), Taylor([v, 1], 1, rank=1))
        if result is None:
            return None
        by_u, by_v, by_both = (
            type(u).of(term_of(term_of(result, i, rank=2), j)).spread(u.log.shape)
            for i, j in ((1, 0), (0, 1), (1, 1))
        )
        return by_u, by_v, by_both

    def mixed_by_differences(self, u: LogNumber, v: LogNumber) -> LogNumber:
        """The derivative in both: a quarter of f'' along (1, 1) less f'' along (1, -1)."""
        x, dx = _with_unit(u)
        y, dy = _with_unit(v)

        def twist(shift: Array, rows: Array) -> Array:
            moved = x[rows] + shift * dx[rows]
            rising = self._on_grid(moved, y[rows] + shift * dy[rows])
            return rising - self._on_grid(moved, y[rows] - shift * dy[rows])

        term, error = taylor_coefficient(twist, 2, np.abs(self._on_grid(x, y)))
        area = 2 * dx * dy
        trusted = error <= RELATIVE_ERROR * np.abs(term) + DENSITY_ERROR * area
        return LogNumber.of(np.where(trusted, term / area, np.nan))

    def _call(self, arguments: tuple[Any, ...], convert: Callable[[float], Any]) -> Any:
        if self.by_name:
            return self.function(*arguments, **{k: convert(p) for k, p in self.params.items()})
        return self.function(*arguments, *map(convert, self.params.values()))

    def _traced(self, kind: type[LogNumber], *arguments: Any) -> Any:
        """The result for these special numbers, or None if the function cannot take them."""
        # Special parameters keep the digits of terms like exp(-theta) - 1, but may not be welcome.
        for convert in (kind.of, np.float64):
            # A true fault in the function will raise again when it gets floats.
            with suppress(Exception):
                return self._call(arguments, convert)
        self.needs_floats = True
        return None

    def _on_grid(self, *arguments: Array) -> Array:
        """For arrays of floats in any shape. The function itself sees only vectors."""
        values = np.asarray(self.plain(*(x.flatten() for x in arguments)), dtype=float)
        return np.broadcast_to(values, arguments[0].size).reshape(arguments[0].shape)


@lru_cache(maxsize=256)
def takes_by_name(function: Callable[..., Any], names: tuple[str, ...]) -> bool:
    """Whether the function has an argument for each name. If not, they go by position."""
    return set(names) <= set(signature(function).parameters)


def _with_unit(u: LogNumber) -> tuple[Array, Array]:
    """u as floats, and a power of 2 near u (1 - u): the scale on which a copula changes."""
    x = np.minimum(u.floats(), 1 - 2.0**-53)
    return x, np.exp2(np.floor(np.log2(x * (1 - x))))
