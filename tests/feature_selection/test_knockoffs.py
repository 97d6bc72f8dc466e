from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from storage import reloaded

from skcopula.exceptions import DataWarning
from skcopula.families import Gaussian
from skcopula.feature_selection import KnockoffSelector
from skcopula.feature_selection._knockoff_draws import separations
from skcopula.feature_selection._knockoff_filter import e_values, q_values, q_values_of_evidence

Linear = partial(KnockoffSelector, Lasso(0.03), random_state=0)
whole_numbers = st.lists(st.integers(-4, 12), min_size=1, max_size=30).map(np.array)


def chain(d, r=0.6):
    return r ** np.abs(np.arange(d) - np.arange(d)[:, None])


def skewed(n, d, true, seed=0):
    rng = np.random.default_rng(seed)
    X = stats.gamma(2).ppf(Gaussian(chain(d)).rvs(n, rng))
    return X, 0.5 * X[:, true].sum(axis=1) + rng.normal(size=n)


@given(whole_numbers, st.sampled_from([0.1, 0.25, 0.6]), st.sampled_from([0, 1]))
def test_the_filter_follows_its_definition(W, fdr, offset):
    passing = [t for t in np.abs(W[W != 0]) if offset + sum(-t >= W) <= fdr * max(1, sum(t <= W))]
    assert_array_equal(q_values(W, offset) <= fdr, min(passing, default=np.inf) <= W)


@given(whole_numbers, st.sampled_from([0.11, 0.26, 0.61]))
def test_e_bh_follows_its_definition(values, fdr):
    evidence = 3.0 * np.maximum(values, 0)
    d = len(evidence)
    passing = [e for k, e in enumerate(np.sort(evidence)[::-1], 1) if e >= d / (fdr * k)]
    assert_array_equal(q_values_of_evidence(evidence) <= fdr, evidence >= min(passing, default=1e9))


@pytest.mark.parametrize("level", [0.05, 0.3])
def test_the_evidence_of_nulls_sums_to_at_most_d(level, rng):
    sizes = rng.permutation(14) + 1
    signs = 1 - 2 * (np.arange(2**9)[:, None] >> np.arange(9) & 1)
    sums = [e_values(sizes * np.r_[flips, [1] * 5], level)[:9].sum() for flips in signs]
    assert 7 < np.mean(sums) <= 14


def test_the_separations_maximise_the_entropy():
    corr = chain(5, 0.8)

    def loss(logs):
        lowest = np.linalg.eigvalsh(2 * corr - np.diag(np.exp(logs)))
        return -logs.sum() - np.log(lowest).sum() if lowest[0] > 0 else np.inf

    options = {"xatol": 1e-7, "fatol": 1e-12, "maxiter": 9999}
    best = optimize.minimize(loss, np.full(5, -3), method="Nelder-Mead", options=options)
    assert_allclose(separations(corr), np.exp(best.x), 1e-4)
    assert_allclose(separations(np.eye(3)), 1, 1e-4)


def test_a_swap_leaves_the_law_of_a_mixed_table_alone(rng):
    U = Gaussian(chain(4)).rvs(8000, rng)
    X = np.column_stack(
        [np.exp(stats.norm.ppf(U[:, 0])), stats.poisson(1.5).ppf(U[:, 1]), U[:, 2] > 0.8, U[:, 3]]
    )
    X[rng.random(8000) < 0.2, 3] = np.nan
    model = reloaded(Linear(offset=0).fit(X, rng.normal(size=8000)))
    drawn = model.sample_knockoffs(X, 1)
    assert_array_equal(np.isnan(drawn), np.isnan(X))
    assert set(drawn[:, 1]) <= set(X[:, 1])
    assert_allclose(*(np.nanquantile(v, [0.1, 0.5, 0.9], axis=0) for v in (drawn, X)), 0.06, 0.02)
    joint = pd.DataFrame(np.hstack([X, drawn])).corr("spearman").to_numpy()
    for j in range(4):
        order = np.arange(8)
        order[[j, j + 4]] = j + 4, j
        assert_allclose(joint[np.ix_(order, order)], joint, atol=0.04)
        assert joint[j, j + 4] < 0.7


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.parametrize(("n", "n_draws"), [(200, 1), (200, 3), (50, 1)])
def test_the_rate_is_held_in_repeated_samples(n, n_draws):
    true = np.arange(0, 30, 3)
    shares, power = [], []
    for seed in range(20):
        model = Linear(fdr=0.25, n_draws=n_draws, random_state=seed).fit(*skewed(n, 30, true, seed))
        shares.append(
            1 - model.support_[true].sum() / model.n_features_ if model.n_features_ else 0
        )
        power.append(model.support_[true].mean())
    assert np.mean(shares) < 0.25 + 2 * stats.sem(shares)
    assert np.mean(power) > (0.9 if n == 200 else 0.2)


class FavoursTheFirst(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.coef_ = np.arange(X.shape[1], 0, -1)
        return self


def test_a_partial_model_cannot_favour_the_originals():
    model = KnockoffSelector(FavoursTheFirst(), random_state=0, n_draws=10)
    model.fit(*skewed(100, 20, [0]))
    assert 0.4 < np.mean(model.statistics_ > 0) < 0.6
    assert model.n_features_ == 0


@pytest.mark.parametrize("labels", [False, True])
def test_the_default_finds_curves_and_categories(labels, rng):
    X = pd.DataFrame(rng.normal(size=(500, 9))).add_prefix("x")
    X["town"] = rng.choice(["a", "b", "c", "d"], 500)
    X["shop"] = pd.Categorical(rng.choice(["p", "q", "r"], 500))
    y = X["x0"] ** 2 + 2 * X["x1"] * X["x2"] + X["x3"] + 2 * (X["town"] == "c")
    X.loc[::10, "x3"] = np.nan
    model = KnockoffSelector(fdr=0.2, random_state=0).set_output(transform="pandas")
    kept = model.fit_transform(X, np.where(y > 1.5, "high", "low") if labels else y)
    assert set(X.columns[np.argsort(-model.statistics_[0])[:5]]) == {"x0", "x1", "x2", "x3", "town"}
    assert_array_equal(kept["town"], X["town"])
    assert set(model.sample_knockoffs(X, 0)[:, 9]) == set("abcd")


@pytest.mark.parametrize(
    ("estimator", "getter"),
    [
        (make_pipeline(StandardScaler(), GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=2)), "auto"),
        (DecisionTreeRegressor(), "feature_importances_"),
        (Ridge(), lambda model: model.coef_**2),
        (HistGradientBoostingRegressor(max_iter=10), "auto"),
        (LogisticRegression(), "auto"),
    ],
)
def test_any_estimator_serves(estimator, getter):
    X, y = skewed(300, 6, [0, 0, 4, 4])
    y = np.digitize(y, [4, 6]) if isinstance(estimator, LogisticRegression) else y
    model = KnockoffSelector(estimator, 0.5, 0, importance_getter=getter).fit(X, y)
    assert set(np.argsort(-model.statistics_[0])[:2]) == {0, 4}


def test_workers_do_not_change_the_draws(capsys):
    X, y = skewed(100, 6, [0, 3])
    build = partial(KnockoffSelector, DecisionTreeRegressor(), 0.5, 0, n_draws=3)
    serial = build(verbose=True).fit(X, y)
    assert "knockoffs" in capsys.readouterr().err
    assert_array_equal(build(n_jobs=2).fit(X, y).statistics_, serial.statistics_)


def test_weights_reach_the_model():
    X, y = skewed(400, 4, [0])
    y[200:] = 3 * X[200:, 3]
    model = Linear(offset=0).fit(X, y, np.where(np.arange(400) < 200, 1e3, 1))
    assert model.statistics_.argmax() == 0


def test_too_few_features_for_the_rate():
    with pytest.warns(DataWarning, match="at least 10 or none, and X has only 6"):
        assert Linear().fit(*skewed(200, 6, [0, 3])).n_features_ == 0
    X, y = skewed(2000, 15, [0, 4, 8, 12])
    with pytest.warns(DataWarning, match="only 4 clearly beat"):
        Linear().fit(X, y)
    assert Linear(offset=0).fit(X, y).support_[[0, 4, 8, 12]].all()


def test_awkward_columns(rng):
    X, y = skewed(200, 5, [0, 3])
    dummies = np.eye(3)[rng.integers(3, size=200)]
    with pytest.warns(DataWarning, match="column 5 duplicates column 0; column 6 is constant"):
        model = Linear(fdr=0.5).fit(np.column_stack([X, np.log(X[:, 0]), np.ones(200), dummies]), y)
    assert model.support_[[0, 3]].all()
    assert not model.support_[[5, 6]].any()
    wide = np.where(rng.random((30, 40)) < 0.05, np.nan, rng.poisson(3, (30, 40)))
    assert Linear(offset=0).fit(wide, 3 * np.nan_to_num(wide[:, 7])).statistics_.argmax() == 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fdr": 10}, "fdr must be"),
        ({"n_draws": 0}, "n_draws must be"),
        ({"n_draws": 2, "offset": 0}, "need offset=1"),
        ({"importance_getter": "intercept_"}, "for each of the 6 columns"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        Linear(**options).fit(*skewed(30, 3, [0]))
