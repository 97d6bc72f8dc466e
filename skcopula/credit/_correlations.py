"""The correlations at which the one-factor Gaussian model matches quotes."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .._utils.typing import Array
from ..exceptions import DataWarning
from ._gaussian import MAX_CORRELATION, OneFactorGaussian
from ._instruments import Tranche, read_quotes, read_tranches
from ._pool import Pool
from ._pricing import fair_quote

_SCAN = np.append(np.linspace(0, 0.9, 10), [0.97, MAX_CORRELATION])


def compound_correlations(
    pool: Pool, tranches: Any, quotes: Any, rate: float = 0.03
) -> list[tuple[float, ...]]:
    """For each tranche, all the correlations at which `OneFactorGaussian` gives its quote.

    A mezzanine quote may have two, or none. Either case warns.

    Examples
    --------
    >>> from skcopula.credit import Pool, Tranche, compound_correlations
    >>> compound_correlations(Pool.from_spreads([0.005] * 125), [Tranche(0.12, 0.22)], [0.003])
    [(0.3147...,)]
    """
    items = read_tranches(tranches)
    values = read_quotes(quotes, items)
    results = []
    prices = cache(lambda c: OneFactorGaussian(pool, c, rate).predict(items))
    for k, tranche in enumerate(items):
        roots = _roots(partial(lambda k, c: float(prices(c)[k] - values[k]), k))
        if len(roots) != 1:
            found = f"{len(roots)} compound correlations" if roots else "no compound correlation"
            warnings.warn(f"The quote of {tranche._label} has {found}.", DataWarning, stacklevel=2)
        results.append(roots)
    return results


def _roots(gap: Callable[[float], float]) -> tuple[float, ...]:
    """A quote has at most one peak in the correlation. Two roots may hide on its two sides."""
    points = list(_SCAN)
    top = int(np.argmax([gap(c) for c in points]))
    if gap(points[top]) < 0:
        ends = points[max(top - 1, 0)], points[min(top + 1, len(points) - 1)]
        points = sorted([*points, minimize_scalar(lambda c: -gap(c), bounds=ends).x])
    crossings = np.flatnonzero(np.diff([gap(c) > 0 for c in points]))
    return tuple(brentq(gap, points[k], points[k + 1], xtol=1e-9) for k in crossings)


def base_correlations(pool: Pool, tranches: Any, quotes: Any, rate: float = 0.03) -> Array:
    """The correlation of the equity tranche up to each detachment, found from the bottom up.

    The tranches must adjoin, start at 0, and share their dates. From the first quote that has no
    base correlation, the results are NaN, with a warning.
    """
    items = read_tranches(tranches)
    values = read_quotes(quotes, items)
    results = np.full(len(items), np.nan)
    joined = np.allclose([t.attachment for t in items], [0, *(t.detachment for t in items[:-1])])
    if not joined or len({(t.maturity, t.frequency) for t in items}) > 1:
        raise ValueError(
            "Base correlations need adjoining tranches from 0, in order, with one maturity."
        )
    below = np.zeros(2)
    for k, tranche in enumerate(items):
        base = Tranche(0, tranche.detachment, tranche.maturity, frequency=tranche.frequency)

        def own_legs(c: float, base: Tranche = base) -> Array:
            return OneFactorGaussian(pool, c, rate)._legs([base])[0] * base._width

        def gap(c: float, k: int = k, below: Array = below, own_legs: Any = own_legs) -> float:
            protection, annuity = (own_legs(c) - below) / items[k]._width
            if items[k].running is None:
                return protection - values[k] * annuity
            return fair_quote(items[k], protection, annuity) - values[k]

        if not gap(0) > 0 > gap(MAX_CORRELATION):
            warnings.warn(f"The quote of {tranche._label} has no base correlation.", DataWarning, 2)
            break
        results[k] = brentq(gap, 0, MAX_CORRELATION, xtol=1e-9)
        below = own_legs(results[k])
    return results
