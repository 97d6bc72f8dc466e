"""The extreme-value families, and BB8, whose kernels also give the h-function."""

import itertools

import mpmath as mp
import numpy as np
import pytest
import textbook
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skcopula import families as f
from skcopula._numerics.points import Points
from skcopula.copula import ParametricCopula, VineCopula

EXTREME = [
    f.Galambos(0.4),
    f.Galambos(50),
    f.HuslerReiss(1.7),
    f.Tawn(2, 0.6),
    f.Tawn(30, 0.9, 0.1),
]
AT_BOUNDS = [
    *(f.Galambos(theta) for theta in (0.03, 1e4)),
    *(f.HuslerReiss(theta) for theta in (0.15, 1e4)),
    *(f.Tawn(*three) for three in itertools.product((1, 200), (1e-3, 1), (1e-3, 1))),
    *(f.BB8(*pair) for pair in itertools.product((1, 500), (1e-4, 1))),
]


@pytest.mark.parametrize("copula", EXTREME, ids=repr)
def test_tau_and_rho_match_the_integrals_of_the_pickands_function(copula):
    def pickands(t):
        return textbook.pickands(copula, t)

    def concordance(t):
        return t * (1 - t) * mp.diff(pickands, t, 2, h=1e-7 * min(t, 1 - t)) / pickands(t)

    bend = getattr(copula, "psi1", 1) / (getattr(copula, "psi1", 1) + getattr(copula, "psi2", 1))
    knots = [1e-9, bend - 0.03, bend, bend + 0.03, 1 - 1e-9]
    with mp.workdps(22):
        tau = mp.quad(concordance, knots, maxdegree=4)
        rho = 12 * mp.quad(lambda t: (1 + pickands(t)) ** -2, [0, bend, 1], maxdegree=5) - 3
    assert copula.kendall_tau() == pytest.approx(float(tau), abs=1e-10)
    assert copula.spearman_rho() == pytest.approx(float(rho), abs=1e-10)


@given(st.sampled_from(EXTREME), st.floats(1e-9, 1), st.floats(1e-9, 1), st.floats(0.1, 10))
def test_the_maximum_of_draws_has_the_same_copula(copula, u, v, n):
    assert copula.cdf([u**n, v**n]) == pytest.approx(copula.cdf([u, v]) ** n, rel=1e-11)


def test_tawn_is_a_gumbel_copula_of_shares(rng):
    U = rng.random((50, 2))
    shares = np.array([0.3, 0.8])
    expected = (U ** (1 - shares)).prod(axis=1) * f.Gumbel(3).cdf(U**shares)
    assert_allclose(f.Tawn(3, *shares).cdf(U), expected, rtol=1e-13)
    assert_allclose(f.Tawn(3).logpdf(U), f.Gumbel(3).logpdf(U), atol=1e-12)
    assert_allclose(f.BB8(3, 1).logpdf(U), f.Joe(3).logpdf(U), atol=1e-12)


@pytest.mark.parametrize("copula", AT_BOUNDS, ids=repr)
def test_the_kernels_are_finite_wherever_a_search_can_go(copula):
    points = Points.from_logit(np.array([*itertools.product([-690, -30, 0, 30, 690], repeat=2)]).T)
    assert np.isfinite(copula._log_density(copula._features(points))).all()
    h = copula._apply(copula._rosenblatt, points)[1]
    assert (np.minimum(h.u, h.ubar) >= 0).all()
    assert_allclose(h.u + h.ubar, 1, rtol=1e-13)


@pytest.mark.parametrize("copula", [*EXTREME[::2], f.BB8(3, 0.7), f.BB8(3, 1)], ids=repr)
def test_the_inverse_of_h_keeps_both_tails(copula):
    levels = Points.from_logit(np.array([*itertools.product([-200, -20, 0.3, 20], repeat=2)]).T)
    points = copula._apply(copula._inverse_rosenblatt, levels)
    assert_allclose(copula._apply(copula._rosenblatt, points).logit(), levels.logit(), atol=1e-8)


def test_a_vine_keeps_the_orientation_of_an_asymmetric_pair():
    truth = f.Vine([(1, 0, (), f.Tawn(4, 0.3)), (1, 2, (), f.Tawn(3, 0.9, 0.4))])
    U = truth.rvs(1500, random_state=0)
    pair = ParametricCopula("tawn")
    with pytest.warns(UserWarning, match="psi"):
        model = VineCopula(pair, truncation=1, margins="uniform").fit(U)
    assert model.score(U) == pytest.approx(truth.logpdf(U).mean(), abs=0.005)


def test_an_asymmetric_pair_is_recovered_from_counts_and_gaps(rng):
    X = f.Tawn(4, 0.4, 0.85).rvs(3000, random_state=1)
    X[:, 1] = np.floor(8 * X[:, 1])
    X[rng.random(3000) < 0.1, 0] = np.nan
    model = ParametricCopula("tawn").fit(X)
    errors = model.standard_errors()
    for name, value in {"theta": 4, "psi1": 0.4, "psi2": 0.85}.items():
        assert abs(model.params_[name] - value) < 3 * errors[name] < 0.4 * value
