import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from storage import reloaded

from skcopula import families as f
from skcopula.copula import CopulaSelector, ParametricCopula, VineCopula
from skcopula.datasets import make_stochastic_copula
from skcopula.exceptions import BoundaryWarning
from skcopula.inference import gof_test
from skcopula.timeseries import DynamicCopula, StochasticCopula

AR = {"mu": 0.6, "phi": 0.9, "sigma": 0.35}
TWO = {"mu": [0, -0.3], "phi": [0.9, 0.8], "sigma": [0.3, 0.4]}
# The parameters, and the copula at given states.
CASES = {
    "gaussian": (AR, lambda x: f.Gaussian(np.tanh(x / 2))),
    "t": (AR | {"df": 5}, lambda x: f.StudentT(np.tanh(x / 2), 5)),
    "clayton": (AR, lambda x: f.Clayton(np.exp(x))),
    "gumbel": (AR, lambda x: f.Gumbel(1 + np.exp(x))),
    "frank": ({"mu": 3, "phi": 0.9, "sigma": 1.5}, f.Frank),
    "bb7": (TWO, lambda a, b: f.BB7(1 + np.exp(a), np.exp(b))),
}

few_rows = pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")


def known(family, params, U, rotation=0, **options):
    return StochasticCopula(
        family, rotation=rotation, margins="uniform", fixed=params, **options
    ).fit(U)


def expected_failures(estimator):
    kinds = ("subset", "sample_order")
    reasons = {
        f"check_methods_{k}_invariance": "A row depends on the rows before it." for k in kinds
    }
    if isinstance(estimator, VineCopula):
        kinds = ("weights_list", "weights_not_overwritten", "weight_equivalence_on_dense_data")
        reasons |= {f"check_sample_{k}": "Rows in time cannot be weighted." for k in kinds}
    return reasons


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [
        VineCopula(StochasticCopula(fixed={"phi": 0.5, "sigma": 0.3}), truncation=1),
        DynamicCopula(fixed={"alpha": 0.05, "beta": 0.9}),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    """The checks pass up to ten columns, so the bivariate estimator meets them inside a vine."""
    check(estimator)


@few_rows
@pytest.mark.parametrize("family", CASES)
def test_the_filter_matches_brute_force(family):
    params, copula = CASES[family]
    U = np.array([[0.1, 0.8], [0.97, 0.05], [0.4, 0.3]])[: 2 if family == "bb7" else 3]
    mu, phi, sigma = (np.reshape(params[name], (-1, 1)) for name in AR)
    # The product rule of Gauss and Hermite over all the shocks.
    nodes, weights = np.polynomial.hermite_e.hermegauss(7 if family == "bb7" else 13)
    index = np.indices((len(nodes),) * (len(U) * len(mu))).reshape(len(U), len(mu), -1)
    x, mass, states = 0, (weights / weights.sum())[index].prod(axis=(0, 1)), []
    for t, u in enumerate(U):
        x = phi * x + sigma * nodes[index[t]] / (1 if t else np.sqrt(1 - phi**2))
        distinct, which = np.unique((mu + x).T, axis=0, return_inverse=True)
        which = which.ravel()
        states.append([f.Rotated(copula(*at), 90) for at in distinct])
        mass = mass * np.array([each.pdf(u) for each in states[-1]])[which]
        if t == 0:
            taus = np.array([each.kendall_tau() for each in states[0]])[which]
    model = known(family, params, U, rotation=90)
    assert model.loglik_ == pytest.approx(np.log(mass.sum()), abs=3e-4)
    assert model.paths()["tau"].estimate[0] == pytest.approx(
        np.average(taus, weights=mass), abs=3e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", CASES)
def test_importance_sampling_and_the_static_limit(family):
    params, copula = CASES[family]
    U = make_stochastic_copula(200, family, random_state=0, **params)[0]
    exact, sampled = (
        known(family, params, U),
        known(family, params, U, method="eis", random_state=0),
    )
    assert abs(sampled.loglik_ - exact.loglik_) < 3 * sampled.loglik_se_ < 0.4
    still = known(family, params | {"sigma": 1e-5}, U)
    assert_allclose(still.score_samples(U), copula(*np.ravel(params["mu"])).logpdf(U), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("family", CASES)
def test_recovery_of_the_parameters_and_the_path(family):
    params = CASES[family][0]
    U, path = make_stochastic_copula(
        600 if family == "bb7" else 1500, family, rotation=180, random_state=1, **params
    )
    fixed = {"phi": params["phi"]} if family == "bb7" else None
    model = known(family, fixed, U, rotation=180)
    for name, (lower, upper) in model.conf_int(0.995).items():
        assert np.all((lower <= np.array(params[name])) & (np.array(params[name]) <= upper)), name
    path = path.reshape(len(U), -1)[:, 0]
    assert np.corrcoef(model.smoothed_path_.reshape(len(U), -1)[:, 0], path)[0, 1] > 0.4
    model = known(family, params, U, rotation=180)  # bands take the parameters as known
    band = next(iter(model.paths().values()))
    assert np.mean((band.lower < path) & (path < band.upper)) == pytest.approx(0.9, abs=0.08)
    assert_allclose(band.estimate, model.smoothed_path_.reshape(len(U), -1)[:, 0], atol=1e-9)
    assert stats.kstest(model.transform(U)[:, 1], "uniform").pvalue > 0.01


@pytest.mark.slow
def test_the_three_methods_agree():
    U = make_stochastic_copula(1000, mu=1, phi=0.95, sigma=0.35, random_state=0)[0]
    options = {
        "n_draws": 200,
        "n_warmup": 128,
        "n_paths": 128,
        "priors": {"sigma": (0.5, 0.05)},
        "random_state": 0,
    }
    ml, eis, mcmc = (StochasticCopula(method=m, **options).fit(U) for m in ("ml", "eis", "mcmc"))
    table = ml.summary()
    for other, allowance in ((eis, 0.3), (mcmc, 0.7)):
        assert (
            abs(other.summary()["estimate"] - table["estimate"]) < allowance * table["std_error"]
        ).all()
    assert_allclose(mcmc.smoothed_path_, ml.smoothed_path_, atol=0.06)
    assert mcmc.waic_ < ParametricCopula().fit(U).aic(U) - 50


@few_rows
def test_waic_matches_quadrature():
    u, x = np.array([[0.2, 0.1]]), np.linspace(-7, 8, 301)
    logs = np.array([f.Gaussian(np.tanh(v / 2)).logpdf(u[0]) for v in x])
    weights = stats.norm.pdf(x, 0.6, 0.35) * np.exp(logs)
    expected = np.cov(logs, aweights=weights, ddof=0) - np.log(
        np.average(np.exp(logs), weights=weights)
    )
    model = known("gaussian", AR | {"phi": 0}, np.vstack([u, u[:, ::-1], 1 - u]), method="mcmc")
    assert model.waic_ == pytest.approx(6 * expected)


ESTIMATORS = [
    StochasticCopula("clayton", rotation=180, fixed=AR),
    CopulaSelector([StochasticCopula(fixed=AR), "independence"]),
    VineCopula(StochasticCopula("gumbel", fixed=AR)),
    DynamicCopula("skew_t", fixed={"alpha": 0.1, "beta": 0.8, "df": 5, "skew": [-0.5, 0.2]}),
]


@pytest.fixture(scope="module", params=ESTIMATORS, ids=lambda e: type(e).__name__)
def case(request):
    U = make_stochastic_copula(300, mu=2, random_state=0)[0]
    return reloaded(request.param.set_params(margins="uniform").fit(U)), U[:40]


def test_nothing_looks_ahead(case):
    model, U = case
    changed = np.vstack([U[:20], U[20:] ** [3, 0.2]])
    for method in (model.transform, model.score_samples, model.hfunc):
        assert_allclose(method(U)[:20], method(changed)[:20], 1e-12)
        assert not np.allclose(method(U)[21:], method(np.vstack([changed[:21], U[21:]]))[21:])


@pytest.mark.slow
def test_transforms_and_the_next_copula_agree(case):
    model, U = case
    following = model.next_copula(U[:-1])
    assert following.logpdf(U[-1]) == pytest.approx(model.score_samples(U)[-1], abs=1e-4)
    for given in (0, 1):
        h = model.hfunc(U, given)
        assert h[-1] == pytest.approx(following.hfunc(U[-1], given), abs=1e-5)
        W = np.column_stack([U[:, given], h][:: 1 - 2 * given])
        assert_allclose(model.hinv(W, given), U[:, 1 - given], atol=1e-5)
    assert_allclose(model.inverse_transform(model.transform(U)), U, atol=1e-5)
    with pytest.raises(ValueError, match="varies in time"):
        gof_test(model, U)


def test_forecasts_tend_to_the_stationary_law():
    U = make_stochastic_copula(100, "gumbel", random_state=0, **AR)[0]
    model = known("gumbel", AR, U)
    forecast, law = model.forecast(200, U[:-1]), stats.lognorm(0.35 / np.sqrt(0.19), 1, np.exp(0.6))
    assert forecast["theta"].estimate[0] == pytest.approx(model.predict(U)[-1])
    assert_allclose(
        [end[-1] for end in forecast["theta"]], [law.mean(), *law.ppf([0.05, 0.95])], 0.03
    )
    upper = integrate.quad(lambda theta: (2 - 2 ** (1 / theta)) * law.pdf(theta), 1, np.inf)[0]
    assert forecast["upper_tail"].estimate[-1] == pytest.approx(upper, 1e-5)
    assert_array_equal(forecast["lower_tail"], 0)
    assert model.simulate(7, 0).shape == model.sample(7, 0).shape == (7, 2)


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.BoundaryWarning")
@pytest.mark.parametrize("sigma", [0.3, 1e-4])
def test_a_search_chooses_static_or_stochastic(sigma):
    U = make_stochastic_copula(1500, sigma=sigma, random_state=0)[0]
    grid = {"copula": [ParametricCopula(), StochasticCopula()]}
    search = GridSearchCV(
        Pipeline([("copula", ParametricCopula())]), grid, cv=TimeSeriesSplit(2), refit=False
    ).fit(U)
    assert (np.diff(search.cv_results_["mean_test_score"])[0] > 0.01) == (sigma > 0.1)


@pytest.mark.slow
def test_a_stochastic_vine(rng):
    U = make_stochastic_copula(400, mu=1.5, sigma=0.4, random_state=0)[0]
    X = np.column_stack([U, f.Gumbel(2).hinv(np.column_stack([U[:, 1], rng.random(400)]))])
    pair = StochasticCopula(
        method="mcmc", n_draws=100, n_warmup=60, fixed={"phi": 0.97}, random_state=0
    )
    model = VineCopula(pair).fit(X)
    assert model.waic_ == pytest.approx(sum(e.waic_ for e in model.estimators_))
    assert model.score(X) * 400 == pytest.approx(model.loglik_)
    assert model.score(X) > VineCopula(ParametricCopula()).fit(X).score(X) + 0.05
    tau = stats.kendalltau(*model.sample(2048, 0, True).T[:2]).statistic
    assert tau == pytest.approx(model.next_copula(X).kendall_tau()[0, 1], abs=0.02)


def test_constant_and_extreme_dependence():
    with pytest.warns(BoundaryWarning, match="seems constant"):
        model = StochasticCopula("gumbel").fit(f.Gumbel(2).rvs(800, 0))
    assert model.params_["sigma"] < 1e-3
    assert_allclose(model.smoothed_path_, 2, atol=0.15)
    U = make_stochastic_copula(500, mu=9, sigma=0.4, random_state=0)[0]
    U[250] = 0.01, 0.99
    model = known("gaussian", None, U)
    assert np.isfinite([model.loglik_, *model.transform(U)[:, 1], *model.smoothed_path_]).all()
    with pytest.raises(ValueError, match="takes two columns"):
        model.fit(f.Gaussian(0.5, 3).rvs(50, 0))


@pytest.mark.parametrize(
    "static",
    [
        f.Gaussian(0.4, 3),
        f.StudentT(0.4, 5, 3),
        f.SkewT(0.6, -0.6, 5, 3),
        f.GHSkewT(0.4, -0.4, 7, 3),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_dynamic_correlation_is_recovered(static, rng):
    family = {"Gaussian": "gaussian", "StudentT": "t", "SkewT": "skew_t", "GHSkewT": "gh_skew_t"}[
        type(static).__name__
    ]
    skew, df = getattr(static, "skew", np.zeros(3)), getattr(static, "df", None)
    hidden = skew * (family == "skew_t")
    rest, q, x = np.sqrt(1 - hidden**2), 0.4 + 0.6 * np.eye(3), np.empty((3, 1200))
    for t in range(1200):
        psi, mixing = (
            q / np.sqrt(np.outer(q.diagonal(), q.diagonal())),
            df / rng.chisquare(df) if df else 1,
        )
        normal = rest * (np.linalg.cholesky(psi) @ rng.standard_normal(3)) + hidden * abs(
            rng.normal()
        )
        x[:, t] = normal * np.sqrt(mixing) + (skew - hidden) * mixing
        y = x[:, t : t + 1]
        z = (static._from_latent(y / np.sqrt(df) if family == "t" else y)).normal_scores()
        q = 0.04 * (0.4 + 0.6 * np.eye(3)) + 0.08 * z @ z.T + 0.88 * q
    model = DynamicCopula(family, common_skew=True).fit(x.T)
    table, truth = model.summary(), {"alpha": 0.08, "beta": 0.88, "df": df, "skew[0]": skew[0]}
    for name in table.index.intersection(list(truth)):
        assert (
            abs(table.loc[name, "estimate"] - truth[name]) < 3.5 * table.loc[name, "std_error"]
        ), name
    assert_allclose(model.forecast(2, x.T[:-1])[0], model.predict(x.T)[-1])
    assert model.score(x.T) * 1200 == pytest.approx(model.loglik_)
    assert model.next_copula(x.T[:50]).logpdf(
        model.margins_.transform(x.T[50:51])
    ) == pytest.approx(model.score_samples(x.T)[50])


class OwnClayton(f.ArchimedeanFamily):
    parameters = (f.Parameter("theta", "(0, inf)"),)

    @staticmethod
    def generator(u, theta):
        return u**-theta - 1


class GumbelBarnett(f.BivariateFamily):
    parameters = (f.Parameter("theta", "(0, 1]"),)

    @staticmethod
    def cdf_formula(u, v, theta):
        return u * v * np.exp(-theta * np.log(u) * np.log(v))


class NegativeBarnett(f.BivariateFamily):
    """A range that is bounded only above."""

    parameters = (f.Parameter("a", "(-inf, 0)"),)

    @staticmethod
    def cdf_formula(u, v, a):
        return u * v * np.exp(a / (1 - a) * np.log(u) * np.log(v))


def test_a_family_may_be_a_class():
    U = make_stochastic_copula(300, f.Clayton, random_state=0, **AR)[0]
    named, built_in, own = (known(k, {"phi": 0.9}, U) for k in ("clayton", f.Clayton, OwnClayton))
    assert reloaded(built_in).summary().equals(named.summary())
    assert_allclose(own.summary(), named.summary(), 1e-3)
    assert_allclose(own.transform(U), named.transform(U), atol=1e-4)
    dynamic = DynamicCopula(f.Gaussian, fixed={"alpha": 0.05, "beta": 0.9}).fit(U)
    assert dynamic.loglik_ == clone(dynamic).set_params(family="gaussian").fit(U).loglik_


@pytest.mark.parametrize("family", [GumbelBarnett, NegativeBarnett])
def test_the_state_keeps_a_parameter_in_its_range(family):
    U, path = make_stochastic_copula(400, family, mu=0, phi=0.95, sigma=0.6, random_state=0)
    model = known(family, {"phi": 0.95, "sigma": 0.6}, U)
    low, high = family.parameters[0].limits
    for values in (path, model.smoothed_path_, model.predict(U)):
        assert ((low < values) & (values < high)).all()
    assert stats.spearmanr(model.smoothed_path_, path).statistic > 0.3
    assert abs(model.params_["mu"]) < 3 * model.standard_errors()["mu"]
