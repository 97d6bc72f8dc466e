"""The value of instruments at the horizon, with what they have paid until then."""

from dataclasses import dataclass

import numpy as np

from .._utils.chunks import chunks
from .._utils.typing import Array
from ._instruments import Tranche
from ._legs import legs, middles
from ._pricing import loss_laws
from ._scenarios import HorizonDraws


@dataclass(frozen=True)
class Contract:
    """Protection sold on a tranche."""

    tranche: Tranche
    upfront: float
    running: float


def value_contracts(contracts: list[Contract], scenarios: HorizonDraws) -> Array:
    """(2, contracts, scenarios): cumulative values and default losses.

    A horizon between two payment dates splits that period's losses into those already incurred and
    those still expected. Both are paid in its middle, as in today's price.
    """
    economy = scenarios.economy
    horizon = scenarios.horizon
    which = scenarios.distinct[1]
    dates = np.unique(np.concatenate([[horizon], *(c.tranche._dates for c in contracts)]))
    defaults = economy.sizes - scenarios.alive_at(dates[dates <= horizon])
    incurred = defaults @ economy.pool._losses[economy.members]
    expected = _expected_losses(contracts, scenarios, incurred[-1], dates[dates > horizon])

    results = np.empty((2, len(contracts), len(which)))
    factors = {}  # tranches usually share their dates
    for k, contract in enumerate(contracts):
        tranche = contract.tranche
        own = tranche._dates
        if own.tobytes() not in factors:
            factors[own.tobytes()] = scenarios.to_horizon(own), scenarios.to_horizon(middles(own))
        at_dates, at_middles = factors[own.tobytes()]
        lost = np.hstack([tranche._written_down(incurred.T), expected[k][which]])
        at_own = lost[:, np.searchsorted(dates, own)]
        protection, annuity = legs(own, at_own, at_dates[:, 1:], at_middles)
        value = contract.upfront * at_dates[:, 0] + contract.running * annuity - protection
        so_far = lost[:, np.searchsorted(dates, min(horizon, own[-1]))]
        results[:, k] = tranche._width * economy.pool.notional.sum() * np.array([value, so_far])
    return results


def _expected_losses(
    contracts: list[Contract], scenarios: HorizonDraws, incurred: Array, future: Array
) -> Array:
    """Each tranche's expected written-down share, (contracts, distinct scenarios, later dates)."""
    economy = scenarios.economy
    pool = economy.pool
    first = scenarios.distinct[0]
    expected = np.empty((len(contracts), len(first), len(future)))
    if len(future) == 0:
        return expected
    # Within a group, the survivors are taken to be the first names.
    starts = np.repeat(economy.sizes.cumsum() - economy.sizes, economy.sizes)
    place = np.empty(len(pool), dtype=int)
    place[np.argsort(economy.group, kind="stable")] = np.arange(len(pool)) - starts
    for part in chunks(len(first), len(future) * (len(pool) + pool._buckets[1].sum()), 2**19):
        rows = first[part]
        chances = scenarios.forward(future, rows).transpose(1, 0, 2)[economy.group]
        chances *= (place < scenarios.alive[-1][rows][:, economy.group]).T[..., None]
        losses, laws = loss_laws(pool, chances)
        payoffs = [c.tranche._written_down(incurred[rows, None] + losses) for c in contracts]
        expected[:, part] = (laws @ np.stack(payoffs, axis=-1)).transpose(2, 0, 1)
    return expected


@dataclass(frozen=True)
class Holding:
    """The cash flows of a portfolio of bonds, by name."""

    dates: Array
    flows: Array
    faces: Array


def value_holding(holding: Holding, scenarios: HorizonDraws) -> Array:
    """(2, scenarios): cumulative values and default losses."""
    economy = scenarios.economy
    first, which = scenarios.distinct
    dates = holding.dates
    flows = holding.flows[economy.members]
    lost = 1 - economy.pool.recovery[economy.members]
    past = dates <= scenarios.horizon
    at_risk = lost[:, None] * flows
    # The recovered share of each payment is certain. The rest needs the name alive on its date.
    paid = np.tile(economy.sizes @ (flows - at_risk), (len(which), 1))
    paid[:, past] += np.einsum("dsg,gd->sd", scenarios.alive_at(dates[past]), at_risk[:, past])
    later = np.empty((len(first), np.sum(~past)))
    for part in chunks(len(first), flows.size):
        rows = first[part]
        surviving = scenarios.alive[-1][rows, :, None] * (1 - scenarios.forward(dates[~past], rows))
        later[part] = np.einsum("sgd,gd->sd", surviving, at_risk[:, ~past])
    paid[:, ~past] += later[which]
    # A default after a bond's maturity costs it nothing.
    last = len(dates) - 1 - (flows[:, ::-1] != 0).argmax(axis=1)
    ends = np.searchsorted(
        economy.times[economy.checks], np.minimum(dates[last], scenarios.horizon)
    )
    defaults = economy.sizes - scenarios.alive[ends, :, np.arange(len(ends))].T
    values = (paid * scenarios.to_horizon(dates)).sum(axis=1)
    return np.array([values, defaults @ (lost * holding.faces[economy.members])])
