"""Kendall's distribution function and joint return periods."""

import mpmath as mp
import numpy as np
import own_families as own
import pytest
import textbook
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from skcopula import families as f
from skcopula.copula import ParametricCopula
from skcopula.exceptions import DataWarning

LEVELS = np.array([1e-4, 0.02, 0.3, 0.7, 0.95, 0.9999])
WITH_FORMULAS = [
    f.Independence(),
    f.Clayton(2),
    f.Clayton(-0.4),
    f.Frank(-6),
    f.Joe(4),
    f.BB1(0.7, 1.6),
    f.BB8(3, 0.7),
    f.Galambos(1.3),
    f.HuslerReiss(0.8),
    f.Tawn(6, 0.3, 0.9),
]
OTHERS = [
    f.Gaussian(-0.6),
    f.StudentT(0.7, 2),
    f.Rotated(f.Tawn(3, 0.4), 90),
    f.Checkerboard([[3, 1], [1, 3]]),
    f.Mixture([f.Clayton(3), f.Frank(-4)]),
    f.FrechetUpper(3),
    f.Independence(4),
    f.Gumbel(1.5, 5),
    f.Rotated(f.Clayton(2, 3), 180),
    own.MyClayton(2),
]


@pytest.mark.parametrize("copula", WITH_FORMULAS, ids=repr)
def test_formulas_match_the_integral_along_level_curves(copula):
    integrated = f.Rotated(copula, 0)
    assert_allclose(integrated.kendall_cdf(LEVELS), copula.kendall_cdf(LEVELS), atol=1e-6)
    periods = [c.return_period([0.99, 0.999], "kendall") for c in (integrated, copula)]
    assert periods[0] == pytest.approx(periods[1], rel=1e-4)


@pytest.mark.parametrize("copula", OTHERS, ids=repr)
def test_it_is_the_law_of_the_cdf_at_a_draw(copula):
    values = copula.cdf(copula.rvs(2**14, random_state=3, qmc=True))
    assert_allclose(copula.kendall_cdf(LEVELS), (values <= LEVELS[:, None]).mean(axis=1), atol=4e-3)
    assert copula.kendall_cdf([0, 1]).tolist() == [0, 1]


def test_many_levels_give_kendalls_tau():
    nodes, weights = np.polynomial.legendre.leggauss(300)
    copula = f.Plackett(8)
    tau = 3 - 2 * weights @ copula.kendall_cdf((nodes + 1) / 2)
    assert tau == pytest.approx(copula.kendall_tau(), abs=1e-6)


@pytest.mark.parametrize("copula", [f.Clayton(2, 4), f.Frank(3, 2), f.Gumbel(1.01, 3)], ids=repr)
def test_very_rare_events_keep_their_digits(copula):
    point = [1 - 1e-7] * copula.dim
    with mp.workdps(90):
        phi, psi = textbook.generators(copula)
        x = copula.dim * phi(mp.mpf(point[0]))
        kendall = sum((-x) ** k * mp.diff(psi, x, k) / mp.factorial(k) for k in range(copula.dim))
        expected = float(1 / (1 - psi(x))), float(1 / (1 - kendall))
    found = [copula.return_period(point, kind) for kind in ("or", "kendall")]
    assert_allclose(found, expected, rtol=1e-9)


def test_a_rare_union_in_many_dimensions_keeps_its_digits():
    expected = 1 / -np.expm1(5 * np.log1p(-(2.0**-30)))
    found = f.Gaussian(0.0, dim=5).return_period([1 - 2.0**-30] * 5, "or")
    assert found == pytest.approx(expected, rel=1e-9)


@given(st.sampled_from(WITH_FORMULAS), st.floats(0.01, 0.999), st.floats(0.01, 0.999))
def test_the_kinds_are_ordered(copula, u, v):
    either, kendall, both = (copula.return_period([u, v], k, 2) for k in ("or", "kendall", "and"))
    assert 2 / either + 2 / both == pytest.approx(2 - u - v, rel=1e-9)
    assert either <= kendall * (1 + 1e-9)
    assert kendall <= both * (1 + 1e-9)


def test_the_ends_and_the_bounds():
    assert f.FrechetLower().kendall_cdf(0) == 1
    assert f.Gumbel(2).return_period([[1, 0.5], [0, 0.5]]).tolist() == [np.inf, 2]
    assert f.Gumbel(2).return_period([[1, 0.5], [0, 0.5]], "or").tolist() == [2, 1]
    assert f.Gaussian(0.3).return_period(np.empty((0, 2)), "kendall").shape == (0,)
    assert f.Empirical([[1, 1], [2, 3], [3, 2], [4, 4]]).kendall_cdf([[0.3, 0.5]]).tolist() == [
        [0.25, 0.75]
    ]


def test_a_simulated_period_warns_where_its_draws_run_out():
    copula = f.Gaussian(0.0, dim=3)
    expected = f.Independence(3).return_period([0.8] * 3, "kendall")
    assert copula.return_period([0.8] * 3, "kendall") == pytest.approx(expected, rel=0.03)
    with pytest.warns(ConvergenceWarning, match="rough"):
        copula.return_period([0.999] * 3, "kendall")


def test_an_estimator_speaks_the_scale_of_the_data():
    laws = [stats.gumbel_r(100, 30), stats.poisson(3)]
    U = f.Gumbel(2).rvs(20_000, random_state=0)
    X = np.column_stack([law.ppf(u) for law, u in zip(laws, U.T, strict=True)])
    model = ParametricCopula("gumbel").fit(X)
    exceeds = np.greater(X, [170, 5])
    both = model.return_period([[170, 5], [170, np.nan]], interarrival=2)
    assert_allclose(both, [2 / exceeds.all(axis=1).mean(), 2 / exceeds[:, 0].mean()], rtol=0.04)
    either = model.return_period([[170, 5], [np.nan, 5]], "or")
    assert_allclose(either, [1 / exceeds.any(axis=1).mean(), 1 / exceeds[:, 1].mean()], rtol=0.03)
    assert either[0] < model.return_period([[170, 5]], "kendall") < both[0] / 2
    with pytest.warns(DataWarning, match="above all the training values of column 0"):
        model.return_period([[1e4, 5]])
    with pytest.raises(ValueError, match="column 1 has NaN"):
        model.return_period([[170, np.nan]], "kendall")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: f.Joe(2).kendall_cdf([0.5, 1.2]), r"t must be in \[0, 1\]; got 1.2"),
        (lambda: f.Joe(2).kendall_cdf(np.nan), "t must be in"),
        (lambda: f.Joe(2).return_period([0.5, 0.5], "xor"), "kind must be one of"),
        (lambda: f.Joe(2).return_period([0.5, 0.5], "or", -1), "interarrival must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
