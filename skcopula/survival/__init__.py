"""Censored outcomes: frailty and copula models, their targets, and their scorers."""

from .._utils.persistence import publish
from ._bivariate import BivariateSurvivalCopula
from ._compound import CompoundCovariate
from ._copula_graphic import CopulaGraphic
from ._cross_ratio import cross_ratio
from ._curves import SurvivalCurve, final_model
from ._dependent_cox import DependentCensoringCox
from ._event_history import EventHistoryCopula
from ._joint_frailty import JointFrailtyCopula
from ._scorers import BrierScorer, ConcordanceScorer, concordance_index, dynamic_brier_score
from ._shared_frailty import SharedFrailty
from ._targets import (
    competing_risks_target,
    event_history_target,
    paired_target,
    recurrent_target,
    semicompeting_target,
    survival_target,
)

__all__ = [
    "BivariateSurvivalCopula",
    "BrierScorer",
    "CompoundCovariate",
    "ConcordanceScorer",
    "CopulaGraphic",
    "DependentCensoringCox",
    "EventHistoryCopula",
    "JointFrailtyCopula",
    "SharedFrailty",
    "SurvivalCurve",
    "competing_risks_target",
    "concordance_index",
    "cross_ratio",
    "dynamic_brier_score",
    "event_history_target",
    "final_model",
    "paired_target",
    "recurrent_target",
    "semicompeting_target",
    "survival_target",
]

publish(globals())
