"""Rank-approximate Z-estimation: the root of a user's estimating function at the ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._sample import Sample
from .distance import finish, solve_least_squares
from .likelihood import CopulaFit, maximum_likelihood
from .model import Model
from .sandwich import central_steps, corrected, influence


@dataclass(frozen=True)
class Equations:
    function: Callable[[Array, Params], Any]
    model: Model

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(
                'method="z" needs estimating_function, a function of (U, params); got '
                f"{self.function!r}."
            )

    def rows(self, x: Array, points: Points) -> Array:
        values = np.asarray(self.function(points.u.T.copy(), self.model.copula(x).params), float)
        is_single_column = x.size == 1 and values.shape == (points.n,)
        if values.shape != (points.n, x.size) and not is_single_column:
            raise ValueError(
                f"estimating_function must give an array of shape {(points.n, x.size)}: a column "
                f"for each free parameter. Got {values.shape}."
            )
        return values.reshape(points.n, x.size).T

    def solve(self, points: Points, features: Any, labels: list[str], max_iter: int) -> CopulaFit:
        start = maximum_likelihood(self.model, points, features, labels, max_iter)
        if self.model.size == 0:
            return start
        spread = self.rows(self.model.locate(start.copula.params), points).std(axis=1)
        if not (np.isfinite(spread) & (spread > 0)).all():
            raise ValueError("estimating_function must be finite, and vary with U in each column.")

        def residuals(x: Array) -> Array:
            return self.rows(x, points).mean(axis=1) / spread

        x, n_iter, _ = solve_least_squares(self.model, residuals, start, max_iter)
        solved = np.abs(residuals(x)).max() < 1e-6 or not self.model.interior(x).all()
        return finish(self.model, x, features, n_iter, bool(solved))

    def influence(self, x: Array, sample: Sample, flip: Array) -> Array:
        points = sample.points.reflect(flip)
        model = self.model
        rows = corrected(lambda p: self.rows(x, p.reflect(flip)), sample, range(model.dim))
        steps = central_steps(model, x)
        regular = model.interior(x)
        return influence(lambda at: self.rows(at, points).mean(axis=1), rows, x, steps, regular)
