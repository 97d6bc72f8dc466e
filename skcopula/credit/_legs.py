"""The two legs of a swap on default losses: a tranche, or a single name's CDS."""

import numpy as np

from .._utils.typing import Array
from ._discounting import Rate, accrued


def schedule(maturity: float, frequency: int) -> Array:
    """0 and the payment dates, counted back from the maturity. The first period may be short."""
    count = int(np.ceil(maturity * frequency - 1e-9))
    return np.append(0, maturity - np.arange(count)[::-1] / frequency).round(9)


def middles(dates: Array) -> Array:
    """Where the defaults of each period are taken to fall."""
    return (dates[1:] + dates[:-1]) / 2


def legs(dates: Array, lost: Array, at_dates: Array, at_middles: Array) -> tuple[Array, Array]:
    """The values of the protection and of a unit premium, for a unit notional.

    `lost` holds the written-down share at each date, from the one that opens the first period. The
    others hold discount factors for each period.
    """
    paid = np.diff(lost, axis=-1) * at_middles
    # What remains earns the whole period's premium, and what is lost within it earns half.
    annuity = ((1 - lost[..., 1:]) * at_dates + paid / 2) @ np.diff(dates)
    return paid.sum(axis=-1), annuity


def legs_today(dates: Array, lost: Array, rate: Rate) -> tuple[Array, Array]:
    at_dates = np.exp(-accrued(rate, 0, dates[1:]))
    at_middles = np.exp(-accrued(rate, 0, middles(dates)))
    return legs(dates, lost, at_dates, at_middles)
