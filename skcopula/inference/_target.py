"""What a bootstrap evaluates on each resample."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import _safe_indexing

from .._fitting.optimize import jacobian
from .._utils.parallel import run_tasks
from .._utils.tables import read_like, read_table
from .._utils.typing import Array, Table
from .._utils.validation import check_varying, labels_of, share_features
from .._utils.warning_capture import collect_warnings
from ..copula._base import CopulaEstimator
from ..copula._sample import Sample
from ..preprocessing import InflatedMargin, Margin
from ..preprocessing._ties import HEAVY_TIES, tied_share
from ._ranked import MIN_ROWS, canonical_order
from ._refitting import check_static
from ._resampling import Resampling


class Target:
    """An estimator or a statistic, as a function from a resample to a vector.

    `columns` holds X, coded and in the canonical order of rows. A copula estimator is refitted on
    such columns, so that unordered levels keep the order, and parameters the meaning, of its fit.
    """

    def __init__(self, given: Any, X: Table) -> None:
        if not (hasattr(given, "fit") or callable(given)):
            raise ValueError(f"bootstrap needs an estimator or a function; got {given!r}.")
        table = read_table(X, min_rows=MIN_ROWS, min_columns=2)
        check_varying(table.columns, labels_of(table.names))
        self.function = given
        self.fitted = clone(given).fit(X) if hasattr(given, "fit") else None
        check_static(self.fitted)
        self.names = table.names
        self.has_levels = np.array([levels is not None for levels in table.categories])

        columns = table.columns
        self.margins: list[Margin] | None = None
        if isinstance(self.fitted, CopulaEstimator):
            self.margins = self.fitted.margins_.margins_
            columns = read_like(X, self.fitted, self.fitted.margins_.categories_)
        self.order = canonical_order(columns)
        self.columns = columns[:, self.order]
        self.discrete = self._find_discrete()

        # Anything but a copula estimator gets levels as they were given, in whole rows of X.
        self.takes_rows = self.margins is None and self.has_levels.any()
        self.X = X if self.takes_rows else None
        self.frame = type(X) if hasattr(X, "columns") else None

        if self.fitted is None:
            self.like = given(self._table(self.columns.copy(), np.arange(len(self.order))))
        else:
            self.like = getattr(self.fitted, "params_", None)
            if not self.like:
                raise ValueError(f"{given!r} has no params_. Pass a function of the data instead.")
        self.flat = self._flatten(self.like)

    def _find_discrete(self) -> Array:
        """Decided on X once, since drawing rows with replacement makes ties of its own."""
        heavy = np.array([tied_share(x[~np.isnan(x)]) > HEAVY_TIES for x in self.columns])
        if self.margins is None:
            return heavy | self.has_levels
        # An atom that owes nothing to ties, as one zero under a gamma law, returns by itself.
        inflated = np.array([isinstance(margin, InflatedMargin) for margin in self.margins])
        return self.fitted.margins_.discrete_ & (heavy | ~inflated)  # type: ignore[union-attr]

    def _flatten(self, value: Any) -> Array:
        parts = [value[key] for key in self.like] if isinstance(value, Mapping) else [value]
        return np.concatenate([np.ravel(part) for part in parts]).astype(float)

    def shaped(self, flat: Array) -> Any:
        """Vectors along the last axis, laid out like the value on X."""
        like = self.like if isinstance(self.like, Mapping) else {"": self.like}
        parts = np.split(flat, np.cumsum([np.size(v) for v in like.values()])[:-1], axis=-1)
        shapes = (flat.shape[:-1] + np.shape(value) for value in like.values())
        result = {k: p.reshape(s)[()] for k, p, s in zip(like, parts, shapes, strict=True)}
        return result if isinstance(self.like, Mapping) else result[""]

    def _table(self, columns: Array, rows: Array) -> Table:
        if self.takes_rows:
            return _safe_indexing(self.X, self.order[rows])
        if self.fitted is not None and self.frame is not None:  # its arguments may name columns
            return self.frame(dict(zip(self.names, columns, strict=True)))
        return columns.T

    def __call__(self, columns: Array, rows: Array) -> Array:
        if self.fitted is None:
            return self._flatten(self.function(self._table(columns, rows)))
        with collect_warnings():  # those that matter were raised by the fit to X
            if self.margins is None:
                return self._flatten(clone(self.fitted).fit(self._table(columns, rows)).params_)
            learned = self.fitted.margins_
            margins = share_features(learned, clone(learned))
            margins.set_params(discrete=self.discrete.tolist())
            columns = np.ascontiguousarray(columns)
            estimator = self.fitted._as_chosen()
            estimator._fit_sample(
                Sample.learn(columns, margins, self.names, None, learned.categories_)
            )
        return self._flatten(estimator.params_)

    def effects(self, most: int, resampling: Resampling) -> Array:
        """(values, rows): the statistic's error is about the mean of these over the rows."""
        linear = self.fitted._linearized() if isinstance(self.fitted, CopulaEstimator) else None
        if linear is not None and linear.x.size:
            influence = linear.effects()
            if influence is not None and np.isfinite(influence).all():
                copula = linear.model.copula
                slopes = jacobian(lambda at: self._flatten(copula(at).params), linear.x, 1e-7)
                return slopes @ influence[:, canonical_order(linear.columns)]

        # The jackknife, leaving out one of at most so many random groups at a time.
        n = len(self.order)
        groups = min(n, most)
        labels = resampling.rng.permutation(n) % groups
        kept = (np.flatnonzero(labels != k) for k in range(groups))
        tasks = ((self.columns[:, rows], rows) for rows in kept)
        values = np.array(run_tasks(self, tasks, resampling.n_jobs, prefer="processes"))
        return (groups - 1) * (values.mean(axis=0) - values).T
