"""The copulas of the Azzalini-Capitanio skew-t law and of the skew-normal law."""

from typing import Any

import numpy as np

from ..._fitting.parameter import ATANH, CORR, Parameter, skewness
from ..._numerics.matrices import pair_indices
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from ...distributions._azzalini import Azzalini
from .._parametric import Derivatives
from .base import DF, Skewed

_SKEW = skewness("(-1, 1)", (-0.995, 0.995), ATANH)


class _HiddenTruncation(Skewed):
    """A search moves the correlations given the hidden variable, which any skew is valid with."""

    def _set_law(self, corr: Any, skew: Any, df: float | None, dim: int | None) -> None:
        super()._set_law(corr, skew, df, dim)
        if (size := np.sum((self._whiten @ self.skew) ** 2)) >= 1 - 1e-14:
            raise ValueError(
                f"skew and corr are infeasible together: skew' inv(corr) skew is {size:.4g}, and "
                "must be below 1. Shrink skew, or bring corr closer to the products of the skews."
            )

    @property
    def _kernel(self) -> Azzalini:
        return Azzalini(self.df)

    def _draw(self, w: Points, mixing: Array) -> Array:
        z = w[: self.dim + 1].normal_scores()
        root = np.linalg.cholesky(self.corr - np.outer(self.skew, self.skew))
        return (self.skew[:, None] * np.abs(z[0]) + root @ z[1:]) * np.sqrt(mixing)

    @classmethod
    def _leaning(cls, corr: Array, signs: Array) -> Params:
        return cls._from_search({"skew": 0.5 * signs, "corr": corr})

    @classmethod
    def _from_search(cls, params: Params) -> Params:
        skew = params["skew"]
        rest = np.sqrt(1 - skew**2)
        return params | {"corr": params["corr"] * np.outer(rest, rest) + np.outer(skew, skew)}

    @classmethod
    def _to_search(cls, params: Params) -> Params:
        skew = params["skew"]
        rest = np.sqrt(1 - skew**2)
        return params | {"corr": (params["corr"] - np.outer(skew, skew)) / np.outer(rest, rest)}

    @classmethod
    def _pull_to_search(cls, params: Params, derivatives: Derivatives) -> Derivatives:
        skew = params["skew"]
        rows, columns = pair_indices(len(params["skew"]))
        rest = np.sqrt(1 - skew**2)
        by_corr = derivatives["corr"]
        by_skew = derivatives["skew"].copy()
        # corr[i, j] = searched[i, j] rest[i] rest[j] + skew[i] skew[j] moves with both skews.
        for i, j in ((rows, columns), (columns, rows)):
            slopes = skew[j] - params["corr"][i, j] * rest[j] * skew[i] / rest[i]
            np.add.at(by_skew, i, slopes[:, None] * by_corr)
        return derivatives | {
            "corr": (rest[rows] * rest[columns])[:, None] * by_corr,
            "skew": by_skew,
        }


class SkewT(_HiddenTruncation):
    """The copula of the skew-t law of Azzalini and Capitanio (2003).

    With negative skews, the lower tail is the more dependent. No skew gives the t copula.

    Parameters
    ----------
    corr : float or array-like of shape (dim, dim)
        The scale matrix Omega.
    skew : float or array-like of shape (dim,)
        delta. It must have skew' inv(corr) skew < 1.
    df : float
        At least 0.5.
    dim : int, optional
        When `corr` and `skew` are both numbers; 2 by default.

    See Also
    --------
    StudentT, SkewNormal : The case of no skew, and the limit as df grows.
    GHSkewT, SahuSkewT : Other skewed forms of the t copula.

    Notes
    -----
    Conditional laws and the bivariate cdf are integrals of the density, accurate to about 1e-8.
    Tau, rho and the cdf in more dimensions are seeded quasi-Monte Carlo estimates, to about 3e-4.

    References
    ----------
    Yoshiba (2020). Properties and estimation of skew-t copulas.

    Examples
    --------
    >>> from skcopula.families import SkewT
    >>> SkewT(0.5, skew=-0.7, df=3).tail_dependence()
    (0.3271..., 0.0854...)
    """

    def __init__(self, corr: Any, skew: Any, df: float, dim: int | None = None) -> None:
        self._set_law(corr, skew, df, dim)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return CORR, _SKEW, DF


class SkewNormal(_HiddenTruncation):
    """The limit of `SkewT` as df grows. It is asymmetric, with no tail dependence.

    Parameters
    ----------
    corr : float or array-like of shape (dim, dim)
        The scale matrix Omega.
    skew : float or array-like of shape (dim,)
        delta. It must have skew' inv(corr) skew < 1.
    dim : int, optional
        When `corr` and `skew` are both numbers; 2 by default.

    See Also
    --------
    SkewT : Adds tail dependence.
    Gaussian : The case of no skew.
    """

    def __init__(self, corr: Any, skew: Any, dim: int | None = None) -> None:
        self._set_law(corr, skew, None, dim)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return CORR, _SKEW

    def _lower_tail(self) -> float:
        return 0.0
