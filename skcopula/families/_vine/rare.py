"""A vine's cdf where it is too small to count among draws.

As in Genz (1992), each variable in turn is drawn below its limit, and a path weighs the product of
the conditional probabilities of those limits. The rarest variable goes first. A later limit may
still be met only from a far tail of an earlier variable, so the draws then move to where the weight
is, as in the cross-entropy method (Rubinstein, 1999).
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax
from sklearn.exceptions import ConvergenceWarning

from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array
from .structure import Conditional, Node, Structure

RELATIVE_ERROR = 0.01  # the standard error at which a point is done

_SCRAMBLES = 8  # independent sets of quasi-random nodes, whose spread gives the error
_SIZES = (128, 128, 256, 256, 512, 1024, 4096, 8192)  # of each set, in successive rounds
_STRETCH = 0.04  # of the logits' cube, which takes a few nodes far into each tail


@dataclass(frozen=True)
class RareEvents:
    """`flip` marks the variables that must exceed the complement of their limit instead."""

    structure: Structure
    h: Conditional
    inverse: Conditional
    flip: Array

    def probabilities(self, limits: Points) -> Array:
        result = np.empty(limits.n)
        errors = np.empty(limits.n)
        rarest = limits.u.argmin(axis=0)
        for first in np.unique(rarest).tolist():
            rows = rarest == first
            result[rows], errors[rows] = self._estimate(limits[:, rows], first)
        if errors.max() > 5 * RELATIVE_ERROR:
            message = f"The vine's cdf has a relative standard error of up to {errors.max():.0%}."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return result

    def _estimate(self, limits: Points, first: int) -> tuple[Array, Array]:
        """The probabilities and their relative errors. A point's result ignores the others."""
        d = limits.dim
        chains = self.structure.chains([first])
        # The logit of each draw's share of its range is centre + spread * (a stretched logit).
        centres = np.zeros((d - 1, limits.n, 1))
        spreads = np.ones((d - 1, limits.n, 1))
        result = np.zeros(limits.n)
        errors = np.full(limits.n, np.inf)
        rng = generator(0)
        for size in _SIZES:
            left = np.flatnonzero(errors > RELATIVE_ERROR)
            if left.size == 0:
                break
            nodes = np.hstack([uniforms(d - 1, size, rng, qmc=True) for _ in range(_SCRAMBLES)])
            plain = Points.of(nodes[:, None]).logit()
            stretch = _STRETCH * min(1, 4 / d)
            stretched = plain * (1 + stretch * plain**2)
            log_slopes = np.log((1 + 3 * stretch * plain**2) / (nodes * (1 - nodes))[:, None])
            for part in chunks(left.size, nodes.shape[1] * len(self.structure.edges), 2**21):
                rows = left[part]
                logits = centres[:, rows] + spreads[:, rows] * stretched
                shares = Points.from_logit(logits).off_boundary()
                logs = (log_slopes + np.log(spreads[:, rows] * shares.u * shares.ubar)).sum(axis=0)
                logs += self._log_weights(chains, limits[:, rows], shares)

                sets = logsumexp(logs.reshape(len(rows), _SCRAMBLES, size), axis=2) - np.log(size)
                found = np.exp(logsumexp(sets, axis=1)) / _SCRAMBLES
                error = softmax(sets, axis=1).std(axis=1, ddof=1) * np.sqrt(_SCRAMBLES)
                result[rows] = found
                errors[rows] = np.where(found > 1e-290, error, 0)
                centres[:, rows], spreads[:, rows] = _moved(logits, logs)
        return result, errors

    def _log_weights(
        self, chains: list[tuple[int, list[int]]], limits: Points, shares: Points
    ) -> Array:
        """(points, paths), from the (d - 1, points, paths) shares."""
        paths = shares.n
        limits = limits.reflect(self.flip).off_boundary()
        nodes: dict[Node, Points] = {}
        total = np.zeros(limits.n * paths)
        for position, (j, chain) in enumerate(chains):
            below = limits[j].repeat(paths)
            for k in chain:
                edge = self.structure.edges[k]
                given = int(edge.first == j)
                partner = nodes[edge.inputs[given]]
                below = self.h(k, *((below, partner) if given else (partner, below)), given)
            room = below.complement() if self.flip[j] else below
            total += room.log()
            if position < len(chains) - 1:
                share = Points(shares.u[position].ravel(), shares.ubar[position].ravel())
                level = Points(room.u * share.u, room.ubar + room.u * share.ubar).off_boundary()
                level = level.complement() if self.flip[j] else level
                self.structure.undo(j, chain, level, nodes, self.h, self.inverse)
        return total.reshape(-1, paths)


def _moved(logits: Array, log_weights: Array) -> tuple[Array, Array]:
    """The centre and spread of the weighted paths. No path counts for more than the 30th best."""
    cap = np.partition(log_weights, -30, axis=1)[:, -30:-29]
    weights = softmax(np.minimum(log_weights, cap), axis=1)
    centres = (weights * logits).sum(axis=2, keepdims=True)
    variances = (weights * (logits - centres) ** 2).sum(axis=2, keepdims=True)
    # A plain logit has the standard deviation pi / sqrt(3).
    return centres, np.maximum(np.sqrt(3 * variances) / np.pi, 0.3)
