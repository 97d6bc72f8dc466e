import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from storage import reloaded

from skcopula.distributions import gh_skew_t, skew_t
from skcopula.preprocessing import MarginalTransformer

TAILS = 10.0 ** -np.array([0.3, 1, 4, 8, 16, 60])
both = pytest.mark.parametrize("law", [skew_t, gh_skew_t], ids=["skew_t", "gh_skew_t"])


@pytest.mark.parametrize("skew", [-0.95, 0.3])
def test_the_closed_form_at_two_degrees(skew):
    """Equation (3.5) of Yoshiba (2020)."""
    with mp.workdps(120):
        zeta = skew / mp.sqrt(1 - mp.mpf(skew) ** 2)

        def cdf(x):
            r = x / mp.sqrt(2 + mp.mpf(x) ** 2)
            return 0.5 - mp.atan(zeta) / mp.pi + r * (0.5 + mp.atan(zeta * r) / mp.pi)

        assert_allclose([float(cdf(x)) for x in skew_t.ppf(TAILS, 2, skew)], TAILS, 1e-9)
        assert_allclose([float(1 - cdf(x)) for x in skew_t.isf(TAILS, 2, skew)], TAILS, 1e-9)


@pytest.mark.parametrize(("df", "skew"), [(0.7, -0.3), (5.5, 1e-6), (7.5, -0.26), (300, 4)])
def test_the_hyperbolic_law_is_its_mixture(df, skew):
    logs = np.linspace(-12, 130, 400_001)
    weights = np.exp(stats.invgamma.logpdf(np.exp(logs), df / 2, 0, df / 2) + logs) * 142 / 400_000
    for p in TAILS[:5] if skew > 0 else TAILS[:2]:
        z = (gh_skew_t.ppf(p, df, skew) - skew * np.exp(logs)) * np.exp(-logs / 2)
        assert weights @ special.ndtr(z) == pytest.approx(p, rel=1e-8, abs=0)
    for x in (-30, 0.5, 1e4):
        order, root = (df + 1) / 2, mp.sqrt(df + mp.mpf(x) ** 2)
        density = (
            mp.besselk(order, abs(skew) * root) * mp.exp(skew * x) * (abs(skew) / root) ** order
        )
        density *= 2 * (mp.mpf(df) / 2) ** (df / 2) / mp.gamma(df / 2) / mp.sqrt(2 * mp.pi)
        assert gh_skew_t.logpdf(x, df, skew) == pytest.approx(float(mp.log(density)), rel=1e-10)


@both
@settings(max_examples=25)
@given(st.floats(0.5, 2000), st.floats(-0.999, 0.999))
def test_quantiles_invert_the_cdf(law, df, skew):
    frozen = law(df, skew)
    assert_allclose(frozen.cdf(frozen.ppf(TAILS)), TAILS, 1e-8)
    assert_allclose(frozen.sf(frozen.isf(TAILS)), TAILS, 1e-8)
    assert integrate.tanhsinh(frozen.pdf, *frozen.ppf([0.1, 0.6])).integral == pytest.approx(
        0.5, 1e-8
    )


@both
def test_scipys_interface(law):
    assert_allclose(law.ppf(TAILS[:5], [[3], [150]], 0), stats.t.ppf(TAILS[:5], [[3], [150]]), 1e-8)
    frozen = law(12, -0.6, loc=1, scale=2)
    draws = frozen.rvs(3000, random_state=0)
    assert stats.kstest(draws, frozen.cdf).pvalue > 0.01
    for k in range(1, 5):
        expected = integrate.tanhsinh(
            lambda x, k=k: x**k * frozen.pdf(x), -1e7, [-50, 1e3]
        ).integral[0]
        expected += integrate.quad(lambda x, k=k: x**k * frozen.pdf(x), -50, 500, points=[0, 9])[0]
        assert frozen.moment(k) == pytest.approx(expected, 1e-5)
    assert np.isnan(law.cdf(0, 0.1, 0))
    margin = reloaded(MarginalTransformer(law).fit(draws[:500, None])).margins_[0]
    assert margin.logpdf(draws[:500]).sum() >= frozen.logpdf(draws[:500]).sum()
