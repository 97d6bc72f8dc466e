"""An Archimedean generator phi that is known only by its formula, and its inverse psi.

Points of (0, 1) travel as logits z, and values of phi as logarithms s. On these scales the usual
generators are nearly straight at both ends.
"""

import numpy as np

from ..._numerics.logspace import log1mexp, softplus
from ..._numerics.roots import solve_increasing
from ..._numerics.tracing.log_number import LogNumber
from ..._numerics.tracing.taylor import Taylor, series, term_of
from ..._utils.typing import Array
from .formula import Formula

# The table's nodes run from u = exp(-1e6) to 1 - u = 1e-300, and are densest in the middle.
_GRID = np.sinh(np.concatenate([np.arange(-14.5, -3.6, 0.1), np.arange(-3.5, 7.26, 0.05)]))
_MIDDLE = int(np.abs(_GRID).argmin())
# Near 1 a generator may be a difference of equal terms. Twins of the nodes there expose that.
_UPPER = np.flatnonzero(_GRID > 5)
_TWIN_GAP = 1e-3
_NODES = LogNumber.from_logit(np.concatenate([_GRID, _GRID[_UPPER] + _TWIN_GAP]))

# A density is a ratio of derivatives. With logarithms beyond this, rounding decides the ratio.
_LARGEST_LOG = 1e11


class GeneratorTable:
    """phi over the stretch of the grid on which its formula holds up.

    Attributes
    ----------
    z, s, slopes : ndarray
        The nodes, log phi there, and its derivative in z. Empty if phi is no generator.
    log_at_zero : float
        log phi(0), which is finite for a generator that is not strict.
    lowest : float
        The least logit that can be resolved.
    mass_at_zero : float
        The probability of the curve on which the cdf reaches 0.
    """

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        all_s, all_slopes = self._with_slope(_NODES)
        s = all_s[: _GRID.size]
        slopes = all_slopes[: _GRID.size]

        sound = np.isfinite(s) & (slopes < 0) & np.isfinite(slopes)
        known = np.flatnonzero(sound)
        twin_slopes = (slopes[_UPPER] + all_slopes[_GRID.size :]) / 2
        noise = np.abs(all_s[_GRID.size :] - s[_UPPER] - _TWIN_GAP * twin_slopes)
        sound[_UPPER] &= noise < 1e-8 + 1e-9 * np.abs(twin_slopes)
        sound[:-1] &= ~(s[:-1] - s[1:] < 1e-13)  # flat to rounding
        # Keep the unbroken stretch around the middle, or around the first sound node beyond it.
        center = _MIDDLE + int(sound[_MIDDLE:].argmax())
        breaks = np.flatnonzero(~sound)
        start = np.max(breaks[breaks <= center], initial=-1) + 1
        stop = np.min(breaks[breaks >= center], initial=_GRID.size)
        levels_off = start > 0 and abs(s[start - 1] - s[min(start, stop - 1)]) < 1e-9
        if 0 < start < _MIDDLE and not levels_off:
            start += 1  # next to an underflow, a node has lost digits
        self.z = _GRID[start:stop]
        self.s = s[start:stop]
        self.slopes = slopes[start:stop]
        # phi must fall to 0 at 1, and not level off above it.
        self.is_valid = stop - start > 8 and self.slopes[-1] < -1e-3

        self.log_at_zero = np.inf
        self.mass_at_zero = 0.0
        # Below the table lies u = 0, unless it was the arithmetic that gave out.
        self.reaches_zero = start == 0
        if self.is_valid and levels_off:
            self.reaches_zero = True
            self.log_at_zero = float(s[:start][np.isfinite(s[:start])].max())
            # The mass is the limit of phi / |phi'| = u (1 - u) / |slope| (Nelsen, 2006).
            self.mass_at_zero = float(np.exp(_NODES.log[known[0]]) / -slopes[known[0]])

        self.lowest = self.z[0] if self.is_valid else np.nan

        # Many generators are a constant less `rate` log u near 0, where 1 - u then rounds to 1.
        self.rate = np.nan
        if self.is_valid and not self.reaches_zero and self.z[0] < -40:
            rates = -self.slopes[:2] * np.exp(self.s[:2])
            if abs(rates[0] / rates[1] - 1) < 1e-8:
                self.rate = rates[0]
                self.lowest = _GRID[0]

    def _with_slope(self, u: LogNumber) -> tuple[Array, Array]:
        """log phi, and its derivative in the logit: phi' u (1 - u) / phi."""
        value, slope = self.formula.coefficients(u, 1)
        s = value.positive_log()
        return s, slope.sign * np.exp(slope.log + u.log + log1mexp(u.log) - s)

    def _power_at_one(self) -> float:
        """The a in phi ~ (1 - u)^a, by which the table goes on towards 1; NaN if it has none."""
        powers = -self.slopes[-2:] * (1 + np.exp(-self.z[-2:]))
        return float(powers[1]) if abs(powers[0] / powers[1] - 1) < 1e-4 else np.nan

    def log_phi(self, log_u: Array) -> Array:
        """log phi at a vector of logarithms."""
        if not self.is_valid:
            return np.full_like(log_u, np.nan)
        s = np.minimum(self.formula.values(LogNumber(log_u)).positive_log(), self.log_at_zero)
        beyond = log_u > -softplus(-self.z[-1])
        if beyond.any():
            closer = log1mexp(log_u) + softplus(self.z[-1])
            s = np.where(beyond, self.s[-1] + self._power_at_one() * closer, s)
        if self.rate > 0:
            straight = np.log(np.exp(self.s[0]) + self.rate * (self.z[0] - log_u))
            s = np.where(log_u < self.z[0], straight, s)
        return np.where(log_u == 0, -np.inf, s)

    def log_derivatives(self, u: LogNumber, order: int) -> list[Array]:
        """log |psi^(k)| at phi(u), for k from 1 to the order."""
        found = [d.positive_log() for d in inverse_derivatives(self.formula, u, order)]
        found = [
            np.where(np.isfinite(each) & (np.abs(each) > _LARGEST_LOG), np.nan, each)
            for each in found
        ]
        if self.rate > 0:  # psi is an exponential there
            below = u.log < self.z[0]
            found = [
                np.where(below, u.log - k * np.log(self.rate), each)
                for k, each in enumerate(found, 1)
            ]
        # Beyond phi(0), psi is 0.
        return [np.where(u.log == -np.inf, -np.inf, each) for each in found]

    def invert(self, s: Array) -> Array:
        """The logit of psi(exp(s)), for a vector s."""
        z = np.full(s.shape, np.nan)
        if not self.is_valid:
            return z
        if self.reaches_zero:
            z[s > self.s[0]] = self.z[0]
            z[s > self.log_at_zero] = -np.inf
        elif self.rate > 0:
            z = self.z[0] - (np.exp(s) - np.exp(self.s[0])) / self.rate
        above = s < self.s[-1]
        if above.any():
            log_ubar = (s[above] - self.s[-1]) / self._power_at_one() - softplus(self.z[-1])
            z[above] = np.where(s[above] == -np.inf, np.inf, log1mexp(log_ubar) - log_ubar)
        inside = (s <= self.s[0]) & (s >= self.s[-1])
        target = s[inside]

        # Cubic Hermite interpolation of z in s is so close that one Newton step often finishes.
        left = np.clip(np.searchsorted(-self.s, -target) - 1, 0, self.s.size - 2)
        low = self.z[left]
        high = self.z[left + 1]
        width = self.s[left + 1] - self.s[left]
        t = (target - self.s[left]) / width
        bend_low = width / self.slopes[left] - (high - low)
        bend_high = width / self.slopes[left + 1] - (high - low)
        start = low + t * (high - low + (1 - t) * ((1 - t) * bend_low - t * bend_high))

        def equation(z: Array, rows: Array) -> tuple[Array, Array]:
            values, slopes = self._with_slope(LogNumber.from_logit(z))
            return target[rows] - values, -slopes

        z[inside] = solve_increasing(equation, np.clip(start, low, high), low, high, 1e-7)
        return z

    def covers(self, log_u: Array) -> bool:
        """Whether all these points lie within the table."""
        if not self.is_valid:
            return False
        low, high = -softplus(-self.z[[0, -1]])
        return bool(np.all((log_u > low) & (log_u < high)))


def inverse_derivatives(formula: Formula, u: LogNumber, order: int) -> list[LogNumber]:
    """(-1)^k psi^(k) at phi(u), for k from 1 to the order. They are positive for a copula."""
    # With t = phi(u), a derivative in t is a derivative in u divided by phi'(u).
    slope = Taylor(formula.coefficients(u, order), order).derivative()
    rate = -(slope**-1.0)
    current = rate
    found = [term_of(current, 0)]
    for remaining in range(order - 2, -1, -1):
        current = current.derivative() * series(rate.terms[: remaining + 1], remaining)
        found.append(term_of(current, 0))
    return found
