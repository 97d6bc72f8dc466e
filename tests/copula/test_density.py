import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from skcopula import families as f
from skcopula.copula import CopulaDensity, CopulaSelector, EmpiricalCopula, ParametricCopula
from skcopula.exceptions import BoundaryWarning
from skcopula.preprocessing import MarginalTransformer


def clayton_data(n, seed=0):
    U = f.Clayton(2).rvs(n, random_state=seed)
    return np.column_stack([stats.norm.ppf(U[:, 0], 1, 2), stats.gamma.ppf(U[:, 1], 3, scale=5)])


@pytest.mark.parametrize("method", ["ifm", "ml"])
def test_normal_margins_and_a_gaussian_copula_are_the_multivariate_normal(rng, method):
    n = 20_000
    X = rng.multivariate_normal([1, -2, 0], [[4, 1.2, 0], [1.2, 1, 0.3], [0, 0.3, 9]], n)
    model = CopulaDensity(margins="norm", method=method).fit(X)
    exact = stats.multivariate_normal(X.mean(axis=0), np.cov(X.T, bias=True))
    rows = np.vstack([X[:20], [[45, 0, 0], [-45, 0, 0]]])
    assert_allclose(model.score_samples(rows), exact.logpdf(rows), rtol=1e-6)
    assert model.aic(X) == pytest.approx(18 - 2 * exact.logpdf(X).sum())
    errors = model.standard_errors()
    found = [errors["x0__loc"], errors["x0__scale"], errors["corr"][0, 1]]
    assert_allclose(np.sqrt(n) * np.array(found), [2, np.sqrt(2), 1 - 0.6**2], rtol=0.03)


def test_full_likelihood_matches_a_simplex_search():
    X = clayton_data(500)

    def loss(p):
        laws = stats.norm(p[1], p[2]), stats.gamma(p[3], scale=p[4])
        U = np.column_stack([law.cdf(x) for law, x in zip(laws, X.T, strict=True)])
        return -(
            f.Clayton(p[0]).logpdf(U) + laws[0].logpdf(X[:, 0]) + laws[1].logpdf(X[:, 1])
        ).sum()

    found = optimize.minimize(loss, [2, 1, 2, 3, 5], method="Nelder-Mead", options={"xatol": 1e-6})
    two_stage = CopulaDensity(ParametricCopula("clayton"), ["norm", "gamma"]).fit(X)
    full = CopulaDensity(CopulaSelector(["clayton", "frank"]), ["norm", "gamma"], "ml").fit(X)
    assert_allclose(full.summary()["estimate"].drop("x1__loc"), found.x, rtol=1e-4)
    assert full.loglik_ == pytest.approx(-found.fun, abs=1e-6)
    assert full.loglik_ == pytest.approx(500 * full.score(X))
    assert full.loglik_ > two_stage.loglik_ + 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "margins"),
    [("ifm", ["norm", "gamma"]), ("ml", ["norm", "gamma"]), ("ml", ["norm", "kde"])],
)
def test_standard_errors_match_the_spread_of_estimates(method, margins):
    model = CopulaDensity(ParametricCopula("clayton"), margins, method)
    fits = [clone(model).fit(clayton_data(400, seed)) for seed in range(120)]
    estimates = [list(fit.params_.values()) for fit in fits]
    errors = [list(fit.standard_errors().values()) for fit in fits[:10]]
    assert_allclose(np.mean(errors, axis=0), np.std(estimates, axis=0), rtol=0.2)


@pytest.mark.parametrize("copula", [ParametricCopula("gumbel", rotation=180), EmpiricalCopula()])
def test_the_density_integrates_to_one_and_matches_its_draws(copula):
    model = CopulaDensity(copula).fit(clayton_data(150))
    x, y = np.meshgrid(np.linspace(-10, 12, 330), np.linspace(-15, 75, 330))
    mass = np.exp(model.score_samples(np.c_[x.ravel(), y.ravel()])) * (22 / 329) * (90 / 329)
    assert mass.sum() == pytest.approx(1, abs=1e-3)
    draws = model.sample(2**14, random_state=0, qmc=True)
    assert draws.prod(axis=1).mean() == pytest.approx(mass @ (x * y).ravel(), rel=0.01)


def test_the_bandwidth_can_be_searched():
    model = CopulaDensity(margins=MarginalTransformer("kde"))
    search = GridSearchCV(model, {"margins__bandwidth": [0.01, 0.3, 3]}).fit(clayton_data(400))
    assert search.best_params_ == {"margins__bandwidth": 0.3}


def test_a_margin_with_no_finite_df_leaves_the_rest_valid(rng):
    X = f.Frank(3).rvs(500, random_state=0) - 0.5
    model = CopulaDensity(margins="t").fit(X)
    with pytest.warns(BoundaryWarning, match="x0__df, x1__df is NaN"):
        errors = model.standard_errors()
    normal = CopulaDensity(margins="norm").fit(X).standard_errors()
    assert_allclose(errors["corr"], normal["corr"], rtol=1e-3)


def test_rows_outside_a_support_have_no_density():
    model = CopulaDensity(margins=["norm", "gamma"]).fit(clayton_data(200))
    assert model.score_samples([[0, -1]])[0] == -np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"margins": "empirical"}, "no density"),
        ({"copula": f.Clayton(2)}, "must be a copula estimator"),
        ({"method": "mpl"}, "method must be one of"),
        ({"method": "ml", "copula": EmpiricalCopula()}, "needs a ParametricCopula"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        CopulaDensity(**arguments).fit(clayton_data(50))
