"""The polynomials in the higher derivatives of Archimedean generators.

Each is a (2, terms) array: the logarithms of its positive coefficients from degree 0, and the
derivatives of those logarithms in the family's parameter.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..._utils.typing import Array

# At theta = 1 some coefficients vanish and their logarithms would lose the derivative.
_ABOVE_ONE = 1e-100
_MOST_TERMS = 5000


def _triangle(terms: int, factors: Callable[[int, Array], tuple[Any, Any, Any, Any]]) -> Array:
    """Run a[n + 1, k] = same a[n, k] + previous a[n, k - 1] from a[1, 0] = 1.

    `factors(n, k)` gives, for each old degree k, what it passes to degree k and to k + 1, and the
    derivatives of their logarithms.
    """
    if terms > _MOST_TERMS:
        raise ValueError(
            f"The density of this family is limited to {_MOST_TERMS:,} variables; got {terms:,}."
        )
    row = np.zeros((2, 1))
    for n in range(1, terms):
        same, following, same_slope, following_slope = factors(n, np.arange(n))
        # Each coefficient of the next row has a part of its own degree, and one from below.
        kept, raised = np.zeros((2, 2, n + 1))
        kept[0, -1] = raised[0, 0] = -np.inf
        kept[:, :-1] = row[0] + np.log(same), row[1] + same_slope
        raised[:, 1:] = row[0] + np.log(following), row[1] + following_slope
        total = np.logaddexp(kept[0], raised[0])
        # The derivative of the log of a sum weights each part by its share.
        slope = np.exp(kept[0] - total) * kept[1] + np.exp(raised[0] - total) * raised[1]
        row = np.array([total, slope])
    return row


@lru_cache(maxsize=256)
def eulerian(order: int) -> Array:
    """A with sum(m^order z^m, m >= 1) = z A(z) / (1 - z)^(order + 1)."""
    return _triangle(order, lambda n, k: (k + 1, n - k, 0, 0))


@lru_cache(maxsize=256)
def gumbel(order: int, theta: float) -> Array:
    """P with |psi^(order)(t)| = exp(-w) w P(w) / (theta t)^order, where w = t^(1/theta)."""

    def factors(n: int, k: Array) -> tuple[Any, Any, Any, Any]:
        same = n * max(theta - 1, _ABOVE_ONE) + (n - 1 - k)
        return same, 1, n / same, 0

    if order == 2:
        excess = max(theta - 1, _ABOVE_ONE)
        return np.array([[np.log(excess), 0], [1 / excess, 0]])
    return _triangle(order, factors)


@lru_cache(maxsize=256)
def joe(order: int, theta: float) -> Array:
    """P with |psi^(order)(t)| = h q^(1/theta - 1) P(h / q) / theta, where h = exp(-t) = 1 - q."""

    def factors(n: int, k: Array) -> tuple[Any, Any, Any, Any]:
        following = k + max(theta - 1, _ABOVE_ONE) / theta
        return k + 1, following, 0, 1 / (theta**2 * following)

    return _triangle(order, factors)


def log_polynomial(polynomial: Array, log_z: Array) -> Array:
    """log P(z), by Horner's rule."""
    result = np.full_like(log_z, polynomial[0, -1])
    for coefficient in polynomial[0, -2::-1]:
        result = np.logaddexp(result + log_z, coefficient)
    return result
