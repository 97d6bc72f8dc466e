"""The transformer between data and the unit cube."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._cython.sorting import empirical_cdfs
from .._numerics.boxes import Boxes, Observations
from .._numerics.points import Points, inside
from .._utils.tables import UNSEEN, Categories, read_like, read_table, write_rows
from .._utils.typing import Array, Table
from .._utils.validation import (
    check_choice,
    check_unit_interval,
    check_varying,
    column_positions,
    fitted_names,
    labels_of,
    read_transformed,
)
from .._utils.weights import read_weights, weights_at
from ..dependence._ranks import rank
from ._choice import ON_THE_CUBE, MarginChoice
from ._discrete import InflatedMargin, fit_levels
from ._empirical import EmpiricalMargin, UniformMargin
from ._kernel import read_bounds
from ._level_order import order_levels
from ._margin import Margin
from ._scipy_pickles import StoresMargins


class MarginalTransformer(OneToOneFeatureMixin, TransformerMixin, StoresMargins):
    """Map each column through its estimated distribution function, and back.

    Margins are learned in `fit`. New rows land strictly inside (0, 1), however extreme they are.
    X may hold counts, flags, categories and text labels: each maps to the middle of its interval
    of probability. NaN stays NaN, and so does a level that the training rows lacked. Each margin
    comes from its column's observed values, which is valid if gaps fall completely at random.

    Parameters
    ----------
    margins : str, distribution, list or dict, default="empirical"
        One of these for all columns, a list with one for each, or a dict with one for each column
        name or position:

        - "empirical": ranks over n + 1, joined linearly for new values.
        - "kde": a Gaussian kernel density. Counts and rounded measurements get smoothed
          frequencies, on their own lattice.
        - a SciPy distribution, continuous or discrete, or its name, such as `scipy.stats.t`,
          `scipy.stats.Normal` or "nbinom": fitted by maximum likelihood. Where the data lies
          inside the standard support, as positive data does for "gamma", that support is kept,
          and a value on its end becomes an atom. A law that is far from its data warns.
        - a frozen one or a random variable, such as `scipy.stats.norm(0, 1)` or
          `scipy.stats.truncate(scipy.stats.Normal(), lb=0)`: used as it is.
        - "uniform": the column is already inside (0, 1).
    output_distribution : {"uniform", "normal"}, default="uniform"
        "normal" gives normal scores.
    bandwidth : {"silverman", "scott"} or float, default="silverman"
        For "kde": 0.9 min(sd, IQR / 1.34) n^(-1/5); sd n^(-1/5); or this multiple of sd.
    discrete : "auto", list of labels or False, default="auto"
        The numeric columns whose ties are real. "auto" takes those in which over 1% of the pairs of
        rows are tied. If a column is continuous but for up to three values, as an amount that is
        often zero, those become atoms beside its margin. Any other gets its relative frequencies.
        Categories and text are always discrete.
    bounds : (low, high), list or dict, optional
        Limits in which "kde" margins are reflected, with None for an open side. One pair serves
        all numeric columns; a list has one for each, and a dict one for some. A training value on
        a bound becomes an atom. Data or a SciPy law that passes its bounds raises an error.

    Attributes
    ----------
    margins_ : list of Margin
        The fitted law of each column, with `cdf`, `ppf` and `logpdf`.
    discrete_ : ndarray of bool of shape (d,)
        Which margins have atoms.
    categories_ : list
        For each column its levels, or None if it is numeric. The margin is the law of their
        positions in this array. Unordered levels are sorted along their main association with the
        other columns, so their spelling and their declared order do not matter.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    skcopula.dependence.pseudo_observations : The ranks of one table, with nothing learned.
    skcopula.copula.CopulaDensity : Margins and a copula, as one density.

    Examples
    --------
    >>> from skcopula.preprocessing import MarginalTransformer
    >>> margins = MarginalTransformer().fit([[1.0], [2.0], [4.0]])
    >>> margins.transform([[2.0], [3.0], [99.0]]).ravel()
    array([0.5  , 0.625, 0.875])
    >>> margins.inverse_transform([[0.625]])
    array([[3.]])
    """

    def __init__(
        self,
        margins: Any = "empirical",
        *,
        output_distribution: str = "uniform",
        bandwidth: str | float = "silverman",
        discrete: Any = "auto",
        bounds: Any = None,
    ) -> None:
        self.margins = margins
        self.output_distribution = output_distribution
        self.bandwidth = bandwidth
        self.discrete = discrete
        self.bounds = bounds

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        if "margins_" in state:
            state.update(discrete=False, categories_=[None] * len(state["margins_"]), _ranked={})
        return state

    @property
    def discrete_(self) -> Array:
        """For each column, whether its margin has atoms."""
        return np.array([margin._has_atoms for margin in self.margins_])

    def fit(self, X: Table, y: None = None, sample_weight: Any = None) -> Self:
        """Learn the margin of each column.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : ignored
        sample_weight : array-like of shape (n,), optional
            Whole weights count repeated rows. Any others say how much each row matters.

        Returns
        -------
        self
        """
        self._fit_table(X, sample_weight)
        return self

    def fit_transform(self, X: Table, y: None = None, sample_weight: Any = None) -> Array:
        """Learn the margins and apply them to X.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : ignored
        sample_weight : array-like of shape (n,), optional
            As in `fit`.

        Returns
        -------
        ndarray of shape (n, d)
        """
        columns = self._fit_table(X, sample_weight)
        return self._output(self._to_points(columns, training=sample_weight is None))

    def transform(self, X: Table) -> Array:
        """Map X to the open unit cube, or to normal scores.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n, d)
        """
        check_is_fitted(self)
        return self._output(self._to_points(read_like(X, self, self.categories_)))

    def inverse_transform(self, X: Table) -> Array:
        """Map points of the unit cube, or normal scores, to the scale of the training data.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Where a margin stays within the training range, as the default does, values beyond 0
            and 1 give the ends of that range. A regressor may predict such values.

        Returns
        -------
        ndarray of shape (n, d)
            Of objects, if any column has levels.
        """
        check_is_fitted(self)
        columns = read_transformed(X, self, on_cube=False, gaps=True)
        if self.output_distribution == "normal":
            points = Points.from_normal(columns)
        else:
            points = Points.of(self._onto_the_cube(columns))
        values = self._from_points(points)
        # Amounts beside an atom went to their ranks among all the rows, and must come back exactly.
        for j, ranked in self._ranked.items():
            margin = self.margins_[j]
            if isinstance(margin, InflatedMargin):
                seen = ~np.isnan(values[j])
                x = ranked._ppf(points[j, seen])
                values[j, seen] = np.rint(x) if margin.whole else x
        return write_rows(values, self.categories_)

    def _onto_the_cube(self, columns: Array) -> Array:
        """A regressor overshoots the cube a little. A column far from it is a mistake."""
        for u, margin in zip(columns, self.margins_, strict=True):
            is_far = np.abs(u - 0.5) >= 1.5
            if np.isfinite(margin._training_range).all() and is_far.mean() <= 0.5:
                np.clip(u, 0, 1, out=u)
        remedy = "inverse_transform takes points of the unit cube."
        check_unit_interval(columns, labels_of(fitted_names(self)), True, remedy)
        return columns

    def _fit_table(self, X: Table, sample_weight: Any) -> Array:
        table = read_table(X, self)
        weights = read_weights(sample_weight, table.columns.shape[1])
        table = order_levels(table, weights)
        self._learn(table.columns, table.names, weights, table.categories)
        return table.columns

    def _learn(
        self,
        columns: Array,
        names: list[Any],
        weights: Array | None = None,
        categories: Categories | None = None,
    ) -> Self:
        """Fit to (d, n) columns that are already coded. They may hold NaN."""
        check_choice("output_distribution", self.output_distribution, ("uniform", "normal"))
        if weights is not None:
            columns = columns[:, weights > 0]
            weights = weights[weights > 0]
        check_varying(columns, labels_of(names))
        categories = categories or [None] * len(names)
        margins: list[Margin] = []
        ranked = {}
        choices = self._choices(names, categories)
        for x, levels, choice in zip(columns, categories, choices, strict=True):
            seen = ~np.isnan(x)
            observed = (x, weights) if seen.all() else (x[seen], weights_at(weights, seen))
            margins.append(choice.fit(*observed) if levels is None else fit_levels(*observed))
            if margins[-1]._has_atoms and levels is None and choice.law == "empirical":
                ranked[len(margins) - 1] = EmpiricalMargin(*observed)
        self.margins_ = margins
        # As points, tied values get their average rank over n + 1, like pseudo-observations.
        self._ranked = ranked
        self.categories_ = categories
        return self

    def _choices(self, names: list[Any], categories: Categories) -> list[MarginChoice]:
        shared = isinstance(self.margins, str) or not isinstance(
            self.margins, Mapping | Sequence | np.ndarray
        )
        laws = [self.margins] * len(names) if shared else self._laws(names, categories)
        discrete = self._declared_discrete(names)
        bounds = self._bounds(names)
        return [
            MarginChoice(laws[j], shared, discrete[j], self.bandwidth, bounds[j], label)
            for j, label in enumerate(labels_of(names))
        ]

    def _bounds(self, names: list[Any]) -> list[tuple[float, float]]:
        bounds = self.bounds
        d = len(names)
        if isinstance(bounds, Mapping):
            positions = column_positions("bounds", list(bounds), names)
            by_position = dict(zip(positions, bounds.values(), strict=True))
            return [read_bounds(by_position.get(j)) for j in range(d)]
        if isinstance(bounds, str) or not np.iterable(bounds) or not any(map(np.iterable, bounds)):
            return [read_bounds(bounds)] * d
        pairs = [read_bounds(pair) for pair in bounds]
        if len(pairs) != d:
            raise ValueError(f"bounds has {len(pairs)} entries, but X has {d} columns.")
        return pairs

    def _laws(self, names: list[Any], categories: Categories) -> list[Any]:
        """From a list or a dict. A dict may leave out the columns that have levels."""
        margins = self.margins
        d = len(names)
        if not isinstance(margins, Mapping):
            if len(margins) != d:
                raise ValueError(f"margins has {len(margins)} entries, but X has {d} columns.")
            return list(margins)
        numeric = {j for j in range(d) if categories[j] is None}
        wanted = (
            f"margins must have one entry for each of the columns {names}; got {list(margins)}."
        )
        try:
            positions = column_positions("margins", list(margins), names)
        except ValueError as error:
            raise ValueError(wanted) from error
        if not numeric <= set(positions) or len(set(positions)) < len(positions):
            raise ValueError(wanted)
        laws = dict(zip(positions, margins.values(), strict=True))
        return [laws.get(j) for j in range(d)]

    def _declared_discrete(self, names: list[Any]) -> list[bool | None]:
        """For each column whether it is discrete, or None where the data decides."""
        discrete = self.discrete
        if isinstance(discrete, str) and discrete == "auto":
            return [None] * len(names)
        if isinstance(discrete, bool | np.bool_):
            return [bool(discrete)] * len(names)
        if isinstance(discrete, str) or not np.iterable(discrete):
            raise ValueError(
                f'discrete must be "auto", False or a list of columns; got {discrete!r}.'
            )
        items = list(discrete)
        if len(items) == len(names) and all(isinstance(item, bool | np.bool_) for item in items):
            return [bool(item) for item in items]
        chosen = column_positions("discrete", items, names)
        return [j in chosen for j in range(len(names))]

    def _gaps(self, columns: Array) -> Array:
        """Missing values, and new levels, whose place among the others is unknown."""
        gaps = np.isnan(columns)
        for j, levels in enumerate(self.categories_):
            if levels is not None:
                gaps[j] |= columns[j] == UNSEEN
        return gaps

    def _check_uniform(self, columns: Array) -> None:
        uniform = [j for j, margin in enumerate(self.margins_) if isinstance(margin, UniformMargin)]
        if uniform:
            names = fitted_names(self)
            labels = labels_of([names[j] for j in uniform])
            check_unit_interval(columns[uniform], labels, False, ON_THE_CUBE)

    def _to_boxes(self, columns: Array, training: bool = False) -> Observations:
        """The rows as boxes; or as points, if no margin has atoms and nothing is missing.

        `training` promises that these are the unweighted columns that were given to `_learn`.
        """
        if not training:
            self._check_uniform(columns)
        gaps = self._gaps(columns)
        if gaps.any() or self.discrete_.any():
            boxes = Boxes.whole(*columns.shape)
            for j, margin in enumerate(self.margins_):
                boxes[j, ~gaps[j]] = margin._boxes(columns[j, ~gaps[j]])
            return boxes
        if all(isinstance(margin, UniformMargin) for margin in self.margins_):
            return Points.of(columns)
        samples = [
            margin.values
            for margin in self.margins_
            if type(margin) is EmpiricalMargin and margin.weights is None
        ]
        if len(samples) == len(columns):
            if training:
                return Points.of(rank(columns, divisor=columns.shape[1] + 1))
            return Points.of(empirical_cdfs(samples, np.ascontiguousarray(columns, float)))
        variables = [margin._cdf(x) for margin, x in zip(self.margins_, columns, strict=True)]
        return Points.stack(variables).off_boundary()

    def _to_points(self, columns: Array, training: bool = False) -> Points:
        """A point within each box, near its middle, and NaN where a value is missing."""
        observations = self._to_boxes(columns, training)
        if isinstance(observations, Points):
            return observations
        points = observations.points()
        for j, margin in self._ranked.items():
            seen = ~np.isnan(columns[j])
            points[j, seen] = margin._cdf(columns[j, seen])
        return points

    def _from_points(self, points: Points) -> Array:
        """The (d, n) coded columns at these points. NaN stays NaN."""
        known = ~np.isnan(points.u)
        if known.all():
            return np.array([margin._ppf(points[j]) for j, margin in enumerate(self.margins_)])
        columns = np.full(known.shape, np.nan)
        for j, margin in enumerate(self.margins_):
            columns[j, known[j]] = margin._ppf(points[j, known[j]])
        return columns

    def _output(self, points: Points) -> Array:
        if self.output_distribution == "normal":
            return points.normal_scores().T
        return inside(points.u).T
