"""The base of copula estimators whose dependence varies over the rows."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._fitting.summary import Entry, LikelihoodMixin
from ..._numerics.points import Points, inside
from ..._utils.output import as_container
from ..._utils.typing import Array, Params, Table
from ..._utils.validation import fitted_names
from ...copula._base import CopulaEstimator
from ...copula._sample import Sample
from .._checks import check_time_order


class VaryingCopula(CopulaEstimator, LikelihoodMixin):
    """Time runs down the rows. `copula_` is the copula of the row after the last."""

    _errors: Params
    _columns: Array

    @property
    def _varies(self) -> bool:
        return True

    def _learn_margins(self, X: Table) -> Sample:
        check_time_order(X)
        return super()._learn_margins(X)

    def _to_points(self, X: Table) -> Points:
        check_time_order(X)
        return super()._to_points(X)

    def _history(self, X: Table | None) -> Points:
        check_is_fitted(self)
        return self._restore(self._columns).points if X is None else self._to_points(X)

    def _as_rows(self, u: Array) -> Any:
        rows = self.margins_._from_points(Points.of(inside(u))).T
        return as_container(self, rows, self.get_feature_names_out())

    def standard_errors(self) -> Params:
        """From the curvature, or the posterior: 0 where fixed. They take the margins as known."""
        check_is_fitted(self)
        return dict(self._errors)

    def _element_names(self) -> list[Any]:
        return fitted_names(self)

    def _entries(self) -> list[Entry]:
        entries: list[Entry] = []
        for name, value in self.params_.items():
            if np.ndim(value) == 0:
                entries.append((name, name, ()))
            elif np.ndim(value) == 1:
                entries += [
                    (f"{name}[{k}]", name, (j,)) for j, k in enumerate(self._element_names())
                ]
        return entries
