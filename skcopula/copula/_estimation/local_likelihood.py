"""Estimate a bivariate copula density by local likelihood on normal scores.

The estimator is the log-linear one of Geenens, Charpentier and Paindaveine (2017), on binned data.
A box shares its weight among the bins in proportion to the current density, as in EM.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ..._numerics.boxes import Boxes
from ..._utils.typing import Array
from ...families._empirical.interpolated import Hats

_SIZE = 41
_SCORES = np.linspace(-3.3, 3.3, _SIZE)
KNOTS = np.concatenate([[0], ndtr(_SCORES[1:-1]), [1]])
_HATS = Hats(KNOTS)
_AREAS = np.outer(_HATS.areas, _HATS.areas)
_PADDED = (2 * _SIZE - 1,) * 2

# So many independent rows are added, which keeps a new row's score finite anywhere.
_INDEPENDENT_ROWS = 2
_BANDWIDTHS = 2.0 ** np.arange(1, -3.6, -0.5)


class BinnedRows:
    """Rows as mixtures of the grid's nodes. Their likelihood is linear in the density there.

    Weights are (folds, n), and densities (folds, m, m).
    """

    def __init__(self, boxes: Boxes) -> None:
        self.first = _HATS.over(boxes[0])
        self.second = _HATS.over(boxes[1])
        self.are_points = bool(boxes.is_point.all())

    def likelihoods(self, densities: Array) -> Array:
        return np.array(
            [np.einsum("ij,ij->i", self.first @ each, self.second) for each in densities]
        )

    def counts(self, weights: Array, densities: Array) -> Array:
        """The expected weight at each node."""
        if self.are_points:
            return self._spread(weights)
        return densities * self._spread(weights / self.likelihoods(densities))

    def _spread(self, weights: Array) -> Array:
        return np.array([(self.first.T * each) @ self.second for each in weights])


def _gaussian_density(corr: float) -> Array:
    x = _SCORES[:, None]
    y = _SCORES
    logs = corr * (2 * x * y - corr * (x * x + y * y)) / (2 * (1 - corr**2))
    return with_uniform_margins(np.exp(logs)[None] + 1e-6, 1e-2)


def with_uniform_margins(densities: Array, tolerance: float) -> Array:
    """Scale the rows and the columns in turn (Sinkhorn, 1964)."""
    areas = _HATS.areas[:, None]
    by_column = np.ones((len(densities), _SIZE, 1))
    for _ in range(100_000):
        by_row = 1 / (densities @ (areas * by_column))
        before = by_column
        by_column = 1 / (densities.transpose(0, 2, 1) @ (areas * by_row))
        if np.abs(by_column / before - 1).max() < tolerance:
            break
    return by_row * densities * by_column.transpose(0, 2, 1)


class _Smoother:
    """A normal kernel with this correlation, and the bandwidth as each variable's deviation."""

    def __init__(self, corr: float, bandwidth: float) -> None:
        lags = (_SCORES[1] - _SCORES[0]) * np.arange(1 - _SIZE, _SIZE)
        # In these coordinates the kernel is a standard normal density.
        x = (lags[:, None] + lags) / (bandwidth * np.sqrt(2 * (1 + corr)))
        y = (lags[:, None] - lags) / (bandwidth * np.sqrt(2 * (1 - corr)))
        kernel = np.exp(-(x * x + y * y) / 2)
        self.transforms = fft.rfft2(
            np.array([kernel, kernel * x, kernel * y]) / kernel.sum(), _PADDED
        )
        # The local variance of normal scores. Taking it for the kernel's own 1 leaves the Gaussian
        # copula unbiased at any bandwidth.
        self.variance = 1 / (1 + bandwidth**2)

    def __call__(self, counts: Array) -> Array:
        sums = fft.irfft2(fft.rfft2(counts, _PADDED)[:, None] * self.transforms, _PADDED)
        mass, x, y = np.moveaxis(sums[..., _SIZE - 1 :, _SIZE - 1 :], 1, 0)
        mass = np.maximum(mass, 1e-9)  # which is above the rounding of the transforms
        # The local fit is the kernel estimate, damped by how far the local mean is off center.
        masses = mass * np.exp(-(x * x + y * y) / (2 * self.variance * mass**2))
        masses *= counts.sum(axis=(1, 2), keepdims=True) / masses.sum(axis=(1, 2), keepdims=True)
        return with_uniform_margins(masses / _AREAS + _INDEPENDENT_ROWS, 1e-2)


class LocalLikelihood:
    """`corr` shapes the kernel, and gives the Gaussian copula from which boxes start."""

    def __init__(self, boxes: Boxes, weights: Array, corr: float) -> None:
        self.rows = BinnedRows(boxes)
        self.weights = weights
        self.corr = float(np.clip(corr, -0.95, 0.95))
        self.start = _gaussian_density(self.corr)

    def _iterate(self, weights: Array, densities: Array, bandwidth: float, rounds: int) -> Array:
        smooth = _Smoother(self.corr, bandwidth)
        for _ in range(1 if self.rows.are_points else rounds):
            densities = smooth(self.rows.counts(weights, densities))
        return densities

    def cross_validate(self, held_out: Array, bandwidth: float | None) -> tuple[float, float]:
        """The best bandwidth, or the given one, and its log-likelihood on the (folds, n) weights.

        Bandwidths narrow until the score falls, and each starts from the densities of the last.
        """
        densities = np.repeat(self.start, len(held_out), axis=0)
        best = np.nan, -np.inf
        for width in _BANDWIDTHS if bandwidth is None else [bandwidth]:
            rounds = 2 if bandwidth is None else 6
            densities = self._iterate(self.weights - held_out, densities, width, rounds)
            score = float((held_out * np.log(self.rows.likelihoods(densities))).sum())
            if score > best[1]:
                best = float(width), score
            elif score < best[1] - 1:  # a smaller fall may be noise
                break
        return best

    def fit(self, bandwidth: float) -> tuple[Array, float]:
        """The density at the nodes, and its log-likelihood."""
        densities = self._iterate(self.weights[None], self.start, bandwidth, 6)
        densities = with_uniform_margins(densities, 1e-12)
        return densities[0], float(np.log(self.rows.likelihoods(densities))[0] @ self.weights)
