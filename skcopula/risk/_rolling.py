"""Out-of-sample runs: each row is forecast from those before it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_count, column_names, column_positions, read_columns
from ._hedge import ShortfallHedge
from ._labels import in_column_order, read_weights
from ._tail_measures import tail_of, tail_size
from ._walk_forward import Day, WalkForward, first_row

if TYPE_CHECKING:
    import pandas as pd


def rolling_risk(
    model: Any,
    X: Table,
    start: Any,
    weights: Any,
    *,
    level: float = 0.99,
    n_scenarios: int = 10_000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    refit: int | None = None,
    window: int | None = None,
) -> "pd.DataFrame":
    """Forecast a portfolio's risk for each row of X from `start` on, for `backtest`.

    Parameters
    ----------
    model : Pipeline, search or copula estimator
        As in `scenarios`. Without `refit`, fit it to `X[:start]` first. It is not changed.
    X : array-like of shape (n, d)
        The training rows, and then the new ones. Each row's regressors are taken as known. So is a
        NaN: that market is closed, and the row's risk and return are those of the other assets.
    start : int or date
    weights : array-like, Series, dict or DataFrame
        One for each asset. A DataFrame has a row for each date to be forecast.
    level : float, default=0.99
    n_scenarios : int, default=10000
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        Workers for the refits, or for stretches of rows.
    verbose : bool, default=False
    refit : int, optional
        Fit a clone of the model before `start`, and again after every so many rows.
    window : int, optional
        Refit to only so many of the latest rows. By default the window grows.

    Returns
    -------
    DataFrame with the columns return, value_at_risk and expected_shortfall
        Where all of the portfolio's markets are closed, the return is NaN, and the risk is as if
        they were open.

    See Also
    --------
    backtest, backtest_shortfall, skcopula.plotting.ExceedanceDisplay

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcopula.copula import ParametricCopula
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.risk import rolling_risk
    >>> from skcopula.timeseries import GARCHFilter
    >>> model = make_pipeline(GARCHFilter(), ParametricCopula())
    >>> X = load_market_returns(["sp500", "oil"])
    >>> weights = {"sp500": 0.8, "oil": 0.2}
    >>> rolling_risk(model, X, "2018-11", weights, refit=20, window=1000).shape
    (37, 3)
    """
    start = first_row(X, start)
    size = tail_size(check_count("n_scenarios", n_scenarios, 1), level)
    if hasattr(weights, "iloc") and np.ndim(weights) == 2 and min(weights.shape) > 1:
        weights = _weights_by_row(weights, X, start)
    measure = _PortfolioRisk(weights, size)
    walk = WalkForward(measure, n_scenarios, refit, window)
    return walk.run(model, X, start, random_state, n_jobs, verbose)


@dataclass(frozen=True)
class _Holdings:
    """Weights that change: a column for each row of X from `start` on."""

    start: int
    labels: list[Any]
    values: Array


def _weights_by_row(weights: Any, X: Table, start: int) -> _Holdings:
    rows = X.index[start:] if hasattr(X, "iloc") else np.arange(start, len(X))
    absent = np.flatnonzero(weights.index.get_indexer(rows) < 0)
    if len(absent):
        raise ValueError(f"weights has no row for {rows[absent[0]]}, which is to be forecast.")
    return _Holdings(start, list(weights.columns), read_columns(weights.loc[rows], name="weights"))


@dataclass(frozen=True)
class _PortfolioRisk:
    weights: Any
    size: float
    _read: dict[tuple[Any, ...], Array] = field(default_factory=dict)

    def _weights(self, day: Day) -> Array:
        # Which columns are assets is known only once a model is fitted.
        names = day.names
        if isinstance(self.weights, _Holdings):
            values = self.weights.values[:, day.row - self.weights.start]
            held = dict(zip(self.weights.labels, values, strict=True))
            return np.array(in_column_order("weights", held, names, len(day.names)))
        key = tuple(day.names)
        if key not in self._read:
            self._read[key] = read_weights(self.weights, names, len(day.names))
        return self._read[key]

    def __call__(self, day: Day) -> dict[str, float]:
        weights = self._weights(day)
        traded = np.where(np.isnan(day.returns), 0, weights)
        result = np.nan
        if traded.any() or not weights.any():
            weights = traded
            result = weights @ np.nan_to_num(day.returns)
        return {"return": result} | _risk(weights @ day.scenarios, self.size)


def _risk(returns: Array, size: float) -> dict[str, float]:
    var, shortfall = tail_of(-returns, size)
    return {"value_at_risk": var, "expected_shortfall": shortfall}


def rolling_hedge(
    model: Any,
    X: Table,
    start: Any,
    hedge: ShortfallHedge | None = None,
    *,
    position: int | str = 0,
    n_scenarios: int = 10_000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    refit: int | None = None,
    window: int | None = None,
) -> "pd.DataFrame":
    """Hedge one column of X with the others, choosing each row's ratios from its scenarios.

    Parameters
    ----------
    model : Pipeline, search or copula estimator
        As in `rolling_risk`.
    X : array-like of shape (n, d)
        The training rows, and then the new ones. An instrument whose market is closed, which NaN
        marks, has the ratio 0.
    start : int or date
        The first row to hedge.
    hedge : ShortfallHedge, optional
        Its level and bounds are used.
    position : name or position, default=0
        The column to hedge.
    n_scenarios : int, default=10000
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        Workers for the refits, or for stretches of rows.
    verbose : bool, default=False
    refit : int, optional
        Fit a clone of the model before `start`, and again after every so many rows.
    window : int, optional
        Refit to only so many of the latest rows. By default the window grows.

    Returns
    -------
    DataFrame
        The realised "unhedged" and "hedged" returns, for `hedge_effectiveness`; "ratio[name]" for
        each instrument; and the forecast "value_at_risk" and "expected_shortfall", also with the
        prefix `unhedged_`.
    """
    start = first_row(X, start)
    names = column_names(X, np.shape(X)[-1])
    (own,) = column_positions("position", [position], names)
    measure = _HedgedRisk(ShortfallHedge() if hedge is None else hedge, names[own])
    walk = WalkForward(measure, n_scenarios, refit, window)
    return walk.run(model, X, start, random_state, n_jobs, verbose)


@dataclass(frozen=True)
class _HedgedRisk:
    hedge: ShortfallHedge
    position: Any

    def __call__(self, day: Day) -> dict[str, float]:
        if self.position not in day.names and self.position not in range(len(day.names)):
            raise ValueError(f"position must be one of the assets {day.names}.")
        own = day.names.index(self.position) if self.position in day.names else self.position
        others = [j for j in range(len(day.names)) if j != own]
        names = [day.names[j] for j in others]
        bounds = self.hedge._bounds(names)
        bounds[np.isnan(day.returns[others])] = 0
        fit = clone(self.hedge).set_params(bounds=tuple(bounds.T))
        fit.fit(day.scenarios[others].T, day.scenarios[own])

        unhedged = _risk(day.scenarios[own], tail_size(day.scenarios.shape[1], fit.level))
        return {
            "unhedged": day.returns[own],
            "hedged": day.returns[own] - fit.coef_ @ np.nan_to_num(day.returns[others]),
            **{f"ratio[{name}]": ratio for name, ratio in zip(names, fit.coef_, strict=True)},
            "value_at_risk": fit.value_at_risk_,
            "expected_shortfall": fit.expected_shortfall_,
            **{f"unhedged_{name}": value for name, value in unhedged.items()},
        }
