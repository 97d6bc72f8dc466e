"""The checkerboard copula."""

from typing import Any

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array, Table
from ..._utils.validation import check_count
from .._base import Copula
from .cells import CellMixture
from .from_ranks import EmpiricalCheckerboard

MAX_CELLS = 2**24


class Checkerboard(CellMixture):
    """A copula whose density is constant on each cell of a regular grid.

    Parameters
    ----------
    weights : array-like with one axis for each variable
        Proportional to the probabilities of the cells. Along each axis all slices must have the
        same total, so that the margins are uniform. At most 2**24 cells.

    Attributes
    ----------
    weights : ndarray
        The probabilities of the cells.

    See Also
    --------
    EmpiricalCheckerboard : The finest grid that a sample gives.
    EmpiricalBeta : A smooth estimate with no grid to choose.

    Examples
    --------
    >>> from skcopula.families import Checkerboard
    >>> Checkerboard([[0.4, 0.1], [0.1, 0.4]]).pdf([[0.2, 0.3], [0.2, 0.7]])
    array([1.6, 0.4])
    """

    weights: Array

    def __init__(self, weights: Any) -> None:
        _check_size(np.shape(weights))
        weights = np.array(weights, dtype=float)
        if (
            weights.ndim < 2
            or not (np.isfinite(weights) & (weights >= 0)).all()
            or not weights.any()
        ):
            raise ValueError(
                "weights must be an array with at least two axes, of finite numbers that are not "
                "negative and not all zero."
            )
        if abs(weights.sum() - 1) > 1e-12:  # leaves normalised weights, as in a pickle, untouched
            weights /= weights.sum()
        for axis, size in enumerate(weights.shape):
            totals = np.moveaxis(weights, axis, 0).reshape(size, -1).sum(axis=1)
            if np.abs(totals * size - 1).max() > 1e-6:
                raise ValueError(
                    f"weights must have uniform margins, but along axis {axis} the slices hold "
                    f"from {totals.min():.6g} to {totals.max():.6g} of the total."
                )
        first = np.array(np.nonzero(weights), dtype=np.int32, order="C")
        self._set(weights=weights, dim=weights.ndim, _weight=weights[weights > 0])
        self._set(_first=first, _stop=first + 1, _cells=np.array(weights.shape, dtype=np.int32))

    @classmethod
    def from_data(cls, X: Table, n_bins: int) -> "Checkerboard":
        """The empirical copula of X, averaged over a grid with n_bins cells along each axis.

        A rank that straddles two cells is shared between them, so the margins are uniform for
        any number of rows.

        Parameters
        ----------
        X : array-like of shape (n, dim)
            Data on any scale; only its ranks are used.
        n_bins : int
            n_bins**dim is at most 2**24.

        Returns
        -------
        Checkerboard
        """
        n_bins = check_count("n_bins", n_bins, 1)
        source = EmpiricalCheckerboard(X)
        shape = (n_bins,) * source.dim
        _check_size(shape)
        # Split each row, variable by variable, among the cells that it overlaps. In units of
        # 1 / (n n_bins), all the edges are integers.
        n = len(source._weight)
        row = np.arange(n)
        cell = np.zeros(n, dtype=np.int64)
        mass = source._weight
        for first, stop in zip(source._first, source._stop, strict=True):
            low = n_bins * first[row].astype(np.int64)
            high = n_bins * stop[row].astype(np.int64)
            counts = (high - 1) // n - low // n + 1
            if counts.sum() > n + 4 * MAX_CELLS:
                raise ValueError(f"X has too many ties for n_bins={n_bins}. Use fewer bins.")
            at = np.repeat(np.arange(len(row)), counts)
            bins = low[at] // n + np.arange(len(at)) - (np.cumsum(counts) - counts)[at]
            overlap = np.minimum(high[at], (bins + 1) * n) - np.maximum(low[at], bins * n)
            row = row[at]
            cell = cell[at] * n_bins + bins
            mass = mass[at] * overlap / (high - low)[at]
        return cls(np.bincount(cell, mass, minlength=n_bins**source.dim).reshape(shape))

    def _arguments(self) -> dict[str, Any]:
        return {"weights": self.weights}

    def _pair(self, first: int, second: int) -> Copula:
        weights = np.moveaxis(self.weights, (first, second), (0, 1))
        return Checkerboard(weights.sum(axis=tuple(range(2, self.dim))))

    def _reordered(self, order: list[int]) -> Copula:
        return Checkerboard(self.weights.transpose(order))

    def _logpdf(self, points: Points) -> Array:
        cells = self._cells[:, None]
        index = np.minimum((points.u * cells).astype(int), cells - 1)
        return np.log(self.weights[tuple(index)] * self.weights.size)

    def _cdf(self, points: Points) -> Array:
        # Interpolation visits 2**dim corners for each point, the mixture every occupied cell.
        if 20 * 2**self.dim > len(self._weight) or np.prod(self._cells + 1.0) > 2 * MAX_CELLS:
            return super()._cdf(points)
        from scipy.interpolate import interpn

        totals = np.pad(self.weights, (1, 0))
        for axis in range(self.dim):
            np.cumsum(totals, axis=axis, out=totals)
        return interpn([np.linspace(0, 1, size) for size in totals.shape], totals, points.u.T)

    def _tau(self) -> float:
        # The mean of the cdf over a cell counts the cell's own row and column by half.
        mean_cdf = self.weights
        for axis in (0, 1):
            mean_cdf = np.cumsum(mean_cdf, axis=axis) - mean_cdf / 2
        return float(4 * (self.weights * mean_cdf).sum() - 1)


def _check_size(shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise ValueError(
            f"A checkerboard is limited to 2**24 cells; got the shape {shape}. Use fewer bins, or "
            "EmpiricalCheckerboard, which stores only the rows."
        )
