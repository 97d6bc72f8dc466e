"""Write the imputer's coded columns as the table that its user expects."""

from typing import Any

import numpy as np
from sklearn import get_config

from ..._utils.tables import UNSEEN, Categories, write_rows
from ..._utils.typing import Array, Table
from ..._utils.validation import fitted_names


def as_output(imputer: Any, X: Table, columns: Array, categories: Categories) -> Any:
    """An array, or the container that `set_output` chose. X supplies new levels and types."""
    coded = [j for j, levels in enumerate(categories) if levels is not None]
    new = {j: columns[j] == UNSEEN for j in coded}
    rows = write_rows(columns, categories)
    names = fitted_names(imputer)
    found = list(getattr(X, "columns", []))
    places = (
        [found.index(name) for name in names] if set(found) == set(names) else range(len(names))
    )
    if any(unseen.any() for unseen in new.values()):
        given = np.asarray(X, dtype=object)
        for j, unseen in new.items():
            rows[unseen, j] = given[unseen, places[j]]

    chosen = getattr(imputer, "_sklearn_output_config", {})
    container = chosen.get("transform", get_config()["transform_output"])
    if container == "default":
        return rows
    # Column by column, as one array of objects would make every column of a frame one of objects.
    values = [rows[:, j] if j in new else x for j, x in enumerate(columns)]
    labels = list(imputer.get_feature_names_out())
    source = type(X).__module__.partition(".")[0]
    dtypes = {j: list(X.dtypes)[places[j]] for j in coded} if source == container else {}
    if container == "pandas":
        return _pandas_frame(values, labels, dtypes, X.index if source == "pandas" else None)
    return _polars_frame(values, labels, dtypes) if container == "polars" else rows


def _pandas_frame(
    values: list[Array], labels: list[str], dtypes: dict[int, Any], index: Any
) -> Any:
    import pandas as pd

    series = [pd.Series(x, index) for x in values]
    for j, dtype in dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            # A filled level may be one that these rows do not declare.
            more = [level for level in series[j].dropna().unique() if level not in dtype.categories]
            wider = pd.CategoricalDtype([*dtype.categories, *more], dtype.ordered)
            series[j] = series[j].astype(wider if more else dtype)
        elif isinstance(dtype, pd.StringDtype):
            series[j] = series[j].astype(dtype)
    arrays = {label: each.array for label, each in zip(labels, series, strict=True)}
    return pd.DataFrame(arrays, index)


def _polars_frame(values: list[Array], labels: list[str], dtypes: dict[int, Any]) -> Any:
    import polars as pl

    series = []
    for j, (label, x) in enumerate(zip(labels, values, strict=True)):
        if x.dtype != object:
            series.append(pl.Series(label, x))
            continue
        levels = [level if level == level else None for level in x]
        dtype = dtypes.get(j)
        declared = isinstance(dtype, pl.Enum) and set(levels) <= {*dtype.categories, None}
        series.append(
            pl.Series(label, levels, dtype if declared or dtype == pl.Categorical else None)
        )
    return pl.DataFrame(series)
