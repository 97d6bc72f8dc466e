"""Plots of survival models: dynamic predictions, and fitted curves beside the data."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._utils.typing import Array, Table
from ..survival import JointFrailtyCopula, SharedFrailty
from ..survival._likelihood_model import LikelihoodModel, compare_with_data
from ._base import Display, unwrap

_CURVE_NAMES = {
    "terminal": "overall survival",
    "both": "survival free of both events",
    "first": "survival of the first time",
    "second": "survival of the second time",
}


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

    See Also
    --------
    SurvivalCurveDisplay : Checks the fitted curve against the data.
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
        """Plot `predict_failure` for each row of X.

        Parameters
        ----------
        estimator : fitted estimator
            `JointFrailtyCopula` or `SharedFrailty`, or a Pipeline or a search that ends in one.
        X : array-like of shape (n, d)
        time : float or array-like of shape (n,)
            When each patient is known to be alive.
        horizons : float or array-like of shape (m,)
            Counted from `time`.
        nonterminal_time : float or array-like of shape (n,), optional
            When progression happened. None or NaN means that it has not yet.
        frailty : float or array-like of shape (n,), optional
            A known frailty. By default the prediction is for a new cluster.
        labels : sequence of str, optional
            One for each row.
        ax : matplotlib Axes, optional

        Returns
        -------
        DynamicPredictionDisplay
        """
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
        """Draw each history along the bottom, with a cross at progression, and then its curve.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        self
        """
        ax = self._axes(ax)
        rows = zip(self.times, self.failure, self.nonterminal_time, self.labels, strict=True)
        for times, failure, progressed, label in rows:
            (line,) = ax.plot(times, failure, label=label)
            ax.plot([0, times[0]], [0, 0], ":", color="0.5")
            ax.plot(progressed, 0, "x", color=line.get_color(), markersize=8)
        ax.set(xlabel="time", ylabel="probability of death", ylim=(-0.04, 1))
        handles = ax.get_legend_handles_labels()[0]
        if not np.isnan(self.nonterminal_time).all():
            from matplotlib.lines import Line2D

            handles.append(Line2D([], [], color="0.3", marker="x", ls="", label="progression"))
        ax.legend(handles=handles)
        return self


@dataclass(eq=False)
class SurvivalCurveDisplay(Display):
    """A model's marginal survival curve, beside the Kaplan-Meier curve of the data and its band.

    The model's curve is its hazard averaged over the rows at risk, which is what Kaplan-Meier
    estimates even if entry or censoring depends on the covariates. A fit warns if the two plainly
    differ on its training rows.

    Attributes
    ----------
    times, survival : ndarray of shape (m,)
        The model's curve.
    step_times, kaplan_meier, lower, upper : ndarray of shape (k,)
        The data's curve and its pointwise band, from each time until the next.
    endpoint : str
    level : float
        Of the band.

    See Also
    --------
    DynamicPredictionDisplay : Curves for single patients.

    Examples
    --------
    >>> from skcopula.datasets import make_shared_frailty
    >>> from skcopula.plotting import SurvivalCurveDisplay
    >>> from skcopula.survival import SharedFrailty
    >>> X, y = make_shared_frailty(300, random_state=0)
    >>> display = SurvivalCurveDisplay.from_estimator(SharedFrailty().fit(X, y), X, y)
    >>> float(display.survival[0])
    1.0
    """

    times: Array
    survival: Array
    step_times: Array
    kaplan_meier: Array
    lower: Array
    upper: Array
    endpoint: str
    level: float = 0.95

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Table,
        y: Array,
        endpoint: str | None = None,
        *,
        level: float = 0.95,
        sample_weight: Any = None,
        ax: Any = None,
    ) -> Self:
        """Compare a fitted model with some rows, which may be its training rows or new ones.

        Parameters
        ----------
        estimator : fitted estimator
            `SharedFrailty`, `JointFrailtyCopula`, `BivariateSurvivalCopula` or
            `EventHistoryCopula`, or a Pipeline or a search that ends in one.
        X : array-like of shape (n, d), or None
        y : structured array of shape (n,)
        endpoint : str, optional
            "terminal" or "both" for `JointFrailtyCopula`, which under competing risks has only
            the second. "first" or "second" for paired times. By default, the first of these.
        level : float, default=0.95
            Of the band, which takes the rows as independent.
        sample_weight : array-like of shape (n,), optional
        ax : matplotlib Axes, optional

        Returns
        -------
        SurvivalCurveDisplay
        """
        wanted = "frailty, paired or event history model"
        model, seen = unwrap(estimator, X, LikelihoodModel, wanted)
        name, c = compare_with_data(model, seen, y, endpoint, level, sample_weight)
        data = c.step_times, c.kaplan_meier, c.lower, c.upper
        return cls(c.times, c.model, *data, name, level).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the two curves.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        self
        """
        ax = self._axes(ax)
        ax.step(self.step_times, self.kaplan_meier, where="post", color="0.3", label="Kaplan-Meier")
        band = {"step": "post", "color": "0.85", "label": f"its {100 * self.level:g}% band"}
        ax.fill_between(self.step_times, self.lower, self.upper, **band)
        ax.plot(self.times, self.survival, label="model")
        ax.set(xlabel="time", ylabel=_CURVE_NAMES.get(self.endpoint, "survival"), ylim=(0, 1.02))
        ax.legend()
        return self
