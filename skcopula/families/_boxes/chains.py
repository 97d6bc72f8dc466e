"""Conditional laws for the sequential method: of any pair, and of any normal variance mixture."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array
from .pairs import Bivariate


class PairChain:
    """The first variable is uniform, and the second follows the h-function."""

    def __init__(self, copula: Bivariate, order: Array, points: Points, paths: int) -> None:
        self.copulas = copula, copula._pair(1, 0)
        self.swapped = np.repeat(order[0] == 1, paths)
        self.paths = paths
        self.given = points[0].repeat(paths) if points.dim else None
        self.log_density = copula._logpdf(points) if points.dim == 2 else np.zeros(points.n)

    def _second(self, method: str, values: Points) -> Points:
        result = values.copy()
        for copula, rows in zip(self.copulas, (~self.swapped, self.swapped), strict=True):
            rows = rows & (values.u * values.ubar > 0)
            if self.given is not None and rows.any():
                pair = Points.stack([self.given[rows], values[rows]])
                result[rows] = getattr(copula, method)(pair)[1]
        return result

    def cdf(self, values: Points) -> Points:
        return self._second("_rosenblatt", values.repeat(self.paths))

    def advance(self, levels: Points) -> Callable[[], Points]:
        self.given = values = self._second("_inverse_rosenblatt", levels)
        return lambda: values


class Spherical(Protocol):
    """What `EllipticalChain` needs of a Gaussian or t copula."""

    @property
    def corr(self) -> Array: ...

    def _to_latent(self, points: Points, given: int = 0) -> Array: ...
    def _from_latent(self, y: Array, given: int = 0) -> Points: ...
    def _spread(self, previous: Array | float, e: Array) -> Array | float: ...
    def _log_spherical(self, y: Array, given: int = 0) -> Array: ...


class EllipticalChain:
    """Latent variables are L e, with a Cholesky factor L for each row's order of the variables."""

    def __init__(self, copula: Spherical, order: Array, points: Points, paths: int) -> None:
        k, rows = points.u.shape
        dim = len(order)
        alike = (order == order[:, :1]).all()
        index = order.T[:1] if alike else order.T
        lower = np.linalg.cholesky(copula.corr[index[:, :, None], index[:, None]])
        self.copula = copula
        self.lower = np.broadcast_to(lower, (rows, dim, dim))
        self.first = self.next = k
        self.shocks = np.empty((rows, dim - k, paths))

        # The points are the same on every path. Their density is a product of conditional ones.
        self.means = np.zeros((rows, dim))
        self.log_density = np.zeros(rows)
        spread: Array | float = 1.0
        for j, y in enumerate(copula._to_latent(points) if k else ()):
            own = self.lower[:, j, j]
            e = (y - self.means[:, j]) / own
            self.log_density += copula._log_spherical(e / spread, j) - np.log(own * spread)
            self.log_density -= copula._log_spherical(y)
            self.means += self.lower[:, :, j] * e[:, None]
            spread = copula._spread(spread, e)
        self.spread: Array | float = np.reshape(spread, (-1, 1))
        self._aim()

    def _aim(self) -> None:
        """Find the center of the next variable on each path."""
        j = self.next
        if j < self.means.shape[1]:
            moved = self.lower[:, j, None, self.first : j] @ self.shocks[:, : j - self.first]
            self.center = self.means[:, j, None] + moved[:, 0]

    def cdf(self, values: Points) -> Points:
        j = self.next
        result = values.repeat(self.shocks.shape[2])
        inner = np.flatnonzero(values.u * values.ubar > 0)
        if inner.size:
            scale = self.lower[:, j, j, None] * self.spread
            y = self.copula._to_latent(values[None, inner]).T
            found = self.copula._from_latent((y - self.center[inner]) / scale[inner], j)
            result.u.reshape(values.n, -1)[inner] = found.u
            result.ubar.reshape(values.n, -1)[inner] = found.ubar
        return result

    def advance(self, levels: Points) -> Callable[[], Points]:
        j = self.next
        center = self.center
        e = self.spread * self.copula._to_latent(levels[None], j).reshape(center.shape)
        self.shocks[:, j - self.first] = e = np.clip(e, -1e150, 1e150)
        self.spread = self.copula._spread(self.spread, e)
        self.next += 1
        self._aim()
        own = self.lower[:, j, j, None]
        return lambda: self.copula._from_latent((center + own * e).reshape(1, -1))[0]
