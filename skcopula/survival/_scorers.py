"""Measures of prediction under censoring, and scorers for model selection."""

import warnings
from typing import Any

import numpy as np

from .._numerics.points import TINY
from .._utils.persistence import Immutable
from .._utils.typing import Array, Table
from .._utils.validation import check_choice
from ..dependence._dominance import count_below
from ..exceptions import DataWarning
from ._curves import final_model
from ._queries import read_per_row, read_times
from ._risk_sets import RiskSets, kaplan_meier
from ._targets import (
    FIELDS,
    endpoints,
    entry_times,
    field,
    order_keys,
    read_numbers,
    read_target,
    refuse_rows,
)

_EXTRAS = ("entry", "cluster")
_BRIER_TARGETS = ("semicompeting_target", "survival_target", "competing_risks_target")


def concordance_index(y: Array, risk: Any, endpoint: str | None = None) -> float:
    """Harrell's C: how often a row with an event has a higher risk than one still at risk then.

    Parameters
    ----------
    y : structured array of shape (n,)
        Any target. Entry times are respected.
    risk : array-like of shape (n,)
        Higher means an earlier event. Ties count one half.
    endpoint : str, optional
        Where y has two. By default "terminal", or "first" for paired times.

    Returns
    -------
    float

    Examples
    --------
    >>> from skcopula.survival import concordance_index, survival_target
    >>> concordance_index(survival_target([1, 2, 3, 4], [1, 1, 0, 1]), [9, 5, 7, 1])
    0.8
    """
    y = read_target(y, "concordance_index", list(FIELDS), _EXTRAS)
    risk = read_numbers("risk", risk)
    if len(risk) != len(y):
        raise ValueError(f"risk has {len(risk)} rows, but y has {len(y)}.")
    refuse_rows(~np.isfinite(risk), "risk is missing or infinite")
    pairs = endpoints(y)
    if endpoint is None:
        endpoint = "terminal" if "terminal" in pairs else next(iter(pairs))
    check_choice("endpoint", endpoint, pairs)
    time, event = pairs[endpoint]
    ranks = np.unique(risk, return_inverse=True)[1]
    keys = order_keys(time, event)

    def count(limits: Array) -> int:
        """Pairs of an event and a row at risk then, whose rank is at most the event's limit."""
        total = count_below(np.array([-keys, ranks]), np.array([-keys - 0.5, limits])[:, event])
        if (entry := field(y, "entry")) is not None:
            late = np.where(entry > 0, -entry, 1)
            total -= count_below(np.array([late, ranks]), np.array([-time, limits])[:, event])
        return int(total.sum())

    if not event.any() or (comparable := count(np.full(len(y), len(y)))) == 0:
        raise ValueError("No row of y is at risk at another's event, so nothing can be compared.")
    # A lower rank is in both counts, and a tied one only in the first.
    return (count(ranks) + count(ranks - 0.5)) / (2 * comparable)


def dynamic_brier_score(y: Array, failure: Any, time: float, horizons: Any) -> Array:
    """The mean squared error of predicted events by `time + horizons`, among those free at `time`.

    Rows censored before a horizon drop out, and the others are weighted by the inverse of their
    Kaplan-Meier probability of staying uncensored (Schoop, Graf and Schumacher, 2008). A row that
    is censored at the horizon itself, as at the end of a study, is known to have survived it.

    Parameters
    ----------
    y : structured array of shape (n,)
        From `survival_target`, `competing_risks_target`, or `semicompeting_target`, whose event
        here is death.
    failure : array-like of shape (n, m), or (n, 2, m) for competing risks
        From `predict_failure`. For competing risks, the chance of each cause: at a `time` of 0,
        that is `predict_cumulative_incidence`. Rows not under observation at `time` are not read.
    time : float
    horizons : float or array-like of shape (m,)

    Returns
    -------
    ndarray of shape (m,), or (2, m) for competing risks
        Lower is better.

    Examples
    --------
    >>> from skcopula.survival import dynamic_brier_score, survival_target
    >>> y = survival_target([1, 3, 3, 3], [1, 0, 0, 0])
    >>> dynamic_brier_score(y, [[0.25]] * 4, time=0, horizons=3)
    array([0.1875])
    """
    y = read_target(y, "dynamic_brier_score", _BRIER_TARGETS, _EXTRAS)
    start = read_per_row("time", time, 1).item()
    ends = start + read_times("horizons", horizons)
    failure = np.asarray(failure, dtype=float)
    competing = field(y, "cause") is not None
    shape = (len(y), 2, len(ends)) if competing else (len(y), len(ends))
    if failure.shape != shape:
        raise ValueError(f"failure must have the shape {shape}; got {failure.shape}.")
    failure = failure.reshape(len(y), -1, len(ends))
    exits, causes, present = _follow_up(y, start)
    valid = ((failure >= 0) & (failure <= 1)).all(axis=(1, 2))
    refuse_rows(present & ~valid, "failure is not a probability")
    exits = exits[present]
    causes = causes[present]
    failure = failure[present]
    events = np.asarray(causes.any(axis=1))
    # A time plus a horizon may miss a recorded time by its rounding.
    ends = np.array([_snap(end, exits) for end in ends])
    if not present.any() or ends.max() > _last_known(exits, causes):
        raise ValueError(
            f"No row of y is followed from {start:g} to {ends.max():g}, so the error there is "
            "unknown. Choose an earlier time or shorter horizons."
        )

    # The chance of being uncensored just before a time. Its events precede its censoring.
    sets = RiskSets(order_keys(exits, events), ~events, np.ones(len(exits)))
    steps = np.append(1, kaplan_meier(sets)[0])
    censored_at = np.unique(exits[~events])
    scores = np.empty(failure.shape[1:])
    for j, end in enumerate(ends):
        known = events | (exits >= end)
        uncensored = steps[np.searchsorted(censored_at, np.minimum(exits[known], end))]
        happened = causes[known] & (exits[known, None] <= end)
        scores[:, j] = (1 / uncensored) @ (happened - failure[known, :, j]) ** 2 / len(exits)
    return scores if competing else scores[0]


def _follow_up(y: Array, start: float) -> tuple[Array, Array, Array]:
    """Each row's last time, the (rows, causes) events then, and whether it is at risk at start."""
    pairs = list(endpoints(y).values())
    scored = pairs if field(y, "cause") is not None else pairs[-1:]
    exits = scored[0][0]
    present = (exits > start) & (entry_times(y) <= start)
    return exits, np.transpose([event for _, event in scored]), present


def _last_known(exits: Array, causes: Array) -> float:
    """The last time by which it is known what became of those still followed."""
    last = exits.max(initial=0)
    return np.inf if causes[exits == last].any(axis=1).all() else last


def _snap(time: float, recorded: Array) -> float:
    near = recorded[np.isclose(recorded, time, rtol=1e-12, atol=0)]
    return near[0] if near.size else time


class ConcordanceScorer(Immutable):
    """`concordance_index` of an estimator's `predict`, for the `scoring` of a search.

    Parameters
    ----------
    endpoint : str, optional
        Passed to both. By default "terminal", or "first" for paired times.

    See Also
    --------
    BrierScorer : Scores the predicted probabilities, and not only their order.
    """

    endpoint: str | None

    def __init__(self, endpoint: str | None = None) -> None:
        self._set(endpoint=endpoint)

    def _arguments(self) -> dict[str, Any]:
        return {"endpoint": self.endpoint}

    def __call__(self, estimator: Any, X: Table, y: Array) -> float:
        model, X = final_model(estimator, X)
        risk = model.predict(X) if self.endpoint is None else model.predict(X, self.endpoint)
        return concordance_index(y, risk, self.endpoint)


class BrierScorer(Immutable):
    """Minus the mean `dynamic_brier_score` over the horizons, for the `scoring` of a search.

    Each prediction uses what y says of progression up to `time`, and nothing later. For competing
    risks it scores the cumulative incidence. A horizon beyond the follow-up of the scored rows, as
    the end of a study is in most folds, is cut to their last time with a warning.

    Parameters
    ----------
    time : float
    horizons : float or array-like
    cause : {1, 2}, optional
        For competing risks. By default, the mean over both.

    See Also
    --------
    dynamic_brier_score : The score at each horizon.
    ConcordanceScorer : Scores only the order of the risks.

    Examples
    --------
    >>> from skcopula.datasets import make_joint_frailty
    >>> from skcopula.survival import BrierScorer, JointFrailtyCopula
    >>> X, y = make_joint_frailty(competing=True, random_state=0)
    >>> model = JointFrailtyCopula("independence").fit(X, y)
    >>> round(BrierScorer(0, [0.5, 1], cause=1)(model, X, y), 1)
    -0.2
    """

    time: float
    horizons: Array
    cause: int | None

    def __init__(self, time: float, horizons: Any, cause: int | None = None) -> None:
        check_choice("cause", cause, (None, 1, 2))
        self._set(
            time=read_per_row("time", time, 1).item(),
            horizons=read_times("horizons", horizons),
            cause=cause,
        )

    def _arguments(self) -> dict[str, Any]:
        arguments = {"time": self.time, "horizons": self.horizons}
        return arguments if self.cause is None else arguments | {"cause": self.cause}

    def __call__(self, estimator: Any, X: Table, y: Array) -> float:
        y = read_target(y, "BrierScorer", _BRIER_TARGETS, _EXTRAS)
        competing = field(y, "cause") is not None
        if self.cause is not None and not competing:
            raise ValueError("BrierScorer takes a cause only for y from competing_risks_target.")
        model, X = final_model(estimator, X)
        horizons = self._within_follow_up(y)
        failure = self._predict(model, X, y, horizons)
        scores = dynamic_brier_score(y, failure, self.time, horizons)
        return -float(scores.mean() if self.cause is None else scores[self.cause - 1].mean())

    def _within_follow_up(self, y: Array) -> Array:
        exits, causes, present = _follow_up(y, self.time)
        last = _last_known(exits[present], causes[present])
        end = self.time + self.horizons.max()
        if not present.any() or end <= last * (1 + 1e-12):
            return self.horizons
        warnings.warn(
            f"No scored row is followed to {end:g}, so later horizons are cut to the last time, "
            f"{last:g}.",
            DataWarning,
            stacklevel=3,
        )
        return np.minimum(self.horizons, last - self.time)

    def _predict(self, model: Any, X: Table, y: Array, horizons: Array) -> Array:
        times = self.time + np.append(0, horizons)
        if field(y, "cause") is not None:
            incidence = model.predict_cumulative_incidence(X, times)
            free = np.maximum(1 - incidence[:, :, :1].sum(axis=1, keepdims=True), TINY)
            return np.minimum((incidence[:, :, 1:] - incidence[:, :, :1]) / free, 1)
        if not hasattr(model, "predict_failure"):
            survival = model.predict_survival(X, times)
            return 1 - survival[:, 1:] / np.maximum(survival[:, :1], TINY)
        history = {}
        if (last := field(y, "nonterminal_time")) is not None:
            history["nonterminal_time"] = np.minimum(last, self.time)
            history["nonterminal_event"] = y["nonterminal_event"] & (last <= self.time)
        return model.predict_failure(X, self.time, horizons, **history)
