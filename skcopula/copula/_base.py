"""The base of all copula estimators."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import DensityMixin, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._numerics.logspace import quiet
from .._numerics.points import Points, inside, with_exact_ends
from .._utils.output import as_container
from .._utils.persistence import StoredEstimator
from .._utils.random import generator
from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from .._utils.validation import (
    check_count,
    check_unit_interval,
    column_names,
    column_positions,
    fitted_names,
    read_columns,
    read_transformed,
    share_features,
)
from ..exceptions import DataWarning
from ..families import Copula
from ..preprocessing import MarginalTransformer
from ._sample import Sample


class CopulaEstimator(OneToOneFeatureMixin, TransformerMixin, DensityMixin, StoredEstimator, ABC):
    """Learns margins, then a copula. A subclass has a `margins` argument and fits `copula_`."""

    margins: Any
    copula_: Copula
    margins_: MarginalTransformer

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
            Independent rows of at least two continuous variables.
        y : ignored
        """
        return self._fit_and_warn(self._learn_margins(X))

    def score_samples(self, X: Table) -> Array:
        """The copula's log density at each row, once the margins have taken it to the cube."""
        return self._log_densities(self._to_points(X))

    def score(self, X: Table, y: None = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())

    def transform(self, X: Table) -> Array:
        """The Rosenblatt transform: independent uniforms, if the model is right."""
        return inside(self._to_uniforms(self._to_points(X))).T

    def inverse_transform(self, X: Table) -> Array:
        """Turn independent uniforms into rows on the scale of the training data."""
        check_is_fitted(self)
        uniforms = Points.of(inside(read_transformed(X, self, on_cube=True)))
        return self.margins_._from_points(self._from_uniforms(uniforms).off_boundary()).T

    def hfunc(self, X: Table, given: int = 0) -> Array:
        """For two columns: the cdf of one given the other, which is at the position `given`."""
        points = self._to_points(X)
        self.copula_._oriented(given)
        return inside(self._conditional(points, given).u)

    def hinv(self, X: Table, given: int = 0) -> Array:
        """The inverse of `hfunc`. Column `given` is the condition, the other a probability."""
        check_is_fitted(self)
        self.copula_._oriented(given)
        columns, margins = read_transformed(X, self, on_cube=False), self.margins_.margins_
        check_unit_interval(columns[1 - given, None], ["the probability"], True, "")
        points = Points.of(columns).replace(given, margins[given]._cdf(columns[given]))
        points = points.replace(1 - given, Points.of(inside(columns[1 - given])))
        free = self._conditional_inverse(points.off_boundary(), given)
        return margins[1 - given]._ppf(free.off_boundary())

    def next_copula(self, X: Table = None) -> Copula:
        """The copula of the row after X or the training rows: `copula_`, unless that varies."""
        check_is_fitted(self)
        return (
            self._next_copula(self._to_points(X))
            if self._varies and X is not None
            else self.copula_
        )

    # The same on the cube, with points as (d, n). An estimator that varies in time overrides them.

    @property
    def _varies(self) -> bool:
        return False

    def _log_densities(self, points: Points) -> Array:
        return self.copula_._apply(self.copula_._logpdf, points)

    def _to_uniforms(self, points: Points) -> Array:
        return self.copula_._apply(lambda p: with_exact_ends(self.copula_._rosenblatt, p), points)

    def _from_uniforms(self, points: Points) -> Points:
        return self.copula_._apply(self.copula_._inverse_rosenblatt, points)

    def _conditional(self, points: Points, given: int) -> Points:
        copula = self.copula_._oriented(given)
        return copula._apply(copula._rosenblatt, points[::-1] if given else points)[1]

    def _conditional_inverse(self, points: Points, given: int) -> Points:
        copula = self.copula_._oriented(given)
        return copula._apply(copula._inverse_rosenblatt, points[::-1] if given else points)[1]

    def _next_copula(self, points: Points) -> Copula:
        return self.copula_

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        qmc: bool = False,
        *,
        given: Mapping[Any, float] | None = None,
    ) -> Any:
        """Draw rows on the scale of the training data, in the container chosen by `set_output`.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, RandomState or Generator, optional
        qmc : bool, default=False
            Draw from a scrambled Sobol' sequence.
        given : dict, optional
            Values of some columns, by name or position, as in a stress test. The others are drawn
            from their conditional law. That is exact, except in a vine whose trees cannot start
            from these columns, where each draw ends a short Markov chain and `qmc` has no effect.
        """
        check_is_fitted(self)
        n = check_count("n_samples", n_samples, 1)
        if given is None or len(given) == 0:
            rows = self.margins_._from_points(Points.of(self.copula_.rvs(n, random_state, qmc).T))
        else:
            rows = self._sample_given(given, n, generator(random_state), qmc)
        return as_container(self, rows.T, self.get_feature_names_out())

    @quiet
    def _sample_given(self, given: Any, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        names, margins = fitted_names(self), self.margins_.margins_
        if not hasattr(given, "items"):
            raise ValueError(f"given must be a dict from columns to values; got {given!r}.")
        known = column_positions("given", [key for key, _ in given.items()], names)
        if not len(set(known)) == len(known) < len(names):
            raise ValueError("given must name each column at most once, and leave one free.")
        values = read_columns([[value for _, value in given.items()]], name="given")
        for j, (value,) in zip(known, values, strict=True):
            ends = getattr(margins[j], "values", [value])
            if not ends[0] <= value <= ends[-1]:
                warnings.warn(
                    f"given[{names[j]!r}] is outside the training range, so it acts as the most "
                    "extreme rank. A parametric margin can tell such values apart.",
                    DataWarning,
                    stacklevel=4,
                )
        points = Points.stack([margins[j]._cdf(x) for j, x in zip(known, values, strict=True)])
        if (points.u * points.ubar == 0).any():
            raise ValueError("A value in given is outside the support of its margin.")
        draws = self.copula_._sample_given(known, points, n, rng, qmc)
        rows = self.margins_._from_points(draws.off_boundary())
        rows[known] = values
        return rows

    def _learn_margins(self, X: Table) -> Sample:
        if hasattr(self, "copula_"):
            del self.copula_  # a refit that fails must not leave a model half replaced
        columns = read_columns(X, self, min_rows=2, min_columns=2)
        given = isinstance(self.margins, MarginalTransformer)
        margins = clone(self.margins) if given else MarginalTransformer(self.margins)
        return Sample.learn(columns, share_features(self, margins), column_names(X, len(columns)))

    def _fit_and_warn(self, sample: Sample) -> Self:
        for warning in sample.warnings():
            warnings.warn(warning, stacklevel=3)
        for warning in self._fit_sample(sample):
            warnings.warn(warning, stacklevel=3)
        return self

    @serial_blas()
    def _fit_sample(self, sample: Sample) -> list[Warning]:
        """Fit on margins that are already learned, perhaps by another estimator."""
        share_features(sample.margins, self)
        self.margins_ = sample.margins
        return self._fit_copula(sample)

    def _as_chosen(self) -> Any:
        """An unfitted copy that keeps the choices of this fit, and so the layout of `params_`."""
        return clone(self)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "copula_")

    def _to_points(self, X: Table) -> Points:
        check_is_fitted(self)
        return self.margins_._to_points(read_columns(X, self, reset=False))

    def _restore(self, columns: Array) -> Sample:
        """The training sample, from its stored columns."""
        points = self.margins_._to_points(columns, training=True)
        return Sample(columns, points, self.margins_, fitted_names(self))


class Delegating(CopulaEstimator):
    """An estimator that wraps another, and follows it where that varies in time."""

    @property
    @abstractmethod
    def _inner(self) -> CopulaEstimator: ...

    @property
    def _varies(self) -> bool:
        return self._inner._varies

    @property
    def _source(self) -> Any:
        return self._inner if self._varies else super()

    def _log_densities(self, points: Points) -> Array:
        return self._source._log_densities(points)

    def _to_uniforms(self, points: Points) -> Array:
        return self._source._to_uniforms(points)

    def _from_uniforms(self, points: Points) -> Points:
        return self._source._from_uniforms(points)

    def _conditional(self, points: Points, given: int) -> Points:
        return self._source._conditional(points, given)

    def _conditional_inverse(self, points: Points, given: int) -> Points:
        return self._source._conditional_inverse(points, given)

    def _next_copula(self, points: Points) -> Copula:
        return self._source._next_copula(points)
