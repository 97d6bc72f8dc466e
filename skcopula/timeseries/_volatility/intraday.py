"""Daily realized measures from intraday prices."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._utils.typing import Array
from ..._utils.validation import check_count, read_columns


def realized_variance(prices: Any, days: Any = None, *, step: int = 1) -> Any:
    """Each day's sum of squared log returns. Returns across days are left out.

    Parameters
    ----------
    prices : pandas Series or array-like
        A Series with a time index; a vector, with `days`; or a table with a row for each day.
        For returns in percent, multiply the result by 100^2.
    days : array-like, optional
        The trading day of each price, in order. By default, the date in the index.
    step : int, default=1
        Take returns over so many prices, which damps microstructure noise, and average over the
        offsets at which they can start.

    Returns
    -------
    ndarray of shape (days,), or a Series if prices is one
        NaN for a day with a single price, which `RealizedSV` takes as unobserved.

    Examples
    --------
    >>> from skcopula.timeseries import realized_variance
    >>> (1e4 * realized_variance([[100, 101, 100], [104, 104, 102]])).round(2)
    array([1.98, 3.77])
    """
    step = check_count("step", step, 1, 1_000_000)
    return _each_day(lambda logs: _sparse_variance(logs, step), prices, days)


def realized_kernel(prices: Any, days: Any = None, *, bandwidth: int | None = None) -> Any:
    """Each day's realized kernel, which is robust to microstructure noise and never negative.

    Parameters
    ----------
    prices : pandas Series or array-like
        As in `realized_variance`.
    days : array-like, optional
        The trading day of each price, in order. By default, the date in the index.
    bandwidth : int, optional
        The lags under Parzen's kernel. By default each day's is 3.5134 n^(3/5) times the ratio of
        the noise's variance to the day's, to the power 2/5.

    Returns
    -------
    ndarray of shape (days,), or a Series if prices is one
        NaN for a day with a single price.

    References
    ----------
    Barndorff-Nielsen, Hansen, Lunde and Shephard (2009). Realized kernels in practice.
    """
    lags = None if bandwidth is None else check_count("bandwidth", bandwidth, 0)
    return _each_day(lambda logs: _kernel(logs, lags), prices, days)


def overnight_scaling(returns: Any, realized: Any) -> float:
    """The factor that takes a realized measure of trading hours to the whole day.

    It is the variance of the daily returns over the mean measure, on the days that have both
    (Hansen and Lunde, 2005).

    Parameters
    ----------
    returns : array-like of shape (days,)
        From close to close.
    realized : array-like of shape (days,)
        Variances, in the square of the returns' units.

    Returns
    -------
    float
    """
    if np.ndim(returns) != 1 or np.shape(returns) != np.shape(realized):
        raise ValueError("returns and realized must be vectors with one value for each day.")
    y, measure = read_columns(np.column_stack([returns, realized]), missing=slice(None))
    both = ~np.isnan(y + measure)
    if both.sum() < 2 or measure[both].min() < 0 or not measure[both].any():
        raise ValueError("realized must hold variances, on at least two days that have a return.")
    return float(y[both].var() / measure[both].mean())


def _sparse_variance(logs: Array, step: int) -> float:
    # The shorter returns at both ends make every offset span the whole day.
    padded = np.pad(logs, step - 1, mode="edge")
    return float(((padded[step:] - padded[:-step]) ** 2).sum() / step)


def _kernel(logs: Array, bandwidth: int | None) -> float:
    returns = np.diff(logs)
    n = len(returns)
    if not returns.any():
        return 0.0
    if bandwidth is None:
        # The noise's variance shows in the finest returns, and the day's in sparse ones.
        ratio = returns @ returns / (2 * np.count_nonzero(returns))
        ratio /= _sparse_variance(logs, max(1, n // 20))
        bandwidth = int(np.ceil(3.5134 * ratio**0.4 * n**0.6))
    lags = np.arange(1, min(bandwidth, n - 1) + 1)
    x = lags / (bandwidth + 1)
    weights = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)  # Parzen's
    return float(returns @ returns + 2 * weights @ [returns[k:] @ returns[:-k] for k in lags])


def _each_day(measure: Callable[[Array], float], prices: Any, days: Any) -> Any:
    import pandas as pd

    labelled = isinstance(prices, pd.Series)
    if np.ndim(prices) == 2 and days is None:
        values = read_columns(prices, name="prices").T
        days = np.indices(values.shape)[0].ravel()
        values = values.ravel()
    elif np.ndim(prices) == 1:
        values = read_columns(np.asarray(prices)[:, None], name="prices")[0]
        if labelled and isinstance(prices.index, pd.DatetimeIndex):
            if not prices.index.is_monotonic_increasing:
                raise ValueError("The times of prices are out of order. Use prices.sort_index().")
            days = prices.index.normalize() if days is None else days
    if np.ndim(prices) not in (1, 2) or np.ndim(days) != 1 or len(days) != np.size(prices):
        raise ValueError(
            "prices must be a Series with a time index, a table with a row for each day, or a "
            "vector with `days` of the same length."
        )
    if len(bad := np.flatnonzero(values <= 0)):
        raise ValueError(
            f"prices must be positive, but is {values[bad[0]]:g} at position {bad[0]}."
        )
    codes, labels = pd.factorize(pd.Index(days))
    if (codes < 0).any() or (np.diff(codes) < 0).any():
        raise ValueError("days must label every price, and keep each day's prices together.")
    parts = np.split(np.log(values), np.flatnonzero(np.diff(codes)) + 1)
    result = np.array([measure(logs) if len(logs) > 1 else np.nan for logs in parts])
    return pd.Series(result, index=labels, name=prices.name) if labelled else result
