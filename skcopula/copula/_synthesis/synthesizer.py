"""The synthesizer of tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ..._utils.persistence import StoredEstimator
from ..._utils.random import generator, uniforms
from ..._utils.tables import CodedTable, code_levels, read_table
from ..._utils.typing import Array, Seed, Table
from ..._utils.validation import check_count, column_positions, fitted_names
from ..._utils.warning_capture import warn_all
from ..._utils.weights import check_weights, weights_at
from ...exceptions import BoundaryWarning
from ...preprocessing import MarginalTransformer
from .._selector import CopulaSelector
from .._tabular import TableEstimator
from .._vine.estimator import VineCopula
from . import containers, plan

if TYPE_CHECKING:
    import pandas as pd

_MOST_EDGES = 200  # of the default vine, beyond its first two trees


class CopulaSynthesizer(StoredEstimator):
    """Draw a table that looks like a real one.

    It has the same columns, dtypes, levels, ranges and rounding, and the same shares of missing
    values up to chance. Whether a value is missing is itself modelled, as a flag. Constant columns
    stay so, and a column that only renames another's levels or is a monotone function of it follows
    that one.

    **This gives no guarantee of privacy.** The fitted model stores the training rows, draws can
    repeat their values, and a drawn row can match a real one.

    Parameters
    ----------
    copula : ParametricCopula, CopulaSelector, VineCopula or CopulaDensity, optional
        By default a `VineCopula` of `CopulaSelector("all")`, cut off at about 200 edges.
        `ParametricCopula()` is far quicker, and less faithful.

    Attributes
    ----------
    estimator_ : estimator
        The fitted copula estimator, or a `MarginalTransformer` if only one column varies. Its
        margins come from the observed values, which is what a copy of those needs whatever the
        cause of the gaps; its dependence is unbiased if they fall completely at random.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    VineCopula, CopulaImputer

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcopula.copula import CopulaSynthesizer
    >>> iris = load_iris(as_frame=True).frame
    >>> synthetic = CopulaSynthesizer().fit(iris).sample(500, random_state=0)
    >>> (synthetic.dtypes == iris.dtypes).all(), sorted(set(synthetic["target"]))
    (np.True_, [0, 1, 2])
    """

    def __init__(self, copula: Any = None) -> None:
        self.copula = copula

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def fit(self, X: Table, y: None = None, sample_weight: Any = None) -> Self:
        """Learn the table's joint law and its formats.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Numbers, counts, flags, categories and text labels, with NaN for gaps.
        y : ignored
        sample_weight : array-like of shape (n,), optional
            Whole weights count repeated rows. Any others say how much each row matters.

        Returns
        -------
        self
        """
        self.__dict__.pop("estimator_", None)
        if not (self.copula is None or isinstance(self.copula, TableEstimator)):
            raise ValueError(f"copula must be an estimator like VineCopula(); got {self.copula!r}.")
        table = read_table(X, self)
        self._empty = containers.empty_like(X)
        self._kinds = containers.number_types(X, table.columns)
        weights = check_weights(sample_weight, table.columns.shape[1])
        if weights is not None:
            table = replace(table, columns=table.columns[:, weights > 0])
            weights = weights_at(weights, weights > 0)
        self._plan(table, weights)
        self.estimator_ = self._fit_model(self._modelled_frame(table), weights)
        return self

    def _plan(self, table: CodedTable, weights: Array | None) -> None:
        columns = table.columns
        self._categories = table.categories
        self._decimals = [plan.decimals(x) for x in columns]
        self._ranges = np.array([np.fmin.reduce(columns, axis=1), np.fmax.reduce(columns, axis=1)])
        self._followers = plan.followers(table)
        varying = np.flatnonzero(self._ranges[0] < self._ranges[1]).tolist()
        self._modelled = [j for j in varying if j not in self._followers]
        if not self._modelled:
            raise ValueError("X is constant in every column, so there is nothing to synthesize.")
        # Each group of columns with gaps gets a flag in the model, or else just its share.
        self._flagged = []
        self._scattered = []
        for group in plan.gap_groups(columns):
            gaps = np.isnan(columns[group[0]])
            if min(gaps.sum(), (~gaps).sum()) >= plan.FEWEST_GAPS:
                self._flagged.append(group)
            else:
                self._scattered.append((group, float(np.average(gaps, weights=weights))))

    def _flag_label(self, group: list[int]) -> str:
        return f"<gaps in {fitted_names(self)[group[0]]}>"

    def _modelled_frame(self, table: CodedTable) -> "pd.DataFrame":
        import pandas as pd

        frame = {}
        for j in self._modelled:
            x = table.columns[j]
            levels = table.categories[j]
            if levels is not None:
                codes = np.nan_to_num(x, nan=-1).astype(np.intp)
                x = pd.Categorical.from_codes(codes, levels, ordered=j not in table.unordered)
            frame[table.names[j]] = x
        for group in self._flagged:
            frame[self._flag_label(group)] = np.isnan(table.columns[group[0]])
        return pd.DataFrame(frame)

    def _fit_model(self, frame: "pd.DataFrame", weights: Array | None) -> Any:
        d = frame.shape[1]
        if d == 1:
            return MarginalTransformer().fit(frame, sample_weight=weights)
        if self.copula is None:
            model = VineCopula(CopulaSelector("all"), truncation=max(2, _MOST_EDGES // d))
        else:
            model = clone(self.copula)
        notes = model._fit_sample(model._learn_margins(frame, weights))
        # A parameter on its bound has no standard error, but draws as well as any other.
        warn_all([note for note in notes if not isinstance(note, BoundaryWarning)], stacklevel=3)
        return model

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        given: Mapping[Any, Any] | None = None,
    ) -> Table:
        """Draw a synthetic table.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, RandomState or Generator, optional
        given : dict, optional
            Values, levels, `(low, high)` ranges or one value for each draw, by column, as in
            `VineCopula.sample`. Those columns get no gaps.

        Returns
        -------
        DataFrame or ndarray of shape (n_samples, d)
            Of the kind that `fit` was given.
        """
        check_is_fitted(self)
        n = check_count("n_samples", n_samples, 1)
        rng = generator(random_state)
        known, conditions = self._read_given(given)
        drawn = self._draw(n, rng, conditions)

        columns = np.repeat(self._ranges[0, :, None], n, axis=1)
        columns[self._modelled] = drawn[: len(self._modelled)]
        for j in self._modelled:
            # A given value stays as it is, but a draw within a given range is formatted too.
            if j not in known or isinstance(conditions[fitted_names(self)[j]], tuple):
                columns[j] = self._formatted(j, columns[j])
        for j, (leader, knots, values) in self._followers.items():
            columns[j] = self._formatted(j, np.interp(columns[leader], knots, values))

        gaps = list(zip(self._flagged, drawn[len(self._modelled) :] > 0.5, strict=True))
        gaps += [(group, rng.random(n) < share) for group, share in self._scattered]
        for group, rows in gaps:
            if not set(group) & set(known):
                columns[np.ix_(group, rows)] = np.nan
        each = zip(columns, self._categories, self._kinds, strict=True)
        return containers.fill(self._empty, [containers.as_objects(*column) for column in each])

    def _read_given(self, given: Any) -> tuple[list[int], dict[Any, Any]]:
        """The positions of the given columns, and the conditions under the model's labels."""
        if given is None:
            return [], {}
        if not hasattr(given, "items"):
            raise ValueError(f"given must be a dict from columns to values; got {given!r}.")
        names = fitted_names(self)
        known = column_positions("given", [key for key, _ in given.items()], names)
        conditions = {}
        for j, (_, value) in zip(known, given.items(), strict=True):
            if j in self._followers:
                leader = names[self._followers[j][0]]
                raise ValueError(f"Column {names[j]!r} follows {leader!r}. Give that one instead.")
            if j not in self._modelled or isinstance(self.estimator_, MarginalTransformer):
                raise ValueError(f"Column {names[j]!r} is constant or alone, and cannot be given.")
            conditions[names[j]] = value
        return known, conditions

    def _draw(self, n: int, rng: np.random.Generator, conditions: dict[Any, Any]) -> Array:
        """The modelled columns in this estimator's codes, and then the flags."""
        model = self.estimator_
        if isinstance(model, MarginalTransformer):
            rows = model.inverse_transform(uniforms(1, n, rng).T)
        else:
            rows = np.asarray(model.sample(n, rng, given=conditions))
        categories = [self._categories[j] for j in self._modelled] + [None] * len(self._flagged)
        return np.array(
            [
                x.astype(float) if levels is None else code_levels(x, levels)
                for x, levels in zip(rows.T, categories, strict=True)
            ]
        )

    def _formatted(self, j: int, x: Array) -> Array:
        digits = self._decimals[j]
        return np.clip(x if digits is None else x.round(digits), *self._ranges[:, j])
