"""Gaussian and t cdfs in many dimensions, with a small relative error however rare the event.

The variables are drawn in turn below their limits (Genz, 1992), from normal laws whose means are
tilted to make the paths' weights nearly equal (Botev, 2017). A t vector is a normal one over a chi
variable s, which is drawn first. Every point uses the same quasi-random nodes, so the cdf is a
function, whatever else is asked with it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import erfcx, gammaincinv, gammaln
from sklearn.exceptions import ConvergenceWarning

from ..._cython.truncated_normal import path_weights
from ..._utils.random import generator, uniforms
from ..._utils.threads import serial_blas
from ..._utils.typing import Array
from ..._utils.warning_capture import warn_all

MAX_VARIABLES = 2000
_RUNS = 8  # independent shifts of the nodes, whose scatter gives the error
_FIRST_NODES = 512  # in each run. They double until the error or the budget is reached.
_TARGET = 2e-5  # of the relative standard error
_BUDGET = 2**22  # paths times variables
_POOR = 0.03  # a relative standard error that deserves a warning
_FAR = 1e8  # a standardised limit that never binds


def check_variables(dim: int) -> None:
    if dim > MAX_VARIABLES:
        raise ValueError(
            f"The cdf of a Gaussian or t copula is limited to {MAX_VARIABLES:,} variables below 1; "
            f"got {dim:,}. Estimate it from `rvs` instead."
        )


@serial_blas()
def orthant(limits: Array, corr: Array, df: float = np.inf, log_unit: float = 0) -> float:
    """P(Z <= limits) for a normal vector; or with a finite df, P(Z / s <= limits exp(log_unit)).

    There s^2 is chi-squared. The unit keeps the limits of heavy tails within the range of a float.
    """
    dim = len(limits)
    check_variables(dim)
    paths = _Paths.towards(limits, corr, df, log_unit)
    totals = np.full(_RUNS, -np.inf)
    start = 0
    stop = _FIRST_NODES
    while True:
        logs = paths.log_weights(start, stop).reshape(_RUNS, -1)
        top = logs.max()
        totals = np.logaddexp(totals, top + np.log(np.exp(logs - top).sum(axis=1)))
        runs = np.exp(totals - totals.max())
        error = runs.std(ddof=1) / runs.mean() / np.sqrt(_RUNS)
        if error <= _TARGET or 2 * stop * _RUNS * max(dim, 16) > _BUDGET:
            break
        start = stop
        stop *= 2
    result = float(np.exp(totals.max()) * runs.mean() / stop)
    if error > _POOR and result > 0:
        message = f"This cdf of {dim} variables has a relative standard error of {error:.0%}."
        warn_all([ConvergenceWarning(message)])
    return result


@dataclass(frozen=True)
class _Paths:
    """The problem P(lower @ Z <= r limits), where r is s over its likeliest value in the event."""

    limits: Array
    lower: Array
    tilts: Array
    tilt_slopes: Array
    df: float
    log_square: float  # of that likeliest s

    @classmethod
    def towards(cls, limits: Array, corr: Array, df: float, log_unit: float) -> "_Paths":
        scale = 1.0
        if np.isfinite(df):  # roughly, s given that the lowest limit holds
            scale = np.sqrt(df / (np.exp(-2 * log_unit) + min(limits.min(), 0) ** 2))
        order, cholesky = _hardest_first(scale * limits, corr)
        spreads = np.diag(cholesky)
        lower = cholesky / spreads[:, None]
        limits = scale * limits[order] / spreads
        log_square = 2 * (np.log(scale) - log_unit)
        tilts, slopes, factor = _saddle(limits, lower, df, np.exp(log_square))
        return cls(factor * limits, lower, tilts, slopes, df, log_square + 2 * np.log(factor))

    def log_weights(self, start: int, stop: int) -> Array:
        """Of these nodes in each run."""
        dim = len(self.limits)
        nodes = _nodes(dim, start, stop)
        df = self.df
        ratios = np.ones(nodes.shape[1]) if np.isinf(df) else _ratios(df, dim, start, stop)
        # The last variable needs no draw, so its place is free for s.
        x = np.vstack([nodes[1:], nodes[0], ratios])
        logs = path_weights(x, self.limits, self.tilts, self.tilt_slopes, self.lower)
        if np.isinf(df):
            return logs
        # The chi density over that of the gamma law from which r came. The event's probability is
        # log-concave in s, so with these weights it is bounded, and largest at r = 1.
        constant = df / 2 * (self.log_square - np.log(2)) + np.log(2) - gammaln(df / 2)
        constant += gammaln(df) - df * np.log(df)
        return logs + constant + df * ratios - np.exp(self.log_square) * ratios**2 / 2


def _hazard(t: Array) -> Array:
    """The normal density over the cdf, which is also minus the mean of a draw below t."""
    return np.sqrt(2 / np.pi) / erfcx(-t / np.sqrt(2))


def _hardest_first(limits: Array, corr: Array) -> tuple[Array, Array]:
    """An order of the variables, and their Cholesky factor (Gibson, Glasbey and Elston, 1994).

    The next is the one least likely to be below its limit, if those before are at their means.
    """
    dim = len(limits)
    columns = np.zeros((dim, dim))
    variances = np.ones(dim)
    room = np.minimum(limits, _FAR)
    order = np.empty(dim, dtype=np.intp)
    for k in range(dim):
        standardised = room / np.sqrt(variances)
        j = order[k] = standardised.argmin()
        columns[k] = (corr[j] - columns[:k, j] @ columns[:k]) / np.sqrt(variances[j])
        columns[k, j] = np.sqrt(variances[j])
        columns[k, order[:k]] = 0
        room += columns[k] * _hazard(standardised[j])
        room[j] = np.inf
        variances = np.maximum(variances - columns[k] ** 2, 1e-16)
    return order, columns.T[order]


def _saddle(limits: Array, lower: Array, df: float, square: float) -> tuple[Array, Array, float]:
    """The minimax tilts, their slopes in r, and the factor by which s should change.

    With m the hazard and L = `lower`, the tilts are (I - L') m(t), where t = limits + (L L' - I) m.
    Newton's method solves for t and s together. Any tilts give the right mean, so a search that
    stops early costs only precision. `square` is s^2 at a factor of 1.
    """
    identity = np.eye(len(limits))
    coupling = lower @ lower.T - identity
    factor = 1.0
    t = np.minimum(limits, 0)
    for _ in range(60):
        scaled = np.minimum(factor * limits, _FAR)
        hazard = _hazard(t)
        bend = np.clip(hazard * (hazard + t), 0, 1 - 1e-9)  # minus the slope of the hazard
        sides = np.column_stack([scaled + coupling @ hazard - t, scaled])
        step, by_scale = np.linalg.solve(identity + coupling * bend, sides).T
        change = 0.0
        is_near = np.abs(bend * step).max() < 0.3
        if np.isfinite(df) and is_near:
            # The slope of the log density of log s, and minus its second derivative at a root.
            slope = df - square * factor**2 + scaled @ (hazard - bend * step)
            curvature = df + square * factor**2 + max(scaled @ (bend * by_scale), 0)
            change = np.clip(slope / curvature, -0.7, 1)
        t = t + step + change * by_scale
        factor *= 1 + change
        if np.abs(_hazard(t) - hazard).max() < 1e-3 and abs(change) < 1e-3:
            break
    pull = identity - lower.T
    return pull @ _hazard(t), -pull @ (bend * by_scale), factor


@lru_cache(maxsize=8)
def _nodes(dim: int, start: int, stop: int) -> Array:
    """(dim, runs * (stop - start)): part of a Sobol' sequence, under each run's digital shift."""
    bits = (uniforms(dim, stop, generator(0), qmc=True)[:, start:] * 2**52).astype(np.int64)
    shifts = generator(1).integers(2**52, size=(dim, _RUNS, 1))
    return ((bits[:, None] ^ shifts).reshape(dim, -1) + 0.5) / 2**52


@lru_cache(maxsize=8)
def _ratios(df: float, dim: int, start: int, stop: int) -> Array:
    """Gamma draws of shape df and mean 1, from the first coordinate of the nodes."""
    return gammaincinv(df, _nodes(dim, start, stop)[0]) / df
