"""Choosing among all shapes, truncating, reading matrices, and the cdf of rare events."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.exceptions import FitFailedWarning

from skcopula import families as f
from skcopula.copula import CopulaSelector, KernelCopula, ParametricCopula, VineCopula
from skcopula.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::skcopula.exceptions.BoundaryWarning")


@pytest.mark.parametrize(
    ("truth", "family"),
    [
        (f.Gaussian(0.6), "gaussian"),
        (f.StudentT(0.3, 2.5), "t"),
        (f.Tawn(3, 0.4, 0.9), "tawn"),
        (f.Rotated(f.Tawn(3, 0.4, 0.9), 90), "tawn"),
        (f.Frank(-8), "frank"),
    ],
    ids=repr,
)
def test_all_finds_the_true_family(truth, family):
    results = CopulaSelector("all").fit(truth.rvs(2048, 0, qmc=True)).results_
    assert results["family"][0] == family
    assert {"kernel", "bb8", "galambos", "husler_reiss"} <= set(results["family"])
    assert (results["aic"] + results["handicap"]).is_monotonic_increasing


def test_all_takes_the_kernel_for_a_ring(rng):
    angles = rng.uniform(0, 2 * np.pi, 1000)
    centres = np.c_[np.cos(angles), np.sin(angles)]
    X = centres + 0.15 * rng.normal(size=(1000, 2))
    model = CopulaSelector("all").fit(X[:500])
    assert isinstance(model.best_estimator_, KernelCopula)
    densities = stats.norm.pdf(X[500:, None], centres, 0.15)
    truth = np.log(densities.prod(axis=2).mean(axis=1) / densities.mean(axis=1).prod(axis=1))
    assert model.score(X[500:]) > 0.75 * truth.mean()


@pytest.mark.parametrize("truth", [f.Independence(), f.Gaussian(0.8)], ids=repr)
def test_all_overfits_small_samples_no_more_than_the_default_families(truth):
    new = truth.rvs(2048, 99, qmc=True)

    def held_out(selector):
        fits = (selector.fit(truth.rvs(100, seed)).copula_ for seed in range(30))
        return np.mean([fit.logpdf(new) for fit in fits])

    assert held_out(CopulaSelector("all")) > held_out(CopulaSelector())


def test_all_with_another_criterion_and_more_columns():
    X = f.Clayton(2, dim=3).rvs(400, random_state=0)
    assert CopulaSelector("all").fit(X).results_["family"][0] == "clayton"
    results = CopulaSelector("all", "cv", cv=2).fit(X[:, :2]).results_
    assert results["cv_score"][0] == results["cv_score"].max()


def test_a_fitted_candidate_is_copied_without_its_fit(rng):
    X = rng.normal(size=(100, 2))
    candidate = KernelCopula().fit(pd.DataFrame(X, columns=["a", "b"]))
    assert not hasattr(CopulaSelector([candidate]).fit(X).best_estimator_, "feature_names_in_")


@pytest.mark.parametrize(("n", "d"), [(100, 5), (500, 10), (300, 60), (2000, 20)])
def test_auto_truncation_finds_independence_in_noise(rng, n, d):
    X = rng.normal(size=(n, d))
    model = VineCopula(truncation="auto").fit(X)
    assert model.n_parameters_ == 0
    assert_allclose(model.score_samples(X), 0)


def test_auto_truncation_keeps_the_trees_that_matter():
    first = [(j, j + 1, (), f.Gumbel(2.5)) for j in range(7)]
    second = [(j, j + 2, (j + 1,), f.Frank(-2.5)) for j in range(6)]
    X = f.Vine(first + second).rvs(1500, random_state=0)
    edges = VineCopula(truncation="auto").fit(X).edges_
    assert edges["tree"].max() == 2
    assert "independence" not in set(edges["family"])


LOWER = np.array(
    [[5, 0, 0, 0, 0], [2, 2, 0, 0, 0], [3, 3, 3, 0, 0], [1, 4, 4, 4, 0], [4, 1, 1, 1, 1]]
)


@pytest.mark.parametrize("matrix", [LOWER, LOWER[::-1], LOWER[::-1, ::-1]])
def test_structure_matrices_in_each_layout(rng, matrix):
    edges = VineCopula(ParametricCopula(), matrix).fit(rng.normal(size=(50, 5))).copula_.edges
    found = {"".join(str(j + 1) for j in (*sorted(edge[:2]), *edge[2])) for edge in edges}
    # Each column joins its diagonal entry to one below, given those further down.
    assert found == {"45", "12", "13", "14", "154", "241", "341", "3514", "2314", "25134"}


def test_a_duplicated_column_is_blamed_and_no_other():
    X = pd.DataFrame(f.Gaussian(0.5, dim=3).rvs(300, random_state=0), columns=list("abc"))
    with pytest.warns((DataWarning, FitFailedWarning)) as caught:
        model = VineCopula().fit(X.assign(twin=X["b"]))
    blamed = re.findall(r"column (\S+) and column (\S+)", " ".join(str(w.message) for w in caught))
    assert set(blamed) == {("'b'", "'twin'")}
    draws = model.sample(2000, random_state=0)
    assert stats.kendalltau(draws[:, 1], draws[:, 3]).statistic > 0.97
    assert stats.kendalltau(draws[:, 0], draws[:, 2]).statistic == pytest.approx(1 / 3, abs=0.08)


@pytest.mark.parametrize("u", [[0.002] * 3, [1e-9] * 3, [0.9, 1e-7, 0.01], [1e-4, 0.5, 1e-4]])
def test_the_cdf_of_a_rare_gaussian_event(u):
    G = f.Gaussian
    vine = f.Vine([(0, 1, (), G(0.3)), (1, 2, (), G(0.3)), (0, 2, (1,), G(0.3 / 1.3))])

    def given_the_factor(z):
        limits = (stats.norm.ppf(u) - np.sqrt(0.3) * z) / np.sqrt(0.7)
        return stats.norm.pdf(z) * stats.norm.cdf(limits).prod()

    exact = integrate.quad(given_the_factor, -15, 5, epsabs=0, epsrel=1e-6)[0]
    assert vine.cdf(u) == pytest.approx(exact, rel=0.03, abs=0)


def test_the_cdf_of_a_rare_clayton_event():
    # A Clayton copula is a vine whose k-th tree has theta / (1 + k theta).
    d = 6
    edges = [(k, j, range(k), f.Clayton(1 / (1 + k))) for j in range(d) for k in range(j)]
    U = np.array([[1e-6] * d, [0.5, 0.2, 1e-5, 0.9, 1e-3, 0.1], [0.5] * d])
    assert_allclose(f.Vine(edges).cdf(U), 1 / ((1 / U).sum(axis=1) - d + 1), rtol=0.03)
