"""Rolling forecasts, and tests of them that go by the dates."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skcopula import risk
from skcopula import timeseries as ts
from skcopula.copula import ParametricCopula
from skcopula.datasets import load_market_returns
from skcopula.exceptions import DataWarning

X = load_market_returns()[-360:]
WEIGHTS = {"oil": 0.2, "sp500": 0.5, "nasdaq": 0.3}
MODEL = make_pipeline(ts.GARCHFilter(), ts.DynamicCopula(fixed={"alpha": 0.05, "beta": 0.9}))
OPTIONS = {"n_scenarios": 200, "level": 0.9, "random_state": 0}


@pytest.mark.parametrize("window", [None, 200])
def test_each_refit_is_a_fit_to_the_rows_before_it(window):
    table = risk.rolling_risk(MODEL, X, "2018-12-03", WEIGHTS, refit=7, window=window, **OPTIONS)
    start = len(X) - len(table)
    assert table.index.equals(X["2018-12-03":].index)
    assert_allclose(table["return"], X[start:] @ pd.Series(WEIGHTS))
    streams = np.random.default_rng(0).spawn(len(table))
    for day in (0, 6, 7, len(table) - 1):
        fitted = start + day // 7 * 7
        first = 0 if window is None else fitted - window
        model = clone(MODEL).fit(X[first:fitted])
        draws = risk.scenarios(model, 200, X[first : start + day], streams[day])
        expected = risk.value_at_risk(draws, 0.9, weights=WEIGHTS)
        assert table["value_at_risk"].iloc[day] == pytest.approx(expected)


def test_workers_change_nothing():
    model = clone(MODEL).fit(X[:300])
    for options in (OPTIONS, OPTIONS | {"refit": 40}):
        serial = risk.rolling_risk(model, X, 300, WEIGHTS, **options)
        with parallel_config("threading"):
            assert_frame_equal(
                risk.rolling_risk(model, X, 300, WEIGHTS, n_jobs=2, **options), serial
            )


def test_closed_markets_changing_weights_and_regressors():
    model = make_pipeline(ts.GARCHFilter(exog=["sp500"]), ParametricCopula()).fit(X[:350])
    gaps = X.copy()
    gaps.iloc[355, 2] = gaps.iloc[357] = np.nan
    held = pd.DataFrame({"oil": 1.0, "nasdaq": np.arange(360.0) - 349}, X.index)
    table = risk.rolling_risk(model, gaps, 350, held, **OPTIONS)
    expected = (held * gaps[["oil", "nasdaq"]]).sum(axis=1, min_count=1)
    assert_allclose(table["return"], expected[350:])
    alone = risk.rolling_risk(model, gaps, 350, {"nasdaq": 6, "oil": 0}, **OPTIONS)
    assert_allclose(table.iloc[5], alone.iloc[5])
    assert np.corrcoef(alone["value_at_risk"], X["sp500"][350:])[0, 1] < -0.8
    assert risk.backtest(table["return"], table["value_at_risk"], 0.9).expected == pytest.approx(
        0.9
    )

    hedges = risk.rolling_hedge(
        model, gaps, 350, position="nasdaq", n_scenarios=200, random_state=0
    )
    assert hedges["ratio[oil]"].iloc[5] == 0
    assert hedges["hedged"].isna().sum() == 1


def test_rolling_says_what_is_wrong():
    with pytest.warns(DataWarning, match="not out of sample"):
        risk.rolling_risk(clone(MODEL).fit(X), X, 358, WEIGHTS, **OPTIONS)
    halted = X.copy()
    halted.iloc[100:110, 2] = 0
    with pytest.warns(DataWarning, match="refit before 2018-12-2.: In column 'oil'.*zeros"):
        risk.rolling_risk(MODEL, halted, 358, WEIGHTS, refit=5, **OPTIONS)
    for options, message in [
        ({"window": 100}, "needs refit"),
        ({"refit": 0}, "refit must be"),
        ({"refit": 5, "window": 9}, "refit before .* failed.* too short"),
    ]:
        with pytest.raises(ValueError, match=message):
            risk.rolling_risk(MODEL, X, 358, WEIGHTS, **options)


def test_backtests_go_by_the_dates():
    returns = X["sp500"]
    limits = -returns.rolling(50).quantile(0.05).shift().dropna()
    expected = risk.backtest(returns[50:].to_numpy(), limits.to_numpy(), 0.95)
    shuffled = returns.sample(frac=1, random_state=0)
    for pair in ((returns, limits), (shuffled, limits[::-1]), (returns, limits.to_dict())):
        found = risk.backtest(*pair, 0.95)
        assert found.exceedances == expected.exceedances
        assert found.conditional_coverage.statistic == expected.conditional_coverage.statistic
    with pytest.warns(DataWarning, match="dates that they share"):
        risk.backtest(returns[:-1], limits)
    with pytest.raises(ValueError, match="share only 0"):
        risk.backtest(returns[:50], limits)
    with pytest.raises(ValueError, match="value_at_risk has a missing value"):
        risk.backtest(returns, limits.reindex(returns.index))


def test_other_pairs_of_series_go_by_their_labels():
    first, second = X["sp500"], X["nasdaq"]
    assert risk.covar(first, second[::-1], 0.8, 0.8) == risk.covar(first, second, 0.8, 0.8)
    assert_allclose(risk.hedge_effectiveness(first, first[::-1] / 2), [0.75, 0.5, 0.5])
    hedge = risk.ShortfallHedge(bounds=(0, pd.Series({"oil": 0.0, "sp500": 0.7})))
    assert_allclose(hedge.fit(X[["sp500", "oil"]], second[::-1]).coef_, [0.7, 0])
    with pytest.raises(ValueError, match="share only 359 of 360"):
        risk.covar(first[1:], second)
    numbered = first.reset_index(drop=True)
    with pytest.warns(DataWarning, match="paired by position"):
        risk.hedge_effectiveness(numbered, numbered.rename(lambda row: row + 1))


def test_the_shortfall_backtest_has_its_size_and_power(rng):
    var = stats.t.ppf(0.975, 5)
    shortfall = stats.t.expect(args=(5,), lb=var, conditional=True)
    right, low = [], []
    for _ in range(100):
        scale = rng.lognormal(0, 0.3, 1000)
        returns = scale * rng.standard_t(5, 1000)
        for results, forecast in ((right, shortfall), (low, 0.8 * shortfall)):
            test = risk.backtest_shortfall(
                returns, scale * var, scale * forecast, 0.975, n_resamples=99
            )
            results.append([test.severity.pvalue, test.overall.pvalue, test.ratio])
    assert_allclose(np.mean(np.array(right)[:, :2] <= 0.1, axis=0), 0.1, atol=0.07)
    assert (np.mean(np.array(low)[:, :2] <= 0.1, axis=0) > 0.75).all()
    assert np.mean(right, axis=0)[2] == pytest.approx(1, abs=0.02)

    assert risk.backtest_shortfall(returns, 99, 100).severity.pvalue == 1
    with pytest.raises(ValueError, match="swapped"):
        risk.backtest_shortfall(returns, shortfall, var)
