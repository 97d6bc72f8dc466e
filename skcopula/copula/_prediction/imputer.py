"""Fill missing values through a Gaussian copula."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import generator
from ..._utils.tables import UNSEEN, read_like
from ..._utils.threads import serial_blas
from ..._utils.typing import Array, Seed, Table
from ..._utils.validation import (
    check_between,
    check_choice,
    check_count,
    column_positions,
    fitted_names,
    labels_of,
)
from ..._utils.weights import read_weights, weights_at
from ...preprocessing import EmpiricalMargin, Margin, MarginalTransformer
from ...preprocessing._discrete import fit_levels
from ...preprocessing._level_order import order_levels
from . import latent, point_scores
from .conditional_laws import ScoreLaw, values_at
from .filled_tables import as_output
from .training import TablePredictor, read_discrete, varying, with_weight

_SCORES = np.linspace(-4.5, 4.5, 61)


class CopulaImputer(OneToOneFeatureMixin, TransformerMixin, TablePredictor):
    """Fill in NaN from the rest of its row, through a Gaussian copula with empirical margins.

    X may hold counts, flags, categories and text labels. The correlations come from the EM
    algorithm on normal scores, in which a discrete value is an interval. The margins come from the
    observed values alone, so the model is valid only if values are missing completely at random. A
    filled value lies within its column's observed range, and a category is filled with a level.

    Parameters
    ----------
    strategy : {"mean", "median", "sample"}, default="mean"
        Of the conditional law. "sample" draws from it, for multiple imputation. The mean of a count
        or a flag is a fraction, and the other two give values that the column took. Unless they are
        drawn, unordered categories get their likeliest level, and ordered ones their median.
    max_iter : int, default=200
    tol : float, default=1e-4
        On the change in any correlation. With discrete columns, where the correlations of rare
        levels barely matter, on a step's gain in log-likelihood for each correlation.
    random_state : int, RandomState or Generator, optional
        For "sample".
    discrete : "auto", list of labels or False, default="auto"
        The numeric columns whose ties are real: see `MarginalTransformer`. With False, tied values
        get their average rank as if they were continuous.

    Attributes
    ----------
    corr_ : ndarray of shape (d, d)
        A prior worth one independent row keeps it positive definite. With discrete columns, the
        prior is worth up to d rows: the more, the less the columns tell of each other.
    margins_ : list of Margin
    categories_ : list
        For each column its levels, or None if it is numeric. The margin is the law of their
        positions in this array.
    n_iter_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    sklearn.impute.IterativeImputer : A regression for each column.

    References
    ----------
    Zhao and Udell (2020). Missing value imputation for mixed data via Gaussian copula.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.copula import CopulaImputer
    >>> from skcopula.datasets import load_market_returns
    >>> model = CopulaImputer().fit(load_market_returns(["sp500", "nasdaq"]).to_numpy())
    >>> model.transform([[-3, np.nan]]).round(1)
    array([[-3. , -3.6]])
    """

    def __init__(
        self,
        strategy: str = "mean",
        *,
        max_iter: int = 200,
        tol: float = 1e-4,
        random_state: Seed = None,
        discrete: Any = "auto",
    ) -> None:
        self.strategy = strategy
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.discrete = discrete

    def _fitted_attribute(self) -> str:
        return "corr_"

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        return super()._migrate(state, stored) | ({"_unordered": []} if "corr_" in state else {})

    @property
    def categories_(self) -> list[Array | None]:
        """For each column its levels, or None if it is numeric."""
        return self._categories

    @serial_blas()
    def fit(self, X: Table, y: None = None, sample_weight: Any = None) -> Self:
        """Learn the margins and the correlations from the observed values.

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
        self.__dict__.pop("corr_", None)
        check_choice("strategy", self.strategy, ("mean", "median", "sample"))
        tol = check_between("tol", self.tol, 0, 1)
        max_iter = check_count("max_iter", self.max_iter, 1)
        table = self._read_training_table(X)
        table, weights = with_weight(table, read_weights(sample_weight, table.columns.shape[1]))
        empty = np.isnan(table.columns).all(axis=1)
        if empty.any():
            raise ValueError(
                f"X has no value in {labels_of(table.names)[empty.argmax()]}. Drop it."
            )
        table = order_levels(table, weights)
        self._categories = table.categories
        self._unordered = table.unordered
        self.margins_ = self._fit_margins(table.columns, table.names, weights)

        if self._has_atoms:
            boxes = latent.ScoreBoxes.of(self._boxes(table.columns))
            weights = np.ones(len(boxes.low)) if weights is None else weights
            found = latent.fit_correlation(boxes, weights, None, tol=tol, max_iter=max_iter)
        else:
            found = point_scores.fit_correlation(
                self._scores(table.columns), weights, tol, max_iter
            )
        corr, self.n_iter_, converged = found
        if not converged:
            message = "The EM algorithm did not converge. Raise max_iter."
            warnings.warn(message, ConvergenceWarning, 3)
        self.corr_ = corr
        return self

    def _fit_margins(self, columns: Array, names: list[Any], weights: Array | None) -> list[Margin]:
        discrete = read_discrete(self.discrete, names)
        margins: list[Margin] = []
        for j, (x, varies) in enumerate(zip(columns, varying(columns), strict=True)):
            seen = ~np.isnan(x)
            if self._categories[j] is not None:
                margins.append(fit_levels(x[seen], weights_at(weights, seen)))
            elif varies:
                own = discrete[j] if isinstance(discrete, list) else discrete
                transformer = MarginalTransformer(discrete=own)
                margins += transformer._learn(x[None], [names[j]], weights).margins_
            else:
                margins.append(EmpiricalMargin(x[seen], weights_at(weights, seen)))
        return margins

    def transform(self, X: Table) -> Any:
        """X with its missing values filled in. A level that the training rows lacked is kept.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n, d), or the container chosen by `set_output`
            The array holds objects if any column has levels. In a data frame, numeric columns are
            floats and the others keep their types.
        """
        columns = self._read(X)
        rng = generator(self.random_state) if self.strategy == "sample" else None
        for j, rows, law in self._laws(columns, rng):
            columns[j, rows] = self._fill(j, law)
        return as_output(self, X, columns, self._categories)

    def transform_interval(self, X: Table, level: float = 0.9) -> tuple[Any, Any]:
        """A central interval for each missing value, given the rest of its row.

        It takes the fitted model as true. For a discrete column it covers at least `level`.

        Parameters
        ----------
        X : array-like of shape (n, d)
        level : float, default=0.9

        Returns
        -------
        lower, upper : as from `transform`
            Both hold the observed values. Unordered levels have no interval, and stay missing.

        See Also
        --------
        transform_proba : The probabilities of a column's levels.
        """
        tail = (1 - check_between("level", level, 0, 1)) / 2
        columns = self._read(X)
        ends = np.array([columns, columns])
        for j, rows, law in self._laws(columns):
            if j not in self._unordered:
                ends[:, j, rows] = law.quantiles(np.array([tail, 1 - tail])).T
        lower, upper = (as_output(self, X, end, self._categories) for end in ends)
        return lower, upper

    def transform_proba(self, X: Table, column: Any) -> Array:
        """The probability of each level of a categorical column, given the rest of its row.

        Parameters
        ----------
        X : array-like of shape (n, d)
        column : label or position

        Returns
        -------
        ndarray of shape (n, levels)
            In the order of the column's `categories_`. An observed level has probability 1, and a
            row with a new level is all zeros.

        See Also
        --------
        transform_interval : Intervals for numbers and ordered levels.
        """
        columns = self._read(X)
        (wanted,) = column_positions("column", [column], fitted_names(self))
        levels = self._categories[wanted]
        if levels is None:
            raise ValueError(f"The column {column!r} is numeric. Use transform_interval.")
        found = (columns[wanted, :, None] == np.arange(len(levels))).astype(float)
        for j, rows, law in self._laws(columns):
            if j == wanted:
                codes, chances = _level_chances(law)
                found[rows[:, None], codes.astype(np.intp)] = chances
        return found

    def _read(self, X: Table) -> Array:
        check_is_fitted(self)
        return read_like(X, self, self._categories)

    @property
    def _has_atoms(self) -> bool:
        return any(margin._has_atoms for margin in self.margins_)

    def _scores(self, columns: Array) -> Array:
        """(n, d) normal scores of continuous columns, with NaN where missing."""
        z = columns.copy()
        for x, margin in zip(z, self.margins_, strict=True):
            seen = ~np.isnan(x)
            x[seen] = margin._cdf(x[seen]).normal_scores()
        return z.T

    def _boxes(self, columns: Array) -> Boxes:
        """A new level says nothing of its row, and nor does a column that was constant."""
        boxes = Boxes.whole(*columns.shape)
        for j, (x, margin) in enumerate(zip(columns, self.margins_, strict=True)):
            known = ~np.isnan(x) & ((x != UNSEEN) | (self._categories[j] is None))
            if np.ptp(margin._ppf(Points.of(np.array([0.0, 1.0])))) > 0:
                boxes[j, known] = margin._boxes(x[known])
        return boxes

    def _laws(
        self, columns: Array, rng: np.random.Generator | None = None
    ) -> Iterator[tuple[int, Array, ScoreLaw]]:
        """For each column with gaps: their rows and laws. With a generator, centers are draws."""
        gaps = np.isnan(columns)
        incomplete = np.flatnonzero(gaps.any(axis=0))
        if incomplete.size == 0:
            return
        some = columns[:, incomplete]
        wanted = np.isnan(some.T)
        with serial_blas():
            if self._has_atoms:
                boxes = latent.ScoreBoxes.of(self._boxes(some))
                scores = latent.gap_scores(boxes, self.corr_, wanted, rng)
            else:
                centers, spreads = point_scores.fill(self._scores(some), self.corr_, rng)
                scores = latent.GapScores.normal(centers[wanted], spreads[wanted])
        rows, places = np.nonzero(wanted)
        for j in np.unique(places).tolist():
            at = np.flatnonzero(places == j)
            yield j, incomplete[rows[at]], ScoreLaw(self.margins_[j], scores[at])

    def _fill(self, j: int, law: ScoreLaw) -> Array:
        if self.strategy == "sample":
            return values_at(law.margin, law.scores.center)
        if j in self._unordered:
            codes, chances = _level_chances(law)
            return codes[chances.argmax(axis=1)]
        if self.strategy == "median" or self._categories[j] is not None:
            return law.quantiles(np.array([0.5]))[:, 0]
        if law.margin._has_atoms:
            return law.mean()

        # A normal score and a continuous margin suit a short grid around each row's own center.
        weights = np.exp(-(_SCORES**2) / 2)
        means = np.empty(len(law.scores.center))
        for part in chunks(len(means), len(_SCORES)):
            scores = law.scores.center[part, None] + law.scores.spread[part, None] * _SCORES
            means[part] = values_at(law.margin, scores) @ weights / weights.sum()
        skewed = law.scores.pairs[:, 1] > 0
        if skewed.any():
            means[skewed] = ScoreLaw(law.margin, law.scores[skewed]).mean()
        return means


def _level_chances(law: ScoreLaw) -> tuple[Array, Array]:
    """The codes of the levels that occurred in training, and their (n, levels) probabilities."""
    margin: Any = law.margin
    above = law.above(np.cumsum(margin.masses)[:-1])
    return margin.values, -np.diff(above, prepend=1, append=0)
