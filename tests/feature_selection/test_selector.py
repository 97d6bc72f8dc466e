from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from plain_selection import plain_path
from sklearn.feature_selection import RFE
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, TimeSeriesSplit, cross_validate
from sklearn.preprocessing import minmax_scale
from sklearn.svm import SVR
from storage import reloaded

from skcopula.exceptions import DataWarning
from skcopula.feature_selection import SVRSensitivitySelector, _solver, sensitivity
from skcopula.feature_selection._elimination import Elimination

GRID = {"C": [0.3, 30], "gamma": [0.05, 1], "epsilon": [0.03]}
Selector = partial(SVRSensitivitySelector, GRID)


def simulate(n, d, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((n, d))).add_prefix("x")
    return X, 2 * X["x0"] - 1.5 * X["x1"] + np.sin(2 * X["x2"]) * 1.5 + noise * rng.normal(size=n)


@pytest.mark.parametrize(
    ("n", "cv"), [(20, LeaveOneOut()), (61, TimeSeriesSplit(3)), (302, KFold(3))], ids=repr
)
def test_the_path_is_that_of_a_plain_loop(n, cv):
    X, y = simulate(n, 5, noise=0.3)
    dropped, rmse = zip(*plain_path(X, y, GRID, cv, 1e-7), strict=True)
    model = Selector(cv, n_features_to_select=1, tol=1e-7).fit(X, y)
    assert tuple(np.argsort(-model.ranking_)) == dropped
    assert_allclose(model.cv_results_["rmse"], rmse, atol=2e-5)


@given(
    st.integers(0, 999),
    st.integers(1, 3),
    st.integers(-3, 2),
    st.integers(-2, 3),
    st.floats(0, 0.6),
)
def test_any_point_has_the_error_of_libsvm(seed, d, cost, gamma, epsilon):
    rng = np.random.default_rng(seed)
    X, y = minmax_scale(rng.random((14, d)).round(1)), minmax_scale(rng.random(14))
    point = {"C": 10.0**cost, "gamma": 10.0**gamma, "epsilon": epsilon}
    model = SVRSensitivitySelector({k: [v] for k, v in point.items()}, 3, d, tol=1e-8).fit(X, y)
    scores = cross_validate(SVR(tol=1e-9, **point), X, y, cv=3, scoring="neg_mean_squared_error")
    # LIBSVM keeps its kernel in single precision.
    assert model.cv_results_["rmse"][0] ** 2 == pytest.approx(-scores["test_score"].mean(), 2e-3)


@pytest.mark.slow
def test_a_hard_problem_with_many_rows(monkeypatch, rng):
    calls, solver = [], _solver.interior_point
    monkeypatch.setattr(_solver, "interior_point", lambda *a: calls.append(1) or solver(*a))
    X = minmax_scale(rng.random((560, 25)))
    y = minmax_scale(X[:, 0] + 0.3 * rng.standard_normal(560))
    point, split = {"C": 300, "gamma": 0.02, "epsilon": 0.02}, [np.split(np.arange(560), [520])]
    model = SVRSensitivitySelector({k: [v] for k, v in point.items()}, split, 25)
    monkeypatch.setattr(Elimination, "jackknife", lambda *_: 0)
    scores = cross_validate(
        SVR(tol=1e-5, **point), X, y, cv=split, scoring="neg_mean_squared_error"
    )
    error = model.fit(X, y).cv_results_["rmse"][0] ** 2
    assert calls
    assert error == pytest.approx(-scores["test_score"][0], 2e-3)


@pytest.mark.slow
def test_more_features_than_rows():
    for seed in range(3):
        model = Selector(rule="one_se").fit(*simulate(50, 70, seed, noise=0.05))
        assert set(np.argsort(-model.contributions_)[:3]) == {0, 1, 2}
        assert model.contributions_[:3].sum() > 98


def test_the_report():
    X, y = simulate(60, 6)
    model = reloaded(Selector(step=2).fit(X, y))
    assert list(model.cv_results_["n_features"]) == [6, 4, 2, 1]
    assert model.best_index_ == model.cv_results_["rmse"].argmin() == 1
    assert sorted(model.ranking_) == [1, 1, 1, 1, 2, 2]
    scaled = minmax_scale(model.transform(X))
    assert_allclose(
        model.sensitivities_[model.support_], sensitivity(model.estimator_, scaled), atol=1e-3
    )
    assert_allclose(sensitivity(model, X) / np.ptp(y), model.sensitivities_, atol=1e-3)
    assert model.contributions_.sum() == pytest.approx(100)
    assert model.score(*simulate(200, 6, seed=1)) > 0.9
    assert list(Selector(step=0.5).fit(X, y).cv_results_["n_features"]) == [6, 3, 2, 1]


def test_the_errors_match_repeated_samples():
    point = {"C": [10], "gamma": [0.3], "epsilon": [0.05]}
    slopes, errors = [], []
    for seed in range(40):
        X, y = simulate(80, 3, seed, noise=0.4)
        model = SVRSensitivitySelector(point, 2, 3).fit(X, y)
        slopes.append(model.sensitivities_ * np.ptp(y))
        errors.append(model.sensitivity_errors_ * np.ptp(y))
    assert np.mean(errors) == pytest.approx(np.std(slopes, axis=0).mean(), rel=0.3)


def test_spread_finds_a_u_shape(rng):
    X = np.column_stack([np.linspace(-1, 1, 200), rng.uniform(-1, 1, (200, 3))])
    y = 2 * X[:, 0] ** 2 + 0.3 * X[:, 1]
    cv = KFold(3, shuffle=True, random_state=0)
    assert Selector(cv, 1, measure="spread").fit(X, y).support_[0]
    assert not Selector(cv, 1).fit(X, y).support_[0]
    getter = partial(sensitivity, measure="spread")
    assert list(
        RFE(SVR(), n_features_to_select=2, importance_getter=getter).fit(X, y).support_
    ) == [1, 1, 0, 0]


def test_the_sensitivity_of_a_line():
    X, y = simulate(50, 3)
    model = LinearRegression().fit(X, y)
    assert_allclose(sensitivity(model, X), model.coef_ * np.ptp(X, axis=0))
    assert_allclose(sensitivity(model, X, "spread"), abs(sensitivity(model, X)))
    with pytest.raises(ValueError, match="keeps no training rows"):
        sensitivity(model)


@pytest.mark.parametrize("signs", [{"x0": 1, "x1": 1}, {1: 1}, [0, 1, 0, 0, 0]])
def test_a_wrong_sign_is_dropped_first(signs):
    model = Selector(expected_signs=signs).fit(*simulate(40, 5))
    assert model.ranking_.argmax() == 1
    assert model.support_[0]


def test_resampling_workers_and_local_search(capsys):
    X, y = simulate(60, 8)
    options = {"n_resamples": 6, "random_state": 0, "cv": GroupKFold(3), "rule": "one_se"}
    serial = Selector(**options, verbose=True).fit(X, y, np.arange(60) // 4)
    assert "Resampling" in capsys.readouterr().err
    assert (serial.selection_frequency_[:3] == 1).all()
    assert serial.selection_frequency_[3:].mean() < 0.3
    parallel = Selector(**options, n_jobs=2).fit(X, y, np.arange(60) // 4)
    assert_array_equal(parallel.cv_results_["rmse"], serial.cv_results_["rmse"])
    assert_array_equal(parallel.selection_frequency_, serial.selection_frequency_)
    assert SVRSensitivitySelector(search="local").fit(X, y).support_[:3].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target", "first"),
    [("japan_prefecture_mortality", "y_mort6", 10), ("us_pollution_mortality", "mortality", 2)],
)
def test_real_data(read_data, name, target, first):
    data = read_data(name)
    model = SVRSensitivitySelector().fit(data.iloc[:, first:], data[target])
    rmse = model.cv_results_["rmse"]
    assert len(rmse) == data.shape[1] - first
    assert rmse[model.best_index_] < 0.95 * min(rmse[0], rmse[-1])
    X, y = minmax_scale(model.transform(data.iloc[:, first:])), minmax_scale(data[target])
    scores = cross_validate(
        model.estimator_, X, y, cv=LeaveOneOut(), scoring="neg_mean_squared_error"
    )
    assert np.sqrt(-scores["test_score"].mean()) == pytest.approx(rmse.min(), abs=1e-4)


def test_constant_and_duplicated_features_rank_last():
    X, y = simulate(30, 3)
    with pytest.warns(DataWarning, match="'c' is constant; column 'd' duplicates column 'x0'"):
        model = Selector().fit(X.assign(c=5, d=3 - 2 * X["x0"]), y)
    assert list(model.ranking_) == [1, 1, 1, 2, 2]


@pytest.mark.parametrize(
    ("options", "n", "factor", "message"),
    [
        ({}, 30, 0, "y is constant"),
        ({}, 30, np.nan, "y has a missing value"),
        ({}, 3, 1, "minimum of 5"),
        ({"cv": LeaveOneOut(), "n_components": 50}, 600, 1, "Leave-one-out on 600 rows"),
        ({"n_components": None}, 10_001, 1, "limits X to 10000 rows"),
        ({"search": "adaptive", "param_grid": GRID}, 30, 1, "takes neither a param_grid"),
        ({"feature_groups": [["x0", "x1"], ["x1"]]}, 30, 1, "'x1' in two groups"),
        ({"feature_groups": ["x0", "x1"]}, 30, 1, "list or dict of lists"),
        ({"feature_groups": {"a": ["x0", "z"]}}, 30, 1, "feature_groups has 'z'"),
        ({"expected_signs": {"z": 1}}, 30, 1, "expected_signs has 'z'"),
        ({"expected_signs": {"x0": 2}}, 30, 1, "must be one of"),
        ({"n_features_to_select": 9}, 30, 1, "X has 3 feature"),
        ({"param_grid": {"kernel": ["linear"]}}, 30, 1, "takes lists for C"),
        ({"param_grid": {"gamma": ["scale"]}}, 30, 1, "needs gamma in"),
    ],
)
def test_bad_input(options, n, factor, message):
    X, y = simulate(n, 3)
    with pytest.raises(ValueError, match=message):
        SVRSensitivitySelector(**options).fit(X, y * factor)
