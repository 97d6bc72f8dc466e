"""Kernel density margins."""

from typing import Any

import numpy as np

from .._cython import kernel_density
from .._numerics.points import Points
from .._numerics.roots import solve_increasing
from .._utils.chunks import chunks
from .._utils.typing import Array
from .._utils.validation import check_between, check_choice
from ._empirical import EmpiricalMargin
from ._margin import Margin
from ._observed import Observed

UNBOUNDED = (-np.inf, np.inf)

_BINS_PER_BANDWIDTH = 8
_FAR = 1e100  # in bandwidths; its square is still a float
_NEAR = 1e-6  # this close to a bound, a difference of two cdfs has lost too many digits


class KernelMargin(Margin):
    """A Gaussian kernel density: a mixture of normal laws with one standard deviation.

    Parameters
    ----------
    centers : array-like of shape (m,)
        In ascending order.
    weights : array-like of shape (m,)
        Positive, and summing to 1.
    bandwidth : float
        The standard deviation of each normal law.
    bounds : (float, float), default=(-inf, inf)
        What lies beyond a bound is reflected in it.

    See Also
    --------
    MarginalTransformer : Fits it for `margins="kde"`, with a bandwidth from the data.

    Examples
    --------
    >>> from skcopula.preprocessing import KernelMargin
    >>> KernelMargin([0.0], [1.0], 1.0, bounds=(0, float("inf"))).cdf([-1, 1.96]).round(2)
    array([0.  , 0.95])
    """

    centers: Array
    weights: Array
    bandwidth: float
    bounds: tuple[float, float]

    def __init__(
        self, centers: Any, weights: Any, bandwidth: float, bounds: tuple[float, float] = UNBOUNDED
    ) -> None:
        centers = np.array(centers, dtype=float)
        weights = np.array(weights, dtype=float)
        if not (centers.ndim == 1 and centers.shape == weights.shape and centers.size):
            raise ValueError("centers and weights must be vectors of the same length.")
        if not (
            (np.diff(centers) >= 0).all() and weights.min() > 0 and np.isclose(weights.sum(), 1)
        ):
            raise ValueError("centers must ascend, and weights must be positive and sum to 1.")
        bandwidth = check_between("bandwidth", bandwidth, 0, np.inf)
        bounds = read_bounds(bounds)
        self._set(centers=centers, weights=weights, bandwidth=bandwidth, bounds=bounds)

    def _arguments(self) -> dict[str, Any]:
        arguments = {"centers": self.centers, "weights": self.weights, "bandwidth": self.bandwidth}
        return arguments if self.bounds == UNBOUNDED else arguments | {"bounds": self.bounds}

    @property
    def _origin(self) -> float:
        return self.centers[len(self.centers) // 2]

    def _standardize(self, x: Array) -> Array:
        return np.clip((x - self._origin) / self.bandwidth, -_FAR, _FAR)

    def _mixture(self, t: Array) -> Array:
        """Rows: G(t), 1 - G(t) and log g(t) of the mixture without bounds, in bandwidths."""
        centers = self._standardize(self.centers)
        parts = [
            kernel_density.evaluate(t[part], centers, self.weights)
            for part in chunks(len(t), 1, budget=2**18)
        ]
        return np.hstack(parts) if parts else np.empty((3, 0))

    def _evaluate(self, t: Array) -> Array:
        """The same rows with bounds a and b. The density is g(t) + g(2a - t) + g(2b - t)."""
        if self.bounds == UNBOUNDED:
            return self._mixture(t)
        low, high = self._standardize(np.array(self.bounds))
        within = np.clip(t, low, high)
        below, above, log_density = self._mixture(within)
        # What one reflection carries past the other bound is dropped.
        far = self._mixture(np.array([2 * low - high, 2 * high - low]))
        lost_below = far[0, 0]
        lost_above = far[1, 1]
        if np.isfinite(self.bounds[0]):
            beyond, _, mirrored = self._mixture(2 * low - within)
            below -= beyond
            above += beyond - lost_below
            log_density = np.logaddexp(log_density, mirrored)
        if np.isfinite(self.bounds[1]):
            _, beyond, mirrored = self._mixture(2 * high - within)
            below += beyond - lost_above
            above -= beyond
            log_density = np.logaddexp(log_density, mirrored)
        density = np.exp(log_density)
        below = np.where(within - low < _NEAR, (within - low) * density, below)
        above = np.where(high - within < _NEAR, (high - within) * density, above)
        mass = 1 - lost_below - lost_above
        log_density = np.where(t == within, log_density - np.log(mass), -np.inf)
        return np.array([np.maximum(below, 0) / mass, np.maximum(above, 0) / mass, log_density])

    def _cdf(self, x: Array) -> Points:
        u, ubar, _ = self._evaluate(self._standardize(x))
        return Points.from_tail(np.minimum(u, ubar), ubar < u)

    def _logpdf(self, x: Array) -> Array:
        return self._evaluate(self._standardize(x))[2] - np.log(self.bandwidth)

    def _ppf(self, points: Points) -> Array:
        """Newton's method on the normal score of the cdf, which is nearly linear in the tails."""
        target = points.off_boundary().normal_scores().ravel()
        centers = self._standardize(self.centers)

        def normal_score(t: Array) -> tuple[Array, Array]:
            u, ubar, log_density = self._evaluate(t)
            z = Points(u, ubar).normal_scores()
            return z, np.sqrt(2 * np.pi) * np.exp(log_density + z * z / 2)

        def equation(t: Array, at: Array) -> tuple[Array, Array]:
            z, slope = normal_score(t)
            return z - target[at], slope

        # The quantile lies between those of the first and the last component.
        low = centers[0] + target
        high = centers[-1] + target
        knots = np.concatenate([[centers[0] - 30], centers, [centers[-1] + 30]])
        if self.bounds != UNBOUNDED:
            # Reflection moves it, but no probability lies 40 bandwidths beyond the centers.
            first, last = self._standardize(np.array(self.bounds))
            low = np.full_like(target, max(first, min(centers[0], last) - 40))
            high = np.full_like(target, min(last, max(centers[-1], first) + 40))
            knots = np.clip(knots, first + _NEAR, last - _NEAR)
        start = np.clip(np.interp(target, normal_score(knots)[0], knots), low, high)
        x = self._origin + self.bandwidth * solve_increasing(equation, start, low, high, 1e-11)
        return np.clip(x, *self.bounds).reshape(points.u.shape)


def read_bounds(bounds: Any) -> tuple[float, float]:
    """A (low, high) pair, in which None leaves a side open."""
    try:
        low, high = UNBOUNDED if bounds is None else bounds
        low = -np.inf if low is None else float(low)
        high = np.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise ValueError(
            f"bounds must be an ascending (low, high), with None for an open side; got {bounds!r}."
        )
    return low, high


def fit_kernel(
    data: Observed, bandwidth: str | float, bounds: tuple[float, float] = UNBOUNDED
) -> KernelMargin:
    """Where it leaves fewer components, the data is binned linearly at an eighth of a bandwidth.

    That bounds the cost of an evaluation whatever the sample size, and widens the kernel by 0.13%.
    """
    width = _bandwidth(data, bandwidth)
    distinct = Observed.distinct(data.values, data.weights)
    centers = distinct.values
    weights = distinct.weights
    assert weights is not None

    # The grid passes through the median. Each value is split between its two nearest nodes.
    origin = centers[np.searchsorted(np.cumsum(weights)[:-1], data.size / 2, side="right")]
    step = width / _BINS_PER_BANDWIDTH
    cell, fraction = np.divmod((centers - origin) / step, 1)
    nodes, index = np.unique(np.concatenate([cell, cell + 1]), return_inverse=True)
    if len(nodes) < len(centers):
        binned = np.bincount(index, np.concatenate([weights * (1 - fraction), weights * fraction]))
        centers = origin + step * nodes[binned > 0]
        weights = binned[binned > 0]
    return KernelMargin(centers, weights / data.size, width, bounds)


def _bandwidth(data: Observed, rule: str | float) -> float:
    x = data.values
    n = max(data.size, 2)  # the weights of the rows beside an atom can total less
    if data.weights is None:
        spread = x.std(ddof=1)
    else:
        spread = np.sqrt(data.mean((x - data.mean(x)) ** 2) * n / (n - 1))
    if not isinstance(rule, str):
        return check_between("bandwidth", rule, 0, np.inf) * spread
    check_choice("bandwidth", rule, ("silverman", "scott"))
    if rule == "silverman":
        lower, upper = _quartiles(data)
        spread = 0.9 * min(spread, (upper - lower) / 1.34 or spread)
    return spread * n**-0.2


def _quartiles(data: Observed) -> Array:
    """As `np.quantile` gives them for repeated rows."""
    levels = np.array([0.25, 0.75])
    if data.weights is None:
        return np.quantile(data.values, levels)
    ranks = 1 + levels * max(data.size - 1, 0)
    return EmpiricalMargin(data.values, data.weights).ppf(ranks / (data.size + 1))
