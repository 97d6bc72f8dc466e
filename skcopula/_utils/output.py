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

        return pd.DataFrame(rows, columns=names)
    if container == "polars":
        import polars as pl

        return pl.DataFrame(rows, schema=list(names), orient="row")
    return rows
