"""The one-factor Gaussian copula model."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._utils.persistence import Immutable
from .._utils.typing import Array
from ._discounting import Rate, read_discounting
from ._pool import Pool
from ._pricing import Pricer, check_pool
from ._reading import read_numbers

MAX_CORRELATION = 0.999


class OneFactorGaussian(Pricer, Immutable):
    """The market's standard model: names default when sqrt(c) M + sqrt(1 - c) Z is low.

    Parameters
    ----------
    pool : Pool
    correlation : float or array-like of shape (names,)
        c, from 0 to 0.999. Two names have the correlation sqrt(c1 c2).
    rate : float or DiscountCurve, default=0.03
        The default-free rate, continuously compounded.

    See Also
    --------
    base_correlations, compound_correlations : The correlations that match quotes.
    ImpliedCopula : One model for the quotes of all tranches.

    Examples
    --------
    >>> from skcopula.credit import OneFactorGaussian, Pool, Tranche
    >>> model = OneFactorGaussian(Pool.from_spreads([0.005] * 125), correlation=0.3)
    >>> model.predict([Tranche(0, 0.03, running=0.05), Tranche(0.03, 0.06)]).round(4)
    array([0.266, 0.038])
    """

    correlation: Array

    def __init__(self, pool: Pool, correlation: Any, rate: Rate = 0.03) -> None:
        values = read_numbers("correlation", correlation, len(check_pool(pool)))
        if not 0 <= values.min() <= values.max() <= MAX_CORRELATION:
            raise ValueError(
                f"correlation must be from 0 to {MAX_CORRELATION}; got {correlation!r}."
            )
        self._set(pool=pool, correlation=values, rate=read_discounting(rate))

    def _arguments(self) -> dict[str, Any]:
        common = np.ptp(self.correlation) == 0
        return {
            "pool": self.pool,
            "correlation": float(self.correlation[0]) if common else self.correlation,
            "rate": self.rate,
        }

    @cached_property
    def _factor(self) -> Array:
        return factor_nodes(self.correlation)

    @property
    def _weights(self) -> Array:
        return normal_weights(self._factor)

    def _chances(self, times: Array, states: slice) -> Array:
        # Names that are alike share the work.
        names = np.column_stack([self.correlation, self.pool.default_probabilities(times)])
        distinct, which = np.unique(names, axis=0, return_inverse=True)
        c = distinct[:, :1, None]
        thresholds = ndtri(distinct[:, None, 1:])
        chances = ndtr((thresholds - np.sqrt(c) * self._factor[states, None]) / np.sqrt(1 - c))
        return chances[which.ravel()]


def factor_nodes(correlations: Array) -> Array:
    """Even nodes, no further apart than the defaults can tell two values of the factor."""
    information = 0.64 * np.sum(correlations / (1 - correlations))
    step = max(1.2 / np.sqrt(6 + information), 0.008)
    return step * np.arange(-int(7 / step), int(7 / step) + 1)


def normal_weights(nodes: Array) -> Array:
    density = np.exp(-(nodes**2) / 2)
    return density / density.sum()
