"""The proposal of the independence sampler."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtri, gammaln, logsumexp, ndtri

from ..._utils.random import uniforms
from ..._utils.typing import Array
from ..._utils.warning_capture import guard_filters

_LIMITS = (-1.5, 1.0)  # of the reshaping's logarithm, so that the tails stay those of the t law


@cache
def _monomials(d: int, degree: int) -> Array:
    """Of (1, z): each row lists the factors."""
    return np.array(list(combinations_with_replacement(range(d + 1), degree)))


@dataclass(frozen=True)
class Proposal:
    """A multivariate t law, times a bounded factor that gives it the skew of the target."""

    center: Array
    root: Array
    df: float
    coefficients: Array | None = None

    @classmethod
    def matching(cls, mean: Array, covariance: Array, df: float) -> "Proposal":
        # A little wider than the target, since tails that are too light make a chain stick.
        return cls(mean, np.linalg.cholesky(covariance * (df - 1) / df), df)

    def _whiten(self, x: Array) -> Array:
        return solve_triangular(self.root, (x - self.center).T, lower=True)

    def _log_base(self, z: Array) -> Array:
        d = len(z)
        df = self.df
        constant = gammaln((df + d) / 2) - gammaln(df / 2) - d / 2 * np.log(df * np.pi)
        constant -= np.log(np.diag(self.root)).sum()
        return constant - (df + d) / 2 * np.log1p((z * z).sum(axis=0) / df)

    def _features(self, z: Array) -> Array:
        """A cubic polynomial's terms, or a quadratic's in many dimensions, and the t law's own."""
        factors = np.vstack([np.ones(z.shape[1]), z / 2])
        terms = factors[_monomials(len(z), 3 if len(z) <= 9 else 2)].prod(axis=1)
        return np.vstack([terms, 10 * self._log_base(z), 10 * (z * z).sum(axis=0)]).T

    def _log_factor(self, z: Array) -> Array:
        if self.coefficients is None:
            return np.zeros(z.shape[1])
        return np.clip(self._features(z) @ self.coefficients[1:] + self.coefficients[0], *_LIMITS)

    def reshaped(self, x: Array, densities: Array) -> "Proposal":
        """Regress the log of the target's ratio to the t law, where the target has weight."""
        z = self._whiten(x)
        ratios = densities - self._log_base(z)
        ratios = np.maximum(ratios - logsumexp(ratios) + np.log(len(x)), -8)
        with guard_filters():  # scikit-learn's checks swap the filters
            from sklearn.linear_model import RidgeCV

            ridge = RidgeCV(np.geomspace(1e-4, 1e3, 15))
            ridge.fit(self._features(z), ratios, sample_weight=np.exp(np.minimum(ratios, 0)))
        return replace(self, coefficients=np.append(ridge.intercept_, ridge.coef_))

    def logpdf(self, x: Array) -> Array:
        """Up to the constant `log_total`."""
        z = self._whiten(x)
        return self._log_base(z) + self._log_factor(z)

    def draw_base(self, n: int, rng: np.random.Generator, qmc: bool = False) -> Array:
        u = uniforms(len(self.center) + 1, n, rng, qmc)
        return self.center + (self.root @ ndtri(u[1:]) / np.sqrt(chdtri(self.df, u[0]) / self.df)).T

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """By rejection from the t law, which the bound on the factor allows."""
        kept = np.empty((0, len(self.center)))
        while len(kept) < n:
            x = self.draw_base(4 * n, rng)
            accepted = self._log_factor(self._whiten(x)) + rng.exponential(size=len(x)) > _LIMITS[1]
            kept = np.vstack([kept, x[accepted]])
        return kept[:n]

    def log_total(self, rng: np.random.Generator) -> tuple[float, float]:
        """The log of the density's integral, and its standard error."""
        batches = (self._whiten(self.draw_base(2048, rng, qmc=True)) for _ in range(8))
        means = np.array([np.exp(self._log_factor(z)).mean() for z in batches])
        return np.log(means.mean()), means.std(ddof=1) / means.mean() / np.sqrt(len(means))
