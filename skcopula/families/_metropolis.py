"""Draws from a copula when some of its variables are known."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from .._numerics.points import Points
from .._utils.typing import Array

_DF = 6
_SWEEPS = 25


def by_metropolis(
    log_density: Callable[[Points], Array],
    draws: Points,
    known: list[int],
    values: Points,
    n: int,
    rng: np.random.Generator,
) -> Points:
    """For a copula with no transform that starts from these variables. Each draw has its own chain.

    The chains start from an importance sample of normal scores, and then alternate between that
    sample's t law and a random walk. `draws` come from the whole copula, and shape the first law.
    """
    free = [j for j in range(draws.dim) if j not in known]
    order = np.argsort([*known, *free])
    given = values.normal_scores()

    # The first proposal is the conditional law under a Gaussian copula.
    corr = np.corrcoef(draws.normal_scores())
    slopes = np.linalg.solve(corr[np.ix_(known, known)], corr[np.ix_(known, free)]).T
    center = slopes @ given
    spread = corr[np.ix_(free, free)] - slopes @ corr[np.ix_(known, free)]

    def joined(z: Array) -> Points:
        return Points.from_normal(np.vstack([np.repeat(given, z.shape[1], axis=1), z])[order])

    def target(z: Array) -> Array:
        return log_density(joined(z).off_boundary()) - (z * z).sum(axis=0) / 2

    def propose(size: int) -> Array:
        normal = np.linalg.cholesky(spread) @ rng.standard_normal((len(free), size))
        return center + normal * np.sqrt(_DF / rng.chisquare(_DF, size))

    def log_proposal(z: Array) -> Array:
        squares = ((z - center) * np.linalg.solve(spread, z - center)).sum(axis=0)
        return -(_DF + len(free)) / 2 * np.log1p(squares / _DF)

    # Move the proposal towards the weighted sample, as far as its effective size warrants.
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
    z = z[:, chosen]
    logs = logs[chosen]
    for sweep in range(2 * _SWEEPS):
        if sweep % 2:  # a random walk, which is symmetric
            moved = z + (propose(n) - center) * 1.5 / np.sqrt(len(free))
            correction: Array | float = 0
        else:
            moved = propose(n)
            correction = log_proposal(z) - log_proposal(moved)
        ahead = target(moved)
        taken = ahead - logs + correction + rng.exponential(size=n) > 0
        z[:, taken] = moved[:, taken]
        logs[taken] = ahead[taken]
    return joined(z)
