"""A pool of names that may default."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from .._utils.persistence import Immutable
from .._utils.typing import Array, Seed
from .._utils.validation import check_choice
from ..families import Copula
from ._reading import read_decimals, read_numbers

_BUCKETS = 2000


class Pool(Immutable):
    """Names with their own credit curves, recoveries and notionals.

    Build one with `from_spreads` or `from_hazard_rates`, which describe the arguments.

    Attributes
    ----------
    rates : ndarray of shape (names, tenors)
    recovery, notional : ndarray of shape (names,)
    tenors : ndarray
    kind : {"spread", "hazard"}
    """

    rates: Array
    recovery: Array
    notional: Array
    tenors: Array
    kind: str

    def __init__(
        self,
        rates: Any,
        recovery: Any = 0.4,
        notional: Any = 10,
        tenors: Any = None,
        kind: str = "spread",
    ) -> None:
        check_choice("kind", kind, ("spread", "hazard"))
        name = "spreads" if kind == "spread" else "hazard_rates"
        curves = read_decimals(name, rates)
        times = read_numbers("tenors", [1] if tenors is None else tenors)
        curves = curves[:, None] if curves.ndim == 1 else curves
        if curves.ndim != 2 or not len(curves) or curves.shape[1:] != times.shape:
            raise ValueError(
                f"{name} must hold a number for each name, or a row with one for each of tenors."
            )
        if (np.diff(times, prepend=0) <= 0).any():
            raise ValueError("tenors must be positive and increasing.")
        falls = (np.diff(curves * times, axis=1) < -1e-15).any(axis=1)
        if falls.any():
            raise ValueError(
                f"The curve of name {falls.argmax()} falls so fast that its default probability "
                "would fall."
            )
        amounts = read_numbers("notional", notional, len(curves))
        if amounts.min() <= 0:
            raise ValueError("notional must be positive.")
        self._set(rates=curves, tenors=times, notional=amounts, kind=kind)
        self._set(recovery=read_decimals("recovery", recovery, len(curves)))

    @classmethod
    def from_spreads(
        cls, spreads: Any, recovery: Any = 0.4, notional: Any = 10, tenors: Any = None
    ) -> Self:
        """A name defaults by t with the chance (1 - exp(-spread t)) / (1 - recovery).

        Parameters
        ----------
        spreads : array-like of shape (names,) or (names, tenors)
            Yields over the default-free rate. Forward spreads are flat between and past the tenors.
        recovery, notional : float or array-like of shape (names,)
        tenors : array-like, optional
            In years.

        Examples
        --------
        >>> from skcopula.credit import Pool
        >>> Pool.from_spreads([0.005, 0.02]).default_probabilities([1, 5]).round(3)
        array([[0.008, 0.041],
               [0.033, 0.159]])
        """
        return cls(spreads, recovery, notional, tenors)

    @classmethod
    def from_hazard_rates(
        cls, hazard_rates: Any, recovery: Any = 0.4, notional: Any = 10, tenors: Any = None
    ) -> Self:
        """As `from_spreads`, with the chance 1 - exp(-hazard_rate t)."""
        return cls(hazard_rates, recovery, notional, tenors, "hazard")

    def _arguments(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("rates", "recovery", "notional", "tenors", "kind")
        }

    def __len__(self) -> int:
        return len(self.rates)

    def __repr__(self) -> str:
        return f"<Pool of {len(self)} names, notional {self.notional.sum():g}>"

    @cached_property
    def _curve(self) -> tuple[Array, Array, Array]:
        """The start of each period, and each name's integrated and forward rate there."""
        starts = np.append(0, self.tenors)
        totals = np.pad(self.rates * self.tenors, ((0, 0), (1, 0)))
        return starts[:-1], totals[:, :-1], np.maximum(np.diff(totals) / np.diff(starts), 0)

    @property
    def _divisor(self) -> Array:
        """A bond's spread pays only for the part of it that is not recovered."""
        return 1 - self.recovery[:, None] if self.kind == "spread" else np.ones((len(self), 1))

    def default_probabilities(self, times: Any) -> Array:
        """The risk-neutral chance that each name defaults by each time, (names, times)."""
        times = read_numbers("times", times).ravel()
        starts, totals, forwards = self._curve
        if (times < 0).any():
            raise ValueError("times must not be negative.")
        period = np.searchsorted(starts, times, side="right") - 1
        chances = (
            -np.expm1(-totals[:, period] - forwards[:, period] * (times - starts[period]))
            / self._divisor
        )
        if (chances > 1).any():
            j, k = np.argwhere(chances > 1)[0]
            raise ValueError(
                f"The spread of name {j} is too wide for its recovery: "
                f"its default probability passes 1 by the time {times[k]:g}."
            )
        return chances

    def default_times(self, copula: Copula, n_samples: int, random_state: Seed = None) -> Array:
        """Draw (n_samples, names) default times. Lower tail dependence clusters early ones."""
        if not isinstance(copula, Copula) or copula.dim != len(self):
            raise ValueError(
                f"copula must have dim={len(self)}, one for each name; got {copula!r}."
            )
        starts, totals, forwards = self._curve
        times = -np.log1p(-copula.rvs(n_samples, random_state).T * self._divisor)
        for row, total, forward in zip(times, totals, forwards, strict=True):
            period = np.searchsorted(total, row) - 1
            with np.errstate(divide="ignore"):
                row[:] = starts[period] + (row - total[period]) / forward[period]
        return times.T

    @property
    def _losses(self) -> Array:
        """Each name's loss at default, as a share of the pool."""
        return (1 - self.recovery) * self.notional / self.notional.sum()

    @cached_property
    def _buckets(self) -> tuple[float, Array]:
        """A unit of loss, and the names' losses in it: whole numbers, if a coarse unit allows."""
        finest = self._losses.sum() / max(_BUCKETS, 4 * len(self))
        for parts in range(1, int(self._losses.min() / finest) + 1):
            counts = self._losses / self._losses.min() * parts
            if np.abs(counts - counts.round()).max() < 1e-9:
                return self._losses.min() / parts, counts.round()
        return finest, self._losses / finest
