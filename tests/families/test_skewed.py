import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from storage import reloaded

from skcopula import families as f
from skcopula._numerics.points import Points
from skcopula.distributions import skew_t

CORR = np.array([[1, 0.5, 0.4], [0.5, 1, 0.3], [0.4, 0.3, 1]])
POINTS = [[0.1, 0.2, 0.3], [0.5, 0.5, 0.5], [0.9, 0.4, 0.75], [0.02, 0.03, 0.99]]
SKEWED = [
    f.SkewT(CORR, [-0.6, -0.3, 0.2], 5.5),
    f.SkewT(0.9, [-0.9, -0.8], 1.2),
    f.SkewNormal(CORR, [0.8, 0.7, 0.1]),
    f.GHSkewT(CORR, [-0.8, -0.1, 0.4], 5.5),
    f.GHSkewT(-0.7, [3, 1e-9], 400),
    f.SahuSkewT(0.6, [-1.5, 0.7], 4),
]
each = pytest.mark.parametrize("copula", SKEWED, ids=repr)


def test_the_reference_densities():
    azzalini, hyperbolic = (
        f.SkewT(CORR, [-0.6, -0.3, 0.2], 5.5),
        f.GHSkewT(CORR, [-0.25, -0.1, 0.15], 5.5),
    )
    assert_allclose(
        azzalini.logpdf(POINTS), [0.6041875126, 0.5230403876, 0.1866077712, 0.7624688935]
    )
    assert_allclose(
        hyperbolic.logpdf(POINTS), [0.6201142657, 0.47500095, -0.0933997391, 1.896613234]
    )


def test_tail_dependence():
    assert_allclose(f.SkewT(0.5, -0.7, 3).tail_dependence(), [0.32718, 0.08548], atol=1e-5)
    assert_allclose(f.SkewT(0.3, [-0.7, 0.1], 3).tail_dependence(), [0.28166, 0.22485], atol=1e-5)
    assert f.GHSkewT(0.5, -0.2, 3).tail_dependence() == (1, 0)
    assert f.SkewNormal(0.5, -0.7).tail_dependence() == (0, 0)
    for copula in (f.GHSkewT(0.5, [0, -1], 2), f.SahuSkewT(0.5, [-1, 0.5], 2)):
        assert_allclose(copula.tail_dependence(), copula.tail_dependence(1 - 1e-9), atol=1e-3)


@pytest.mark.parametrize("family", [f.SkewT, f.GHSkewT, f.SahuSkewT])
@pytest.mark.parametrize("df", [0.6, 4, 300])
def test_no_skew_is_the_t_copula(family, df):
    U, t = [[1e-12, 0.5], [1e-12, 1e-12], [0.3, 1 - 1e-12], [0.6, 0.2]], f.StudentT(-0.9, df)
    copula = family(-0.9, 0, df)
    for method in ("logpdf", "hfunc", "hinv"):
        assert_allclose(getattr(copula, method)(U), getattr(t, method)(U), 1e-8)
    assert copula.cdf(U[3]) == pytest.approx(t.cdf(U[3]))
    assert_allclose(copula.tail_dependence(), t.tail_dependence(), atol=1e-8)
    if df == 4:
        assert copula.kendall_tau() == pytest.approx(t.kendall_tau(), abs=3e-4)
        assert copula.spearman_rho() == pytest.approx(t.spearman_rho(), abs=3e-4)


@each
def test_draws_transforms_and_the_cdf_agree(copula, rng):
    U, at = copula.rvs(2**14, 1, qmc=True), rng.uniform(0.1, 1, (3, copula.dim))
    assert min(stats.kstest(u, "uniform").pvalue for u in U.T) > 0.5
    assert_allclose((at[:, None] >= U).all(axis=2).mean(axis=1), copula.cdf(at), atol=0.003)
    W = copula.rosenblatt(U[:512])
    assert stats.kstest(special.ndtri(W).sum(axis=1) / np.sqrt(copula.dim), "norm").pvalue > 0.05
    assert_allclose(copula.inverse_rosenblatt(W[:20]), U[:20], 1e-7)
    slopes = [
        (copula.rosenblatt(U[:5] + h) - copula.rosenblatt(U[:5] - h)) @ h
        for h in 1e-5 * np.eye(copula.dim)
    ]
    assert_allclose(np.prod(np.divide(slopes, 2e-10), axis=0), copula.pdf(U[:5]), 1e-4)
    assert reloaded(copula) == copula


@pytest.mark.parametrize("copula", [*SKEWED, f.SahuSkewT(CORR, [-1, 0.5, 0.2], 6)], ids=repr)
def test_the_scores_are_derivatives(copula):
    U, last = copula.rvs(20, random_state=0), np.eye(copula.dim)[-1]
    scores = copula._scores(copula._features(Points.of(U.T)))
    pair = np.outer(last, np.roll(last, -1))
    steps = {"corr": 1e-5 * (pair + pair.T), "skew": 1e-5 * last, "df": 1e-5}
    for name, value in copula.params.items():
        up, down = (
            type(copula)(**copula.params | {name: value + s * steps[name]}).logpdf(U)
            for s in (1, -1)
        )
        assert_allclose(scores[name][-1], (up - down) / 2e-5, 1e-4, 1e-4)


def test_the_simulated_density_of_sahu():
    skew, df = np.array([-1, 0.5, 0.8]), 6
    scale, sizes = CORR + np.diag(skew**2), np.hypot(1, skew)
    for u in POINTS:
        x = skew_t.ppf(u, df, skew / sizes) * sizes
        pull = np.linalg.solve(scale, x)
        hidden = stats.multivariate_t(
            shape=np.eye(3) - np.outer(skew, skew) * np.linalg.inv(scale), df=9
        )
        chance = hidden.cdf(
            skew * pull * np.sqrt(9 / (df + x @ pull)), maxpts=50_000, random_state=0
        )
        margins = skew_t.pdf(x, df, skew / sizes, scale=sizes).prod()
        expected = 8 * stats.multivariate_t.pdf(x, shape=scale, df=df) * chance / margins
        assert f.SahuSkewT(CORR, skew, df).pdf(u) == pytest.approx(expected, rel=0.01)


def test_bad_parameters():
    for call, message in [
        (lambda: f.SkewT(0.1, [0.9, 0.9], 4), "skew and corr are infeasible"),
        (lambda: f.SkewNormal(CORR, [0.1, 0.2]), "or 3 of them"),
        (lambda: f.SkewT(0.5, 1, 4), r"skew in \(-1, 1\)"),
        (lambda: f.SahuSkewT(0.5, 1, 4, dim=7), "limited to 6"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
