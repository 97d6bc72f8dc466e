"""The t copula."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import betaincinv, digamma, poch, stdtr

from ..._cython import elliptical, elliptical_pair
from ..._cython.elliptical_cdf import above_lower_bound
from ..._fitting.parameter import CORR, Parameter, degrees_of_freedom
from ..._numerics.points import Points
from ..._numerics.quadrature import NODES, SQUARE_WEIGHTS
from ..._numerics.roots import solve_increasing
from ..._utils.typing import Array, Params
from ...distributions._student import (
    cdf_of_draws,
    compressed_quantiles,
    quantiles,
    tail_probabilities,
)
from .._base import lower_bound
from .._compiled import CompiledFamily
from .._parametric import Derivatives
from .base import Elliptical, NormalScores
from .orthants import orthant

_DF = degrees_of_freedom("[0.1, inf)", (0.5, 1000))


class _Quantiles(NormalScores):
    """Remembers the t quantiles of the last df, which a search often asks for again."""

    _last: tuple[float, Array] | None = None

    def at(self, df: float) -> Array:
        if self._last is None or self._last[0] != df:
            self._last = df, compressed_quantiles(self.z, df)
        return self._last[1]


class StudentT(CompiledFamily, Elliptical):
    """The copula of the multivariate t distribution, equally dependent in both tails.

    Parameters
    ----------
    corr : float or array-like of shape (dim, dim)
        A positive definite correlation matrix, or one correlation for every pair.
    df : float
        The degrees of freedom: any real number from 0.1.
    dim : int, optional
        The dimension when `corr` is a number; 2 by default.

    Attributes
    ----------
    corr : ndarray of shape (dim, dim)
    df : float

    See Also
    --------
    Gaussian : The limit as df grows.
    SkewT : Makes one tail the more dependent.
    FactorStudentT : The same family for many variables, from a few factors.

    Notes
    -----
    The cdf has a relative error of about 1e-10 in up to three dimensions. In more it is a seeded
    quasi-Monte Carlo integral, whose relative error, at any df and also far in the tails, is about
    3e-5 in up to ten dimensions and 4e-3 in a hundred.

    Examples
    --------
    >>> from skcopula.families import StudentT
    >>> StudentT(0.5, df=4).tail_dependence()
    (0.2531..., 0.2531...)
    """

    df: float
    _kernel = elliptical_pair.STUDENT

    def __init__(self, corr: Any, df: float, dim: int | None = None) -> None:
        self._set_correlation(corr, dim)
        self._set(df=_DF.check(df, "StudentT"))

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return CORR, _DF

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {**super()._near_tau(tau), "df": 6.0}

    @classmethod
    def _features(cls, points: Points) -> _Quantiles:
        return _Quantiles(points)

    def _constants(self) -> Array:
        return self._kernel.constants([self.corr[1, 0], self.df])

    @property
    def _log_norm(self) -> float:
        # Gamma((df + d) / 2) / Gamma(df / 2) in half steps, which do not cancel at a large df.
        steps = poch((self.df + np.arange(self.dim)) / 2, 0.5)
        return super()._log_norm + np.log(steps / steps[0]).sum()

    def _terms(self, features: _Quantiles) -> tuple[Array, Array, Derivatives]:
        df = self.df
        d = self.dim
        log_density, by_df, b = elliptical.student(features.at(df), df, self._whiten)
        by_df += (digamma((df + d) / 2) + (d - 1) * digamma(df / 2) - d * digamma((df + 1) / 2)) / 2
        return log_density, b, {"df": by_df[None]}

    def _to_latent(self, points: Points, given: int = 0) -> Array:
        return quantiles(points, self.df + given)

    def _from_latent(self, y: Array, given: int = 0) -> Points:
        return Points.from_tail(tail_probabilities(y, self.df + given), y > 0)

    def _spread(self, previous: Array | float, e: Array) -> Array:
        return np.hypot(previous, e)

    def _log_spherical(self, y: Array, given: int = 0) -> Array:
        df = self.df + given
        return np.log(poch(df / 2, 0.5)) - (df + 1) * np.log(np.hypot(1, y))

    def _conditioned(self, corr: float) -> Elliptical:
        return StudentT(corr, self.df + 1)

    def _bivariate_cdf(self, points: Points) -> Array:
        a = compressed_quantiles(points.normal_scores(), self.df)[:2]
        return lower_bound(points) + above_lower_bound(a, self.df, self.corr[1, 0])

    def _multivariate_cdf(self, points: Points) -> Array:
        scores = points.normal_scores()
        if self.df > 1e9:  # the Gaussian is then closer than the chi density's rounding
            return np.array([orthant(z, self.corr) for z in scores.T])
        # Quantiles can overflow, so each point's are taken over a unit near its lowest one.
        a = compressed_quantiles(scores, self.df)[: self.dim]
        log_units = np.minimum(a.min(axis=0), 0) ** 2 / 2
        sizes = np.exp(np.minimum(a * a / 2 - log_units, 200)) * np.sqrt(-np.expm1(-a * a))
        each = zip(np.copysign(sizes, a).T, log_units, strict=True)
        return np.array([orthant(y, self.corr, self.df, log_unit) for y, log_unit in each])

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        if qmc:
            return super()._sample(n, rng, qmc)
        return cdf_of_draws(self._normal_draws(n, rng), rng.chisquare(self.df, n), self.df)

    def _tail_limit(self, flip: Array) -> float:
        r = self.corr[1, 0] if flip[0] == flip[1] else -self.corr[1, 0]
        return 2 * stdtr(self.df + 1, -np.sqrt((self.df + 1) * (1 - r) / (1 + r)))

    def _rho_of(self, corr: Array) -> Array:
        return np.sign(corr) * _rho_curve(self.df)(-np.sqrt(np.arccos(np.abs(corr))))

    def _corr_of(self, rho: Array) -> Array:
        curve = _rho_curve(self.df)
        slope = curve.deriv()
        size = np.abs(rho)
        start = -np.sqrt(np.arccos(size))
        root = solve_increasing(lambda x, at: (curve(x) - size[at], slope(x)), start, *curve.domain)
        return np.sign(rho) * np.cos(root**2)


@lru_cache(maxsize=16)
def _rho_curve(df: float) -> Chebyshev:
    """Spearman's rho as a function of -sqrt(arccos(corr)), in which it is smooth up to corr = 1.

    For a normal variance mixture, rho = 6 / pi E arcsin(corr k), with
    k^2 = G2 G3 / ((G1 + G2)(G1 + G3)) for independent gamma variables of shape df / 2.
    """

    def beta_nodes(a: float, b: float) -> Points:
        return Points(betaincinv(a, b, NODES.u), betaincinv(b, a, NODES.ubar)).off_boundary()

    shape = min(df, 1e9) / 2
    first = beta_nodes(shape, 2 * shape)[:, None]
    split = beta_nodes(shape, shape)
    second = first.ubar * split.u
    third = first.ubar * split.ubar
    k = np.sqrt(second / (first.u + second) * (third / (first.u + third))).ravel()
    k = k[SQUARE_WEIGHTS > 1e-16]
    weights = SQUARE_WEIGHTS[SQUARE_WEIGHTS > 1e-16]

    def rho(x: Array) -> Array:
        return 6 / np.pi * (np.arcsin(np.outer(np.cos(x**2), k)) * weights).sum(axis=1)

    return Chebyshev.interpolate(rho, 95, domain=[-np.sqrt(np.pi / 2), 0])
