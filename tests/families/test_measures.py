"""Tau, rho and tail dependence, and the families that have given values of them."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skcopula import families as f
from skcopula._numerics.quadrature import SQUARE_NODES, SQUARE_WEIGHTS

LEVELS = [0.8, 0.9, 0.95, 0.99, 0.995, 0.999]
KONDO_SAITO = {
    f.Independence(): [0.2000, 0.1000, 0.0500, 0.0100, 0.0050, 0.0010],
    f.Gaussian(0.5): [0.4358, 0.3240, 0.2438, 0.1294, 0.0993, 0.0543],
    f.StudentT(0.5, 4): [0.4611, 0.3842, 0.3387, 0.2877, 0.2770, 0.2635],
    f.Clayton(1): [0.3333, 0.1818, 0.0952, 0.0198, 0.0100, 0.0020],
    f.Gumbel(1.5): [0.5086, 0.4599, 0.4361, 0.4173, 0.4149, 0.4131],
    f.Frank(3.305772): [0.4209, 0.2597, 0.1476, 0.0332, 0.0169, 0.0034],
}


@pytest.mark.parametrize("copula", KONDO_SAITO, ids=repr)
def test_table_1_of_kondo_and_saito(copula):
    upper = [copula.tail_dependence(level)[1] for level in LEVELS]
    assert_allclose(upper, KONDO_SAITO[copula], atol=1e-4)


def test_theorem_5_1_of_kondo_and_saito():
    level = 1 - 2.0**-40
    assert f.Clayton(3).tail_dependence(level)[1] * 2**40 == pytest.approx(4, rel=1e-9)
    assert f.Frank(3).tail_dependence(level)[1] * 2**40 == pytest.approx(
        3 / -np.expm1(-3), rel=1e-9
    )


@pytest.mark.parametrize(("level", "ratio"), [(1 - 1e-3, 0.925), (1 - 1e-12, 0.982)])
def test_the_gaussian_asymptotic_formula(level, ratio):
    copula = f.Gaussian(0.5)
    exact = copula.tail_dependence(level)[1]
    assert exact / copula.asymptotic_tail_dependence(level) == pytest.approx(ratio, abs=5e-4)


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize(
    "base",
    [
        f.StudentT(0.4, 2),
        f.Clayton(2),
        f.Clayton(-0.4),
        f.Gumbel(2),
        f.Joe(2),
        f.Frank(5),
        f.AliMikhailHaq(0.5),
        f.Plackett(4),
        f.FGM(1),
        f.BB1(1, 2),
        f.BB7(2, 1.5),
        f.BB8(2, 0.9),
        f.BB8(2, 1),
        f.Galambos(1.3),
        f.HuslerReiss(1.7),
        f.Tawn(2.5, 0.4, 0.9),
        f.FrechetUpper(),
        f.FrechetLower(),
        f.Checkerboard([[3, 1], [1, 3]]),
    ],
    ids=repr,
)
def test_limits_are_the_limits(base, rotation):
    copula = f.Rotated(base, rotation)
    assert_allclose(copula.tail_dependence(1 - 1e-12), copula.tail_dependence(), atol=1e-4)


def test_higher_dimensions_give_matrices():
    lower, upper = f.Rotated(f.Clayton(1, 3), 90).tail_dependence()
    assert_allclose(lower, [[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]])
    assert_allclose(upper, np.eye(3))


def debye(order, x):
    return order / x**order * mp.quad(lambda t: t**order / mp.expm1(t), [0, x / 50, x])


@pytest.mark.parametrize("theta", [-40, 0.01, 3, 500])
def test_frank_measures_match_the_debye_functions(theta):
    with mp.workdps(40):
        x = mp.mpf(theta)
        tau, rho = 1 - 4 / x * (1 - debye(1, x)), 1 - 12 / x * (debye(1, x) - debye(2, x))
    assert f.Frank(theta).kendall_tau() == pytest.approx(float(tau), abs=1e-11)
    assert f.Frank(theta).spearman_rho() == pytest.approx(float(rho), abs=1e-10)


@pytest.mark.parametrize("theta", [1.01, 2, 30])
def test_joe_tau_matches_its_series(theta):
    series = mp.nsum(lambda k: 1 / (k * (theta * k + 2) * (theta * (k - 1) + 2)), [1, mp.inf])
    assert f.Joe(theta).kendall_tau() == pytest.approx(float(1 - 4 * series), abs=1e-11)


@pytest.mark.parametrize("theta", [-1, 0.3, 0.99])
def test_amh_tau_matches_its_closed_form(theta):
    tau = 1 - 2 * (theta + (1 - theta) ** 2 * np.log1p(-theta)) / (3 * theta**2)
    assert f.AliMikhailHaq(theta).kendall_tau() == pytest.approx(tau, abs=1e-11)


@pytest.mark.parametrize(
    "copula",
    [
        f.Gaussian(0.8),
        f.StudentT(-0.95, 4.5),
        f.Clayton(-0.6),
        f.Gumbel(3),
        f.FGM(0.7),
        f.Plackett(1.01),
        f.Plackett(30),
        f.BB1(1, 2),
        f.BB7(2, 1.5),
        f.BB8(3, 0.7),
        f.Galambos(1.3),
        f.HuslerReiss(1.7),
    ],
    ids=repr,
)
def test_closed_forms_match_quadrature(copula):
    with np.errstate(all="ignore"):
        assert copula.kendall_tau() == pytest.approx(f.Copula._tau(copula), abs=1e-8)
        assert copula.spearman_rho() == pytest.approx(f.Copula._rho(copula), abs=1e-8)


@pytest.mark.parametrize("df", [0.5, 1, 4.5])
def test_t_rho_matches_the_integral_of_the_cdf(df):
    # Heavy tails put ridges on both diagonals. C(u, v) - u v is symmetric about both, so
    # integrate it over one of the four triangles between them.
    copula, (s, t) = f.StudentT(0.6, df), SQUARE_NODES.u
    u, v = s / 2, s / 2 + (1 - s) * t
    integral = 2 * (SQUARE_WEIGHTS * (1 - s) * (copula.cdf(np.c_[u, v]) - u * v)).sum()
    assert copula.spearman_rho() == pytest.approx(12 * integral, abs=1e-8)


@pytest.mark.slow
@given(
    st.sampled_from(
        [
            (f.Gaussian, {}, -0.99, 0.99),
            (f.StudentT, {"df": 3.5}, -0.99, 0.99),
            (f.Clayton, {}, -0.99, 0.99),
            (f.Gumbel, {}, 0, 0.99),
            (f.Frank, {}, -0.99, 0.99),
            (f.Joe, {"dim": 2}, 0, 0.99),
            (f.AliMikhailHaq, {}, -0.18, 0.33),
            (f.FGM, {}, -0.22, 0.22),
            (f.Plackett, {}, -0.99, 0.99),
            (f.BB1, {"delta": 1.2}, 0.3, 0.95),
            (f.BB7, {"theta": 1.2}, 0.2, 0.95),
            (f.BB8, {"delta": 0.8}, 0, 0.95),
            (f.Galambos, {}, 0, 0.99),
            (f.HuslerReiss, {}, 0, 0.99),
            (f.Tawn, {"psi1": 0.6, "psi2": 1}, 0, 0.55),
        ]
    ),
    st.floats(0, 1),
)
def test_from_tau_and_from_rho(case, fraction):
    family, others, low, high = case
    target = low + fraction * (high - low)
    assert family.from_tau(target, **others).kendall_tau() == pytest.approx(target, abs=1e-9)
    assert family.from_rho(target, **others).spearman_rho() == pytest.approx(target, abs=1e-9)


def test_from_a_matrix_and_in_higher_dimensions():
    target = np.array([[1, 0.3, -0.2], [0.3, 1, 0.1], [-0.2, 0.1, 1]])
    assert_allclose(f.Gaussian.from_tau(target).kendall_tau(), target)
    assert_allclose(f.StudentT.from_rho(target, df=3).spearman_rho(), target)
    assert f.Clayton.from_tau(0.5, dim=4).theta == pytest.approx(2, rel=1e-13)
    assert f.Gaussian.from_tau(0.2, dim=4).dim == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: f.Gumbel.from_tau(-0.3), "nearest is 0. For negative dependence, use a rotation"),
        (lambda: f.AliMikhailHaq.from_tau(0.5), "nearest is 0.333333"),
        (lambda: f.Clayton.from_rho(1.2), "rho must be"),
        (lambda: f.StudentT.from_tau(0.3), "all but one must be fixed"),
        (lambda: f.BB1.from_tau(0.3, gamma=2), "all but one must be fixed"),
    ],
)
def test_unreachable_targets_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
