"""Choose a few posterior draws that stand for them all."""

import numpy as np

from ..._utils.typing import Array
from ...dependence._ranks import rank

_MOST_CANDIDATES = 4000


def representatives(draws: Array, count: int) -> Array:
    """The rows of `count` of these (draws, parameters), whose moments match those of all.

    A forecast is a smooth function of the parameters, so its mean over such draws is several times
    closer to the posterior mean than one over draws at random. They come in the order of the
    chains, which leaves the choices for different series independent.
    """
    if len(draws) <= count:
        return np.arange(count) % len(draws)
    stride = -(-len(draws) // _MOST_CANDIDATES)
    features = _features(draws)[::stride]
    squares = np.sum(features**2, axis=1)

    # Start from even steps. Then replace each in turn by the draw that brings the sum nearest to 0.
    chosen = np.linspace(0, len(features) - 1, count).round().astype(int)
    for k in np.tile(np.arange(count), 3):
        rest = features[chosen].sum(axis=0) - features[chosen[k]]
        chosen[k] = np.argmin(2 * features @ rest + squares)
    return stride * np.sort(chosen)


def _features(draws: Array) -> Array:
    """Each parameter, its rank, and the products of those pairwise; all with the mean 0."""
    values = _standardized(draws)
    ranks = _standardized(rank(np.ascontiguousarray(draws.T)).T)
    first, second = np.triu_indices(draws.shape[1])
    products = [_standardized(each[:, first] * each[:, second]) / 2 for each in (values, ranks)]
    return np.hstack([values, ranks, *products])


def _standardized(values: Array) -> Array:
    return (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-300)
