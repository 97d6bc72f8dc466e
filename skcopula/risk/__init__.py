"""Tail risk: scenarios, value at risk, expected shortfall, CoVaR, backtests and hedges."""

from .._utils.persistence import publish
from ._backtest import Backtest, backtest
from ._hedge import HedgeEffectiveness, ShortfallHedge, hedge_effectiveness
from ._rolling import rolling_hedge, rolling_risk
from ._scenarios import scenarios
from ._tail_measures import covar, expected_shortfall, value_at_risk

__all__ = [
    "Backtest",
    "HedgeEffectiveness",
    "ShortfallHedge",
    "backtest",
    "covar",
    "expected_shortfall",
    "hedge_effectiveness",
    "rolling_hedge",
    "rolling_risk",
    "scenarios",
    "value_at_risk",
]

publish(globals())
