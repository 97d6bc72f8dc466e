"""The kernels that no public function exposes directly."""

import multiprocessing
import os

import mpmath as mp
import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from skcopula import families as f
from skcopula._cython import elementary, kernel_density, lattice, products, sorting, threads
from skcopula._numerics.points import Points
from skcopula.copula import ParametricCopula
from skcopula.dependence import kendall_tau, pseudo_observations, spearman_rho
from skcopula.distributions import _student


def test_logarithm_over_all_floats(rng):
    x = np.concatenate([np.exp(rng.uniform(-744, 709, 10_000)), rng.uniform(0.5, 2, 10_000)])
    assert_allclose(elementary.logarithm(x), np.log(x), rtol=5e-16)
    assert_array_equal(elementary.logarithm(np.array([0.0, 1.0])), [-np.inf, 0])


def test_logarithm_uses_the_complement():
    ubar = 10.0 ** -np.arange(1, 300)
    assert_allclose(Points(1 - ubar, ubar).log(), np.log1p(-ubar), rtol=1e-15)


@pytest.mark.parametrize(("d", "n"), [(1, 1), (3, 17), (9, 1025), (2, 40_000), (20, 17_000)])
def test_products(rng, d, n):
    x, lower = rng.normal(size=(d, n)), np.tril(rng.normal(size=(d, d)))
    assert_allclose(products.gram(x), x @ x.T, atol=1e-12 * n)
    expected = lower @ x
    products.multiply_lower(lower, x)
    assert_allclose(x, expected, atol=1e-13)


def test_transpose_of_a_strided_read_only_array(rng):
    x = rng.normal(size=(1500, 8))[::-2, 1::3]
    x.flags.writeable = False
    assert_array_equal(sorting.transpose(x), x.T)


@pytest.mark.parametrize("df", [0.1, 0.5, 1, 2.5, 7, 100, 1e4])
def test_t_quantiles_and_their_slope(df):
    u = np.array([1e-14, 1e-6, 0.01, 0.3, 0.4999, 0.8, 1 - 1e-9])
    points = Points.of(u[None])
    a, slope = _student.compressed_quantiles(points.normal_scores(), df)

    def exact(u, df):
        x = textbook.quantile(u, df)
        return mp.sign(x) * mp.sqrt(mp.log1p(x * x / df))

    with mp.workdps(40):
        step = mp.mpf(df) / 10**8
        assert_allclose(a, [float(exact(p, df)) for p in u], rtol=1e-11)
        change = [(exact(p, df + step) - exact(p, df - step)) / (2 * step) for p in u]
        assert_allclose(slope, np.array(change, dtype=float), rtol=1e-9)
    y = _student.quantiles(points, df)
    assert_allclose(_student.tail_probabilities(y, df)[0], np.minimum(u, 1 - u), rtol=1e-11)


def test_kernel_density(rng):
    centers = np.sort(np.append(rng.normal(0, 8, 700), 90))
    weights = rng.dirichlet(np.ones(len(centers)))
    x = np.append(rng.uniform(-55, 120, 300), centers[:3])
    gaps = x[:, None] - centers
    below, above, log_density = kernel_density.evaluate(x, centers, weights)
    assert_allclose(below, stats.norm.cdf(gaps) @ weights, rtol=1e-11)
    assert_allclose(above, stats.norm.sf(gaps) @ weights, rtol=1e-11)
    assert_allclose(log_density, logsumexp(stats.norm.logpdf(gaps), b=weights, axis=1), rtol=1e-13)


def everything(X):
    U = pseudo_observations(X)
    fits = [ParametricCopula(family).fit(X) for family in ("t", "gaussian", "gumbel")]
    return [
        U,
        kendall_tau(X),
        spearman_rho(X),
        f.Empirical(X).cdf(U[:5000]),
        f.EmpiricalBeta(X[:500]).cdf(U[:500]),
        *(value for fit in fits for value in fit.params_.values()),
        *(fit.sample(30_000, random_state=0) for fit in fits),
    ]


def test_results_do_not_depend_on_the_number_of_threads():
    X = f.StudentT(0.4, 5, dim=4).rvs(30_000, random_state=0)
    with threadpool_limits(1):
        assert threads.max_threads() == 1
        serial = everything(X)
    with threadpool_limits(4):
        for one, other in zip(serial, everything(X), strict=True):
            assert_array_equal(one, other)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_does_not_hang(rng):
    X = rng.normal(size=(50_000, 4))
    expected = kendall_tau(X)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(kendall_tau, (X,)).get(timeout=60), expected)


@pytest.mark.parametrize("rows", [0, 1, 4, 7])
def test_a_banded_product_interpolates_polynomials(rng, rows):
    positions = np.sort(rng.uniform(0, 29, 12))
    matrix = lattice.interpolation_matrix(positions, 30)
    polynomials = rng.normal(size=(8, rows))
    table = np.polynomial.polynomial.polyval(np.arange(30) / 29, polynomials)
    expected = np.polynomial.polynomial.polyval(positions / 29, polynomials)
    assert_allclose(lattice.banded_product(table, matrix.T.copy()), expected, atol=1e-13)


@pytest.mark.parametrize("n", [1, 2, 17, 1000])
def test_ranks_of_new_values(rng, n):
    values = np.sort(rng.integers(0, 40, n)).astype(float)
    x = np.concatenate([values, rng.uniform(values[0], values[-1], 50), [-1, 99]])
    between = np.interp(x[n:-2], values, np.arange(1, n + 1))
    expected = np.concatenate([stats.rankdata(values), between, [0.5, n + 0.5]])
    assert_allclose(sorting.empirical_cdfs([values], x[None])[0], expected / (n + 1))
