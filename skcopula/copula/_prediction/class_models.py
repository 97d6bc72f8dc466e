"""The classifier on a table with atoms or gaps: classes that borrow from each other.

A class's own density would claim too much where its rows are few, and would count correlated flags
again and again. So several models are fitted, from the most pooled to the least, and each row gets
a log-likelihood from each. `blend` then weighs them on held-out rows.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from ..._numerics.boxes import Boxes
from ..._numerics.matrices import to_correlation
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from ...exceptions import BoundaryWarning
from ...preprocessing import Margin, MarginalTransformer, ParametricMargin
from ...preprocessing._tilted import TiltedMargin, tilt
from .._density import CopulaDensity
from .._parametric import ParametricCopula
from .._sample import Sample
from .class_margins import ColumnCells
from .latent import ScoreBoxes, fit_correlation, log_likelihoods
from .training import in_class, per_column

_FEWEST_VALUES = 5  # for a class to fit a named law of its own
_FEWEST_ROWS = 10  # and for it to fit the user's copula
_LARGEST_RATIO = 30.0  # of the log densities of one value, where a law gives it none
_LEAD = 3.0  # in log-likelihood; beyond it, a model's lead for a class grows as its logarithm
_TOLERANCE = 1e-2  # of the EM algorithm


class ClassModels(NamedTuple):
    """Plain state. Scores are normal scores, and the first axis is the class."""

    margins: list[list[Margin]]
    centers: Array  # of the pooled scores
    covariance: Array  # of those within the classes
    pooled_corr: Array | None  # of all classes, each under its own margins
    copulas: list[Any]  # a correlation matrix each; or the user's density, if the class allows it


class ClassLearner:
    """Fits `ClassModels` to the rows of a sample, under one set of weights after another."""

    def __init__(
        self,
        sample: Sample,
        unordered: list[int],
        labels: Array,
        classes: list[Any],
        density: CopulaDensity | None,
    ) -> None:
        self.sample = sample
        self.labels = labels
        self.classes = classes
        self.density = density
        self.boxes = within_reach(Boxes.of(sample.observations), sample.size)
        self.scores = self.boxes.mean_scores()
        self.cells = [
            ColumnCells(margin, self.boxes[j], j not in unordered)
            for j, margin in enumerate(sample.margins.margins_)
        ]
        self.notes: list[Warning] = []  # of the latest fit
        self.forgiven: tuple[type[Exception], ...] = ()

    def fit(self, weights: Array, is_fold: bool = False) -> ClassModels:
        """In a fold, a law or copula that cannot be fitted to a class is done without."""
        self.notes = []
        self.forgiven = (ValueError,) if is_fold else ()
        d = len(self.cells)
        members = [(self.labels == k) & (weights > 0) for k in range(len(self.classes))]
        by_column = [self._margins(j, members, weights) for j in range(d)]
        margins = [list(row) for row in zip(*by_column, strict=True)]
        centers, covariance = self._shifts(members, weights)
        boxes = [
            under_margins(own, self.sample.columns[:, rows], self.boxes[:, rows])[0]
            for own, rows in zip(margins, members, strict=True)
        ]
        if self.density is not None and d > 1:
            densities = [
                self._user_density(k, margins[k], boxes[k], rows, weights[rows])
                for k, rows in enumerate(members)
            ]
            return ClassModels(margins, centers, covariance, None, densities)

        # The pooled correlations are shrunk towards none, and each class's towards those.
        class_weights = [weights[rows] for rows in members]
        together = ScoreBoxes.of(Boxes.join(boxes))
        pooled = fit_correlation(together, np.concatenate(class_weights), d / 2, None, _TOLERANCE)[
            0
        ]
        own_corrs = [
            fit_correlation(ScoreBoxes.of(own), some, 2 * d, pooled, _TOLERANCE)[0]
            for own, some in zip(boxes, class_weights, strict=True)
        ]
        return ClassModels(margins, centers, covariance, pooled, own_corrs)

    def densities(self, models: ClassModels, weights: Array) -> list[CopulaDensity]:
        """The least pooled of the models, as estimators."""
        found = []
        for k, (margins, copula) in enumerate(zip(models.margins, models.copulas, strict=True)):
            if not isinstance(copula, CopulaDensity):
                rows = self.labels == k
                boxes = under_margins(margins, self.sample.columns[:, rows], self.boxes[:, rows])[0]
                corr = np.eye(len(margins)) if copula is None else copula
                copula = CopulaDensity(ParametricCopula(fixed={"corr": corr}))
                copula._fit_sample(self._class_sample(margins, boxes, rows, weights[rows]))
            found.append(copula)
        return found

    def _margins(self, j: int, members: list[Array], weights: Array) -> list[Margin]:
        pooled = self.sample.margins.margins_[j]
        margins: list[Margin] = [*self.cells[j].class_margins(self.labels, weights, len(members))]
        if not isinstance(pooled, ParametricMargin):
            return margins

        # A law that the user named is fitted to each class that has the values for it.
        x = self.sample.columns[j]
        law = per_column(self.sample.margins.margins, j, self.sample.names)
        for k, rows in enumerate(members):
            rows = rows & ~np.isnan(x)
            if len(np.unique(x[rows])) >= _FEWEST_VALUES:
                own = MarginalTransformer([law], discrete=False)
                with suppress(*self.forgiven), in_class(self.classes[k], rows.sum(), self.notes):
                    own._learn(x[None, rows], [self.sample.names[j]], weights[rows])
                    # A mass and a density cannot be compared.
                    if type(own.margins_[0]) is type(pooled):
                        margins[k] = own.margins_[0]
        return margins

    def _shifts(self, members: list[Array], weights: Array) -> tuple[Array, Array]:
        """The most pooled model, in which a class only shifts the scores."""
        d = len(self.scores)
        seen = ~self.boxes.is_missing
        masses = np.array(members) * weights
        centers = masses @ self.scores.T / (masses @ seen.T + 1)
        residuals = (self.scores - centers[self.labels].T) * seen
        products = (residuals * weights) @ residuals.T + d * np.eye(d)
        roots = np.sqrt(seen @ weights + d)
        return centers, products / np.outer(roots, roots)

    def _user_density(
        self, k: int, margins: list[Margin], boxes: Boxes, rows: Array, weights: Array
    ) -> CopulaDensity | None:
        if weights.sum() < _FEWEST_ROWS:
            return None
        density = clone(self.density)
        with suppress(*self.forgiven), in_class(self.classes[k], rows.sum(), self.notes) as notes:
            found = density._fit_sample(self._class_sample(margins, boxes, rows, weights))
            # A column that hardly varies in a class can put a parameter on its bound, to no harm.
            notes += [note for note in found if not isinstance(note, BoundaryWarning)]
            return density
        return None

    def _class_sample(
        self, margins: list[Margin], boxes: Boxes, rows: Array, weights: Array
    ) -> Sample:
        transformer = clone(self.sample.margins)
        transformer.n_features_in_ = len(margins)
        transformer.categories_ = self.sample.margins.categories_
        transformer.margins_ = margins
        columns = np.ascontiguousarray(self.sample.columns[:, rows])
        observations = boxes.lower if boxes.is_point.all() else boxes
        unequal = None if (weights == 1).all() else weights
        return Sample.of(columns, observations, transformer, self.sample.names, unequal)


def within_reach(boxes: Boxes, size: float) -> Boxes:
    """Keep points half a row from 0 and 1. A kernel's thin tail would put an outlier far beyond."""
    least = 0.5 / (size + 1)
    points = Points(*(np.clip(u, least, 1 - least) for u in (boxes.lower.u, boxes.lower.ubar)))
    return Boxes.where(boxes.is_point, Boxes(points, points), boxes)


def under_margins(margins: list[Margin], columns: Array, pooled: Boxes) -> tuple[Boxes, Array]:
    """Rows under a class's margins: their boxes, and (d, n) log densities.

    Those of a tilted margin are relative to the pooled one, and the others are absolute.
    """
    boxes = Boxes.whole(*columns.shape)
    logs = np.zeros(columns.shape)
    gaps = pooled.is_missing
    for j, margin in enumerate(margins):
        seen = ~gaps[j]
        if isinstance(margin, TiltedMargin):
            boxes[j, seen], logs[j, seen] = tilt(margin, pooled[j, seen])
        else:
            boxes[j, seen] = margin._boxes(columns[j, seen])
            logs[j, seen] = margin._logpdf(columns[j, seen])
    return boxes, logs


def likelihood_terms(
    models: ClassModels, pooled_margins: list[Margin], columns: Array, pooled: Boxes
) -> Iterator[Array]:
    """For chunks of rows, (rows, classes, terms): the whole models, and then each column."""
    d, n = columns.shape
    for part in chunks(n, len(models.margins) * (d + 4)):
        by_class = [
            _class_terms(models, k, pooled_margins, columns[:, part], pooled[:, part])
            for k in range(len(models.margins))
        ]
        terms = np.stack(by_class, axis=1)
        # No model is right in its tails, so none may overrule the others on one odd row.
        whole = terms[:, :, :-d]
        whole[:] = _LEAD * np.arcsinh((whole - whole.max(axis=1, keepdims=True)) / _LEAD)
        yield terms


def _class_terms(
    models: ClassModels, k: int, pooled_margins: list[Margin], columns: Array, pooled: Boxes
) -> Array:
    gaps = pooled.is_missing
    boxes, ratios = under_margins(models.margins[k], columns, pooled)
    for j, margin in enumerate(models.margins[k]):
        if not isinstance(margin, TiltedMargin):
            base = pooled_margins[j]._logpdf(columns[j, ~gaps[j]])
            ratios[j, ~gaps[j]] -= np.maximum(base, -1e300)
    ratios = np.clip(ratios, -_LARGEST_RATIO, _LARGEST_RATIO)
    independent = ratios.sum(axis=0)

    # The normal density of the shifted scores, as its margins times its copula.
    scores = (pooled.mean_scores().T - models.centers[k]) / np.sqrt(np.diag(models.covariance))
    scores = np.ascontiguousarray(np.where(gaps.T, 0, scores))
    points = ScoreBoxes(
        np.ascontiguousarray(np.where(gaps.T, -np.inf, scores)),
        np.ascontiguousarray(np.where(gaps.T, np.inf, scores)),
        np.zeros(len(scores)),
    )
    shifted = log_likelihoods(points, to_correlation(models.covariance)) - (scores**2).sum(1) / 2

    copula = models.copulas[k]
    if models.pooled_corr is not None:
        latent = ScoreBoxes.of(boxes)
        copulas = [log_likelihoods(latent, corr) for corr in (models.pooled_corr, copula)]
    elif copula is None:
        copulas = [np.zeros(boxes.n)]
    else:
        logs = copula._log_densities(boxes.points() if copula._varies else boxes)
        copulas = [np.fmax(logs, -_LARGEST_RATIO * boxes.dim)]
    return np.column_stack([shifted, independent, *(independent + c for c in copulas), ratios.T])
