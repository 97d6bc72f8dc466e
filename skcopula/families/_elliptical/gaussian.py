"""The Gaussian copula."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ..._cython import elliptical
from ..._cython.elliptical_cdf import above_lower_bound
from ..._cython.products import multiply_lower
from ..._fitting.parameter import CORR, Parameter
from ..._numerics.matrices import pair_indices
from ..._numerics.points import Points
from ..._utils.typing import Array
from ..._utils.validation import check_between
from .._base import lower_bound
from .._parametric import Derivatives
from .base import Elliptical, NormalScores

_NORMAL_DF = 1e24  # a t law that equals the normal to rounding, as far out as floats reach


class Gaussian(Elliptical):
    """The copula of the multivariate normal distribution.

    Parameters
    ----------
    corr : float or array-like of shape (dim, dim)
        A positive definite correlation matrix, or one correlation for every pair.
    dim : int, optional
        The dimension when `corr` is a number; 2 by default.

    Attributes
    ----------
    corr : ndarray of shape (dim, dim)

    Notes
    -----
    The cdf is accurate to about 1e-10 in up to three dimensions. In more it is a seeded
    quasi-Monte Carlo integral, accurate to about 1e-5.

    Examples
    --------
    >>> from skcopula.families import Gaussian
    >>> Gaussian(0.5).tail_dependence(level=0.99)
    (0.1293..., 0.1293...)
    """

    def __init__(self, corr: Any, dim: int | None = None) -> None:
        self._set_correlation(corr, dim)

    def asymptotic_tail_dependence(self, level: float) -> Any:
        """The leading term of either tail dependence as the level tends to 1.

        It shows how slowly the dependence vanishes: about as (1 - level) to the power
        (1 - corr) / (1 + corr). For the exact value, use `tail_dependence(level)`.

        References
        ----------
        Kondo and Saito. Asymptotic tail dependence of the normal copula. Theorem 5.2.
        """
        p, r = 1 - check_between("level", level, 0, 1), self.corr - np.eye(self.dim)
        slowly_varying = (-4 * np.pi * np.log(p)) ** (-r / (1 + r))
        power = p ** ((1 - r) / (1 + r))
        return self._as_pairwise(np.sqrt((1 + r) ** 3 / (1 - r)) * power * slowly_varying)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return (CORR,)

    @classmethod
    def _features(cls, points: Points) -> NormalScores:
        return NormalScores(points)

    def _terms(self, features: NormalScores) -> tuple[Array, Array, Derivatives]:
        return *elliptical.gaussian(features.z, self._whiten), {}

    def _loglik(self, features: NormalScores) -> tuple[float, Derivatives]:
        # The products of the scores are sufficient, so this costs nothing in n.
        n, white = features.z.shape[1], features.products.copy()
        multiply_lower(self._whiten, white)
        white = np.ascontiguousarray(white.T)
        multiply_lower(self._whiten, white)
        value = n * self._log_norm - (np.trace(white) - np.trace(features.products)) / 2
        gradient = self._whiten.T @ (white - n * np.eye(self.dim)) @ self._whiten
        return value, {"corr": gradient[pair_indices(self.dim)]}

    def _to_latent(self, points: Points, given: int = 0) -> Array:
        return points.normal_scores()

    def _from_latent(self, y: Array, given: int = 0) -> Points:
        return Points.from_normal(y)

    def _spread(self, previous: Array | float, e: Array) -> float:
        return 1.0

    def _conditioned(self, partial: float) -> Elliptical:
        return Gaussian(partial)

    def _bivariate_cdf(self, points: Points) -> Array:
        a = points.normal_scores() / np.sqrt(_NORMAL_DF)
        return lower_bound(points) + above_lower_bound(a, _NORMAL_DF, self.corr[1, 0])

    def _monte_carlo_cdf(self, y: Array, rng: np.random.Generator) -> float:
        from scipy.stats import multivariate_normal

        return multivariate_normal.cdf(y, cov=self.corr, allow_singular=True, rng=rng)

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        return super()._sample(n, rng, qmc) if qmc else ndtr(self._normal_draws(n, rng))

    def _rho_of(self, corr: Array) -> Array:
        return 6 / np.pi * np.arcsin(corr / 2)

    def _corr_of(self, rho: Array) -> Array:
        return 2 * np.sin(np.pi * rho / 6)
