"""The defaults past 500 rows, the low-rank kernel, and the classifier."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_digits, load_iris, make_friedman1
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.preprocessing import minmax_scale
from storage import reloaded

from skcopula.exceptions import DataWarning
from skcopula.feature_selection import (
    SVCSensitivitySelector,
    SVRSensitivitySelector,
    _low_rank,
    sensitivity,
)
from skcopula.feature_selection._targets import looks_like_labels

Quick = partial(SVRSensitivitySelector, search="adaptive", n_components=60)


def test_the_defaults_on_a_thousand_rows():
    X, y = make_friedman1(1000, 10, noise=1, random_state=0)
    model = reloaded(SVRSensitivitySelector().fit(X, y))
    assert list(model.get_support(True)) == [0, 1, 2, 3, 4]
    assert (model.search_, model.measure_, model.rule_) == ("adaptive", "total", "penalized")
    assert (model.n_components_, model.n_splits_, model.n_samples_) == (200, 5, 1000)
    assert sorted(model.cv_results_["dropped"][:5]) == ["x5", "x6", "x7", "x8", "x9"]
    # The variances of 20 (x - 1/2)^2, 10 x and 5 x.
    variances = (model.sensitivities_[2:5] * np.ptp(y)) ** 2
    assert_allclose(variances, [400 / 180, 100 / 12, 25 / 12], 0.12)
    assert_allclose(sensitivity(model, X, "total") / np.ptp(y), model.sensitivities_, atol=1e-5)
    assert model.score(*make_friedman1(1000, 10, random_state=1)) > 0.99
    own = y.min() + np.ptp(y) * model.estimator_.predict(model._scaled_rows(X))
    assert_allclose(own, model.predict(X), atol=1e-3)


def test_an_interaction_gets_its_share(rng):
    X = rng.uniform(-1, 1, (200, 8))
    y = 3 * X[:, 0] * X[:, 1] + X[:, 2] + 0.1 * rng.normal(size=200)
    grid = {"C": [1, 10], "gamma": [0.1, 1], "epsilon": [0.03]}
    for model in SVRSensitivitySelector(grid, KFold(3), measure="total"), Quick():
        # The total variances are 1, 1 and 1/3.
        assert_allclose(model.fit(X, y).contributions_, np.r_[3, 3, 1, [0] * 5] * 100 / 7, atol=5)


def test_long_tails_and_rare_flags_among_many_columns(rng):
    X = np.column_stack([np.exp(2 * rng.normal(size=(900, 30))), rng.random((900, 10)) < 0.02])
    y = np.log(X[:, 0]) + 5 * X[:, 30] + rng.normal(size=900)
    model = Quick().fit(X, y)
    assert list(model.get_support(True)) == [0, 30]
    assert len(model.cv_results_["rmse"]) < 25


def test_a_quick_wave_is_not_taken_for_noise(rng):
    X = rng.uniform(-1, 1, (600, 5))
    y = np.cos(6 * np.pi * X[:, 0]) + X[:, 1] + 0.3 * rng.normal(size=600)
    assert list(Quick().fit(X, y).get_support(True)) == [0, 1]


def test_pure_noise_is_called_so(rng):
    with pytest.warns(DataWarning, match="no better than a constant"):
        assert Quick().fit(rng.random((600, 2)), rng.normal(size=600)).n_features_ == 1


@pytest.mark.parametrize("cv", [KFold(3), TimeSeriesSplit(3), ShuffleSplit(8, random_state=0)])
def test_a_kernel_of_full_rank_agrees_with_the_exact_one(cv, rng):
    X = rng.random((150, 3))
    y = np.sin(4 * X[:, 0]) + X[:, 1] + 0.2 * rng.normal(size=150)
    weights = rng.uniform(0.5, 3, 150)
    build = partial(SVRSensitivitySelector, {"C": [2], "gamma": [2], "epsilon": [0.05]}, cv, 2)
    exact = build().fit(X, y, None, weights)
    low = build(n_components=150).fit(X, y, None, weights)
    assert_allclose(low.cv_results_["rmse"], exact.cv_results_["rmse"], 0.05)
    assert np.std(low.predict(X) - exact.predict(X)) < 0.04


def test_the_adaptive_fit_is_a_weighted_kernel_ridge(rng):
    X = rng.random((50, 2))
    y = minmax_scale(np.sin(4 * X[:, 0]) + X[:, 1] + 0.2 * rng.normal(size=50))
    weights = rng.uniform(0.5, 3, 50)
    weights /= weights.mean()
    model = Quick(cv=KFold(2), n_features_to_select=2).fit(X, y, None, weights)
    Z = model._scaled_rows(X)
    kernel = np.exp(-model.best_params_["gamma"] * np.sum((Z[:, None] - Z) ** 2, axis=2))
    system = np.pad(kernel + np.diag(0.5 / model.best_params_["C"] / weights), (0, 1), "constant")
    system[-1, :-1] = system[:-1, -1] = 1
    solution = np.linalg.solve(system, np.append(y, 0))
    assert_allclose(model.predict(X), kernel @ solution[:-1] + solution[-1], atol=1e-4)


def test_many_rows_are_sampled_for_the_path_and_all_fit_the_model(monkeypatch, rng):
    X = rng.random((20_000, 3))
    y = X[:, 0] + rng.normal(size=20_000) / 3
    model = Quick(max_samples=600).fit(X, y)
    assert (model.n_samples_, list(model.support_)) == (600, [1, 0, 0])
    assert np.abs(model.predict(X) - X[:, 0]).mean() < 0.006
    monkeypatch.setattr(_low_rank, "_KEPT_ENTRIES", 0)
    assert_array_equal(Quick(max_samples=600).fit(X, y).predict(X), model.predict(X))


def test_a_small_sample_of_many_rows_does_not_bring_back_the_exact_kernel(rng):
    X = rng.random((20_000, 2))
    grid = {"C": [1], "gamma": [1], "epsilon": [0.05]}
    model = SVRSensitivitySelector(grid, max_samples=50).fit(X, X[:, 0])
    assert (model.n_components_, model.n_splits_, model.n_samples_) == (50, 5, 50)


def test_weights_decide_which_rows_matter(rng):
    X = rng.random((600, 3))
    first = np.arange(600) < 300
    y = np.where(first, X[:, 0], X[:, 1]) + 0.1 * rng.normal(size=600)
    model = Quick().fit(X, y, sample_weight=np.where(first, 1e4, 1))
    assert list(model.support_) == [1, 0, 0]


def test_the_default_folds_keep_groups_whole(rng):
    # The second column identifies a group, which is of no use for a new one.
    groups = np.arange(600) // 30
    X = np.column_stack([rng.random(600), rng.random(20)[groups]])
    y = 3 * X[:, 0] + rng.normal(size=20)[groups] + 0.1 * rng.normal(size=600)
    assert list(Quick().fit(X, y).support_) == [1, 1]
    assert list(Quick().fit(X, y, groups).support_) == [1, 0]


@pytest.mark.parametrize("options", [{"search": "adaptive"}, {"rule": "one_se"}], ids=str)
def test_dummies_stay_or_leave_together(options, rng):
    table = pd.DataFrame({name: rng.choice(list("abc"), 60) for name in ("town", "noise")})
    table["sex"] = rng.choice(["f", "m"], 60)
    X = pd.get_dummies(table).assign(age=rng.random(60))
    y = 4 * X["town_a"] + X["sex_m"] + 2 * X["age"] + 0.2 * rng.normal(size=60)
    labels = [name.partition("_")[0] for name in X]
    groups = {key: [name for name in X if name.startswith(key)] for key in table}
    model = SVRSensitivitySelector(feature_groups=groups, **options).fit(X, y)
    assert list(model.support_) == [label != "noise" for label in labels]
    assert model.cv_results_["dropped"][0] == "noise_a, noise_b, noise_c"
    assert model.contributions_.sum() == pytest.approx(100)
    one = SVRSensitivitySelector(None, 3, 1, feature_groups=labels, **options).fit(X, y)
    assert list(one.get_feature_names_out()) == groups["town"]


@pytest.mark.parametrize(
    "labels", [["c", "a", "b"], [7, -1, 300], [0.5, 2.5, 1.5], [True, False, False]], ids=str
)
def test_classes_with_any_labels(labels, rng):
    X = rng.normal(size=(300, 5))
    y = np.array(labels)[np.where(X[:, 1] * X[:, 3] > 0, 0, 1 + (X[:, 1] > 0))]
    model = SVCSensitivitySelector(n_components=60).fit(X, y)
    assert list(model.get_support(True)) == [1, 3]
    assert list(model.classes_) == sorted(set(labels))
    assert model.predict(X).dtype == y.dtype
    assert np.mean(model.predict(X) == y) > 0.93
    own = model.estimator_.decision_function(model._scaled_rows(X))
    assert_allclose(own, model.decision_function(X), atol=1e-4)


def test_a_rare_class_survives_sampling(rng):
    X = rng.normal(size=(20_000, 4))
    y = (np.arange(20_000) < 100).astype(int)
    X[:100, 2] += 4
    model = SVCSensitivitySelector(max_samples=500, n_components=40, class_weight="balanced")
    assert list(model.fit(X, y).get_support(True)) == [2]
    assert model.predict(X[:100]).mean() > 0.9


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.zeros(40), "only one class"),
        (np.linspace(0, 1, 40), "use SVRSensitivitySelector"),
        (["a", None] * 20, "missing .* row 1"),
    ],
)
def test_bad_labels(y, message, rng):
    with pytest.raises(ValueError, match=message):
        SVCSensitivitySelector().fit(rng.random((40, 2)), y)


def test_the_regression_knows_labels_from_counts(rng):
    X, y = load_iris(return_X_y=True)
    with pytest.warns(DataWarning, match="labels of 3 classes"):
        Quick().fit(X, y)
    with pytest.raises(ValueError, match="use SVCSensitivitySelector"):
        Quick().fit(X, y.astype(str))
    digits = load_digits().target
    assert looks_like_labels(digits, digits)
    for quantity in rng.poisson(1, 500), rng.poisson(8, 200), rng.integers(18, 90, 5000):
        assert not looks_like_labels(quantity, quantity)
