"""The density of the generalized hyperbolic skew-t law: X = skew Z + sqrt(Z) N.

Z is inverse gamma with shape and scale df / 2, and N is normal. Given X, the law of Z is
generalized inverse Gaussian, and `_cython.gig` integrates over it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._cython import gig
from .._typing import Array
from ._tabulated import DEEPEST, Tabulated


class Mixing(NamedTuple):
    """The law of Z given X, and the log density of X less the log of the kernel's integral."""

    p: Array
    q: Array
    log_mode: Array
    log_factor: Array


def mixing(radius: Array, along: Array, across: Array, size: float, df: float, dim: int) -> Mixing:
    """For whitened X and skew: the length of X, its parts along and across the skew, and |skew|."""
    order, root = (df + dim) / 2, np.hypot(np.sqrt(df), radius)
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


def scalar_mixing(x: Array, df: float, skew: float) -> Mixing:
    return mixing(np.abs(x), np.sign(skew) * x, np.zeros(1), abs(skew), df, 1)


def logpdf(x: Array, df: float, skew: float) -> Array:
    law = scalar_mixing(x, df, skew)
    return law.log_factor + gig.integrate(law.p, law.q)[0]


def table(df: float, skew: float, depth: float = DEEPEST) -> Tabulated:
    scale = np.hypot(1, skew * min(0.5, np.sqrt(2 / df)))
    return Tabulated(lambda x: logpdf(x, df, skew), skew * df / (df + 2), scale, depth)
