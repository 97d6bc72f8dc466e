"""Strata: columns of X whose values each get a baseline of their own."""

import warnings
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._utils.typing import Array, Table
from .._utils.validation import first_few, fitted_names
from ..exceptions import DataWarning
from ._base import SurvivalRegression
from ._covariates import StratifiedTable, learn_strata, read_covariates, sorted_labels
from ._targets import endpoints


class StratifiedModel(SurvivalRegression):
    """Checked rows hold the number of their stratum in each of the columns that label it."""

    strata: Any

    def _read_training_rows(self, X: Table, n: int) -> Array:
        X, self._strata_columns, self.strata_ = learn_strata(X, self.strata)
        return read_covariates(X, self, n, reset=True)

    def _fit_rows(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        if self.strata_ is not None:  # a stratum may have had only rows of weight 0
            present, codes = np.unique(X[:, self._strata_columns[0]], return_inverse=True)
            self.strata_ = [self.strata_[int(k)] for k in present]
            X[:, self._strata_columns] = codes[:, None]
            self._largest_stratum = int(np.bincount(codes, weights).argmax())
        return super()._fit_rows(X, y, weights)

    def _read_rows(self, X: Table, n: int | None = None) -> Array:
        check_is_fitted(self)
        if self.strata_ is None or X is None:
            return read_covariates(X, self, n)
        table = StratifiedTable(X, self._strata_columns)
        X, codes = table.coded(self.strata_)
        rows = read_covariates(X, self, n)
        if (codes < 0).any():
            new = sorted_labels({table.labels[row] for row in np.flatnonzero(codes < 0)})
            warnings.warn(
                f"X has strata that the training rows lacked: {first_few(new)}. They get the "
                f"baseline of the largest stratum, {self.strata_[self._largest_stratum]!r}.",
                DataWarning,
                stacklevel=3,
            )
            rows[np.flatnonzero(codes < 0)[:, None], self._strata_columns] = self._largest_stratum
        return rows

    def _stratum(self, X: Array) -> Array | None:
        return None if self.strata_ is None else X[:, self._strata_columns[0]].astype(int)

    def _choose_columns(self, suffix: str) -> Array:
        columns = super()._choose_columns(suffix)
        labelling = np.isin(columns, self._strata_columns)
        argument = self._columns_argument(suffix)
        if labelling.any() and argument and self._settings[argument] is not None:
            name = fitted_names(self)[columns[labelling][0]]
            raise ValueError(f"Column {name!r} is in strata, so it cannot be in {argument} too.")
        return columns[~labelling]

    def _labels(self, name: str) -> list[Any]:
        if self.strata_ is None or name.startswith("coef"):
            return super()._labels(name)
        width = len(self.params_[name]) // len(self.strata_)
        if width == 1:
            return self.strata_
        return [f"{label}, {k}" for label in self.strata_ for k in range(width)]

    def _eventless_strata(self, X: Array, y: Array) -> list[Warning]:
        stratum = self._stratum(X)
        notes: list[Warning] = []
        for name, (_, event) in endpoints(y).items():
            if self.strata_ is not None and stratum is not None:
                empty = [label for k, label in enumerate(self.strata_) if k not in stratum[event]]
                which = "" if name == "time" else f"{name} "
                if empty:
                    problem = f"There are no {which}events in the strata {first_few(empty)}"
                    notes.append(DataWarning(f"{problem}, so their hazard is 0. Merge them."))
        return notes

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        if "params_" in state:
            state |= {"strata_": None, "_strata_columns": []}
        return super()._migrate(state, stored)
