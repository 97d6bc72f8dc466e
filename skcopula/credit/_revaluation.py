"""The value of instruments at the horizon, with what they have paid until then."""

from dataclasses import dataclass

import numpy as np

from .._utils.chunks import chunks
from .._utils.typing import Array
from ._instruments import Tranche
from ._pricing import legs, loss_laws
from ._scenarios import Scenarios


@dataclass(frozen=True)
class Contract:
    """Protection sold on a tranche."""

    tranche: Tranche
    upfront: float
    running: float


def value_contracts(contracts: list[Contract], scenarios: Scenarios) -> Array:
    """(2, contracts, scenarios): cumulative values and default losses."""
    economy = scenarios.economy
    first, which = scenarios.distinct
    pool = economy.pool
    dates = np.unique(np.concatenate([c.tranche._dates for c in contracts]))
    past = dates[dates <= scenarios.horizon]
    future = dates[dates > scenarios.horizon]
    incurred = (economy.sizes - scenarios.alive_at(past)) @ pool._losses[economy.members]
    expected = np.empty((len(contracts), len(first), len(future)))
    # Within a group, the survivors are taken to be the first names.
    order = np.argsort(economy.group, kind="stable")
    place = np.empty(len(pool), dtype=int)
    place[order] = np.arange(len(pool)) - np.repeat(
        economy.sizes.cumsum() - economy.sizes, economy.sizes
    )
    for part in (
        chunks(len(first), len(future) * (len(pool) + pool._buckets[1].sum()), 2**19)
        if len(future)
        else ()
    ):
        rows = first[part]
        chances = scenarios.forward(future, rows).transpose(1, 0, 2)[economy.group]
        chances *= (place < scenarios.alive[-1][rows][:, economy.group]).T[..., None]
        losses, laws = loss_laws(pool, chances)
        payoffs = [c.tranche._written_down(incurred[-1, rows, None] + losses) for c in contracts]
        expected[:, part] = (laws @ np.stack(payoffs, axis=-1)).transpose(2, 0, 1)
    results = np.empty((2, len(contracts), len(which)))
    factors = {}
    for k, contract in enumerate(contracts):
        tranche = contract.tranche
        own = contract.tranche._dates
        if own.tobytes() not in factors:
            factors[own.tobytes()] = (
                scenarios.to_horizon(own),
                scenarios.to_horizon((own[1:] + own[:-1]) / 2),
            )
        at_dates, at_middles = factors[own.tobytes()]
        lost = np.hstack([tranche._written_down(incurred.T), expected[k][which]])[
            :, np.searchsorted(dates, own)
        ]
        protection, annuity = legs(own, lost, at_dates[:, 1:], at_middles)
        value = contract.upfront * at_dates[:, 0] + contract.running * annuity - protection
        so_far = lost[:, np.searchsorted(own, scenarios.horizon, side="right") - 1]
        results[:, k] = tranche._width * pool.notional.sum() * np.array([value, so_far])
    return results


@dataclass(frozen=True)
class Holding:
    """The cash flows of a portfolio of bonds, by name."""

    dates: Array
    flows: Array
    faces: Array


def value_holding(holding: Holding, scenarios: Scenarios) -> Array:
    """(2, scenarios): cumulative values and default losses."""
    economy = scenarios.economy
    first, which = scenarios.distinct
    dates = holding.dates
    flows = holding.flows[economy.members]
    lost = 1 - economy.pool.recovery[economy.members]
    past = dates <= scenarios.horizon
    at_risk = lost[:, None] * flows
    paid = np.tile(economy.sizes @ (flows - at_risk), (len(which), 1))
    paid[:, past] += np.einsum("dsg,gd->sd", scenarios.alive_at(dates[past]), at_risk[:, past])
    later = np.empty((len(first), np.sum(~past)))
    for part in chunks(len(first), flows.size):
        rows = first[part]
        surviving = scenarios.alive[-1][rows, :, None] * (1 - scenarios.forward(dates[~past], rows))
        later[part] = np.einsum("sgd,gd->sd", surviving, at_risk[:, ~past])
    paid[:, ~past] += later[which]
    # A default after a bond's maturity costs it nothing.
    ends = np.minimum(
        dates[len(dates) - 1 - (flows[:, ::-1] != 0).argmax(axis=1)], scenarios.horizon
    )
    defaults = (
        economy.sizes
        - scenarios.alive[
            np.searchsorted(economy.times[economy.checks], ends), :, np.arange(len(ends))
        ].T
    )
    return np.array(
        [
            (paid * scenarios.to_horizon(dates)).sum(axis=1),
            defaults @ (lost * holding.faces[economy.members]),
        ]
    )
