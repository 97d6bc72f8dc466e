"""Quantiles of uniform order statistics, which are beta, many times faster than by root finding.

The standardised logit of the quantile is a smooth function of the probability's normal score and
of the log of the rank. A Chebyshev series in both gives it to about 1e-9.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import betainccinv, betaincinv, expit, ndtr, ndtri

from ..._cython.chebyshev import evaluate
from ..._utils.chunks import chunks
from ..._utils.typing import Array

_TERMS = 40
_REACH = 5.0
_TABULATED = 100_000
_NODES = chebyshev.chebpts1(_TERMS)


@lru_cache(maxsize=8)
def _series(n: int) -> Array:
    """The coefficients, (score, rank), for ranks in the lower half."""
    a = ((n + 1) / 2) ** ((_NODES + 1) / 2)
    z = _REACH * _NODES[:, None]
    b = n + 1 - a
    tail = ndtr(-np.abs(z))
    x = np.where(z < 0, betaincinv(a, b, tail), betainccinv(a, b, tail))
    # The logit of Beta(a, b) has about the mean log(a / b) and the variance 1 / a + 1 / b.
    values = (np.log(x * b / a) - np.log1p(-x)) / np.sqrt(1 / a + 1 / b)
    to_series = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
    return to_series @ values @ to_series.T


def _coefficients(n: int, ranks: Array) -> Array:
    """Of the logit itself, as a series in the score: (ranks, terms)."""
    position = 2 * np.log(ranks) / np.log((n + 1) / 2) - 1
    others = n + 1 - ranks
    rows = chebyshev.chebvander(position, _TERMS - 1) @ _series(n).T
    rows *= np.sqrt(1 / ranks + 1 / others)[:, None]
    rows[:, 0] += np.log(ranks / others)
    return rows


@lru_cache(maxsize=2)
def _table(n: int) -> Array:
    return _coefficients(n, np.arange(1, (n + 1) // 2 + 1))


def order_quantiles(n: int, ranks: Array, w: Array) -> Array:
    """The w-quantile of the rank-th smallest of n uniforms. Both arguments are vectors."""
    # A rank in the upper half is the mirror image of one in the lower.
    sign = np.where(2 * ranks > n + 1, -1, 1)
    lower = np.minimum(ranks, n + 1 - ranks)
    z = sign * ndtri(w) / _REACH
    result = np.empty_like(w)
    for part in chunks(len(w), 1, 2**14):
        if n <= _TABULATED:
            table = _table(n)
            rows = lower[part] - 1
        else:
            table = _coefficients(n, lower[part])
            rows = np.arange(len(lower[part]))
        result[part] = expit(sign[part] * evaluate(table, rows, np.clip(z[part], -1, 1)))
    far = np.abs(z) > 1
    result[far] = betaincinv(ranks[far], n + 1 - ranks[far], w[far])
    return result
