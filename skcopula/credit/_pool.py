"""A pool of names that may default."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from .._utils.persistence import Immutable
from .._utils.typing import Array, Seed
from .._utils.validation import check_array_size, check_between, check_choice, check_count
from ..families import Copula
from ._cds import bootstrap
from ._discounting import ForwardCurves, Rate, read_discounting
from ._legs import legs_today, schedule
from ._reading import by_labels, read_decimals, read_frequency, read_numbers, read_tenors

_BUCKETS = 2000
_MAX_NAMES = 10_000  # in a loss distribution, which costs their square


class Pool(Immutable):
    """Names with their own credit curves, recoveries and notionals.

    Build one with `from_cds_spreads`, `from_spreads` (of bonds) or `from_hazard_rates`. Each
    argument is also an attribute, as an array over the names where it can be one.

    Parameters
    ----------
    rates : array-like of shape (names,) or (names, tenors)
        Spreads or hazard rates, by `kind`.
    recovery : float or array-like of shape (names,), default=0.4
    notional : float or array-like of shape (names,), default=10
    tenors : array-like, optional
        In years.
    kind : {"spread", "hazard", "cds"}, default="spread"
    rate : float or DiscountCurve, default=0.03
        For the kind "cds": what the swaps are discounted at.
    frequency : int, default=4
        For the kind "cds": premium payments a year.

    See Also
    --------
    OneFactorGaussian, ImpliedCopula : Price its tranches.
    """

    rates: Array
    recovery: Array
    notional: Array
    tenors: Array
    kind: str
    rate: Rate
    frequency: int
    _curves: ForwardCurves

    def __init__(
        self,
        rates: Any,
        recovery: Any = 0.4,
        notional: Any = 10,
        tenors: Any = None,
        kind: str = "spread",
        rate: Rate = 0.03,
        frequency: int = 4,
    ) -> None:
        check_choice("kind", kind, ("spread", "hazard", "cds"))
        name = "hazard_rates" if kind == "hazard" else "spreads"
        curves = read_decimals(name, rates)
        if curves.ndim == 1:
            curves = curves[:, None]
        if tenors is None:
            tenors = [5] if kind == "cds" else [1]
        times = read_tenors(tenors)
        if curves.ndim != 2 or not len(curves) or curves.shape[1:] != times.shape:
            raise ValueError(
                f"{name} must hold a number for each name, or a row with one for each of tenors."
            )
        amounts = read_numbers("notional", by_labels("notional", notional, rates), len(curves))
        if amounts.min() <= 0:
            raise ValueError("notional must be positive.")
        shares = read_decimals("recovery", by_labels("recovery", recovery, rates), len(curves))
        self._set(rates=curves, tenors=times, notional=amounts, recovery=shares, kind=kind)
        self._set(rate=read_discounting(rate), frequency=read_frequency(frequency))
        self._set(_curves=self._build_curves())

    def _build_curves(self) -> ForwardCurves:
        """Of the hazard rate, or for bonds of the spread."""
        if self.kind == "cds":
            check_between("The last of tenors", self.tenors[-1], 0, 101)
            integrals = bootstrap(self.rates, self.recovery, self.tenors, self.rate, self.frequency)
        else:
            integrals = self.rates * self.tenors
        falls = (np.diff(integrals, axis=1) < -1e-15).any(axis=1)
        if falls.any():
            raise ValueError(
                f"The curve of name {falls.argmax()} falls so fast that its default probability "
                "would fall."
            )
        curves = ForwardCurves(self.tenors, integrals)
        curves.forwards = np.maximum(curves.forwards, 0)  # against rounding
        return curves

    @classmethod
    def from_cds_spreads(
        cls,
        spreads: Any,
        recovery: Any = 0.4,
        notional: Any = 10,
        tenors: Any = None,
        *,
        rate: Rate = 0.03,
        frequency: int = 4,
    ) -> Self:
        """A pool from the par spreads of credit default swaps.

        Each name gets the hazard rate, flat between and past the tenors, at which all its swaps are
        worth nothing. As in a `Tranche`, defaults fall in the middle of their period and pay the
        accrued premium.

        Parameters
        ----------
        spreads : array-like of shape (names,) or (names, tenors)
            Premiums for a year of time. Multiply a quote on Actual/360 by 365 / 360.
        recovery, notional : float or array-like of shape (names,)
            A pandas Series is matched to the rows of `spreads` by its labels.
        tenors : array-like, optional
            The swaps' maturities in years. By default the one maturity 5.
        rate : float or DiscountCurve, default=0.03
            The default-free rate, continuously compounded.
        frequency : int, default=4
            Premium payments a year.

        Returns
        -------
        Pool

        See Also
        --------
        from_spreads : From the yield spreads of bonds.
        cds_spreads : The way back.

        Examples
        --------
        >>> from skcopula.credit import Pool
        >>> pool = Pool.from_cds_spreads([[0.004, 0.006], [0.06, 0.05]], tenors=[3, 5])
        >>> pool.default_probabilities([3, 5]).round(3)
        array([[0.02 , 0.05 ],
               [0.258, 0.329]])
        """
        return cls(spreads, recovery, notional, tenors, "cds", rate, frequency)

    @classmethod
    def from_spreads(
        cls, spreads: Any, recovery: Any = 0.4, notional: Any = 10, tenors: Any = None
    ) -> Self:
        """A pool from bond spreads. For the spreads of CDS, use `from_cds_spreads`.

        A name defaults by t with the chance (1 - exp(-spread t)) / (1 - recovery).

        Parameters
        ----------
        spreads : array-like of shape (names,) or (names, tenors)
            The yields of discount bonds over the default-free rate. Forward spreads are flat
            between and past the tenors.
        recovery, notional : float or array-like of shape (names,)
            A pandas Series is matched to the rows of `spreads` by its labels.
        tenors : array-like, optional
            In years.

        Returns
        -------
        Pool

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
        """A pool whose names default by t with the chance 1 - exp(-hazard_rate t).

        Parameters
        ----------
        hazard_rates : array-like of shape (names,) or (names, tenors)
            The mean hazard from now to each tenor.
        recovery, notional : float or array-like of shape (names,)
            A pandas Series is matched to the rows of `hazard_rates` by its labels.
        tenors : array-like, optional
            In years.

        Returns
        -------
        Pool
        """
        return cls(hazard_rates, recovery, notional, tenors, "hazard")

    def _arguments(self) -> dict[str, Any]:
        names = ["rates", "recovery", "notional", "tenors", "kind"]
        if self.kind == "cds":
            names += ["rate", "frequency"]
        return {name: getattr(self, name) for name in names}

    def __len__(self) -> int:
        return len(self.rates)

    def __repr__(self) -> str:
        return f"<Pool of {len(self)} names, notional {self.notional.sum():g}>"

    @property
    def _divisor(self) -> Array:
        """A bond's spread pays only for the part of it that is not recovered."""
        return 1 - self.recovery[:, None] if self.kind == "spread" else np.ones((len(self), 1))

    def default_probabilities(self, times: Any) -> Array:
        """The risk-neutral chance that each name defaults by each time.

        Parameters
        ----------
        times : float or array-like of shape (m,)
            In years.

        Returns
        -------
        ndarray of shape (names, m)
        """
        times = read_numbers("times", times).ravel()
        if (times < 0).any():
            raise ValueError("times must not be negative.")
        check_array_size("times", (len(self), len(times)))
        chances = -np.expm1(-self._curves.integrals(times)) / self._divisor
        if (chances > 1).any():
            j, k = np.argwhere(chances > 1)[0]
            raise ValueError(
                f"The spread of name {j} is too wide for its recovery: "
                f"its default probability passes 1 by the time {times[k]:g}. If these are the "
                "spreads of CDS, use `Pool.from_cds_spreads`."
            )
        return chances

    def cds_spreads(
        self, maturity: float = 5, rate: Rate | None = None, frequency: int | None = None
    ) -> Array:
        """The par spread of a credit default swap on each name.

        Parameters
        ----------
        maturity : float, default=5
        rate : float or DiscountCurve, optional
        frequency : int, optional
            By default both are those given to `from_cds_spreads`, or else its defaults.

        Returns
        -------
        ndarray of shape (names,)

        Examples
        --------
        >>> from skcopula.credit import Pool
        >>> Pool.from_spreads([0.005, 0.05]).cds_spreads().round(4)
        array([0.0051, 0.0548])
        """
        rate = self.rate if rate is None else read_discounting(rate)
        frequency = self.frequency if frequency is None else read_frequency(frequency)
        dates = schedule(check_between("maturity", maturity, 0, 101), frequency)
        protection, annuity = legs_today(dates, self.default_probabilities(dates), rate)
        return (1 - self.recovery) * protection / annuity

    def default_times(self, copula: Copula, n_samples: int, random_state: Seed = None) -> Array:
        """Draw default times. Lower tail dependence clusters the early ones.

        Parameters
        ----------
        copula : Copula
            With a variable for each name.
        n_samples : int
        random_state : int, RandomState or Generator, optional

        Returns
        -------
        ndarray of shape (n_samples, names)
        """
        if not isinstance(copula, Copula) or copula.dim != len(self):
            raise ValueError(
                f"copula must have dim={len(self)}, one for each name; got {copula!r}."
            )
        check_array_size("n_samples", (check_count("n_samples", n_samples, 0), len(self)))
        curves = self._curves
        # Invert the default probability: first to the integrated rate, then along its curve.
        times = -np.log1p(-copula.rvs(n_samples, random_state).T * self._divisor)
        for row, total, forward in zip(times, curves.totals, curves.forwards, strict=True):
            period = np.searchsorted(total, row) - 1
            with np.errstate(divide="ignore"):
                row[:] = curves.starts[period] + (row - total[period]) / forward[period]
        return times.T

    @property
    def _losses(self) -> Array:
        """Each name's loss at default, as a share of the pool."""
        return (1 - self.recovery) * self.notional / self.notional.sum()

    @cached_property
    def _buckets(self) -> tuple[float, Array]:
        """A unit of loss, and the names' losses in it: whole numbers, if a coarse unit allows."""
        if len(self) > _MAX_NAMES:
            raise ValueError(
                f"A loss distribution is limited to {_MAX_NAMES:,} names; got {len(self):,}. "
                "Use `default_times` and `simulated_quotes`."
            )
        finest = self._losses.sum() / max(_BUCKETS, 4 * len(self))
        for parts in range(1, int(self._losses.min() / finest) + 1):
            counts = self._losses / self._losses.min() * parts
            if np.abs(counts - counts.round()).max() < 1e-9:
                return self._losses.min() / parts, counts.round()
        return finest, self._losses / finest
