"""A plot of dynamic survival predictions."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._utils.typing import Array, Table
from ..survival import JointFrailtyCopula, SharedFrailty
from ._base import Display, unwrap


@dataclass(eq=False)
class DynamicPredictionDisplay(Display):
    """The chance of death by each later time, for patients who are alive at a given time.

    Attributes
    ----------
    times : ndarray of shape (patients, m)
    failure : ndarray of shape (patients, m)
    nonterminal_time : ndarray of shape (patients,)
        NaN for a patient who has not progressed.
    labels : list of str
    """

    times: Array
    failure: Array
    nonterminal_time: Array
    labels: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Table,
        time: Any,
        horizons: Any,
        nonterminal_time: Any = None,
        *,
        frailty: Any = None,
        labels: Any = None,
        ax: Any = None,
    ) -> Self:
        """Plot a curve for each row of X. The arguments are those of `predict_failure`."""
        kinds = (JointFrailtyCopula, SharedFrailty)
        model, seen = unwrap(estimator, X, kinds, "JointFrailtyCopula or SharedFrailty")
        history = [] if nonterminal_time is None else [nonterminal_time]
        if history and isinstance(model, SharedFrailty):
            raise ValueError("SharedFrailty has one event, so it takes no nonterminal_time.")
        failure = model.predict_failure(seen, time, horizons, *history, frailty=frailty)
        n = len(failure)
        start, progressed = (np.full(n, np.array(t, dtype=float)) for t in (time, nonterminal_time))
        if labels is None:
            labels = [
                f"patient {k}" + ("" if np.isnan(t) else f", progressed at {t:g}")
                for k, t in enumerate(progressed)
            ]
        if len(labels) != n:
            raise ValueError(f"labels must have one item for each of the {n} rows of X.")
        # Every curve starts from 0 at its time of prediction.
        ahead = np.append(0, horizons)
        order = np.argsort(np.append(0, horizons))
        failure = np.column_stack([np.zeros(n), failure])[:, order]
        return cls(start[:, None] + ahead[order], failure, progressed, list(labels)).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw each history along the bottom, with a cross at progression, and then its curve."""
        ax = self._axes(ax)
        rows = zip(self.times, self.failure, self.nonterminal_time, self.labels, strict=True)
        for times, failure, progressed, label in rows:
            (line,) = ax.plot(times, failure, label=label)
            ax.plot([0, times[0]], [0, 0], ":", color="0.5")
            ax.plot(progressed, 0, "x", color=line.get_color(), markersize=8)
        ax.set(xlabel="time", ylabel="probability of death", ylim=(-0.04, 1))
        ax.legend()
        return self
