"""The correlations at which the one-factor Gaussian model matches quotes."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .._utils.typing import Array
from ..exceptions import DataWarning
from ._discounting import Rate, read_discounting
from ._equity import EquityPricer
from ._gaussian import MAX_CORRELATION, OneFactorGaussian
from ._instruments import Tranche, read_quotes, read_tranches
from ._pool import Pool
from ._pricing import check_pool

_SCAN = np.append(np.linspace(0, 0.9, 10), [0.97, MAX_CORRELATION])


def compound_correlations(
    pool: Pool, tranches: Any, quotes: Any, rate: Rate = 0.03
) -> list[tuple[float, ...]]:
    """For each tranche, all the correlations at which `OneFactorGaussian` gives its quote.

    A mezzanine quote may have two, or none. Either case warns.

    Parameters
    ----------
    pool : Pool
    tranches : Tranche or list of Tranche
    quotes : array-like of shape (tranches,)
    rate : float or DiscountCurve, default=0.03

    Returns
    -------
    list of tuple of float
        For each tranche, its correlations in increasing order.

    See Also
    --------
    base_correlations : One for each detachment.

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


def base_correlations(pool: Pool, tranches: Any, quotes: Any, rate: Rate = 0.03) -> Array:
    """The correlation of the equity tranche up to each detachment, found from the bottom up.

    The tranches must adjoin, start at 0, and share their dates. From the first quote that has no
    base correlation, the results are NaN, with a warning.

    Parameters
    ----------
    pool : Pool
    tranches : list of Tranche
    quotes : array-like of shape (tranches,)
    rate : float or DiscountCurve, default=0.03

    Returns
    -------
    ndarray of shape (tranches,)

    See Also
    --------
    compound_correlations : The correlations of each tranche by itself.

    Examples
    --------
    >>> from skcopula.credit import Pool, Tranche, base_correlations
    >>> tranches = [Tranche(0, 0.03, running=0.05), Tranche(0.03, 0.06)]
    >>> base_correlations(Pool.from_cds_spreads([0.006] * 125), tranches, [0.25, 0.025]).round(2)
    array([0.39, 0.5 ])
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
    guess = 0.3
    for k, tranche in enumerate(items):
        found = _base_correlation(check_pool(pool), tranche, values[k], rate, below, guess)
        if found is None:
            warnings.warn(f"The quote of {tranche._label} has no base correlation.", DataWarning, 2)
            break
        results[k], below = found
        # The curve usually goes on rising as it did, but never by much of what is left up to 1.
        rise = results[k] - results[k - 1] if k else 0.1
        guess = results[k] + np.clip(rise, 0, (MAX_CORRELATION - results[k]) / 3)
    return results


def _base_correlation(
    pool: Pool, tranche: Tranche, quote: float, rate: Rate, below: Array, guess: float
) -> tuple[float, Array] | None:
    """The correlation up to this detachment, and the legs of that equity tranche in pool shares.

    `below` holds the legs of the one up to the attachment. The tranche is their difference.
    """
    if tranche.detachment >= pool._losses.sum() - 1e-12:
        return None  # every loss falls within it, whatever the correlation
    equity = Tranche(0, tranche.detachment, tranche.maturity, frequency=tranche.frequency)
    pricer = EquityPricer(pool, equity, read_discounting(rate))
    upfront, running = (0, quote) if tranche.running is None else (quote, tranche.running)

    def evaluate(correlation: float) -> tuple[float, Array]:
        legs = pricer.legs(correlation)
        protection, annuity = (legs - below) / tranche._width
        return protection - running * annuity - upfront, legs

    return _falling_root(evaluate, guess)


def _falling_root(
    evaluate: Callable[[float], tuple[float, Array]], guess: float
) -> tuple[float, Array] | None:
    """The zero of a value that falls with the correlation, and the legs there.

    These are secant steps from the guess. The ends are tried only if the steps lead there, since
    the highest correlation costs twenty times a usual one.
    """
    low = -np.inf
    high = np.inf
    here = guess
    before = None
    for _ in range(100):
        value, legs = evaluate(here)
        if here == (MAX_CORRELATION if value >= 0 else 0):
            return None
        if value >= 0:
            low = here
        else:
            high = here
        ahead = here + np.copysign(0.03, value)
        if before is not None:
            earlier, earlier_value, earlier_legs = before
            if (value - earlier_value) * (here - earlier) < 0:
                share = value / (earlier_value - value)
                ahead = here + share * (here - earlier)
                # The error of a secant step is about the product of the last two.
                is_close = abs(ahead - here) * abs(ahead - earlier) < 1e-10 * (1 - here)
                if is_close and 0 <= ahead <= MAX_CORRELATION:
                    return ahead, legs + share * (legs - earlier_legs)
            else:
                ahead = np.copysign(np.inf, value)
        if np.isfinite(high - low) and not low < ahead < high:
            ahead = (low + high) / 2
        if high - low < 1e-10:
            break
        before = here, value, legs
        here = float(np.clip(ahead, 0, MAX_CORRELATION if here > 0.85 else 0.92))
    return here, legs
