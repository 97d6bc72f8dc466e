"""The copula of the skew-t law of Sahu, Dey and Branco."""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import chdtri, log_ndtr, logsumexp, ndtri_exp

from ..._fitting.parameter import CORR, Parameter, skewness
from ..._numerics.matrices import pair_indices
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array, Params
from ...distributions._azzalini import Azzalini, log_student
from ...distributions._skew_law import length
from ...distributions._student import tail_probabilities
from .._elliptical.student import StudentT
from .base import DF, Skewed, regression

MAX_DIM = 6
_DRAWS = 128
_STEP = 1e-6


class SahuSkewT(Skewed):
    """The copula of (skew abs(W) + N) / sqrt(V), with a hidden normal W for each variable.

    Its density holds a t probability in `dim` dimensions. That is exact for two. For more it is
    simulated on 128 fixed points, which puts an error near 0.003 on a typical log density.
    So `dim` is limited to 6, and a fit maximises the simulated likelihood.

    Parameters
    ----------
    corr : float or array-like of shape (dim, dim)
        Sigma, the correlations of N.
    skew : float or array-like of shape (dim,)
        Any values are valid.
    df : float
        At least 0.5.
    dim : int, optional
        When `corr` and `skew` are both numbers; 2 by default.

    See Also
    --------
    SkewT : Has one skewing variable for all, and is far quicker to fit.

    References
    ----------
    Smith, Gan and Kohn (2012). Modelling dependence using skew t copulas.
    """

    def __init__(self, corr: Any, skew: Any, df: float, dim: int | None = None) -> None:
        self._set_law(corr, skew, df, dim)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return CORR, skewness("(-inf, inf)", (-10, 10)), DF

    @classmethod
    def _check_dim(cls, dim: int) -> int:
        if dim > MAX_DIM:
            raise ValueError(
                f"SahuSkewT has no cheap density, and is limited to {MAX_DIM} variables; "
                f"got {dim}. SkewT has no such limit."
            )
        return super()._check_dim(dim)

    @classmethod
    def _leaning(cls, corr: Array, signs: Array) -> Params:
        return {"corr": corr, "skew": 0.4 * signs}

    # Each variable is divided by its scale, which gives it the margin of a `SkewT`.

    @property
    def _kernel(self) -> Azzalini:
        return Azzalini(self.df)

    @property
    def _scales(self) -> Array:
        return np.hypot(1, self.skew)

    @property
    def _marginal_skew(self) -> Array:
        return self.skew / self._scales

    @property
    def _marginal_slopes(self) -> Array:
        return self._scales[:, None] ** -3

    def _draw(self, w: Points, mixing: Array) -> Array:
        normal, hidden = np.split(w.normal_scores(), 2)
        total = self._cholesky @ normal + self.skew[:, None] * np.abs(hidden)
        return total * np.sqrt(mixing) / self._scales[:, None]

    def _scale_matrix(self, k: int) -> Array:
        matrix = (self.corr + np.diag(self.skew**2)) / np.outer(self._scales, self._scales)
        return matrix[:k, :k]

    def _bulk(self, x: Array) -> tuple[Array, Array]:
        return regression(np.linalg.cholesky(self._scale_matrix(self.dim)), x, self.df)

    def _leading(self, x: Array) -> Array:
        k = len(x)
        skew = self._marginal_skew[: len(x), None]
        if k == 1:
            return self._kernel.logpdf(x, skew[0])
        whiten = np.linalg.inv(np.linalg.cholesky(self._scale_matrix(k)))
        radius = length(whiten @ x)
        precision = whiten.T @ whiten
        # 2^k times a t density, times the chance that the hidden variables are positive given x.
        limits = skew * (precision @ x) / np.hypot(np.sqrt(self.df), radius)
        hidden = _log_orthant(limits, np.eye(k) - skew * precision * skew.T, self.df + k)
        return np.log(2 * np.diag(whiten)).sum() + log_student(radius, self.df, k) + hidden

    def _joint_scores(self, x: Array, moves: Array) -> tuple[Array, Array, Array, Array]:
        value = self._leading(x)
        unit = np.eye(self.dim)

        # The orthant probability has no cheap derivatives, so these are forward differences.
        def slope(shift: Array | float, **change: Any) -> Array:
            moved = {name: self.params[name] + _STEP * step for name, step in change.items()}
            return (type(self)(**self.params | moved)._leading(x + _STEP * shift) - value) / _STEP

        pairs = (np.outer(unit[i], unit[j]) for i, j in zip(*pair_indices(self.dim), strict=True))
        by_corr = [slope(0, corr=pair + pair.T) for pair in pairs]
        by_skew = [slope(e[:, None] * moves[:, 0], skew=e) for e in unit]
        return (
            value,
            np.array(by_corr),
            np.array(by_skew),
            slope(self.df * moves[:, 1], df=self.df) / self.df,
        )


@cache
def _points(dim: int) -> Array:
    """Sobol' points, moved to the middles of their intervals."""
    return (np.floor(uniforms(dim, _DRAWS, generator(0), True) * _DRAWS) + 0.5) / _DRAWS


def _log_orthant(limits: Array, scale: Array, df: float) -> Array:
    """log P(T <= limits), for a t vector T over the root of its df."""
    if len(limits) == 2:
        y = limits / np.sqrt(np.diag(scale))[:, None]
        pair = StudentT(scale[0, 1] / np.sqrt(scale[0, 0] * scale[1, 1]), df)
        points = Points.from_tail(tail_probabilities(y, df), y > 0).off_boundary()
        return np.log(np.maximum(pair._orthant(points), 1e-300))
    w = _points(len(limits))
    lower = np.linalg.cholesky(scale)
    result = np.empty(limits.shape[1])
    radii = np.sqrt(chdtri(df, w[0]))
    # The simulator of Geweke, Hajivassiliou and Keane: draw each variable below its limit, and
    # multiply the chances of doing so.
    for part in chunks(len(result), _DRAWS, 2**14):
        room = limits[:, part, None] * radii
        total = 0
        for k in range(len(limits)):
            chance = log_ndtr(room[k] / lower[k, k])
            total = total + chance
            if k + 1 < len(limits):
                room[k + 1 :] -= lower[k + 1 :, k, None, None] * ndtri_exp(
                    chance + np.log(w[k + 1])
                )
        result[part] = logsumexp(total, axis=1) - np.log(_DRAWS)
    return result
