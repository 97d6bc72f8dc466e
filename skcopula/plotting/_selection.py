"""Plots of a sensitivity selection."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline

from .._utils.typing import Array
from ..feature_selection import SVCSensitivitySelector, SVRSensitivitySelector
from ._base import Display, names_of, unwrap

_SELECTORS = (SVRSensitivitySelector, SVCSensitivitySelector)
_MOST_LABELS = 60


def _selector(estimator: Any, given: Any) -> tuple[Any, list[Any]]:
    """The selector inside a model, and the names of the features that reach it."""
    wanted = "SVRSensitivitySelector or SVCSensitivitySelector"
    selector = unwrap(estimator, None, _SELECTORS, wanted)[0]
    if given is not None:
        if len(given) != selector.n_features_in_:
            raise ValueError(
                f"feature_names must hold {selector.n_features_in_} names; got {len(given)}."
            )
        return selector, list(given)
    names = None
    if not hasattr(selector, "feature_names_in_"):
        for step in _steps_before(estimator, selector):
            names = _names_after(step, names)
    if names is None or len(names) != selector.n_features_in_:
        return selector, names_of(selector)
    return selector, list(names)


def _steps_before(model: Any, selector: Any) -> list[Any]:
    """The transformers in front of the selector, through nested Pipelines and searches."""

    def flatten(part: Any) -> list[Any]:
        if isinstance(part, Pipeline):
            return [inner for _, step in part.steps for inner in flatten(step)]
        if hasattr(part, "best_estimator_"):
            return flatten(part.best_estimator_)
        return [] if part is None or isinstance(part, str) else [part]

    return list(takewhile(lambda step: step is not selector, flatten(model)))


def _names_after(step: Any, names: Any) -> Any:
    """None if the step does not say what it makes of the columns."""
    names = getattr(step, "feature_names_in_", names)
    if hasattr(step, "get_feature_names_out"):
        try:
            return step.get_feature_names_out(names)
        except AttributeError:  # a composite, of which one part has no names
            return None
    return None


def _label(names: list[Any]) -> str:
    return (
        ", ".join(map(str, names)) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"
    )


@dataclass(eq=False)
class SelectionPathDisplay(Display):
    """The cross-validated RMSE as features leave, with one standard error and the chosen subset.

    Along the top, each step is labelled with the features that leave after it.

    Attributes
    ----------
    n_features, rmse, rmse_se : ndarray of shape (steps,)
    chosen : int
    dropped : list of lists of str, optional
        The features that leave after each step.

    See Also
    --------
    ContributionDisplay : The features that were kept.
    """

    n_features: Array
    rmse: Array
    rmse_se: Array
    chosen: int
    dropped: list[list[str]] | None = None

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, feature_names: Any = None, **style: Any
    ) -> Self:
        """Plot the path of a sensitivity selector.

        Parameters
        ----------
        estimator : fitted selector, or a Pipeline or search that holds one
        ax : matplotlib Axes, optional
        feature_names : sequence of str, optional
            By default those that the selector saw, or that the steps before it give.
        **style
            For the line.

        Returns
        -------
        SelectionPathDisplay
        """
        model, names = _selector(estimator, feature_names)
        path = model.cv_results_
        leaving = path["support"][:-1] & ~path["support"][1:]
        dropped = [[names[j] for j in np.flatnonzero(mask)] for mask in leaving]
        curve = path["n_features"], path["rmse"], path["rmse_se"]
        display = cls(*curve, model.best_index_, [*dropped, []])
        return display.plot(ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> Self:
        """Draw the path.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        **style
            For the line.

        Returns
        -------
        self
        """
        ax = self._axes(ax)
        best = self.n_features[self.chosen]
        (line,) = ax.plot(self.n_features, self.rmse, **({"marker": "."} | style))
        ends = self.rmse - self.rmse_se, self.rmse + self.rmse_se
        band = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
        ax.fill_between(self.n_features, *ends, label="one standard error", **band)
        ax.axvline(best, color="0.4", linestyle="--", label=f"chosen: {best} features")
        ax.set(xlabel="number of features", ylabel="RMSE of the scaled target")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend()
        if self.dropped:
            # Where many features leave at once, the steps at the short end would overprint.
            spacing = np.ptp(self.n_features) / _MOST_LABELS
            ticks: dict[int, str] = {}
            for count, names in zip(self.n_features[::-1], self.dropped[::-1], strict=True):
                if names and count - max(ticks, default=-np.inf) >= spacing:
                    ticks[count] = _label(names)
            top = ax.secondary_xaxis("top")
            top.set_xticks(list(ticks), list(ticks.values()), rotation=90, fontsize="small")
            top.set_xlabel("dropped next")
        return self


@dataclass(eq=False)
class ContributionDisplay(Display):
    """The contribution of each selected feature, coloured by the sign of its sensitivity.

    Attributes
    ----------
    names : list of str
    contributions, sensitivities : ndarray
        From the largest contribution down.
    signed : bool
        False for a measure that has no sign.

    See Also
    --------
    SelectionPathDisplay : The order in which the others left.
    """

    names: list[str]
    contributions: Array
    sensitivities: Array
    signed: bool = True

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, feature_names: Any = None) -> Self:
        """Plot the features that a sensitivity selector kept.

        Parameters
        ----------
        estimator : fitted selector, or a Pipeline or search that holds one
        ax : matplotlib Axes, optional
        feature_names : sequence of str, optional
            By default those that the selector saw, or that the steps before it give.

        Returns
        -------
        ContributionDisplay
        """
        model, names = _selector(estimator, feature_names)
        kept = np.flatnonzero(model.support_)
        kept = kept[np.argsort(-model.contributions_[kept])]
        shown = [names[j] for j in kept], model.contributions_[kept], model.sensitivities_[kept]
        signed = model.measure_ == "slope" and len(getattr(model, "classes_", ())) <= 2
        return cls(*shown, signed).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw a bar for each feature.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        self
        """
        ax = self._axes(ax, (6, 1.5 + 0.25 * len(self.names)))
        rising = self.sensitivities >= 0
        for rows, color, verb in ((rising, "C0", "raises"), (~rising, "C3", "lowers")):
            if rows.any():
                label = f"{verb} the target"
                ax.barh(np.flatnonzero(rows), self.contributions[rows], color=color, label=label)
        ax.set_yticks(range(len(self.names)), self.names)
        ax.set_xlabel("contribution, %")
        ax.yaxis.set_inverted(True)
        if self.signed:
            ax.legend(loc="lower right")
        return self
