"""Estimate a bivariate copula density by local likelihood on normal scores.

The estimator is the log-linear one of Geenens, Charpentier and Paindaveine (2017), on binned data.
A box shares its weight among the bins in proportion to the current density, as in EM.
"""

import math

import numpy as np
from scipy.special import ndtr

from ..._cython.local_likelihood import SIZE, BinnedRows, smooth, with_uniform_margins
from ..._numerics.boxes import Boxes
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from ...families._empirical.interpolated import Hats

_SCORES = np.linspace(-3.3, 3.3, SIZE)
_STEP = _SCORES[1] - _SCORES[0]
KNOTS = np.concatenate([[0], ndtr(_SCORES[1:-1]), [1]])
_HATS = Hats(KNOTS)
_AREAS = np.outer(_HATS.areas, _HATS.areas)

# Rows that are added as a prior. The independent ones keep a new row's score finite anywhere, and
# the Gaussian ones fill the thin tails of strong dependence, where few rows fall.
_INDEPENDENT_ROWS = 3
_GAUSSIAN_ROWS = 5
_BANDWIDTHS = [2.0, *(2.0 ** np.arange(0, -3.6, -0.5)).tolist()]
_USUAL = 2  # the position of the one that a search starts from
# What a narrower kernel must add to the cross-validated log-likelihood. Among ranks, a held-out row
# leaves a hole in each margin, and making those uniform moves mass to it: narrow kernels gain most.
_NARROWING_GAIN = 2.0


def _binned(boxes: Boxes) -> BinnedRows:
    spans = np.empty((2, boxes.n, 2), dtype=np.int32)
    shares = []
    for j in (0, 1):
        intervals = boxes[j]
        if intervals.is_point.all():
            spans[j, :, 0], share = _HATS.locate(intervals.lower.u)
            spans[j, :, 1] = 2
            shares.append(np.column_stack([1 - share, share]).ravel())
            continue
        first = _HATS.locate(intervals.lower.u)[0]
        last = np.maximum(_HATS.locate(intervals.upper.u)[0], first) + 1
        spans[j] = np.column_stack([first, last - first + 1])
        nodes = np.arange(SIZE)
        parts = []
        for part in chunks(boxes.n, SIZE):
            covered = (nodes >= first[part, None]) & (nodes <= last[part, None])
            parts.append(_HATS.over(intervals[part])[covered])
        shares.append(np.concatenate(parts))
    return BinnedRows(spans, shares)


def _gaussian_density(corr: float) -> Array:
    x = _SCORES[:, None]
    y = _SCORES
    logs = corr * (2 * x * y - corr * (x * x + y * y)) / (2 * (1 - corr**2))
    return with_uniform_margins(np.exp(logs) + 1e-6, _HATS.areas, 1e-2)


class LocalLikelihood:
    """`corr` shapes the kernel, and gives the Gaussian copula from which boxes start."""

    def __init__(self, boxes: Boxes, weights: Array, corr: float) -> None:
        self.rows = _binned(boxes)
        self.are_points = bool(boxes.is_point.all())
        self.weights = weights
        self.corr = float(np.clip(corr, -0.95, 0.95))
        self.start = _gaussian_density(self.corr)
        self.prior = _INDEPENDENT_ROWS + _GAUSSIAN_ROWS * self.start

    def _smoothed(self, counts: Array, bandwidth: float) -> Array:
        """The bandwidth is the kernel's deviation in each variable."""
        along = bandwidth * math.sqrt(2 * (1 + self.corr)) / _STEP
        across = bandwidth * math.sqrt(2 * (1 - self.corr)) / _STEP
        # The local variance of normal scores is 1 / (1 + bandwidth^2). Taking it for the kernel's
        # own 1 leaves the Gaussian copula unbiased at any bandwidth.
        masses = smooth(counts, along, across, (1 + bandwidth**2) / 2)
        density = masses * (counts.sum() / masses.sum()) / _AREAS + self.prior
        return with_uniform_margins(density, _HATS.areas, 1e-2)

    def _iterate(self, weights: Array, density: Array, bandwidth: float, rounds: int) -> Array:
        if self.are_points:
            return self._smoothed(self.rows.spread(weights), bandwidth)
        for _ in range(rounds):
            counts = density * self.rows.spread(weights / self.rows.likelihoods(density))
            density = self._smoothed(counts, bandwidth)
        return density

    def cross_validate(self, held_out: Array, bandwidth: float | None) -> tuple[float, float]:
        """The best bandwidth, or the given one, and its log-likelihood on the (folds, n) weights.

        The search walks from a usual bandwidth for as long as the score rises. Each step starts
        from the densities of the last.
        """
        training = np.ascontiguousarray(self.weights - held_out)

        def score(width: float, densities: list[Array], rounds: int) -> tuple[float, list[Array]]:
            pairs = zip(training, densities, strict=True)
            fits = [self._iterate(weights, density, width, rounds) for weights, density in pairs]
            logs = np.log([self.rows.likelihoods(fit) for fit in fits])
            return float((held_out * logs).sum()), fits

        starts = [self.start] * len(held_out)
        if bandwidth is not None:
            return bandwidth, score(bandwidth, starts, 6)[0]
        usual = best = _USUAL
        top, usual_fits = score(_BANDWIDTHS[usual], starts, 3)
        for step in (-1, 1):
            fits = usual_fits
            for k in range(usual + step, len(_BANDWIDTHS) if step > 0 else -1, step):
                value, fits = score(_BANDWIDTHS[k], fits, 2)
                if value <= top + (_NARROWING_GAIN if step > 0 else 0):
                    break
                best = k
                top = value
            if best != usual:
                break
        return _BANDWIDTHS[best], top

    def fit(self, bandwidth: float) -> tuple[Array, float]:
        """The density at the nodes, and its log-likelihood."""
        density = self._iterate(self.weights, self.start, bandwidth, 6)
        density = with_uniform_margins(density, _HATS.areas, 1e-12)
        return density, float(np.log(self.rows.likelihoods(density)) @ self.weights)
