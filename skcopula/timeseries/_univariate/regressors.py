"""Exogenous regressors: columns of X at a fit, and a table of their own for the coming rows."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._utils.typing import Array, Params, Table
from ..._utils.validation import read_columns
from ...exceptions import DataWarning


def read_future(exog: Table, names: Sequence[Any], horizon: int) -> Array:
    """The (regressors, horizon) coming values. Labels are matched to the names."""
    wanted = f"exog must hold the regressors {list(names)} for these {horizon} rows"
    if exog is None:
        raise ValueError(f"{wanted}; got none.")
    labels = list(exog.keys() if hasattr(exog, "keys") else getattr(exog, "columns", ()))
    named = all(isinstance(name, str) for name in names)
    if set(names) <= set(labels) and (named or isinstance(exog, Mapping)):
        columns = [np.asarray(exog[name]) for name in names]
        if any(column.shape not in ((), (horizon,)) for column in columns):
            raise ValueError(f"{wanted}; got the shapes {[column.shape for column in columns]}.")
        exog = np.column_stack([np.broadcast_to(column, horizon) for column in columns])
    elif isinstance(exog, Mapping):
        raise ValueError(f"{wanted}; got the keys {labels}.")
    elif np.ndim(exog) == 1 and 1 in (len(names), horizon):
        exog = np.reshape(np.asarray(exog), (-1, 1) if len(names) == 1 else (1, -1))
    elif named and any(isinstance(label, str) for label in labels):
        message = f"exog has the columns {labels}, which are taken in order to be {list(names)}."
        warnings.warn(message, DataWarning, stacklevel=4)
    if np.shape(exog) != (horizon, len(names)):
        raise ValueError(f"{wanted}; got the shape {np.shape(exog)}.")
    return read_columns(exog, name="exog")


def check_regressors(series: Array, regressors: Array, labels: Sequence[str]) -> None:
    """A regressor may be missing only on rows where every series is."""
    unknown = np.isnan(regressors) & ~np.isnan(series).all(axis=0)
    if unknown.any():
        k, row = np.argwhere(unknown)[0]
        raise ValueError(
            f"X has a missing value (NaN) in the regressor {labels[k]}, first at row {row}, where "
            "a series is observed. Fill it, with 0 if it is the return of a closed market."
        )


def offsets(fit: Params, data: Array) -> Array:
    """The part of each row's mean that is not lagged. A missing regressor is at its mean."""
    params = fit["params"]
    if "exog" not in params:
        return np.full(data.shape[1], params["const"])
    usual = np.reshape(fit.get("exog_means", 0.0), (-1, 1))
    return params["const"] + params["exog"] @ np.where(np.isnan(data[1:]), usual, data[1:])
