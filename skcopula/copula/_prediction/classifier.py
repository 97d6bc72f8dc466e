"""Classification by Bayes' rule on copula densities."""

import warnings
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._utils.persistence import StoredEstimator
from ..._utils.typing import Array, Table
from ..._utils.validation import column_names, read_columns
from .._density import CopulaDensity
from .regressor import default_copula, fit_quietly


class CopulaClassifier(ClassifierMixin, StoredEstimator):
    """Fit a `CopulaDensity` to each class, and predict by Bayes' rule.

    Every feature must vary within every class, and there must be at least two features.

    Parameters
    ----------
    density : CopulaDensity, optional
        By default kernel margins and a Gaussian copula, with shrinkage in a class whose rows do not
        determine it.
    priors : array-like of shape (classes,), optional
        By default the classes' shares of the training rows.

    Attributes
    ----------
    classes_, priors_ : ndarray
    densities_ : list of CopulaDensity
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcopula.copula import CopulaClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> round(CopulaClassifier().fit(X[::2], y[::2]).score(X[1::2], y[1::2]), 2)
    0.99
    """

    def __init__(self, density: Any = None, *, priors: Any = None) -> None:
        self.density = density
        self.priors = priors

    def fit(self, X: Table, y: Any) -> Self:
        """Learn the density of each class."""
        self.__dict__.pop("densities_", None)
        columns = read_columns(X, min_rows=2, min_columns=2)
        y = validate_data(self, X, y)[1]
        check_classification_targets(y)
        if not (self.density is None or isinstance(self.density, CopulaDensity)):
            raise ValueError(f"density must be a CopulaDensity; got {self.density!r}.")
        self.classes_, labels, counts = np.unique(y, return_inverse=True, return_counts=True)
        self.priors_ = (
            counts / len(y) if self.priors is None else np.array(self.priors, dtype=float)
        )
        if (
            self.priors_.shape != counts.shape
            or self.priors_.min() <= 0
            or not np.isclose(self.priors_.sum(), 1)
        ):
            raise ValueError(f"priors must be {len(counts)} positive numbers that sum to 1.")
        densities, names = [], column_names(X, len(columns))
        for k, name in enumerate(self.classes_.tolist()):
            own = columns[:, labels == k]
            copula, notes = default_copula(own) if self.density is None else (None, [])
            densities.append(CopulaDensity(copula) if self.density is None else clone(self.density))
            try:
                notes += fit_quietly(densities[-1], own, names)
            except ValueError as error:
                raise ValueError(f"In the class {name!r}, of {counts[k]} rows: {error}") from error
            for note in notes:
                warnings.warn(type(note)(f"In the class {name!r}: {note}"), stacklevel=2)
        self.densities_ = densities
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "densities_")

    def predict_log_proba(self, X: Table) -> Array:
        """The log of each class's probability, (n, classes)."""
        check_is_fitted(self)
        rows = read_columns(X, self, reset=False).T
        logs = np.log(self.priors_) + np.column_stack(
            [d.score_samples(rows) for d in self.densities_]
        )
        for row in np.flatnonzero(~np.isfinite(logs.max(axis=1))):
            raise ValueError(f"Row {row} of X is outside the support of every class.")
        return log_softmax(logs, axis=1)

    def predict_proba(self, X: Table) -> Array:
        """Each class's probability, (n, classes)."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Table) -> Array:
        """The likeliest class."""
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]
