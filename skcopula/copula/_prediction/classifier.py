"""Classification by Bayes' rule on copula densities."""

from copy import copy
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from ..._numerics.boxes import Boxes
from ..._utils.tables import MAX_LEVELS, CodedTable, read_like
from ..._utils.threads import serial_blas
from ..._utils.typing import Array, Table
from ..._utils.warning_capture import collect_warnings, warn_all
from ..._utils.weights import read_weights, weights_at
from ...preprocessing import MarginalTransformer
from ...preprocessing._level_order import order_levels
from ...preprocessing._ties import HEAVY_TIES, tied_share
from .._density import CopulaDensity
from .._sample import Sample
from .blend import fit_blend
from .class_models import ClassLearner, ClassModels, likelihood_terms, within_reach
from .training import (
    TablePredictor,
    folds,
    gaussian_for_points,
    in_class,
    is_auto,
    margins_of,
    take_columns,
    varying,
    with_weight,
)

_ENOUGH_HELD_OUT = 2000  # rows outside the commonest class


class CopulaClassifier(ClassifierMixin, TablePredictor):
    """Fit a `CopulaDensity` to each class, and predict by Bayes' rule.

    X may hold counts, flags, categories, text labels and NaN. A missing value, or a level that the
    training rows lacked, is integrated out. That is valid if values are missing completely at
    random. A constant feature is ignored.

    Complete continuous features that vary in every class give plain Bayes' rule. On any other table
    the classes borrow from each other, as far as the data demands. Each class's margins are shrunk
    towards those of all rows, and its correlations towards pooled ones. The log odds then blend
    four models: a shift of the normal scores, independence, a pooled copula, and each class's own.
    Those and each feature get weights from held-out folds. Without evidence for any of them, the
    prediction is the class shares.

    Parameters
    ----------
    density : CopulaDensity, optional
        By default kernel margins and a Gaussian copula, with shrinkage in a class whose rows do not
        determine it. In a blend, its copula takes the place of the last two models, and is fitted
        up to six times to each class of at least 10 rows.
    priors : array-like of shape (classes,), optional
        By default the classes' shares of the training rows.
    discrete : "auto", list of labels or False, default="auto"
        The numeric features whose ties are real: see `MarginalTransformer`. With False, they are
        all taken to be continuous.

    Attributes
    ----------
    classes_, priors_ : ndarray of shape (classes,)
    densities_ : list of CopulaDensity
        Of the features in `support_`. Empty if those are fewer than two.
    support_ : ndarray of bool of shape (d,)
        The features that vary.
    blend_ : dict or None
        The weight of each model in the log odds, and under "features" the further weight of the
        margins of each feature in `support_`. None under plain Bayes' rule.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    CopulaDensity : The model of one class.
    CopulaRegressor : For a numeric target.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcopula.copula import CopulaClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> round(CopulaClassifier().fit(X[::2], y[::2]).score(X[1::2], y[1::2]), 2)
    0.95
    """

    def __init__(self, density: Any = None, *, priors: Any = None, discrete: Any = "auto") -> None:
        self.density = density
        self.priors = priors
        self.discrete = discrete

    def _fitted_attribute(self) -> str:
        return "densities_"

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        if "densities_" in state:
            state.update(support_=np.ones(state["n_features_in_"], dtype=bool), blend_=None)
        return super()._migrate(state, stored)

    @serial_blas()
    def fit(self, X: Table, y: Any, sample_weight: Any = None) -> Self:
        """Learn the density of each class.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            Whole weights count repeated rows. Any others say how much each row matters.

        Returns
        -------
        self
        """
        self.__dict__.pop("densities_", None)
        if not (self.density is None or isinstance(self.density, CopulaDensity)):
            raise ValueError(f"density must be a CopulaDensity; got {self.density!r}.")
        table = self._read_training_table(X)
        n = table.columns.shape[1]
        y = self._read_labels(y, n)
        weights = read_weights(sample_weight, n)
        y = y if weights is None else y[weights > 0]
        table, weights = with_weight(table, weights)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) > MAX_LEVELS:
            raise ValueError(
                f"y has {len(self.classes_):,} classes, and the limit is {MAX_LEVELS:,}. For a "
                "target that is a number, use CopulaRegressor."
            )
        counts = np.bincount(labels, weights)
        self._shares = counts / counts.sum()
        self.priors_ = self._read_priors()

        self.support_ = varying(table.columns)
        template = CopulaDensity() if self.density is None else self.density
        margins = margins_of(template, self.discrete, table.names, self.support_)
        kept = order_levels(take_columns(table, self.support_), weights)
        levels = iter(kept.categories)
        self._categories = [
            next(levels) if keep else own
            for own, keep in zip(table.categories, self.support_, strict=True)
        ]

        self.blend_: dict[str, Any] | None = None
        notes: list[Warning] = []
        densities = None
        if _is_plain(kept, labels, weights, margins.discrete):
            densities = self._fit_apart(kept, labels, weights, margins, notes)
        if densities is None:
            densities, notes = self._fit_blend(kept, labels, weights, margins)
        warn_all(notes, stacklevel=3)
        self.densities_ = densities
        return self

    def _read_labels(self, y: Any, n: int) -> Array:
        if y is None:
            raise ValueError("CopulaClassifier requires y to be passed, but the target y is None.")
        values = np.asarray(y)
        if values.dtype.kind in "fO":
            gaps = [v is None or (v == v) is not True for v in values.ravel().tolist()]
            if any(gaps):
                row = gaps.index(True)
                raise ValueError(f"y has a missing value (NaN), first at row {row}. Drop it.")
        if values.dtype.kind == "f" and np.isinf(values).any():
            raise ValueError("y has an infinite value, which is no class.")
        values = column_or_1d(y, warn=True)
        if len(values) != n:
            raise ValueError(f"X has {n} rows, but y has {len(values)}.")
        check_classification_targets(values)
        return values

    def _read_priors(self) -> Array:
        if self.priors is None:
            return self._shares
        priors = np.array(self.priors, dtype=float)
        shape = self._shares.shape
        if priors.shape != shape or priors.min() <= 0 or not np.isclose(priors.sum(), 1):
            raise ValueError(f"priors must be {shape[0]} positive numbers that sum to 1.")
        return priors

    def _fit_apart(
        self,
        table: CodedTable,
        labels: Array,
        weights: Array | None,
        margins: MarginalTransformer,
        notes: list[Warning],
    ) -> list[CopulaDensity] | None:
        """A density for each class from its own rows, or None if some class needs the others."""
        margins = copy(margins).set_params(discrete=False)
        densities = []
        for k, name in enumerate(self.classes_.tolist()):
            rows = labels == k
            columns = np.ascontiguousarray(table.columns[:, rows])
            own_weights = weights_at(weights, rows)
            if self.density is None:
                ranks = MarginalTransformer(discrete=False)
                copula = gaussian_for_points(Sample.learn(columns, ranks, table.names, own_weights))
                if copula is None:
                    return None
                density = CopulaDensity(copula, discrete=False)
            else:
                density = clone(self.density)
            with in_class(name, rows.sum(), notes) as own_notes:
                sample = Sample.learn(columns, copy(margins), table.names, own_weights)
                own_notes += density._fit_sample(sample)
            densities.append(density)
        return densities

    def _fit_blend(
        self, table: CodedTable, labels: Array, weights: Array | None, margins: MarginalTransformer
    ) -> tuple[list[CopulaDensity], list[Warning]]:
        d, n = table.columns.shape
        if d == 0:
            return [], []
        with collect_warnings():  # a named law need not suit the classes together
            sample = Sample.learn(table.columns, margins, table.names, weights, table.categories)
        weights = np.ones(n) if weights is None else weights
        learner = ClassLearner(
            sample, table.unordered, labels, self.classes_.tolist(), self.density
        )

        # Score held-out rows under the models of the other rows, and weigh the models by that.
        terms: list[Array] = []
        held_labels = []
        held_weights = []
        minority = sample.size * (1 - self._shares.max())
        enough = _ENOUGH_HELD_OUT / max(minority, 1)
        for training, held in folds(table.columns, weights, labels, enough):
            rows = held > 0
            models = learner.fit(training, is_fold=True)
            held_rows = table.columns[:, rows], learner.boxes[:, rows]
            terms += likelihood_terms(models, margins.margins_, *held_rows)
            held_labels.append(labels[rows])
            held_weights.append(held[rows])
        models = learner.fit(weights)
        copulas = ["own"] if models.pooled_corr is None else ["pooled", "own"]
        names = ["shift", "independence", *copulas]
        coef, self._intercepts = fit_blend(
            np.concatenate(terms),
            len(names),
            np.concatenate(held_labels),
            np.concatenate(held_weights),
            self._shares,
        )
        self.blend_ = dict(zip(names, coef.tolist(), strict=False)) | {"features": coef[-d:]}
        self._models: tuple[Any, ...] = tuple(models)  # as pickles name only public classes
        self._margins = margins
        self._size = sample.size
        return learner.densities(models, weights) if d > 1 else [], learner.notes

    @serial_blas()
    def predict_log_proba(self, X: Table) -> Array:
        """The log of each class's probability.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n, classes)
        """
        check_is_fitted(self)
        columns = read_like(X, self, self._categories)[self.support_]
        logs = np.log(self.priors_) + self._log_likelihoods(columns)
        impossible = ~np.isfinite(logs.max(axis=1))
        if impossible.any():
            raise ValueError(
                f"Row {impossible.argmax()} of X is outside the support of every class."
            )
        return log_softmax(logs, axis=1)

    def _log_likelihoods(self, columns: Array) -> Array:
        """(n, classes), up to a constant for each row."""
        if len(columns) == 0:
            return np.zeros((columns.shape[1], len(self.classes_)))
        if self.blend_ is None:
            return np.column_stack([d.score_samples(columns.T) for d in self.densities_])
        boxes = within_reach(Boxes.of(self._margins._to_boxes(columns)), self._size)
        terms = likelihood_terms(ClassModels(*self._models), self._margins.margins_, columns, boxes)
        coef = np.hstack(list(self.blend_.values()))
        logs = self._intercepts + np.concatenate([part @ coef for part in terms])
        logs[boxes.is_missing.all(axis=0)] = 0
        return logs

    def predict_proba(self, X: Table) -> Array:
        """Each class's probability.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n, classes)
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Table) -> Array:
        """The likeliest class.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,)
        """
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]


def _is_plain(table: CodedTable, labels: Array, weights: Array | None, discrete: Any) -> bool:
    """Whether there are several features, all complete, continuous and varying in every class."""
    columns = table.columns
    has_levels = any(levels is not None for levels in table.categories)
    if len(columns) < 2 or has_levels or np.isnan(columns).any():
        return False
    if is_auto(discrete):
        discrete = [tied_share(x, weights) > HEAVY_TIES for x in columns]
    classes = range(labels.max() + 1)
    return not np.any(discrete) and all(varying(columns[:, labels == k]).all() for k in classes)
