"""Plots of a sensitivity selection."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._utils.typing import Array
from ..feature_selection import SVRSensitivitySelector
from ._base import Display, names_of, unwrap


def _selector(estimator: Any) -> SVRSensitivitySelector:
    return unwrap(estimator, None, SVRSensitivitySelector, "SVRSensitivitySelector")[0]


@dataclass(eq=False)
class SelectionPathDisplay(Display):
    """The cross-validated RMSE as features leave, with one standard error and the chosen subset.

    Attributes
    ----------
    n_features, rmse, rmse_se : ndarray of shape (steps,)
    chosen : int
    """

    n_features: Array
    rmse: Array
    rmse_se: Array
    chosen: int

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **style: Any) -> Self:
        """Plot the path of an `SVRSensitivitySelector`. `style` goes to the line."""
        model = _selector(estimator)
        path = model.cv_results_
        display = cls(path["n_features"], path["rmse"], path["rmse_se"], model.best_index_)
        return display.plot(ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> Self:
        """Draw the path."""
        ax = self._axes(ax)
        best = self.n_features[self.chosen]
        (line,) = ax.plot(self.n_features, self.rmse, **({"marker": "."} | style))
        ends = self.rmse - self.rmse_se, self.rmse + self.rmse_se
        ax.fill_between(self.n_features, *ends, color=line.get_color(), alpha=0.2, linewidth=0)
        ax.axvline(best, color="0.4", linestyle="--", label=f"chosen: {best} features")
        ax.set(xlabel="number of features", ylabel="RMSE of the scaled target")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend()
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
    """

    names: list[str]
    contributions: Array
    sensitivities: Array
    signed: bool = True

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot the features that an `SVRSensitivitySelector` kept."""
        model = _selector(estimator)
        kept = np.flatnonzero(model.support_)
        names = names_of(model)
        kept = kept[np.argsort(-model.contributions_[kept])]
        shown = [names[j] for j in kept], model.contributions_[kept], model.sensitivities_[kept]
        return cls(*shown, model.measure == "slope").plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw a bar for each feature."""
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
