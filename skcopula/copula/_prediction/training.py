"""What the predictors share in reading a training table, and in splitting it into folds."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._utils.persistence import StoredEstimator
from ..._utils.random import generator
from ..._utils.tables import Categories, CodedTable, read_table
from ..._utils.typing import Array, Table
from ..._utils.validation import check_width, column_positions
from ..._utils.warning_capture import collect_warnings
from ..._utils.weights import are_counts
from ...preprocessing import MarginalTransformer
from .._base import CopulaEstimator
from .._parametric import ParametricCopula
from .._sample import Sample

FOLDS = 5
MAX_COLUMNS = 5000  # a fit factorises their correlation matrix many times


class TablePredictor(StoredEstimator):
    """Takes categories and gaps. `_categories` codes new rows."""

    _categories: Categories

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        if self._fitted_attribute() not in state:
            return state
        return state | {"discrete": False, "_categories": [None] * state["n_features_in_"]}

    def _read_training_table(self, X: Table) -> CodedTable:
        table = read_table(X, self)
        check_width(type(self).__name__, len(table.columns), MAX_COLUMNS)
        return table

    def _fitted_attribute(self) -> str:
        """The one that a fit sets last."""
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, self._fitted_attribute())


def take_rows(table: CodedTable, rows: Array) -> CodedTable:
    """The rows that a mask marks. Unordered levels that they lack are forgotten."""
    if rows.all():
        return table
    columns = np.ascontiguousarray(table.columns[:, rows])
    categories = list(table.categories)
    for j in table.unordered:
        seen = ~np.isnan(columns[j])
        codes, first, inverse = np.unique(columns[j, seen], return_index=True, return_inverse=True)
        order = np.argsort(first)
        columns[j, seen] = np.argsort(order)[inverse]
        categories[j] = table.categories[j][codes[order].astype(np.intp)]  # type: ignore[index]
    return replace(table, columns=columns, categories=categories)


def with_weight(table: CodedTable, weights: Array | None) -> tuple[CodedTable, Array | None]:
    """Without the rows whose weight is zero."""
    if weights is None:
        return table, None
    positive = weights[weights > 0]
    if len(positive) < 2:
        raise ValueError("sample_weight leaves only one sample, which is too few to learn from.")
    return take_rows(table, weights > 0), None if (positive == 1).all() else positive


def take_columns(table: CodedTable, kept: Array) -> CodedTable:
    """The columns that a mask marks."""
    if kept.all():
        return table
    positions = np.flatnonzero(kept).tolist()
    return CodedTable(
        table.columns[kept],
        [table.names[j] for j in positions],
        [table.categories[j] for j in positions],
        [k for k, j in enumerate(positions) if j in table.unordered],
    )


def varying(columns: Array) -> Array:
    """Which columns hold two distinct values. The others say nothing about the rest of a row."""
    return np.fmin.reduce(columns, axis=1) < np.fmax.reduce(columns, axis=1)


def is_auto(discrete: Any) -> bool:
    return isinstance(discrete, str) and discrete == "auto"


def read_discrete(discrete: Any, names: list[Any]) -> Any:
    """The argument `discrete` as "auto", True, False, or a flag for each column."""
    if is_auto(discrete) or isinstance(discrete, bool | np.bool_):
        return discrete
    if isinstance(discrete, str) or not np.iterable(discrete):
        raise ValueError(f'discrete must be "auto", False or a list of columns; got {discrete!r}.')
    items = list(discrete)
    if len(items) == len(names) and all(isinstance(item, bool | np.bool_) for item in items):
        return items
    chosen = column_positions("discrete", items, names)
    return [j in chosen for j in range(len(names))]


def margins_of(
    estimator: CopulaEstimator, discrete: Any, names: list[Any], kept: Array
) -> MarginalTransformer:
    """Unfitted margins for the kept columns, as an inner estimator would choose them.

    The predictor's `discrete` prevails, unless it is "auto".
    """
    if is_auto(discrete):
        discrete = getattr(estimator, "discrete", False)
    if is_auto(discrete) and estimator._points_only:
        discrete = False
    margins = clone(estimator)._new_margins(discrete)
    margins.discrete = read_discrete(margins.discrete, names)
    if not kept.all():
        for name, setting in margins.get_params().items():
            setattr(margins, name, _for_columns(name, setting, names, kept))
    margins.n_features_in_ = int(kept.sum())
    return margins


def _for_columns(name: str, setting: Any, names: list[Any], kept: Array) -> Any:
    """A setting with an entry for each column, less those of the columns that are left out."""
    if isinstance(setting, Mapping):
        entries = zip(column_positions(name, list(setting), names), setting.values(), strict=True)
        return {names[j]: value for j, value in entries if kept[j]}
    if isinstance(setting, str) or not isinstance(setting, Sequence | np.ndarray):
        return setting
    is_one_pair = name == "bounds" and not any(map(np.iterable, setting))
    if is_one_pair or len(setting) != len(names):
        return setting
    return [value for value, keep in zip(setting, kept, strict=True) if keep]


def per_column(setting: Any, j: int, names: list[Any]) -> Any:
    """One column's entry of the argument `margins`."""
    if isinstance(setting, Mapping):
        return list(setting.values())[column_positions("margins", list(setting), names).index(j)]
    is_list = isinstance(setting, Sequence | np.ndarray) and not isinstance(setting, str)
    return setting[j] if is_list else setting


@contextmanager
def in_class(name: Any, size: int, notes: list[Warning]) -> Iterator[list[Warning]]:
    """Name the class in errors. Warnings, raised or added to the given list, go to `notes`."""
    try:
        with collect_warnings() as caught:
            yield caught
    except ValueError as error:
        raise ValueError(f"In the class {name!r}, of {size} rows: {error}") from error
    notes += [type(note)(f"In the class {name!r}: {note}") for note in caught]


def gaussian_for_points(sample: Sample) -> ParametricCopula | None:
    """A Gaussian copula, shrunk if its correlation matrix would be singular.

    None if the sample needs the EM algorithm instead.
    """
    if sample.boxes is not None:
        return None
    if sample.size > 2 * sample.points.dim:
        scores = sample.points.normal_scores()
        if np.linalg.eigvalsh(np.cov(scores, aweights=sample.weights))[0] > 1e-8:
            return ParametricCopula(discrete=False)
    if sample.weights is None or (are_counts(sample.weights) and sample.size < 1e6):
        return ParametricCopula(method="shrinkage", discrete=False)
    return None


def folds(
    columns: Array, weights: Array, strata: Array, enough: float
) -> Iterator[tuple[Array, Array]]:
    """The rows' weights in training and held out, until a share `enough` of them has been held out.

    The split does not depend on the order of the rows, or on whether weights stand for repeats.
    """
    n = len(weights)
    keys = np.vstack([strata, np.nan_to_num(columns, nan=np.inf)])
    order = np.lexsort(keys)
    held = np.zeros((FOLDS, n))
    rng = generator(0)
    if are_counts(weights):
        # Equal rows are gathered in the first of them. Their copies then go their own ways.
        ordered = keys[:, order]
        starts = np.flatnonzero(np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)))
        counts = np.add.reduceat(weights[order], starts)
        repeated = counts > 1
        shares = np.full(FOLDS, 1 / FOLDS)
        split = rng.multinomial(np.minimum(counts[repeated], 2**53).astype(np.int64), shares)
        held[:, order[starts[repeated]]] = split.T
        order = order[starts[~repeated]]

    # The other rows are shuffled and dealt out, one stratum after another.
    order = rng.permutation(order)
    _, first, inverse = np.unique(strata[order], return_index=True, return_inverse=True)
    order = order[np.argsort(first[inverse], kind="stable")]
    held[np.arange(len(order)) % FOLDS, order] = weights[order]
    for fold in range(int(np.clip(np.ceil(enough * FOLDS), 1, FOLDS))):
        training = np.delete(held, fold, axis=0).sum(axis=0)
        if held[fold].any() and training.any():
            yield training, held[fold]
