"""The Gaussian copula."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..._cython import elliptical, elliptical_pair
from ..._cython.elliptical_cdf import above_lower_bound
from ..._cython.elliptical_pair import NORMAL_DF
from ..._cython.products import multiply_lower
from ..._fitting.parameter import CORR, Parameter
from ..._numerics.boxes import Boxes
from ..._numerics.matrices import pair_indices
from ..._numerics.points import Points
from ..._utils.random import uniforms
from ..._utils.typing import Array
from ..._utils.validation import check_between
from .._base import lower_bound
from .._boxes import sequential
from .._compiled import CompiledFamily
from .._parametric import Derivatives
from .base import Elliptical, NormalScores
from .orthants import orthant

_SWEEPS = 20


class Gaussian(CompiledFamily, Elliptical):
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

    See Also
    --------
    StudentT : Adds dependence in both tails.
    FactorGaussian : The same family for many variables, from a few factors.

    Notes
    -----
    The cdf has a relative error of about 1e-10 in up to three dimensions. In more it is a seeded
    quasi-Monte Carlo integral, whose relative error, also far in the tails, is about 3e-5 in up to
    ten dimensions and 4e-3 in a hundred.

    Examples
    --------
    >>> from skcopula.families import Gaussian
    >>> Gaussian(0.5).tail_dependence(level=0.99)
    (0.1293..., 0.1293...)
    """

    _kernel = elliptical_pair.GAUSSIAN

    def __init__(self, corr: Any, dim: int | None = None) -> None:
        self._set_correlation(corr, dim)

    def asymptotic_tail_dependence(self, level: float) -> Any:
        """The leading term of either tail dependence as the level tends to 1.

        It shows how slowly the dependence vanishes: about as (1 - level) to the power
        (1 - corr) / (1 + corr). For the exact value, use `tail_dependence(level)`.

        Parameters
        ----------
        level : float
            In (0, 1), such as 0.999.

        Returns
        -------
        float in two dimensions, otherwise ndarray of shape (dim, dim)

        References
        ----------
        Kondo and Saito. Asymptotic tail dependence of the normal copula. Theorem 5.2.
        """
        p = 1 - check_between("level", level, 0, 1)
        r = self.corr - np.eye(self.dim)
        slowly_varying = (-4 * np.pi * np.log(p)) ** (-r / (1 + r))
        power = p ** ((1 - r) / (1 + r))
        return self._as_pairwise(np.sqrt((1 + r) ** 3 / (1 - r)) * power * slowly_varying)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return (CORR,)

    @classmethod
    def _features(cls, points: Points) -> NormalScores:
        return NormalScores(points)

    def _constants(self) -> Array:
        return self.corr[1, :1]

    def _terms(self, features: NormalScores) -> tuple[Array, Array, Derivatives]:
        return *elliptical.gaussian(features.z, self._whiten), {}

    def _loglik(self, features: NormalScores) -> tuple[float, Derivatives]:
        # The products of the scores are sufficient, so this costs nothing in n.
        n = features.z.shape[1]
        white = features.products.copy()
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

    def _log_spherical(self, y: Array, given: int = 0) -> Array:
        return -y * y / 2

    def _conditioned(self, corr: float) -> Elliptical:
        return Gaussian(corr)

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        # With many intervals few paths have any weight, so Gibbs sweeps finish the work.
        if sequential.most_intervals(boxes) <= 2:
            return super()._draw_within(boxes, rng)
        start = sequential.draw_within(
            partial(sequential.paths_through, self._chain), boxes, 16, rng
        )
        z = start.normal_scores()
        precision = self._precision
        wide = [np.flatnonzero(~is_point) for is_point in boxes.is_point]
        ends = [
            (boxes.lower[j, at].normal_scores(), boxes.upper[j, at].normal_scores())
            for j, at in enumerate(wide)
        ]
        for _ in range(_SWEEPS):
            for j, (at, (low, high)) in enumerate(zip(wide, ends, strict=True)):
                spread = precision[j, j] ** -0.5
                center = (z[j] - precision[j] @ z * spread**2)[at]
                room = Boxes(*(Points.from_normal((end - center) / spread) for end in (low, high)))
                levels = room.at(uniforms(1, len(at), rng)[0]).off_boundary()
                z[j, at] = np.clip(center + spread * levels.normal_scores(), low, high)
        return sequential.kept_within(Points.from_normal(z), boxes)

    def _bivariate_cdf(self, points: Points) -> Array:
        a = points.normal_scores() / np.sqrt(NORMAL_DF)
        return lower_bound(points) + above_lower_bound(a, NORMAL_DF, self.corr[1, 0])

    def _multivariate_cdf(self, points: Points) -> Array:
        return np.array([orthant(z, self.corr) for z in points.normal_scores().T])

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        return super()._sample(n, rng, qmc) if qmc else ndtr(self._normal_draws(n, rng))

    def _rho_of(self, corr: Array) -> Array:
        return 6 / np.pi * np.arcsin(corr / 2)

    def _corr_of(self, rho: Array) -> Array:
        return 2 * np.sin(np.pi * rho / 6)
