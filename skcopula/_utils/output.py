"""Return drawn rows in the container that `set_output` chose."""

from collections.abc import Sequence
from typing import Any

from sklearn import get_config

from .typing import Array


def as_container(estimator: Any, rows: Array, names: Sequence[str] | Array) -> Any:
    chosen = getattr(estimator, "_sklearn_output_config", {})
    container = chosen.get("transform", get_config()["transform_output"])
    if container == "pandas":
        import pandas as pd

        labels = getattr(estimator, "_column_labels", names)
        return pd.DataFrame(rows, columns=labels).infer_objects()
    if container == "polars":
        import polars as pl

        values = rows.tolist() if rows.dtype == object else rows
        return pl.DataFrame(values, schema=list(names), orient="row")
    return rows
