"""The likelihood of boxes and draws within them, against cdf differences and simulation."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skcopula import families as f
from skcopula._numerics.boxes import Boxes
from skcopula._numerics.points import Points
from skcopula.families._boxes.pairs import conditional_cdf, conditional_quantile

CORR = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
PAIRS = [
    f.Gaussian(0.6),
    f.Gaussian(-0.97),
    f.StudentT(0.5, 3),
    f.Clayton(3),
    f.Rotated(f.Gumbel(2), 90),
    f.Rotated(f.Joe(2), 180),
    f.Frank(-4),
    f.Plackett(5),
    f.BB1(0.5, 1.5),
    f.BB8(3, 0.7),
    f.HuslerReiss(1.2),
    f.Rotated(f.Tawn(2.5, 0.4, 0.9), 270),
    f.SkewNormal(0.3, [-0.7, 0.2]),
]
VINE = f.Vine([(0, 1, (), f.Clayton(2)), (1, 2, (), f.Gumbel(2)), (0, 2, (1,), f.Frank(-2))])
TRIPLES = [
    f.Gaussian(CORR),
    f.StudentT(CORR, 4),
    f.Clayton(2, 3),
    f.Rotated(f.Gumbel(1.7, 3), 180),
    f.Frank(4, 3),
    f.Independence(3),
]


def boxes(lower, upper):
    return Boxes(*(Points.of(np.atleast_2d(end).astype(float).T.copy()) for end in (lower, upper)))


def cells(edges, dim):
    index = np.array(list(itertools.product(range(len(edges) - 1), repeat=dim)))
    return np.take(edges, index), np.take(edges, index + 1)


def by_cdf(copula, lower, upper):
    total = 0
    for corner in itertools.product([False, True], repeat=copula.dim):
        total += (-1) ** sum(corner) * copula.cdf(np.where(corner, lower, upper))
    return total


def likelihoods(copula, lower, upper):
    return np.exp(copula._apply(copula._log_boxes, boxes(lower, upper)))


@pytest.mark.parametrize("copula", PAIRS + TRIPLES, ids=repr)
def test_cells_match_differences_of_the_cdf(copula):
    lower, upper = cells([0, 0.1, 0.7, 1], copula.dim)
    masses = likelihoods(copula, lower, upper) * (upper - lower).prod(axis=1)
    assert_allclose(masses, by_cdf(copula, lower, upper), rtol=2e-5, atol=1e-8)
    assert masses.sum() == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("copula", PAIRS + TRIPLES, ids=repr)
@pytest.mark.parametrize("interval", [(0, 0.4), (0.2, 0.5), (0.6, 1), (0, 1)])
def test_an_interval_beside_points_averages_the_density(copula, interval):
    for j in range(copula.dim):
        point = np.array([0.3, 0.55, 0.45])[: copula.dim]

        def density(u, j=j, point=point):
            rows = np.tile(point, (u.size, 1))
            rows[:, j] = np.clip(u.ravel(), 1e-15, 1 - 1e-15)
            return copula.pdf(rows).reshape(u.shape)

        expected = integrate.tanhsinh(density, *interval, minlevel=5).integral / np.ptp(interval)
        lower, upper = point.copy(), point.copy()
        lower[j], upper[j] = interval
        assert_allclose(likelihoods(copula, lower, upper), expected, rtol=1e-6)


@pytest.mark.parametrize("copula", PAIRS[:-1] + TRIPLES, ids=repr)
@pytest.mark.parametrize("width", [1e-5, 1e-8, 1e-13])
def test_a_narrow_box_has_the_density(copula, width):
    point = np.array([0.9, 0.2, 0.6])[: copula.dim]
    found = likelihoods(copula, point - width, point + width)
    assert_allclose(found, copula.pdf(point), rtol=1e-4)


def test_an_unlikely_cell_keeps_its_digits():
    def integrand(z):
        return stats.norm.pdf(z) * stats.norm.cdf((-3 - 0.8 * z) / 0.6)

    tail = stats.norm.cdf(-3)
    found = likelihoods(f.Gaussian(0.8), [1 - tail, 0], [1, tail]) * tail**2
    assert_allclose(found, integrate.quad(integrand, 3, 9, epsabs=0)[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("copula", "error"),
    [(f.Gaussian(0.5, 6), 0.01), (f.StudentT(0.5, 4, 6), 0.03), (f.Gaussian(0.5, 10), 0.06)],
)
def test_many_flags_against_the_factor_form(copula, error):
    lower, upper = cells([0, 0.7, 1], copula.dim)
    masses = likelihoods(copula, lower, upper) * (upper - lower).prod(axis=1)
    assert masses.sum() == pytest.approx(1, abs=1e-9)
    # Given a common factor and the mixing variable, the flags are independent.
    df = getattr(copula, "df", 1e8)
    w = stats.qmc.Sobol(2, seed=0).random(2**15).T
    threshold = stats.t.ppf(0.7, df) * np.sqrt(stats.chi2.ppf(w[0], df) / df)
    p = stats.norm.sf(threshold / np.sqrt(0.5) - stats.norm.ppf(w[1]))
    by_count = [np.mean(p**k * (1 - p) ** (copula.dim - k)) for k in range(copula.dim + 1)]
    expected = np.take(by_count, (lower > 0).sum(axis=1))
    assert np.sqrt(expected @ np.log(masses / expected) ** 2) < error / 2


@pytest.mark.parametrize("copula", [*TRIPLES, VINE], ids=repr)
def test_a_missing_value_leaves_the_copula_of_the_others(copula):
    found = likelihoods(copula, [[0.3, 0.6, 0], [0, 0.6, 0.8]], [[0.3, 0.6, 1], [1, 0.6, 0.8]])
    expected = copula._pair(0, 1).pdf([0.3, 0.6]), copula._pair(1, 2).pdf([0.6, 0.8])
    assert_allclose(found, expected, rtol=1e-4)


def test_a_copula_with_only_a_density_is_integrated_by_reweighting():
    copula = f.SkewT(CORR, [-0.4, -0.3, 0.2], 6)
    lower, upper = cells([0, 0.6, 1], 3)
    masses = likelihoods(copula, lower, upper) * (upper - lower).prod(axis=1)
    assert_allclose(masses, by_cdf(copula, lower, upper), rtol=0.03)


@pytest.mark.parametrize(
    "copula", [*TRIPLES, VINE, f.SkewNormal(CORR, [-0.4, -0.3, 0.2]), f.Clayton(3)], ids=repr
)
def test_draws_within_a_box_follow_rejection_sampling(copula, rng):
    lower, upper = np.array([[0.5, 0, 0.2], [1, 0.6, 0.9]])[:, : copula.dim]
    draws = copula.rvs(60_000, 1)
    kept = draws[((draws > lower) & (draws < upper)).all(axis=1)]
    found = copula._draw_within(boxes(np.tile(lower, (600, 1)), np.tile(upper, (600, 1))), rng).u
    for j in range(copula.dim):
        assert stats.ks_2samp(found[j], kept[:, j]).pvalue > 1e-3


@given(st.sampled_from(PAIRS[:-1]), st.floats(0, 0.99), st.floats(0, 1), st.floats(1e-6, 1 - 1e-6))
def test_quantiles_given_an_interval_invert_its_cdf(copula, low, share, level):
    low = round(low, 4)
    interval = boxes([low], [min(low + share * (1 - low) + 1e-6, 1)])[0]
    value = conditional_quantile(copula, interval, Points.of(np.array([level])))
    assert conditional_cdf(copula, interval, value).u == pytest.approx(level, rel=1e-5)


@given(st.floats(-0.999, 0.999), st.sampled_from([1.0, 2.0, 3.5, 8.0, 50.0, 1000.0, None]))
def test_the_quick_corners_of_elliptical_copulas_match_the_cdf(corr, df):
    copula = f.Gaussian(corr) if df is None else f.StudentT(corr, df)
    U = np.random.default_rng(0).beta(0.5, 0.5, (500, 2))
    assert_allclose(copula._corner_cdf(Points.of(U.T)), copula.cdf(U), rtol=0, atol=1e-10)
