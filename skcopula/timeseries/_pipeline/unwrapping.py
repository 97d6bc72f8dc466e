"""Find the steps of a model inside scikit-learn's wrappers. What is not understood is an error."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import check_is_fitted

from ...copula._base import CopulaEstimator
from .._univariate.base import SeriesModel
from .filter_stage import FilterStage
from .row_stage import RowStage
from .stage import Branch, InSequence, SideBySide, Stage, as_input


def steps_of(model: Any, frozen: bool = False) -> Iterator[tuple[Any, bool]]:
    """The estimators in order, out of their pipelines and searches, and whether each is frozen."""
    if model is None or isinstance(model, str):  # "passthrough"
        return
    if isinstance(model, FrozenEstimator):
        yield from steps_of(model.estimator, True)
    elif isinstance(model, Pipeline):
        for _, step in model.steps:
            yield from steps_of(step, frozen)
    elif _is_search(model):
        check_is_fitted(model)
        if not hasattr(model, "best_estimator_"):
            raise ValueError(f"The search {type(model).__name__} needs refit=True to hold a model.")
        yield from steps_of(model.best_estimator_, frozen)
    elif not _is_identity(model):
        yield model, frozen


def _is_search(model: Any) -> bool:
    if isinstance(model, CopulaEstimator):
        return False
    return hasattr(model, "cv_results_") or all(hasattr(model, k) for k in ("refit", "cv"))


def _is_identity(step: Any) -> bool:
    """A fitted ColumnTransformer holds its "passthrough" in this form."""
    return isinstance(step, FunctionTransformer) and step.func is None


def in_sequence(steps: list[tuple[Any, bool]]) -> InSequence:
    return InSequence(tuple(_stage(step, frozen) for step, frozen in steps))


def _stage(step: Any, frozen: bool) -> Stage:
    if isinstance(step, SeriesModel):
        return FilterStage(step, step._ends(), frozen)
    if isinstance(step, ColumnTransformer):
        return _side_by_side(step, frozen)
    if hidden := next(_models_of_time(step), None):
        raise ValueError(
            f"The step {type(step).__name__} is not understood here: its {type(hidden).__name__} "
            "has a state that cannot be carried on. Filters may be inside a Pipeline, a "
            "ColumnTransformer, a FrozenEstimator or a search, and a copula must come last."
        )
    if not hasattr(step, "transform"):
        raise ValueError(
            f"The step {step!r} is not understood here. The model must be a time series estimator, "
            "or a Pipeline of filters, transformers and last a copula."
        )
    return RowStage(step)


def _models_of_time(item: Any, depth: int = 6) -> Iterator[Any]:
    """The filters and varying copulas anywhere inside an object."""
    if isinstance(item, SeriesModel):
        yield item
    elif isinstance(item, CopulaEstimator):
        if item._varies:
            yield item
    elif depth:
        if isinstance(item, list | tuple):
            parts = item
        elif isinstance(item, dict):
            parts = list(item.values())
        elif hasattr(item, "__self__"):  # a bound method, as in FunctionTransformer(f.transform)
            parts = [item.__self__]
        else:
            parts = list(getattr(item, "__dict__", {}).values()) if hasattr(item, "fit") else []
        for part in parts:
            yield from _models_of_time(part, depth - 1)


def _side_by_side(step: ColumnTransformer, frozen: bool) -> SideBySide:
    check_is_fitted(step)
    if step.transformer_weights:
        raise ValueError("A ColumnTransformer with transformer_weights is not understood here.")
    positions = as_input(step, np.arange(step.n_features_in_)[:, None])
    branches = []
    for name, transformer, columns in step.transformers_:
        outputs = step.output_indices_[name]
        if outputs.stop > outputs.start:
            inputs = np.ravel(_safe_indexing(positions, columns, axis=1)).tolist()
            stage = in_sequence(list(steps_of(transformer, frozen)))
            branches.append(Branch(stage, inputs, outputs))
    each = [SideBySide(step, (branch,)).sources() for branch in branches]
    if sum(map(len, each)) > len(set().union(*each)):
        raise ValueError(
            "The ColumnTransformer gives one column to two of its transformers, so the model has "
            "no single law for that column."
        )
    return SideBySide(step, tuple(branches))
