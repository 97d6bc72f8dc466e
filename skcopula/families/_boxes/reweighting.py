"""Boxes under a copula that offers only its density: paths of a normal law, reweighted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logsumexp

from ..._numerics.boxes import Boxes
from ..._numerics.logspace import quiet
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from . import sequential
from .chains import EllipticalChain


@dataclass(frozen=True)
class Reweighting:
    """`corr` is the correlation matrix of the proposal's normal scores."""

    logpdf: Callable[[Points], Array]
    corr: Array

    @classmethod
    def of(cls, logpdf: Callable[[Points], Array], draws: Points) -> "Reweighting":
        # Weaker correlations give wider conditional laws, which keeps the weights bounded.
        return cls(logpdf, 0.9 * np.corrcoef(draws.normal_scores()) + 0.1 * np.eye(draws.dim))

    def _to_latent(self, points: Points, given: int = 0) -> Array:
        return points.normal_scores()

    def _from_latent(self, y: Array, given: int = 0) -> Points:
        return Points.from_normal(y)

    def _spread(self, previous: Array | float, e: Array) -> float:
        return 1.0

    def _log_spherical(self, y: Array, given: int = 0) -> Array:
        return -y * y / 2

    @quiet
    def paths_through(self, boxes: Boxes, shares: Points) -> tuple[Points, Array]:
        points, logs = sequential.paths_through(partial(EllipticalChain, self), boxes, shares)
        points = points.off_boundary()
        z = points.normal_scores()
        squares = (z * (np.linalg.solve(self.corr, z) - z)).sum(axis=0)
        proposed = -(squares + np.linalg.slogdet(self.corr)[1]) / 2
        return points, logs + (self.logpdf(points) - proposed).reshape(logs.shape)

    def log_likelihoods(self, boxes: Boxes) -> Array:
        shares, weights = sequential.nodes(boxes.dim)
        parts = []
        for part in chunks(boxes.n, shares.u.size, budget=2**19):
            some = boxes[:, part]
            logs = self.paths_through(some, sequential.tiled(shares, some.n))[1]
            parts.append(logsumexp(logs + np.log(weights), axis=1))
        return np.concatenate(parts)
