"""What displays share: their axes, and reaching the model inside a Pipeline or a search."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._utils.typing import Table


class Display:
    ax_: Any
    figure_: Any

    def _axes(self, ax: Any, size: tuple[float, float] = (6, 4)) -> Any:
        return self._grid(ax, None, size)

    def _grid(self, ax: Any, shape: tuple[int, int] | None, size: tuple[float, float]) -> Any:
        """New axes, or the given ones. One given for a grid is divided up."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=size, layout="constrained")[1]
        if np.size(ax) not in (1, np.prod(shape or 1)):
            raise ValueError(f"This plot takes {np.prod(shape or 1)} axes; got {np.size(ax)}.")
        first = np.ravel(ax)[0]
        self.figure_ = first.figure
        if shape is None:
            self.ax_ = first
        elif np.size(ax) == np.prod(shape):
            self.ax_ = np.reshape(ax, shape)
        else:
            self.ax_ = first.get_subplotspec().subgridspec(*shape).subplots(squeeze=False)
            first.remove()
        return self.ax_


def unwrap(model: Any, X: Table, kinds: Any, wanted: str) -> tuple[Any, Table]:
    """The last fitted estimator of these kinds in a model, and X as that estimator sees it."""
    given = model
    while not isinstance(model, kinds):
        if isinstance(model, Pipeline):
            found = [k for k, (_, step) in enumerate(model.steps) if isinstance(step, kinds)]
            at = found[-1] if found else len(model) - 1
            for _, step in model.steps[:at]:
                X = X if X is None or step in (None, "passthrough") else step.transform(X)
            model = model[at]
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        else:
            raise ValueError(f"This plot needs a fitted {wanted}; got {given!r}.")
    check_is_fitted(model)
    return model, X


def names_of(estimator: Any, *tables: Table) -> list[Any]:
    """Column names, also where an earlier step of a Pipeline dropped them."""
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    for X in tables:
        if len(getattr(X, "columns", ())) == estimator.n_features_in_:
            return list(X.columns)
    return [f"x{j}" for j in range(estimator.n_features_in_)]
