"""Absurd sizes are refused at once, in the time series, risk and credit models."""

from functools import cache

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from skcopula import credit, datasets, families, risk
from skcopula import timeseries as ts
from skcopula.copula import ParametricCopula

X = datasets.load_market_returns(["sp500", "oil"])[-120:]
MEASURED = datasets.make_stochastic_volatility(120, xi=0, sigma_u=0.4, random_state=0)[0]
LATENT = {"mu": 0, "phi": 0.9, "sigma": 0.3}
POOL = credit.Pool.from_spreads([0.01] * 10)
TRANCHE = credit.Tranche(0.1, 0.2)
IMPLIED = credit.ImpliedCopula.from_distribution(POOL, [0.5, 1.5], [0.5, 0.5])
MODELS = {
    "ar": ts.ARFilter(),
    "garch": ts.GARCHFilter(),
    "volatility": ts.StochasticVolatility(leverage=False, fixed=LATENT),
    "stochastic": ts.StochasticCopula(fixed=LATENT),
    "dynamic": ts.DynamicCopula(fixed={"alpha": 0.05, "beta": 0.9}),
    "pipeline": make_pipeline(ts.GARCHFilter(), ParametricCopula()),
}


@cache
def fitted(name):
    return MODELS[name].fit(X)


def noise(rows, columns):
    return np.random.default_rng(0).standard_normal((rows, columns))


SIZES = [
    lambda n: ts.ARFilter(n).fit(X),
    lambda n: ts.ARFilter(max_order=n).fit(X),
    lambda n: ts.ARMAFilter((n, 0)).fit(X),
    lambda n: ts.ARMAFilter("bic", max_order=(1, n)).fit(X),
    lambda n: ts.GARCHFilter(ar=n).fit(X),
    lambda n: ts.GARCHFilter(order=(n, 1)).fit(X),
    lambda n: ts.GARCHFilter(order=(1, n)).fit(X),
    lambda n: ts.StochasticVolatility(n_draws=n).fit(X),
    lambda n: ts.StochasticVolatility(n_chains=n).fit(X),
    lambda n: ts.StochasticVolatility(n_warmup=n).fit(X),
    lambda n: ts.RealizedSV(n_factors=n).fit(MEASURED),
    lambda n: ts.StochasticCopula(method="mcmc", n_draws=n).fit(X),
    lambda n: ts.StochasticCopula(method="eis", n_paths=n).fit(X),
    lambda n: ts.realized_variance([[1, 2, 3]], step=n),
    *(lambda n, name=name: fitted(name).forecast(n) for name in list(MODELS)[:5]),
    *(lambda n, name=name: fitted(name).sample(n) for name in list(MODELS)[:3]),
    lambda n: fitted("volatility").forecast(n, posterior=True),
    lambda n: fitted("stochastic").simulate(n),
    lambda n: fitted("dynamic").simulate(n),
    datasets.make_stochastic_volatility,
    datasets.make_stochastic_copula,
    lambda n: risk.scenarios(fitted("pipeline"), n),
    lambda n: risk.scenarios(fitted("pipeline"), horizon=n),
    lambda n: risk.rolling_risk(fitted("pipeline"), X, 110, [1, 0], n_scenarios=n),
    lambda n: risk.rolling_hedge(fitted("pipeline"), X, 110, n_scenarios=n),
    lambda n: risk.backtest_shortfall(X["oil"], 1, 2, n_resamples=n),
    lambda n: credit.Tranche(0, 1, frequency=n),
    lambda n: credit.Bonds(frequency=n),
    lambda n: credit.Pool.from_cds_spreads([0.01], frequency=n),
    lambda n: POOL.cds_spreads(frequency=n),
    lambda n: POOL.default_times(families.Gaussian(0.3, dim=10), n),
    lambda n: credit.ImpliedCopula(POOL, n_points=n).fit(TRANCHE, 0.01),
    lambda n: credit.simulate_horizon(IMPLIED, TRANCHE, 0.01, 1, n),
]
SHAPES = [
    lambda: ts.DynamicCopula().fit(noise(20, 501)),
    lambda: ts.RealizedSV().fit(np.column_stack([X["oil"], np.exp(noise(120, 21))])),
    lambda: ts.StochasticVolatility(n_draws=500_000, keep_paths=True).fit(noise(300, 1)),
    lambda: risk.scenarios(fitted("dynamic"), 2, qmc=True, horizon=10_000),
    lambda: risk.scenarios(fitted("pipeline"), 100_000, horizon=10_000),
    lambda: risk.ShortfallHedge().fit(noise(20, 1001), np.ones(20)),
    lambda: credit.OneFactorGaussian(credit.Pool([0.01] * 10**5), 0.3).loss_distribution(5),
    lambda: credit.ImpliedCopula(credit.Pool([0.01] * 10**5)).fit(TRANCHE, 0.01),
    lambda: credit.base_correlations(credit.Pool([0.01] * 10_001), credit.Tranche(0, 0.1), 0.1),
    lambda: credit.Pool([0.01] * 10**5).default_probabilities(np.ones(10**5)),
]


@pytest.mark.parametrize("call", SIZES)
def test_an_absurd_argument(call):
    for n in (10**9, 10**12):
        with pytest.raises(ValueError, match="is limited to"):
            call(n)


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.parametrize("call", SHAPES)
def test_an_absurd_shape(call):
    with pytest.raises(ValueError, match="is limited to"):
        call()


def test_a_cap_may_be_as_large_as_it_likes():
    huge = 10**12
    options = {"refit": huge, "window": huge, "n_scenarios": 100}
    assert len(risk.rolling_risk(MODELS["pipeline"], X, 118, [1, 0], **options)) == 2
    assert ts.realized_kernel([[1, 2, 3]], bandwidth=huge) == pytest.approx(np.log(3) ** 2)
