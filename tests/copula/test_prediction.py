import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.utils.estimator_checks import parametrize_with_checks
from storage import reloaded

from skcopula import copula as c
from skcopula import families as f
from skcopula._numerics.points import Points
from skcopula.exceptions import DataWarning

CORR = np.array([[1, 0.3, 0.8], [0.3, 1, -0.2], [0.8, -0.2, 1]])
VINE = f.Vine([(0, 1, (), f.Clayton(2)), (1, 2, (), f.Gumbel(2)), (0, 2, (1,), f.Frank(-3))])


@parametrize_with_checks([c.CopulaRegressor(), c.CopulaClassifier(), c.CopulaImputer()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("known", [[2], [2, 0], [1]])
@pytest.mark.parametrize(
    "copula",
    [
        VINE,
        f.StudentT(CORR, 3),
        f.Rotated(f.Clayton(2, 3), 90),
        f.GHSkewT(CORR, -0.5, 6),
        f.EmpiricalBeta(VINE.rvs(20, 0)),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_conditional_draws_follow_the_density(copula, known, rng):
    values = np.array([0.05, 0.6])[: len(known), None]
    draws = copula._sample_given(known, Points.of(values), 1024, rng, True).u
    grid = f.Independence(3).rvs(2**13, 0, qmc=True)
    grid[:, known] = values.T
    weights = copula.pdf(grid)
    assert_allclose(draws.mean(axis=1), np.average(grid, 0, weights), atol=0.02)
    assert_allclose(np.cov(draws), np.cov(grid.T, aweights=weights), atol=0.006)


def test_a_stress_test(rng):
    X = rng.multivariate_normal(np.zeros(3), CORR, 5000)
    model = c.CopulaDensity(margins="norm").fit(X)
    draws = model.sample(4096, 0, True, given={2: -5})
    assert (draws[:, 2] == -5).all()
    assert_allclose(
        [draws.mean(axis=0), draws.std(axis=0)], [[-4, 1, -5], [0.6, 0.98, 0]], atol=0.15
    )
    with pytest.warns(DataWarning, match="outside the training range"):
        c.ParametricCopula().fit(X).sample(given={2: -5})
    with pytest.raises(ValueError, match="leave one free"):
        model.sample(given={0: 0, 1: 0, 2: 0})


def test_regression_matches_the_lognormal_formulas(rng):
    Z = rng.multivariate_normal(np.zeros(3), CORR, 20_000)
    model = reloaded(c.CopulaRegressor().fit(Z[:, :2] ** 3, np.exp(Z[:, 2])))
    slopes, new = np.linalg.solve(CORR[:2, :2], CORR[2, :2]), np.array([[0, 0], [1, -0.5], [-1, 1]])
    center, spread = new @ slopes, np.sqrt(1 - slopes @ CORR[2, :2])
    assert_allclose(model.predict(new**3), np.exp(center + spread**2 / 2), 0.04)
    expected = np.exp(center[:, None] + spread * stats.norm.ppf([0.1, 0.9]))
    assert_allclose(model.predict_quantile(new**3, [0.1, 0.9]), expected, 0.05)


def test_regression_quantiles_invert_the_h_function():
    U = f.Clayton(8).rvs(500, 0)
    model = c.CopulaRegressor(c.ParametricCopula("clayton", margins="uniform")).fit(
        U[:, :1], U[:, 1]
    )
    expected = model.estimator_.copula_.hinv(np.column_stack([U[:9, 0], np.full(9, 0.05)]))
    assert_allclose(model.predict_quantile(U[:9, :1], 0.05), expected, 2e-3)


def test_a_vine_learns_what_a_gaussian_cannot():
    U = f.Vine([(0, 2, (), f.Clayton(5)), (1, 2, (), f.Gumbel(4)), (0, 1, (2,), f.Frank(-9))]).rvs(
        900, 0
    )
    scores = [
        c.CopulaRegressor(m).fit(U[:700, :2], U[:700, 2]).score(U[700:, :2], U[700:, 2])
        for m in (None, c.VineCopula())
    ]
    assert 1 - scores[1] < 0.8 * (1 - scores[0])


def test_classes_that_differ_only_in_dependence():
    laws = f.Gaussian(0.8), f.Gaussian(-0.5)
    X = stats.norm.ppf(
        np.vstack([law.rvs(n, 0) for law, n in zip(laws, (3000, 1000), strict=True)])
    )
    model = reloaded(c.CopulaClassifier().fit(X, np.repeat(["a", "b"], [3000, 1000])))
    U = np.array([[0.2, 0.3], [0.3, 0.8], [0.5, 0.5]])
    expected = 1 / (1 + laws[1].pdf(U) / (3 * laws[0].pdf(U)))
    assert_allclose(model.predict_proba(stats.norm.ppf(U))[:, 0], expected, atol=0.04)


@pytest.mark.parametrize("strategy", ["mean", "median", "sample"])
def test_imputation(strategy, rng):
    Z = rng.multivariate_normal(np.zeros(3), CORR, 6000)
    X = np.where(rng.random(Z.shape) < 0.3, np.nan, np.exp(Z))
    model = reloaded(c.CopulaImputer(strategy, random_state=0).fit(X))
    filled, seen = model.transform(X), ~np.isnan(X)
    assert_allclose(model.corr_, CORR, atol=0.04)
    assert_array_equal(filled[seen], X[seen])
    guess = model.transform([[np.nan, np.nan, np.e]])[0, 0]
    if strategy == "sample":
        assert_allclose(np.cov(np.log(filled).T), CORR, atol=0.06)
    else:
        assert guess == pytest.approx(np.exp(0.8 + 0.18 * (strategy == "mean")), rel=0.06)


def test_fewer_rows_than_features(rng):
    X = rng.normal(size=(20, 30)) + rng.normal(size=(20, 1))
    model = c.CopulaRegressor().fit(X[:, 1:], X[:, 0])
    assert model.estimator_.method == "shrinkage"
    assert model.score(X[:, 1:], X[:, 0]) > 0.5
