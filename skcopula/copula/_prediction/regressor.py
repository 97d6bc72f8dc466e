"""Regression through the copula of the features and the target."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from ..._numerics.boxes import Boxes, Observations
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.tables import CodedTable
from ..._utils.threads import serial_blas
from ..._utils.typing import Array, Table
from ..._utils.warning_capture import warn_all
from ...families import Gaussian
from ...preprocessing._discrete import fit_levels
from ...preprocessing._level_order import order_levels
from .._base import CopulaEstimator
from .._parametric import ParametricCopula
from .._sample import Sample
from .conditional_laws import (
    NODES,
    CellLaw,
    GridLaw,
    ScoreLaw,
    conditional_probits,
    fit_calibration,
)
from .latent import GapScores, ScoreBoxes, fit_correlation, gap_scores
from .quantile_regressor import QuantileRegressor
from .training import (
    folds,
    gaussian_for_points,
    take_columns,
    varying,
)

_ENOUGH_HELD_OUT = 1000  # rows, which know the coverage of an interval to 1%
_ROWS_PER_COLUMN = 100  # with more, residuals in the sample are within 1% of those outside it


class CopulaRegressor(QuantileRegressor):
    """Predict the mean and quantiles of y from its copula with the features.

    Predictions do not change under increasing transforms of a feature. With empirical margins they
    stay within the range of the training targets. y may be a count, a flag or an amount that is
    often zero.

    X may hold counts, flags, categories, text labels and NaN. Unordered levels are ordered by their
    association with y. A missing value, or a level that the training rows lacked, is integrated
    out. That is valid if values are missing completely at random. A constant feature is ignored.

    Parameters
    ----------
    copula : copula estimator, optional
        Fitted to the varying columns of X and then y. By default a Gaussian `ParametricCopula`,
        with shrinkage where the rows do not determine it. On a table with discrete columns or gaps
        the default is fitted by the EM algorithm, with a prior worth a quarter of an independent
        row for each column. The residuals of y's normal score then get the law that they have on
        held-out folds, so that intervals keep their coverage where the copula is wrong.
    discrete : "auto", list of labels or False, default="auto"
        The numeric features whose ties are real: see `MarginalTransformer`. Unless it is False, y
        is discrete if it has heavy ties.

    Attributes
    ----------
    estimator_ : copula estimator or None
        Of the features in `support_` and y. None if no feature varies.
    support_ : ndarray of bool of shape (d,)
        The features that vary.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    VineRegressor : Follows effects that are not monotone, and selects features.
    CopulaClassifier : For a target that is a class.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcopula.copula import CopulaRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> CopulaRegressor().fit(X, y).predict_quantile(X[:1], [0.05, 0.5, 0.95]).round(-1)
    array([[ 90., 210., 300.]])
    """

    def __init__(self, copula: Any = None, *, discrete: Any = "auto") -> None:
        self.copula = copula
        self.discrete = discrete

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        if "estimator_" in state:
            support = np.ones(state["n_features_in_"], dtype=bool)
            state.update(support_=support, _margins=state["estimator_"].margins_, _calibration=None)
        return super()._migrate(state, stored)

    @serial_blas()
    def fit(self, X: Table, y: Any, sample_weight: Any = None) -> Self:
        """Learn the joint law of X and y.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : array-like of shape (n,)
            Finite numbers.
        sample_weight : array-like of shape (n,), optional
            Whole weights count repeated rows. Any others say how much each row matters.

        Returns
        -------
        self
        """
        self.__dict__.pop("estimator_", None)
        if not (self.copula is None or isinstance(self.copula, CopulaEstimator)):
            raise ValueError(
                f"copula must be a copula estimator, such as VineCopula(); got {self.copula!r}."
            )
        table, weights = self._read_training(X, y, sample_weight)
        kept = varying(table.columns)
        template = ParametricCopula() if self.copula is None else self.copula
        sample = self._learn_sample(table, weights, kept, template)
        table = take_columns(table, kept)
        self._calibration: Array | None = None
        if not self.support_.any():
            self.estimator_ = None
            return self

        estimator = gaussian_for_points(sample) if self.copula is None else clone(self.copula)
        if estimator is None:
            weights = np.ones(sample.points.n) if weights is None else weights
            corr = _fit_gaussian(sample.observations, weights, tol=1e-3)
            estimator = ParametricCopula(fixed={"corr": corr})
            self._calibration = _calibrate(table, weights, sample, corr)
        warn_all(estimator._fit_sample(sample), stacklevel=3)
        self.estimator_ = estimator
        return self

    def _laws(self, known: Boxes) -> Iterator[tuple[Array, Any]]:
        margin = self._margins.margins_[-1]
        is_continuous = self._calibration is None and not self._margins.discrete_.any()
        plain = is_continuous & ~known.is_missing.any(axis=0)
        yield from self._integrated(known.lower, np.flatnonzero(plain))

        others = np.flatnonzero(~plain)
        copula = self.estimator_.copula_
        if not isinstance(copula, Gaussian):
            yield from self._integrated(known, others)
        elif others.size:
            scores = _target_scores(known[:, others], copula.corr)
            yield others, ScoreLaw(margin, scores, self._calibration)

    def _integrated(self, known: Observations, rows: Array) -> Iterator[tuple[Array, Any]]:
        """The laws of y under any copula, from its likelihood at many values of y."""
        margin = self._margins.margins_[-1]
        kind = CellLaw if margin._has_atoms else GridLaw
        for part in chunks(len(rows), NODES * (known.dim + 1), budget=2**20) if rows.size else ():
            yield rows[part], kind.of(margin, known[:, rows[part]], self._log_density, rows[part])

    def _log_density(self, rows: Observations) -> Array:
        if not self.estimator_._varies:
            return self.estimator_._log_densities(rows)
        copula = self.estimator_.copula_  # the rows are no series, so each gets the latest copula
        return copula._apply(
            copula._logpdf if isinstance(rows, Points) else copula._log_boxes, rows
        )


def _fit_gaussian(rows: Observations, weights: Array, tol: float) -> Array:
    return fit_correlation(ScoreBoxes.of(rows), weights, rows.dim / 4, tol=tol)[0]


def _target_scores(known: Boxes, corr: Array) -> GapScores:
    """The law of y's normal score, given the features."""
    boxes = ScoreBoxes.of(Boxes.stack([known, Boxes.whole(known.n)]))
    is_target = np.arange(known.dim + 1) == known.dim
    return gap_scores(boxes, corr, np.broadcast_to(is_target, boxes.low.shape))


def _residuals(boxes: Boxes, corr: Array) -> Array:
    """The (2, n) ends of y's interval, as normal scores of its conditional cdf."""
    scores = _target_scores(boxes[:-1], corr)
    ends = np.column_stack([boxes.lower[-1].normal_scores(), boxes.upper[-1].normal_scores()])
    parts = chunks(boxes.n, NODES, budget=2**17)
    return np.vstack([conditional_probits(scores[part], ends[part]) for part in parts]).T


def _calibrate(table: CodedTable, weights: Array, sample: Sample, corr: Array) -> Array:
    """A `ScoreLaw.calibration`, from the residuals of rows that a fit has not seen."""
    boxes = Boxes.of(sample.observations)
    d = boxes.dim
    # Ordering the levels by y fits as many numbers as there are levels.
    fitted = d + sum(np.nanmax(table.columns[j]) + 1 for j in table.unordered)
    if sample.size > _ROWS_PER_COLUMN * fitted:
        return fit_calibration(_residuals(boxes, corr), weights)

    residuals = []
    held_weights = []
    strata = np.zeros(boxes.n)
    for training, held in folds(table.columns, weights, strata, _ENOUGH_HELD_OUT / sample.size):
        own = _reordered(table, boxes, training)
        own_corr = _fit_gaussian(own[:, training > 0], training[training > 0], tol=1e-2)
        residuals.append(_residuals(own[:, held > 0], own_corr))
        held_weights.append(held[held > 0])
    return fit_calibration(np.hstack(residuals), np.concatenate(held_weights))


def _reordered(table: CodedTable, boxes: Boxes, weights: Array) -> Boxes:
    """The boxes, with the levels ordered by the rows that have weight. New levels are missing."""
    if not table.unordered:
        return boxes
    boxes = boxes.copy()
    columns = order_levels(table, weights, guides=[boxes.dim - 1]).columns
    for j in table.unordered:
        x = columns[j]
        known = np.isin(x, x[weights > 0])
        boxes[j] = Boxes.whole(len(x))
        if len(np.unique(x[known])) > 1:
            rows = known & (weights > 0)
            boxes[j, known] = fit_levels(x[rows], weights[rows])._boxes(x[known])
    return boxes
