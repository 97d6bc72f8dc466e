"""Hazard curves from the par spreads of credit default swaps."""

import numpy as np

from .._numerics.roots import solve_increasing
from .._utils.typing import Array
from ._discounting import ForwardCurves, Rate
from ._legs import legs_today, schedule

_MOST_HAZARD = 100.0  # a year: default within days


def bootstrap(spreads: Array, recovery: Array, tenors: Array, rate: Rate, frequency: int) -> Array:
    """Each name's integrated hazard at each tenor, (names, tenors).

    The hazard is flat between tenors. Each period's is the one at which the swap that ends there
    is worth nothing, given the periods before.
    """
    integrals = np.zeros_like(spreads)
    for k, tenor in enumerate(tenors):
        start = tenors[k - 1] if k else 0.0
        dates = schedule(tenor, frequency)
        # So far the integral stays level after the start.
        known = ForwardCurves(tenors[: k + 1], integrals[:, : k + 1]).integrals(dates)
        exposure = np.maximum(dates - start, 0)
        hazards = _solve_period(spreads[:, k], recovery, dates, known, exposure, rate)
        integrals[:, k:] += (hazards * (tenor - start))[:, None]
    return integrals


def _solve_period(
    spreads: Array, recovery: Array, dates: Array, known: Array, exposure: Array, rate: Rate
) -> Array:
    def value(hazards: Array, names: Array) -> Array:
        """To the buyer of protection."""
        lost = -np.expm1(-known[names] - hazards[:, None] * exposure)
        protection, annuity = legs_today(dates, lost, rate)
        return (1 - recovery[names]) * protection - spreads[names] * annuity

    def equation(hazards: Array, names: Array) -> tuple[Array, Array]:
        here = value(hazards, names)
        return here, (value(hazards + 1e-7, names) - here) / 1e-7

    names = np.arange(len(spreads))
    at_zero = value(np.zeros(len(names)), names)
    if (at_zero > 1e-12).any():
        raise ValueError(
            f"The CDS curve of name {at_zero.argmax()} falls so fast by the tenor {dates[-1]:g} "
            "that its default probability would fall."
        )
    at_most = value(np.full(len(names), _MOST_HAZARD), names)
    if (at_most < 0).any():
        raise ValueError(
            f"The CDS spread of name {at_most.argmin()} at the tenor {dates[-1]:g} is too wide for "
            "its recovery and its earlier spreads: not even certain default pays for it."
        )
    # The credit triangle, spread / (1 - recovery), is the start.
    start = np.minimum(spreads / (1 - recovery), _MOST_HAZARD)
    return np.where(at_zero < 0, solve_increasing(equation, start, 0, _MOST_HAZARD), 0)
