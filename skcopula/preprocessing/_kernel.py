"""Kernel density margins."""

from typing import Any

import numpy as np

from .._cython import kernel_density
from .._numerics.points import Points
from .._numerics.roots import solve_increasing
from .._utils.chunks import chunks
from .._utils.typing import Array
from .._utils.validation import check_between, check_choice
from ._margin import Margin

_BINS_PER_BANDWIDTH = 8
_FAR = 1e100  # in bandwidths; its square is still a float


class KernelMargin(Margin):
    """A Gaussian kernel density: a mixture of normal laws with one standard deviation.

    Parameters
    ----------
    centers : array-like, in ascending order
    weights : array-like, summing to 1
    bandwidth : float
    """

    centers: Array
    weights: Array
    bandwidth: float

    def __init__(self, centers: Any, weights: Any, bandwidth: float) -> None:
        centers, weights = np.array(centers, dtype=float), np.array(weights, dtype=float)
        if not (centers.ndim == 1 and centers.shape == weights.shape and centers.size):
            raise ValueError("centers and weights must be vectors of the same length.")
        if not (
            (np.diff(centers) >= 0).all() and weights.min() > 0 and np.isclose(weights.sum(), 1)
        ):
            raise ValueError("centers must ascend, and weights must be positive and sum to 1.")
        bandwidth = check_between("bandwidth", bandwidth, 0, np.inf)
        self._set(centers=centers, weights=weights, bandwidth=bandwidth)

    def _arguments(self) -> dict[str, Any]:
        return {"centers": self.centers, "weights": self.weights, "bandwidth": self.bandwidth}

    @property
    def _origin(self) -> float:
        return self.centers[len(self.centers) // 2]

    def _standardize(self, x: Array) -> Array:
        return np.clip((x - self._origin) / self.bandwidth, -_FAR, _FAR)

    def _evaluate(self, t: Array) -> Array:
        centers = self._standardize(self.centers)
        parts = chunks(len(t), 1, budget=2**18)
        return np.hstack([kernel_density.evaluate(t[p], centers, self.weights) for p in parts])

    def _cdf(self, x: Array) -> Points:
        u, ubar, _ = self._evaluate(self._standardize(x))
        return Points.from_tail(np.minimum(u, ubar), ubar < u)

    def _logpdf(self, x: Array) -> Array:
        return self._evaluate(self._standardize(x))[2] - np.log(self.bandwidth)

    def _ppf(self, points: Points) -> Array:
        target, centers = points.off_boundary().normal_scores(), self._standardize(self.centers)

        def normal_score(t: Array) -> tuple[Array, Array]:
            u, ubar, log_density = self._evaluate(t)
            z = Points(u, ubar).normal_scores()
            return z, np.sqrt(2 * np.pi) * np.exp(log_density + z * z / 2)

        def equation(t: Array, at: Array) -> tuple[Array, Array]:
            z, slope = normal_score(t)
            return z - target[at], slope

        # The quantile lies between those of the first and the last component.
        low, high = centers[0] + target, centers[-1] + target
        knots = np.concatenate([[centers[0] - 30], centers, [centers[-1] + 30]])
        start = np.clip(np.interp(target, normal_score(knots)[0], knots), low, high)
        return self._origin + self.bandwidth * solve_increasing(equation, start, low, high, 1e-11)


def fit_kernel(x: Array, bandwidth: str | float) -> KernelMargin:
    """Where it leaves fewer components, the data is binned linearly at an eighth of a bandwidth.

    That bounds the cost of an evaluation whatever the sample size, and widens the kernel by 0.13%.
    """
    x = np.sort(x)
    width = _bandwidth(x, bandwidth)
    centers, weights = np.unique(x, return_counts=True)
    origin, step = x[len(x) // 2], width / _BINS_PER_BANDWIDTH
    cell, fraction = np.divmod((centers - origin) / step, 1)
    nodes, index = np.unique(np.concatenate([cell, cell + 1]), return_inverse=True)
    if len(nodes) < len(centers):
        weights = np.bincount(index, np.concatenate([weights * (1 - fraction), weights * fraction]))
        centers, weights = origin + step * nodes[weights > 0], weights[weights > 0]
    return KernelMargin(centers, weights / len(x), width)


def _bandwidth(x: Array, rule: str | float) -> float:
    spread = x.std(ddof=1)
    if not isinstance(rule, str):
        return check_between("bandwidth", rule, 0, np.inf) * spread
    check_choice("bandwidth", rule, ("silverman", "scott"))
    if rule == "silverman":
        lower, upper = np.quantile(x, [0.25, 0.75])
        spread = 0.9 * min(spread, (upper - lower) / 1.34 or spread)
    return spread * len(x) ** -0.2
