"""Read covariates and strata, and check the columns of each regression."""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._utils.typing import Array, Table
from .._utils.validation import check_array_size, column_names, column_positions, read_columns
from ._targets import refuse_rows

_MOST_STRATA = 100


def dense(X: Table) -> Table:
    """Sparse tables, as a `ColumnTransformer` gives for factors, in their ordinary form."""
    if issparse(X):
        check_array_size("A sparse X, once dense,", X.shape, "Use fewer rows or columns.")
        return X.toarray()
    # Asking pandas whether all columns are sparse is slow, so first ask of one.
    if hasattr(X, "iloc") and X.ndim == 2 and X.size and hasattr(X.iloc[:, 0].array, "sp_index"):
        return X.sparse.to_dense() if hasattr(X, "sparse") else X
    return X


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
        rows = read_columns(dense(X), estimator, reset=reset, min_rows=2 if reset else 1).T
    if n is not None and len(rows) != n:
        raise ValueError(f"X has {len(rows)} rows, but y has {n}.")
    return rows


class StratifiedTable:
    """A table in which some columns label the strata. They may hold text or categories."""

    def __init__(self, X: Table, chosen: Any) -> None:
        import pandas as pd

        X = dense(X)
        self.table: Any = X if hasattr(X, "columns") else np.array(X, dtype=object)
        if len(self.table.shape) != 2:
            raise ValueError("strata names columns of X, which must therefore be a table.")
        names = column_names(self.table, self.table.shape[1])
        self.positions = column_positions("strata", chosen, names)
        columns = []
        for j in self.positions:
            column = np.asarray(X.iloc[:, j] if hasattr(X, "iloc") else self.table[:, j])
            problem = f"The stratum in column {names[j]!r} is missing"
            refuse_rows(pd.isna(column), problem, "Every row needs its stratum.")
            columns.append(column.tolist())
        self.labels = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    def coded(self, strata: list[Any]) -> tuple[Table, Array]:
        """The table with each label replaced by its position in `strata`, or -1; and those."""
        number = {label: k for k, label in enumerate(strata)}
        codes = np.array([number.get(label, -1) for label in self.labels], dtype=int)
        table = self.table
        if hasattr(table, "with_columns"):  # polars
            return table.with_columns(**{table.columns[j]: codes for j in self.positions}), codes
        table = table.copy()
        if hasattr(table, "isetitem"):
            for j in self.positions:
                table.isetitem(j, codes)
        else:
            table[:, self.positions] = codes[:, None]
        return table, codes


def learn_strata(X: Table, strata: Any) -> tuple[Table, list[int], list[Any] | None]:
    """X with its strata numbered, the columns that hold them, and their labels if there are any."""
    if strata is None or not np.size(strata):
        return X, [], None
    table = StratifiedTable(X, strata)
    labels = sorted_labels(set(table.labels))
    if len(labels) > _MOST_STRATA:
        raise ValueError(
            f"strata gives {len(labels)} strata, and the limit is {_MOST_STRATA}. Merge them, or "
            "make them the clusters of a frailty model."
        )
    return table.coded(labels)[0], table.positions, labels


def sorted_labels(labels: set[Any]) -> list[Any]:
    try:
        return sorted(labels)
    except TypeError:  # numbers and text together
        return sorted(labels, key=repr)


def find_aliased(
    X: Array, labels: list[str], stratum: Array | None, penalized: bool, remedy: str
) -> dict[int, str]:
    """The columns whose coefficients the rows cannot determine, each with the reason.

    A level that is absent from the rows leaves its indicator constant, or, if it is the reference,
    makes the others sum to 1. That is routine in a fold, so such a column is set aside. Any other
    collinearity is a mistake, unless a ridge penalty resolves it.
    """
    n, d = X.shape
    groups = [X] if stratum is None else [X[stratum == s] for s in np.unique(stratum)]
    varies = np.any([np.ptp(group, axis=0) > 0 for group in groups], axis=0)
    where = "" if stratum is None else " within each stratum"
    aliased = {int(j): f"X is constant in {labels[j]}{where}" for j in np.flatnonzero(~varies)}
    kept = np.flatnonzero(varies)
    if penalized or kept.size == 0:
        return aliased
    if len(kept) >= n:
        raise ValueError(
            f"A regression on {d} columns needs more than {n} rows. Set ridge, or select or "
            "combine columns first, for example with CompoundCovariate."
        )
    centered = np.vstack([group - group.mean(axis=0) for group in groups])
    while True:
        # In a QR factorisation, a column that the earlier ones explain has a zero pivot.
        columns = centered[:, kept]
        r: Any = np.linalg.qr(columns / np.linalg.norm(columns, axis=0), mode="r")
        dependent = np.abs(np.diag(r)) < 1e-6
        if not dependent.any():
            return aliased
        at = dependent.argmax()
        others = kept[:at][np.abs(np.linalg.solve(r[:at, :at], r[:at, at])) > 1e-4]
        listed = " and ".join(labels[k] for k in others)
        problem = f"X is collinear: {labels[kept[at]]} is a linear function of {listed}"
        if not _from_a_factor(X[:, kept[at]], X[:, others]):
            raise ValueError(f"{problem}. {remedy}")
        aliased[int(kept[at])] = problem
        kept = np.delete(kept, at)


def _from_a_factor(column: Array, others: Array) -> bool:
    """Whether collinear columns are indicators, or the products of indicators with a covariate."""
    columns = np.column_stack([column, others])
    if all(len(np.unique(values)) == 2 for values in columns.T):
        return True
    # Products are 0 outside their level, so a row holds just the covariate and one of them.
    nonzero = columns != 0
    return bool(nonzero.sum(axis=1).max() <= 2 and (columns.shape[1] > 2 or nonzero.sum() == 2))
