"""Grow a D-vine on the target, one feature at a time (Kraus and Czado, 2017).

The path is y, x1, ..., xk. A new feature joins its end with k + 1 edges, of which only the last,
to y given all the others, changes the conditional likelihood of y.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._numerics.boxes import Boxes
from ..._numerics.logspace import quiet
from ..._utils.typing import Array
from ...families._vine.structure import Edge
from .._sample import Sample
from .._vine.edges import EdgeTask, FittedEdge, fit_edges

_SHORTLIST = 3  # the features that are fitted at a time, in the order of a rough measure
_ROUNDS = 2  # of shortlists that fail before the path ends


@dataclass
class Growth:
    """y is the sample's last column. `ahead[i]` is the path's i-th variable given later ones."""

    sample: Sample
    new_pair: Callable[[], Any]  # for an edge to y
    new_feature_pair: Callable[[], Any]
    path: list[int] = field(default_factory=list)
    ahead: list[Any] = field(default_factory=list)
    edges: list[tuple[Edge, FittedEdge]] = field(default_factory=list)
    gains: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        target = self.sample.points.dim - 1
        self.path.append(target)
        self.ahead.append(self.sample.observations[target])

    def grow(self, most: int) -> None:
        """Add features while they help, up to this many."""
        scores = _normal_scores(self.sample.observations)
        while len(self.gains) < most and self._extend(scores):
            pass

    def _extend(self, scores: Array) -> bool:
        ranked = self._ranked(scores)
        if not ranked:
            return False
        # The best of many features, each with a choice of copulas, gains this much by luck.
        luck = 2 + np.log(len(ranked))
        for start in range(0, min(len(ranked), _ROUNDS * _SHORTLIST), _SHORTLIST):
            features = ranked[start : start + _SHORTLIST]
            chains = self._chains(features)
            fits = [chain[-1][1] for chain in chains]
            gains = [fit.loglik - getattr(fit.estimator, "n_parameters_", 1) for fit in fits]
            best = int(np.argmax(gains))
            if gains[best] > luck:
                chain = chains[best]
                self.edges += chain
                self.gains.append(gains[best])
                self.ahead = [fit.outputs[1] for _, fit in reversed(chain)]
                self.ahead.append(self.sample.observations[features[best]])
                self.path.append(features[best])
                return True
        return False

    def _chains(self, features: list[int]) -> list[list[tuple[Edge, FittedEdge]]]:
        """The edges that would join each of these features to the path, from its end back to y."""
        sample = self.sample
        chains: list[list[tuple[Edge, FittedEdge]]] = [[] for _ in features]
        values = [sample.observations[j] for j in features]
        for place in reversed(range(len(self.path))):
            given = tuple(sorted(self.path[place + 1 :]))
            edges = [Edge(self.path[place], j, given) for j in features]
            new_pair = self.new_feature_pair if place else self.new_pair
            tasks = []
            for edge, value in zip(edges, values, strict=True):
                inputs = [self.ahead[place], value]
                tasks.append(EdgeTask.of(new_pair(), edge, inputs, sample, is_last=False))
            fits = fit_edges(tasks, None, lambda _: None)
            values = [fit.outputs[0] for fit in fits]
            for chain, edge, fit in zip(chains, edges, fits, strict=True):
                chain.append((edge, fit))
        return chains

    @quiet
    def _ranked(self, scores: Array) -> list[int]:
        """The other features, by how well a cubic in each explains y's residual and its square."""
        others = np.setdiff1d(np.arange(len(scores)), self.path)
        if others.size == 0:
            return []
        weights = np.ones(scores.shape[1]) if self.sample.weights is None else self.sample.weights
        weights = weights / weights.sum()
        chosen = np.vstack([np.ones(len(weights)), scores[self.path[1:]]]).T
        roots = np.sqrt(weights)[:, None]
        slopes = np.linalg.lstsq(chosen * roots, scores[others].T * roots)[0]
        residuals = scores[others] - (chosen @ slopes).T
        targets = np.array(_polynomials(_normal_scores(self.ahead[0]), weights)[:2])
        strengths = np.zeros(len(others))
        for terms in _polynomials(residuals, weights):
            strengths += (((terms * weights) @ targets.T) ** 2).sum(axis=1)
        # A feature that the chosen ones determine has nothing to add.
        is_new = residuals**2 @ weights > 1e-6 * (scores[others] ** 2 @ weights)
        return others[is_new][np.argsort(-strengths[is_new], kind="stable")].tolist()


@quiet
def _normal_scores(observations: Any) -> Array:
    return np.clip(Boxes.of(observations).mean_scores(), -5, 5)


def _polynomials(x: Array, weights: Array) -> list[Array]:
    """Orthonormal ones of degrees 1 to 3 in each row of x; 0 where it has too few values."""
    found = [np.ones_like(x)]
    for _ in range(3):
        term = found[-1] * x
        for earlier in found:
            term = term - ((term * earlier) @ weights)[..., None] * earlier
        size = np.sqrt(term**2 @ weights)[..., None]
        found.append(np.where(size > 1e-8, term / size, 0))
    return found[1:]
