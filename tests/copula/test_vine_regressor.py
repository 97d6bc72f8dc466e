import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from skcopula.copula import ParametricCopula, VineRegressor

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def linear(n, rng):
    X = rng.normal(size=(n, 5))
    X[:, 1] = 0.6 * X[:, 0] + 0.8 * X[:, 1]
    return X, 2 * X[:, 1] - X[:, 3] + rng.normal(size=n)


@pytest.mark.filterwarnings("ignore:No features were selected")  # the checks fit noise
@parametrize_with_checks([VineRegressor()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_the_quantiles_of_a_normal_model(rng):
    model = VineRegressor().fit(*linear(4000, rng))
    assert model.order_.tolist() == [1, 3]
    new = rng.uniform(-1, 1, (50, 5))
    mean = 2 * new[:, 1] - new[:, 3]
    assert_allclose(model.predict(new), mean, atol=0.15)
    exact = mean[:, None] + stats.norm.ppf(LEVELS)
    assert_allclose(model.predict_quantile(new, LEVELS), exact, atol=0.2)


def test_a_bent_effect_and_a_growing_spread(rng):
    X = rng.uniform(-2, 2, (5000, 4))
    y = X[:, 0] ** 2 + np.exp(X[:, 2] / 2) * rng.normal(size=5000) / 2
    model = VineRegressor().fit(X[:2000], y[:2000])
    assert model.get_support(indices=True).tolist() == [0, 2]
    assert model.score(X[2000:], y[2000:]) > 0.68  # the truth has 0.76, and a line 0
    lower, upper = model.predict_quantile(X[2000:], [0.05, 0.95]).T
    assert np.mean((lower < y[2000:]) & (y[2000:] < upper)) == pytest.approx(0.9, abs=0.04)
    is_wide = X[2000:, 2] > 0
    assert (upper - lower)[is_wide].mean() > 1.5 * (upper - lower)[~is_wide].mean()


@settings(max_examples=10)
@given(st.integers(0, 999), st.booleans())
def test_quantiles_never_cross_and_ignore_increasing_transforms(seed, counts):
    rng = np.random.default_rng(seed)
    X, y = linear(120, rng)
    y = np.round(np.abs(y)) if counts else y
    levels = np.linspace(0.001, 0.999, 40)
    model = VineRegressor().fit(X, y)
    assert (np.diff(model.predict_quantile(5 * X, levels), axis=1) >= 0).all()
    assert_allclose(VineRegressor().fit(np.exp(X), y).predict(np.exp(X)), model.predict(X))


def test_noise_selects_nothing_and_predicts_the_margin(rng):
    X = rng.normal(size=(400, 20))
    y = rng.exponential(size=400)
    model = VineRegressor().fit(X, y)
    assert not model.support_.any()
    assert_allclose(model.predict(X[:3]), y.mean(), rtol=0.02)
    assert_allclose(model.predict_quantile(X[:3], 0.5), np.median(y), rtol=0.02)


def test_a_gap_is_integrated_out(rng):
    X, y = linear(4000, rng)
    X[rng.random(X.shape) < 0.1] = np.nan
    model = VineRegressor(ParametricCopula()).fit(X, y)
    new = np.array([[0, 1, 0, np.nan, 0], [np.nan] * 5])
    exact = stats.norm.ppf(LEVELS, [[2], [0]], np.sqrt([[2], [6]]))
    assert_allclose(model.predict_quantile(new, LEVELS), exact, atol=0.2)


def test_labels_and_a_count_target(rng):
    X = pd.DataFrame({"y": rng.normal(size=3000), "shop": rng.choice(list("abc"), 3000)})
    X["noise"] = rng.normal(size=3000)
    mean = np.exp(0.4 * X["y"] + X["shop"].map({"a": 1, "b": 0, "c": 0.5}))
    model = VineRegressor().fit(X, rng.poisson(mean))
    assert model.get_feature_names_out().tolist() == ["y", "shop"]
    assert np.median(np.abs(model.predict(X) / mean - 1)) < 0.08
    assert (model.predict_quantile(X[:50], LEVELS) % 1 == 0).all()


def test_it_selects_in_a_pipeline(rng):
    X, y = linear(500, rng)
    pipeline = make_pipeline(VineRegressor(max_features=1), LinearRegression()).fit(X, y)
    assert_array_equal(pipeline[0].transform(X), X[:, [1]])
    assert pipeline[-1].coef_ == pytest.approx([2], abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"max_features": 0}, "max_features"), ({"pair": "t"}, "must be a copula estimator")],
)
def test_bad_arguments_are_named(rng, options, message):
    with pytest.raises(ValueError, match=message):
        VineRegressor(**options).fit(*linear(50, rng))
