"""Scenarios of rates and defaults up to a horizon, and what they imply for later dates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.typing import Array
from ._discounting import Rate, accrued, forward_rates
from ._factors import HullWhite
from ._multipliers import MultiplierLaw
from ._pool import Pool


@dataclass(frozen=True)
class Economy:
    """Names that are alike in every way form a group, of which only the survivors are counted."""

    pool: Pool
    rate: Rate
    law: MultiplierLaw
    short_rate: HullWhite
    intensity: HullWhite
    hazards: Array | None  # of each name in the real world; None simulates the risk-neutral one
    times: Array  # from 0 to the horizon, with every date that an instrument needs
    checks: Array  # the positions among them at which defaults are drawn
    group: Array  # of each name

    @cached_property
    def members(self) -> Array:
        """One name from each group."""
        return np.unique(self.group, return_index=True)[1]

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.group)

    def survival(self, times: Array, real: bool = False) -> Array:
        """Today's curves, (groups, times)."""
        if real and self.hazards is not None:
            return np.exp(-np.outer(self.hazards[self.members], times))
        return 1 - self.pool.default_probabilities(times)[self.members]

    def rate_drift(self) -> tuple[Array, float]:
        """The mean short rate less today's forward rate at each time, and its whole integral."""
        model = self.short_rate
        times = self.times
        horizon = times[-1]
        if self.hazards is None:
            # The convexity term that makes the model fit today's curve.
            drift = (model.volatility * model._loading(times)) ** 2 / 2
            return drift, model._variance(horizon) / 2
        if model.long_run is None:
            return np.zeros_like(times), 0.0
        # The mean goes from today's short rate towards the long run, whatever the curve implies.
        forwards = forward_rates(self.rate, times)
        gap = model.long_run - forwards[0]
        drift = gap * model.mean_reversion * model._loading(times) + (forwards[0] - forwards)
        off_curve = forwards[0] * horizon - accrued(self.rate, 0, horizon)
        return drift, gap * (horizon - model._loading(horizon)) + off_curve


class HorizonDraws:
    """Draws of the multiplier, the short rate, and the number alive in each group."""

    def __init__(self, economy: Economy, count: int, rng: np.random.Generator) -> None:
        self.economy = economy
        self.horizon = economy.times[-1]
        times = economy.times
        self.state = rng.choice(len(economy.law.values), count, p=economy.law.probabilities)
        self.multiplier = economy.law.values[self.state]
        deviation, integral = economy.short_rate._simulate(times, (count,), rng)
        drift, total = economy.rate_drift()
        self.excess = (deviation + drift[:, None]).T  # the short rate, less today's forward rate
        self.discount = np.exp(-accrued(economy.rate, 0, self.horizon) - total - integral[-1])
        self._draw_defaults(rng)

    def _draw_defaults(self, rng: np.random.Generator) -> None:
        economy = self.economy
        model = self.economy.intensity
        count = len(self.state)
        dates = economy.times[economy.checks]
        shape = (count if model.volatility else 1, len(economy.sizes))
        deviation, integral = model._simulate(dates, shape, rng)
        self._deviation = deviation[-1]
        self._integral = integral[-1]
        curves = economy.survival(dates, real=True) * np.exp(-model._variance(dates) / 2)
        self.alive = np.empty((len(dates), count, len(economy.sizes)), dtype=np.int32)
        self.alive[0] = economy.sizes
        before = np.ones((count, 1))
        for k in range(1, len(dates)):
            # Given the multiplier, survival falls from `before` to `after` for every name.
            bases = economy.law.bases(1 - curves[:, k] * np.exp(-integral[k]))
            after = np.clip(1 - self.multiplier[:, None] * bases, 0, before)
            defaults = rng.binomial(self.alive[k - 1], 1 - after / np.maximum(before, 1e-300))
            self.alive[k] = self.alive[k - 1] - defaults
            before = after

    def alive_at(self, dates: Array) -> Array:
        """(dates, scenarios, groups)"""
        return self.alive[np.searchsorted(self.economy.times[self.economy.checks], dates)]

    def to_horizon(self, dates: Array) -> Array:
        """The value at the horizon of 1 paid on each date, (scenarios, dates).

        An earlier payment buys the default-free bond that matures at the horizon.
        """
        economy = self.economy
        model = self.economy.short_rate
        start = np.minimum(dates, self.horizon)
        # Hull and White's price of a bond from the earlier of the two times to the later.
        loading = model._loading(np.abs(dates - self.horizon))
        convexity = (model.volatility * loading) ** 2 * model._loading(start, 2) / 2
        excess = self.excess[:, np.searchsorted(economy.times, start - 1e-10)]
        on_curve = accrued(economy.rate, start, np.maximum(dates, self.horizon))
        return np.exp(np.sign(self.horizon - dates) * (on_curve + loading * excess + convexity))

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """One scenario for each state at the horizon, and the state of each scenario."""
        if self.economy.intensity.volatility:
            return np.arange(len(self.state)), np.arange(len(self.state))
        keys = np.column_stack([self.state, self.alive[-1]]).astype(np.int32, order="C")
        _, first, which = np.unique(keys.view(f"V{4 * keys.shape[1]}").ravel(), True, True)
        return first, which

    def forward(self, dates: Array, rows: Array) -> Array:
        """A survivor's risk-neutral chance to default by each date, (rows, groups, dates)."""
        model = self.economy.intensity
        dates = np.append(self.horizon, dates)
        survival = self.economy.survival(dates)
        term = dates - self.horizon
        if model.volatility:
            # The intensity's past, and what its present level implies for each later date.
            expected = self._deviation[rows, :, None] * model._loading(term)
            moved = self._integral[rows, :, None] + expected
            convexity = (model._variance(term) - model._variance(dates)) / 2
            survival = survival * np.exp(convexity - moved)
        bases = self.economy.law.bases(1 - survival)
        survival = np.maximum(1 - self.multiplier[rows, None, None] * bases, 0)
        return np.clip(1 - survival[..., 1:] / np.maximum(survival[..., :1], 1e-300), 0, 1)
