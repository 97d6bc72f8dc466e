"""The skew-t laws with SciPy's interface."""

from collections.abc import Callable
from functools import lru_cache
from math import comb, prod
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, log_expit, logit, poch
from scipy.stats import rv_continuous

from .._utils.typing import Array
from ._azzalini import Azzalini
from ._hyperbolic import Hyperbolic
from ._skew_law import Kernel, Univariate


@lru_cache(maxsize=64)
def _law(kind: type[Kernel], df: float, skew: float) -> Univariate:
    return Univariate(kind(df), skew)


class _SkewLaw(rv_continuous):
    _kind: ClassVar[type[Kernel]]

    @np.errstate(all="ignore")
    def _each(self, function: Callable[[Univariate, Array], Array], *arguments: Any) -> Array:
        """Each distinct pair of shapes has its own table."""
        x, df, skew = np.broadcast_arrays(*arguments)
        result = np.empty(x.shape)
        if x.size == 0:
            return result
        if np.ptp(df) == 0 and np.ptp(skew) == 0:
            groups: Any = [(df.flat[0], skew.flat[0], ...)]
        else:
            pairs = set(zip(df.flat, skew.flat, strict=True))
            groups = ((a, b, (df == a) & (skew == b)) for a, b in pairs)
        for own_df, own_skew, at in groups:
            law = _law(self._kind, float(own_df), float(own_skew))
            values = np.asarray(x[at], dtype=float)
            result[at] = function(law, values.ravel()).reshape(values.shape)
        return result

    def _logit(self, x: Array, df: Array, skew: Array) -> Array:
        return self._each(lambda law, at: law.table.logit(at), x, df, skew)

    def _logpdf(self, x: Array, df: Array, skew: Array) -> Array:
        def value(law: Univariate, at: Array) -> Array:
            return np.where(np.isinf(at), -np.inf, law.logpdf(np.clip(at, -1e300, 1e300)))

        return self._each(value, x, df, skew)

    def _pdf(self, x: Array, df: Array, skew: Array) -> Array:
        return np.exp(self._logpdf(x, df, skew))

    def _cdf(self, x: Array, df: Array, skew: Array) -> Array:
        return expit(self._logit(x, df, skew))

    def _sf(self, x: Array, df: Array, skew: Array) -> Array:
        return expit(-self._logit(x, df, skew))

    def _logcdf(self, x: Array, df: Array, skew: Array) -> Array:
        return log_expit(self._logit(x, df, skew))

    def _logsf(self, x: Array, df: Array, skew: Array) -> Array:
        return log_expit(-self._logit(x, df, skew))

    def _ppf(self, q: Array, df: Array, skew: Array) -> Array:
        return self._each(lambda law, at: law.table.quantile(at), logit(q), df, skew)

    def _isf(self, q: Array, df: Array, skew: Array) -> Array:
        return self._each(lambda law, at: law.table.quantile(at), -logit(q), df, skew)

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        low, middle, high = np.quantile(getattr(data, "_uncensored", data), [0.1, 0.5, 0.9])
        return 6.0, 0.3 * np.sign(low + high - 2 * middle), middle, (high - low) / 3 or 1.0


class SkewTDistribution(_SkewLaw):
    """The class of `skew_t(df, skew)`, the skew-t law of Azzalini and Capitanio (2003).

    X = (skew abs(N0) + sqrt(1 - skew^2) N) / sqrt(V), for normal N0 and N, and a chi-square V over
    df. `skew` is their delta, in (-1, 1), and df is at least 0.5. Probabilities have a relative
    error near 1e-10 in both tails.

    Use the instance `skew_t`, which has the methods of `scipy.stats.rv_continuous`.

    See Also
    --------
    GHSkewTDistribution : One heavy tail and one light.
    skcopula.families.SkewT : The copula of its multivariate form.

    Examples
    --------
    >>> from skcopula.distributions import skew_t
    >>> skew_t(df=5, skew=-0.7).ppf([0.001, 0.5, 0.999]).round(2)
    array([-6.82, -0.57,  3.19])
    """

    _kind = Azzalini

    def _argcheck(self, df: Array, skew: Array) -> Array:
        return (df >= 0.5) & np.isfinite(df) & (np.abs(skew) < 1)

    def _rvs(self, df: Array, skew: Array, size: Any = None, random_state: Any = None) -> Array:
        hidden = random_state.standard_normal(size)
        rest = random_state.standard_normal(size)
        mixing = df / random_state.chisquare(df, size)
        return (skew * np.abs(hidden) + np.sqrt(1 - skew**2) * rest) * np.sqrt(mixing)

    @np.errstate(all="ignore")
    def _munp(self, n: int, df: Array, skew: Array) -> Array:
        if n > 4:
            return super()._munp(n, df, skew)
        # A moment of the skew-normal law, times that of 1 / sqrt(V).
        odd = np.sqrt(2 / np.pi) * skew
        normal = (1, odd, 1, odd * (3 - skew**2), 3)[n]
        value = normal * (df / 2) ** (n / 2) * poch(df / 2, -n / 2)
        return np.where(df > n, value, np.nan if n % 2 else np.inf)


class GHSkewTDistribution(_SkewLaw):
    """The class of `gh_skew_t(df, skew)`, the generalized hyperbolic skew-t law.

    X = skew Z + sqrt(Z) N, for a normal N and Z = df over a chi-square. `skew` is the gamma of
    Demarta and McNeil (2005). The tail on its side is a power, of index df / 2, and the other is
    exponential. df is at least 0.5, and the accuracy is that of `skew_t`.

    Use the instance `gh_skew_t`, which has the methods of `scipy.stats.rv_continuous`.

    See Also
    --------
    SkewTDistribution : Two tails with the same power.
    skcopula.families.GHSkewT : The copula of its multivariate form.

    Examples
    --------
    >>> from skcopula.distributions import gh_skew_t
    >>> float(gh_skew_t(df=6, skew=-0.5).mean())  # skew df / (df - 2)
    -0.75
    """

    _kind = Hyperbolic

    def _argcheck(self, df: Array, skew: Array) -> Array:
        return (df >= 0.5) & np.isfinite(df) & np.isfinite(skew)

    def _rvs(self, df: Array, skew: Array, size: Any = None, random_state: Any = None) -> Array:
        mixing = df / random_state.chisquare(df, size)
        return skew * mixing + np.sqrt(mixing) * random_state.standard_normal(size)

    @np.errstate(all="ignore")
    def _munp(self, n: int, df: Array, skew: Array) -> Array:
        # Expand (skew Z + sqrt(Z) N)^n by the binomial theorem. Odd powers of N have mean 0.
        total = np.zeros(np.broadcast(df, skew).shape)
        for k in range(0, n + 1, 2):  # the power of N
            weight = comb(n, k) * prod(range(1, k, 2)) * skew ** (n - k)
            power = n - k // 2
            moment = np.where(df > 2 * power, (df / 2) ** power * poch(df / 2, -power), np.inf)
            total += np.where(weight == 0, 0, weight * moment)
        return np.where((df <= n) & (n % 2 == 1) & (skew == 0), np.nan, total)


skew_t = SkewTDistribution(name="skew_t")
gh_skew_t = GHSkewTDistribution(name="gh_skew_t")
