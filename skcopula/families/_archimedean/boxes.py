"""Boxes under an Archimedean copula in more than two dimensions."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array

_MOST_DIFFERENCES = 12


class Generator(Protocol):
    """What this module needs of a copula. As there, s is the log of a sum of generator values."""

    def _log_phi(self, points: Points) -> Array: ...
    def _psi(self, s: Array) -> Points: ...
    def _log_derivative(self, order: int, s: Array) -> Array: ...
    def _log_conditional(self, k: int, given: Array, s: Array) -> Array: ...
    def _conditional_quantile(self, k: int, given: Array, log_w: Array) -> Array: ...


def _log_phi(copula: Generator, points: Points) -> Array:
    """On the closed interval: phi is 0 at 1, and infinite at 0."""
    s = np.where(points.u > 0, -np.inf, np.inf)
    inner = points.u * points.ubar > 0
    if inner.any():
        s[inner] = copula._log_phi(points[inner])
    return s


def _log_partial(copula: Generator, order: int, s: Array) -> Array:
    """log |psi^(order)|, from order 0."""
    flat = s.ravel()
    logs = copula._log_derivative(order, flat) if order else copula._psi(flat).log()
    return logs.reshape(s.shape)


def by_corners(copula: Generator, boxes: Boxes) -> Array:
    """The exact log-likelihoods, or NaN where the corners are too many or cancel.

    With k points, a box sums psi's k-th derivative over its corners, with alternating signs.
    """
    result = np.full(boxes.n, np.nan)
    is_point = boxes.is_point
    tops = _log_phi(copula, boxes.upper)
    # An interval that starts at 0 needs no difference, as the cdf vanishes there.
    differenced = ~is_point & (boxes.lower.u > 0)
    bottoms = np.where(differenced, _log_phi(copula, boxes.lower), tops)
    divisors = np.log(boxes.widths)
    if is_point.any():
        divisors[is_point] = _log_partial(copula, 1, tops[is_point])

    order = np.argsort(~differenced, axis=0, kind="stable")
    keys = is_point.sum(axis=0) * (boxes.dim + 1) + differenced.sum(axis=0)
    for key in np.unique(keys):
        k, m = divmod(int(key), boxes.dim + 1)
        group = np.flatnonzero((keys == key) & (m <= _MOST_DIFFERENCES))
        for part in chunks(len(group), 2**m, budget=2**17) if group.size else ():
            rows = group[part]
            top, bottom = tops[order[:, rows], rows], bottoms[order[:, rows], rows]
            s = np.logaddexp.reduce(top[m:], axis=0, initial=-np.inf)[None]
            signs = np.ones(1)
            for j in range(m):
                s = np.vstack([np.logaddexp(s, top[j]), np.logaddexp(s, bottom[j])])
                signs = np.append(signs, -signs)
            logs = np.where(np.isneginf(s), 0, _log_partial(copula, k, s))
            terms = np.exp(logs - logs[0])
            total = signs @ terms
            total[~(total > 1e-10 * terms.sum(axis=0))] = np.nan
            result[rows] = logs[0] + np.log(total) - divisors[:, rows].sum(axis=0)
    return result


class ArchimedeanChain:
    """The variables are exchangeable, and those so far matter only through the sum of their phi."""

    def __init__(self, copula: Generator, order: Array, points: Points, paths: int) -> None:
        self.copula = copula
        self.paths = paths
        self.count = points.dim
        s = _log_phi(copula, points)
        total = np.logaddexp.reduce(s, axis=0, initial=-np.inf)
        self.given = np.repeat(total, paths)
        self.log_density = np.zeros(points.n)
        if self.count > 1:
            own = _log_partial(copula, 1, s).sum(axis=0)
            self.log_density = _log_partial(copula, self.count, total) - own

    def cdf(self, values: Points) -> Points:
        s = np.repeat(_log_phi(self.copula, values), self.paths)
        result = values.repeat(self.paths)
        inner = np.isfinite(s)
        if self.count and inner.any():
            logs = self.copula._log_conditional(self.count, self.given[inner], s[inner])
            result[inner] = Points.from_log(logs)
        return result

    def advance(self, levels: Points) -> Callable[[], Points]:
        if self.count:
            s = self.copula._conditional_quantile(self.count, self.given, levels.log())
        else:
            s = self.copula._log_phi(levels)
        self.given = np.logaddexp(self.given, s)
        self.count += 1
        return lambda: self.copula._psi(s)
