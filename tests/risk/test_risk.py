import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from storage import reloaded

from skcopula import risk
from skcopula.copula import ParametricCopula
from skcopula.datasets import load_market_returns
from skcopula.preprocessing import MarginalTransformer
from skcopula.timeseries import DynamicCopula, GARCHFilter, StochasticCopula


@parametrize_with_checks([risk.ShortfallHedge(0.5, (-2, 2))])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("measure", "truth"), [(risk.value_at_risk, 1.959964), (risk.expected_shortfall, 2.337803)]
)
def test_normal_measures_and_their_errors(measure, truth, rng):
    found = [measure(rng.normal(size=(4000, 2)), 0.975, weights=[0.6, -0.8]) for _ in range(300)]
    assert np.mean(found) == pytest.approx(truth, abs=0.01)
    assert np.mean([e.standard_error for e in found]) == pytest.approx(np.std(found), rel=0.1)


def test_covar(rng):
    law = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]])
    system, bank = law.rvs(400_000, rng).T
    assert risk.covar(system, bank, condition="at") == pytest.approx(1.6449 * 1.4, abs=0.05)
    assert law.cdf([-risk.covar(system, bank), -1.6449]) == pytest.approx(0.0025, rel=0.1)


def test_backtests(rng):
    returns = rng.normal(size=2000)
    assert risk.backtest(returns, 1.645, 0.95).conditional_coverage.pvalue > 0.05
    low = risk.backtest(returns, 1.4, 0.95)
    k = low.exceedances
    ratio = stats.binom.logpmf(k, 2000, k / 2000) - stats.binom.logpmf(k, 2000, 0.05)
    assert low.coverage.statistic == pytest.approx(2 * ratio)
    assert low.coverage.pvalue < 0.01 < low.independence.pvalue
    assert risk.backtest(np.sort(returns), 1.645, 0.95).independence.pvalue < 1e-9


@settings(max_examples=30)
@given(
    st.integers(0, 999),
    st.integers(1, 4),
    st.sampled_from([(0, 1), (None, None), (-0.2, None), (0.3, 0.3)]),
)
def test_the_hedge_solves_the_textbook_program(seed, k, bounds):
    rng, n = np.random.default_rng(seed), 777
    X = rng.standard_t(3, (n, k)).round(seed % 3)
    y = X @ rng.uniform(-0.5, 1.5, k) + rng.standard_t(3, n).round(seed % 3)
    program = optimize.linprog(
        np.concatenate([np.zeros(k), [1], np.full(n, 1 / (0.07 * n))]),
        sparse.hstack([X, -np.ones((n, 1)), -sparse.eye(n)]),
        y,
        bounds=[bounds] * k + [(None, None)] + [(0, None)] * n,
    )
    model = reloaded(risk.ShortfallHedge(0.93, bounds).fit(X / 1e4, y / 1e4))
    assert 1e4 * model.expected_shortfall_ == pytest.approx(program.fun, abs=1e-7)
    assert risk.expected_shortfall(y - model.predict(X), 0.93) == pytest.approx(program.fun)


def test_hedge_effectiveness(rng):
    y = rng.normal(size=100)
    assert_allclose(risk.hedge_effectiveness(y, y / 2), [0.75, 0.5, 0.5])


@pytest.fixture(scope="module")
def returns():
    return load_market_returns(["sp500", "nasdaq"]).iloc[-1200:]


@pytest.mark.parametrize("copula", [ParametricCopula, StochasticCopula, DynamicCopula])
def test_scenarios_join_the_forecasts_of_the_steps(copula, returns):
    model = make_pipeline(GARCHFilter(output="uniform"), copula(margins="uniform"))
    model.set_output(transform="pandas").fit(returns)
    history = returns[:-200]
    draws = risk.scenarios(model, 2**13, history, 0, qmc=True)
    expected = model[0].forecast(1, history).value_at_risk[0]
    assert_allclose([risk.value_at_risk(draws[name]) for name in returns], expected, 0.02)
    rho = model[1].next_copula(model[0].transform(history)).spearman_rho()
    assert draws.corr("spearman").iloc[0, 1] == pytest.approx(rho, abs=0.003)
    assert_allclose(risk.scenarios(model, 9, random_state=0), risk.scenarios(model, 9, returns, 0))


def test_rolling_runs_do_not_look_ahead(returns):
    steps = GARCHFilter(), MarginalTransformer(), ParametricCopula(margins="uniform")
    model, options = (
        make_pipeline(*steps).fit(returns[:1160]),
        {"n_scenarios": 1000, "random_state": 0},
    )
    table = risk.rolling_hedge(model, returns, 1160, **options)
    assert table.index.equals(returns.index[1160:])
    assert_allclose(
        table["hedged"], table["unhedged"] - table["ratio[nasdaq]"] * returns["nasdaq"][1160:]
    )
    assert risk.hedge_effectiveness(table["unhedged"], table["hedged"]).variance > 0.8
    changed = returns.copy()
    changed.iloc[1180:] *= -3
    forecasts = [
        risk.rolling_risk(model, X, 1160, {"nasdaq": 0, "sp500": 1}, level=0.95, **options)
        for X in (returns, changed)
    ]
    before, after = (each["value_at_risk"].to_numpy() for each in forecasts)
    assert_allclose(before, table["unhedged_value_at_risk"])
    assert_allclose(before[:21], after[:21])
    assert (before[21:] != after[21:]).all()


def test_bad_input(rng):
    X = rng.normal(size=(200, 2))
    for call, message in [
        (
            lambda: risk.ShortfallHedge(bounds=(0, [1, -1])).fit(X, X[:, 0]),
            "column 1 are infeasible",
        ),
        (lambda: risk.ShortfallHedge(bounds=(None, 1)).fit(abs(X), X[:, 0]), "has no minimum"),
        (lambda: risk.value_at_risk(X[:, 0], 0.05), "is a confidence"),
        (lambda: risk.value_at_risk(X[:, 0], 0.999), "hold none beyond"),
        (lambda: risk.value_at_risk(X), "without weights"),
        (lambda: risk.backtest(X[:, 0], -2), "as a loss"),
        (lambda: risk.scenarios(GARCHFilter()), "must be a copula estimator"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
