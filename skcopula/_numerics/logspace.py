"""Elementary functions on the log scale, accurate over the whole real line."""

from typing import Any

import numpy as np

from .._cython.elementary import log1mexp, log_abs_expm1, softplus
from .._utils.typing import Array

__all__ = ["log1mexp", "log_abs_expm1", "softplus"]

# The formulas reach their limits through log(0) and infinities, and select between branches.
quiet = np.errstate(divide="ignore", over="ignore", invalid="ignore", under="ignore")

_NEGLIGIBLE = -37.0  # below this, 1 + exp(x) rounds to 1


def logaddexp(x: Array, y: Array) -> Array:
    """log(exp(x) + exp(y)), several times faster than NumPy's."""
    return np.maximum(x, y) + softplus(np.fmin(-np.abs(x - y), 0))


def log_hazard(log_p: Any) -> Array:
    """log(-log(1 - p)): the constant hazard under which an event has probability p."""
    return np.where(log_p < _NEGLIGIBLE, log_p, np.log(-log1mexp(log_p)))


def log_probability(log_h: Any) -> Array:
    """log(1 - exp(-h)), the inverse of `log_hazard`."""
    return np.where(log_h < _NEGLIGIBLE, log_h, log1mexp(-np.exp(log_h)))


def log_softplus(x: Any) -> Array:
    """log(log(1 + exp(x)))."""
    return np.where(x < _NEGLIGIBLE, x, np.log(softplus(x)))


def log_expm1_exp(x: Any) -> Array:
    """log(exp(exp(x)) - 1), the inverse of `log_softplus`."""
    return np.exp(x) + log_probability(x)


def log_gamma_draws(shape: float, n: int, rng: np.random.Generator) -> Array:
    """Logarithms of gamma draws, which themselves underflow when the shape is small."""
    return np.log(rng.standard_gamma(shape + 1, n)) - rng.standard_exponential(n) / shape


def log_geometric_draws(log_p: Array, rng: np.random.Generator) -> Array:
    """Logarithms of the number of trials up to a first success of probability p."""
    log_time = np.log(rng.standard_exponential(log_p.shape)) - log_hazard(log_p)
    return np.where(log_time > -_NEGLIGIBLE, log_time, np.log1p(np.floor(np.exp(log_time))))
