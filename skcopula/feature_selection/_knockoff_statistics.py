"""How much more a model relies on each feature than on its knockoff."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._utils.typing import Array
from .._utils.warning_capture import guard_filters
from ._elimination import Elimination, EliminationSettings
from ._low_rank import default_rank
from ._method import MAX_SAMPLES, SelectionMethod, default_folds
from ._sensitivity import sensitivity
from ._targets import class_targets
from ._training import TrainingSet, random_roles


@dataclass(frozen=True)
class KnockoffStatistic:
    estimator: Any  # None for the total sensitivity of an SVR or SVC
    importance_getter: Any
    y: Array
    classes: Array | None
    weights: Array | None
    unordered: dict[int, int]  # the number of levels of each column that needs dummies

    def __call__(self, columns: Array, knockoffs: Array, rng: np.random.Generator) -> Array:
        # A model may favour the earlier of two columns. A coin decides which that is, so that any
        # model treats a feature and its knockoff alike.
        swapped = rng.random(len(columns)) < 0.5
        first = np.where(swapped[:, None], knockoffs, columns)
        second = np.where(swapped[:, None], columns, knockoffs)
        design, units = self._design(np.vstack([first, second]))
        if self.estimator is None:
            importances = self._total_sensitivities(design, units, rng)
        else:
            importances = self._importances(design, units, rng)
        of_first, of_second = importances.reshape(2, -1)
        return np.where(swapped, of_second - of_first, of_first - of_second)

    def _design(self, both: Array) -> tuple[Array, Array]:
        """Numeric columns, and the row of `both` from which each comes."""
        d = len(both) // 2
        keeps_gaps = hasattr(self.estimator, "__sklearn_tags__") and (
            get_tags(self.estimator).input_tags.allow_nan
        )
        # A feature and its knockoff get the same scale, and the same filling for their gaps.
        pairs = np.hstack([both[:d], both[d:]])
        spreads = np.nanstd(pairs, axis=1, keepdims=True)
        pairs = (pairs - np.nanmean(pairs, axis=1, keepdims=True)) / spreads
        if not keeps_gaps and np.isnan(pairs).any():
            pairs = np.where(np.isnan(pairs), np.nanmedian(pairs, axis=1, keepdims=True), pairs)
        parts = list(np.vstack(np.hsplit(pairs, 2))[:, None])
        for j, count in self.unordered.items():
            for row in (j, j + d):
                parts[row] = both[row] == np.arange(count)[:, None]
        units = np.repeat(np.arange(len(both)), [len(part) for part in parts])
        return np.vstack(parts, dtype=float), units

    def _total_sensitivities(self, design: Array, units: Array, rng: np.random.Generator) -> Array:
        d, n = design.shape
        if self.classes is None:
            targets = self.y[None]
        else:
            targets = class_targets(self.classes, self.classes.max() + 1)
        weights = np.ones(n) if self.weights is None else self.weights / self.weights.mean()
        used = min(n, MAX_SAMPLES)
        folds = default_folds(used)
        roles = random_roles(n, folds, self.classes, None, rng)
        rank = default_rank(used, d)
        method = SelectionMethod("adaptive", "total", "penalized", None, rank, MAX_SAMPLES, folds)
        seed = int(rng.integers(2**62))
        settings = EliminationSettings(method, np.empty((0, 3)), np.zeros(d), None, 0, seed)
        path = Elimination(
            settings, TrainingSet(design, targets, self.classes, weights, roles, units)
        )
        totals = path.evaluate(np.arange(d), None).sensitivities
        return np.sqrt(np.bincount(units, totals**2))

    def _importances(self, design: Array, units: Array, rng: np.random.Generator) -> Array:
        model = clone(self.estimator)
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        model.set_params(**{name: int(rng.integers(2**31 - 1)) for name in unseeded})
        options = {}
        if self.weights is not None:
            prefix = f"{model.steps[-1][0]}__" if isinstance(model, Pipeline) else ""
            options[f"{prefix}sample_weight"] = self.weights
        with guard_filters():
            model.fit(design.T, self.y, **options)

        values = self._read(model, len(design))
        if values is None:
            filled = np.where(np.isnan(design), 0, design).T
            values = sensitivity(
                model, filled, "total", sample_weight=self.weights, feature_groups=units
            )
            return np.sqrt(np.bincount(units, values**2))
        if values.shape[-1:] != (len(design),) or not np.isfinite(values).all():
            raise ValueError(
                f"importance_getter must give a finite number for each of the {len(design)} "
                f"columns that the estimator saw; got the shape {values.shape}."
            )
        return np.bincount(units, np.abs(values).reshape(-1, len(design)).sum(axis=0))

    def _read(self, model: Any, d: int) -> Array | None:
        """The model's own importances, if it has one for each column."""
        getter = self.importance_getter
        if callable(getter):
            return np.asarray(getter(model), dtype=float)
        if getter != "auto":
            return np.asarray(attrgetter(getter)(model), dtype=float)
        while True:
            if hasattr(model, "best_estimator_"):
                model = model.best_estimator_
            elif isinstance(model, Pipeline) and all(map(_keeps_columns, model[:-1])):
                model = model[-1]
            else:
                break
        for name in ("coef_", "feature_importances_"):
            values = np.asarray(getattr(model, name, []), dtype=float)
            if values.shape[-1:] == (d,):
                return values
        return None


def _keeps_columns(step: Any) -> bool:
    return step is None or isinstance(step, str | OneToOneFeatureMixin)
