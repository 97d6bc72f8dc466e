"""The copula at the end of a model."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array
from ..._utils.validation import read_columns
from ...copula import CopulaDensity, CopulaSelector
from .._copulas.base import VaryingCopula
from .._copulas.nesting import is_understood, leaves, refresh, varies, with_leaves
from .._copulas.walks import draw_paths
from .._latent.estimator import FORECAST_DRAWS
from .row_stage import with_margins
from .stage import Flow, as_input


@dataclass(frozen=True)
class CopulaStage:
    """`current` is the estimator, or a copy of it that has seen other rows.

    A user's own varying copula cannot continue. It is given its whole `history` again instead,
    which is possible only after a restart.
    """

    estimator: Any
    current: Any
    frozen: bool = False
    history: Array | None = None

    @property
    def training_columns(self) -> Array | None:
        """Its input when the Pipeline was fitted, if it has kept that."""
        estimator = self.estimator
        if self.frozen:
            return None
        if isinstance(estimator, CopulaSelector) and not hasattr(estimator, "_columns"):
            estimator = estimator.best_estimator_
        return getattr(estimator, "_columns", None)

    def take(self, flow: Flow) -> tuple[Self, Array | None]:
        """The stage after these rows, and if they are scored, the log density of each."""
        scored = flow.slopes is not None
        if not (scored or varies(self.current)):
            return self, None
        if self.history is not None:
            history = np.hstack([self.history, flow.values])
            current = copy(self.estimator)
            current.copula_ = current.next_copula(as_input(current, history))
            return replace(self, current=current, history=history), None

        current = with_leaves(self.current, VaryingCopula._continued)
        logs = current.score_samples(as_input(current, flow.values))
        refresh(current)
        after = replace(self, current=current)
        if flow.slopes is None:
            return after, None
        if isinstance(current, CopulaDensity):  # its scores include the margins
            return after, logs + flow.slopes.sum(axis=0)
        return after, logs + with_margins(flow, current.margins_).sum(axis=0)

    def draw(self, n: int, horizon: int, rng: np.random.Generator, qmc: bool) -> Array:
        """(columns, paths, horizon) values on the scale of the copula's input."""
        margins = self.current.margins_
        if margins.discrete_.any() and not varies(self.current):
            # With atoms, the joint law can be more than `copula_` with the margins.
            rows = self.current.sample(n * horizon, rng, qmc and horizon == 1)
            return read_columns(rows, name="The scenarios").reshape(-1, n, horizon)
        points = draw_paths(self.current, n, horizon, rng, qmc)
        flat = Points(points.u.reshape(points.dim, -1), points.ubar.reshape(points.dim, -1))
        return margins._from_points(flat.off_boundary()).reshape(points.u.shape)

    def restart(self) -> Self:
        if not is_understood(self.estimator):
            return replace(self, history=np.empty((self.estimator.n_features_in_, 0)))

        def at_start(leaf: VaryingCopula) -> VaryingCopula:
            twin = copy(leaf)
            twin._state = None
            return twin

        return replace(self, current=with_leaves(self.current, at_start))

    def at_draws(self) -> list[Self] | None:
        """The stage under each of some posterior draws, after the rows seen."""
        if not any(hasattr(leaf, "posterior_") for leaf in leaves(self.estimator)):
            return None
        draws = {id(leaf): iter(leaf._at_draws()) for leaf in leaves(self.estimator)}
        stages = []
        for _ in range(FORECAST_DRAWS):
            current = with_leaves(self.estimator, lambda leaf: next(draws[id(leaf)]))
            refresh(current)
            stages.append(replace(self, current=current))
        return stages

    def leaves(self) -> list[VaryingCopula]:
        return list(leaves(self.estimator)) if is_understood(self.estimator) else []

    def dated(self) -> list[Any]:
        """The estimators that keep dates. A vine keeps them for its edges, which get no table."""
        estimator = self.estimator
        if varies(estimator) and not isinstance(estimator, VaryingCopula):
            return [estimator] if hasattr(estimator, "_dates") else self.leaves()
        return self.leaves()

    def commit(self) -> None:
        for leaf, moved in zip(leaves(self.estimator), leaves(self.current), strict=True):
            leaf._adopt(moved)
        refresh(self.estimator)
