"""Margins from SciPy's discrete distributions."""

from functools import cached_property

import numpy as np
from scipy.special import digamma, polygamma, zeta

from .._numerics.boxes import Boxes
from .._numerics.points import Points
from .._utils.typing import Array
from ._parametric import ParametricMargin

_LARGEST = 2.0**53  # beyond it, floats skip whole numbers
_MOST_TERMS = 2**20


class CountMargin(ParametricMargin):
    """A SciPy distribution on whole numbers, with given parameters.

    A value that the law excludes has the log probability -inf, and lies where its neighbours meet.

    Parameters
    ----------
    distribution : str or scipy.stats.rv_discrete
    params : dict
        The shape parameters, and "loc" (0 if absent).
    estimated : tuple of str, default=()
        The parameters that came from the data.

    See Also
    --------
    DiscreteMargin : Given masses on any values.

    Examples
    --------
    >>> from skcopula.preprocessing import CountMargin
    >>> visits = CountMargin("poisson", {"mu": 2})
    >>> visits.cdf([0, 1]).round(3), visits.ppf([0.1, 0.5, 0.99])
    (array([0.135, 0.406]), array([0., 2., 6.]))
    """

    _has_atoms = True
    _step = 1e-4

    def _logpdf(self, x: Array) -> Array:
        values, inverse = np.unique(np.clip(x, -_LARGEST, _LARGEST), return_inverse=True)
        return self._call("logpmf", values)[inverse]

    @cached_property
    def _summed(self) -> Points | None:
        """For a law with no formula for its cdf: the mass before each value, from the first on.

        SciPy would sum anew for each value, and take the upper tail from 1 - cdf.
        """
        from scipy import stats

        low, high = self._call("support")
        if type(self._law)._cdf is not stats.rv_discrete._cdf or not np.isfinite(low):
            return None
        size = 64
        while True:
            masses = np.nan_to_num(self._call("pmf", low + np.arange(size)))
            beyond = max(1 - masses.sum(), 0)
            if low + size > high or (beyond < 1e-9 and size * masses[-1] < 1e-18):
                beyond = 0
                break
            if size >= _MOST_TERMS:
                break
            size *= 4
        remaining = beyond + np.append(np.cumsum(masses[::-1])[::-1], 0)
        return Points(np.append(0, np.cumsum(masses)), remaining)

    def _up_to(self, counts: Array) -> Points:
        """P(X <= k) for whole numbers k."""
        values, inverse = np.unique(np.clip(counts, -_LARGEST, _LARGEST), return_inverse=True)
        if self.distribution == "zipf":  # whose tail is too long to sum
            power = self._params["a"]
            tail = zeta(power, np.maximum(values - self._params["loc"], 0) + 1) / zeta(power, 1)
            return Points(1 - tail, tail)[inverse]
        if self._summed is None:
            return super()._cdf(values)[inverse]
        terms = np.clip(values + 1 - self._call("support")[0], 0, self._summed.n - 1)
        sums = self._summed[terms.astype(np.intp)]
        return Points.from_tail(np.minimum(sums.u, sums.ubar), sums.ubar < sums.u)[inverse]

    def _boxes(self, x: Array) -> Boxes:
        if np.isnan(self._call("support")[0]):  # a numerical derivative has left the parameters
            return Boxes(*(Points.of(np.full(x.shape, np.nan)) for _ in range(2)))
        boxes = Boxes(self._up_to(np.ceil(x) - 1), self._up_to(np.floor(x)))
        empty = boxes.widths < 1e-290
        boxes[empty] = Boxes.of(boxes.upper[empty].off_boundary())
        return boxes

    def _cdf(self, x: Array) -> Points:
        return self._boxes(x).at(0.5)

    def _ppf(self, points: Points) -> Array:
        """By bisection, as SciPy's quantiles are slow, and NaN far in a tail."""
        target = Points(points.u.ravel(), points.ubar.ravel()).off_boundary()

        def reached(counts: Array, at: Array) -> Array:
            found = self._up_to(counts)
            wanted = target[at]
            return np.where(wanted.u <= 0.5, found.u >= wanted.u, found.ubar <= wanted.ubar)

        # Bracket each quantile between two knots, whose distances from the centre double.
        low, high = np.clip(self._call("support"), -_LARGEST, _LARGEST)
        if self._summed is not None and self.distribution != "zipf":
            high = min(high, low + self._summed.n)
        centre = low if low > -_LARGEST else self._params["loc"]
        steps = np.union1d(np.arange(64), 2.0 ** np.arange(6, 54))
        knots = np.unique(np.clip(centre + np.append(-steps, steps), low - 1, high))
        levels = self._up_to(knots)
        from_below = np.searchsorted(np.fmax.accumulate(levels.u), target.u)
        from_above = np.searchsorted(np.fmax.accumulate(-levels.ubar), -target.ubar)
        index = np.clip(np.where(target.u <= 0.5, from_below, from_above), 1, len(knots) - 1)
        below = knots[index - 1]
        above = knots[index]

        while (open_ := np.flatnonzero(above - below > 1)).size:
            middle = below[open_] + (above[open_] - below[open_]) // 2
            enough = reached(middle, open_)
            above[open_[enough]] = middle[enough]
            below[open_[~enough]] = middle[~enough]
        return above.reshape(points.u.shape)

    def _unit(self, name: str) -> float:
        value = self._params[name]
        if name == "p":
            return value * (1 - value)
        return value - 1 if self.distribution == "zipf" else abs(value)

    # Near its Poisson limit the negative binomial is too flat for numerical derivatives.

    @property
    def _is_free_nbinom(self) -> bool:
        return self.distribution == "nbinom" and self.estimated == ("n", "p")

    def _scores(self, x: Array, offsets: Array) -> Array:
        if not self._is_free_nbinom:
            return super()._scores(x, offsets)
        n, p, loc = self._moved(offsets)._params.values()
        by_n = digamma(x - loc + n) - digamma(n) + np.log(p)
        by_p = n / p - (x - loc) / (1 - p)
        return np.array([by_n, by_p]) * self._units[:, None]

    def _information(self, x: Array, weights: Array | None) -> Array:
        if not self._is_free_nbinom:
            return super()._information(x, weights)
        n, p, loc = self._params.values()
        in_n = np.average(polygamma(1, n) - polygamma(1, x - loc + n), weights=weights)
        in_p = n / p**2 + np.average(x - loc, weights=weights) / (1 - p) ** 2
        return np.array([[in_n, -1 / p], [-1 / p, in_p]]) * np.outer(self._units, self._units)
