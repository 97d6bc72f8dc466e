"""Divergences between copulas that need no sample size, and the information that they imply."""

from typing import Any

import numpy as np
from scipy.special import rel_entr

from .._fitting.newton import newton
from .._numerics.matrices import pair_indices
from .._numerics.points import Points
from .._utils.threads import serial_blas
from .._utils.typing import Array
from .._utils.validation import check_array_size
from ..families import Checkerboard, Copula, Gaussian, Independence
from . import _profile_cells, _profile_smooth
from ._rank_likelihood import check_copulas, correlation_of
from ._results import Estimate


def _draws(copula: Copula, size: int, seed: int) -> Points:
    return Points.of(copula.rvs(size, seed, qmc=True).T)


def _cells_of(copula: Copula) -> Array | None:
    if isinstance(copula, Independence) and copula.dim <= 32:
        return np.ones((1,) * copula.dim)
    return copula.weights if isinstance(copula, Checkerboard) else None


def _gaussian_divergence(p: Array, q: Array) -> float:
    # (tr(Q^-1 P) - d - log det(Q^-1 P)) / 2
    ratio = np.linalg.solve(q, p)
    return max(0.0, (np.trace(ratio) - len(p) - np.linalg.slogdet(ratio)[1]) / 2)


def kl_divergence(p: Copula, q: Copula) -> Estimate:
    """The Kullback-Leibler divergence: the mean of log(p / q) under p.

    It is exact between Gaussian copulas and between checkerboards. Otherwise it is a seeded
    quasi-Monte Carlo mean.

    Parameters
    ----------
    p, q : Copula

    Returns
    -------
    Estimate
    """
    check_copulas(p=p, q=q)
    first = correlation_of(p)
    second = correlation_of(q)
    if first is not None and second is not None:
        return Estimate(_gaussian_divergence(first, second))
    first = _cells_of(p)
    second = _cells_of(q)
    if first is not None and second is not None:
        # Both densities are constant on the cells of their common refinement.
        shape = np.lcm(first.shape, second.shape)
        if np.prod(shape, dtype=float) <= 2**24:
            fine = (np.kron(w, np.ones(shape // w.shape)) for w in (first, second))
            return Estimate(rel_entr(*(w / w.sum() for w in fine)).sum())
    runs = (_draws(p, 2**15, seed) for seed in range(8))
    means = np.array([np.mean(p._apply(p._logpdf, u) - q._apply(q._logpdf, u)) for u in runs])
    if not np.isfinite(means).all():
        return Estimate(np.inf)
    return Estimate(means.mean(), means.std(ddof=1) / np.sqrt(len(means)))


@serial_blas()
def profile_divergence(p: Copula, q: Copula) -> Estimate:
    """The least Kullback-Leibler divergence from p to q over all changes of the margins.

    It is the limit of `rank_divergence`, and the rate at which ranks tell the two apart.

    - Between Gaussian copulas, in any dimension, it is a convex problem, solved exactly.
    - To a bivariate checkerboard of up to 32 cells a side, the search is global: exhaustive on a
      grid, which coarsens as the shorter side passes 3 cells, and then refined.
    - Between other bivariate copulas, splines are refined until the gain is below 1e-4.

    Parameters
    ----------
    p, q : Copula

    Returns
    -------
    Estimate

    References
    ----------
    Sei and Matsumoto (2020). Properties of divergence for semiparametric copula models.

    Examples
    --------
    >>> from skcopula.families import Checkerboard, Independence
    >>> from skcopula.inference import kl_divergence, profile_divergence
    >>> p, q = Independence(), Checkerboard([[9, 1], [1, 9]])
    >>> round(kl_divergence(p, q), 3), round(profile_divergence(p, q), 3)
    (0.511, 0.498)
    """
    check_copulas(p=p, q=q)
    first = correlation_of(p)
    second = correlation_of(q)
    if first is not None and second is not None:
        return Estimate(_between_gaussians(first, second))
    if p == q:
        return Estimate(0)
    if isinstance(q, Independence):
        return kl_divergence(p, q)
    if p.dim != 2:
        raise ValueError(
            f"In {p.dim} dimensions the profile divergence needs two Gaussian copulas. Otherwise "
            "`rank_divergence` bounds it below, and `kl_divergence` above."
        )
    if isinstance(q, Checkerboard):
        if max(q.weights.shape) > _profile_cells.MAX_CELLS:
            raise ValueError(
                f"q is limited to {_profile_cells.MAX_CELLS} cells a side; got {q.weights.shape}."
            )
        own = kl_divergence(p, Independence())
        value = own + _profile_cells.least_cross_entropy(p, q.weights)
        return Estimate(max(value, 0), own.standard_error)
    points = _draws(p, 2**15, 0)
    value, gain = _profile_smooth.least_cross_entropy(points, q)
    return Estimate(max(value + p._apply(p._logpdf, points).mean(), 0), max(gain, 1e-4))


def _between_gaussians(p: Array, q: Array) -> float:
    """Proposition 5: the best transforms only rescale the normal scores."""
    form = np.linalg.inv(q) * p
    d = len(p)

    def objective(u: Array) -> tuple[float, Any]:
        value = np.log(u).sum() - u @ form @ u / 2
        return value, lambda: (1 / u - form @ u, -np.diag(u**-2) - form)

    start = np.full(d, np.sqrt(d / form.sum()))
    bounds = np.tile([1e-12, np.inf], (d, 1))
    u = newton(objective, start, bounds, np.full(d, np.inf), 500, tolerance=1e-14).x
    return _gaussian_divergence(p * np.outer(u, u), q)


def efficient_information(copula: Gaussian, derivatives: Any = None) -> Array:
    """One row's information about a Gaussian copula's parameters, with the margins unknown.

    No regular estimator from ranks has a smaller covariance than its inverse over n.

    Parameters
    ----------
    copula : Gaussian
    derivatives : array-like of shape (m, d, d), optional
        Of the correlation matrix in each of m parameters. By default the parameters are the
        correlations (1, 0), (2, 0), (2, 1) and so on.

    Returns
    -------
    ndarray of shape (m, m)

    References
    ----------
    Sei and Matsumoto (2020). Theorem 4.
    """
    corr = correlation_of(copula)
    if corr is None:
        raise ValueError(f"copula must be Gaussian, such as Gaussian(0.5); got {copula!r}.")
    d = len(corr)
    precision = np.linalg.inv(corr)
    if derivatives is None:
        remedy = "Pass the derivatives in fewer parameters."
        check_array_size(f"A copula of {d} variables", (d * (d - 1) // 2, d, d), remedy)
        rows, columns = pair_indices(d)
        halves = np.eye(d)[rows, :, None] * np.eye(d)[columns, None]
        derivatives = halves + halves.mT
    slopes = np.array(derivatives, dtype=float, ndmin=3)
    if slopes.shape[1:] != (d, d) or not np.allclose(slopes, slopes.mT):
        raise ValueError(f"derivatives must be symmetric matrices of shape {(d, d)}.")
    # Remove what a change of the margins' scales could explain.
    scales = np.linalg.solve(precision * corr + np.eye(d), (precision * slopes).sum(axis=2).T).T
    left = precision @ (slopes - corr * (scales[:, :, None] + scales[:, None]))
    return left.reshape(len(left), -1) @ left.mT.reshape(len(left), -1).T / 2
