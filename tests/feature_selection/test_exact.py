"""The exact kernel: leave-one-out, races, weights and classes, against LIBSVM."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_diabetes, load_iris
from sklearn.model_selection import KFold, LeaveOneOut
from sklearn.preprocessing import minmax_scale
from sklearn.svm import SVC, SVR

from skcopula.feature_selection import (
    SVCSensitivitySelector,
    SVRSensitivitySelector,
    _machines,
    _solver,
)


def only(point):
    return {name: [value] for name, value in point.items()}


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(-2, 2), st.integers(-2, 2), st.floats(0, 0.2))
def test_weighted_leave_one_out_is_that_of_libsvm(seed, cost, gamma, epsilon):
    rng = np.random.default_rng(seed)
    X = minmax_scale(rng.random((20, 2)).round(1))
    y = minmax_scale(X[:, 0] + rng.random(20))
    weights = rng.uniform(0.2, 3, 20)
    point = {"C": 10.0**cost, "gamma": 10.0**gamma, "epsilon": epsilon}
    model = SVRSensitivitySelector(only(point), None, 2, tol=1e-8).fit(X, y, None, weights)
    svr = SVR(tol=1e-9, **point)
    held_out = [svr.fit(X[a], y[a], weights[a]).predict(X[b])[0] for a, b in LeaveOneOut().split(X)]
    expected = np.average((held_out - y) ** 2, weights=weights)
    assert model.cv_results_["rmse"][0] ** 2 == pytest.approx(expected, 2e-3)
    assert_allclose(model.predict(X), svr.fit(X, y, weights).predict(X), atol=1e-4)


@pytest.mark.parametrize("point", [{"C": 0.3, "gamma": 0.5}, {"C": 3, "gamma": 20}], ids=str)
def test_leave_one_out_on_more_rows(point):
    X, y = (minmax_scale(part[:170]) for part in load_diabetes(return_X_y=True))
    point = point | {"epsilon": 0.02}
    model = SVRSensitivitySelector(only(point), None, 10).fit(X, y)
    svr = SVR(tol=1e-5, **point)
    held_out = [svr.fit(X[a], y[a]).predict(X[b])[0] for a, b in LeaveOneOut().split(X)]
    assert model.cv_results_["rmse"][0] ** 2 == pytest.approx(np.mean((held_out - y) ** 2), 1e-4)


@pytest.mark.parametrize("cv", [None, KFold(3)], ids=str)
def test_a_race_finds_what_the_whole_grid_does(cv, monkeypatch):
    X, y = load_diabetes(return_X_y=True)
    fits = []
    monkeypatch.setattr(
        _machines, "cross_validate", lambda *a: fits.append(1) or _solver.cross_validate(*a)
    )
    raced = SVRSensitivitySelector(cv=cv).fit(X[:70, 1:5], y[:70])
    quick = len(fits)
    full = SVRSensitivitySelector(cv=cv, search="grid").fit(X[:70, 1:5], y[:70])
    assert (raced.search_, raced.measure_, raced.rule_) == ("race", "slope", "min")
    assert_array_equal(raced.ranking_, full.ranking_)
    assert_allclose(raced.cv_results_["rmse"], full.cv_results_["rmse"], 1e-4)
    assert len(fits) - quick == 4 * 147 + 200  # and the jackknife's halves
    assert quick - 200 < 3 * 147


@pytest.mark.parametrize("cv", [LeaveOneOut(), KFold(3, shuffle=True, random_state=0)], ids=str)
def test_the_error_of_classes_is_that_of_libsvm(cv):
    X, y = (part[::3] for part in load_iris(return_X_y=True))
    X = minmax_scale(X)
    point = {"C": 5, "gamma": 2}
    model = SVCSensitivitySelector(only(point), cv, 4, tol=1e-7).fit(X, y)
    errors = []
    for signs in np.where(y == np.arange(3)[:, None], 1, -1):
        for a, b in cv.split(X):
            scores = SVC(tol=1e-7, **point).fit(X[a], signs[a]).decision_function(X[b])
            errors.append(np.mean(np.maximum(1 - signs[b] * scores, 0) ** 2))
    assert model.cv_results_["rmse"][0] ** 2 == pytest.approx(np.mean(errors), 1e-3)
    assert model.best_params_ == point
    assert_array_equal(model.predict(X), SVC(**point).fit(X, y).predict(X))


def test_the_interior_point_method_takes_one_sided_bounds(rng):
    X = rng.random((60, 2))
    y = np.where(X[:, 0] + 0.2 * rng.normal(size=60) > 0.5, 1.0, -1.0)
    weights = rng.uniform(0.5, 2, 60)
    kernel = np.exp(-3 * np.sum((X[:, None] - X) ** 2, axis=2))
    coef = _solver.interior_point(kernel, y, 4 * weights * np.array([y > 0, y < 0]), 0)
    svc = SVC(C=4, gamma=3, tol=1e-9).fit(X, y, weights)
    assert_allclose(kernel @ coef, svc.decision_function(X) - svc.intercept_, atol=1e-3)


def test_rows_without_weight_are_as_if_absent(rng):
    X = rng.random((40, 4))
    y = X[:, 0] + 0.1 * rng.normal(size=40)
    weights = 1000.0 * (np.arange(40) >= 10)
    weighted = SVRSensitivitySelector().fit(X, np.where(weights, y, 99), sample_weight=weights)
    plain = SVRSensitivitySelector().fit(X[10:], y[10:])
    assert_allclose(weighted.cv_results_["rmse"], plain.cv_results_["rmse"])
    assert_allclose(weighted.predict(X), plain.predict(X))
