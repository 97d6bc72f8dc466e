import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from skcopula.feature_selection import sensitivity


class Ishigami:
    def predict(self, X):
        return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2


def test_the_total_effects_of_ishigamis_function(rng):
    X = rng.uniform(-np.pi, np.pi, (20_000, 4))
    joint = 8 * 0.01 * np.pi**8 / 225
    exact = [(1 + 0.1 * np.pi**4 / 5) ** 2 / 2 + joint, 49 / 8, joint, 0]
    # Three standard errors of a mean over 500 rows, and 2% for the bins.
    spreads = [
        np.std((1 + 0.1 * X[:, 2] ** 4) ** 2 / 2),
        0,
        np.std(2 * joint * np.sin(X[:, 0]) ** 2),
        0,
    ]
    allowed = 3 * np.array(spreads) / np.sqrt(500) + 0.02 * np.array(exact) + 1e-12
    assert (np.abs(sensitivity(Ishigami(), X, "total") ** 2 - exact) < allowed).all()


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from(["slope", "spread", "total"]))
def test_whole_weights_repeat_rows(seed, measure):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(50, 3))
    counts = rng.integers(4, size=50)
    weighted = sensitivity(Ishigami(), X, measure, sample_weight=counts)
    assert_allclose(weighted, sensitivity(Ishigami(), X.repeat(counts, axis=0), measure))


def test_the_total_of_a_line_with_long_tails_and_dummies(rng):
    X = np.column_stack([rng.lognormal(0, 2, 900), np.eye(3)[rng.integers(3, size=900)]])
    effect = X[:, 1:] @ [1, 2, 7]
    model = LinearRegression().fit(X, 3 * X[:, 0] + effect)
    found = sensitivity(model, X, "total", feature_groups=[[1, 2, 3]])
    assert found[0] == pytest.approx(3 * X[:, 0].std(), 0.02)
    assert_allclose(found[1:] ** 2, effect.var() / 3)


def test_a_classifier_is_probed_by_its_scores():
    X, y = load_breast_cancer(return_X_y=True)
    X = scale(X)
    assert sensitivity(SVC().fit(X, y)).all()
    model = LogisticRegression().fit(X, y)
    assert_allclose(sensitivity(model, X), model.coef_[0] * np.ptp(X, axis=0))
    assert sensitivity(GaussianNB().fit(X[:, :1], y), X[:, :1]) < 0

    X, y = load_iris(return_X_y=True)
    model = LogisticRegression(max_iter=999).fit(X, np.array(list("abc"))[y])
    assert_allclose(sensitivity(model, X), np.sqrt(np.mean(model.coef_**2, 0)) * np.ptp(X, axis=0))
