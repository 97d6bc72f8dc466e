"""Gaussian and t copulas with a factor structure, as families and as fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.model_selection import GridSearchCV

from skcopula import families as f
from skcopula._numerics.boxes import Boxes
from skcopula._numerics.points import Points
from skcopula.copula import CopulaDensity, ParametricCopula
from skcopula.dependence import pseudo_observations, spearman_rho
from skcopula.exceptions import BoundaryWarning


def loadings(d):
    return np.column_stack([np.linspace(0.5, 0.75, d), np.resize([0.45, -0.3], d)])


def pair_of(d, df):
    """A factor copula, and the same one from its whole matrix."""
    if df is None:
        copula = f.FactorGaussian(loadings(d))
        return copula, f.Gaussian(copula.corr)
    copula = f.FactorStudentT(loadings(d), df)
    return copula, f.StudentT(copula.corr, df)


def factor(family="t", n_factors=2, **options):
    return ParametricCopula(family, correlation="factor", n_factors=n_factors, **options)


def coarsened(U, rng):
    """With a flag, a count, an amount that is often zero, and gaps."""
    X = U.copy()
    X[:, 0] = X[:, 0] > 0.7
    X[:, 1] = stats.poisson.ppf(X[:, 1], 2)
    X[:, 2] = np.maximum(X[:, 2] - 0.4, 0)
    X[rng.random(X.shape) < 0.1] = np.nan
    return X


@pytest.mark.parametrize("df", [None, 0.6, 5])
def test_the_family_is_the_one_with_the_whole_matrix(df):
    copula, dense = pair_of(6, df)
    U = np.vstack([copula.rvs(5000, random_state=0), [1e-200, 1e-150, 0.3, 0.5, 0.9, 1 - 1e-15]])
    assert_allclose(copula.logpdf(U), dense.logpdf(U), rtol=1e-11, atol=1e-11)
    for method in ("rosenblatt", "inverse_rosenblatt", "cdf"):
        assert_allclose(getattr(copula, method)(U[:3]), getattr(dense, method)(U[:3]), rtol=1e-9)
    assert_allclose(spearman_rho(U), copula.spearman_rho(), atol=0.05)
    assert_allclose(copula.tail_dependence(), dense.tail_dependence())
    assert pickle.loads(pickle.dumps(copula)) == copula


@pytest.mark.parametrize("df", [None, 3])
def test_boxes_have_the_probability_of_the_whole_matrix(df):
    copula, dense = pair_of(6, df)
    # In turn: a point with two intervals, an orthant, and gaps alone.
    lower = np.array([[0.3, 0.7, 0.1, 0, 0, 0], [0] * 6, [0.2, 0, 0.9, 0, 0.4, 0.5]])
    upper = np.array([[0.3, 1, 0.4, 1, 1, 1], [0.02] * 6, [0.2, 1, 0.9, 1, 0.4, 0.5]])
    boxes = Boxes(Points.of(lower.T), Points.of(upper.T))
    expected = dense._apply(dense._log_boxes, boxes)
    expected[1] = np.log(dense.cdf(upper[1]) / 0.02**6)
    assert_allclose(copula._apply(copula._log_boxes, boxes), expected, atol=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_the_fit_is_the_maximum_of_the_likelihood(family):
    U = pseudo_observations(pair_of(6, 4)[0].rvs(400, random_state=1))
    model = factor(family, 1).fit(U)

    def loss(x):
        corr = f.FactorGaussian(np.tanh(x[:6])).corr
        copula = f.StudentT(corr, np.exp(x[6])) if family == "t" else f.Gaussian(corr)
        return -copula.logpdf(U).sum()

    found = optimize.minimize(loss, np.ones(7))
    assert model.loglik_ == pytest.approx(-found.fun, abs=1e-6)
    assert_allclose(model.params_["loadings"][:, 0], np.tanh(found.x[:6]), atol=1e-5)


@pytest.mark.parametrize("mixed", [False, True])
def test_with_three_columns_one_factor_is_the_whole_matrix(mixed, rng):
    X = f.FactorStudentT([0.8, -0.6, 0.7], 5).rvs(400, random_state=2)
    weights = rng.uniform(0.5, 2, 400)
    model = factor("t", 1, rotation=90).fit(X, sample_weight=weights)
    whole = ParametricCopula("t", rotation=90).fit(X, sample_weight=weights)
    if mixed:  # one interval in a row is exact in both, but the whole matrix is fitted by pairs
        X[:, 0] = np.floor(4 * X[:, 0])
        model = factor("t", 1, rotation=90).fit(X)
        whole = ParametricCopula("t", rotation=90).fit(X)
    assert_allclose(model.copula_.base.corr, whole.params_["corr"], atol=0.02 if mixed else 1e-5)
    assert model.n_parameters_ == whole.n_parameters_ == 4
    ratio = model.standard_errors()["df"] / whole.standard_errors()["df"]
    assert ratio == pytest.approx(1, abs=0.3 if mixed else 1e-3)


@pytest.mark.parametrize(("family", "mixed"), [("t", False), ("gaussian", True)])
def test_loadings_are_recovered_within_their_errors(family, mixed, rng):
    truth = pair_of(9, 5 if family == "t" else None)[0]
    U = truth.rvs(500, random_state=3)
    X = pd.DataFrame(coarsened(U, rng) if mixed else U, columns=list("abcdefghi"))
    model = factor(family).fit(X)
    left, lengths, _ = np.linalg.svd(truth.loadings, full_matrices=False)
    found = model.params_["loadings"]
    expected = left * lengths * np.sign((left * found).sum(axis=0))
    table = model.summary()
    scores = (found - expected).ravel() / table["std_error"][:18]
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.6
    assert table.index[3] == "loadings[b, 1]"
    assert model.n_parameters_ == 17 + (family == "t")
    assert model.aic(X) == pytest.approx(2 * model.n_parameters_ - 2 * model.loglik_, rel=1e-7)


def test_whole_weights_count_rows(rng):
    X = coarsened(pair_of(6, None)[0].rvs(200, random_state=4), rng)
    counts = rng.integers(3, size=200)
    model = factor("gaussian", 1, discrete=[0, 1, 2])
    weighted = model.fit(X, sample_weight=counts).summary()
    assert_allclose(weighted, model.fit(np.repeat(X, counts, axis=0)).summary(), rtol=1e-3)


def test_more_columns_than_rows():
    truth = pair_of(600, 5)[0]
    U, held_out = np.split(truth.rvs(400, random_state=5), 2)
    model = factor(margins="uniform").fit(U)
    # Each parameter costs about half a unit of log-likelihood over the training rows.
    loss = truth.logpdf(held_out).mean() - model.score(held_out)
    assert loss == pytest.approx(model.n_parameters_ / 400, rel=0.3)
    assert len(pickle.dumps(model.copula_)) < 600 * 2 * 8 + 500
    assert model.sample(3, random_state=0).shape == (3, 600)


def test_bic_and_cross_validation_find_the_number_of_factors():
    X = pair_of(20, None)[0].rvs(400, random_state=6)
    assert np.argmin([factor("gaussian", k).fit(X).bic(X) for k in (1, 2, 3)]) == 1
    search = GridSearchCV(factor("gaussian"), {"n_factors": [1, 2]}, cv=2).fit(X)
    assert search.best_params_ == {"n_factors": 2}


@pytest.mark.parametrize("df", [None, 3])
def test_draws_within_boxes_of_many_columns_follow_rejection_sampling(df, rng):
    copula = pair_of(31, df)[0]
    boxes = Boxes.whole(31, 1000)
    boxes.lower[0] = Points.of(np.full(1000, 0.8))
    boxes.upper[1] = Points.of(np.full(1000, 0.5))
    found = copula._apply(lambda b: copula._draw_within(b, rng), boxes).u
    draws = copula.rvs(30_000, random_state=7)
    kept = draws[(draws[:, 0] > 0.8) & (draws[:, 1] < 0.5)]
    assert min(stats.ks_2samp(found[j], kept[:, j]).pvalue for j in (0, 1, 2, 29)) > 1e-3


def test_a_column_that_the_factor_explains_is_named(rng):
    X = rng.normal(size=(300, 4))
    X[:, 0] = X[:, 1:].sum(axis=1) + 0.3 * X[:, 0]
    with pytest.warns(BoundaryWarning, match="loadings of column 0 are on the edge"):
        model = factor("gaussian", 1).fit(X)
    assert model.converged_


def test_too_many_factors_give_the_whole_matrix():
    X = pair_of(3, 5)[0].rvs(300, random_state=8)
    model = factor(n_factors=4).fit(X)
    whole = ParametricCopula("t").fit(X)
    assert model.aic(X) == pytest.approx(whole.aic(X), abs=1e-6)
    with pytest.warns(BoundaryWarning, match="standard error of loadings"):
        errors = model.standard_errors()
    assert errors["df"] == pytest.approx(whole.standard_errors()["df"], rel=1e-2)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (factor("skew_t"), 'for the families "gaussian" and "t"'),
        (factor(method="itau"), "only by pseudo-likelihood"),
        (CopulaDensity(factor("gaussian", 1), "norm", "ml"), "only by pseudo-likelihood"),
        (factor(n_factors=0), "n_factors must be"),
        (factor(n_factors=10**9), "n_factors is limited to 100"),
        (factor(fixed={"corr": 0.3}), r"over the parameters \['df'\]"),
    ],
)
def test_bad_arguments_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(pair_of(5, 5)[0].rvs(100, random_state=9))


def test_bad_loadings_are_named():
    with pytest.raises(ValueError, match=r"row 1 has 1\.13"):
        f.FactorGaussian([[0.5, 0.5], [0.8, 0.7]])
