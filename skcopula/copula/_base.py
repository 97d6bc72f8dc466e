"""The base of all copula estimators."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

from sklearn.base import DensityMixin, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._output import as_container
from .._persistence import StoredEstimator
from .._points import Points, inside
from .._threads import serial_blas
from .._typing import Array, Seed, Table
from .._validation import (
    check_count,
    column_names,
    fitted_names,
    read_columns,
    read_transformed,
    share_features,
)
from ..families import Copula
from ..families._base import with_exact_ends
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
        points = self._to_points(X)
        return self.copula_._apply(self.copula_._logpdf, points)

    def score(self, X: Table, y: None = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())

    def transform(self, X: Table) -> Array:
        """The Rosenblatt transform: independent uniforms, if the model is right."""
        points = self._to_points(X)
        return self.copula_._apply(lambda p: with_exact_ends(self.copula_._rosenblatt, p), points).T

    def inverse_transform(self, X: Table) -> Array:
        """Turn independent uniforms into rows on the scale of the training data."""
        check_is_fitted(self)
        u = self.copula_.inverse_rosenblatt(read_transformed(X, self, on_cube=True).T)
        return self.margins_._from_points(Points.of(inside(u.T))).T

    def sample(self, n_samples: int = 1, random_state: Seed = None, qmc: bool = False) -> Any:
        """Draw rows on the scale of the training data, in the container chosen by `set_output`.

        With `qmc` they come from a scrambled Sobol' sequence.
        """
        check_is_fitted(self)
        u = self.copula_.rvs(check_count("n_samples", n_samples, 1), random_state, qmc)
        rows = self.margins_._from_points(Points.of(u.T)).T
        return as_container(self, rows, self.get_feature_names_out())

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
