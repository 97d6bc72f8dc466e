"""Default-free discounting: a flat rate, or a curve."""

from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from .._utils.persistence import Immutable
from .._utils.typing import Array
from ._reading import read_decimals, read_numbers, read_rate, read_tenors


class DiscountCurve(Immutable):
    """Today's default-free curve. It serves wherever a `rate` is asked for.

    Forward rates are flat between the tenors, and the last one continues past them.

    Parameters
    ----------
    tenors : array-like of shape (m,)
        In years, positive and increasing.
    zero_rates : array-like of shape (m,)
        Continuously compounded. They may be negative.

    See Also
    --------
    Pool.from_cds_spreads, OneFactorGaussian, ImpliedCopula : Some that take it as their `rate`.

    Examples
    --------
    >>> from skcopula.credit import DiscountCurve
    >>> DiscountCurve([1, 5], [0.02, 0.04]).discount_factors([1, 3, 5]).round(4)
    array([0.9802, 0.8958, 0.8187])
    """

    tenors: Array
    zero_rates: Array

    def __init__(self, tenors: Any, zero_rates: Any) -> None:
        times = read_tenors(tenors)
        rates = np.atleast_1d(read_decimals("zero_rates", zero_rates, low=-0.5))
        if rates.shape != times.shape:
            raise ValueError(f"zero_rates must hold one rate for each of the {len(times)} tenors.")
        self._set(tenors=times, zero_rates=rates)

    @classmethod
    def from_discount_factors(cls, tenors: Any, factors: Any) -> Self:
        """The curve through these discount factors.

        Parameters
        ----------
        tenors : array-like of shape (m,)
            In years, increasing. The first may be 0, with the factor 1.
        factors : array-like of shape (m,)
            Today's value of 1 paid at each tenor.

        Returns
        -------
        DiscountCurve
        """
        times = np.atleast_1d(read_numbers("tenors", tenors))
        values = np.atleast_1d(read_numbers("factors", factors))
        if values.shape != times.shape or not ((values > 0) & (values < 2)).all():
            raise ValueError("factors must hold a value for each tenor, such as 0.97.")
        if len(times) > 1 and times[0] == 0 and values[0] == 1:
            times = times[1:]
            values = values[1:]
        return cls(times, -np.log(values) / read_tenors(times))

    def discount_factors(self, times: Any) -> Array:
        """Today's value of 1 paid at each time.

        Parameters
        ----------
        times : array-like
            In years, not negative.

        Returns
        -------
        ndarray with the shape of `times`
        """
        times = read_numbers("times", times)
        if (times < 0).any():
            raise ValueError("times must not be negative.")
        return np.exp(-accrued(self, 0, times))

    def _arguments(self) -> dict[str, Any]:
        return {"tenors": self.tenors, "zero_rates": self.zero_rates}

    @cached_property
    def _curve(self) -> "ForwardCurves":
        return ForwardCurves(self.tenors, self.zero_rates * self.tenors)


Rate: TypeAlias = float | DiscountCurve


class ForwardCurves:
    """Rates that are flat in each period, from their (..., tenors) integrals up to the tenors."""

    def __init__(self, tenors: Array, integrals: Array) -> None:
        edges = np.append(0, tenors)
        totals = np.concatenate([np.zeros_like(integrals[..., :1]), integrals], axis=-1)
        self.starts = edges[:-1]
        self.totals = totals[..., :-1]
        self.forwards = np.diff(totals) / np.diff(edges)

    def _period(self, times: Any) -> Array:
        return np.searchsorted(self.starts, times, side="right") - 1

    def rates(self, times: Any) -> Array:
        return self.forwards[..., self._period(times)]

    def integrals(self, times: Any) -> Array:
        period = self._period(times)
        return self.totals[..., period] + self.forwards[..., period] * (times - self.starts[period])


def read_discounting(rate: Any) -> Rate:
    if isinstance(rate, DiscountCurve):
        return rate
    if callable(rate) or np.size(rate) != 1:
        raise ValueError(
            f"rate must be a number or a DiscountCurve(tenors, zero_rates); got {rate!r}."
        )
    return read_rate(rate)


def accrued(rate: Rate, start: Any, stop: Any) -> Any:
    """The integral of today's forward rate between two times."""
    if isinstance(rate, DiscountCurve):
        return rate._curve.integrals(stop) - rate._curve.integrals(start)
    return rate * (stop - start)


def forward_rates(rate: Rate, times: Array) -> Array:
    if isinstance(rate, DiscountCurve):
        return rate._curve.rates(times)
    return np.full(np.shape(times), rate)
