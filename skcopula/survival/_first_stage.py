"""Margins that are estimated before the copula, and the error that this passes on to it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._fitting.layout import Layout
from .._fitting.newton import invert
from .._utils.typing import Array
from ._fitting import SurvivalFit
from ._risk_sets import PartialLikelihood, RiskSets, fit_cox, kaplan_meier, last_steps


@dataclass(frozen=True)
class MarginInfluence:
    """How a unit of each row's weight moves the estimates of a margin."""

    own: Array  # (rows, coordinates)
    # For (rows, k) factors, the (rows, k) effects on the sums of all the levels times those.
    on_levels: Callable[[Array], Array]
    degrees_of_freedom: float


def parametric_influence(fit: SurvivalFit) -> MarginInfluence:
    """From the fit of a lone margin."""
    level, log_hazard = fit.evaluation.expansions[0]
    likelihood = fit.evaluation.likelihood
    by_level = level.jacobian()
    event = likelihood.seen(0)[:, None]
    scores = event * log_hazard.jacobian() - np.exp(level.value)[:, None] * by_level
    free = Layout(likelihood.parameters, fit.params).among([p.name for p in fit.layout.parameters])
    own = scores[:, free] @ fit.covariance
    return MarginInfluence(
        own, lambda factors: own @ (by_level[:, free].T @ factors), fit.degrees_of_freedom
    )


def fit_steps(sets: RiskSets, X: Array, ridge: Array) -> tuple[Array, Array]:
    """Cox's model for centred X, or Kaplan-Meier's estimate if X has no columns.

    Returns the coefficients, and the (3, steps) event times, baseline survival and strata.
    """
    if X.shape[1] == 0:
        return np.empty(0), np.array([sets.times, kaplan_meier(sets)[0], sets.strata])
    coef = fit_cox(sets, X, ridge).coef
    cox = PartialLikelihood(sets, X, coef)
    with np.errstate(over="ignore"):
        hazards = np.exp(np.log(sets.accumulate(cox.by_step(cox.jumps))) - cox.top)
    return coef, np.array([sets.times, np.exp(-hazards), sets.strata])


def step_survival(
    steps: Array, risk: Array, time: Array, stratum: Array | None, before: bool = False
) -> Array:
    """The survival at these times, or just before them."""
    at = last_steps(steps[0], steps[2], time, stratum, before)
    return np.append(1, steps[1])[at] ** np.exp(np.minimum(risk, 700))


def step_levels(
    steps: Array, n: float, risk: Array, time: Array, event: Array, stratum: Array | None
) -> Array:
    """An event lies halfway down its step. Without censoring this gives ranks / (n + 1)."""
    before = step_survival(steps, risk, time, stratum, before=True)
    after = step_survival(steps, risk, time, stratum)
    survival = np.where(event, (before + after) / 2, after)
    return np.log(-np.log((n * survival + 0.5) / (n + 1)))


def step_influence(
    sets: RiskSets, X: Array, coef: Array, ridge: Array, levels: Array
) -> MarginInfluence:
    """By the martingale representation of Cox's estimates (Glidden, 2000), with Efron's ties."""
    cox = PartialLikelihood(sets, X, coef)
    information = cox.derivatives()[1]
    covariance = invert(information + np.diag(2 * ridge))
    own = (X * cox.residuals(np.ones((len(cox.step), 1))) - cox.residuals(cox.means)) @ covariance

    # A level is log(risk times baseline hazard), and an event sees part of its own step: the
    # midpoint of two survivals moves with the later one in proportion to its size.
    per_hazard = (cox.risk / np.exp(levels))[:, None]
    drop = np.exp(-cox.risk * sets.at_event(cox.by_step(cox.jumps)))
    unseen = (sets.event / (1 + drop))[:, None]
    drift = cox.by_step(cox.means * cox.jumps[:, None])
    hazard = cox.by_step(cox.jumps[:, None])
    by_coef = per_hazard * (
        X * (sets.while_at_risk(hazard) - unseen * sets.at_event(hazard))
        - (sets.while_at_risk(drift) - unseen * sets.at_event(drift))
    )

    def on_levels(factors: Array) -> Array:
        pulls = factors / sets.weights[:, None] * per_hazard  # the sums below weight them again
        by_jump = (sets.at_risk(pulls) - sets.failing(pulls * unseen))[cox.step]
        return cox.residuals(by_jump / cox.exposure[:, None]) + own @ (by_coef.T @ factors)

    shrinkage = float(np.nan_to_num(2 * ridge @ covariance.diagonal())) if ridge.any() else 0
    return MarginInfluence(own, on_levels, len(coef) - shrinkage)
