"""The law behind a skewed copula, for models whose correlation matrix differs from row to row."""

from dataclasses import dataclass

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array
from ...distributions._skew_law import Kernel
from .base import Skewed
from .gh_skew_t import GHSkewT
from .skew_t import SkewNormal, SkewT


@dataclass(frozen=True)
class LatentLaw:
    """All of a skewed law but its correlations, on which its margins do not depend.

    Matrices here are those that a search moves: any of them is valid with any skew.
    """

    copula: Skewed

    @classmethod
    def of(cls, skew: Array, df: float | None, hyperbolic: bool) -> "LatentLaw":
        """Without skew this is the t law, and without df too, the normal law."""
        identity = np.eye(len(skew))
        if hyperbolic:
            assert df is not None
            return cls(GHSkewT(identity, skew, df))
        corr = SkewT._from_search({"corr": identity, "skew": skew})["corr"]
        return cls(SkewNormal(corr, skew) if df is None else SkewT(corr, skew, df))

    @property
    def skew(self) -> Array:
        return self.copula.skew

    @property
    def kernel(self) -> Kernel:
        """The log density of whitened variables."""
        return self.copula._kernel

    def scale_matrices(self, matrices: Array) -> Array:
        """The copula's `corr` for each of (..., d, d) matrices."""
        return self.copula._from_search({"corr": matrices, "skew": self.skew})["corr"]

    def quantiles(self, points: Points) -> Array:
        """The law's variables at (d, n) points of the cube."""
        return self.copula._to_latent(points.logit())

    def probabilities(self, x: Array) -> Points:
        """The inverse of `quantiles`."""
        return self.copula._from_latent(x)

    def marginal_logpdf(self, x: Array) -> Array:
        """Each variable's own log density: (d, n)."""
        margins = self.copula._margins(0)
        return np.array([margin.logpdf(row) for margin, row in zip(margins, x, strict=True)])

    def draw(self, normal: Array, hidden: Array, mixing: Array) -> Array:
        """Draws from (d, n) correlated normals, a further normal, and df over a chi-square."""
        skew = self.skew[:, None]
        if isinstance(self.copula, GHSkewT):
            return skew * mixing + np.sqrt(mixing) * normal
        return (skew * np.abs(hidden) + np.sqrt(1 - skew**2) * normal) * np.sqrt(mixing)
