"""The rank likelihood of any copula with a density, by sequential Monte Carlo.

By Hoeffding's formula it is the mean, over independent ordered uniforms placed at the ranks, of the
product of the densities, over (n!)^d. That product is tempered in, a power at a time.
"""

import numpy as np
from scipy.special import gammaln, log_ndtr, logsumexp, softmax

from .._numerics.points import Points
from .._utils.typing import Array
from ..families import Copula

_MOVES = 4


def log_likelihood(copula: Copula, ranks: Array, size: int, rng: np.random.Generator) -> float:
    d, n = ranks.shape

    def log_product(z: Array) -> Array:
        spacings = -log_ndtr(z)  # exponential, so their partial sums give the order statistics
        below = spacings.cumsum(axis=2)
        above = spacings[..., ::-1].cumsum(axis=2)[..., ::-1]
        sides = (
            np.take_along_axis(sums, at[:, None], axis=2) / below[..., -1:]
            for sums, at in ((below, ranks - 1), (above, ranks))
        )
        points = Points(*(side.reshape(d, -1) for side in sides))
        return copula._apply(copula._logpdf, points).reshape(size, n).sum(axis=1)

    # Each particle is a vector of normal variables. `left` is the power still to be applied.
    z = rng.standard_normal((d, size, n + 1))
    logs = log_product(z)
    left = 1.0
    total = -d * gammaln(n + 1)
    stride = 0.6
    if not np.isfinite(logs).any():
        return -np.inf
    while True:
        # Take the longest step that keeps two thirds of the effective particles.
        step = left
        alive = np.isfinite(logs).sum()
        while (softmax(step * logs) ** 2).sum() * alive > 1.5:
            step *= 0.7
        total = total + logsumexp(step * logs) - np.log(size)
        left = left - step
        if left <= 0:
            return float(total)

        # Systematic resampling, and then Metropolis moves whose stride aims to accept 30%.
        chosen = np.searchsorted(
            softmax(step * logs).cumsum()[:-1], (np.arange(size) + rng.random()) / size
        )
        z = z[:, chosen]
        logs = logs[chosen]
        for _ in range(_MOVES):  # Crank-Nicolson steps leave the normal law of z alone
            moved = np.sqrt(1 - stride**2) * z + stride * rng.standard_normal(z.shape)
            ahead = log_product(moved)
            taken = (1 - left) * (ahead - logs) + rng.exponential(size=size) > 0
            z[:, taken] = moved[:, taken]
            logs[taken] = ahead[taken]
            stride = min(1.0, stride * np.exp(taken.mean() - 0.3))
