"""The Gaussian copula on continuous columns with gaps, where each conditional law is exact.

Normal scores are (n, d), with NaN where a value is missing.
"""

from collections.abc import Iterator

import numpy as np

from ..._numerics.matrices import to_correlation
from ..._utils.chunks import chunks
from ..._utils.typing import Array


def fit_correlation(
    z: Array, weights: Array | None, tol: float, max_iter: int
) -> tuple[Array, int, bool]:
    """The correlations by the EM algorithm, its number of steps, and whether it converged."""
    corr = np.eye(z.shape[1])
    for n_iter in range(1, max_iter + 1):
        # E step: the expected products, beside those of one independent row.
        filled = np.nan_to_num(z)
        products = np.eye(len(corr))
        for rows, lacking, means, covariances in _conditionals(z, corr):
            filled[rows, lacking] = means
            if weights is not None:
                covariances *= weights[rows, None]
            np.add.at(products, (lacking[:, :, None], lacking[:, None]), covariances)
        if weights is not None:
            filled *= np.sqrt(weights[:, None])

        # M step.
        before = corr
        corr = to_correlation(products + filled.T @ filled)
        if np.abs(corr - before).max() < tol:
            return corr, n_iter, True
    return corr, max_iter, False


def fill(z: Array, corr: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
    """The scores with means in their gaps, or else joint draws, and their standard deviations."""
    filled = z.copy()
    spreads = np.zeros(z.shape)
    for rows, lacking, means, covariances in _conditionals(z, corr):
        if rng is not None:
            shocks = rng.standard_normal((*means.shape, 1))
            means += (np.linalg.cholesky(covariances) @ shocks)[..., 0]
        filled[rows, lacking] = means
        spreads[rows, lacking] = np.sqrt(covariances.diagonal(0, 1, 2))
    return filled, spreads


def _conditionals(z: Array, corr: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
    """For rows that lack equally many values: where those are, and their means and covariances.

    With the precision matrix P, the covariance is inv(P_mm) and the mean -inv(P_mm) P_mo z_o.
    """
    missing = np.isnan(z)
    precision = np.linalg.inv(corr)
    pulls = np.nan_to_num(z) @ precision
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        group = np.flatnonzero(counts == count)
        for rows in (group[part] for part in chunks(len(group), count**2)):
            lacking = np.nonzero(missing[rows])[1].reshape(-1, count)
            covariances = np.linalg.inv(precision[lacking[:, :, None], lacking[:, None]])
            means = -covariances @ pulls[rows[:, None], lacking, None]
            yield rows[:, None], lacking, means[..., 0], covariances
