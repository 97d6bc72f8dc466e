"""Everything that follows from an Archimedean generator."""

from abc import abstractmethod
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.special import gammaln

from ..._numerics.boxes import Boxes
from ..._numerics.logspace import logaddexp
from ..._numerics.points import Points
from ..._numerics.quadrature import NODES, SQUARE_NODES, SQUARE_WEIGHTS, WEIGHTS
from ..._numerics.roots import solve_increasing
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from .._boxes.sequential import PATHS, ChainMaker, draw_within, most_intervals
from .._parametric import ParametricFamily
from .boxes import ArchimedeanChain, by_corners


class Archimedean(ParametricFamily):
    """C(u) = psi(phi(u_1) + ... + phi(u_d)), where psi is the inverse of phi.

    Under strong dependence phi leaves the range of a float, so its values t travel as s = log t.
    """

    # Each variable of a transform needs another derivative of psi, whose cost grows with its order.
    _most_derivatives: ClassVar[int] = 1000

    @abstractmethod
    def _log_phi(self, points: Points) -> Array: ...

    @abstractmethod
    def _psi(self, s: Array) -> Points: ...

    @abstractmethod
    def _log_derivative(self, order: int, s: Array) -> Array:
        """log |psi^(order)(t)| for an order from 1 to dim."""

    def _log_frailty(self, n: int, rng: np.random.Generator) -> Array | None:
        """Logarithms of draws from the law whose Laplace transform is psi, if it can be sampled."""
        return None

    def _cdf(self, points: Points) -> Array:
        return self._psi(np.logaddexp.reduce(self._log_phi(points), axis=0)).u

    def _corner_cdf(self, points: Points) -> Array:
        return self._psi(logaddexp(*self._log_phi(points))).u

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        # Marshall and Olkin (1988). Quasi-random points need the one-to-one transform instead.
        log_frailty = None if qmc else self._log_frailty(n, rng)
        if log_frailty is None:
            return super()._sample(n, rng, qmc)
        return self._psi(np.log(rng.standard_exponential((self.dim, n))) - log_frailty).u

    def _check_derivatives(self) -> None:
        if self.dim > self._most_derivatives:
            raise ValueError(
                f"The transforms, quasi-random draws and Kendall function of {type(self).__name__} "
                f"are limited to {self._most_derivatives:,} variables; got {self.dim:,}."
            )

    def _rosenblatt(self, points: Points) -> Points:
        self._check_derivatives()
        s = self._log_phi(points)
        given = np.logaddexp.accumulate(s, axis=0)
        logs = [self._log_conditional(k, given[k - 1], s[k]) for k in range(1, self.dim)]
        return Points.stack([points[0], Points.from_log(np.array(logs))])

    def _inverse_rosenblatt(self, points: Points) -> Points:
        self._check_derivatives()
        variables = [points[0]]
        given = self._log_phi(points[0])
        for k in range(1, self.dim):
            s = self._conditional_quantile(k, given, points[k].log())
            variables.append(self._psi(s))
            given = np.logaddexp(given, s)
        return Points.stack(variables)

    def _log_partial(self, points: Points, first: bool, second: bool) -> Array:
        if first and second:
            return self._logpdf(points)
        s = self._log_phi(points)
        total = logaddexp(s[0], s[1])
        if first or second:
            return self._log_derivative(1, total) - self._log_derivative(1, s[int(second)])
        return self._psi(total).log()

    @property
    def _chain(self) -> ChainMaker | None:
        return super()._chain if self.dim == 2 else partial(ArchimedeanChain, self)

    def _integrate(self, boxes: Boxes) -> Array:
        result = by_corners(self, boxes)
        left = np.isnan(result)
        if left.any():
            result[left] = super()._integrate(boxes[:, left])
        return result

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        # Each step of each path solves an equation, so weighting by the density is far cheaper.
        if self.dim > 2 and most_intervals(boxes) > 1:
            return draw_within(self._reweighting.paths_through, boxes, 2 * PATHS, rng)
        return super()._draw_within(boxes, rng)

    def _log_hazard(self, k: int, s: Array) -> Array:
        """The log of the rate at which log |psi^(k)| falls in t."""
        return self._log_derivative(k + 1, s) - self._log_derivative(k, s)

    def _log_conditional(self, k: int, given: Array, s: Array) -> Array:
        """The log cdf of a variable with log phi = s, given k whose phi sum to exp(given)."""
        total = np.logaddexp(given, s)
        result = np.minimum(self._log_derivative(k, total) - self._log_derivative(k, given), 0)
        # Near 0 the difference cancels. Simpson's rule on the hazard keeps 1 - cdf accurate.
        near = np.flatnonzero(result > -1e-4)
        if near.size:
            given = given[near]
            s = s[near]
            start, middle, end = (
                np.exp(s + self._log_hazard(k, at))
                for at in (given, np.logaddexp(given, s - np.log(2)), total[near])
            )
            smooth = np.abs(start - end) <= 0.02 * end
            result[near[smooth]] = -(start + 4 * middle + end)[smooth] / 6
        return result

    def _conditional_quantile(self, k: int, given: Array, log_w: Array) -> Array:
        """The s at which `_log_conditional` is log_w."""
        target = np.log(-log_w)

        def equation(s: Array, at: Array) -> tuple[Array, Array]:
            value = np.log(-self._log_conditional(k, given[at], s))
            slope = np.exp(s + self._log_hazard(k, np.logaddexp(given[at], s)) - value)
            return value - target[at], slope

        return solve_increasing(equation, target - self._log_hazard(k, given), tolerance=1e-11)

    def _level(self, points: Points) -> Points:
        level = Points(points.u.min(axis=0), points.ubar.max(axis=0))
        inner = (level.u > 0) & (level.ubar > 0)
        if inner.any():
            some = points[:, inner]
            s = np.where(some.ubar > 0, self._log_phi(some.off_boundary()), -np.inf)
            level[inner] = self._psi(np.logaddexp.reduce(s, axis=0))
        return level

    def _kendall(self, levels: Points) -> Points:
        # K(t) sums x^k |psi^(k)(x)| / k! over k < dim, at x = phi(t) (Barbe et al., 1996).
        def term(k: int, s: Array) -> Array:
            return np.exp(k * s + self._log_derivative(k, s) - gammaln(k + 1))

        self._check_derivatives()
        s = self._log_phi(levels)
        excess = np.sum([term(k, s) for k in range(1, self.dim)], axis=0)
        rest = levels.ubar - excess
        # Where that cancels, integrate the remainder of this Taylor series instead.
        lost = np.flatnonzero(rest < 1e-4 * levels.ubar)
        for part in chunks(lost.size, NODES.n * self.dim) if lost.size else ():
            at = lost[part]
            terms = term(self.dim, (s[at, None] + NODES.log()).ravel()).reshape(-1, NODES.n)
            rest[at] = self.dim * terms @ (WEIGHTS / NODES.u)
        return Points(np.minimum(levels.u + excess, 1), rest)

    def _tau(self) -> float:
        # Genest and MacKay (1986): 1 + 4 times the integral of phi / phi'.
        s = self._log_phi(NODES)
        return float(1 - 4 * (WEIGHTS * np.exp(s + self._log_derivative(1, s))).sum())

    def _rho(self) -> float:
        if self._tau() < 0:
            return super()._rho()
        # Positive dependence bends the cdf along the diagonal only, so integrate up to it.
        u, t = SQUARE_NODES.u
        ubar, tbar = SQUARE_NODES.ubar
        below = Points(np.array([u, u * t]), np.array([ubar, ubar + u * tbar]))
        return float(24 * (SQUARE_WEIGHTS * u * (self._cdf(below) - u * u * t)).sum())


def away_from_zero(theta: float) -> float:
    """For families that are the independence copula only in the limit as theta goes to 0."""
    # Closer to 0 than this, a generator equals its limit to rounding.
    return theta if abs(theta) >= 1e-17 else 1e-17
