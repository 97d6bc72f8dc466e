"""Read tables that hold categories, text labels and gaps, as columns of floats, and write them.

A level is coded by its position in the column's `categories`, and a gap is NaN.
"""

import datetime
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import issparse
from sklearn.utils.validation import validate_data

from .typing import Array, Table
from .validation import column_names, fitted_names, labels_of, read_columns

Categories: TypeAlias = list[Array | None]  # for each column its levels, or None if it is numeric

UNSEEN = -1.0  # the code of a level that the training rows lacked
MAX_LEVELS = 1000

_NONE = np.array(None)
_NUMBERS = (Real, np.bool_, Decimal)
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
_WRITTEN_DATE = re.compile(r"(\d{4}([-/])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4})([ T].*)?")


@dataclass(frozen=True)
class CodedTable:
    """`columns` is (d, n). The levels of an `unordered` column are in order of first appearance."""

    columns: Array
    names: list[Any]
    categories: Categories
    unordered: list[int]


@dataclass(frozen=True)
class _Column:
    """Floats, or objects with None for a gap. Only an ordered column declares its levels."""

    values: Array
    declared: list[Any] | None = None

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype != object


def read_table(
    X: Table, estimator: Any = None, *, min_rows: int = 2, min_columns: int = 1
) -> CodedTable:
    """Read training rows. An estimator gets the number and the labels of their columns."""
    parts = _split(X)
    names = list(X.columns) if _is_frame(X) else None
    categories: Categories = []
    unordered = []
    values = X
    if parts is not None:
        labels = labels_of(column_names(X, len(parts)))
        categories = [_levels(*each) for each in zip(parts, labels, strict=True)]
        unordered = [j for j, p in enumerate(parts) if not p.is_numeric and p.declared is None]
        values = np.column_stack([_codes(*each) for each in zip(parts, categories, strict=True)])
    limits: dict[str, Any] = {"min_rows": min_rows, "min_columns": min_columns}
    if names is None:
        columns = read_columns(values, estimator, missing=slice(None), **limits)
    else:
        columns = read_columns(values, missing=slice(None), names=names, **limits)
    if estimator is not None:
        record_labels(names, estimator)
    d = len(columns)
    return CodedTable(columns, names or list(range(d)), categories or [None] * d, unordered)


def read_like(X: Table, estimator: Any, categories: Categories) -> Array:
    """The (d, n) columns of new rows, coded as the estimator's training rows were."""
    order = _match_labels(X, estimator) if _is_frame(X) else None
    coded = any(levels is not None for levels in categories)
    parts = _split(X)
    if parts is None and not coded:
        columns = read_columns(X, None if order else estimator, reset=False, missing=slice(None))
        return columns[order] if order else columns

    parts = parts or [_Column(x) for x in read_columns(X, missing=slice(None))]
    if len(parts) != len(categories):
        raise ValueError(
            f"X has {len(parts)} features, but {type(estimator).__name__} is expecting "
            f"{len(categories)} features as input."
        )
    parts = [parts[j] for j in order] if order else parts
    names = fitted_names(estimator)
    values = [_recode(*each) for each in zip(parts, categories, labels_of(names), strict=True)]
    return read_columns(np.column_stack(values), missing=slice(None), names=names)


def write_rows(columns: Array, categories: Categories) -> Array:
    """(n, d) rows with levels in place of their codes: objects, if there are any levels."""
    if all(levels is None for levels in categories):
        return columns.T
    rows = columns.T.astype(object)
    for j, levels in enumerate(categories):
        if levels is not None:
            known = ~np.isnan(columns[j])
            rows[known, j] = levels[np.rint(columns[j, known]).astype(np.intp)]
    return rows


def code_levels(values: Any, levels: Array) -> Array:
    """The position of each value among the levels: NaN for a gap, and UNSEEN for a new level."""
    positions = {level: float(k) for k, level in enumerate(levels)}
    values = list(values)
    codes = {v: np.nan if _is_gap(v) else positions.get(v, UNSEEN) for v in set(values)}
    return np.array([codes[value] for value in values])


def _is_frame(X: Table) -> bool:
    return hasattr(X, "columns") and hasattr(X, "dtypes")


def record_labels(names: list[Any] | None, estimator: Any) -> None:
    """Keep the labels of the training columns, whatever their type. None is for an array."""
    vars(estimator).pop("_column_labels", None)
    if names is None:
        return
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"X has more than one column {repeated!r}. Rename or drop one of them.")
    if all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)
    else:  # scikit-learn knows only text labels
        vars(estimator).pop("feature_names_in_", None)
        estimator._column_labels = names
    estimator.n_features_in_ = len(names)


def _match_labels(X: Table, estimator: Any) -> list[int]:
    """The position in X of each training column."""
    found = list(X.columns)
    wanted = fitted_names(estimator)
    if found == wanted:
        return list(range(len(found)))
    if hasattr(estimator, "_column_labels"):
        if len(found) == len(wanted) and set(found) == set(wanted):
            return [found.index(name) for name in wanted]
        if wanted != list(range(len(wanted))):  # which pandas gives to any unnamed table
            raise ValueError(f"X has the columns {found}, but those seen in fit were {wanted}.")
    validate_data(estimator, X, reset=False, skip_check_array=True)
    return list(range(len(found)))


def _split(X: Table) -> list[_Column] | None:
    """The columns one by one, or None for a table that needs no coding."""
    if _is_frame(X):
        labels = labels_of(X.columns)
        if not hasattr(X, "iloc"):
            return list(_other_columns(X, labels)) or None
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biufc" for dtype in X.dtypes):
            return None
        return [_pandas_column(X.iloc[:, j], label) for j, label in enumerate(labels)]
    if issparse(X) or np.ma.isMaskedArray(X):
        return None
    array = np.asarray(X)
    if array.ndim != 2 or array.size == 0 or array.dtype.kind not in "OSU":
        return None
    columns = np.asarray(X, dtype=object).T
    return [_from_objects(values, f"column {j}") for j, values in enumerate(columns)]


def _pandas_column(series: Any, label: str) -> _Column:
    dtype = series.dtype
    if dtype.kind in "biuf":
        return _Column(series.to_numpy(dtype=float, na_value=np.nan))
    if dtype.kind in "Mmc" or str(dtype).startswith("period"):
        raise _refusal(label, dtype)
    values: Any = np.where(series.isna(), _NONE, series.to_numpy(dtype=object))
    if str(dtype) == "category":
        return _Column(values, list(dtype.categories) if dtype.ordered else None)
    return _from_objects(values, label)


def _other_columns(X: Table, labels: list[str]) -> Iterator[_Column]:
    import narwhals.stable.v1 as nw

    frame = nw.from_native(X, eager_only=True)
    for name, label in zip(frame.columns, labels, strict=True):
        series = frame[name]
        if series.dtype.is_numeric() or series.dtype == nw.Boolean:
            yield _Column(series.cast(nw.Float64).to_numpy())
        elif series.dtype == nw.Enum:
            levels = series.to_native().dtype.categories.to_list()  # only polars has an Enum
            yield _Column(_objects(series.to_list()), levels)
        else:
            yield _from_objects(_objects(series.to_list()), label)


def _objects(values: Any) -> Array:
    return np.fromiter(values, dtype=object, count=len(values))


def _is_gap(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _from_objects(values: Array, label: str) -> _Column:
    """Numbers are numbers, however they are held."""
    if set(map(type, values)) <= {str, type(None)} and any(values):  # plain text, the usual case
        return _Column(values)
    values = _objects([None if _is_gap(value) else value for value in values])
    kinds = {type(value) for value in values} - {type(None)}
    odd = [k for k in kinds if issubclass(k, _TIMES) or not issubclass(k, Hashable)]
    if odd:
        raise _refusal(label, odd[0].__name__)
    numeric = [issubclass(kind, _NUMBERS) for kind in kinds]
    if all(numeric):
        return _Column(values.astype(float))
    if any(numeric):
        text = next(v for v in values if v is not None and not isinstance(v, _NUMBERS))
        raise ValueError(
            f"X mixes numbers with text, such as {text!r}, in {label}. Mark missing values by NaN, "
            "or make the column categorical."
        )
    return _Column(values)


def _refusal(label: str, kind: object) -> ValueError:
    return ValueError(
        f"X must hold numbers or categories, but {label} holds {kind} values. Drop it, or turn it "
        "into numbers, such as days since a date."
    )


def _levels(column: _Column, label: str) -> Array | None:
    if column.is_numeric:
        return None
    if column.declared is not None:
        return _objects(column.declared)
    seen = [value for value in column.values if value is not None]
    levels = list(dict.fromkeys(seen))
    if levels and all(isinstance(v, _TIMES) or _WRITTEN_DATE.fullmatch(str(v)) for v in levels):
        raise _refusal(label, "date")
    if len(levels) > min(MAX_LEVELS, max(len(seen) / 2, 20)) or len(levels) == len(seen) > 9:
        raise ValueError(
            f"{label} has {len(levels)} distinct labels in {len(seen)} rows, like an identifier or "
            "free text. Drop it, group its labels, or convert it if it holds numbers."
        )
    return _objects(levels)


def _codes(column: _Column, levels: Array | None) -> Array:
    return column.values if levels is None else code_levels(column.values, levels)


def _recode(column: _Column, levels: Array | None, label: str) -> Array:
    if levels is None and not column.is_numeric:
        column = _from_objects(column.values, label)
        if not column.is_numeric:
            raise ValueError(f"{label} was numeric in fit, but now holds text or categories.")
    codes = _codes(column, levels)
    was_text = levels is not None and isinstance(levels[0], str)
    if was_text and column.is_numeric and (codes == UNSEEN).any():
        raise ValueError(f"{label} held text labels in fit, but now holds numbers.")
    return codes
