"""Training data on both scales: coded columns, and their points or boxes in the unit cube."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._numerics.boxes import Boxes, Observations
from .._numerics.points import Points, inside
from .._utils.tables import Categories
from .._utils.typing import Array
from .._utils.validation import first_few, labels_of
from .._utils.weights import are_counts, total_weight, weights_at
from ..exceptions import DataWarning
from ..preprocessing import MarginalTransformer, UniformMargin
from ..preprocessing._ties import tied_share
from ._paired_rows import PairedRows

_MOST_REPEATS = 2_000_000


@dataclass(frozen=True)
class Sample:
    """`boxes` is None if every value is a point. Else `points` holds their middles, NaN at gaps.

    `weights` are positive, and their total is the sample size. None stands for ones.
    """

    columns: Array
    points: Points
    margins: MarginalTransformer
    names: list[Any]
    groups: Any = None
    boxes: Boxes | None = None
    weights: Array | None = None

    @classmethod
    def learn(
        cls,
        columns: Array,
        margins: MarginalTransformer,
        names: list[Any],
        weights: Array | None = None,
        categories: Categories | None = None,
    ) -> Self:
        """Fit the margins, in place. Rows without weight are left out."""
        if weights is not None:
            columns = np.ascontiguousarray(columns[:, weights > 0])
            weights = weights[weights > 0]
        margins._learn(columns, names, weights, categories)
        observations = margins._to_boxes(columns, training=weights is None)
        return cls.of(columns, observations, margins, names, weights)

    @classmethod
    def of(
        cls,
        columns: Array,
        observations: Observations,
        margins: MarginalTransformer,
        names: list[Any],
        weights: Array | None,
    ) -> Self:
        if isinstance(observations, Points):
            return cls(columns, observations, margins, names, weights=weights)
        return cls(columns, observations.points(), margins, names, None, observations, weights)

    @classmethod
    def on_cube(cls, observations: Observations, names: list[Any], weights: Array | None) -> Self:
        """Rows that are uniform already, such as those of a vine's edge."""
        d = observations.dim
        margins = MarginalTransformer("uniform", discrete=False)
        margins.n_features_in_ = d
        margins.margins_ = [UniformMargin()] * d
        margins.categories_ = [None] * d
        points = observations if isinstance(observations, Points) else observations.points()
        return cls.of(inside(points.u), observations, margins, names, weights)

    @property
    def observations(self) -> Observations:
        return self.points if self.boxes is None else self.boxes

    @property
    def labels(self) -> list[str]:
        return labels_of(self.names)

    @property
    def size(self) -> float:
        return total_weight(self.weights, self.points.n)

    @property
    def is_on_cube(self) -> bool:
        """Whether the margins leave the rows as they are, so that they cannot rebuild boxes."""
        return all(isinstance(margin, UniformMargin) for margin in self.margins.margins_)

    @cached_property
    def paired(self) -> PairedRows:
        """The rows of each pair of columns, which all the candidates of a selector share."""
        return PairedRows(Boxes.of(self.observations), self.weights)

    @cached_property
    def pair_fits(self) -> dict[tuple[type, int], Any]:
        """For two columns: what `_estimation.bivariate` has fitted, by family and rotation."""
        return {}

    @cached_property
    def rough_corr(self) -> float:
        """For two columns: about the correlation of a Gaussian copula. NaN if one is constant."""
        if self.boxes is not None:
            return float(np.clip(self.paired.rough_corr[0, 1], -0.99, 0.99))
        u = self.points.u
        if self.weights is None:
            centred = u - u.sum(axis=1, keepdims=True) / self.points.n
            weighted = centred
        else:
            centred = u - (u @ self.weights / self.weights.sum())[:, None]
            weighted = centred * self.weights
        first = float(weighted[0] @ centred[0])
        mixed = float(weighted[0] @ centred[1])
        second = float(weighted[1] @ centred[1])
        if not first * second > 0:
            return np.nan
        # Spearman's rho is 6 / pi * arcsin(corr / 2).
        return 2 * math.sin(math.pi / 6 * mixed / math.sqrt(first * second))

    def total(self, values: Array) -> float:
        """The weighted sum of a value for each row."""
        return float(values.sum() if self.weights is None else values @ self.weights)

    def subset(self, rows: Array) -> "Sample":
        """Some of the rows, with margins of their own."""
        columns = self.columns.take(rows, axis=1)
        weights = weights_at(self.weights, rows)
        if self.is_on_cube:
            return self.of(columns, self.observations[:, rows], self.margins, self.names, weights)
        return self.learn(
            columns, copy(self.margins), self.names, weights, self.margins.categories_
        )

    def held_out(self, rows: Array, margins: MarginalTransformer) -> Observations:
        """Other rows, under the margins of a subset."""
        if self.is_on_cube:
            return self.observations[:, rows]
        return margins._to_boxes(self.columns.take(rows, axis=1))

    def as_points(self, who: str, gaps: bool = False) -> tuple["Sample", list[Warning]]:
        """For a method that knows only points, and perhaps gaps. Ties get their middles."""
        remedy = 'ParametricCopula with method="mpl", CopulaSelector and VineCopula can.'
        if self.weights is not None:
            if not are_counts(self.weights) or self.size > _MOST_REPEATS:
                raise ValueError(
                    f"{who} cannot take sample_weight, unless it counts at most {_MOST_REPEATS:,} "
                    f"repeated rows. {remedy}"
                )
            rows = np.repeat(np.arange(self.points.n), self.weights.astype(np.intp))
            columns = self.columns.take(rows, axis=1)
            repeated = self.of(columns, self.observations[:, rows], self.margins, self.names, None)
            return repeated.as_points(who, gaps)
        if self.boxes is None:
            return self, []
        missing = self.boxes.is_missing
        if missing.any() and not gaps:
            j, row = np.argwhere(missing)[0]
            raise ValueError(
                f"X has a missing value (NaN) in {self.labels[j]}, first at row {row}, which {who} "
                f"cannot take. {remedy}"
            )
        for label, levels in zip(self.labels, self.margins.categories_, strict=True):
            if levels is not None:
                raise ValueError(f"{who} cannot take the categories in {label}. {remedy}")
        tied = np.flatnonzero((~self.boxes.is_point & ~missing).any(axis=1))
        if tied.size == 0:
            return self.without_boxes(), []
        described = first_few([self.describe_ties(j) for j in tied.tolist()])
        message = (
            f"X has heavy ties in {described}. {who} cannot allow for them, "
            f"so its estimates may be biased. {remedy}"
        )
        return self.without_boxes(), [DataWarning(message)]

    def without_boxes(self) -> "Sample":
        if self.boxes is None or self.is_on_cube:
            return replace(self, boxes=None)
        return replace(self, boxes=None, points=self.margins._to_points(self.columns))

    def describe_ties(self, j: int) -> str:
        x = self.columns[j, ~np.isnan(self.columns[j])]
        counts = f"{len(np.unique(x))} distinct values, {tied_share(x):.1%} of pairs tied"
        return f"{self.labels[j]} ({counts})"
