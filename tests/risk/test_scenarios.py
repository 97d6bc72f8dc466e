"""Paths over many days, and weights that are matched by name."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcopula import risk
from skcopula import timeseries as ts
from skcopula.copula import EmpiricalCopula, ParametricCopula, VineCopula
from skcopula.datasets import load_market_returns
from skcopula.exceptions import DataWarning

X = load_market_returns()[-500:]
PAIR = X[["sp500", "oil"]]
SV = {"phi": 0.95, "sigma": 0.25, "rho": -0.5}
LATENT = {"mu": 0.5, "phi": 0.9, "sigma": 0.6}
DCC = {"alpha": 0.35, "beta": 0.55}


@pytest.mark.parametrize("qmc", [False, True])
def test_ten_normal_days_have_the_exact_value_at_risk(qmc):
    model = make_pipeline(ts.ARFilter(0), ParametricCopula(margins=stats.norm())).fit(PAIR)
    paths = risk.scenarios(model, 2**13, None, 0, qmc, horizon=10)
    assert paths.shape == (2**13, 10, 2)
    variance = 10 * model[1].params_["corr"].sum()
    exact = special.ndtri(0.99) * np.sqrt(variance) - 10 * model[0].params_["const"].sum()
    found = risk.value_at_risk(paths, weights=[1, 1])
    assert found == pytest.approx(exact, 0.01 if qmc else 0.05)


def test_reshaped_quasi_random_draws_warn():
    garch, copula = make_pipeline(ts.GARCHFilter(), ParametricCopula()).fit(PAIR)
    garch.simulate(copula.sample(4000, 0).reshape(-1, 10, 2))
    with pytest.warns(DataWarning, match="offset each other"):
        garch.simulate(copula.sample(4000, 0, qmc=True).reshape(-1, 10, 2))


def test_a_copula_without_an_inverse_gives_independent_days():
    model = EmpiricalCopula().fit(PAIR)
    paths = risk.scenarios(model, 2**11, None, 0, True, horizon=4)
    assert_allclose(paths.sum(axis=1).var(axis=0), 4 * PAIR.var(), 0.1)


@pytest.mark.parametrize(
    "step",
    [
        ts.GARCHFilter("gjr", output="uniform"),
        ts.StochasticVolatility(method="ml", fixed=SV),
        ts.StochasticVolatility("t", method="ml", fixed=SV | {"df": 8}),
    ],
    ids=["gjr", "volatility", "t volatility"],
)
def test_volatility_evolves_along_the_paths(step):
    model = make_pipeline(step, ParametricCopula(margins="uniform")).fit(PAIR)
    paths = risk.scenarios(model, 2**12, None, 0, True, horizon=4)
    forecast = step.forecast(4, level=0.9)
    assert_allclose(-np.quantile(paths, 0.1, axis=0), forecast.value_at_risk, 0.05)
    # Losses raise the next day's volatility.
    assert np.corrcoef(paths[:, 0, 0], abs(paths[:, 1, 0]))[0, 1] < -0.03

    # Many paths take shortcuts, and stay close to the exact ones.
    u = np.random.default_rng(0).random((300, 3, 2))
    assert_allclose(step.simulate(u)[:5], step.simulate(u[:5]), 1e-4, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "copula",
    [
        ts.StochasticCopula("gumbel", rotation=180, fixed=LATENT),
        ts.StochasticCopula("bb1", fixed={"mu": -0.5, "phi": 0.7, "sigma": 0.7}),
        VineCopula(ts.StochasticCopula(fixed=LATENT)),
        VineCopula(ts.DynamicCopula(fixed=DCC)),
        ts.DynamicCopula(fixed=DCC),
        ts.DynamicCopula("skew_t", fixed=DCC | {"df": 6, "skew": -0.5}),
        ts.DynamicCopula("gh_skew_t", fixed=DCC | {"df": 9, "skew": -0.3}),
    ],
    ids=lambda copula: f"{type(copula).__name__}-{getattr(copula, 'family', '')}",
)
def test_dependence_evolves_along_the_paths(copula):
    """The first day has the next copula, and the second that which the filter then expects."""
    U = PAIR[-150:].rank().to_numpy() / 151
    copula.set_params(margins="uniform").fit(U)
    ts.update(copula, [[0.03, 0.02], [0.99, 0.98]])
    paths = risk.scenarios(copula, 2**12, None, 0, True, horizon=3)
    assert stats.kstest(paths[:, 2, 1], "uniform").pvalue > 0.01
    first = copula.copula_.rosenblatt(paths[:1500, 0])
    assert stats.kstest(first[:, 1], "uniform").pvalue > 0.01
    assert abs(np.corrcoef(first.T)[0, 1]) < 0.05

    # Each day's dependence is that which the filter expects after the day before.
    agreement = (paths[:, :, 0] - 0.5) * (paths[:, :, 1] - 0.5)
    discord = np.argsort(abs(paths[:, 0, 0] - paths[:, 0, 1]))[-400:]
    expected = []
    for row in paths[discord[40::80], 0]:
        following = ts.update(pickle.loads(pickle.dumps(copula)), [row]).copula_
        expected.append(np.prod(following.rvs(256, 0, True) - 0.5, axis=1).mean())
    error = stats.sem(agreement[discord, 1])
    assert agreement[discord, 1].mean() == pytest.approx(np.mean(expected), abs=3 * error)
    assert agreement[discord, 1].mean() < agreement[:, 1].mean() - error


def test_regressors_reach_their_filter_through_other_steps():
    steps = StandardScaler(), ts.GARCHFilter(ar=0, exog=[0]), ParametricCopula(margins="norm")
    model = make_pipeline(*steps).fit(X)
    paths = risk.scenarios(model, 2**10, None, 0, True, horizon=2, exog={"sp500": [-5, 0]})
    assert paths.names == ["nasdaq", "oil"]
    slope = np.polyfit(X["sp500"], X["nasdaq"], 1)[0]
    assert_allclose(paths[..., 0].mean(axis=0), [-5 * slope, 0], 0.06, 0.05)
    for exog, message in ((None, "got none"), ({"oil": 1}, "keys"), ([1, 2, 3], "shape")):
        with pytest.raises(ValueError, match=rf"regressors \['sp500'\].*{message}"):
            risk.scenarios(model, horizon=2, exog=exog)
    with pytest.raises(ValueError, match="no exogenous"):
        risk.scenarios(ParametricCopula().fit(X), exog=[1])


def test_weights_are_matched_by_name():
    model = make_pipeline(ts.GARCHFilter(), ParametricCopula()).fit(X)
    weights = {"oil": 0.1, "sp500": 0.9, "nasdaq": 0}
    draws = risk.scenarios(model, 500, random_state=0)
    expected = risk.value_at_risk(np.asarray(draws) @ [0.9, 0, 0.1])
    paths = risk.scenarios(model, 500, random_state=0, horizon=1)
    for table in (draws, paths, paths.sum(axis=1), paths[:, 0], pickle.loads(pickle.dumps(draws))):
        for named in (weights, pd.Series(weights), pd.DataFrame([weights])):
            assert risk.value_at_risk(table, weights=named) == pytest.approx(expected)
    with pytest.raises(ValueError, match="must name each of the columns"):
        risk.expected_shortfall(draws, weights={"oil": 1})
    for nameless in (np.asarray(draws), draws[:, ::-1], np.sort(draws)):
        with pytest.warns(DataWarning, match="no names to match"):
            risk.value_at_risk(nameless, weights=weights)
    risk.value_at_risk(np.asarray(draws), weights=pd.Series([1, 2, 3]))


INDICES = st.sampled_from(
    [0, slice(None), slice(None, None, -1), [2, 0, 1], ..., None, np.array([True, False, True])]
)


@given(st.lists(INDICES, min_size=1, max_size=3).map(tuple))
def test_names_never_outlive_the_order_of_the_assets(index):
    values = np.broadcast_to([0.0, 1, 2], (3, 3, 3))
    try:
        expected = values[index]
    except IndexError:
        return
    found = risk.Scenarios(values, "abc")[index]
    assert_array_equal(found, expected)
    for result in (found, np.exp(found) if np.ndim(found) else found, np.transpose(found)):
        if getattr(result, "names", None):
            assert (np.diff(np.asarray(result)) > 0).all()
            assert result.shape[-1] == 3


def test_contributions_match_the_normal_formula(rng):
    covariance = np.array([[1, 0.5, -0.6], [0.5, 4, 0], [-0.6, 0, 1]])
    weights = pd.Series({"c": 0.2, "a": 1.0, "b": 0.5})
    draws = pd.DataFrame(rng.multivariate_normal([0] * 3, covariance, 200_000), columns=list("abc"))
    table = risk.risk_contributions(draws, 0.975, weights=weights)
    w = weights[draws.columns].to_numpy()
    shares = w * (covariance @ w) / np.sqrt(w @ covariance @ w)
    assert list(table.index) == ["a", "b", "c"]
    assert_allclose(table, np.outer(shares, [1.959964, 2.337803]), atol=0.03)
    for sample in (draws[:333], draws[:333].round()):  # a fractional tail, and ties
        totals = [f(sample, weights=w) for f in (risk.value_at_risk, risk.expected_shortfall)]
        assert_allclose(risk.risk_contributions(sample, weights=w).sum(), totals)
