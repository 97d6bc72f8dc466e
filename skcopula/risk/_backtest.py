"""Backtests of value at risk."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, rel_entr

from .._utils.validation import check_between
from ..inference import HypothesisTest
from ._tail_measures import read_vector


class Backtest(NamedTuple):
    """Likelihood ratio tests, with chi-square p-values. Those are rough with few exceedances."""

    exceedances: int
    expected: float
    coverage: HypothesisTest  # Kupiec (1995): the rate is right
    independence: HypothesisTest  # Christoffersen (1998): one does not make the next likelier
    conditional_coverage: HypothesisTest  # both


def backtest(returns: Any, value_at_risk: Any, level: float = 0.99) -> Backtest:
    """Test that losses pass their forecast value at risk as often as they should, and at random.

    Parameters
    ----------
    returns : array-like of shape (n,)
    value_at_risk : float or array-like of shape (n,)
        As a loss, forecast before each return.
    level : float, default=0.99
    """
    if check_between("level", level, 0, 1) < 0.5:
        raise ValueError(f"level is a confidence, such as 0.99, and not a tail; got {level}.")
    losses = -read_vector("returns", returns)
    n = len(losses)
    limits = read_vector(
        "value_at_risk",
        np.full(n, value_at_risk) if np.isscalar(value_at_risk) else value_at_risk,
        n,
    )
    if n < 2 or limits.max() < 0:
        raise ValueError(
            "Give at least two returns, and value_at_risk as a loss, which is positive."
        )
    hits = (losses > limits).astype(int)
    coverage = 2 * rel_entr(np.bincount(hits, minlength=2), n * np.array([level, 1 - level])).sum()
    moves = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    clustering = 2 * rel_entr(moves, np.outer(moves.sum(axis=1), moves.sum(axis=0)) / (n - 1)).sum()
    tests = (
        HypothesisTest(float(value), float(chdtrc(df, max(value, 0))), np.empty(0))
        for value, df in ((coverage, 1), (clustering, 1), (coverage + clustering, 2))
    )
    return Backtest(int(hits.sum()), n * (1 - level), *tests)
