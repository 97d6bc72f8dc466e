"""Outliers in the target, sparse tables, and sizes that are refused before any work."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from sklearn.datasets import make_friedman1
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import ShuffleSplit

from skcopula.exceptions import DataWarning
from skcopula.feature_selection import (
    KnockoffSelector,
    SVCSensitivitySelector,
    SVRSensitivitySelector,
)
from skcopula.feature_selection._training import outlier_fences


def test_one_mistyped_target_does_not_decide_the_selection():
    X, y = make_friedman1(600, 8, noise=1, random_state=0)
    mistyped = np.append(1000 * y[0], y[1:])
    with pytest.warns(DataWarning, match="extreme values hold most of the variance of y"):
        model = SVRSensitivitySelector().fit(X, mistyped)
    assert model.get_support(indices=True).tolist() == [0, 1, 2, 3, 4]
    assert r2_score(y, model.predict(X)) > 0.9


def test_skewed_targets_and_rare_events_are_not_clipped(rng):
    assert outlier_fences(rng.lognormal(size=2000)) is None
    assert outlier_fences(rng.standard_t(4, 2000)) is None
    assert outlier_fences(np.append(np.zeros(2000), [5, 80])) is None


def test_sparse_dummies_are_read_as_dense_ones(rng):
    X = np.eye(6)[rng.integers(6, size=100)]
    y = X[:, 2] + 0.1 * rng.normal(size=100)
    model = SVRSensitivitySelector(search="adaptive", n_components=10)
    assert_allclose(model.fit(csr_array(X), y).predict(csr_array(X)), model.fit(X, y).predict(X))
    model = KnockoffSelector(Ridge(), 0.5, 0, offset=0)
    assert_array_equal(model.fit(csr_array(X), y).statistics_, model.fit(X, y).statistics_)


@pytest.mark.parametrize("size", [10**9, 10**12])
def test_absurd_arguments(size):
    X, y = make_friedman1(6000, 5, random_state=0)
    axis = np.arange(1, size ** (1 / 3))
    for model in [
        SVRSensitivitySelector(n_resamples=size),
        SVRSensitivitySelector(n_components=size),
        SVRSensitivitySelector(cv=size),
        SVRSensitivitySelector(cv=ShuffleSplit(size)),
        SVRSensitivitySelector(cv=1000, n_components=1000),
        SVRSensitivitySelector({"C": axis, "gamma": axis, "epsilon": axis}),
        KnockoffSelector(n_draws=size),
    ]:
        with pytest.raises(ValueError, match="is limited to"):
            model.fit(X, y)


@pytest.mark.parametrize(
    ("model", "X", "message"),
    [
        (SVRSensitivitySelector(), np.zeros((5, 50_001)), "columns of X is limited to 50,000"),
        (SVRSensitivitySelector(), np.zeros((5, 20_000)), "Raise step"),
        (SVRSensitivitySelector(), csr_array((5, 10**9)), "A sparse X, once dense"),
        (SVCSensitivitySelector(), np.zeros((4000, 2)), "classes in y is limited to 1,000"),
        (KnockoffSelector(), np.zeros((5, 5001)), "columns of X is limited to 5,000"),
    ],
)
def test_absurd_shapes(model, X, message):
    y = np.arange(X.shape[0]) if X.shape[0] < 10 else np.arange(X.shape[0]) // 2
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)
