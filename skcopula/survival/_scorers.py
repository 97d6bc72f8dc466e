"""Measures of prediction under censoring, and scorers for model selection."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._utils.persistence import Immutable
from .._utils.typing import Array, Table
from .._utils.validation import check_choice
from ..dependence._dominance import count_below
from ._first_stage import fit_steps, step_survival
from ._queries import read_per_row, read_times
from ._targets import FIELDS, endpoints, field, order_keys, read_numbers, read_target, refuse_rows

_EXTRAS = ("entry", "cluster")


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
    """The mean squared error of predicted deaths by `time + horizons`, among those alive at `time`.

    Rows censored before a horizon drop out, and the others are weighted by the inverse of their
    Kaplan-Meier probability of staying uncensored (Schoop, Graf and Schumacher, 2008).

    Parameters
    ----------
    y : structured array of shape (n,)
        From `semicompeting_target` or `survival_target`.
    failure : array-like of shape (n, m)
        From `predict_failure`. Rows not under observation at `time` are not read.
    time : float
    horizons : float or array-like of shape (m,)

    Returns
    -------
    ndarray of shape (m,). Lower is better.
    """
    y = read_target(y, "dynamic_brier_score", ["semicompeting_target", "survival_target"], _EXTRAS)
    start = read_per_row("time", time, 1).item()
    ends = start + read_times("horizons", horizons)
    failure = np.asarray(failure, dtype=float)
    if failure.shape != (len(y), len(ends)):
        raise ValueError(f"failure must have the shape {len(y), len(ends)}; got {failure.shape}.")
    exits, events = list(endpoints(y).values())[-1]
    present = exits > start
    if (entry := field(y, "entry")) is not None:
        present &= entry <= start
    valid = ((failure >= 0) & (failure <= 1)).all(axis=1)
    refuse_rows(present & ~valid, "failure is not a probability")
    exits = exits[present]
    events = events[present]
    failure = failure[present]
    if not present.any() or (~events & (exits == exits.max()) & (exits <= ends.max())).any():
        raise ValueError(
            f"No row of y is followed from {start:g} to beyond {ends.max():g}, so the error there "
            "is unknown. Choose an earlier time or shorter horizons."
        )
    keys = order_keys(exits, events)
    steps = fit_steps(np.empty((len(keys), 0)), keys, ~events)[1]
    before = step_survival(steps, np.zeros(1), keys, before=True)
    scores = np.empty(len(ends))
    for j, end in enumerate(ends):
        died = events & (exits <= end)
        alive = exits > end
        scores[j] = np.sum((1 - failure[died, j]) ** 2 / before[died])
        scores[j] += np.sum(failure[alive, j] ** 2) / before[alive].max(initial=1e-300)
    return scores / len(keys)


class ConcordanceScorer(Immutable):
    """`concordance_index` of an estimator's `predict`, for the `scoring` of a search.

    Parameters
    ----------
    endpoint : str, optional
        Passed to both. By default "terminal", or "first" for paired times.
    """

    endpoint: str | None

    def __init__(self, endpoint: str | None = None) -> None:
        self._set(endpoint=endpoint)

    def _arguments(self) -> dict[str, Any]:
        return {"endpoint": self.endpoint}

    def __call__(self, estimator: Any, X: Table, y: Array) -> float:
        model, X = _unwrap(estimator, X)
        risk = model.predict(X) if self.endpoint is None else model.predict(X, self.endpoint)
        return concordance_index(y, risk, self.endpoint)


class BrierScorer(Immutable):
    """Minus the mean `dynamic_brier_score` over the horizons, for the `scoring` of a search.

    Each prediction uses what y says of progression up to `time`, and nothing later.

    Parameters
    ----------
    time : float
    horizons : float or array-like
    """

    time: float
    horizons: Array

    def __init__(self, time: float, horizons: Any) -> None:
        self._set(
            time=read_per_row("time", time, 1).item(), horizons=read_times("horizons", horizons)
        )

    def _arguments(self) -> dict[str, Any]:
        return {"time": self.time, "horizons": self.horizons}

    def __call__(self, estimator: Any, X: Table, y: Array) -> float:
        y = read_target(y, "BrierScorer", ["semicompeting_target", "survival_target"], _EXTRAS)
        model, X = _unwrap(estimator, X)
        history = {}
        if (last := field(y, "nonterminal_time")) is not None:
            history["nonterminal_time"] = np.minimum(last, self.time)
            history["nonterminal_event"] = y["nonterminal_event"] & (last <= self.time)
        failure = model.predict_failure(X, self.time, self.horizons, **history)
        return -float(dynamic_brier_score(y, failure, self.time, self.horizons).mean())


def _unwrap(estimator: Any, X: Table) -> tuple[Any, Table]:
    """The model inside pipelines and searches, and the rows as they reach it."""
    if hasattr(estimator, "best_estimator_"):
        return _unwrap(estimator.best_estimator_, X)
    if isinstance(estimator, Pipeline):
        return _unwrap(estimator[-1], estimator[:-1].transform(X) if len(estimator) > 1 else X)
    return estimator, X
