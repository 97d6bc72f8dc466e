"""Draws from a copula when some of its variables are known."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from .._points import Points
from .._typing import Array

if TYPE_CHECKING:
    from ._base import Copula

_DF, _SWEEPS = 6, 25


def by_metropolis(
    copula: "Copula", known: list[int], values: Points, n: int, rng: np.random.Generator
) -> Array:
    """For a copula with no transform that starts from these variables. Each draw has its own chain.

    The chains start from an importance sample of normal scores, and then alternate between that
    sample's t law and a random walk.
    """
    free = [j for j in range(copula.dim) if j not in known]
    order, given = np.argsort([*known, *free]), values.normal_scores()
    corr = np.corrcoef(Points.of(copula.rvs(4096, rng).T).normal_scores())
    slopes = np.linalg.solve(corr[np.ix_(known, known)], corr[np.ix_(known, free)]).T
    center, spread = slopes @ given, corr[np.ix_(free, free)] - slopes @ corr[np.ix_(known, free)]

    def target(z: Array) -> Array:
        points = Points.from_normal(np.vstack([np.repeat(given, z.shape[1], axis=1), z])[order])
        return copula._apply(copula._logpdf, points.off_boundary()) - (z * z).sum(axis=0) / 2

    def propose(size: int) -> Array:
        normal = np.linalg.cholesky(spread) @ rng.standard_normal((len(free), size))
        return center + normal * np.sqrt(_DF / rng.chisquare(_DF, size))

    def log_proposal(z: Array) -> Array:
        squares = ((z - center) * np.linalg.solve(spread, z - center)).sum(axis=0)
        return -(_DF + len(free)) / 2 * np.log1p(squares / _DF)

    for size in (4096, 4096, max(4096, 4 * n)):
        z = propose(size)
        logs = target(z)
        if not np.isfinite(logs).any():
            raise ValueError("The copula has no density at the given values.")
        weights = softmax(logs - log_proposal(z))
        trust = 1 / (1 + 5 * len(free) * weights @ weights)
        center = center + trust * ((z @ weights)[:, None] - center)
        spread = (1 - trust) * spread + trust * ((z - center) * weights) @ (z - center).T
    chosen = rng.choice(len(weights), n, p=weights)
    z, logs = z[:, chosen], logs[chosen]
    for sweep in range(2 * _SWEEPS):
        moved = z + (propose(n) - center) * 1.5 / np.sqrt(len(free)) if sweep % 2 else propose(n)
        ahead = target(moved)
        correction = 0 if sweep % 2 else log_proposal(z) - log_proposal(moved)
        taken = ahead - logs + correction + rng.exponential(size=n) > 0
        z[:, taken], logs[taken] = moved[:, taken], ahead[taken]
    return np.vstack([np.repeat(values.u, n, axis=1), Points.from_normal(z).u])[order]
