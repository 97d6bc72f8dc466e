import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from particles import particle_filter
from scipy import linalg, signal, special, stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from volatility_models import BASIC, MODELS, REALIZED, estimator_for

from skcopula.datasets import make_stochastic_volatility
from skcopula.exceptions import BoundaryWarning
from skcopula.timeseries import RealizedSV, StochasticVolatility
from skcopula.timeseries._volatility.state_equation import fractional_weights


def simulate(truth, n, seed=0):
    return make_stochastic_volatility(n, random_state=seed, **({"rho": 0} | truth))


def known(truth, X, **options):
    return estimator_for(truth, method="ml", fixed=truth, **options).fit(X)


def test_the_nikkei_likelihoods(nikkei):
    paper = {"mu": 0.5991, "phi": 0.9479, "sigma": 0.2754, "rho": -0.5284}
    assert known(paper, nikkei[["ret"]]).loglik_ == pytest.approx(-4251.3292, abs=1e-3)
    model = StochasticVolatility(method="ml").fit(nikkei[["ret"]])
    assert model.loglik_ == pytest.approx(-4248.7085, abs=1e-3)
    assert_allclose(list(model.params_.values()), [0.5594, 0.9509, 0.2604, -0.638], atol=1e-3)
    assert_allclose(list(model.standard_errors().values()), [0.09, 0.0084, 0.023, 0.048], 0.07)
    model = RealizedSV(method="ml").fit(nikkei)
    assert model.loglik_ == pytest.approx(-6149.9034, abs=1e-3)
    expected = [0.5238, 0.9262, 0.2936, -0.302, -0.9235, 0.4098]
    assert_allclose(list(model.params_.values()), expected, atol=1e-3)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "long memory"])
def test_the_filter_matches_particles(name, rng):
    X = simulate(MODELS[name], 25)[0]
    X[5:8, 1:2] = np.nan
    loglik, volatility = particle_filter(X, MODELS[name], 150_000, rng)
    model = known(MODELS[name], X)
    assert model.loglik_ == pytest.approx(loglik, abs=0.04)  # three Monte Carlo errors
    assert model.score(X) * 25 == pytest.approx(model.loglik_, abs=1e-5)
    assert_allclose(model.filtered_volatility_, volatility, rtol=0.01)


@pytest.mark.parametrize("outlier", [0, 25, -60])
@pytest.mark.filterwarnings("ignore:.*The standardised residuals")  # one return is wild
def test_the_filter_and_smoother_match_a_dense_grid(outlier):
    y = simulate(BASIC, 40)[0][:, 0]
    y[20] = outlier
    mu, phi, sigma, rho = BASIC.values()
    h = np.linspace(-8, 12, 250)
    means = [mu + phi * (h - mu) + rho * sigma * value * np.exp(-h / 2) for value in y]
    moves = [stats.norm.pdf(h, m[:, None], sigma * np.sqrt(1 - rho**2)) * 20 / 249 for m in means]
    seen = stats.norm.pdf(y[:, None], 0, np.exp(h / 2))
    forward, backward = [stats.norm.pdf(h, mu, sigma / np.sqrt(1 - phi**2)) * 20 / 249], [1]
    for t in range(39):
        forward.append(forward[-1] * seen[t] @ moves[t])
        backward.insert(0, moves[38 - t] @ (seen[39 - t] * backward[0]))
    joint = np.array([f * s * b for f, s, b in zip(forward, seen, backward, strict=True)])
    model = known(BASIC, y[:, None])
    assert model.loglik_ == pytest.approx(np.log(joint[0].sum()), abs=1e-4)
    assert_allclose(model.smoothed_volatility_, joint @ np.exp(h / 2) / joint[0].sum(), 1e-4)
    uniforms = (forward * special.ndtr(y[:, None] * np.exp(-h / 2))).sum(axis=1)
    assert_allclose(model.transform(y[:, None])[:, 0], uniforms / np.sum(forward, axis=1), 1e-4)


@pytest.mark.parametrize("d", [-0.3, 0.2, 0.45, 0.8])
def test_the_fractional_weights(d):
    lags = np.unique(np.geomspace(1, 10**4, 40).astype(int))
    poles, weights = fractional_weights(d)
    assert weights.sum() == pytest.approx(1)
    assert_allclose(poles ** lags[:, None] @ weights, special.binom(lags + d - 1, lags), 0.02)


def test_long_memory_matches_importance_sampling(rng):
    """Given the measures, h is normal with the covariance of an ARFIMA process."""
    truth = MODELS["long memory"] | {"rho": 0, "d": 0.2, "phi": 0.5, "ma": 0.3}
    X, n = simulate(truth, 60)[0], 60
    lags = np.arange(200_000)
    impulse = 0.35 * signal.lfilter([1, 0.3], [1, -0.5], special.binom(lags - 0.8, lags))
    prior = linalg.toeplitz([impulse[k:] @ impulse[: len(lags) - k] for k in range(n)])
    x, total = np.log(X[:, 1]) + 0.2, prior + 0.09 * np.eye(n)
    gain = np.linalg.solve(total, prior).T
    h = 0.3 + rng.multivariate_normal(gain @ x, prior - gain @ prior, 100_000)
    logs = stats.norm.logpdf(X[:, 0], 0, np.exp(h / 2)).sum(axis=1)
    loglik = stats.multivariate_normal.logpdf(x, cov=total) + special.logsumexp(logs, b=1e-5)
    model = known(truth, X)
    assert model.loglik_ == pytest.approx(loglik, abs=0.05)
    assert_allclose(model.smoothed_volatility_, special.softmax(logs) @ np.exp(h / 2), 0.015)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_recovery_and_calibration(name):
    truth = MODELS[name]
    X, volatility = simulate(truth, 2000 if name == "stochastic leverage" else 1000, seed=1)
    model = estimator_for(truth, method="ml").fit(X)
    for key, (lower, upper) in model.conf_int(0.999).items():
        assert np.all((lower < truth[key]) & (truth[key] < np.array(upper))), key
    errors = (model.smoothed_volatility_ - volatility) / model.smoothed_volatility_std_
    assert 0.75 < errors.std() < 1.25
    assert stats.kstest(model.transform(X)[:, 0], "uniform").pvalue > 0.01


@pytest.mark.parametrize("name", ["normal", "skew-t", "factors"])
def test_forecasts_match_simulated_paths(name):
    X = simulate(MODELS[name], 100)[0]
    model = known(MODELS[name], X)
    forecast = model.forecast(3, level=0.9)
    draws = stats.qmc.Sobol(3, rng=0).random(2048)
    paths = model.simulate(draws[..., None])[..., 0]
    assert_allclose(paths.std(axis=0), forecast.volatility, 0.03)
    assert_allclose(np.quantile(paths, 0.1, axis=0), -forecast.value_at_risk, 0.03)
    assert_allclose(np.sort(paths, axis=0)[:205].mean(axis=0), -forecast.expected_shortfall, 0.03)
    assert model.forecast(1, X[:-1]).volatility[0] == pytest.approx(model.predict(X)[-1])


def test_the_distant_forecast_is_stationary():
    forecast = known(BASIC, simulate(BASIC, 50)[0]).forecast(300)
    assert forecast.volatility[-1] ** 2 == pytest.approx(np.exp(0.3 + 0.045 / (1 - 0.93**2)))


def test_a_search_finds_the_leverage():
    search = GridSearchCV(
        StochasticVolatility(method="ml"), {"leverage": [False, True]}, cv=TimeSeriesSplit(2)
    )
    assert search.fit(simulate(BASIC, 1800)[0]).best_params_ == {"leverage": True}


def test_zero_returns_and_a_crash(read_data):
    prices = read_data("fx_usd").iloc[:1200, 1:3].dropna()
    returns = np.diff(np.log(prices), axis=0)
    assert (returns == 0).any(axis=0).all()
    returns[500] = -20 * returns.std(axis=0)
    model = StochasticVolatility(method="ml").fit(returns)
    assert model.converged_
    assert (model.filtered_volatility_[500] > 2 * model.filtered_volatility_[499]).all()
    assert np.isfinite(model.summary()).all(axis=None)


def test_constant_volatility_is_named(rng):
    with pytest.warns(BoundaryWarning, match="seems constant"):
        model = StochasticVolatility(method="ml").fit(rng.uniform(-1, 1, (300, 1)))
    assert model.smoothed_volatility_.mean() == pytest.approx(3**-0.5, rel=0.05)


def test_missing_measures_say_nothing():
    X = simulate(REALIZED, 200)[0]
    model = known(REALIZED, X)
    X[:, 1] = np.nan
    assert_allclose(model.score_samples(X), known(BASIC, X[:, :1]).score_samples(X[:, :1]), 1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X * [1, 0], "must be positive, but column 1 is 0 at row 0"),
        (lambda X: X[:, ::-1], "Put the return first"),
        (lambda X: X[:, :1], "needs the return and then a realized variance"),
        (lambda X: X * [np.nan, 1], "missing value .* column 0"),
        (lambda X: X * [1, np.nan], "constant or missing"),
        (lambda X: X[:, [0, 1, 1]], "column 2 duplicates column 1"),
    ],
)
def test_bad_measures(change, message):
    with pytest.raises(ValueError, match=message):
        RealizedSV().fit(change(simulate(REALIZED, 100)[0]))


@settings(max_examples=20)
@given(st.floats(-0.9, 0.99), st.floats(0.01, 1.5), st.floats(-0.95, 0.95), st.floats(-30, 30))
@pytest.mark.filterwarnings("ignore:.*The standardised residuals")  # the last return is wild
def test_the_cdf_is_the_integral_of_the_density(phi, sigma, rho, last):
    X = np.array([[0.5], [0], [last], [-0.7]])
    model = known({"mu": 0, "phi": phi, "sigma": sigma, "rho": rho, "df": 5}, X)
    up, down = (model.transform(X + np.eye(4)[:, 3:] * step)[-1, 0] for step in (1e-5, -1e-5))
    assert (up - down) / 2e-5 == pytest.approx(np.exp(model.score_samples(X)[-1]), 1e-4, 1e-9)


@pytest.mark.parametrize("name", ["normal", "skew-t"])
def test_many_paths_are_those_that_a_few_would_take(name):
    truth = MODELS[name]
    X = make_stochastic_volatility(50, random_state=0, **truth)[0]
    model = estimator_for(truth, method="ml", fixed=truth).fit(X)
    u = np.random.default_rng(0).random((64, 4, 1))
    u[:4, 2, 0] = 1e-12, 1e-5, 1 - 1e-5, 1 - 1e-12
    assert_allclose(model.simulate(u)[:16], model.simulate(u[:16]), 1e-4, 1e-4)
