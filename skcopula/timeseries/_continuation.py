"""Continue a fitted model from the rows that it has seen."""

from typing import Any, TypeVar

from .._utils.calendar import dates_of
from .._utils.typing import Table
from .._utils.warning_capture import warn_all
from ._pipeline.chain import Chain

Model = TypeVar("Model")


def update(model: Model, X: Table) -> Model:
    """Take in the rows that follow those seen, without refitting.

    Afterwards `forecast`, `simulate`, `copula_`, `forecast_score` and `skcopula.risk.scenarios`
    start from the end of X. The parameters and the margins stay as they are, and the cost does not
    grow with the rows seen before.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        A filter, a volatility model or a copula; or filters, other transformers and last a copula.
        Steps may be inside a Pipeline, a ColumnTransformer or a FrozenEstimator. All are changed in
        place.
    X : array-like of shape (n, d)
        The next rows, with NaN where a cell is unobserved. Named columns are matched by name. Dates
        must come after the last one seen. One row may be a Series or a dict.

    Returns
    -------
    model

    See Also
    --------
    forecast_score : Score the next rows, and leave the model as it is.

    Examples
    --------
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.timeseries import GARCHFilter, update
    >>> X = load_market_returns(["sp500"])
    >>> model = GARCHFilter("gjr", "t").fit(X[:"2017"])
    >>> model.forecast().volatility.round(1)
    array([0.5])
    >>> update(model, X["2018":]).forecast().volatility.round(1)
    array([1.8])
    """
    chain = Chain.of(model).caught_up()
    X = chain.as_table(X)
    columns = chain.read(X)
    dates = dates_of(X)
    chain.check_following(dates)
    after = chain.take(columns)
    warn_all(chain.skipped(dates) + after.notes())
    after.commit(dates)
    return model


def forecast_score(model: Any, X: Table, y: None = None) -> float:
    """The mean one-step log density of X, on the scale of X, after the rows seen.

    This is a scorer: pass it as `scoring`, with `TimeSeriesSplit`. Unlike a Pipeline's `score`, it
    counts the filters' densities as well as the copula's, so it can compare filters. And it does
    not restart them, so folds of any length rank models as the whole history does.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        As in `update`. It is not changed.
    X : array-like of shape (n, d)
        The rows that follow those seen. A row with NaN is scored on its other cells.
    y : ignored

    Returns
    -------
    float
        Higher is better.

    Notes
    -----
    Each innovation has the density of the copula's margin, if that has one. An empirical margin has
    none, so the filter's own law of errors is used, and without a filter a t law fitted to the
    margin's values. Other transformers add their Jacobians. Regressors are taken as given, and
    `RealizedSV` scores the logarithms of its measures, as its `score` does.

    Examples
    --------
    >>> from sklearn.model_selection import TimeSeriesSplit, cross_val_score
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcopula.copula import ParametricCopula
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.timeseries import GARCHFilter, forecast_score
    >>> X = load_market_returns(["sp500", "oil"])
    >>> folds = TimeSeriesSplit(3, test_size=20)
    >>> for step in ("passthrough", GARCHFilter("gjr", "t")):
    ...     model = make_pipeline(step, ParametricCopula("t"))
    ...     print(cross_val_score(model, X, cv=folds, scoring=forecast_score).mean().round(1))
    -4.3
    -4.1
    """
    chain = Chain.of(model).caught_up()
    X = chain.as_table(X)
    columns = chain.read(X)
    chain.check_following(dates_of(X))
    return float(chain.log_densities(columns).mean())
