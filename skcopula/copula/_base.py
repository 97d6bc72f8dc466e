"""The base of all copula estimators."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import DensityMixin, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._numerics.boxes import Boxes, Observations
from .._numerics.logspace import quiet
from .._numerics.points import Points, inside, with_exact_ends
from .._utils.output import as_container
from .._utils.random import generator, spawn
from .._utils.tables import read_like, record_labels, write_rows
from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from .._utils.validation import (
    check_array_size,
    check_choice,
    check_count,
    check_unit_interval,
    column_names,
    fitted_names,
    read_columns,
    read_transformed,
    share_features,
)
from .._utils.warning_capture import warn_all
from ..families import Copula
from ..families._boxes.pairs import conditional_cdf, conditional_quantile
from ..preprocessing import MarginalTransformer
from ..preprocessing._scipy_pickles import StoresMargins
from ._conditions import Condition, read_conditions
from ._data_faults import data_warnings
from ._estimation.bivariate import Rotation
from ._estimation.linearization import Linearization
from ._return_periods import ReturnPeriodMixin
from ._sample import Sample


class CopulaEstimator(
    ReturnPeriodMixin, OneToOneFeatureMixin, TransformerMixin, DensityMixin, StoresMargins, ABC
):
    """Learns margins, then a copula. This is the contract of a copula estimator.

    A subclass has a `margins` argument, and supplies `_fit_copula`. It gets the public methods for
    free. If its copula varies over the rows, it also sets `_varies` and overrides the methods on
    the cube, from `_log_densities` to `_next_copula`.

    Other packages may rely on:

    - `_fit_sample(sample)`: fit on margins that are already learned, and return the warnings.
    - `_to_points(X)`: rows on the cube, as (d, n) `Points`.
    - `_varies`: whether a row's copula depends on the rows before it.
    - `_as_chosen()`: an unfitted copy that keeps the choices of this fit.
    - `_linearized()`: the estimate to first order, or None.
    """

    margins: Any
    copula_: Copula
    margins_: MarginalTransformer

    # What rebuilds the training sample beside its columns: weights, and boxes that no margin made.
    _weights: Array | None = None
    _ends: Array | None = None

    @abstractmethod
    def _fit_copula(self, sample: Sample) -> list[Warning]:
        """Set `copula_` and the other results.

        Warnings are returned, not raised, so that a selector can keep each candidate's apart even
        when they run in threads.
        """

    def fit(self, X: Table, y: None = None) -> Self:
        """Learn the margins and the copula.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Rows of at least two continuous variables.
        y : ignored

        Returns
        -------
        self
        """
        return self._fit_and_warn(self._learn_margins(X))

    def score_samples(self, X: Table) -> Array:
        """The log-likelihood of each row, less what independent columns would give it.

        For continuous columns that is the copula's log density.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._log_densities(self._observe(X))

    def score(self, X: Table, y: None = None) -> float:
        """The mean of `score_samples`.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : ignored

        Returns
        -------
        float
        """
        return float(self.score_samples(X).mean())

    def transform(self, X: Table) -> Array:
        """The Rosenblatt transform: independent uniforms, if the model is right.

        A discrete or missing value is first spread over its interval of probability, by draws that
        `random_state` seeds.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n, d)
        """
        return inside(self._to_uniforms(self._observe(X))).T

    def inverse_transform(self, X: Table) -> Array:
        """Turn independent uniforms into rows on the scale of the training data.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n, d)
            Of objects, if any column has levels.
        """
        check_is_fitted(self)
        uniforms = Points.of(inside(read_transformed(X, self, on_cube=True)))
        columns = self.margins_._from_points(self._from_uniforms(uniforms).off_boundary())
        return write_rows(columns, self.margins_.categories_)

    def hfunc(self, X: Table, given: int = 0) -> Array:
        """For two columns: the cdf of one given the other.

        Parameters
        ----------
        X : array-like of shape (n, 2)
        given : {0, 1}, default=0
            The position of the condition.

        Returns
        -------
        ndarray of shape (n,)
        """
        observations = self._observe(X)
        copula = self._oriented(given)
        if isinstance(observations, Points):
            return inside(self._conditional(observations, given).u)
        free = observations[1 - given]
        return np.where(
            free.is_missing, np.nan, conditional_cdf(copula, observations[given], free.upper).u
        )

    def hinv(self, X: Table, given: int = 0) -> Array:
        """The inverse of `hfunc`, for two numeric columns.

        Parameters
        ----------
        X : array-like of shape (n, 2)
            Column `given` is the condition, and the other a probability.
        given : {0, 1}, default=0

        Returns
        -------
        ndarray of shape (n,)
        """
        check_is_fitted(self)
        copula = self._oriented(given)
        if any(levels is not None for levels in self.margins_.categories_):
            raise ValueError("hinv needs numeric columns. For levels, use sample(given=...).")
        columns = read_transformed(X, self, on_cube=False)
        check_unit_interval(columns[1 - given, None], ["the probability"], True, "")
        margins = self.margins_.margins_
        levels = Points.of(inside(columns[1 - given]))
        condition = margins[given]._boxes(columns[given])
        if margins[given]._has_atoms and not self._varies:
            free = conditional_quantile(copula, condition, levels)
        else:
            pair = Points.stack([condition.at(0.5), levels])
            free = self._conditional_inverse(pair[::-1] if given else pair, given)
        return margins[1 - given]._ppf(free.off_boundary())

    def next_copula(self, X: Table = None) -> Copula:
        """The copula of the row after X or the training rows: `copula_`, unless that varies.

        Parameters
        ----------
        X : array-like of shape (n, d), optional

        Returns
        -------
        Copula
        """
        check_is_fitted(self)
        if self._varies and X is not None:
            return self._next_copula(self._to_points(X))
        return self.copula_

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        qmc: bool = False,
        *,
        given: Mapping[Any, Any] | None = None,
    ) -> Any:
        """Draw rows on the scale of the training data.

        Parameters
        ----------
        n_samples : int, default=1
            One call gives at most 250 million values.
        random_state : int, RandomState or Generator, optional
        qmc : bool, default=False
            Draw from a scrambled Sobol' sequence. Under conditions, it acts only where those are
            single values of continuous columns from which the model's transform can start.
        given : dict, optional
            Conditions on some columns, by label or position, as in a stress test. Each is a value
            or a level; a `(low, high)` tuple, which includes its ends and takes None for an open
            side; or an array with one value for each draw, in which NaN leaves that draw free.
            The draws follow the conditional law exactly for values and one interval, unless a
            vine's trees cannot start from those columns. Otherwise each draw is chosen from over a
            hundred weighted paths, or ends a short Markov chain.

        Returns
        -------
        ndarray of shape (n_samples, d), or the container chosen by `set_output`
            Of objects, if any column has levels.
        """
        check_is_fitted(self)
        n = check_count("n_samples", n_samples, 1)
        check_array_size("n_samples", (n, self.n_features_in_))
        rng = generator(random_state)
        if given is None or len(given) == 0:
            columns = self.margins_._from_points(self._draw(n, rng, qmc))
        else:
            conditions = read_conditions(given, self.margins_, fitted_names(self), n)
            columns = self._sample_given(conditions, n, rng, qmc)
        rows = write_rows(columns, self.margins_.categories_)
        return as_container(self, rows, self.get_feature_names_out())

    @quiet
    def _sample_given(
        self, conditions: list[Condition], n: int, rng: np.random.Generator, qmc: bool
    ) -> Array:
        known = [condition.column for condition in conditions]
        single = all(c.boxes.n == 1 and c.boxes.is_point.all() for c in conditions)
        if single and not self._depends_on_atoms:
            values = Points.stack([condition.boxes.lower for condition in conditions])
            draws = self.copula_._sample_given(known, values, n, rng, qmc)
        else:
            boxes = Boxes.whole(self.n_features_in_, n)
            for condition in conditions:
                boxes[condition.column] = condition.boxes
            draws = self._draw_within(boxes, rng)
        columns = self.margins_._from_points(draws.off_boundary())
        for condition in conditions:
            columns[condition.column] = condition.impose(columns[condition.column])
        return columns

    # The same on the cube, with (d, n) tables. Only an estimator that does not vary gets boxes.

    @property
    def _varies(self) -> bool:
        return False

    def _log_densities(self, points: Any) -> Array:
        copula = self.copula_
        return copula._apply(
            copula._log_boxes if isinstance(points, Boxes) else copula._logpdf, points
        )

    def _to_uniforms(self, points: Any) -> Array:
        if isinstance(points, Boxes):
            boxes = points
            points = boxes.at(0.5)
            wide = ~boxes.is_point.all(axis=0)
            if wide.any():
                points[:, wide] = self._draw_within(boxes[:, wide], self._jitter())
        return self.copula_._apply(lambda p: with_exact_ends(self.copula_._rosenblatt, p), points)

    def _from_uniforms(self, points: Points) -> Points:
        return self.copula_._apply(self.copula_._inverse_rosenblatt, points)

    def _conditional(self, points: Points, given: int) -> Points:
        copula = self._oriented(given)
        return copula._apply(copula._rosenblatt, points[::-1] if given else points)[1]

    def _conditional_inverse(self, points: Points, given: int) -> Points:
        copula = self._oriented(given)
        return copula._apply(copula._inverse_rosenblatt, points[::-1] if given else points)[1]

    def _next_copula(self, points: Points) -> Copula:
        return self.copula_

    @property
    def _depends_on_atoms(self) -> bool:
        """Whether the joint law is more than `copula_` with the margins, as in a discrete vine."""
        return False

    def _draw(self, n: int, rng: np.random.Generator, qmc: bool) -> Points:
        return Points.of(self.copula_.rvs(n, rng, qmc).T)

    @quiet
    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        return self.copula_._draw_within(boxes, rng)

    def _jitter(self) -> np.random.Generator:
        """A child stream, as the seed itself may well have drawn the user's data."""
        return spawn(generator(getattr(self, "random_state", 0)), 1)[0]

    def _oriented(self, given: int) -> Copula:
        if self.n_features_in_ != 2:
            raise ValueError(
                f"h-functions need dim=2; got dim={self.n_features_in_}. Use `transform`."
            )
        check_choice("given", given, (0, 1))
        return self.copula_._pair(1, 0) if given else self.copula_

    # Fitting

    @property
    def _takes_gaps(self) -> bool:
        return get_tags(self).input_tags.allow_nan

    @property
    def _takes_wide_tables(self) -> bool:
        return False

    @property
    def _points_only(self) -> str | None:
        """How to name this estimator in a message, if it cannot fit boxes and weights."""
        return type(self).__name__

    def _new_margins(self, discrete: Any = False) -> MarginalTransformer:
        # A refit that fails must not leave a model half replaced.
        self.__dict__.pop("copula_", None)
        if not isinstance(self.margins, MarginalTransformer):
            return MarginalTransformer(self.margins, discrete=discrete)
        if isinstance(discrete, str) and discrete == "auto":
            return clone(self.margins)
        return clone(self.margins).set_params(discrete=discrete)

    def _learn_margins(self, X: Table) -> Sample:
        margins = self._new_margins()
        missing = slice(None) if self._takes_gaps else slice(0)
        columns = read_columns(X, self, min_rows=2, min_columns=2, missing=missing)
        names = column_names(X, len(columns))
        record_labels(names if hasattr(X, "columns") else None, self)
        return Sample.learn(columns, share_features(self, margins), names)

    def _fit_and_warn(self, sample: Sample) -> Self:
        self._columns = sample.columns  # from which a frozen filter before it finds today's state
        warn_all(data_warnings(sample, self._takes_wide_tables), stacklevel=3)
        warn_all(self._fit_sample(sample), stacklevel=3)
        return self

    @serial_blas()
    def _fit_sample(self, sample: Sample) -> list[Warning]:
        """Fit on margins that are already learned, perhaps by another estimator."""
        notes: list[Warning] = []
        if self._points_only and (sample.boxes is not None or sample.weights is not None):
            if sample.weights is not None and not hasattr(self, "discrete") and self._varies:
                raise ValueError(f"{self._points_only} cannot take sample_weight for times.")
            sample, notes = sample.as_points(self._points_only, get_tags(self).input_tags.allow_nan)
        share_features(sample.margins, self)
        self.margins_ = sample.margins
        self._weights = sample.weights
        self._ends = sample.boxes.to_array() if sample.boxes and sample.is_on_cube else None
        return notes + self._fit_copula(sample)

    def _pair_searches(self, sample: Sample) -> list[Rotation]:
        """The compiled fits that this one would ask for, which a caller may make with others."""
        return []

    def _as_chosen(self) -> Any:
        """An unfitted copy that keeps the choices of this fit, and so the layout of `params_`."""
        return clone(self)

    def _linearized(self) -> Linearization | None:
        return None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "copula_")

    def _check_fitted(self) -> None:
        """scikit-learn's check builds the tags, which takes longer than to score a row."""
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)

    def _read(self, X: Table) -> Array:
        """The coded (d, n) columns of new rows."""
        self._check_fitted()
        columns = read_like(X, self, self.margins_.categories_)
        if np.isnan(columns).any() and not self._takes_gaps:
            read_columns(columns.T, names=fitted_names(self))  # which says where the gap is
        return columns

    def _to_points(self, X: Table) -> Points:
        columns = self._read(X)
        return self.margins_._to_points(columns)

    def _observe(self, X: Table) -> Observations:
        self._check_fitted()
        return self._to_points(X) if self._varies else self.margins_._to_boxes(self._read(X))

    def _restore(self, columns: Array) -> Sample:
        """The training sample, from its stored columns."""
        if self._ends is None:
            observations = self.margins_._to_boxes(columns, training=self._weights is None)
        else:
            observations = Boxes.from_array(self._ends)
        return Sample.of(columns, observations, self.margins_, fitted_names(self), self._weights)
