"""The density of the generalized hyperbolic skew-t law: X = skew Z + sqrt(Z) N.

Z is inverse gamma with shape and scale df / 2, and N is normal. Given X, the law of Z is
generalized inverse Gaussian, and `_cython.gig` integrates over it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from .._cython import gig
from .._utils.typing import Array
from ._skew_law import Kernel, Slopes, length


class Mixing(NamedTuple):
    """The law of Z given X, and the log density of X less the log of the kernel's integral."""

    p: Array
    q: Array
    log_mode: Array
    log_factor: Array


def mixing(radius: Array, along: Array, across: Array, size: Array, df: float, dim: int) -> Mixing:
    """For whitened X and skew: the length of X, its parts along and across the skew, and |skew|."""
    order = (df + dim) / 2
    root = np.hypot(np.sqrt(df), radius)
    rest = np.hypot(order, size * np.hypot(np.sqrt(df), across))
    drift = size * along
    curvature = np.hypot(rest, drift)
    p = (curvature + order) / 2
    log_mode = 2 * np.log(root) - np.log(2 * p)
    # drift - curvature, which cancels in the heavy tail
    exponent = np.where(drift > 0, -rest * (rest / (curvature + np.abs(drift))), drift - curvature)
    constant = df / 2 * np.log(df / 2) - gammaln(df / 2) - dim / 2 * np.log(2 * np.pi)
    q = size * root / 4 * (size * root / p)
    return Mixing(p, q, log_mode, constant - order * log_mode + exponent)


def scalar_mixing(x: Array, df: float, skew: Array | float) -> Mixing:
    return mixing(np.abs(x), np.sign(skew) * x, np.zeros(1), np.abs(skew), df, 1)


def vector_mixing(x: Array, skew: Array, df: float) -> Mixing:
    if len(x) == 1:
        return scalar_mixing(x[0], df, skew[0])
    skew = skew.reshape(len(x), -1)
    size = np.sqrt((skew**2).sum(axis=0))
    direction = skew / np.where(size > 0, size, 1)
    along = (direction * x).sum(axis=0)
    return mixing(length(x), along, length(x - direction * along), size, df, len(x))


class Hyperbolic(Kernel):
    def logpdf(self, x: Array, skew: Array) -> Array:
        law = vector_mixing(x, skew, self.df)
        return law.log_factor + gig.integrate(law.p, law.q)[0]

    def slopes(self, x: Array, skew: Array) -> Slopes:
        law = vector_mixing(x, skew, self.df)
        df = self.df
        log_total, grown, mean_log = gig.integrate(law.p, law.q)
        mode = np.exp(law.log_mode)
        # The weight's derivative integrates to 0, which gives E[1 / Z] from E[Z].
        inverse = ((df + len(x)) / 2 + law.q * grown) / (law.p * mode)
        by_df = (np.log(df / 2) + 1 - digamma(df / 2) - law.log_mode - mean_log - inverse) / 2
        value = law.log_factor + log_total
        return Slopes(value, -inverse / 2, np.ones_like(value), -mode * grown / 2, by_df)

    def bulk(self, skew: float) -> tuple[float, float]:
        df = self.df
        return skew * df / (df + 2), float(np.hypot(1, skew * min(0.5, np.sqrt(2 / df))))
