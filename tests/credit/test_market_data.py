"""Credit data as it comes: dispersed pools, CDS spreads, curves and real maturities."""

import numpy as np
import pandas as pd
import pytest
from cdo_example import TRANCHES
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate
from storage import reloaded

from skcopula import credit as c
from skcopula.exceptions import DataWarning

QUOTED = TRANCHES[:5]
QUOTES = np.array([2539.5, 247.275, 145.305, 96.125, 55.125]) / 1e4
CURVE = c.DiscountCurve([0.5, 2, 5], [-0.005, 0.02, 0.045])


def lognormal_pool(spread, seed=0):
    shares = np.exp(spread * np.random.default_rng(seed).normal(size=125))
    return c.Pool.from_cds_spreads(0.00659 * shares / shares.mean())


@pytest.mark.parametrize(
    "pool", [c.Pool.from_spreads([0.05] + [0.006238] * 124), lognormal_pool(0.6)]
)
def test_a_dispersed_pool_fits_and_its_names_keep_their_curves(pool):
    model = reloaded(c.ImpliedCopula(pool).fit(QUOTED, QUOTES))
    assert model.rescaled_
    assert_allclose(model.predict(QUOTED), QUOTES, rtol=0, atol=1e-7)
    assert model.probabilities_ @ model.multipliers_ == pytest.approx(1)
    for time in (0.3, 5, 10):
        law = model.loss_distribution(time)
        mean = 0.6 * pool.default_probabilities(time).mean()
        assert law.losses @ law.probabilities == pytest.approx(mean, 1e-10)
    rebuilt = c.ImpliedCopula.from_distribution(
        pool, model.multipliers_, model.probabilities_, rescaled=True
    )
    assert_allclose(rebuilt.predict(QUOTED), model.predict(QUOTED))


def test_distressed_names_with_uneven_losses():
    pool = c.Pool.from_cds_spreads([0.7, 0.2] + [0.006] * 38, [0.1, 0.25] + [0.4] * 38)
    tranches = [c.Tranche(0, 0.05, running=0.05), c.Tranche(0.05, 0.1), c.Tranche(0.1, 0.2, 7)]
    truth = c.OneFactorGaussian(pool, 0.35)
    model = c.ImpliedCopula(pool).fit(tranches, truth.predict(tranches))
    assert np.abs(model.errors_).max() < 1e-7
    # The whole pool's price depends on the names' curves alone.
    assert model.rescaled_
    assert_allclose(model.predict(c.Tranche(0, 1)), truth.predict(c.Tranche(0, 1)), 1e-7)


def test_a_dispersed_pool_that_fits_without_rescaling_is_left_so():
    pool = lognormal_pool(0.3)
    model = c.ImpliedCopula(pool).fit(QUOTED, c.OneFactorGaussian(pool, 0.15).predict(QUOTED))
    assert not model.rescaled_
    assert model.multipliers_.max() * pool.default_probabilities(5).max() == pytest.approx(1)


def test_a_rescaled_law_needs_enough_weight_off_zero():
    pool = c.Pool.from_hazard_rates([0.3])
    model = c.ImpliedCopula.from_distribution(pool, [0, 2], [0.5, 0.5], rescaled=True)
    with pytest.raises(ValueError, match="is 0 too often"):
        model.predict(c.Tranche(0, 1))


@pytest.mark.parametrize("days", [1886, 1896, 1901, 1753])
def test_real_maturities_raise_no_warning(days):
    tranches = [c.Tranche(t.attachment, t.detachment, days / 365, t.running) for t in QUOTED]
    pool = c.Pool.from_spreads([0.00659] * 125)
    quotes = c.OneFactorGaussian(pool, 0.6).predict(tranches)
    model = c.ImpliedCopula(pool, tol=0.1).fit(tranches, quotes)
    assert model.probabilities_[-1] > 0
    c.simulate_horizon(model, [tranches[1], c.Bonds(days / 365)], 0.004, 1, 100, random_state=0)


def test_cds_spreads_match_a_swap_in_continuous_time():
    spreads, tenors = np.array([0.01, 0.02, 0.024]), [1, 3, 5]
    pool = c.Pool.from_cds_spreads([spreads], 0.35, tenors=tenors, rate=CURVE)
    for spread, tenor in zip(spreads, tenors, strict=True):
        times = np.linspace(0, tenor, 400 * tenor + 1)
        lost = pool.default_probabilities(times)[0]
        discounts = CURVE.discount_factors(times)
        protection = 0.65 * integrate.trapezoid(discounts, lost)
        middles = (times[1:] + times[:-1]) / 2
        accrued = (middles % 0.25 * CURVE.discount_factors(middles)) @ np.diff(lost)
        annuity = 0.25 * (discounts * (1 - lost))[100::100].sum() + accrued
        assert protection / annuity == pytest.approx(spread, 1e-4)


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from([1, 4]))
def test_the_bootstrap_reprices_its_swaps(seed, frequency):
    rng = np.random.default_rng(seed)
    tenors = np.array([0.6, 3.1, 5.19])
    spreads = rng.choice([0, 0.002, 0.02, 0.08], (6, 1)) * rng.uniform(0.9, 1.1, (6, 3))
    pool = c.Pool.from_cds_spreads(
        spreads, rng.uniform(0, 0.6, 6), tenors=tenors, rate=CURVE, frequency=frequency
    )
    found = [reloaded(pool).cds_spreads(tenor) for tenor in tenors]
    assert_allclose(np.transpose(found), spreads, rtol=1e-9)


def test_labelled_names_are_matched():
    spreads = pd.Series([0.01, 0.02, 0.03], ["a", "b", "c"])
    pool = c.Pool.from_cds_spreads(spreads, notional=pd.Series([3, 1, 2], ["c", "a", "b"]))
    assert_array_equal(pool.notional, [1, 2, 3])
    with pytest.raises(ValueError, match="no value for the name 'b'"):
        c.Pool.from_spreads(spreads, pd.Series(0.4, ["a", "x", "c"]))


def test_a_curve_discounts_each_payment():
    assert_allclose(CURVE.discount_factors([0, 2, 8]), np.exp([0, -0.04, -0.41]))
    rebuilt = c.DiscountCurve.from_discount_factors(
        [0, 0.5, 2, 5], CURVE.discount_factors([0, 0.5, 2, 5])
    )
    assert_allclose(rebuilt.zero_rates, CURVE.zero_rates)
    pool, tranche = lognormal_pool(0.5), c.Tranche(0.03, 0.06, 3, frequency=1)
    model = reloaded(c.OneFactorGaussian(pool, 0.3, CURVE))
    lost = np.append(0, model.expected_loss([c.Tranche(0.03, 0.06, t) for t in (1, 2, 3)]))
    protection = np.diff(lost) @ CURVE.discount_factors([0.5, 1.5, 2.5])
    annuity = (1 - lost[1:]) @ CURVE.discount_factors([1, 2, 3]) + protection / 2
    assert model.predict(tranche)[0] == pytest.approx(protection / annuity, 1e-12)
    flat = [c.OneFactorGaussian(pool, 0.3, r) for r in (0.02, c.DiscountCurve([1, 2], [0.02] * 2))]
    assert_allclose(*(each.predict(QUOTED) for each in flat), 1e-12)


@pytest.mark.parametrize(
    "correlations",
    [[0.2, 0.3, 0.38, 0.45, 0.6], [0.02, 0.01, 0.02, 0.03, 0.04], [0.9, 0.93, 0.995]],
)
def test_base_correlations_recover_a_known_curve(correlations):
    pool = lognormal_pool(0.7)
    tranches = [c.Tranche(t.attachment, t.detachment, 5.19, 0.01) for t in QUOTED]
    tranches = tranches[: len(correlations)]
    # With one running premium, upfronts in money add up.
    equities = [c.Tranche(0, t.detachment, 5.19, 0.01) for t in tranches]
    totals = [
        c.OneFactorGaussian(pool, correlation, CURVE).predict(t)[0] * t.detachment
        for t, correlation in zip(equities, correlations, strict=True)
    ]
    quotes = np.diff(totals, prepend=0) / [t.detachment - t.attachment for t in tranches]
    assert_allclose(c.base_correlations(pool, tranches, quotes, CURVE), correlations, atol=1e-8)


def test_quotes_with_no_base_correlation():
    pool = c.Pool.from_spreads([0.005] * 125)
    quotes = c.OneFactorGaussian(pool, 0.3).predict(TRANCHES)
    with pytest.warns(DataWarning, match="22-100% has no base"):
        assert_allclose(c.base_correlations(pool, TRANCHES, quotes), [0.3] * 5 + [np.nan], 1e-7)
    for quote in (0.9, -0.3):
        with pytest.warns(DataWarning, match="0-3% has no base"):
            assert np.isnan(c.base_correlations(pool, TRANCHES[0], quote)).all()


def test_bad_input():
    for call, message in [
        (lambda: c.Pool.from_cds_spreads([65.9]), "basis points"),
        (lambda: c.Pool.from_cds_spreads([[0.05, 0.001]], tenors=[1, 5]), "name 0 falls so fast"),
        (lambda: c.Pool.from_cds_spreads([[0.001, 0.5]], tenors=[4, 5]), "too wide"),
        (lambda: c.DiscountCurve([1, 5], [3, 4]), "are decimals"),
        (lambda: c.DiscountCurve([5, 1], [0.03, 0.04]), "increasing"),
        (lambda: c.DiscountCurve([1, 5], [0.03]), "one rate for each"),
        (lambda: c.DiscountCurve.from_discount_factors([1], [97]), "such as 0.97"),
        (lambda: c.OneFactorGaussian(lognormal_pool(0), 0.3, [0.01, 0.02]), "or a DiscountCurve"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("correlation", [0.1, 0.9])
def test_a_widely_dispersed_pool_fits_quotes_that_some_model_gives(correlation):
    pool = lognormal_pool(1.2, seed=1)
    quotes = c.OneFactorGaussian(pool, correlation).predict(QUOTED)
    assert np.abs(c.ImpliedCopula(pool).fit(QUOTED, quotes).errors_).max() < 1e-8


@pytest.mark.slow
def test_a_miss_names_a_remedy_that_works():
    pool = lognormal_pool(1)
    with pytest.warns(DataWarning, match="Lower the recovery"):
        model = c.ImpliedCopula(pool).fit(QUOTED, QUOTES)
    assert np.abs(model.errors_).max() < 2e-4
    lower = c.Pool.from_cds_spreads(pool.rates, recovery=0.3)
    assert np.abs(c.ImpliedCopula(lower).fit(QUOTED, QUOTES).errors_).max() < 1e-8
