"""Plots of fitted models.

As in scikit-learn, `from_estimator` computes what a plot needs and draws it, on `ax` if one is
given. The display keeps the numbers, `ax_` and `figure_`, and its `plot` method draws them again.
"""

from .._utils.persistence import publish
from ._credit import TrancheValueDisplay
from ._dependence import DensityDisplay, PairsDisplay, TailDependenceDisplay
from ._risk import ExceedanceDisplay
from ._selection import ContributionDisplay, SelectionPathDisplay
from ._survival import DynamicPredictionDisplay, SurvivalCurveDisplay
from ._timeseries import PathDisplay, TraceDisplay
from ._vine import VineDisplay

__all__ = [
    "ContributionDisplay",
    "DensityDisplay",
    "DynamicPredictionDisplay",
    "ExceedanceDisplay",
    "PairsDisplay",
    "PathDisplay",
    "SelectionPathDisplay",
    "SurvivalCurveDisplay",
    "TailDependenceDisplay",
    "TraceDisplay",
    "TrancheValueDisplay",
    "VineDisplay",
]

publish(globals())
