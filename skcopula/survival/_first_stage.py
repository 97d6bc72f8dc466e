"""Margins that are estimated before the copula, and the error that this passes on to it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._fitting.layout import Layout
from .._fitting.newton import invert
from .._utils.typing import Array
from ._fitting import SurvivalFit


@dataclass(frozen=True)
class MarginInfluence:
    """How each row moves the estimates of a margin."""

    own: Array  # (rows, coordinates)
    # For (rows, k) weights, the (rows, k) effects on the weighted sums of all the rows' levels.
    on_levels: Callable[[Array], Array]


def parametric_influence(fit: SurvivalFit) -> MarginInfluence:
    """From the fit of a lone margin."""
    (level, slope) = fit.evaluation.expansions[0]
    likelihood = fit.evaluation.likelihood
    event = likelihood.seen(0)[:, None]
    scores = (event - np.exp(level.value)[:, None]) * level.jacobian + event * slope.jacobian
    free = Layout(likelihood.parameters, fit.params).among([p.name for p in fit.layout.parameters])
    own = scores[:, free] @ fit.covariance
    return MarginInfluence(own, lambda weights: own @ (level.jacobian[:, free].T @ weights))


def fit_steps(X: Array, time: Array, event: Array) -> tuple[Array, Array]:
    """Cox's model for centred X, or Kaplan-Meier's estimate if X has no columns.

    Returns the coefficients, and the distinct times above the baseline survival at them.
    """
    import pandas as pd
    from lifelines import CoxPHFitter, KaplanMeierFitter

    # Only the order of the times matters, and ranks are safe from any rounding.
    times, ranks = np.unique(time, return_inverse=True)
    if X.shape[1] == 0:
        curve = KaplanMeierFitter().fit(ranks, event).survival_function_
        return np.empty(0), np.array([times, curve.to_numpy()[:, 0]])
    spread = X.std(axis=0)
    table = pd.DataFrame(X / spread).add_prefix("x").assign(time=ranks, event=event)
    cox = CoxPHFitter().fit(table, "time", "event", fit_options={"precision": 1e-9})
    return cox.params_.to_numpy() / spread, np.array(
        [times, cox.baseline_survival_.to_numpy()[:, 0]]
    )


def step_survival(steps: Array, risk: Array, time: Array, before: bool = False) -> Array:
    """The survival at these times, or just before them."""
    at = np.searchsorted(steps[0], time, "left" if before else "right")
    return np.append(1, steps[1])[at] ** np.exp(risk)


def step_levels(steps: Array, n: int, risk: Array, time: Array, event: Array) -> Array:
    """An event lies halfway down its step. Without censoring this gives ranks / (n + 1)."""
    before, after = (step_survival(steps, risk, time, side) for side in (True, False))
    survival = np.where(event, (before + after) / 2, after)
    return np.log(-np.log((n * survival + 0.5) / (n + 1)))


def step_influence(
    X: Array, time: Array, event: Array, coef: Array, levels: Array
) -> MarginInfluence:
    """By the martingale representation of Cox's and Breslow's estimates (Glidden, 2000)."""
    step = np.unique(time, return_inverse=True)[1]
    risk = np.exp(X @ coef)[:, None]

    def at_risk(values: Array) -> Array:
        totals = np.zeros((step.max() + 1, values.shape[1]))
        np.add.at(totals, step, values)
        return totals[::-1].cumsum(axis=0)[::-1]

    exposure = at_risk(risk)
    jumps = np.bincount(step, event)[:, None] / exposure

    def integral(values: Array) -> Array:
        """Of a function of time, against each row's martingale."""
        return event[:, None] * values[step] - risk * (values * jumps).cumsum(axis=0)[step]

    means = at_risk(risk * X) / exposure
    weighted = X * risk * jumps.cumsum(axis=0)[step]
    information = weighted.T @ X - (means * jumps * exposure).T @ means
    own = (X * integral(np.ones_like(jumps)) - integral(means)) @ invert(information)
    per_baseline = risk / np.exp(levels)[:, None]
    by_coef = X - per_baseline * (means * jumps).cumsum(axis=0)[step]
    return MarginInfluence(
        own, lambda w: integral(at_risk(w * per_baseline) / exposure) + own @ (by_coef.T @ w)
    )
