"""The rank likelihood of the Gaussian copula, which is a normal orthant probability."""

from itertools import permutations

import numpy as np
from scipy.optimize import root
from scipy.special import hyp2f1, log_ndtr, logsumexp, ndtri, ndtri_exp

from .._utils.chunks import chunks
from .._utils.random import uniforms
from .._utils.typing import Array


def log_likelihoods(
    corr: Array, ranks: Array, size: int, runs: int, rng: np.random.Generator
) -> Array:
    """Independent estimates of the chance that the gaps between successive ranks are positive."""
    # The gaps are linear in the normal scores, which gives their covariance.
    rows = np.eye(ranks.shape[1])[np.argsort(ranks, axis=1)]
    gaps = np.diff(rows, axis=1)
    covariance = np.einsum("ij,irt,jst->irjs", corr, gaps, gaps, optimize=True)
    m = gaps.shape[0] * gaps.shape[1]
    lower = np.linalg.cholesky(covariance.reshape(m, m))
    slopes = lower / np.diag(lower)[:, None] - np.eye(m)
    shift = _tilt(slopes)

    # Genz's separation of variables, with tilted means and their importance weights.
    logs = np.hstack([np.log(uniforms(m, size, rng, qmc=True)) for _ in range(runs)])
    z = np.zeros_like(logs)
    weights = np.zeros(logs.shape[1])
    for k in range(m):  # each variable is drawn above the bound that the earlier ones set
        chance = log_ndtr(slopes[k, :k] @ z[:k] + shift[k])
        z[k] = shift[k] - ndtri_exp(logs[k] + chance)
        weights += chance + shift[k] * (shift[k] / 2 - z[k])
    return logsumexp(weights.reshape(runs, size), axis=1) - np.log(size)


def _tilt(slopes: Array) -> Array:
    """The means that minimise the largest weight (Botev, 2017). Any means leave it unbiased."""
    m = len(slopes)
    joined = np.hstack([slopes, np.eye(m)])
    swap = np.block([[np.zeros((m, m)), -np.eye(m)], [-np.eye(m), np.eye(m)]])

    def gradient(point: Array) -> tuple[Array, Array]:
        t = joined @ point
        mills = np.exp(-t * t / 2 - log_ndtr(t)) / np.sqrt(2 * np.pi)
        return swap @ point + mills @ joined, swap - joined.T * (mills * (t + mills)) @ joined

    return root(gradient, np.zeros(2 * m), jac=True).x[m:]


def all_likelihoods(corrs: list[float], n: int, size: int, rng: np.random.Generator) -> Array:
    """(corrs, n!): the chance of each order of the second variable, given that of the first.

    In polar form the orthant's two radii integrate out. What remains is the mean, over ordered
    independent samples, of Fisher's density ratio for their correlation coefficient.
    """
    # Ordered normal samples, centred and scaled so that a dot product is a correlation.
    z = np.sort(ndtri(uniforms(2 * n, size, rng, qmc=True)).reshape(2, n, size), axis=1)
    z -= z.mean(axis=1, keepdims=True)
    x, y = z / np.linalg.norm(z, axis=1, keepdims=True)
    products = (x[:, None] * y).reshape(n * n, size)
    orders = np.eye(n)[list(permutations(range(n)))].reshape(-1, n * n)

    # The ratio is (1 - corr r)^(3/2 - n) times a smooth factor, which is interpolated.
    grid = np.linspace(-1, 1, 2049)
    totals = np.zeros((len(corrs), len(orders)))
    smooth = hyp2f1(0.5, 0.5, n - 0.5, (1 + grid) / 2)
    for part in chunks(len(orders), size, 2**16):
        r = orders[part] @ products
        for total, corr in zip(totals, corrs, strict=True):
            if corr == 0:
                total[part] = 1
                continue
            position = 1024 * (1 + corr * r)
            cell = position.astype(np.intp)
            factor = smooth[cell] + (position - cell) * np.diff(smooth)[cell]
            total[part] = (factor * np.exp((1.5 - n) * np.log(1 - corr * r))).sum(axis=1)
    return totals / totals.sum(axis=1, keepdims=True)
