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
        below, above = spacings.cumsum(axis=2), spacings[..., ::-1].cumsum(axis=2)[..., ::-1]
        sides = (
            np.take_along_axis(sums, at[:, None], axis=2) / below[..., -1:]
            for sums, at in ((below, ranks - 1), (above, ranks))
        )
        points = Points(*(side.reshape(d, -1) for side in sides))
        return copula._apply(copula._logpdf, points).reshape(size, n).sum(axis=1)

    z = rng.standard_normal((d, size, n + 1))
    logs, left, total, stride = log_product(z), 1.0, -d * gammaln(n + 1), 0.6
    if not np.isfinite(logs).any():
        return -np.inf
    while True:
        step, alive = left, np.isfinite(logs).sum()
        while (softmax(step * logs) ** 2).sum() * alive > 1.5:
            step *= 0.7
        total, left = total + logsumexp(step * logs) - np.log(size), left - step
        if left <= 0:
            return float(total)
        chosen = np.searchsorted(
            softmax(step * logs).cumsum()[:-1], (np.arange(size) + rng.random()) / size
        )
        z, logs = z[:, chosen], logs[chosen]
        for _ in range(_MOVES):  # Crank-Nicolson steps leave the normal law of z alone
            moved = np.sqrt(1 - stride**2) * z + stride * rng.standard_normal(z.shape)
            ahead = log_product(moved)
            taken = (1 - left) * (ahead - logs) + rng.exponential(size=size) > 0
            z[:, taken], logs[taken] = moved[:, taken], ahead[taken]
            stride = min(1.0, stride * np.exp(taken.mean() - 0.3))
