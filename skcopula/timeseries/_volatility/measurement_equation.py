"""The equation of realized measures: their Box-Cox transforms are g plus normal errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import boxcox, inv_boxcox

from ..._utils.typing import Array, Params


@dataclass(frozen=True)
class Measures:
    """A measure is divided by exp(mu + xi) before its transform, which frees that of the units."""

    level: Array
    sigma: Array
    power: Array
    corr: float

    @classmethod
    def of(cls, params: Params) -> "Measures":
        xi, sigma = (np.reshape(params.get(name, []), (-1, 1)) for name in ("xi", "sigma_u"))
        power = np.reshape(params.get("box_cox", 0 * xi), (-1, 1))
        return cls(params["mu"] + xi, sigma, power, params.get("rho_u", 0.0))

    def _product(self, a: Array, b: Array, count: Array | int) -> Array:
        """a' C^-1 b, where C is the correlation matrix of the `count` measures observed."""
        common = self.corr / (1 + (count - 1) * self.corr) * a.sum(axis=0) * b.sum(axis=0)
        return ((a * b).sum(axis=0) - common) / (1 - self.corr)

    @cached_property
    def precision(self) -> float:
        """What a full row of measures tells of g."""
        return float(self._product(1 / self.sigma, 1 / self.sigma, len(self.sigma))[0])

    def reduce(self, values: Array) -> tuple[Array, Array, Array]:
        """The log density of each row's logs is constant - precision (g - center)^2 / 2."""
        seen = ~np.isnan(values)
        count = seen.sum(axis=0)
        relative = np.where(seen, values * np.exp(-self.level), 1)
        x = boxcox(relative, self.power) / self.sigma
        unit = seen / self.sigma
        precision = self._product(unit, unit, count)
        center = self._product(unit, x, count) / np.where(count > 0, precision, 1)
        residual = x - center * unit
        logs = (self.power * np.log(relative) - seen * np.log(self.sigma)).sum(axis=0)
        determinant = (count - 1) * np.log1p(-self.corr) + np.log1p((count - 1) * self.corr)
        squares = self._product(residual, residual, count)
        return precision, center, logs - (count * np.log(2 * np.pi) + determinant + squares) / 2

    def simulate(self, g: Array, rng: np.random.Generator) -> Array:
        """NaN, which is unobserved, where a draw lies outside the range of the transform."""
        count = len(self.sigma)
        root = np.linalg.cholesky(self.corr + (1 - self.corr) * np.eye(count))
        x = g + self.sigma * (root @ rng.standard_normal((count, len(g))))
        return np.exp(self.level) * inv_boxcox(x, self.power)
