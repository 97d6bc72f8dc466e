import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skcopula import families as f
from skcopula._numerics.points import Points
from skcopula.copula import ParametricCopula
from skcopula.copula._estimation import many_columns
from skcopula.copula._estimation.inversion import MeasureEffects
from skcopula.dependence import pseudo_observations


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.parametrize("decimals", [1, 12])
@pytest.mark.parametrize(
    ("family", "truth"), [("gumbel", f.Gumbel(2, 3)), ("t", f.StudentT(0.5, 4))]
)
def test_theorem_5_2_by_its_quadratic_definition(family, truth, decimals):
    U = pseudo_observations(stats.norm.ppf(truth.rvs(300, random_state=0)).round(decimals))
    model = ParametricCopula(family, discrete=False).fit(U)
    table = model.summary()
    estimate, h = table["estimate"].to_numpy(), 1e-4
    moves = h * np.eye(len(estimate))

    def score(p, U):
        def logpdf(p):
            return type(truth)(*p, dim=truth.dim).logpdf(U)

        return np.array([logpdf(p + move) - logpdf(p - move) for move in moves]) / (2 * h)

    total = score(estimate, U)
    for j, move in enumerate(1e-5 * np.eye(truth.dim)):
        slope = (score(estimate, U + move) - score(estimate, U - move)) / 2e-5
        total += slope @ (np.heaviside(U[:, j, None] - U[:, j], 0.5) - U[:, j, None]) / len(U)
    A = np.array([(score(estimate + m, U) - score(estimate - m, U)).mean(1) for m in moves]) / (
        2 * h
    )
    covariance = np.linalg.inv(A) @ np.atleast_2d(np.cov(total)) @ np.linalg.inv(A) / len(U)
    assert_allclose(table["std_error"], np.sqrt(np.diag(covariance)), rtol=2e-4)


def test_the_gaussian_has_its_known_variances():
    # Klaassen and Wellner (1997) for ranks, and Fisher's information for known margins.
    n, r = 100_000, 0.6
    U = f.Gaussian(r).rvs(n, random_state=0)

    def error(X, margins):
        return ParametricCopula(margins=margins).fit(X).standard_errors()["corr"][0, 1] * np.sqrt(n)

    assert error(U, "empirical") == pytest.approx(1 - r**2, rel=0.02)
    assert error(stats.norm.ppf(U), "norm") == pytest.approx(1 - r**2, rel=0.02)
    assert error(U, "uniform") == pytest.approx((1 - r**2) / np.sqrt(1 + r**2), rel=0.02)
    assert error(pseudo_observations(U), "uniform") == pytest.approx(error(U, "empirical"))


@pytest.mark.parametrize("method", ["itau", "irho"])
def test_inversion_has_its_known_variance_at_independence(rng, method):
    model = ParametricCopula(method=method).fit(rng.random((20_000, 2)))
    assert 20_000 * model.standard_errors()["corr"][0, 1] ** 2 == pytest.approx(
        np.pi**2 / 9, rel=0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "truth", "method"),
    [
        ("clayton", f.Clayton(2), "mpl"),
        ("gumbel", f.Gumbel(1.5, 3), "mpl"),
        ("t", f.StudentT(0.5, 4), "mpl"),
        ("t", f.StudentT(0.5, 4), "itau"),
        ("gaussian", f.Gaussian(0.7), "irho"),
    ],
)
@pytest.mark.filterwarnings("ignore::skcopula.exceptions.BoundaryWarning")
def test_intervals_cover(family, truth, method):
    hits = []
    for seed in range(500):
        intervals = ParametricCopula(family, method).fit(truth.rvs(1000, seed)).conf_int()
        hits.append(
            [
                np.all((a <= truth.params[k]) & (truth.params[k] <= b))
                for k, (a, b) in intervals.items()
            ]
        )
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=0.03)


def test_memory_is_linear():
    X = f.Gumbel(2).rvs(100_000, random_state=0)
    tracemalloc.start()
    model = ParametricCopula("gumbel").fit(X)
    assert tracemalloc.get_traced_memory()[0] < 2.5 * X.nbytes
    model.standard_errors()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * X.nbytes


def test_errors_belong_to_the_fit_not_to_later_changes():
    X = f.Gumbel(2).rvs(200, random_state=0)
    model = ParametricCopula("gumbel").fit(X)
    before = model.summary()
    X[:] = 0
    assert model.set_params(family="t", rotation=90).summary().equals(before)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 0.025),
        ({"family": "t", "rotation": 90}, 0.03),
        ({"family": "t", "fixed": {"df": 2}}, 0.1),  # terms of order 1 / d trust this wrong df
        ({"margins": stats.norm(0.5, 0.2)}, 1e-5),
        ({"family": "t", "method": "itau"}, 1e-5),
        ({"method": "irho"}, 1e-5),
        ({"family": "t", "correlation": "ar1", "rotation": 270}, 1e-5),
    ],
)
def test_the_forms_for_many_columns_match_the_whole_sandwich(options, tolerance, monkeypatch, rng):
    X = f.FactorStudentT([0.8, -0.4, 0.7, 0.6, 0.5, 0.3], 5).rvs(2000, random_state=0)
    weights = None if "method" in options else rng.uniform(0.5, 2, len(X))
    model = ParametricCopula(**options).fit(X, sample_weight=weights)
    expected = model.summary()
    monkeypatch.setattr(many_columns, "FEW_COLUMNS", 2)
    assert_allclose(model.summary()["std_error"], expected["std_error"], rtol=tolerance)


@pytest.mark.slow
def test_a_summary_of_many_columns_takes_little_memory():
    X = f.Gaussian(0.5, dim=150).rvs(1000, random_state=0)
    model = ParametricCopula().fit(X)
    tracemalloc.start()
    table = model.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6  # a Hessian over the pairs alone would take 1 GB
    # Klaassen and Wellner (1997): the error of a normal scores correlation is (1 - r^2) / sqrt(n).
    expected = (1 - table["estimate"] ** 2) / np.sqrt(1000)
    assert (table["std_error"] / expected).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.parametrize("options", [{}, {"family": "t", "rotation": 90}], ids=str)
def test_the_compiled_terms_of_ranks_match_those_of_any_margin(options, monkeypatch):
    X = f.FactorStudentT(np.linspace(-0.5, 0.8, 12), 5).rvs(300, random_state=0).round(2)
    model = ParametricCopula(discrete=False, **options).fit(X)
    compiled = model.summary()
    monkeypatch.setattr(many_columns._EllipticalFit, "_ranked", lambda self: None)
    assert_allclose(compiled, model.summary(), rtol=1e-9)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_whole_gaussian_matrix_is_at_the_peak_of_its_likelihood(weighted, rng):
    U = pseudo_observations(f.FactorStudentT([0.8, -0.4, 0.7, 0.6], 3).rvs(60, random_state=0))
    weights = rng.integers(1, 3, len(U)) if weighted else np.ones(len(U))
    model = ParametricCopula(margins="uniform", discrete=False)
    model.fit(U, sample_weight=weights if weighted else None)
    corr = model.params_["corr"]
    z = stats.norm.ppf(U)

    def loglik(corr):
        return weights @ (
            stats.multivariate_normal(cov=corr).logpdf(z) - stats.norm.logpdf(z).sum(1)
        )

    assert model.loglik_ == pytest.approx(loglik(corr), rel=1e-10)
    for i, j in zip(*np.tril_indices(4, -1), strict=True):
        move = np.zeros((4, 4))
        move[i, j] = move[j, i] = 1e-6
        assert abs(loglik(corr + move) - loglik(corr - move)) / 2e-6 < 1e-5


@pytest.mark.parametrize("n", [2, 64, 300])
def test_each_rows_effect_on_tau_and_rho_by_their_quadratic_definitions(n, rng):
    u = pseudo_observations(np.c_[rng.permutation(n), np.arange(n) % 5, rng.permutation(n) % 9]).T
    first, second = np.indices((3, 3)).reshape(2, -1)
    signs = np.sign(u[:, :, None] - u[:, None, :])
    tau = 2 * (signs[first] * signs[second]).sum(axis=2) / (n - 1)
    assert_allclose(MeasureEffects("tau", Points.of(u))(first, second), tau, atol=1e-14)
    c = u - 0.5
    through = np.einsum("jik,lk->jli", (1 - signs) / 2, c) / n
    rho = 12 * (c[first] * c[second] + through[first, second] + through[second, first])
    assert_allclose(
        np.ptp(MeasureEffects("rho", Points.of(u))(first, second) - rho, 1), 0, atol=1e-12
    )
