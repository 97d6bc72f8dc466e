"""Hold a model's marginal survival curve against the Kaplan-Meier curve of the data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .._numerics.logspace import quiet
from .._utils.chunks import chunks
from .._utils.typing import Array
from ._risk_sets import RiskSets, kaplan_meier

# A curve plainly leaves the data if it is outside this pointwise band, and this far from it.
_PLAIN_LEVEL = 0.99
PLAIN_GAP = 0.05


@dataclass(frozen=True)
class ObservedEndpoint:
    """Censored times, and a model's cumulative hazards for them."""

    time: Array
    event: Array
    entry: Array
    weights: Array
    # For a slice of the rows and times of shape (1, m) or (rows, 1), an array of (rows, m or 1).
    hazards: Callable[[slice, Array], Array]
    start: float  # of the comparison
    plain_gap: float = PLAIN_GAP


@dataclass(frozen=True)
class CurveComparison:
    """Kaplan-Meier's steps with their band, and the model's curve at some of those times."""

    step_times: Array
    kaplan_meier: Array
    lower: Array
    upper: Array
    times: Array
    model: Array


@quiet
def compare(endpoint: ObservedEndpoint, level: float, points: int) -> CurveComparison:
    """Both curves start at 1. The model's is taken at up to `points` quantiles of the events."""
    sets = RiskSets(endpoint.time, endpoint.event, endpoint.weights, endpoint.entry)
    survival, variance = kaplan_meier(sets)
    # Limits on the scale of log(-log(survival)). Once nobody is left, anything goes.
    power = np.exp(ndtri((1 + level) / 2) * np.sqrt(variance) / -np.log(survival))
    lower = np.where(survival > 0, survival**power, 0)
    upper = np.where(survival > 0, survival ** (1 / power), 1)
    shares = sets.events.cumsum() / sets.events.sum()
    chosen = np.searchsorted(shares, np.linspace(0, 1, points) - 1e-9)
    times = np.unique([endpoint.start, *sets.times[chosen]])
    return CurveComparison(
        np.append(endpoint.start, sets.times),
        np.append(1, survival),
        np.append(1, lower),
        np.append(1, upper),
        times,
        _expected_curve(endpoint, times),
    )


def _expected_curve(endpoint: ObservedEndpoint, times: Array) -> Array:
    """What Kaplan-Meier would give under the model: its hazard, averaged over those at risk.

    The plain mean of the rows' curves would differ from that whenever entry or censoring depends
    on the covariates, however right the model. Without covariates, both are the model's own curve.
    """
    expected = np.zeros(len(times) - 1)
    at_risk = np.zeros(len(times) - 1)
    for rows in chunks(len(endpoint.time), len(times), budget=2**17):
        hazards = endpoint.hazards(rows, times[None])
        at_entry = endpoint.hazards(rows, endpoint.entry[rows, None])
        at_exit = endpoint.hazards(rows, endpoint.time[rows, None])
        observed = np.diff(np.clip(hazards, at_entry, at_exit))
        whole = np.diff(hazards)
        expected += endpoint.weights[rows] @ observed
        # A row counts as at risk for the share of an interval's hazard that it was there for.
        at_risk += endpoint.weights[rows] @ np.where(whole > 0, observed / whole, 0)
    return np.exp(-np.append(0, np.where(at_risk > 0, expected / at_risk, 0)).cumsum())


def plain_departure(endpoint: ObservedEndpoint) -> tuple[float, float, float] | None:
    """The time, the model's survival and Kaplan-Meier's where they plainly differ most, if any."""
    curves = compare(endpoint, _PLAIN_LEVEL, 21)
    times = curves.times[1:]
    model = curves.model[1:]
    # At a step, a smooth curve may pass anywhere between its top and its bottom.
    after = 1 + np.searchsorted(curves.step_times[1:], times)
    outside = (model < curves.lower[after]) | (model > curves.upper[after - 1])
    nearest = np.clip(model, curves.kaplan_meier[after], curves.kaplan_meier[after - 1])
    gaps = np.where(outside, np.abs(model - nearest), 0)
    # Where few rows ever have the event, a smaller gap is as plain.
    if gaps.max(initial=0) <= endpoint.plain_gap * min(1, 4 * (1 - curves.kaplan_meier[-1])):
        return None
    at = gaps.argmax()
    return times[at], model[at], nearest[at]
