import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats
from sklearn.pipeline import make_pipeline
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

from skcopula.copula import ParametricCopula
from skcopula.datasets import load_market_returns
from skcopula.exceptions import DataWarning
from skcopula.families import Frank, Gaussian
from skcopula.timeseries import ARFilter, ARMAFilter, GARCHFilter
from skcopula.timeseries._univariate.innovations import HansenErrors


@pytest.fixture
def regression(rng):
    x = 3 + rng.standard_normal(600)
    y = signal.lfilter([1], [1, -0.5, 0.3], 1 + 2 * x + rng.standard_normal(600))
    return pd.DataFrame({"x": x, "y": y})


def test_least_squares_matches_statsmodels(regression):
    model = ARFilter(exog=["x"]).fit(regression)
    theirs = AutoReg(regression["y"], 2, exog=regression["x"]).fit()
    table = model.summary().drop("sigma")
    assert list(table.index) == ["const", "ar[1]", "ar[2]", "exog[x]"]
    assert_allclose(table[["estimate", "std_error"]].T, [theirs.params, theirs.bse])
    assert_allclose(model.transform(regression)[2:, 0], theirs.resid, atol=1e-10)
    future = pd.DataFrame({"x": [1.0, 2, 3]})
    forecast, expected = (
        model.forecast(3, exog=future),
        theirs.get_prediction(600, 602, exog_oos=future),
    )
    assert_allclose(forecast[:2], [expected.predicted_mean, expected.se_mean])
    shortfall = forecast.volatility * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01 - forecast.mean
    assert_allclose(forecast.expected_shortfall, shortfall, 1e-5)
    back = model.inverse_transform(model.transform(regression), exog=regression[["x"]])
    assert_allclose(back, regression[["y"]])


def test_bad_regressors(regression):
    with pytest.raises(ValueError, match=r"exog must hold the regressors \['x'\]"):
        ARFilter(exog=["x"]).fit(regression).forecast(2)
    with pytest.raises(ValueError, match="exog has 'z'"):
        ARFilter(exog=["z"]).fit(regression)
    with pytest.raises(ValueError, match="collinear"):
        ARFilter(1, exog=["x", "z"]).fit(regression.assign(z=regression["x"] * 2))
    with pytest.warns(DataWarning, match="unit root"):
        ARFilter(1).fit(regression[["y"]].cumsum())


def test_arma_matches_statsmodels(rng):
    y = 5 + 3 * signal.lfilter([1, 0.5], [1, -0.5], rng.standard_normal(800))
    model, theirs = (
        ARMAFilter("bic", max_order=(2, 1)).fit(y[:, None]),
        ARIMA(y, order=(1, 0, 1)).fit(),
    )
    assert list(model.order_) == [1, 1]
    assert_allclose(model.transform(y[:, None])[20:, 0], theirs.resid[20:], atol=2e-3)
    expected = theirs.get_forecast(4)
    assert_allclose(model.forecast(4)[:2], [expected.predicted_mean, expected.se_mean], 1e-3)
    assert_allclose(model.summary()["std_error"][1:3], theirs.bse[1:3], 1e-2)


def model_logs(model, individual):
    """The log-likelihood of an arch model with a skewed error, as a function of its parameters."""

    def logs(params):
        fixed = model.fix(params)
        moments = fixed.resid[1:], fixed.conditional_volatility[1:] ** 2
        return model.distribution.loglikelihood(params[-2:], *moments, individual)

    return logs


@pytest.mark.parametrize(
    ("volatility", "errors", "options"),
    [
        ("garch", "normal", {"p": 2}),
        ("gjr", "skew_t", {"o": 1, "dist": "skewt"}),
        ("egarch", "t", {"o": 1, "dist": "t", "vol": "EGARCH"}),
    ],
)
def test_garch_matches_arch(volatility, errors, options):
    X = load_market_returns(["sp500"]).to_numpy()
    model = GARCHFilter(volatility, errors, order=(options.get("p", 1), 1)).fit(X)
    table, theirs = model.summary(), arch_model(X[:, 0], mean="AR", lags=1, **options)
    fitted, same = theirs.fit(disp="off"), theirs.fix(table["estimate"])
    assert (abs(table["estimate"].to_numpy() - fitted.params) < 0.1 * fitted.std_err).all()
    if volatility == "gjr":  # alpha is on its bound, where our errors hold it and arch's do not
        free = fitted.params.index != "alpha[1]"
        scores = approx_fprime(same.params, model_logs(theirs, individual=True), centered=True)
        hessian = approx_hess(same.params, model_logs(theirs, individual=False))
        robust = np.linalg.norm(np.linalg.solve(hessian[free][:, free], scores.T[free]), axis=1)
        assert_allclose(table["std_error"][free], robust, 0.05)
    else:
        assert_allclose(table["std_error"], fitted.std_err, 0.05)
    assert_allclose(model.predict(X)[900:], same.conditional_volatility[900:])
    shape = [model.params_[k] for k in ("df", "skew") if k in model.params_]
    logs = theirs.distribution.loglikelihood(
        shape, same.resid, same.conditional_volatility**2, True
    )
    assert_allclose(model.score_samples(X)[900:], logs[900:])
    steps = 1 if volatility == "egarch" else 5
    ours, expected = model.forecast(steps), same.forecast(horizon=steps)
    assert_allclose(ours.mean, expected.mean.iloc[-1])
    variances = expected.variance.iloc[-1]
    if "skew" in errors:  # arch 7 takes a skewed error's squares to be equal on its two sides
        p = model.params_

        def weighted_square(z):
            logs = theirs.distribution.loglikelihood(shape, np.array([z]), np.ones(1))
            return z**2 * np.exp(logs)

        below = integrate.quad(weighted_square, -np.inf, 0)[0]
        inputs = np.r_[variances.iloc[0], [p["omega"]] * 4]
        shocks = signal.lfilter([1], [1, -p["alpha"] - p["gamma"] * below - p["beta"]], inputs)
        variances = signal.lfilter([1], [1, -(p["ar"][0] ** 2)], shocks)
    assert_allclose(ours.volatility**2, variances)
    var = -ours.mean[0] - ours.volatility[0] * theirs.distribution.ppf(0.01, shape)
    assert ours.value_at_risk[0] == pytest.approx(var)


@pytest.mark.parametrize("df", [2.1, 5, 300])
@pytest.mark.parametrize("skew", [-0.9, 0, 0.3])
def test_the_downside_variance_matches_arch(df, skew):
    expected = SkewStudent().partial_moment(2, 0, [df, skew])
    assert HansenErrors(df, skew).downside == pytest.approx(expected, 1e-10)


def test_garch_forecasts_match_simulated_paths(rng):
    model = GARCHFilter("gjr", "skew_t", output="uniform").fit(load_market_returns(["oil"]))
    paths, forecast = model.simulate(rng.random((200_000, 6, 1)))[..., 0], model.forecast(6)
    assert_allclose(paths.std(axis=0), forecast.volatility, 0.01)
    assert_allclose(np.sort(paths, axis=0)[:2000].mean(axis=0), -forecast.expected_shortfall, 0.03)


@pytest.mark.parametrize(
    ("family", "copula", "printed"),
    [("gaussian", Gaussian(0.707), 0.69), ("frank", Frank(18.2), 15.642)],
)
def test_na_and_kwon_and_the_default_order(family, copula, printed, rng):
    estimates = {"log_squared": [], "bic": []}
    for _ in range(50):
        e = stats.norm.ppf(copula.rvs(900, rng)).T
        X = np.transpose(
            [signal.lfilter([1, 0.5], a, x) for a, x in zip([[1, -0.5], [1]], e, strict=True)]
        )
        for order, found in estimates.items():
            fit = make_pipeline(ARFilter(order), ParametricCopula(family)).fit(X[100:])[-1]
            found.append(fit.summary()["estimate"].iloc[0])
    truth = copula.corr[0, 1] if family == "gaussian" else copula.theta
    assert np.mean(estimates["log_squared"]) == pytest.approx(printed, rel=0.02)
    assert abs(np.mean(estimates["bic"]) - truth) < (truth - printed) / 2
