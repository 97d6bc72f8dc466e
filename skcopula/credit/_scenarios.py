"""Scenarios of rates and defaults up to a horizon, and what they imply for later dates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.typing import Array
from ._factors import HullWhite
from ._pool import Pool


@dataclass(frozen=True)
class Economy:
    """Names that are alike in every way form a group, of which only the survivors are counted."""

    pool: Pool
    rate: float
    multipliers: Array
    probabilities: Array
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


class Scenarios:
    def __init__(self, economy: Economy, count: int, rng: np.random.Generator) -> None:
        self.economy = economy
        self.horizon = economy.times[-1]
        times = economy.times
        self.state = rng.choice(len(economy.multipliers), count, p=economy.probabilities)
        self.multiplier = economy.multipliers[self.state]
        model = economy.short_rate
        deviation, integral = model._simulate(times, (count,), rng)
        if economy.hazards is None:
            drift = (model.volatility * model._loading(times)) ** 2 / 2
            total = model._variance(times[-1]) / 2
        else:
            gap = 0 if model.long_run is None else model.long_run - economy.rate
            drift = gap * model.mean_reversion * model._loading(times)
            total = gap * (times[-1] - model._loading(times[-1]))
        self.excess = (deviation + drift[:, None]).T  # the short rate, less today's
        self.discount = np.exp(-economy.rate * self.horizon - total - integral[-1])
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
            after = np.clip(
                1 - self.multiplier[:, None] * (1 - curves[:, k] * np.exp(-integral[k])), 0, before
            )
            self.alive[k] = self.alive[k - 1] - rng.binomial(
                self.alive[k - 1], 1 - after / np.maximum(before, 1e-300)
            )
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
        term = np.abs(dates - self.horizon)
        loading = model._loading(term)
        convexity = (model.volatility * loading) ** 2 * model._loading(start, 2) / 2
        excess = self.excess[:, np.searchsorted(economy.times, start - 1e-10)]
        return np.exp(
            np.sign(self.horizon - dates) * (economy.rate * term + loading * excess + convexity)
        )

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
            moved = self._integral[rows, :, None] + self._deviation[rows, :, None] * model._loading(
                term
            )
            survival = survival * np.exp(
                (model._variance(term) - model._variance(dates)) / 2 - moved
            )
        survival = np.maximum(1 - self.multiplier[rows, None, None] * (1 - survival), 0)
        return np.clip(1 - survival[..., 1:] / np.maximum(survival[..., :1], 1e-300), 0, 1)
