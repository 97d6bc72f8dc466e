"""Fit one candidate of a selector, and measure it by every criterion in use."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._fitting.summary import aic, bic
from .._numerics.boxes import Boxes, Observations
from .._utils.typing import Array
from .._utils.weights import total_weight
from ..families._registry import FAMILIES
from ._base import CopulaEstimator
from ._candidates import Named
from ._estimation.bivariate import PairFit
from ._sample import Sample
from ._tail_target import TailTarget


@dataclass(frozen=True)
class Fold:
    train: Sample
    test: Observations
    weights: Array | None

    def loglik(self, estimator: CopulaEstimator) -> float:
        """Of the held-out rows, once the estimator is fitted to the others."""
        estimator._fit_sample(self.train)
        test = self.test
        if estimator._varies and isinstance(test, Boxes):
            test = test.points()
        scores = estimator._log_densities(test)
        return float(scores.sum() if self.weights is None else scores @ self.weights)


class CandidateFit(NamedTuple):
    """`row` goes into `results_`. The estimator is None if its fit failed, or is not yet built."""

    estimator: CopulaEstimator | None
    row: dict[str, Any]
    notes: list[Warning]


def family_label(family: Any) -> str | None:
    """The name of a family, also where that was given as a class."""
    if not isinstance(family, type):
        return family
    return next((name for name, known in FAMILIES.items() if known is family), family.__name__)


def _measures(loglik: float, n_parameters: float, sample: Sample) -> dict[str, float]:
    return {
        "n_parameters": n_parameters,
        "loglik": loglik,
        "aic": aic(loglik, n_parameters),
        "bic": bic(loglik, n_parameters, round(sample.size)),
    }


def compiled_trial(candidate: Named, fit: PairFit, sample: Sample) -> CandidateFit:
    """From a finished search. Only the winner is worth an estimator."""
    notes = fit.notes
    row = {
        "family": family_label(candidate.name),
        "rotation": candidate.rotation,
        **_measures(fit.loglik, len(fit.values), sample),
        "params": fit.params,
        "note": " ".join(map(str, notes)),
    }
    return CandidateFit(None, row, notes)


def try_candidate(
    candidate: Any, sample: Sample, folds: list[Fold] | None, target: TailTarget | None
) -> CandidateFit:
    row: dict[str, Any] = {
        "family": family_label(getattr(candidate, "family", None)) or repr(candidate),
        "rotation": getattr(candidate, "rotation", 0),
    }
    if getattr(candidate, "common_skew", False):
        row["family"] += " (common skew)"
    try:
        notes = candidate._fit_sample(sample)
        k = getattr(candidate, "n_parameters_", np.nan)
        loglik = getattr(candidate, "loglik_", np.nan)
        row |= _measures(loglik, k, sample)
        if folds is not None:
            held_out = sum(fold.loglik(clone(candidate)) for fold in folds)
            row["cv_score"] = held_out / sum(total_weight(f.weights, f.test.n) for f in folds)
        if target is not None:
            row["tail_gap"] = target.distance(candidate.copula_)
    except ValueError as error:
        return CandidateFit(None, row | {"note": str(error)}, [])
    row |= {"params": getattr(candidate, "params_", {}), "note": " ".join(map(str, notes))}
    return CandidateFit(candidate, row, notes)
