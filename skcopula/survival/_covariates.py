"""Read covariates, and choose and check the columns of each regression."""

from typing import Any

import numpy as np

from .._utils.typing import Array, Table
from .._utils.validation import column_positions, fitted_names, labels_of, read_columns


def read_covariates(X: Table, estimator: Any, n: int | None = None, reset: bool = False) -> Array:
    """X as (n, d). It may have no columns, and None stands for that."""
    if X is None or (hasattr(X, "shape") and tuple(X.shape[1:]) == (0,)):
        if reset:
            estimator.n_features_in_ = 0
            vars(estimator).pop("feature_names_in_", None)
        elif estimator.n_features_in_:
            raise ValueError(
                f"X has 0 features, but {type(estimator).__name__} is expecting "
                f"{estimator.n_features_in_} features as input."
            )
        rows = np.empty(((1 if n is None else n) if X is None else X.shape[0], 0))
    else:
        rows = read_columns(X, estimator, reset=reset, min_rows=1 + reset).T
    if n is not None and len(rows) != n:
        raise ValueError(f"X has {len(rows)} rows, but y has {n}.")
    return rows


def choose_columns(estimator: Any, argument: str | None, X: Array) -> Array:
    """The positions of the columns that an argument lists by name or position; None means all."""
    names = fitted_names(estimator)
    chosen = None if argument is None else getattr(estimator, argument)
    if chosen is None:
        chosen = range(len(names))
    positions = column_positions(str(argument), chosen, names)
    remedy = "Drop it" + (f", or leave it out of {argument}." if argument else ".")
    _check_independent(X[:, positions], labels_of([names[j] for j in positions]), remedy)
    return np.array(positions, dtype=int)


def _check_independent(X: Array, labels: list[str], remedy: str) -> None:
    n, d = X.shape
    if d >= n:
        raise ValueError(
            f"A regression on {d} columns needs more than {n} rows. Select or combine columns "
            "first, for example with CompoundCovariate."
        )
    constant = np.ptp(X, axis=0) == 0
    if constant.any():
        j = constant.argmax()
        raise ValueError(f"X is constant in {labels[j]}, which the baseline absorbs. {remedy}")
    centered = X - X.mean(axis=0)
    r: Any = np.linalg.qr(centered / np.linalg.norm(centered, axis=0), mode="r")
    dependent = np.abs(np.diag(r)) < 1e-6
    if dependent.any():
        j = dependent.argmax()
        weights = np.linalg.solve(r[:j, :j], r[:j, j])
        others = " and ".join(labels[k] for k in np.flatnonzero(np.abs(weights) > 1e-4))
        raise ValueError(f"X is collinear: {labels[j]} is a linear function of {others}. {remedy}")
