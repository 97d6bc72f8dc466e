"""Elementary functions on the log scale, accurate over the whole real line."""

from typing import Any

import numpy as np

from .._typing import Array

_NEGLIGIBLE = -37.0  # below this, 1 + exp(x) rounds to 1


def softplus(x: Any) -> Array:
    """log(1 + exp(x))."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log1mexp(x: Any) -> Array:
    """log(1 - exp(x)); -inf for x >= 0."""
    x = np.minimum(x, 0)
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_abs_expm1(x: Any) -> Array:
    """log |exp(x) - 1|."""
    return np.maximum(x, 0) + log1mexp(-np.abs(x))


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
