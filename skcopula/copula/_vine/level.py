"""Fit the edges of one tree, and decide which of them are more than noise."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from ..._utils.chunks import chunks
from ...families._vine.structure import Edge, Node
from .._sample import Sample
from .edges import EdgeTask, FittedEdge, fit_edges, independent
from .trees import joinable

# An edge is usually the best of several families too. They overlap, so they count as five.
_FAMILY_COST = 2 * np.log(5)


@dataclass(frozen=True)
class TreeFitter:
    """`values` holds the outputs of the tree before."""

    values: dict[Node, Any]
    sample: Sample
    is_last: bool
    n_jobs: int | None

    def fit(
        self,
        tree: list[Edge],
        pair_for: Callable[[Edge], Any],
        done: Callable[[int], Any] = lambda _: None,
    ) -> list[FittedEdge]:
        results = []
        # Batches bound the memory of the samples that wait for their turn.
        for part in chunks(len(tree), min(self.sample.points.n, 2**18), budget=2**21):
            tasks = [self._task(edge, pair_for(edge)) for edge in tree[part]]
            results += fit_edges(tasks, self.n_jobs, done)
        return results

    def _task(self, edge: Edge, estimator: Any) -> EdgeTask:
        inputs = [self.values[node] for node in edge.inputs]
        return EdgeTask.of(estimator, edge, inputs, self.sample, self.is_last)

    def thin(self, tree: list[Edge], fits: list[FittedEdge]) -> tuple[list[FittedEdge], bool]:
        """With independence on the edges that may be noise, and whether that is all of them."""
        candidates = sum(comb(len(members), 2) for members in joinable(self.values).values())
        kept = _supported(fits, candidates, self.sample.size)
        dropped = [edge for edge, keep in zip(tree, kept, strict=True) if not keep]
        others = iter(self.fit(dropped, lambda _: independent()))
        thinned = [fit if keep else next(others) for fit, keep in zip(fits, kept, strict=True)]
        return thinned, not any(kept)


def _supported(fits: list[FittedEdge], n_candidates: int, n_rows: float) -> list[bool]:
    """The edges to keep, by the extended BIC (Chen and Chen, 2008).

    A tree takes the strongest of many pairs, so plain BIC would keep the luckiest noise. Keeping q
    edges out of M candidates therefore costs 2 log(M choose q) more.
    """
    sizes = np.array([getattr(fit.estimator, "n_parameters_", 1) for fit in fits])
    gains = 2 * np.array([fit.loglik for fit in fits]) - np.log(n_rows) * sizes - _FAMILY_COST
    order = np.argsort(-gains, kind="stable")
    q = np.arange(1, len(fits) + 1)
    # The cost of the q-th edge. Past half of the candidates it would turn into a reward.
    costs = 2 * np.log(np.maximum((n_candidates - q + 1) / q, 1))
    count = np.append(0, np.cumsum(gains[order] - costs)).argmax()
    kept = np.zeros(len(fits), dtype=bool)
    kept[order[:count]] = True
    return kept.tolist()
