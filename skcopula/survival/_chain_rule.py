"""Carry the derivatives of a survival likelihood from its channels to the coordinates."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array

from .._fitting.layout import Layout
from .._utils.typing import Array
from ._frailty import ClusterBlock, FrailtyIntegral, PooledIntegrand, prior_derivatives
from ._margin import Expansion, MarginalRegression


class ChainRule:
    """The channels are the margins' levels and then the `scalars`. eta is the last coordinate.

    Under a frailty it uses Louis's (1982) identity: the Hessian is the posterior mean of the
    Hessian given the frailty, plus the posterior covariance of the gradient.
    """

    def __init__(
        self,
        layout: Layout,
        margins: Sequence[MarginalRegression],
        expansions: Sequence[tuple[Expansion, Expansion]],
        scalars: Sequence[str],
    ) -> None:
        self.layout = layout
        self.expansions = expansions
        size = sum(layout.sizes)
        n = len(margins[0].time)
        self.gradient = np.zeros(size)
        self.hessian = np.zeros((size, size))
        self.pull = np.zeros((len(margins), n))  # the derivative in each row's levels
        self.places = [self._place(*(p.name for p in margin.parameters)) for margin in margins]
        self.places += [self._place(name) for name in scalars]
        self.jacobians = [level.jacobian() for level, _ in expansions]
        self.jacobians += [np.ones((n, 1))] * len(scalars)

    def _place(self, *names: str) -> slice:
        at = np.flatnonzero(self.layout.among(names))
        return slice(at[0], at[-1] + 1) if at.size else slice(0, 0)

    def add_rows(self, rows: Array | slice, weights: Array, first: Array, second: Array) -> None:
        """`first` is (channels, rows), and `second` is (channels, channels, rows)."""
        self.pull[:, rows] = weights * first[: len(self.pull)]
        jacobians = [jacobian[rows] for jacobian in self.jacobians]
        for j, (here, left) in enumerate(zip(self.places, jacobians, strict=True)):
            self.gradient[here] += (weights * first[j]) @ left
            for k in range(j + 1):
                if second[j, k].any():
                    self._add_block(j, k, (left.T * (weights * second[j, k])) @ jacobians[k])

    def _add_block(self, j: int, k: int, block: Array) -> None:
        self.hessian[self.places[j], self.places[k]] += block
        if j != k:
            self.hessian[self.places[k], self.places[j]] += block.T

    def add_clusters(
        self,
        sign: int,
        block: ClusterBlock,
        w: Array,
        posterior: Array,
        first: Array,
        second: Array,
        eta: float,
    ) -> None:
        """From the rows' derivatives at each of the (clusters, nodes) log frailties w."""
        if len(self.places) > len(first):  # alpha moves the second level by w
            by_alpha = w[block.member]
            first = np.concatenate([first, first[1:2] * by_alpha])
            second = np.concatenate([second, second[1:2] * by_alpha])
            second = np.concatenate([second, second[:, 1:2] * by_alpha], axis=1)
        own = posterior[block.member]
        means = (np.einsum("...rq,rq->...r", part, own) for part in (first, second))
        self.add_rows(block.rows, sign * block.weights, *means)

        # A cluster's gradient at a node is a weighted sum of its rows' Jacobians.
        nodes = w.shape[1]
        cells = (block.member[:, None] * nodes + np.arange(nodes)).ravel()
        starts = nodes * np.arange(len(block.rows) + 1)
        add = csc_array((np.empty(cells.size), cells, starts), shape=(w.size, len(block.rows)))
        scores = np.zeros((*w.shape, len(self.gradient)))
        for place, jacobian, slope in zip(self.places, self.jacobians, first, strict=True):
            add.data = (slope * block.weights[:, None]).ravel()
            scores[:, :, place] = (add @ jacobian[block.rows]).reshape(*w.shape, -1)
        scores[:, :, -1] = self._add_prior(sign, w, posterior, eta)
        scores -= posterior[:, None, :] @ scores
        spread = (scores * np.sqrt(posterior)[:, :, None]).reshape(w.size, -1)
        self.hessian += sign * (spread.T @ spread)

    def add_pooled(self, sign: int, integrand: PooledIntegrand, integral: FrailtyIntegral) -> None:
        """Without a copula, the gradient depends on the frailty through a few factors.

        They are u and u^alpha, which multiply the margins' hazards, and the scores of alpha and
        of eta. So only their posterior moments are needed, and not each row at each node.
        """
        whole = integrand.rows
        count = len(integrand.loadings)
        has_alpha = len(self.places) > count
        n_clusters = len(integral.logs)
        frailties = np.empty((count, n_clusters))
        by_alpha = np.empty((2, n_clusters))  # the means of w u^alpha and of w^2 u^alpha
        mean_w = np.empty(n_clusters)
        covariance = np.empty((n_clusters, len(self.places) + 1, len(self.places) + 1))
        for block, w, posterior in integral.posterior():
            at = block.clusters
            powers = np.exp(integrand.loadings[:, None, None] * w)
            frailties[:, at] = (powers * posterior).sum(axis=2)
            factors = list(-powers)
            if has_alpha:
                mean_w[at] = (w * posterior).sum(axis=1)
                by_alpha[:, at] = [(w**k * powers[1] * posterior).sum(axis=1) for k in (1, 2)]
                events = integrand.events[1, at, None]
                factors.append(w * (events - integrand.totals[1, at, None] * powers[1]))
            factors.append(self._add_prior(sign, w, posterior, integrand.eta))
            centered = np.stack(factors, axis=1)
            centered -= centered @ posterior[:, :, None]
            covariance[at] = (centered * posterior[:, None, :]) @ centered.swapaxes(1, 2)

        # The posterior means of the rows' derivatives.
        expected = integrand.hazards * frailties[:, whole.member]
        first = np.zeros((len(self.places), len(whole.rows)))
        second = np.zeros((len(first), *first.shape))
        first[:count] = integrand.seen - expected
        second[range(count), range(count)] = -expected
        if has_alpha:
            second[2, 1], second[2, 2] = -integrand.hazards[1] * by_alpha[:, whole.member]
            first[2] = integrand.seen[1] * mean_w[whole.member] + second[2, 1]
        self.add_rows(whole.rows, sign * whole.weights, first, second)

        # What each factor multiplies in a cluster's gradient.
        vectors = [
            whole.add @ (hazard[:, None] * jacobian[whole.rows])
            for hazard, jacobian in zip(integrand.hazards, self.jacobians[:count], strict=True)
        ]
        vectors += [np.ones((n_clusters, 1))] * (covariance.shape[1] - count)
        places = [*self.places, slice(-1, None)]
        for j, k in np.ndindex(covariance.shape[1:]):
            product = (vectors[j].T * covariance[:, j, k]) @ vectors[k]
            self.hessian[places[j], places[k]] += sign * product

    def _add_prior(self, sign: int, w: Array, posterior: Array, eta: float) -> Array:
        """Add the means of the prior's derivatives in log eta, and give the first at each node."""
        score, bend = prior_derivatives(w, eta)
        self.gradient[-1] += sign * (posterior * score).sum()
        self.hessian[-1, -1] += sign * (posterior * bend).sum()
        return score

    def total(self, events: Sequence[Array]) -> tuple[Array, Array]:
        """Add the margins' own curvature, and log hazard - level for the weighted `events`."""
        for j, (level, log_hazard) in enumerate(self.expansions):
            place = self.places[j]
            self.gradient[place] += (
                events[j] @ log_hazard.jacobian() - events[j] @ self.jacobians[j]
            )
            self.hessian[place, place] += level.curvature(self.pull[j] - events[j])
            self.hessian[place, place] += log_hazard.curvature(events[j])
        return self.gradient, self.hessian
