import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

from skcopula import families as f
from skcopula._numerics.matrices import symmetric
from skcopula.copula import ParametricCopula
from skcopula.dependence import kendall_tau, pseudo_observations, spearman_rho
from skcopula.exceptions import BoundaryWarning

FROM_R = {
    (2, "gaussian"): ([0.58035752682], 234.7125723861),
    (2, "t"): ([0.59155106495, 4.6566525685], 261.2424406717),
    (2, "clayton"): ([1.0601455592], 226.0509116202),
    (2, "gumbel"): ([1.5931214053], 215.4537769897),
    (2, "frank"): ([4.3142022229], 228.1336281401),
    (2, "joe"): ([1.7014175286], 150.2724198948),
    (3, "gaussian"): ([0.58055614793, 0.45929176759, 0.59728162746], 504.0551086187),
    (3, "t"): ([0.59616682784, 0.48407846003, 0.61777391931, 5.5156177938], 565.4774774656),
    (3, "clayton"): ([0.87977166991], 445.3491251924),
    (3, "gumbel"): ([1.5183777938], 427.2639191591),
    (3, "frank"): ([3.7942324325], 453.0424070717),
    (3, "joe"): ([1.6319884841], 296.7631013756),
}
CORR = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
AR1 = (-0.7) ** np.abs(np.subtract.outer(range(5), range(5)))


@pytest.mark.parametrize(("d", "family"), FROM_R)
def test_fits_match_r(dax, d, family):
    estimate, loglik = FROM_R[d, family]
    model = ParametricCopula(family).fit(dax.iloc[:, :d])
    table = model.summary()
    # R's search stops a little short of the maximum, so compare the likelihoods at its estimate,
    # and let the gap in the estimates be no more than the gain in likelihood accounts for.
    pairs = d * (d - 1) // 2
    theirs = (
        [symmetric(estimate[:pairs], d), *estimate[pairs:]] if "corr" in model.params_ else estimate
    )
    at_theirs = (
        f.get_family(family)(*theirs, dim=d).logpdf(pseudo_observations(dax.iloc[:, :d])).sum()
    )
    assert at_theirs == pytest.approx(loglik, abs=1e-8)
    assert loglik - 1e-9 <= model.loglik_ <= loglik + 1e-5
    gap = np.abs(table["estimate"] - estimate) / table["std_error"]
    assert gap.max() < 2 * np.sqrt(model.loglik_ - loglik + 2e-9)
    assert model.score(dax.iloc[:, :d]) * len(dax) == pytest.approx(model.loglik_, rel=1e-12)


TRUTHS = [
    ("gaussian", f.Gaussian(CORR), {}),
    ("gaussian", f.Gaussian(0.9999, dim=4), {}),
    ("gaussian", f.Gaussian(-0.2, dim=5), {"correlation": "exchangeable"}),
    ("gaussian", f.Gaussian(AR1), {"correlation": "ar1"}),
    ("t", f.StudentT(CORR, 4.5), {}),
    ("t", f.StudentT(-0.9, 1.2), {}),
    ("t", f.StudentT(AR1, 7), {"correlation": "ar1"}),
    ("t", f.StudentT(0.4, 3, dim=4), {"correlation": "exchangeable"}),
    ("clayton", f.Clayton(1.5, 4), {}),
    ("clayton", f.Clayton(-0.2), {}),
    ("clayton", f.Rotated(f.Clayton(3), 90), {"rotation": 90}),
    ("gumbel", f.Gumbel(1.05, 50), {}),
    ("gumbel", f.Rotated(f.Gumbel(8, 3), 180), {"rotation": 180}),
    ("frank", f.Frank(32), {}),
    ("frank", f.Frank(-5), {}),
    ("frank", f.Frank(3, 3), {}),
    ("joe", f.Rotated(f.Joe(2.5), 270), {"rotation": 270}),
    ("amh", f.AliMikhailHaq(0.6, 3), {}),
    ("amh", f.AliMikhailHaq(-0.5), {}),
    ("fgm", f.FGM(0.5), {}),
    ("plackett", f.Plackett(0.05), {}),
    ("bb1", f.BB1(0.7, 1.6), {"fixed": {"delta": 1.6}}),
    ("bb7", f.BB7(1.8, 0.9), {"fixed": {"delta": 0.9}}),
    ("bb8", f.BB8(3, 0.7), {"fixed": {"delta": 0.7}}),
    ("galambos", f.Rotated(f.Galambos(1.3), 180), {"rotation": 180}),
    ("husler_reiss", f.HuslerReiss(1.7), {}),
    ("tawn", f.Tawn(2.5, 0.6), {"fixed": {"psi1": 0.6, "psi2": 1}}),
]


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
@pytest.mark.parametrize(("family", "truth", "options"), TRUTHS, ids=str)
def test_parameters_are_recovered(family, truth, options, method):
    X = stats.norm.ppf(truth.rvs(4000 if truth.dim < 50 else 500, random_state=0))
    model = ParametricCopula(family, method, **options).fit(X)
    errors = model.standard_errors()
    for name, value in getattr(truth, "base", truth).params.items():
        assert (np.abs(model.params_[name] - value) <= 3.5 * errors[name]).all()
        assert np.all(errors[name] < 0.15 * np.maximum(np.abs(value), 1))


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("bb1", f.BB1(0.7, 1.6)),
        ("bb7", f.BB7(1.8, 0.9)),
        ("bb7", f.BB7(9, 0.2)),
        ("bb8", f.BB8(3, 0.8)),
        ("tawn", f.Tawn(4, 0.3, 0.8)),
    ],
)
def test_several_parameters_match_a_simplex_search(family, truth):
    U = pseudo_observations(truth.rvs(2000, random_state=1))
    model = ParametricCopula(family).fit(U)
    found = optimize.minimize(
        lambda p: -type(truth)(*np.abs(p)).logpdf(U).sum(),
        list(truth.params.values()),
        method="Nelder-Mead",
        options={"xatol": 1e-8},
    )
    assert_allclose(list(model.params_.values()), found.x, rtol=1e-5)
    assert model.loglik_ >= -found.fun - 1e-9


def test_inversion_matches_the_sample():
    X = f.StudentT(CORR, 5).rvs(500, random_state=2)
    assert_allclose(ParametricCopula("t", "itau").fit(X).copula_.kendall_tau(), kendall_tau(X))
    assert_allclose(ParametricCopula("t", "irho").fit(X).copula_.spearman_rho(), spearman_rho(X))
    pooled = ParametricCopula("joe", "itau").fit(X).copula_.kendall_tau()[0, 1]
    assert pooled == pytest.approx(kendall_tau(X)[np.triu_indices(3, 1)].mean())


def test_inversion_repairs_an_invalid_matrix_and_says_so(rng):
    with pytest.warns(BoundaryWarning, match="not positive definite"):
        model = ParametricCopula(method="itau").fit(rng.normal(size=(22, 18)))
    assert np.linalg.eigvalsh(model.params_["corr"])[0] > 0


def test_fixed_parameters():
    U = pseudo_observations(f.StudentT(CORR, 5).rvs(800, random_state=3))
    model = ParametricCopula("t", fixed={"df": 4}).fit(U)
    assert (model.params_["df"], model.standard_errors()["df"], model.n_parameters_) == (4, 0, 3)
    assert model.conf_int()["df"] == (4, 4)

    model = ParametricCopula("t", fixed={"corr": CORR}).fit(U)
    best = optimize.minimize_scalar(
        lambda df: -f.StudentT(CORR, df).logpdf(U).sum(), bounds=(2, 20)
    )
    assert_array_equal(model.params_["corr"], CORR)
    assert model.params_["df"] == pytest.approx(best.x, rel=1e-5)

    model = ParametricCopula("t", fixed={"corr": 0.1, "df": 3}).fit(U)
    assert model.loglik_ == pytest.approx(f.StudentT(0.1, 3, dim=3).logpdf(U).sum())
    assert model.aic(U) == pytest.approx(-2 * model.loglik_)
    assert (model.summary()["std_error"] == 0).all()


@pytest.mark.parametrize("held", [0.0, -0.9])
def test_one_correlation_can_be_held(held):
    U = pseudo_observations(f.Gaussian(0.7, dim=3).rvs(800, random_state=4))
    pattern = [[1, np.nan, held], [np.nan, 1, np.nan], [held, np.nan, 1]]
    model = ParametricCopula(fixed={"corr": pattern}).fit(U)

    def loss(p):
        corr = np.array([[1, p[0], held], [p[0], 1, p[1]], [held, p[1], 1]])
        return -f.Gaussian(corr).logpdf(U).sum() if np.linalg.eigvalsh(corr)[0] > 0 else np.inf

    found = optimize.minimize(loss, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8})
    assert_allclose(model.params_["corr"][[0, 1, 0], [1, 2, 2]], [*found.x, held], atol=1e-5)
    assert model.standard_errors()["corr"][0, 2] == 0


def test_a_large_correlation_matrix_converges(rng):
    loadings = rng.uniform(0.2, 0.95, 60)
    truth = f.StudentT(np.outer(loadings, loadings) + np.diag(1 - loadings**2), 5)
    model = ParametricCopula("t").fit(truth.rvs(1500, random_state=0))
    assert model.converged_
    assert model.params_["df"] == pytest.approx(5, abs=0.5)
    assert_allclose(model.params_["corr"], truth.corr, atol=0.12)


def test_transform_sample_and_criteria(rng):
    truth = f.Clayton(2)
    X = stats.expon(scale=[1, 100]).ppf(truth.rvs(3000, random_state=5))
    model = ParametricCopula("clayton").fit(X)
    W = model.transform(X)
    assert abs(kendall_tau(W)[0, 1]) < 0.03
    assert_allclose(model.inverse_transform(W), X, rtol=1e-6)
    draws = model.sample(5000, random_state=0)
    assert kendall_tau(draws)[0, 1] == pytest.approx(0.5, abs=0.03)
    assert stats.ks_2samp(draws[:, 1], X[:, 1]).pvalue > 0.01
    assert model.aic(X) == pytest.approx(2 - 2 * model.loglik_)
    assert model.bic(X) == pytest.approx(np.log(3000) - 2 * model.loglik_)
    assert_array_equal(model.score_samples(X[:5]), model.score_samples(X)[:5])
    assert np.isfinite(model.score_samples([[-1e9, 1e9]])).all()


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
@pytest.mark.parametrize("family", ["gumbel", "joe"])
def test_the_wrong_sign_gives_independence_and_names_rotation(family, method):
    X = f.Gaussian.from_tau(-0.3).rvs(1000, random_state=0)
    with pytest.warns(BoundaryWarning, match="independence.*rotation"):
        model = ParametricCopula(family, method).fit(X)
    assert (model.params_["theta"], model.loglik_) == (1, 0)
    with pytest.warns(BoundaryWarning, match="standard error of theta is NaN"):
        assert np.isnan(model.standard_errors()["theta"])


def test_df_at_its_bound_leaves_the_other_errors_valid():
    X = f.Frank(4).rvs(2000, random_state=0)
    X = X[np.abs(X - 0.5).sum(axis=1) < 0.8]
    with pytest.warns(BoundaryWarning, match='family="gaussian"'):
        model = ParametricCopula("t").fit(X)
    with pytest.warns(BoundaryWarning, match="df is NaN"):
        errors = model.standard_errors()
    assert_allclose(errors["corr"], ParametricCopula().fit(X).standard_errors()["corr"], rtol=0.01)


def test_strongly_negative_clayton_stops_at_the_edge_of_its_support():
    U = f.Clayton(-0.8).rvs(1000, random_state=0)
    with pytest.warns(BoundaryWarning, match="edge of its range"):
        model = ParametricCopula("clayton", margins="uniform").fit(U)
    assert model.params_["theta"] == pytest.approx(-0.8, abs=1e-3)
    assert np.isfinite(model.loglik_)


@pytest.mark.parametrize("family", ["t", "frank"])
def test_stopping_early_warns(family):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = ParametricCopula(family, max_iter=1).fit(f.Joe(3).rvs(500, random_state=0))
    assert not model.converged_


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
@pytest.mark.parametrize("family", ["gaussian", "t"])
@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
def test_a_singular_matrix_is_explained(rng, family, method):
    X = rng.normal(size=(100, 4))
    X[:, 3] = -np.exp(X[:, 1])
    with pytest.raises(ValueError, match="column 1 and column 3 are perfectly dependent"):
        ParametricCopula(family, method).fit(X)
    with pytest.raises(ValueError, match="more rows than columns"):
        ParametricCopula(family, method).fit(rng.normal(size=(5, 8)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "normal"}, "family must be one of"),
        ({"family": "bb1"}, "two variables; got 3"),
        ({"method": "ml"}, "method must be one of"),
        ({"rotation": 45}, "rotation must be one of"),
        ({"correlation": "toeplitz"}, "correlation must be one of"),
        ({"fixed": {"df": 4}}, r"parameters of Gaussian, \['corr'\]"),
        ({"family": "t", "fixed": {"df": -1}}, "needs df in"),
        ({"family": "t", "fixed": {"corr": -0.9}}, "positive definite"),
        ({"fixed": {"corr": np.eye(2)}}, "with 3 rows"),
        ({"max_iter": 0}, "max_iter must be"),
    ],
)
def test_bad_arguments_are_named(rng, arguments, message):
    with pytest.raises(ValueError, match=message):
        ParametricCopula(**arguments).fit(rng.normal(size=(50, 3)))


def test_one_rank_correlation_cannot_give_two_parameters(rng):
    with pytest.raises(ValueError, match="all but one must be fixed"):
        ParametricCopula("bb1", "itau").fit(rng.normal(size=(50, 2)))
