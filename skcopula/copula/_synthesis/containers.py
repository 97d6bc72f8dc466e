"""Put drawn columns into a table of the same kind, with the same dtypes, as the real one."""

from typing import Any

import numpy as np

from ..._utils.typing import Array, Table


def empty_like(X: Table) -> Any:
    """The table without its rows."""
    if hasattr(X, "iloc"):
        return X.iloc[:0].reset_index(drop=True).copy()
    if hasattr(X, "columns"):
        return X.clear()
    rows = np.asarray(X)
    # NumPy would turn a nested list of numbers and text into text alone.
    is_mixed = rows.dtype.kind in "SU" and not isinstance(X, np.ndarray)
    return np.empty((0, rows.shape[1]), dtype=object if is_mixed else rows.dtype)


def number_types(X: Table, columns: Array) -> list[str]:
    """Whether each column's numbers are "bool", "int" or "float", which objects hide."""
    cells: Any = getattr(X, "iat", X) if hasattr(X, "columns") else np.asarray(X, dtype=object)
    kinds = []
    for j, x in enumerate(columns):
        value = cells[int(np.argmin(np.isnan(x))), j]
        if isinstance(value, bool | np.bool_):
            kinds.append("bool")
        else:
            is_whole = isinstance(value, int | np.integer) and not (x[~np.isnan(x)] % 1).any()
            kinds.append("int" if is_whole else "float")
    return kinds


def as_objects(x: Array, levels: Array | None, kind: str) -> Array:
    """A coded column as Python values, with None for a gap."""
    values = np.full(len(x), None, dtype=object)
    seen = ~np.isnan(x)
    values[seen] = x[seen].astype(kind) if levels is None else levels[x[seen].astype(np.intp)]
    return values


def fill(empty: Any, columns: list[Array]) -> Table:
    """A table like the empty one, from columns of objects."""
    if hasattr(empty, "iloc"):
        import pandas as pd

        series = [
            pd.Series(_with_nan(x), dtype=object).astype(dtype)
            for x, dtype in zip(columns, empty.dtypes, strict=True)
        ]
        return pd.concat(series, axis=1).set_axis(empty.columns, axis=1)
    if hasattr(empty, "columns"):
        lists = {name: x.tolist() for name, x in zip(empty.columns, columns, strict=True)}
        return type(empty)(lists, schema=empty.schema, strict=False)
    return np.column_stack([_with_nan(x) for x in columns]).astype(empty.dtype)


def _with_nan(values: Array) -> Array:
    return np.where([value is None for value in values], np.nan, values)
