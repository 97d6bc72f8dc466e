"""The full likelihood of a copula and its parametric margins."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..._numerics.logspace import quiet
from ..._numerics.points import Points
from ..._utils.typing import Array
from ..._utils.weights import error_of_mean
from ...preprocessing import Margin, ParametricMargin
from ...preprocessing._coordinates import MarginCoordinates
from .._sample import Sample
from .model import Model
from .sandwich import central_steps, corrected, influence, logit_slopes


def estimated_margins(margins: list[Margin]) -> dict[int, ParametricMargin]:
    return {j: m for j, m in enumerate(margins) if isinstance(m, ParametricMargin) and m.estimated}


@dataclass(frozen=True)
class JointLikelihood:
    """Its coordinates are the model's, then each estimated margin's offsets from the sample's."""

    model: Model
    sample: Sample
    flip: Array

    @property
    def margins(self) -> dict[int, ParametricMargin]:
        return estimated_margins(self.sample.margins.margins_)

    def extend(self, x: Array, fill: float = 0) -> Array:
        """Append one value for each coordinate of the margins."""
        return np.append(x, np.full(sum(len(m.estimated) for m in self.margins.values()), fill))

    def split(self, x: Array) -> tuple[Array, dict[int, Array]]:
        sizes = [self.model.size, *(len(margin.estimated) for margin in self.margins.values())]
        first, *rest = np.split(x, np.cumsum(sizes)[:-1])
        return first, dict(zip(self.margins, rest, strict=True))

    def moved(self, x: Array) -> Sample:
        """The sample under the margins at x."""
        offsets = self.split(x)[1]
        transformer = copy(self.sample.margins)
        transformer.margins_ = list(transformer.margins_)
        points = self.sample.points
        for j, margin in self.margins.items():
            transformer.margins_[j] = margin = MarginCoordinates(margin).moved(offsets[j])
            points = points.replace(j, margin._cdf(self.sample.columns[j]).off_boundary())
        return replace(self.sample, points=points, margins=transformer)

    @quiet
    def __call__(self, x: Array) -> tuple[float, Array]:
        """The mean log-likelihood, without the margins that are not estimated, and its gradient."""
        sample = self.moved(x)
        n = sample.points.n
        value = sum(
            sample.margins.margins_[j]._logpdf(sample.columns[j]).sum() for j in self.margins
        )
        if np.isfinite(value):
            features = self.model.family._features(sample.points.reflect(self.flip))
            copula_value, gradient = self.model.loglik(self.split(x)[0], features)
            value += copula_value
        if not np.isfinite(value):
            return -np.inf, np.full(x.size, np.nan)
        own, shifts = self._margin_slopes(x)
        by_margins = (own + self._through_copula(x, sample.points) * shifts).sum(axis=1)
        return value / n, np.append(gradient, by_margins) / n

    def _margin_slopes(self, x: Array) -> tuple[Array, Array]:
        """In each margin coordinate, the derivatives of its log density and its logit(cdf)."""
        offsets = self.split(x)[1]
        columns = self.sample.columns
        laws = {j: MarginCoordinates(margin) for j, margin in self.margins.items()}
        return (
            np.vstack([law.scores(columns[j], offsets[j]) for j, law in laws.items()]),
            np.vstack([law.logit_slopes(columns[j], offsets[j]) for j, law in laws.items()]),
        )

    def _through_copula(self, x: Array, points: Points) -> Array:
        """For each margin coordinate, the copula's derivative in the logit of its variable."""
        copula = self.model.copula(self.split(x)[0])
        slopes = [
            logit_slopes(lambda p: copula._logpdf(p.reflect(self.flip)), points, j)
            for j in self.margins
        ]
        return np.repeat(slopes, [len(m.estimated) for m in self.margins.values()], axis=0)

    @quiet
    def errors(self, first: Array) -> Array:
        """The standard errors of all coordinates, at a maximum with these model coordinates."""
        x = self.extend(first)
        sample = self.sample
        own, shifts = self._margin_slopes(x)
        factors = np.vstack([np.ones((first.size, sample.points.n)), shifts])

        def slopes(points: Points) -> Array:
            by_copula = self.model.scores(first, points.reflect(self.flip))
            return np.vstack([by_copula, self._through_copula(x, points)])

        rows = corrected(slopes, sample, set(range(self.model.dim)) - set(self.margins), factors)
        rows[first.size :] += own
        informative = np.isfinite(rows).all(axis=1) & (rows.std(axis=1) > 1e-4)
        regular = self.extend(self.model.interior(first), True).astype(bool) & informative
        steps = self.extend(central_steps(self.model, first), 1e-4)
        return error_of_mean(influence(lambda at: self(at)[1], rows, x, steps, regular))
