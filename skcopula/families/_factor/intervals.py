"""The probability of each row's intervals under a factor copula, by adaptive quadrature.

Given the factors and the scale s, the columns are independent. So the integral has only as many
dimensions as those, and its integrand is log-concave. A Gauss-Hermite rule is placed at each
row's own peak (Naylor and Smith, 1982). Arrays here have the rows along their first axis.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import gammaln, ndtri

from ..._cython.truncated_normal import interval
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array

# For up to so many columns: the nodes along each of 1, 2, ... dimensions, and in all beyond those.
_RULES = {12: ((32, 14, 8, 5), 512), 40: ((12, 8, 5, 4), 256), np.inf: ((7, 5, 4, 3), 128)}


@cache
def rule(n_latent: int, dim: int) -> tuple[Array, Array]:
    """(n_latent, nodes) for integrals over all of space, and their log weights.

    The more columns there are, the closer an integrand is to normal, and the fewer nodes it needs.
    """
    sizes, total = next(rules for most, rules in _RULES.items() if dim <= most)
    if n_latent <= len(sizes):
        size = sizes[n_latent - 1]
        line, weights = hermegauss(size)
        index = np.indices([size] * n_latent).reshape(n_latent, -1)
        nodes = line[index]
        log_weights = np.log(weights / weights.sum())[index].sum(axis=0)
    else:
        # Quasi-random points with their mirror images, and with an exactly unit covariance.
        half = ndtri(uniforms(n_latent, max(total // 2, 2 * n_latent), generator(0), qmc=True))
        half = np.linalg.solve(np.linalg.cholesky(half @ half.T / half.shape[1]), half)
        nodes = np.hstack([half, -half])
        log_weights = np.full(nodes.shape[1], -np.log(nodes.shape[1]))
    return nodes, log_weights + (nodes**2).sum(axis=0) / 2 + n_latent * np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class NodeValues:
    """Values of s and e at each row's nodes, and what the intervals make of them."""

    latent: Array  # (n, 1 + k, nodes): s, then e
    log_density: Array  # (n, nodes): of the nodes, times the probability of the intervals
    ratios: Array  # (2, n, m, nodes): the normal density at each end, over that probability


@dataclass(frozen=True)
class IntervalIntegral:
    """The mean over s and e of the product of P(s lower < slopes e + Z <= s upper).

    e is normal with the (n, k, k) `precision`. s^2 is gamma with a mean of 1 and the shape
    `degrees` / 2, and for None it is 1. `ends` is (2, n, m), and `slopes` is (m, k).
    """

    ends: Array
    slopes: Array
    precision: Array
    degrees: Array | None

    def at(self, nodes: Array) -> NodeValues:
        """Standard nodes, (k, nodes) or for the t (1 + k, nodes), are moved to each row's peak."""
        peak, curvature = self._peak
        k = self.slopes.shape[1]
        root = np.linalg.inv(np.linalg.cholesky(curvature[:, 1:, 1:])).swapaxes(1, 2)
        e = peak[:, 1:, None] + root @ nodes[..., -k:, :]
        s = np.ones_like(e[:, 0])
        logs = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)[:, None]
        if self.degrees is not None:
            # log s^2 follows the first terms of a gamma law's quantiles, and e follows s linearly.
            white = root.swapaxes(1, 2) @ curvature[:, 1:, :1]
            marginal = curvature[:, :1, 0] - (white**2).sum(axis=1)
            spread = np.maximum(marginal * peak[:, :1] ** 2, self.degrees[:, None]) ** -0.5
            x = 2 * spread * nodes[..., 0, :]
            s = peak[:, :1] * np.exp(np.clip(x * (1 - x / 6 + x * x / 36) / 2, -200, 20))
            e = e - (root @ white) * (s - peak[:, :1])[:, None]
            half = self.degrees[:, None] / 2
            logs = logs + np.log(spread * (1 - x / 3 + x * x / 12))
            logs += np.log(2) + half * np.log(half) - half - gammaln(half)
        latent = np.concatenate([s[:, None], e], axis=1)
        value, _, ratios = self._evaluate(latent)
        norm = np.linalg.slogdet(self.precision / (2 * np.pi))[1] / 2
        return NodeValues(latent, value + logs + norm[:, None], ratios)

    def _evaluate(self, latent: Array) -> tuple[Array, Array, Array]:
        """The log integrand in (log s, e) up to a constant, the standardised ends, and ratios."""
        s = latent[:, 0]
        e = latent[:, 1:]
        ends = self.ends[..., None] * s[:, None]
        ends -= self.slopes @ e
        found = interval(ends)
        value = found[0].sum(axis=1) - (e * (self.precision @ e)).sum(axis=1) / 2
        if self.degrees is not None:
            value += self.degrees[:, None] * (np.log(s) - (s - 1) * (s + 1) / 2)
        return value, ends, found[1:]

    def _derivatives(self, latent: Array) -> tuple[Array, Array, Array]:
        """At one (n, 1 + k) place for each row: the value, the gradient and minus the Hessian."""
        value, ends, ratios = (part[..., 0] for part in self._evaluate(latent[..., None]))
        s = latent[:, 0]
        slopes = self.slopes
        pulls = ratios * np.array([-1, 1])[:, None, None]  # the slope of log P in each end
        by_shift = pulls.sum(axis=0)
        bend = np.clip((pulls * ends).sum(axis=0) + by_shift**2, 0, 1)
        gradient = np.zeros_like(latent)
        gradient[:, 1:] = -by_shift @ slopes - (self.precision @ latent[:, 1:, None])[..., 0]
        curvature = np.zeros((*latent.shape, latent.shape[1]))
        curvature[:, 1:, 1:] = self.precision + (bend[:, None] * slopes.T) @ slopes
        curvature[:, 0, 0] = 1
        if self.degrees is not None:
            by_s = (pulls * self.ends).sum(axis=0)
            cross = (pulls * ends * self.ends).sum(axis=0) + by_s * by_shift
            own = (pulls * ends * self.ends**2).sum(axis=0) + by_s**2
            gradient[:, 0] = by_s.sum(axis=1) + self.degrees * (1 / s - s)
            curvature[:, 0, 1:] = curvature[:, 1:, 0] = -cross @ slopes
            curvature[:, 0, 0] = np.maximum(own, 0).sum(axis=1) + self.degrees * (1 / s**2 + 1)
        return value, gradient, curvature

    @cached_property
    def _peak(self) -> tuple[Array, Array]:
        """The top of each row's integrand and its curvature, by Newton's method."""
        latent = np.zeros((self.ends.shape[1], 1 + self.slopes.shape[1]))
        latent[:, 0] = 1
        if self.degrees is not None:  # an interval far from 0 calls for a small s
            distance = np.maximum(self.ends[0], -self.ends[1]).max(axis=1, initial=0)
            latent[:, 0] = (1 + distance**2 / self.degrees) ** -0.5
        value, gradient, curvature = self._derivatives(latent)
        share = np.ones(len(latent))
        for _ in range(60):
            step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
            if not ((step * gradient).sum(axis=1) > 1e-16).any():
                break
            length = share / np.maximum(-1.5 * step[:, 0] / latent[:, 0], 1)  # s stays positive
            ahead = latent + length[:, None] * step
            found = self._derivatives(ahead)
            better = found[0] >= value - 1e-6
            share = np.where(better, 1, share / 3)
            for old, new in zip((latent, value, gradient, curvature), (ahead, *found), strict=True):
                old[better] = new[better]
        return latent, curvature
