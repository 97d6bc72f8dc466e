"""Integrate a gamma frailty u = exp(w) out of the likelihood of each cluster.

The integrand runs from a needle, in a cluster of thousands, to a broad curve with an exponential
tail and, under strong dependence, near-kinks. Each cluster therefore gets its own trapezoidal rule,
centred on its mode, stretched by a sinh, and refined until two rules in a row agree.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import digamma, gammaln, polygamma

from .._numerics.logspace import quiet
from .._numerics.roots import solve_increasing
from .._utils.typing import Array
from ..families import Copula, Independence
from ._terms import ALONE, FIRST, Kinds, events_seen

_TOLERANCE = 1e-7  # for the coarser rule; the finer one, whose value is used, is far better
_FINEST = 13
_SMALL_ETA = 0.02
_BUDGET = 2**15  # rows times nodes at once


@cache
def _rule(level: int) -> tuple[Array, Array]:
    """Nodes, in standard deviations from the mode, and the logarithms of their weights."""
    step = 0.9 / 1.5**level
    count = int(min(4.6 + 1.5 * level, 15) / step)
    t = step * np.arange(-count, count + 1) / 4
    return 4 * np.sinh(t), np.log(step * np.cosh(t))


class Clusters:
    """Rows with a kind, a weight in the log-likelihood, and a cluster numbered from 0."""

    def __init__(self, rows: Array, kind: Array, weights: Array, cluster: Array) -> None:
        order = np.argsort(cluster, kind="stable")
        self.rows = rows[order]
        self.kind = kind[order]
        self.weights = weights[order]
        self.sizes = np.bincount(cluster)
        self.starts = np.cumsum(self.sizes) - self.sizes

    def blocks(self, clusters: Array, nodes: int) -> Iterator["ClusterBlock"]:
        if len(clusters) == len(self.sizes) and len(self.rows) * nodes <= 2 * _BUDGET:
            yield self.whole
            return
        cost = np.cumsum(self.sizes[clusters]) * nodes // _BUDGET
        for part in np.split(clusters, np.flatnonzero(np.diff(cost)) + 1):
            if part.size:
                yield ClusterBlock(self, part)

    @cached_property
    def whole(self) -> "ClusterBlock":
        return ClusterBlock(self, np.arange(len(self.sizes)))

    @cached_property
    def pooled(self) -> "Clusters":
        """The same clusters, each as one row."""
        return Clusters.of_one(np.zeros(len(self.sizes), dtype=int))

    @classmethod
    def of_one(cls, kind: Array) -> "Clusters":
        rows = np.arange(len(kind))
        return cls(rows, kind, np.ones(len(kind)), rows)


class ClusterBlock:
    """Some whole clusters. `member` is each row's position among them, and `add` sums by it."""

    def __init__(self, source: Clusters, clusters: Array) -> None:
        sizes = source.sizes[clusters]
        ends = np.concatenate([[0], np.cumsum(sizes)])
        self.clusters = clusters
        self.member = np.repeat(np.arange(len(sizes)), sizes)
        index = np.arange(ends[-1])
        at = index + (source.starts[clusters] - ends[:-1])[self.member]
        self.rows = source.rows[at]
        self.weights = source.weights[at]
        self.kinds = Kinds(source.kind[at])
        self.add = csr_array((self.weights, index, ends), shape=(len(sizes), len(at)))


@dataclass(frozen=True)
class RowIntegrand:
    """`levels` is (1 or 2, rows) at w = 0. The frailty adds w and alpha w to them."""

    copula: Copula
    levels: Array
    alpha: float
    eta: float

    def shifted(self, block: ClusterBlock, w: Array) -> Array:
        """The levels of a block's rows at the (clusters, nodes) values of w."""
        loadings = np.array([1, self.alpha])[: len(self.levels), None, None]
        return self.levels[:, block.rows, None] + loadings * w[block.member]

    @quiet
    def log(self, block: ClusterBlock, w: Array) -> Array:
        terms = block.kinds.log_terms(self.copula, self.shifted(block, w))
        # Far out, a row and its entry both have the log survival -inf.
        return np.fmax(block.add @ terms + log_prior(w, self.eta), -np.inf)


class PooledIntegrand:
    """Without a copula, a cluster's rows matter only through their total events and hazards."""

    def __init__(self, clusters: Clusters, levels: Array, alpha: float, eta: float) -> None:
        self.rows = clusters.whole
        self.eta = eta
        self.loadings = np.array([1, alpha])[: len(levels)]
        levels = levels[:, self.rows.rows]
        self.seen = events_seen(self.rows.kinds.kind, len(levels))
        self.hazards = np.exp(levels)
        self.events = (self.rows.add @ self.seen.T).T
        self.totals = np.maximum(self.rows.add @ self.hazards.T, 0).T
        self.constant = self.rows.add @ (self.seen * levels).sum(axis=0)

    def rough_modes(self) -> Array:
        """Exact for one endpoint or alpha = 0 or 1, where the posterior is a gamma law."""
        powers = np.maximum(self.loadings, 0)
        ratio = (1 / self.eta + powers @ self.events) / (1 / self.eta + powers @ self.totals)
        return np.nan_to_num(np.log(ratio)).clip(-30, 20)

    @quiet
    def log(self, block: ClusterBlock, w: Array) -> Array:
        at = block.clusters
        result = self.constant[at, None] + log_prior(w, self.eta)
        for loading, events, totals in zip(self.loadings, self.events, self.totals, strict=True):
            result += events[at, None] * loading * w - totals[at, None] * np.exp(loading * w)
        return np.fmax(result, -np.inf)


class FrailtyIntegral:
    """The logarithm of each cluster's integral, and the nodes that serve for its derivatives."""

    @quiet
    def __init__(
        self, clusters: Clusters, integrand: RowIntegrand | PooledIntegrand, modes: Array
    ) -> None:
        self.clusters = clusters
        self.integrand = integrand
        count = len(clusters.sizes)
        self.width = np.empty(count)
        # Find each mode, which also sets `width` from the curvature there.
        self.mode = solve_increasing(self._descent, modes, -40, 25, tolerance=1e-3)
        # Near eta = 0 the curvature in eta is a small difference of fourth moments, which the
        # coarsest rule misses even where it has the integral right.
        self.level = np.full(count, int(integrand.eta < _SMALL_ETA))
        # For each level, the clusters that reached it and the logarithms of their terms.
        self._terms: list[tuple[Array, Array]] = []
        pending = np.arange(count)
        self.logs = self._apply(0, pending)
        # Refine the rule, for those clusters whose last two values disagree.
        for level in range(1, _FINEST + 1):
            finer = self._apply(level, pending)
            unsettled = np.abs(finer - self.logs[pending]) > _TOLERANCE
            self.logs[pending] = finer
            pending = pending[unsettled]
            self.level[pending] = level
            if pending.size == 0:
                break
        self.settled = pending.size == 0

    def posterior(self) -> Iterator[tuple[ClusterBlock, Array, Array]]:
        """Blocks, with (clusters, nodes) values of w and their posterior probabilities."""
        for level in np.unique(self.level):
            chosen = np.flatnonzero(self.level == level)
            evaluated, terms = self._terms[level]
            for block, w in self._nodes(level, chosen):
                logs = terms[np.searchsorted(evaluated, block.clusters)]
                weights = np.exp(logs - self.logs[block.clusters, None])
                weights /= weights.sum(axis=1, keepdims=True)
                # Derivatives can overflow where there is no weight.
                used = weights > 1e-14
                mode = self.mode[block.clusters, None]
                kept = used.any(axis=0) | ~used.any()
                yield block, np.where(used, w, mode)[:, kept], (weights * used)[:, kept]

    def moments(self, power: float = 1) -> tuple[Array, Array]:
        """The posterior mean and standard deviation of a power of each cluster's frailty."""
        mean, variance = np.empty((2, len(self.logs)))
        for block, w, weights in self.posterior():
            u = np.exp(power * w)
            mean[block.clusters] = center = (weights * u).sum(axis=1)
            variance[block.clusters] = (weights * (u - center[:, None]) ** 2).sum(axis=1)
        return mean, np.sqrt(variance)

    def _descent(self, w: Array, clusters: Array) -> tuple[Array, Array]:
        """Minus the first two derivatives of the log integrand, by central differences."""
        step = 1e-3
        trial = np.empty(len(self.width))
        trial[clusters] = w
        down, middle, up = np.vstack(
            [
                self.integrand.log(block, trial[block.clusters, None] + [-step, 0, step])
                for block in self.clusters.blocks(clusters, 3)
            ]
        ).T
        bend = (2 * middle - up - down) / step**2
        self.width[clusters] = np.fmin(np.abs(bend), 1e300).clip(0.25) ** -0.5
        return np.where(np.isfinite(bend), (down - up) / (2 * step), w), bend

    def _nodes(self, level: int, clusters: Array) -> Iterator[tuple[ClusterBlock, Array]]:
        nodes = _rule(level)[0]
        for block in self.clusters.blocks(clusters, len(nodes)):
            yield block, self.mode[block.clusters, None] + self.width[block.clusters, None] * nodes

    def _apply(self, level: int, clusters: Array) -> Array:
        logs = np.vstack([self.integrand.log(*nodes) for nodes in self._nodes(level, clusters)])
        logs += _rule(level)[1] + np.log(self.width[clusters, None])
        self._terms.append((clusters, logs))
        top = logs.max(axis=1).clip(-1e300)
        return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))


@quiet
def integrate(
    clusters: Clusters, copula: Copula, levels: Array, alpha: float, eta: float
) -> FrailtyIntegral:
    """The integral of each cluster. Its mode without the copula starts the search for its own."""
    pooled = PooledIntegrand(clusters, levels, alpha, eta)
    if isinstance(copula, Independence):
        return FrailtyIntegral(clusters.pooled, pooled, pooled.rough_modes())
    return FrailtyIntegral(clusters, RowIntegrand(copula, levels, alpha, eta), pooled.rough_modes())


def log_marginals(copula: Copula, levels: Array, kind: Array, alpha: float, eta: float) -> Array:
    """The log-likelihood of each row, when it has a frailty to itself."""
    if eta == 0 or kind.size == 0:
        return Kinds(kind).log_terms(copula, levels)
    if (kind & ALONE).all():
        # The gamma's Laplace transform (1 + eta H)^(-1 / eta), or its derivative in the level.
        seen = kind & FIRST
        return seen * levels[0] - (1 / eta + seen) * np.logaddexp(0, levels[0] + np.log(eta))
    return integrate(Clusters.of_one(kind), copula, levels, alpha, eta).logs


def log_prior(w: Array, eta: float) -> Array:
    """The log density of w, when exp(w) is gamma with mean 1 and variance eta."""
    k = 1 / eta
    if k < 100:
        constant = k * np.log(k) - k - gammaln(k)
    else:  # Stirling's series, where the terms above would cancel
        constant = np.log(k / (2 * np.pi)) / 2 - eta / 12 + eta**3 / 360 - eta**5 / 1260
    return k * (w - np.expm1(w)) + constant


def prior_derivatives(w: Array, eta: float) -> tuple[Array, Array]:
    """The first two derivatives of `log_prior` in log eta."""
    k = 1 / eta
    score = -k * (w - np.expm1(w) + np.log(k) - digamma(k))
    return score, k * (1 - k * polygamma(1, k)) - score
