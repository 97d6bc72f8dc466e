"""Make one valid copula from parameters that were estimated a pair of columns at a time."""

from contextlib import suppress

import numpy as np

from ..._numerics.matrices import to_correlation
from ..._utils.typing import Array, Params
from ...families import ParametricFamily
from .model import Model

_HIGHEST_FLOOR = 0.2  # of an eigenvalue


def clear_of_noise(corr: Array, errors: Array) -> Array:
    """Raise each eigenvalue to its own standard error, and a negative one to its size.

    Correlations that are estimated apart need not be positive definite together. Nor should they
    claim a nearly exact relation that the data cannot show: new rows would break it.
    """
    values, vectors = np.linalg.eigh(corr)
    # An eigenvalue moves by v' E v, where the errors in E are taken to be independent.
    squares = vectors**2
    floors = np.sqrt(2 * (squares * (errors**2 @ squares)).sum(axis=0))
    floors = np.minimum(np.maximum(floors, -values), _HIGHEST_FLOOR)
    if (values >= floors).all():
        return corr
    return to_correlation((vectors * np.maximum(values, floors)) @ vectors.T)


def shrunk_until_valid(model: Model, params: Params) -> ParametricFamily:
    """Vectors that suit each pair's correlation can be too long for the whole matrix."""
    for _ in range(200 if model.vectors else 0):
        with suppress(ValueError):
            return model.family._build(params, model.dim)
        params = params | {name: 0.95 * params[name] for name in model.vectors}
    return model.family._build(params, model.dim)
