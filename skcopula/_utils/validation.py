"""Read tables and arguments, with errors that name the column or argument at fault."""

import datetime
import math
from collections.abc import Collection, Hashable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from .._cython.sorting import transpose
from .typing import Array, Table
from .warning_capture import guard_filters

MAX_VALUES = 250_000_000  # in one array that an argument asks for: 2 GB of doubles
MAX_RESAMPLES = 1_000_000  # of a bootstrap or a simulated test
_NOT_NUMBERS = (str, bytes, datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def column_names(X: Table, d: int) -> list[Any]:
    """The name of each column, or else its position."""
    return list(getattr(X, "columns", range(d)))


def fitted_names(estimator: Any) -> list[Any]:
    """The labels of the training columns, of any type, or else their positions."""
    if hasattr(estimator, "_column_labels"):
        return list(estimator._column_labels)
    return list(getattr(estimator, "feature_names_in_", range(estimator.n_features_in_)))


def share_features(source: Any, target: Any) -> Any:
    """Give target the feature count and names that source was fitted with."""
    target.n_features_in_ = source.n_features_in_
    for name in ("feature_names_in_", "_column_labels"):
        if hasattr(source, name):
            setattr(target, name, getattr(source, name))
    return target


def labels_of(names: Sequence[Any]) -> list[str]:
    """How messages refer to the columns."""
    return [f"column {name!r}" for name in names]


def first_few(items: Sequence[Any] | Array) -> str:
    """A list for a message, cut after five items."""
    rest = f" and {len(items) - 5:,} more" if len(items) > 5 else ""
    return ", ".join(map(str, items[:5])) + rest


def column_labels(X: Table, d: int) -> list[str]:
    return labels_of(column_names(X, d))


def read_columns(
    X: Table,
    estimator: Any = None,
    *,
    reset: bool = True,
    min_rows: int = 1,
    min_columns: int = 1,
    name: str = "X",
    missing: slice = slice(0),
    names: list[Any] | None = None,
) -> Array:
    """A fresh finite float64 copy of X in the kernels' layout, (d, n).

    With an estimator, its feature names and count are recorded or, without `reset`, checked.
    NaN is allowed in the columns `missing`. Messages call the columns `names`, by default X's own.
    """
    if missing != slice(0):
        X = _with_nan(X)
    _check_numeric(X, name)
    options = {
        "dtype": np.float64,
        "ensure_all_finite": False,
        "ensure_min_samples": min_rows,
        "ensure_min_features": min_columns,
    }
    if _is_plain(X, estimator, reset, min_rows, min_columns):
        table = X
        if estimator is not None:
            estimator.n_features_in_ = X.shape[1]
    else:
        with guard_filters():  # scikit-learn's checks swap the filters
            if estimator is None:
                table = check_array(X, input_name=name, **options)
            else:
                table = validate_data(estimator, X, reset=reset, **options)
    columns = transpose(table if table.flags.aligned else table.copy())
    finite = np.isfinite(columns)
    finite[missing] |= np.isnan(columns[missing])
    if not finite.all():
        j, row = np.argwhere(~finite)[0]
        labels = labels_of(names or column_names(X, len(columns)))
        raise ValueError(_missing(name, labels[j], row, columns[j, row]))
    return columns


def _is_plain(X: Table, estimator: Any, reset: bool, min_rows: int, min_columns: int) -> bool:
    """Whether scikit-learn's checks would pass X as it is. A vine would spend a tenth on them."""
    return (
        type(X) is np.ndarray
        and X.dtype == np.float64
        and X.ndim == 2
        and len(X) >= min_rows
        and X.shape[1] >= min_columns
        and not hasattr(estimator, "feature_names_in_")
        and (reset or X.shape[1] == getattr(estimator, "n_features_in_", None))
    )


def read_target(y: Any, estimator: Any, n: int) -> Array:
    """A finite float vector of n values."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    values = read_columns(column_or_1d(y, warn=True)[:, None], name="y")[0]
    if len(values) != n:
        raise ValueError(f"X has {n} rows, but y has {len(values)}.")
    return values


def read_transformed(X: Table, estimator: Any, on_cube: bool, gaps: bool = False) -> Array:
    """Read the argument of `inverse_transform`. It may be unnamed, as `transform` left it."""
    named = hasattr(X, "columns") and hasattr(estimator, "feature_names_in_")
    missing = slice(None) if gaps else slice(0)
    columns = read_columns(X, estimator if named else None, reset=False, missing=missing)
    if len(columns) != estimator.n_features_in_:
        raise ValueError(
            f"X has {len(columns)} features, but {type(estimator).__name__} is expecting "
            f"{estimator.n_features_in_} features as input."
        )
    if on_cube:
        remedy = "inverse_transform takes points of the unit cube."
        check_unit_interval(columns, labels_of(fitted_names(estimator)), True, remedy)
    return columns


def _with_nan(X: Table) -> Table:
    """Masked cells as NaN, for a reader that allows missing values."""
    return np.ma.filled(X.astype(float), np.nan) if np.ma.isMaskedArray(X) else X


def _missing(name: str, label: str, row: int, value: float = np.nan) -> str:
    kind = "a missing value (NaN)" if np.isnan(value) else "an infinite value"
    return f"{name} has {kind} in {label}, first at row {row}. Drop or impute those rows."


def _check_numeric(X: Table, name: str) -> None:
    """Refuse what a cast to float would misread: text, dates, categories and masked cells."""

    def refuse(label: str, kind: object) -> ValueError:
        return ValueError(
            f"{name} must be numeric, but {label} holds {kind} values. Drop or convert it."
        )

    def check_objects(label: str, values: Array) -> None:
        for row, value in enumerate(values):
            if isinstance(value, _NOT_NUMBERS):
                raise refuse(label, f"text or date ({type(value).__name__})")
            if type(value).__name__ == "NAType":
                raise ValueError(_missing(name, label, row))

    if hasattr(X, "columns") and hasattr(X, "dtypes"):
        for j, (label, dtype) in enumerate(zip(column_labels(X, 0), X.dtypes, strict=True)):
            if hasattr(dtype, "is_numeric"):  # polars
                if not (dtype.is_numeric() or str(dtype) == "Boolean"):
                    raise refuse(label, dtype)
            elif str(dtype) == "object":
                check_objects(label, X.iloc[:, j].to_numpy())
            elif dtype.kind not in "biufc":
                raise refuse(label, dtype)
    elif np.ma.is_masked(X) and X.ndim == 2:
        row, j = np.argwhere(X.mask)[0]
        raise ValueError(_missing(name, f"column {j}", row))
    elif not issparse(X) and (array := np.asarray(X)).ndim == 2 and array.size:
        if array.dtype.kind in "Mm":
            raise refuse("column 0", array.dtype)
        if array.dtype.kind in "OSU":
            for j, values in enumerate(np.asarray(X, dtype=object).T):
                check_objects(f"column {j}", values)


def check_varying(columns: Array, labels: list[str]) -> None:
    """Each column has two distinct values, NaN aside."""
    low = np.fmin.reduce(columns, axis=1)
    high = np.fmax.reduce(columns, axis=1)
    if np.isnan(low).any():
        raise ValueError(f"X has no value in {labels[np.isnan(low).argmax()]}. Drop it.")
    if (low == high).any():
        raise ValueError(
            f"X is constant in {labels[(low == high).argmax()]}, which therefore says nothing "
            "about dependence. Drop it."
        )


def check_unit_interval(columns: Array, labels: list[str], closed: bool, remedy: str) -> None:
    if columns.size == 0 or (columns.min() > 0 and columns.max() < 1):
        return
    low = np.fmin.reduce(columns, axis=1)
    high = np.fmax.reduce(columns, axis=1)
    outside = (low < 0) | (high > 1) if closed else (low <= 0) | (high >= 1)
    if outside.any():
        j = outside.argmax()
        raise ValueError(
            f"Values must lie {'in [0, 1]' if closed else 'strictly inside (0, 1)'}, but "
            f"{labels[j]} runs from {low[j]:g} to {high[j]:g}. {remedy}"
        )


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not (value is None or np.isscalar(value)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_count(name: str, value: Any, minimum: int, maximum: int | None = None) -> int:
    """An integer argument. One that sets the time or the memory of a call has a `maximum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    if maximum is not None and int(value) > maximum:
        raise ValueError(f"{name} is limited to {maximum:,}; got {int(value):,}.")
    return int(value)


def check_array_size(
    name: str, shape: Sequence[int], remedy: str = "Ask for fewer at a time."
) -> None:
    """Refuse, before it is allocated, an array whose shape follows from the argument `name`."""
    if math.prod(map(int, shape)) > MAX_VALUES:
        lengths = " x ".join(f"{int(length):,}" for length in shape)
        raise ValueError(
            f"{name} calls for an array of {lengths} values, and one array is limited to "
            f"{MAX_VALUES:,}. {remedy}"
        )


def check_width(who: str, d: int, maximum: int) -> None:
    """Refuse a table with too many columns, for work that grows with their square or cube."""
    if d > maximum:
        raise ValueError(
            f"X has {d:,} columns, and {who} is limited to {maximum:,}. Select fewer, or transpose "
            "X if its rows are the variables."
        )


def are_whole(x: Array) -> bool:
    """From 2**52 on every float is whole, which then says nothing about the data."""
    return bool((x == np.rint(x)).all() and np.abs(x).max(initial=0) < 2**52)


def read_pair(name: str, value: Any) -> tuple[int, int]:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a pair of integers, such as (1, 1); got {value!r}.")
    return check_count(name, value[0], 0), check_count(name, value[1], 0)


def column_positions(argument: str, chosen: Any, names: list[Any]) -> list[int]:
    """Of the columns that an argument lists by label or position.

    A label always wins. Positions serve only if no label could be taken for one.
    """
    positional = not any(_is_position(name, len(names)) for name in names)
    positions = []
    for item in [chosen] if np.isscalar(chosen) else chosen:
        if isinstance(item, Hashable) and not isinstance(item, bool) and item in names:
            positions.append(names.index(item))
        elif positional and _is_position(item, len(names)):
            positions.append(int(item))  # type: ignore[arg-type]
        else:
            more = " and more" if len(names) > 20 else ""
            raise ValueError(
                f"{argument} has {item!r}, which is neither the name nor the position of a column "
                f"of X. Those are {names[:20]}{more}."
            )
    return positions


def _is_position(item: Any, d: int) -> bool:
    is_whole = isinstance(item, int | np.integer) and not isinstance(item, bool)
    return is_whole and bool(0 <= item < d)


def check_between(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise ValueError(
            f"{name} must be a number strictly between {low} and {high}; got {value!r}."
        )
    return float(value)
