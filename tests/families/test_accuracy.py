"""Densities, cdfs and h-functions against mpmath, out to the far tails."""

import itertools

import mpmath as mp
import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcopula import families as f
from skcopula.distributions._student import cdf_of_draws

LEVELS = [1e-12, 1e-4, 0.3, 0.8, 1 - 1e-12]
GRID = np.array([*itertools.combinations_with_replacement(LEVELS, 2), (0.002115, 0.002105)])
GRID[1::2] = GRID[1::2, ::-1]
CORR = [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]

BIVARIATE = [
    *(f.Clayton(theta) for theta in (-0.9, -0.3, -1e-8, 1e-12, 1e-8, 2, 100)),
    *(f.Gumbel(theta) for theta in (1 + 1e-9, 1.5, 63.3)),
    *(f.Frank(theta) for theta in (-500, -5, 1e-12, 1e-8, 3, 500)),
    *(f.Joe(theta) for theta in (1 + 1e-9, 2.5, 60)),
    *(f.AliMikhailHaq(theta) for theta in (-1, -0.3, 0, 0.6, 1 - 1e-9)),
    *(f.FGM(theta) for theta in (-1, 0.4, 1)),
    *(f.Plackett(theta) for theta in (1e-6, 0.4, 1 + 1e-9, 7, 1e6)),
    *(f.BB1(*pair) for pair in ((1e-6, 1), (0.7, 1.6), (8, 9))),
    *(f.BB7(*pair) for pair in ((1, 1e-6), (1.8, 0.9), (30, 25))),
    *(f.BB8(*pair) for pair in ((1 + 1e-9, 0.5), (3, 0.7), (2.5, 1), (400, 1e-4), (40, 1 - 1e-9))),
    *(f.Galambos(theta) for theta in (0.03, 1.3, 40)),
    *(f.HuslerReiss(theta) for theta in (0.15, 2)),
    *(f.Tawn(*three) for three in ((1 + 1e-9, 1, 0.5), (2.5, 0.4, 0.9), (40, 1, 1e-3))),
    f.Rotated(f.Tawn(3, 0.3, 1), 90),
    f.Rotated(f.Tawn(3, 0.3, 1), 270),
    f.Rotated(f.Galambos(2), 180),
    f.Rotated(f.HuslerReiss(1.2), 270),
    f.Rotated(f.BB8(3, 0.7), 180),
    *(f.Rotated(f.Clayton(3), rotation) for rotation in (90, 180, 270)),
    f.Rotated(f.Gumbel(63.3), 180),
    f.Rotated(f.Gumbel(1.7), 90),
    f.Rotated(f.Joe(3), 180),
    f.Rotated(f.Frank(4), 270),
    f.Rotated(f.BB7(1.8, 0.9), 180),
]


@pytest.mark.parametrize("copula", BIVARIATE, ids=repr)
def test_bivariate_functions(copula):
    cdf, h, pdf = ([textbook.derivative(copula, u, order) for u in GRID] for order in range(3))
    logpdf = np.array([mp.log(value) for value in pdf], dtype=float)
    assert_allclose(copula.logpdf(GRID), logpdf, rtol=1e-11, atol=1e-12)
    assert_allclose(copula.hfunc(GRID), np.array(h, dtype=float), rtol=1e-8, atol=2e-300)
    assert_allclose(copula.cdf(GRID), np.array(cdf, dtype=float), rtol=1e-8, atol=1e-300)


@pytest.mark.parametrize(
    "copula",
    [
        *(f.Clayton(theta, 3) for theta in (1e-8, 2, 40)),
        *(f.Gumbel(theta, 3) for theta in (1.01, 30)),
        *(f.Frank(theta, 3) for theta in (1e-8, 4, 300)),
        *(f.Joe(theta, 3) for theta in (1.01, 30)),
        *(f.AliMikhailHaq(theta, 3) for theta in (0, 0.95)),
    ],
    ids=repr,
)
def test_trivariate_functions(copula):
    U = np.array([[0.2, 0.5, 0.7], [1e-12, 1e-11, 0.4], [1 - 1e-12, 0.999, 1 - 1e-9]])
    for u in U:
        assert copula.cdf(u) == pytest.approx(float(textbook.derivative(copula, u, 0)), rel=1e-11)
        expected = float(mp.log(textbook.derivative(copula, u, 3)))
        assert copula.logpdf(u) == pytest.approx(expected, rel=1e-11, abs=1e-12)
        last = textbook.derivative(copula, u, 2) / textbook.derivative(copula, [*u[:2], 1], 2)
        assert copula.rosenblatt(u)[2] == pytest.approx(float(last), rel=1e-9, abs=2e-300)


@pytest.mark.parametrize(
    "copula",
    [
        f.Gumbel(1.05, 50),
        f.Gumbel(4, 50),
        f.Clayton(0.7, 50),
        f.Frank(3, 50),
        f.Joe(1.4, 50),
        f.AliMikhailHaq(0.6, 50),
    ],
    ids=repr,
)
def test_fifty_dimensions(copula):
    u = copula.rvs(1, random_state=3)[0]
    assert copula.logpdf(u) == pytest.approx(textbook.archimedean_logpdf(copula, u), abs=1e-10)


@pytest.mark.parametrize("family", [f.Gumbel, f.Frank, f.Joe, f.Clayton])
def test_factorials_do_not_overflow_in_400_dimensions(family):
    copula = family(2.0, 400)
    U = copula.rvs(20, random_state=0)
    assert (copula.logpdf(U) > family(8.0, 400).logpdf(U)).all()


@pytest.mark.parametrize(
    "copula",
    [
        *(f.Gumbel(1), f.Joe(1, 3), f.Clayton(0), f.Frank(0, 3), f.Gaussian(0.0)),
        *(f.Galambos(0), f.HuslerReiss(0), f.Tawn(1, 0.3, 0.8), f.BB8(1, 0.4), f.Independence(3)),
    ],
    ids=repr,
)
def test_exact_independence(copula):
    U = np.array(list(itertools.product(LEVELS, repeat=copula.dim)))
    assert_array_equal(copula.pdf(U), 1)
    assert_allclose(copula.cdf(U), U.prod(axis=1), rtol=1e-11)
    assert_allclose(copula.rosenblatt(U), U, rtol=1e-11)
    assert_allclose(copula.inverse_rosenblatt(U), U, rtol=1e-10)


@pytest.mark.parametrize(
    "copula",
    [
        f.Gaussian(0.5),
        f.Gaussian(-0.9999),
        *(f.StudentT(0.6, df) for df in (0.1, 0.7, 4.5, 300)),
        f.StudentT(-0.999, 2),
        f.Rotated(f.StudentT(0.3, 3), 180),
    ],
    ids=repr,
)
def test_elliptical_log_density(copula):
    expected = [textbook.elliptical_logpdf(getattr(copula, "base", copula), u) for u in GRID]
    assert_allclose(copula.logpdf(GRID), expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("copula", [f.Gaussian(CORR), f.StudentT(CORR, 4.5)], ids=repr)
def test_trivariate_elliptical_log_density(copula):
    U = [[0.1, 0.2, 0.3], [1e-12, 0.5, 1 - 1e-12], [1e-100, 1e-90, 0.4]]
    assert_allclose(
        copula.logpdf(U), [textbook.elliptical_logpdf(copula, u) for u in U], rtol=1e-11
    )


def test_a_huge_df_is_the_gaussian():
    U = GRID[GRID.min(axis=1) > 1e-6]
    for method in ("logpdf", "cdf", "hfunc", "hinv"):
        expected = getattr(f.Gaussian(0.4), method)(U)
        assert_allclose(getattr(f.StudentT(0.4, 1e14), method)(U), expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("df", [None, 0.7, 4.5])
@pytest.mark.parametrize("corr", [-0.95, 0.0, 0.5, 0.999])
def test_bivariate_elliptical_cdf(corr, df):
    copula = f.StudentT(corr, df) if df else f.Gaussian(corr)

    def exact(u, v):
        x, y, r = textbook.quantile(u, df), textbook.quantile(v, df), mp.mpf(corr)

        def joint(angle):
            """The density of the angle times the chance that the radius is within both limits."""
            low, high = mp.mpf(0), mp.inf
            for limit, slope in ((x, mp.cos(angle)), (y, mp.cos(angle - mp.acos(r)))):
                if slope > 0:
                    high = min(high, limit / slope)
                else:
                    low = max(low, limit / slope)
            beyond = [
                (1 + radius**2 / df) ** (-df / 2) if df else mp.exp(-(radius**2) / 2)
                for radius in (low, high)
            ]
            return (beyond[0] - beyond[1]) / (2 * mp.pi) if low < high else 0

        corner = mp.atan2((y - r * x) / mp.sqrt(1 - r * r), x)
        kinks = [corner, *(a + k * mp.pi / 2 for a in (0, mp.acos(r)) for k in range(4))]
        return mp.quad(joint, sorted({0, 2 * mp.pi, *(k % (2 * mp.pi) for k in kinks)}))

    U = [(0.3, 0.8), (0.4, 0.4), (0.01, 0.02), (1e-9, 1e-9), (0.999, 0.02), (0.5, 0.7)]
    with mp.workdps(35):
        expected = [float(exact(*u)) for u in U]
    assert_allclose(copula.cdf(U), expected, rtol=1e-9, atol=1e-27)


@pytest.mark.parametrize("copula", [f.Gaussian(CORR), f.StudentT(CORR, 4.5)], ids=repr)
def test_trivariate_elliptical_cdf(copula):
    orthant = 1 / 8 + np.arcsin([0.5, -0.3, 0.2]).sum() / (4 * np.pi)
    assert copula.cdf([0.5] * 3) == pytest.approx(orthant, rel=1e-10)
    U = np.array([[0.1, 0.2, 0.3], [0.9, 0.4, 0.75], [0.02, 0.99, 0.03]])
    df = getattr(copula, "df", 1e7)
    law = stats.multivariate_t(shape=CORR, df=df)
    expected = law.cdf(stats.t.ppf(U, df), maxpts=300_000, random_state=0)
    assert_allclose(copula.cdf(U), expected, atol=5e-6)


@pytest.mark.parametrize("copula", [f.Gaussian(0.5, dim=5), f.StudentT(0.5, 2.5, dim=5)], ids=repr)
def test_elliptical_cdf_in_five_dimensions(copula):
    # With all correlations 1/2, the orthant of k variables has probability 1 / (k + 1).
    U = np.where(np.tri(5, dtype=bool), 0.5, 1.0)
    assert_allclose(copula.cdf(U), 1 / np.arange(2, 7), atol=1e-4)
    assert copula.cdf(U)[4] == copula.cdf(U[4])


@pytest.mark.parametrize("df", [0.1, 0.7, 4.5, 1000])
def test_t_draws_are_the_cdf_of_their_latent_values(df):
    rng = np.random.default_rng(0)
    z = 2.5 * rng.normal(size=(2, 5000))
    chi_squares = rng.chisquare(df, 5000)
    expected = stats.t.cdf(z / np.sqrt(chi_squares / df), df)
    assert_allclose(cdf_of_draws(z, chi_squares, df), expected, rtol=1e-10)
