"""Convergence diagnostics of (chain, draw) arrays, after Vehtari et al. (2021)."""

import numpy as np
from scipy.special import chdtrc, ndtri

from ..._utils.typing import Array
from ...dependence._ranks import rank


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    ranks = rank(np.ascontiguousarray(draws).reshape(1, -1))
    return ndtri((ranks - 0.375) / (draws.size + 0.25)).reshape(draws.shape)


def _inefficiency(draws: Array) -> float:
    """1 + twice the sum of the autocorrelations, cut by Geyer's initial monotone sequence."""
    chains, n = draws.shape
    # The autocovariances, by the Fourier transform, and the variance across all chains.
    spectrum = np.abs(np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * n)) ** 2
    covariances = np.fft.irfft(spectrum)[:, :n].mean(axis=0) / n
    total = covariances[0] + (draws.mean(axis=1).var(ddof=1) if chains > 1 else 0)
    if total == 0 or n < 4:
        return float(draws.size)
    correlations = 1 - (covariances[0] * n / (n - 1) - covariances) / total
    correlations[0] = 1
    # Sums of neighbouring correlations are positive and decreasing; the rest is noise.
    pairs = correlations[: n - n % 2].reshape(-1, 2).sum(axis=1)
    kept = np.minimum.accumulate(np.maximum(pairs, 0))
    return float(max(2 * kept.sum() - 1, 1 / np.log10(draws.size)))


def inefficiency(draws: Array) -> float:
    """How many draws are worth one independent draw, for the posterior mean."""
    return _inefficiency(_halves(draws))


def effective_size(draws: Array) -> float:
    """The bulk effective sample size."""
    return draws.size / _inefficiency(_normal_scores(_halves(draws)))


def r_hat(draws: Array) -> float:
    """The larger of the rank-normalised split R-hats for location and for scale."""
    halves = _halves(draws)
    ratios = []
    for z in map(_normal_scores, (halves, np.abs(halves - np.median(halves)))):
        within = z.var(axis=1, ddof=1).mean()
        ratios.append(z.mean(axis=1).var(ddof=1) / within if within > 1e-12 else np.inf)
    return float(np.sqrt(1 - 1 / halves.shape[1] + max(ratios)))


def geweke(draws: Array) -> float:
    """The p-value for equal means in the first tenth and the last half of every chain."""
    n = draws.shape[1]
    first = draws[:, : max(n // 10, 1)]
    last = draws[:, n // 2 :]
    variance = last.var() * _inefficiency(last) * (1 / first.shape[1] + 1 / last.shape[1])
    squares = ((first.mean(axis=1) - last.mean(axis=1)) ** 2).sum()
    return float(chdtrc(len(draws), squares / variance)) if variance else 0.0
