"""Tranches, and portfolios of bonds."""

from typing import Any

import numpy as np

from .._utils.persistence import Immutable
from .._utils.typing import Array
from .._utils.validation import check_between
from ._legs import schedule
from ._pool import Pool
from ._reading import DECIMALS, read_decimals, read_frequency, read_numbers


class Tranche(Immutable):
    """The part of a pool's losses between two shares of its notional.

    Premiums are paid on what remains of it. Defaults fall in the middle of their period, and pay
    the accrued premium. Recoveries do not reduce the most senior tranche.

    Parameters
    ----------
    attachment, detachment : float
        From 0 to 1.
    maturity : float, default=5
        In years.
    running : float, optional
        A fixed premium. The tranche's quote is then its upfront payment, and otherwise its premium.
    frequency : int, default=4
        Payments a year.

    See Also
    --------
    OneFactorGaussian, ImpliedCopula : Price it.
    """

    attachment: float
    detachment: float
    maturity: float
    running: float | None
    frequency: int

    def __init__(
        self,
        attachment: float,
        detachment: float,
        maturity: float = 5,
        running: float | None = None,
        frequency: int = 4,
    ) -> None:
        low = read_numbers("attachment", attachment, 1)[0]
        high = read_numbers("detachment", detachment, 1)[0]
        if high <= low:
            raise ValueError(f"The detachment, {high:g}, must be above the attachment, {low:g}.")
        if low < 0 or high > 1:
            raise ValueError(
                f"attachment and detachment are shares of the pool, from 0 to 1. {DECIMALS}"
            )
        self._set(
            attachment=float(low),
            detachment=float(high),
            maturity=check_between("maturity", maturity, 0, 101),
        )
        self._set(
            running=None if running is None else float(read_decimals("running", running, 1)[0])
        )
        self._set(frequency=read_frequency(frequency))

    def _arguments(self) -> dict[str, Any]:
        names = "attachment", "detachment", "maturity", "running", "frequency"
        return {name: getattr(self, name) for name in names}

    @property
    def _label(self) -> str:
        return f"{100 * self.attachment:g}-{100 * self.detachment:g}%"

    @property
    def _dates(self) -> Array:
        return schedule(self.maturity, self.frequency)

    @property
    def _width(self) -> float:
        return self.detachment - self.attachment

    def _written_down(self, pool_loss: Array) -> Array:
        """The share of the tranche that is lost."""
        return np.clip((pool_loss - self.attachment) / self._width, 0, 1)


def read_tranches(tranches: Any) -> list[Tranche]:
    items = list(tranches) if np.iterable(tranches) else [tranches]
    if not items or not all(isinstance(item, Tranche) for item in items):
        raise ValueError(
            f"tranches must be a list of Tranche, such as [Tranche(0.03, 0.06)]; got {tranches!r}."
        )
    return items


def read_quotes(quotes: Any, tranches: list[Tranche]) -> Array:
    values = np.atleast_1d(read_numbers("quotes", quotes))
    if values.shape != (len(tranches),):
        raise ValueError(f"quotes must hold one number for each of the {len(tranches)} tranches.")
    for tranche, value in zip(tranches, values, strict=True):
        read_decimals(
            f"The quote of {tranche._label}", value, low=0 if tranche.running is None else -1
        )
    return values


class Bonds(Immutable):
    """A portfolio with a bond from each name of a pool.

    After a default, each later payment is made in the share `recovery` (Jarrow and Turnbull, 1995).

    Parameters
    ----------
    maturity, coupon : float or array-like of shape (names,)
        In years, and as a yearly rate. A coupon of 0 gives discount bonds.
    face : float or array-like of shape (names,), optional
        By default the pool's notionals. 0 leaves a name out, and a negative one is short.
    frequency : int, default=2
        Coupons a year.

    See Also
    --------
    simulate_horizon : Revalues them at a horizon.
    """

    maturity: Array
    coupon: Array
    face: Array | None
    frequency: int

    def __init__(
        self, maturity: Any = 5, coupon: Any = 0, face: Any = None, frequency: int = 2
    ) -> None:
        self._set(
            maturity=read_numbers("maturity", maturity), coupon=read_decimals("coupon", coupon)
        )
        if not 0 < self.maturity.min() <= self.maturity.max() <= 100:
            raise ValueError("maturity must be positive, in years.")
        self._set(face=None if face is None else read_numbers("face", face))
        self._set(frequency=read_frequency(frequency))

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("maturity", "coupon", "face", "frequency")}

    @property
    def _label(self) -> str:
        return "bonds"

    def _faces(self, pool: Pool) -> Array:
        return pool.notional if self.face is None else read_numbers("face", self.face, len(pool))

    def _cash_flows(self, pool: Pool) -> tuple[Array, Array]:
        """The payment dates, and the (names, dates) amounts."""
        maturities, coupons = (
            read_numbers(k, getattr(self, k), len(pool)) for k in ("maturity", "coupon")
        )
        own = [
            schedule(m, self.frequency)[1 if c else -1 :]
            for m, c in zip(maturities, coupons, strict=True)
        ]
        dates = np.unique(np.concatenate(own))
        flows = np.zeros((len(pool), len(dates)))
        for row, times, coupon in zip(flows, own, coupons, strict=True):
            row[np.searchsorted(dates, times)] = coupon / self.frequency + (times == times[-1])
        return dates, flows * self._faces(pool)[:, None]
