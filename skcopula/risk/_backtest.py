"""Backtests of value at risk and of expected shortfall."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, rel_entr

from .._utils.chunks import chunks
from .._utils.random import generator
from .._utils.typing import Array, Seed
from .._utils.validation import MAX_RESAMPLES, check_count
from ..inference import HypothesisTest
from ._labels import aligned, read_vector
from ._tail_measures import check_level


class Backtest(NamedTuple):
    """Likelihood ratio tests, with chi-square p-values. Those are rough with few exceedances.

    Attributes
    ----------
    exceedances : int
        The number of losses beyond their value at risk.
    expected : float
        That number's mean, if the forecasts are right.
    coverage : HypothesisTest
        That the rate is right (Kupiec, 1995).
    independence : HypothesisTest
        That one exceedance does not make the next likelier (Christoffersen, 1998).
    conditional_coverage : HypothesisTest
        Both together.

    See Also
    --------
    backtest : Returns it.
    """

    exceedances: int
    expected: float
    coverage: HypothesisTest
    independence: HypothesisTest
    conditional_coverage: HypothesisTest


class ShortfallBacktest(NamedTuple):
    """One-sided tests: a small p-value says that the expected shortfall was too low.

    Attributes
    ----------
    exceedances : int
        The number of losses beyond their value at risk.
    ratio : float
        The mean of loss / shortfall over those, which is 1 if the forecasts are right.
    severity : HypothesisTest
        That given an exceedance, its size is right (McNeil and Frey, 2000).
    overall : HypothesisTest
        Frequency and size together (Acerbi and Szekely, 2019).

    See Also
    --------
    backtest_shortfall : Returns it.
    """

    exceedances: int
    ratio: float
    severity: HypothesisTest
    overall: HypothesisTest


def read_forecasts(returns: Any, **forecasts: Any) -> tuple[Array, Any]:
    """The returns and then each forecast, on the observed rows in order of time; and their labels.

    A forecast is a loss, and may be one number for all rows.
    """
    (returns, *others), labels = aligned({"returns": returns, **forecasts}, partial=True)
    rows = [read_vector("returns", returns, gaps=True)]
    n = len(rows[0])
    for name, values in zip(forecasts, others, strict=True):
        rows.append(read_vector(name, values if np.ndim(values) else np.full(n, values), n, True))
    table = np.array(rows)
    kept = np.flatnonzero(~np.isnan(table[0]))
    if getattr(labels, "inferred_type", None) in ("datetime64", "period", "date", "datetime"):
        kept = kept[labels[kept].argsort(kind="stable")]

    for name, values in zip(forecasts, table[1:, kept], strict=True):
        if np.isnan(values).any():
            row = kept[np.isnan(values).argmax()]
            raise ValueError(
                f"{name} has a missing value (NaN) where there is a return, first at row {row}. "
                "Drop the rows that have no forecast."
            )
        if len(kept) < 2 or values.max() < 0:
            raise ValueError(f"Give at least two returns, and {name} as a loss, which is positive.")
    return table[:, kept], kept if labels is None else labels[kept]


def backtest(returns: Any, value_at_risk: Any, level: float = 0.99) -> Backtest:
    """Test that losses pass their forecast value at risk as often as they should, and at random.

    Parameters
    ----------
    returns : array-like of shape (n,)
        NaN is a day without trade, which is left out.
    value_at_risk : float or array-like of shape (n,)
        As a loss, forecast before each return. If both have dates, they are matched by those, and
        returns without a forecast are left out.
    level : float, default=0.99

    Returns
    -------
    Backtest

    See Also
    --------
    backtest_shortfall, rolling_risk

    Examples
    --------
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.risk import backtest
    >>> returns = load_market_returns()["sp500"]
    >>> historical = -returns.rolling(250).quantile(0.01).shift().dropna()
    >>> result = backtest(returns, historical)
    >>> result.exceedances, round(result.expected), result.coverage.pvalue < 0.01
    (81, 48, True)
    """
    check_level(level)
    (returns, limits), _ = read_forecasts(returns, value_at_risk=value_at_risk)
    hits = (-returns > limits).astype(int)
    n = len(hits)

    # Each statistic is twice the divergence of some counts from those that the hypothesis expects.
    coverage = 2 * rel_entr(np.bincount(hits, minlength=2), n * np.array([level, 1 - level])).sum()
    moves = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    clustering = 2 * rel_entr(moves, np.outer(moves.sum(axis=1), moves.sum(axis=0)) / (n - 1)).sum()
    tests = (
        HypothesisTest(float(value), float(chdtrc(df, max(value, 0))), np.empty(0))
        for value, df in ((coverage, 1), (clustering, 1), (coverage + clustering, 2))
    )
    return Backtest(int(hits.sum()), n * (1 - level), *tests)


def backtest_shortfall(
    returns: Any,
    value_at_risk: Any,
    expected_shortfall: Any,
    level: float = 0.99,
    *,
    n_resamples: int = 9999,
    random_state: Seed = 0,
) -> ShortfallBacktest:
    """Test that the losses beyond the value at risk are no larger than their forecast mean.

    `severity` looks at loss / shortfall - 1 on the days of an exceedance. `overall` looks at the
    realised shortfall of every day, VaR + max(loss - VaR, 0) / (1 - level), over its forecast, less
    1. Both have the mean 0 if the forecasts are right. Each statistic is a t ratio, and its p-value
    is from the bootstrap. With fewer than two exceedances, `severity` has the p-value 1.

    Parameters
    ----------
    returns : array-like of shape (n,)
        NaN is a day without trade, which is left out.
    value_at_risk : float or array-like of shape (n,)
        As a loss. Dates are matched as in `backtest`.
    expected_shortfall : float or array-like of shape (n,)
        At the same level, and as a loss.
    level : float, default=0.99
    n_resamples : int, default=9999
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    ShortfallBacktest

    References
    ----------
    McNeil and Frey (2000). Estimation of tail-related risk measures for heteroscedastic financial
    time series.

    Acerbi and Szekely (2019). The minimally biased backtest for ES.

    Examples
    --------
    Normal forecasts of returns with heavy tails:

    >>> import numpy as np
    >>> from skcopula.risk import backtest_shortfall
    >>> returns = np.random.default_rng(0).standard_t(4, 2000) / np.sqrt(2)
    >>> backtest_shortfall(returns, 1.96, 2.34, 0.975).severity.pvalue < 0.01
    True
    """
    check_level(level)
    n_resamples = check_count("n_resamples", n_resamples, 1, MAX_RESAMPLES)
    forecasts = {"value_at_risk": value_at_risk, "expected_shortfall": expected_shortfall}
    (returns, limits, shortfalls), labels = read_forecasts(returns, **forecasts)
    wrong = (shortfalls < limits) | (shortfalls <= 0)
    if wrong.any():
        raise ValueError(
            "expected_shortfall must be positive and at least value_at_risk, but is not at "
            f"{labels[wrong.argmax()]}. Are the two swapped?"
        )
    rng = generator(random_state)
    ratios = (-returns / shortfalls)[-returns > limits]
    realised = limits + np.maximum(-returns - limits, 0) / (1 - level)
    return ShortfallBacktest(
        len(ratios),
        float(ratios.mean()) if len(ratios) else np.nan,
        _mean_above_zero(ratios - 1, n_resamples, rng),
        _mean_above_zero(realised / shortfalls - 1, n_resamples, rng),
    )


def _t_ratios(samples: Array) -> Array:
    spread = np.maximum(samples.std(axis=-1, ddof=1), 1e-12)
    return samples.mean(axis=-1) / spread * np.sqrt(samples.shape[-1])


def _mean_above_zero(values: Array, n_resamples: int, rng: np.random.Generator) -> HypothesisTest:
    """The bootstrap t test. The values are skewed, which spoils Student's law for the ratio."""
    n = len(values)
    if n < 2:
        return HypothesisTest(np.nan, 1.0, np.empty(0))
    centered = values - values.mean()
    null = np.concatenate(
        [
            _t_ratios(centered[rng.integers(n, size=(part.stop - part.start, n), dtype=np.int32)])
            for part in chunks(n_resamples, n, 2**18)
        ]
    )
    statistic = float(_t_ratios(values))
    # A handful of values cannot say more than their signs do.
    pvalue = max((1 + np.sum(null >= statistic)) / (1 + n_resamples), 0.5**n)
    return HypothesisTest(statistic, float(pvalue), null)
