"""What holds for every copula."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcopula import families as f
from skcopula._numerics.points import Points
from skcopula.dependence import kendall_tau, spearman_rho
from skcopula.families._registry import FAMILIES

CORR = [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]
DATA = f.Gaussian(CORR).rvs(40, random_state=0)

PARAMETRIC = [
    f.Independence(3),
    f.Gaussian(-0.7),
    f.Gaussian(CORR),
    f.StudentT(0.5, 0.8),
    f.StudentT(CORR, 4.5),
    f.Clayton(2, 3),
    f.Clayton(-0.3),
    f.Gumbel(1.6),
    f.Gumbel(2.5, 4),
    f.Frank(5, 3),
    f.Frank(-6),
    f.Joe(2.2, 3),
    f.AliMikhailHaq(0.8, 3),
    f.AliMikhailHaq(-0.7),
    f.FGM(-0.8),
    f.Plackett(6),
    f.Plackett(0.1),
    f.BB1(0.7, 1.6),
    f.BB7(1.8, 0.9),
    f.BB8(3, 0.7),
    f.Galambos(1.3),
    f.HuslerReiss(1.7),
    f.Tawn(2.5, 0.4, 0.9),
]
SMOOTH = [
    *PARAMETRIC,
    f.Rotated(f.Clayton(2), 90),
    f.Rotated(f.Gumbel(2, 3), 180),
    f.Rotated(f.Joe(2, 3), 270),
    f.Rotated(f.Rotated(f.BB1(0.7, 1.6), 90), 180),
    f.Rotated(f.Tawn(3, 1, 0.5), 90),
    f.EmpiricalBeta(DATA),
    f.EmpiricalBeta(DATA[:, :2].round(1)),
    f.Rotated(f.EmpiricalBeta(DATA[:, :2].round(1)), 90),
]
DENSE = [
    *SMOOTH,
    f.EmpiricalCheckerboard(DATA.round(1)),
    f.Checkerboard.from_data(DATA, 3),
    f.Checkerboard.from_data(DATA[:, :2], 30),
    f.Rotated(f.Checkerboard([[2, 1, 0], [0, 1, 2]]), 270),
]
TRUE = [*DENSE, f.FrechetUpper(3), f.FrechetLower(), f.Rotated(f.FrechetUpper(3), 90)]
ALL = [*TRUE, f.Empirical(DATA)]


def each(copulas):
    return pytest.mark.parametrize("copula", copulas, ids=repr)


@each(ALL)
@pytest.mark.parametrize("qmc", [False, True])
def test_draws_follow_the_cdf_tau_and_rho(copula, qmc, rng):
    n = 2**14
    U, at = copula.rvs(n, random_state=1, qmc=qmc), rng.uniform(0.1, 1, (12, copula.dim))
    assert U.shape == (n, copula.dim)
    assert 0 < U.min() <= U.max() < 1
    observed = (at[:, None] >= U).all(axis=2).mean(axis=1)
    assert_allclose(observed, copula.cdf(at), atol=0.004 if qmc else 0.014)
    pick = (0, 1) if copula.dim == 2 else ...
    assert_allclose(kendall_tau(U)[pick], copula.kendall_tau(), atol=0.02)
    assert_allclose(spearman_rho(U)[pick], copula.spearman_rho(), atol=0.025)


@each(TRUE)
def test_margins_are_uniform(copula):
    for j, u in itertools.product(range(copula.dim), [0, 1e-9, 0.37, 1 - 1e-9, 1]):
        assert copula.cdf(np.where(np.arange(copula.dim) == j, u, 1)) == u
        near = copula.cdf(np.where(np.arange(copula.dim) == j, u, 1 - 1e-13))
        assert near == pytest.approx(u, abs=1e-12)


@pytest.mark.parametrize(
    "build",
    [
        lambda d: f.Clayton(2, d),
        lambda d: f.Gumbel(2, d),
        lambda d: f.Frank(2, d),
        lambda d: f.Joe(2, d),
        lambda d: f.AliMikhailHaq(0.5, d),
        lambda d: f.StudentT(0.3, 4.5, d),
        lambda d: f.Rotated(f.Gumbel(2, d), 180),
        lambda d: f.EmpiricalBeta(DATA[:, :d]),
    ],
)
def test_a_variable_at_one_drops_out(build):
    assert build(3).cdf([0.3, 0.6, 1]) == pytest.approx(build(2).cdf([0.3, 0.6]), rel=1e-13)


@each(DENSE)
def test_rosenblatt_gives_independent_uniforms_and_inverts(copula):
    U = copula.rvs(3000, random_state=2)
    W = copula.rosenblatt(U)
    assert min(stats.kstest(w, "uniform").pvalue for w in W.T) > 1e-4
    assert_allclose(spearman_rho(W), np.eye(copula.dim), atol=0.07)
    assert_allclose(copula.inverse_rosenblatt(W), U, atol=1e-9)


@each(SMOOTH)
def test_the_density_is_the_jacobian_of_rosenblatt(copula):
    U, step = 0.05 + 0.9 * copula.rvs(20, random_state=3), 1e-6
    slopes = [
        (copula.rosenblatt(U + move) - copula.rosenblatt(U - move))[:, j] / (2 * step)
        for j, move in enumerate(step * np.eye(copula.dim))
    ]
    assert_allclose(np.prod(slopes, axis=0), copula.pdf(U), rtol=1e-6)


@each([c for c in DENSE if c.dim == 2])
@pytest.mark.parametrize("given", [0, 1])
def test_h_functions(copula, given):
    U, move = copula.rvs(30, random_state=4), 1e-7 * np.eye(2)[given]
    h = copula.hfunc(U, given)
    assert_allclose(h, (copula.cdf(U + move) - copula.cdf(U - move)) / 2e-7, atol=1e-6)
    W = U.copy()
    W[:, 1 - given] = h
    assert_allclose(copula.hinv(W, given), U[:, 1 - given], atol=1e-9)


@each(ALL)
def test_transforms_are_defined_on_the_whole_closed_cube(copula):
    levels = [0, 1e-300, 1e-15, 0.5, 1 - 1e-15, 1]
    U = np.array(list(itertools.product(levels, repeat=copula.dim)))
    for values in (copula.cdf(U), copula.rosenblatt(U), copula.inverse_rosenblatt(U)):
        assert ((values >= 0) & (values <= 1)).all()


@each(DENSE)
def test_the_log_density_is_defined_in_the_farthest_corners(copula):
    U = np.array(list(itertools.product([1e-300, 0.5, 1 - 1e-16], repeat=copula.dim)))
    assert (copula.logpdf(U) < np.inf).all()


@each(PARAMETRIC[1:])
def test_scores_are_the_derivatives_of_the_log_density(copula):
    U = copula.rvs(40, random_state=5)
    features = copula._features(Points.of(U.T.copy()))
    scores, (loglik, totals) = copula._scores(features), copula._loglik(features)
    assert loglik == pytest.approx(copula.logpdf(U).sum(), rel=1e-12)
    for name, value in copula.params.items():
        move = 1e-6 * (
            np.ones(()) if name != "corr" else np.pad([[0, 1], [1, 0]], (0, copula.dim - 2))
        )
        up, down = (
            copula._build({**copula.params, name: value + s * move}, copula.dim) for s in (1, -1)
        )
        assert_allclose(
            scores[name][0], (up.logpdf(U) - down.logpdf(U)) / 2e-6, rtol=1e-6, atol=1e-7
        )
        assert_allclose(totals[name], scores[name].sum(axis=1), rtol=1e-10)


@pytest.mark.parametrize("dim", [2, 4])
@pytest.mark.parametrize(
    ("family", "theta"),
    [(f.Clayton, 0), (f.Frank, 0), (f.Gumbel, 1), (f.Joe, 1), (f.AliMikhailHaq, 0)],
)
def test_scores_at_independence(family, theta, dim, rng):
    U = rng.uniform(0.05, 0.95, (20, dim))
    score = family(theta, dim)._scores(family._features(Points.of(U.T.copy())))["theta"][0]
    once, twice = (family(theta + k * 1e-6, dim).logpdf(U) for k in (1, 2))
    assert_allclose(score, (2 * once - twice / 2) / 1e-6, rtol=1e-5, atol=1e-6)


@each(
    [
        f.Gumbel(100),
        f.Gumbel(100, 5),
        f.Clayton(-0.5),
        f.Clayton(-0.99),
        f.Clayton(300),
        f.Clayton(1e-8),
        f.Frank(500),
        f.Frank(-500),
        f.Frank(3000, 3),
        f.Joe(200),
        f.Joe(1 + 1e-9),
        f.BB1(20, 20),
        f.BB7(60, 60),
        f.BB8(300, 0.9),
        f.Galambos(300),
        f.HuslerReiss(300),
        f.Tawn(200, 0.3, 1),
        f.StudentT(0.9999, 0.1),
        f.Rotated(f.Clayton(300), 180),
    ]
)
@pytest.mark.parametrize("qmc", [False, True])
def test_sampling_at_extremes(copula, qmc):
    U, tau = copula.rvs(20_000, random_state=6, qmc=qmc), np.min(copula.kendall_tau())
    assert 1e-9 < U.min() <= U.max() < 1 - 1e-9
    assert min(stats.kstest(u, "uniform").pvalue for u in U.T) > 1e-3
    assert 1 - abs(kendall_tau(U)[0, 1]) == pytest.approx(1 - abs(tau), rel=0.1)


@given(
    st.sampled_from(["gaussian", "clayton", "gumbel", "frank", "joe", "plackett"]),
    st.floats(0.001, 0.97),
    st.sampled_from([0, 90, 180, 270]),
    st.lists(st.floats(0, 1), min_size=4, max_size=4),
)
def test_every_rectangle_has_a_probability(name, tau, rotation, ends):
    copula = f.Rotated(FAMILIES[name].from_tau(tau), rotation)
    (a, b), (c, d) = sorted(ends[:2]), sorted(ends[2:])
    mass = copula.cdf([[b, d], [a, d], [b, c], [a, c]]) @ [1, -1, -1, 1]
    assert -1e-12 <= mass <= min(b - a, d - c) + 1e-12


@each(ALL)
def test_copulas_are_immutable_values_with_public_pickles(copula):
    stored = pickle.dumps(copula)
    assert b"skcopula.families._" not in stored
    for twin in (pickle.loads(stored), copy.deepcopy(copula)):
        assert twin == copula
        assert hash(twin) == hash(copula)
        assert_array_equal(twin.rvs(5, random_state=0), copula.rvs(5, random_state=0))
    assert copula != f.Clayton(77)
    with pytest.raises(AttributeError, match="immutable"):
        copula.dim = 7


@each(ALL)
def test_shapes(copula):
    d = copula.dim
    assert copula.rvs(0).shape == copula.rvs(0, qmc=True).shape == (0, d)
    assert copula.cdf(np.empty((0, d))).shape == (0,)
    assert copula.rosenblatt(np.empty((0, d))).shape == (0, d)
    assert np.ndim(copula.cdf([0.4] * d)) == 0
    assert copula.inverse_rosenblatt([0.4] * d).shape == (d,)


def test_every_kind_of_seed():
    copula = f.Clayton(2)
    for make in (int, np.random.RandomState, np.random.default_rng):
        assert_array_equal(copula.rvs(3, make(1)), copula.rvs(3, make(1)))
        assert not np.array_equal(copula.rvs(3, make(1)), copula.rvs(3, make(2)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: f.Gumbel(0.5), r"Gumbel needs theta in \[1, inf\); got 0.5"),
        (lambda: f.Clayton(-0.5, dim=3), r"dim=3 needs theta in \[0, inf\)"),
        (lambda: f.Frank(np.nan), "needs theta"),
        (lambda: f.Frank("2"), "needs theta"),
        (lambda: f.FGM(1.462), r"theta in \[-1, 1\]"),
        (lambda: f.Joe(2, dim=1), "dim must be an integer of at least 2"),
        (lambda: f.StudentT(0.5, 0), "needs df"),
        (lambda: f.Gaussian(1.0), "strictly between -1 and 1"),
        (lambda: f.Gaussian(-0.6, dim=3), "positive definite"),
        (lambda: f.Gaussian([[2, 0.5], [0.5, 1]]), "ones on its diagonal"),
        (lambda: f.Gaussian([[1, 0.4], [0.5, 1]]), "symmetric"),
        (lambda: f.Gaussian([0.1, 0.2, 0.3]), "square matrix"),
        (lambda: f.Rotated(f.Joe(2), 45), "rotation must be one of"),
        (lambda: f.Rotated("joe", 90), "base must be a copula"),
        (lambda: f.Rotated(f.Joe(2, 30), 180).cdf([0.5] * 30), "limited to 16"),
        (lambda: f.Joe(2).cdf([[0.5, 1.5]]), r"in \[0, 1\], but column 1"),
        (lambda: f.Joe(2).logpdf([[0, 0.5]]), "strictly inside"),
        (lambda: f.Joe(2).cdf([[0.5, np.nan]]), "NaN"),
        (lambda: f.Joe(2).cdf([[0.5] * 3]), "2 variables, but U has 3"),
        (lambda: f.Joe(2, 3).hfunc([[0.5] * 3]), "Use `rosenblatt`"),
        (lambda: f.Joe(2).rvs(2.5), "n must be an integer"),
        (lambda: f.Joe(2).rvs(2, "a"), "random_state"),
        (lambda: f.Joe(2).tail_dependence(99), "level must be"),
        (lambda: f.FrechetUpper().pdf([0.5, 0.5]), "no density"),
        (lambda: f.get_family("normal"), "family must be one of 'independence', 'gaussian'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
