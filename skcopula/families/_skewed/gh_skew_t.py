"""The copula of the generalized hyperbolic skew-t law."""

from typing import Any

import numpy as np
from scipy.special import gammaln, ndtr

from ..._fitting.parameter import CORR, Parameter, skewness
from ..._numerics.points import Points
from ..._numerics.quadrature import NODES, WEIGHTS
from ..._utils.typing import Array, Params
from ...distributions._hyperbolic import Hyperbolic, vector_mixing
from .base import DF, Skewed


class GHSkewT(Skewed):
    """The copula of skew Z + sqrt(Z) N, for a normal vector N and Z = df over a chi-square.

    Where two skews are both negative, the limit of lower tail dependence is 1 and that of the upper
    is 0, however small they are. Look at `tail_dependence(level)` instead.

    Parameters
    ----------
    corr : float or array-like of shape (dim, dim)
        Psi, the correlations of N.
    skew : float or array-like of shape (dim,)
        gamma. Any values are valid.
    df : float
        At least 0.5.
    dim : int, optional
        When `corr` and `skew` are both numbers; 2 by default.

    See Also
    --------
    SkewT, SahuSkewT : Other skewed forms of the t copula. The first states their accuracy.
    skcopula.distributions.gh_skew_t : Its margin.

    References
    ----------
    Demarta and McNeil (2005). The t copula and related copulas.
    """

    def __init__(self, corr: Any, skew: Any, df: float, dim: int | None = None) -> None:
        self._set_law(corr, skew, df, dim)

    @classmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        return CORR, skewness("(-inf, inf)", (-20, 20)), DF

    @property
    def _kernel(self) -> Hyperbolic:
        return Hyperbolic(self.df)

    def _draw(self, w: Points, mixing: Array) -> Array:
        normal = self._cholesky @ w[: self.dim].normal_scores()
        return self.skew[:, None] * mixing + np.sqrt(mixing) * normal

    @classmethod
    def _leaning(cls, corr: Array, signs: Array) -> Params:
        return {"corr": corr, "skew": 0.1 * signs}

    def _bulk(self, x: Array) -> tuple[Array, Array]:
        k = len(x)
        skew = self._whiten @ self.skew
        white = self._whiten[:k, :k] @ x
        # Given the first variables and the mixing variable at its mode, the next one is normal.
        law = vector_mixing(white, skew[:k], self.df)
        own = self._cholesky[k, k]
        mode = np.exp(np.minimum(law.log_mode, 680))
        spread = np.hypot(np.sqrt(mode), skew[k] * mode / np.sqrt(law.p + law.q))
        return self._cholesky[k, :k] @ white + own * skew[k] * mode, own * spread

    def _lower_tail(self) -> float:
        """Theorem 1 of Fung and Seneta (2010)."""
        low = self.skew.min()
        high = self.skew.max()
        df = self.df
        if high != 0:
            return float(high < 0)
        if low == 0:
            return super()._lower_tail()
        log_moment = df / 2 * np.log(2) + gammaln((df + 1) / 2) - np.log(2 * np.sqrt(np.pi))
        return float(WEIGHTS @ ndtr(-np.exp((log_moment + NODES.log()) / df)))
