"""Loaders for the data inside our dependencies, and simulators."""

from .._utils.persistence import publish
from ._market import load_market_returns
from ._survival import (
    make_dependent_censoring,
    make_event_history,
    make_joint_frailty,
    make_paired_times,
    make_recurrent_events,
    make_shared_frailty,
)
from ._timeseries import make_stochastic_copula, make_stochastic_volatility

__all__ = [
    "load_market_returns",
    "make_dependent_censoring",
    "make_event_history",
    "make_joint_frailty",
    "make_paired_times",
    "make_recurrent_events",
    "make_shared_frailty",
    "make_stochastic_copula",
    "make_stochastic_volatility",
]


publish(globals())
