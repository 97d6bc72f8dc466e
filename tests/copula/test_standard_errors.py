import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skcopula import families as f
from skcopula.copula import ParametricCopula
from skcopula.copula._estimation import many_columns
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
    ids=str,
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
