"""Match weights to assets by name, and series to each other by date."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._utils.typing import Array, Table
from .._utils.validation import read_columns
from ..exceptions import DataWarning
from ._named_array import Scenarios


def read_vector(name: str, values: Any, n: int | None = None, gaps: bool = False) -> Array:
    table = values if np.ndim(values) == 2 else np.asanyarray(values).reshape(-1, 1)
    columns = read_columns(table, name=name, missing=slice(None) if gaps else slice(0))
    if len(columns) != 1:
        raise ValueError(f"{name} must be one series, but has {len(columns)} columns.")
    if n not in (None, columns.shape[1]):
        raise ValueError(f"{name} must have {n} values; got {columns.shape[1]}.")
    return columns[0]


def asset_names(table: Table) -> list[Any] | None:
    if isinstance(table, Scenarios):
        return table.names
    return list(table.columns) if hasattr(table, "columns") else None


def in_column_order(argument: str, values: Any, names: Sequence[Any] | None, d: int) -> Any:
    """A Series or a dict as a list, in the order of the columns. Anything else stays as it is."""
    if not hasattr(values, "keys"):
        return values
    labels = list(values.keys())
    positions = list(range(d))
    if len(set(labels)) == len(labels):
        for known in (names, positions):
            if known is not None and set(labels) == set(known):
                return [values[label] for label in known]
    if names is not None and list(names) != positions:
        raise ValueError(f"{argument} must name each of the columns {list(names)}; got {labels}.")
    warnings.warn(
        f"{argument} has the labels {labels}, but the columns have no names to match them to. They "
        "are applied in this order. Fit the model to a DataFrame, or pass one here.",
        DataWarning,
        stacklevel=5,
    )
    return list(values.values()) if isinstance(values, Mapping) else np.asarray(values)


def read_weights(weights: Any, names: Sequence[Any] | None, d: int) -> Array:
    if hasattr(weights, "columns"):  # a table of one row, or of one column
        weights = weights.squeeze() if hasattr(weights, "iloc") else weights.row(0, named=True)
    return read_vector("weights", in_column_order("weights", weights, names, d), d)


def _row_labels(values: Any) -> Any:
    """The index of a pandas object or the keys of a dict, unless they only count the rows."""
    if issparse(values) or not (hasattr(values, "iloc") or isinstance(values, Mapping)):
        return None
    import pandas as pd

    index = pd.Index(list(values)) if isinstance(values, Mapping) else values.index
    return None if index.equals(pd.RangeIndex(len(index))) else index


def aligned(series: dict[str, Any], partial: bool = False) -> tuple[list[Any], Any]:
    """The series on the same rows, matched by their labels, and those labels if there are any.

    With `partial`, one may cover only some of the rows, as forecasts cover only the later returns.
    """
    indexes = {name: _row_labels(values) for name, values in series.items()}
    if all(index is None for index in indexes.values()):
        return [list(v.values()) if type(v) is dict else v for v in series.values()], None
    import pandas as pd

    series = {k: pd.Series(v) if isinstance(v, Mapping) else v for k, v in series.items()}
    labelled = {name: v.index for name, v in series.items() if hasattr(v, "iloc")}
    if any(index.dtype.kind not in "iu" for index in labelled.values()):
        labelled = {name: index for name, index in labelled.items() if indexes[name] is not None}
    first, *others = labelled.values()
    if all(first.equals(index) for index in others):
        return list(series.values()), first

    names = " and ".join(labelled)
    lengths = [len(index) for index in labelled.values()]
    unique = all(index.is_unique for index in labelled.values())
    shared = first
    for index in others:
        shared = shared[shared.isin(index)]
    if not unique or len(shared) < max(lengths):
        if len(set(lengths)) == 1 and all(index.dtype.kind in "iu" for index in labelled.values()):
            # Row numbers are often left over from a selection, and mean nothing.
            message = f"The row numbers of {names} differ. They are paired by position."
            warnings.warn(message, DataWarning, stacklevel=4)
            return list(series.values()), None
        if not unique:
            raise ValueError(f"The labels of {names} differ and repeat, so they cannot be matched.")
        if len(shared) == 0 or not partial:
            raise ValueError(
                f"{names} are matched by their labels, but share only {len(shared)} of "
                f"{max(lengths)}. To pair them by position, pass arrays."
            )
    if len(shared) < min(lengths):
        warnings.warn(
            f"{names} have {lengths} rows, and only the {len(shared)} dates that they share are "
            "used. A forecast must carry the date of the return that it is for.",
            DataWarning,
            stacklevel=4,
        )
    for name, values in series.items():
        if name not in labelled and np.ndim(values):
            raise ValueError(f"{names} are matched by their labels, so {name} needs them too.")
    return [v.loc[shared] if name in labelled else v for name, v in series.items()], shared
