"""Holidays, late listings, halts, regressors, and the short windows on which fits go wrong."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from statsmodels.tsa.arima.model import ARIMA

from skcopula import timeseries as ts
from skcopula._fitting.optimize import jacobian
from skcopula.copula import ParametricCopula, VineCopula
from skcopula.datasets import load_market_returns
from skcopula.exceptions import DataWarning
from skcopula.timeseries._filters.garch_likelihood import GARCHLikelihood

X = load_market_returns(["sp500", "oil"])[-500:]
SV = {"phi": 0.95, "sigma": 0.25, "rho": -0.5}
FILTERS = [
    ts.ARFilter(2),
    ts.ARMAFilter((0, 1), output="uniform"),
    ts.GARCHFilter("gjr", "t", output="uniform"),
    ts.GARCHFilter("egarch"),
    ts.StochasticVolatility(method="ml", fixed=SV),
]
each_filter = pytest.mark.parametrize("estimator", FILTERS, ids=lambda e: type(e).__name__)


def with_holidays(table, share=0.08):
    return table.mask(np.random.default_rng(0).random(table.shape) < share)


@each_filter
def test_gaps_pass_through_and_a_late_listing_changes_nothing(estimator):
    gaps = with_holidays(X[["oil"]])
    late = gaps.mask((np.arange(500) < 200)[:, None])
    model = clone(estimator).fit(late)
    trimmed = clone(estimator).fit(late[200:])
    assert_allclose(model.summary(), trimmed.summary(), 1e-3, 1e-5)
    assert model.loglik_ == pytest.approx(trimmed.loglik_, abs=1e-5)

    innovations = model.transform(late)
    assert_array_equal(np.isnan(innovations), late.isna())
    assert_array_equal(model.score_samples(late) == 0, late["oil"].isna())
    assert np.isfinite(model.predict(late)).all()
    assert_allclose(model.inverse_transform(innovations[190:240]), late[190:240], atol=1e-6)

    # An unobserved row leads to the forecast of two rows ahead.
    expected = model.forecast(2)
    found = ts.update(model, [[np.nan]]).forecast()
    assert found.mean[0] == pytest.approx(expected.mean[1], abs=1e-9)
    assert found.volatility[0] == pytest.approx(expected.volatility[1], 0.01)
    with pytest.raises(ValueError, match="every row of column 'oil'"):
        clone(estimator).fit(late[:200])


@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize("order", [(0, 1), (2, 2)])
def test_arma_is_exact_near_a_unit_root_and_across_gaps(order, share):
    y = with_holidays(pd.DataFrame(np.diff(np.random.default_rng(3).normal(size=201))), share)
    model = ts.ARMAFilter(order).fit(y)
    p = model.params_
    mean = p["const"] / (1 - p["ar"].sum())
    theirs = ARIMA(y[0], order=(order[0], 0, order[1]))
    theirs = theirs.filter(np.hstack([mean, p["ar"], p["ma"], p["sigma"] ** 2]))
    assert model.loglik_ == pytest.approx(theirs.llf, abs=1e-5)
    assert_allclose(model.transform(y)[:, 0], theirs.resid, atol=1e-6)
    expected = theirs.get_forecast(3)
    assert_allclose(model.forecast(3)[:2], [expected.predicted_mean, expected.se_mean], atol=1e-6)


def test_an_autoregression_is_recovered_across_gaps(rng):
    y = pd.DataFrame(signal.lfilter([1], [1, -1.1, 0.3], rng.normal(size=3000)))
    gaps = with_holidays(y, 0.15)
    model = ts.ARFilter(output="uniform").fit(gaps)
    assert_allclose(model.params_["ar"], [1.1, -0.3], atol=0.06)
    after_a_gap = model.transform(gaps)[gaps[0].shift().isna() & gaps[0].notna(), 0]
    assert stats.kstest(after_a_gap, "uniform").pvalue > 0.01
    with pytest.raises(ValueError, match="gaps in column 0 leave only"):
        ts.ARFilter("log_squared").fit(gaps)


def test_garch_is_recovered_across_gaps():
    truth = [0.05, 0.03, 0.03, 0.12, 0.88, 7]
    model = arch_model(None, o=1, dist="t")
    model.distribution = type(model.distribution)(seed=0)
    y = with_holidays(model.simulate(truth, 6000)[["data"]])
    table = ts.GARCHFilter("gjr", "t", ar=0).fit(y).summary()
    assert (abs(table["estimate"] - truth) < 2.5 * table["std_error"]).all()


@settings(max_examples=12)
@given(st.booleans(), st.integers(0, 2), st.integers(1, 2), st.integers(0, 2), st.integers(0, 99))
def test_the_garch_gradient(exponential, ar, p, q, seed):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(60) < 0.15, np.nan, rng.normal(size=60))
    y[0] = 0.3
    sizes = {"const": 1, "exog": 1, "ar": ar, "omega": 1, "alpha": p, "gamma": p, "beta": q}
    sizes |= {"df": 1, "skew": 1}
    likelihood = GARCHLikelihood(y, rng.normal(size=(1, 60)), sizes, exponential, y[y == y])
    x = rng.uniform(0.05, 0.25, sum(sizes.values()))
    expected = jacobian(lambda at: np.array(likelihood.value(at)), x, 1e-7)
    assert_allclose(likelihood.gradient(x)[1], expected, 1e-5, 1e-5)


def test_garch_with_regressors_matches_arch():
    table = load_market_returns()[-2000:] + np.array([0, 0, 3])
    model = ts.GARCHFilter(errors="t", ar=0, exog=["sp500", "oil"]).fit(table)
    regressors = table[["sp500", "oil"]]
    theirs = arch_model(table["nasdaq"], regressors, "LS", dist="t", rescale=False).fit(disp="off")
    summary = model.summary()
    assert list(summary.index[:3]) == ["const", "exog[sp500]", "exog[oil]"]
    assert (abs(summary["estimate"] - theirs.params.to_numpy()) < 0.1 * summary["std_error"]).all()
    assert_allclose(summary["std_error"], theirs.std_err, 0.1)
    mean = model.forecast(2, exog={"oil": [0, 1], "sp500": -2}).mean
    assert_allclose(mean, summary["estimate"][:3] @ np.array([[1, 1], [-2, -2], [0, 1]]))
    with pytest.raises(ValueError, match=r"NaN.* in the regressor column 'sp500'"):
        model.transform(with_holidays(table))


@each_filter
def test_a_halt_is_named_and_harmless(estimator):
    y = X[["oil"]]
    halted = y.mask((np.arange(500) // 20 == 15)[:, None], 0)
    free = clone(estimator).set_params(fixed=None) if hasattr(estimator, "fixed") else estimator
    with pytest.warns(DataWarning, match="column 'oil'.* exact zeros.* longest has 20"):
        model = clone(free).fit(halted)
    expected = clone(free).fit(y).forecast().value_at_risk
    assert_allclose(model.forecast().value_at_risk, expected, 0.06)
    assert model.loglik_ == pytest.approx(model.score_samples(halted).sum())
    assert np.isfinite(model.transform(halted)).all()

    # A halt that arrives one day at a time is the same halt.
    model = clone(estimator).fit(halted[:302])
    expected = model.forecast(X=halted[:310])
    with pytest.warns(DataWarning, match="exact zeros") as caught:  # noqa: PT031
        for t in range(302, 310):
            ts.update(model, halted[t : t + 1])
    assert len(caught) == 1
    assert_allclose(model.forecast(), expected)


def test_prices_in_coarse_ticks_leave_the_volatility_sane():
    y = X[["oil"]]
    ticks = 1.2 * np.rint(y / 1.2)  # a third are zero
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        found, expected = (ts.StochasticVolatility(method="ml").fit(z) for z in (ticks, y))
    assert_allclose(found.forecast().value_at_risk, expected.forecast().value_at_risk, 0.15)


def test_zeros_that_come_by_chance_are_no_halt(rng):
    ts.ARFilter().fit(rng.poisson(0.5, (500, 1)))


def test_egarch_is_stable_on_new_rows(stocks):
    for k, name in enumerate(stocks.columns):
        y = stocks[[name]].to_numpy()[3000 + 200 * k :][:1000]
        model = ts.GARCHFilter("egarch").fit(y[:150])
        assert np.abs(model.transform(y)).max() < 40, name
        assert model.loglik_ > stats.norm.logpdf(y[:150], y[:150].mean(), y[:150].std()).sum()


@pytest.mark.parametrize("volatility", ["garch", "gjr", "egarch"])
def test_a_falling_variance_is_not_carried_on_to_zero(volatility, rng):
    y = rng.choice([-1, 1], (2000, 1)) * rng.uniform(0, 2, (2000, 1))
    y[:250] *= np.geomspace(2, 1, 250)[:, None]
    assert ts.GARCHFilter(volatility).fit(y[:250]).transform(y)[1000:].std() < 2


def test_a_parameter_on_its_bound_has_no_interval():
    table = ts.GARCHFilter("gjr").fit(load_market_returns(["sp500"])).summary()
    assert table.loc["alpha", "estimate"] == 0
    assert table.loc["alpha"].drop("estimate").isna().all()
    assert table.drop("alpha").notna().all(axis=None)
    assert (
        ts.GARCHFilter()
        .fit(X[:150])
        .summary()
        .filter(regex="alpha|beta|omega", axis=0)
        .min(axis=None)
        >= 0
    )


def test_a_broken_peg_is_named(rng):
    y = 0.02 * rng.standard_t(4, (800, 1))
    y[700] = -15
    with pytest.warns(DataWarning, match="standard deviation of .*, and not 1"):
        ts.GARCHFilter("gjr", "t").fit(y)


def test_the_likelihood_after_a_thirtyfold_shift():
    rng = np.random.default_rng(1)
    y = np.empty((100, 1))
    h = 0.05 / np.sqrt(1 - 0.99**2) * rng.normal()
    for t in range(100):
        y[t] = np.exp(h / 2) * rng.normal() * (30 if t >= 50 else 1)
        h = 0.99 * h + 0.05 * rng.normal()
    fixed = {"mu": 0, "phi": 0.99, "sigma": 0.05, "rho": 0}
    with pytest.warns(DataWarning, match="standard deviation"):
        model = ts.StochasticVolatility(method="ml", fixed=fixed).fit(y)
    assert model.loglik_ == pytest.approx(-528.44, abs=0.005)  # from a dense grid
    assert model.score_samples(y).sum() == pytest.approx(model.loglik_)
    assert model.smoothed_volatility_[49] > 3  # the path rises well before the shift


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_fits_in_threads_leave_the_warning_filters_alone():
    sampled = ts.StochasticVolatility(fixed=SV, n_draws=10, n_warmup=50, n_chains=1)
    varying = [ts.DynamicCopula(), ts.StochasticCopula(fixed={"phi": 0.9, "sigma": 0.3})]
    realized = ts.RealizedSV(method="ml", fixed=SV)
    table = X[:80].assign(oil=X["oil"][:80] ** 2 + 0.1)
    before = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(4) as pool:
        models = [*FILTERS, sampled, realized, *varying] * 2
        list(pool.map(lambda m: clone(m).fit(table if m is realized else X[:80]), models))
    assert (warnings.filters, warnings.showwarning) == before


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])
def test_a_warning_names_its_column_under_every_backend(backend):
    table = X[:150].assign(third=X["oil"][150:300].to_numpy())
    table.iloc[50:60, 1] = 0
    model = ts.StochasticVolatility(method="ml", fixed=SV, n_jobs=2)
    with joblib.parallel_config(backend), pytest.warns(DataWarning, match="zeros") as caught:
        model.fit(table)
    assert [str(note.message)[:15] for note in caught] == ["In column 'oil'"]


def normal_copula(u, corr):
    """The log density of the observed part of a row."""
    seen = ~np.isnan(u)
    z = stats.norm.ppf(u[seen])
    if len(z) < 2:
        return 0
    return stats.multivariate_normal.logpdf(z, cov=corr[np.ix_(seen, seen)]) + sum(
        -stats.norm.logpdf(z)
    )


def test_dynamic_correlations_across_gaps():
    U = with_holidays(load_market_returns()[-150:].rank() / 151, 0.25).to_numpy()
    model = ts.DynamicCopula(margins="uniform", fixed={"alpha": 0.1, "beta": 0.8}).fit(U)
    target = q = model.params_["corr"]
    news = model._news
    for u, corr, score in zip(U, model.predict(U), model.score_samples(U), strict=True):
        assert_allclose(corr, q / np.sqrt(np.outer(q.diagonal(), q.diagonal())))
        assert score == pytest.approx(normal_copula(u, corr))
        seen = ~np.isnan(u)
        prior = np.linalg.solve(news, np.linalg.solve(news, q).T)
        gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)])
        mean = gain @ stats.norm.ppf(u[seen])
        square = np.outer(mean, mean) + prior - gain @ prior[seen]
        q = 0.1 * target + 0.1 * news @ square @ news.T + 0.8 * q
    assert_allclose(news, np.eye(3), atol=0.15)


@pytest.mark.parametrize("family", ["t", "gh_skew_t"])
def test_a_row_with_a_gap_has_the_copula_of_its_other_cells(family):
    U = load_market_returns()[-60:].rank().to_numpy() / 61
    fixed = {"alpha": 0.1, "beta": 0.8, "df": 6} | (
        {} if family == "t" else {"skew": [-0.4, 0, 0.3]}
    )
    model = ts.DynamicCopula(family, "uniform", fixed=fixed).fit(U)
    pair = model.next_copula(U[:-1])._pair(0, 2)
    U[-1, 1] = np.nan
    assert model.score_samples(U)[-1] == pytest.approx(pair.logpdf(U[-1, ::2]))
    found = model.transform(U[:])[-1]
    assert_allclose(found, [U[-1, 0], np.nan, pair.hfunc(U[-1, ::2])], 1e-6)


def test_a_latent_state_moves_on_across_gaps():
    U = X[:200].rank().to_numpy() / 201
    gaps = with_holidays(pd.DataFrame(U), 0.1).to_numpy()
    model = ts.StochasticCopula(margins="uniform", fixed={"phi": 0.9, "sigma": 0.4}).fit(gaps)
    unpaired = np.isnan(gaps).any(axis=1)
    assert_array_equal(model.score_samples(gaps) == 0, unpaired)
    assert_array_equal(model.transform(gaps)[unpaired], gaps[unpaired])
    expected = model.forecast(3)["corr"].estimate[2]
    ts.update(model, [[0.2, np.nan], [np.nan, np.nan]])
    assert model.forecast()["corr"].estimate[0] == pytest.approx(expected)


def test_stock_indices_fit_as_they_are(read_data):
    levels = read_data("stock_indices").set_index("date").rename(pd.Timestamp)
    returns = 100 * np.log(levels[["nikkei", "sp500", "dax"]]).diff()[-1200:]
    for copula in (ParametricCopula(), ts.DynamicCopula()):
        found, complete = (
            make_pipeline(ts.GARCHFilter(), clone(copula)).fit(table)[1].params_["corr"]
            for table in (returns, returns.dropna())
        )
        assert_allclose(found, complete, atol=0.03)


@pytest.mark.parametrize("static", [(0, 1), (1, 2)])
def test_a_vine_of_varying_copulas_takes_gaps(static):
    U = with_holidays(load_market_returns()[-200:].rank() / 201, 0.1).to_numpy()
    pairs = {None: ts.DynamicCopula(fixed={"alpha": 0.05, "beta": 0.9}), static: ParametricCopula()}
    model = VineCopula(pairs, "cvine", order=[0, 1, 2], margins="uniform").fit(U[:180])
    assert model.score(U[:180]) * 180 == pytest.approx(model.loglik_)
    expected = model.score_samples(U)[190:].mean()
    assert ts.forecast_score(ts.update(model, U[180:190]), U[190:]) == pytest.approx(expected)
