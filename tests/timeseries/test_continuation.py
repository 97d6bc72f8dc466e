"""`update` and `forecast_score` agree with a run over the whole history."""

import pickle
from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from storage import reloaded

from skcopula import risk
from skcopula import timeseries as ts
from skcopula.copula import CopulaDensity, CopulaSelector, ParametricCopula, VineCopula
from skcopula.datasets import load_market_returns, make_stochastic_volatility
from skcopula.exceptions import DataWarning
from skcopula.preprocessing import MarginalTransformer
from skcopula.timeseries import forecast_score, update

ALL = load_market_returns()[-420:]
PAIR = ALL[["sp500", "oil"]]
SV = {"phi": 0.95, "sigma": 0.25, "rho": -0.5}
LATENT = {"phi": 0.95, "sigma": 0.3}
DCC = {"alpha": 0.05, "beta": 0.9}
MEASURED = make_stochastic_volatility(420, xi=0, sigma_u=0.4, random_state=0)[0]


@pytest.mark.parametrize(
    ("estimator", "X"),
    [
        (ts.ARFilter(2), PAIR),
        (ts.ARMAFilter((0, 1)), PAIR[["oil"]]),
        (ts.GARCHFilter("gjr", "skew_t", order=(2, 1)), PAIR),
        (ts.GARCHFilter("egarch"), PAIR.to_numpy()),
        (ts.StochasticVolatility(method="ml", fixed=SV), PAIR),
        (ts.RealizedSV(method="ml", fixed=SV), MEASURED),
    ],
    ids=lambda item: type(item).__name__,
)
def test_a_filter_continues(estimator, X):
    model = clone(estimator).fit(X[:400])
    whole = deepcopy(model)
    scores = whole.score_samples(X)
    size = len(pickle.dumps(model))
    assert forecast_score(model, X[400:]) == pytest.approx(scores[400:].mean(), 1e-12)
    assert update(model, X[400:401]) is model
    model = update(reloaded(model), X[401:415])
    assert forecast_score(model, X[415:]) == pytest.approx(scores[415:].mean(), 1e-12)
    assert_allclose(model.forecast(2), whole.forecast(2, X[:415]), 1e-12)
    assert_array_equal(model.transform(X), whole.transform(X))
    assert len(pickle.dumps(model)) < size + 1000  # the new rows are not kept


@pytest.mark.parametrize(
    ("copula", "X"),
    [
        (ParametricCopula("t"), ALL),
        (ts.DynamicCopula("t", fixed=DCC | {"df": 8}), ALL),
        (ts.StochasticCopula(fixed=LATENT), PAIR),
        (CopulaSelector([ts.StochasticCopula("frank", fixed=LATENT)]), PAIR),
        (VineCopula(ts.StochasticCopula(fixed=LATENT)), ALL),
        (VineCopula(ts.DynamicCopula(fixed=DCC)), ALL),
    ],
    ids=lambda item: type(item).__name__,
)
def test_a_pipeline_continues(copula, X):
    model = make_pipeline(ts.GARCHFilter(errors="t"), copula).fit(X[:400])
    whole = deepcopy(model)
    scores = whole[0].score_samples(X) + whole.score_samples(X)
    assert forecast_score(model, X[400:]) == pytest.approx(scores[400:].mean(), 1e-9)
    update(model, X.iloc[400])
    model = update(reloaded(model), X[401:410][X.columns[::-1]])
    assert forecast_score(model, X[410:]) == pytest.approx(scores[410:].mean(), 1e-9)
    u = np.full(X.shape[1], 0.2)
    expected = whole[1].next_copula(whole[0].transform(X[:410])).logpdf(u)
    assert model[1].copula_.logpdf(u) == pytest.approx(expected, 1e-9)
    assert_allclose(
        risk.scenarios(model, 9, None, 0, horizon=2),
        risk.scenarios(whole, 9, X[:410], 0, horizon=2),
        1e-7,
    )
    assert_array_equal(model.score_samples(X), whole.score_samples(X))


@pytest.mark.parametrize(
    "steps",
    [
        [ts.GARCHFilter(output="uniform"), ParametricCopula(margins="uniform")],
        [ts.ARFilter(1), StandardScaler(), ts.GARCHFilter(ar=0), ParametricCopula(margins="norm")],
        [PCA(), ts.GARCHFilter(), MarginalTransformer("norm"), ParametricCopula(margins="uniform")],
        [ts.GARCHFilter(), CopulaDensity(margins="norm", copula=ParametricCopula())],
    ],
    ids=lambda steps: "-".join(type(step).__name__ for step in steps),
)
def test_the_score_is_a_density_on_the_scale_of_the_data(steps):
    """These models are all normal given the past, with the moments of their own scenarios."""
    X = PAIR.to_numpy() * [1, 10]
    model = make_pipeline(*steps).fit(X[:400])
    draws = risk.scenarios(model, 2**13, random_state=0, qmc=True)
    law = stats.multivariate_normal(draws.mean(axis=0), np.cov(draws.T))
    for row in draws[:3]:
        assert forecast_score(model, [row]) == pytest.approx(law.logpdf(row), abs=0.01)


def test_the_score_of_a_volatility_model_integrates_to_one():
    steps = ts.StochasticVolatility(method="ml", fixed=SV), StandardScaler()
    model = make_pipeline(StandardScaler(), *steps).fit(10 * PAIR[["oil"]].to_numpy())
    grid = np.linspace(-250, 250, 61)
    density = np.exp([forecast_score(model, [[x]]) for x in grid])
    assert integrate.trapezoid(density, grid) == pytest.approx(1, abs=1e-3)


def test_short_folds_rank_models_as_the_whole_history_does(stocks):
    X = stocks[["JPM", "XOM"]][:"2020-03-31"][-600:]
    candidates = ["passthrough", ts.ARFilter(1), ts.GARCHFilter("gjr", "t")]
    folds = TimeSeriesSplit(2, test_size=10)
    pipeline = Pipeline([("filter", "passthrough"), ("copula", ParametricCopula())])
    search = GridSearchCV(pipeline, {"filter": candidates}, scoring=forecast_score, cv=folds).fit(X)
    assert search.best_index_ == 2
    best = clone(search.best_estimator_).fit(X[:-10])
    whole = best[0].score_samples(X) + best.score_samples(X)
    assert search.cv_results_["split1_test_score"][2] == pytest.approx(whole[-10:].mean())


def test_wrappers_change_nothing():
    X = PAIR[:400]
    garch = ts.GARCHFilter("gjr")
    search = GridSearchCV(garch, {"ar": [1]}, scoring=forecast_score, cv=TimeSeriesSplit(2))
    columns = make_column_transformer((garch, ["sp500"]), (make_pipeline(garch), [1]))

    def results(model):
        score = forecast_score(model, PAIR[400:410])
        update(model, PAIR[400:410])
        draws = risk.scenarios(model, 5, random_state=0, horizon=3)
        assert draws.names == ["sp500", "oil"]
        return np.append(draws, score)

    plain = make_pipeline(clone(garch), ParametricCopula()).fit(X)
    whole = FrozenEstimator(deepcopy(plain))
    expected = results(plain)
    assert_allclose(results(whole), expected)
    for step in FrozenEstimator(clone(garch).fit(X)), make_pipeline(garch), search, columns:
        model = make_pipeline(clone(step), make_pipeline("passthrough", ParametricCopula()))
        assert_allclose(results(model.fit(X)), expected)


def test_columns_that_are_reordered_passed_on_or_dropped():
    X = ALL.assign(day=ALL.index.day_name(), rate=np.cos(np.arange(420)))
    step = make_column_transformer(
        (ts.GARCHFilter(exog=["rate"]), ["oil", "rate"]), ("passthrough", ["sp500"])
    )
    model = make_pipeline(step, ParametricCopula()).fit(X[:400])
    update(model, X[400:])
    draws = risk.scenarios(model, 2**12, None, 0, True, exog={"rate": 50})
    assert draws.names == ["sp500", "oil"]
    expected = step.transformers_[0][1].forecast(X=X[["oil", "rate"]], exog=[[50]])
    assert draws[:, 1].mean() == pytest.approx(expected.mean[0], abs=0.1)
    assert draws[:, 1].std() == pytest.approx(expected.volatility[0], 0.03)
    assert draws[:, 0].std() == pytest.approx(X["sp500"][:400].std(), 0.05)


class Smoother(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.asarray(X) + 0.1 * np.roll(X, 1, axis=0)

    inverse_transform = transform


def test_a_step_that_is_not_understood_is_an_error():
    garch = ts.GARCHFilter()
    twice = make_column_transformer((garch, [0, 1]), (ts.ARFilter(0), [1]))
    for step, message in [
        (FeatureUnion([("garch", garch)]), "FeatureUnion is not understood"),
        (FunctionTransformer(clone(garch).fit(PAIR).transform), "GARCHFilter has a state"),
        (Smoother(), "depends on other rows"),
        (twice, "one column to two"),
    ]:
        model = make_pipeline(step, ParametricCopula()).fit(PAIR[:400])
        with pytest.raises(ValueError, match=message):
            risk.scenarios(model, 10)
        with pytest.raises(ValueError, match=message):
            update(model, PAIR[400:])
    with pytest.raises(ValueError, match="must be a time series estimator"):
        update(StandardScaler().fit(PAIR), PAIR)


def frozen(step, rows):
    return FrozenEstimator(step.fit(rows))


@pytest.mark.parametrize(
    "build",
    [
        lambda X: [frozen(ts.GARCHFilter("gjr", "t"), X), ParametricCopula(margins="norm")],
        lambda X: [frozen(ts.GARCHFilter(), X), MarginalTransformer(), ts.DynamicCopula(fixed=DCC)],
        lambda X: [frozen(ts.ARFilter(2), X), ts.GARCHFilter(ar=0), CopulaSelector(["frank"])],
        pytest.param(
            lambda X: [
                frozen(ts.StochasticVolatility(method="ml", fixed=SV), X),
                ParametricCopula(),
            ],
            marks=pytest.mark.slow,
        ),
        lambda X: [ts.GARCHFilter(), frozen(ts.DynamicCopula(fixed=DCC), X.to_numpy())],
        lambda X: [
            make_column_transformer(
                (frozen(ts.GARCHFilter(), X[["oil"]]), ["oil"]), remainder=ts.GARCHFilter()
            ),
            ParametricCopula(),
        ],
    ],
)
@pytest.mark.parametrize("own_rows", [slice(300), slice(20, None)], ids=["earlier", "later"])
def test_a_frozen_step_continues_from_the_rows_of_its_pipeline(build, own_rows):
    X = PAIR.copy()
    X.iloc[395, 0] = np.nan
    model = make_pipeline(*build(X[own_rows])).fit(X[40:400])
    expected = [risk.scenarios(model, 5, X[40:end], 0) for end in (400, 420)]
    assert_allclose(risk.scenarios(model, 5, None, 0), expected[0], 1e-6)
    update(update(model, X[400:410]), X[410:])
    assert_allclose(risk.scenarios(model, 5, None, 0), expected[1], 1e-6)


def test_a_frozen_filter_follows_a_refit_of_its_pipeline():
    model = make_pipeline(frozen(ts.GARCHFilter(), PAIR[:300]), ParametricCopula())
    update(model.fit(PAIR[:300]), PAIR[300:310]).fit(PAIR)
    assert_allclose(risk.scenarios(model, 5, None, 0), risk.scenarios(model, 5, PAIR, 0), 1e-6)


def test_a_frozen_filter_that_cannot_find_the_rows_of_its_pipeline():
    halted = PAIR.copy()
    halted.iloc[360:364] = 0
    for step, X in [(ts.GARCHFilter(exog=["nasdaq"]), ALL), (ts.GARCHFilter(), halted)]:
        model = make_pipeline(frozen(step, X[:300]), ParametricCopula()).fit(X)
        exog = None if step.exog is None else [0]
        with pytest.raises(ValueError, match="was fitted to other rows"):
            risk.scenarios(model, 5, exog=exog)
        expected = risk.scenarios(model, 5, X, 0, exog=exog)
        update(step, X[300:])
        assert_allclose(risk.scenarios(model, 5, None, 0, exog=exog), expected)

    one_way = FunctionTransformer(np.arcsinh)
    model = make_pipeline(frozen(ts.GARCHFilter(), PAIR[:300]), one_way, ParametricCopula())
    with pytest.warns(DataWarning, match="frozen filter continues from the rows"):
        forecast_score(model.fit(PAIR[:400]), PAIR[400:])
    with pytest.raises(ValueError, match="has no inverse_transform"):
        risk.scenarios(model, 5, PAIR)


def test_one_row_in_any_form():
    model = ts.GARCHFilter().fit(PAIR[:400])
    expected = update(deepcopy(model), PAIR[400:401]).forecast()
    for row in PAIR.iloc[400], PAIR.iloc[400][::-1].to_dict():
        assert_allclose(update(deepcopy(model), row).forecast(), expected)
    with pytest.warns(DataWarning, match="The standardised residuals"):
        update(deepcopy(model), {"sp500": 2700, "oil": 45})  # prices
    with pytest.warns(DataWarning, match="Give the rows between"):
        update(model, PAIR[-1:])


def test_dates_that_were_read_as_text():
    X = PAIR.set_axis(PAIR.index.astype(str))
    with pytest.raises(ValueError, match="Time must run down"):
        ts.GARCHFilter().fit(X[::-1])
    with pytest.raises(ValueError, match="must follow the rows"):
        update(ts.GARCHFilter().fit(X[:400]), X[399:])


def test_rows_are_not_taken_twice_and_a_failure_changes_nothing():
    model = make_pipeline(ts.GARCHFilter(), ts.DynamicCopula(fixed=DCC)).fit(PAIR[:400])
    before = pickle.dumps(model)
    for X, message in [
        (PAIR[399:], "must follow the rows"),
        (PAIR[:400:-1], "Time must run down"),
        (ALL[400:], "must have the columns"),
        (PAIR[400:] * np.inf, "infinite"),
    ]:
        for function in (update, forecast_score):
            with pytest.raises(ValueError, match=message):
                function(model, X)
    forecast_score(model, PAIR[400:])
    assert pickle.dumps(model) == before
    with pytest.raises(ValueError, match="must follow the rows"):
        update(update(model, PAIR[400:]), PAIR[-1:])


def test_a_few_later_rows_as_a_series_of_their_own_warn():
    garch = ts.GARCHFilter().fit(PAIR[:400])
    volatility = ts.StochasticVolatility(method="ml", fixed=SV).fit(PAIR[:400])
    dynamic = ts.DynamicCopula(fixed=DCC).fit(PAIR[:400])
    latent = ts.StochasticCopula(fixed=LATENT).fit(PAIR[:400])
    model = make_pipeline(clone(garch), ParametricCopula()).fit(PAIR[:400])
    for call in [
        garch.transform,
        volatility.score,
        dynamic.next_copula,
        latent.score,
        model.score,
        lambda X: garch.forecast(X=X),
        lambda X: latent.forecast(X=X),
        lambda X: risk.scenarios(model, 5, X),
    ]:
        with pytest.warns(DataWarning, match="`update` or `forecast_score`"):
            call(PAIR[400:403])
        call(PAIR[:3])  # rows that do not follow are no surprise
    ts.GARCHFilter().fit(PAIR[:150]).transform(PAIR[150:])
    ts.ARFilter(0).fit(PAIR[:400]).transform(PAIR[400:401])


def test_new_rows_in_other_units_warn():
    model = ts.GARCHFilter().fit(PAIR[:300])
    with pytest.warns(DataWarning, match="column '.*': The standardised residuals"):
        update(model, PAIR[300:] / 100)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_forecasts_average_over_the_posterior():
    X = PAIR[-60:]
    options = {"n_draws": 32, "n_warmup": 50, "random_state": 0}
    volatility = ts.StochasticVolatility(fixed={"rho": 0, "sigma": 0.1, "phi": 0.5}, **options)
    copula = ts.StochasticCopula(method="mcmc", margins="uniform", fixed=LATENT, **options)
    model = update(make_pipeline(volatility, copula).fit(X[:20]), X[20:])
    forecast = volatility.forecast(posterior=True, level=0.9)

    # Each draw's own model has the cdf of the pooled quantile at 0.1, on average.
    last = np.vstack([X, -forecast.value_at_risk])[:, :1]
    below = []
    for mu in volatility.posterior_["mu"][:, :, 0].ravel():
        one = ts.StochasticVolatility(method="ml", fixed=volatility.fixed | {"mu": mu})
        below.append(one.fit(last[:9]).transform(last)[-1, 0])
    assert np.mean(below) == pytest.approx(0.1, 1e-6)
    assert (forecast.volatility > volatility.forecast().volatility).all()

    draws = risk.scenarios(model, 2**13, None, 0, True, posterior=True)
    assert_allclose(-np.quantile(draws, 0.1, axis=0), forecast.value_at_risk[0], 0.015)
    pooled, plain = (copula.forecast(50, posterior=p)["tau"] for p in (True, False))
    assert pooled.upper[-1] - pooled.lower[-1] > plain.upper[-1] - plain.lower[-1]
    with pytest.raises(ValueError, match='method="mcmc"'):
        ts.GARCHFilter().fit(X).forecast(posterior=True)
