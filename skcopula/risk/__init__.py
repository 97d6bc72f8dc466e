"""Tail risk: scenarios, value at risk, expected shortfall, CoVaR, backtests and hedges."""

from .._utils.persistence import publish
from ._backtest import Backtest, ShortfallBacktest, backtest, backtest_shortfall
from ._contributions import risk_contributions
from ._hedge import HedgeEffectiveness, ShortfallHedge, hedge_effectiveness
from ._named_array import Scenarios
from ._rolling import rolling_hedge, rolling_risk
from ._scenarios import scenarios
from ._tail_measures import covar, expected_shortfall, value_at_risk

__all__ = [
    "Backtest",
    "HedgeEffectiveness",
    "Scenarios",
    "ShortfallBacktest",
    "ShortfallHedge",
    "backtest",
    "backtest_shortfall",
    "covar",
    "expected_shortfall",
    "hedge_effectiveness",
    "risk_contributions",
    "rolling_hedge",
    "rolling_risk",
    "scenarios",
    "value_at_risk",
]

publish(globals())
