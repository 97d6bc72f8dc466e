import warnings
from itertools import product

import numpy as np
import pytest
from cdo_example import CDO, TRANCHES, model_of
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.base import clone
from sklearn.exceptions import SkipTestWarning
from sklearn.utils.estimator_checks import parametrize_with_checks
from storage import reloaded

from skcopula import credit as c
from skcopula import families as f
from skcopula.exceptions import DataWarning

FLAT = c.Pool.from_spreads([0.005] * 125)


with warnings.catch_warnings(action="ignore", category=SkipTestWarning):
    checks = parametrize_with_checks([c.ImpliedCopula(FLAT)])
    # Older versions of scikit-learn would warn only later, from a generator.
    checks = pytest.mark.parametrize(checks.args[0], list(checks.args[1]), **checks.kwargs)


@checks
def test_scikit_learn_checks(estimator, check):
    """Only those apply that pass no numeric table."""
    check(estimator)


def test_the_papers_quotes():
    with pytest.warns(DataWarning, match="4.5 pushes .* past 1 .* capped"):
        quotes = reloaded(model_of(CDO)).predict(TRANCHES[:5])
    assert (quotes * [100, 1e4, 1e4, 1e4, 1e4]).round(1).tolist() == [40.7, 169.0, 69.9, 21.6, 0.3]


@settings(max_examples=25)
@given(st.integers(0, 999), st.booleans())
def test_the_loss_distribution_matches_enumeration(seed, round_amounts):
    rng = np.random.default_rng(seed)
    amounts = rng.integers(1, 9, 7) if round_amounts else rng.uniform(1, 9, 7)
    pool = c.Pool.from_spreads(
        rng.uniform(0, 0.05, (7, 1)) * [1, 1.2], rng.choice([0.2, 0.4], 7), amounts, [2, 7]
    )
    model, chances = (
        c.ImpliedCopula.from_distribution(pool, [0.5, 1.5], [0.5, 0.5]),
        pool.default_probabilities(5).T,
    )
    outcomes = np.array(list(product([0, 1], repeat=7)))
    weights = sum(
        np.where(outcomes, m * chances, 1 - m * chances).prod(axis=1) / 2 for m in (0.5, 1.5)
    )
    losses = outcomes @ ((1 - pool.recovery) * amounts / amounts.sum())
    parts = [
        weights @ (np.clip(losses, t.attachment, t.detachment) - t.attachment) for t in TRANCHES
    ]
    ours = model.expected_loss(TRANCHES) * [t.detachment - t.attachment for t in TRANCHES]
    assert_allclose(ours, parts, atol=1e-14 if round_amounts else 2e-5)
    assert ours.sum() == pytest.approx(weights @ losses, abs=1e-14)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.95])
def test_the_gaussian_model_matches_quadrature(correlation):
    threshold, k = stats.norm.ppf(FLAT.default_probabilities(5)[0, 0]), np.arange(126)

    def conditional(m):
        chance = stats.norm.cdf((threshold - np.sqrt(correlation) * m) / np.sqrt(1 - correlation))
        return stats.binom.pmf(k, 125, np.maximum(chance, 1e-200)) * stats.norm.pdf(m)

    law = c.OneFactorGaussian(FLAT, correlation).loss_distribution(5)
    assert_allclose(
        law.probabilities, integrate.quad_vec(conditional, -8, 8, epsabs=1e-9)[0], atol=1e-7
    )


def test_default_times_give_the_same_quotes(rng):
    pool = c.Pool.from_hazard_rates(
        rng.uniform(0, 0.02, (30, 1)) * [1, 1.5], 0.4, rng.uniform(5, 15, 30), [1, 4]
    )
    tranches = [*TRANCHES[:3], c.Tranche(0.1, 0.2, 3.1, frequency=2)]
    times = pool.default_times(f.Gaussian(0.3, 30), 40_000, rng)
    quotes = reloaded(c.OneFactorGaussian(pool, 0.3)).predict(tranches)
    for simulated, exact in zip(c.simulated_quotes(pool, tranches, times), quotes, strict=True):
        assert abs(simulated - exact) < 3 * simulated.standard_error < 0.15 * exact
    times = FLAT.default_times(f.Rotated(f.Gumbel(1.2, 125), 180), 4000, rng)
    assert np.mean(times < 30) == pytest.approx(FLAT.default_probabilities(30)[0, 0], abs=0.01)


def test_implied_correlations():
    quotes = c.OneFactorGaussian(FLAT, 0.2).predict(TRANCHES[:5])
    assert_allclose(c.base_correlations(FLAT, TRANCHES[:5], quotes), 0.2, atol=1e-6)
    assert c.compound_correlations(FLAT, TRANCHES[0], quotes[0]) == [pytest.approx((0.2,))]
    with pytest.warns(DataWarning, match="6-9% has 2 compound correlations"):
        (roots,) = c.compound_correlations(FLAT, TRANCHES[2], quotes[2])
    assert_allclose(
        [c.OneFactorGaussian(FLAT, r).predict(TRANCHES[2])[0] for r in roots], quotes[2]
    )
    with pytest.warns(DataWarning, match="no compound correlation"):
        assert c.compound_correlations(FLAT, TRANCHES[1], 0.2) == [()]
    with pytest.warns(DataWarning, match="no base correlation"):
        assert np.isnan(c.base_correlations(FLAT, TRANCHES[:2], [quotes[0], 0.5])[1])


@pytest.mark.parametrize("form", ["multiplier", "hazard"])
def test_calibration_prices_other_tranches(form):
    truth, other = c.OneFactorGaussian(FLAT, 0.2), [c.Tranche(0.04, 0.07), c.Tranche(0, 1)]
    model = clone(c.ImpliedCopula(FLAT, form=form)).fit(TRANCHES[:5], truth.predict(TRANCHES[:5]))
    assert np.abs(model.errors_).max() < 1e-7
    assert_allclose(reloaded(model).predict(other), truth.predict(other), 0.03)
    weights = model.probabilities_
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert np.abs(np.diff(weights, 2)).max() < 0.2 * weights.max()
    if form == "multiplier":
        assert weights @ model.multipliers_ == pytest.approx(1, abs=1e-12)


def test_the_itraxx_quotes(read_data):
    for date, spread, *quotes in read_data("itraxx_europe_s8_tranches").to_numpy():
        pool, quotes = (
            c.Pool.from_spreads([spread / 1e4] * 125),
            np.divide(quotes, [100] + [1e4] * 4),
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = c.ImpliedCopula(pool).fit(TRANCHES[:5], quotes)
        worst = np.abs(model.predict(TRANCHES[:5]) - quotes).max()
        assert ["3-6% " in str(w.message) for w in caught] == [True] * int(worst > 1e-5)
        assert worst < 1e-5 if date == "2008-01-11" else worst > 1e-5 or date != "2007-10-23"


def test_bad_input():
    from_distribution = c.ImpliedCopula.from_distribution
    for call, message in [
        (lambda: from_distribution(FLAT, [1, 1], [0.5, 0.4]), "must sum to 1, but sum to 0.9"),
        (lambda: c.Tranche(0.06, 0.03), "must be above the attachment"),
        (lambda: c.Tranche(3, 6), "are decimals"),
        (
            lambda: c.ImpliedCopula(FLAT).fit(TRANCHES[:2], [0.25, 247]),
            "quote of 3-6% .* basis points",
        ),
        (lambda: c.Pool.from_spreads([65.9]), "basis points"),
        (lambda: c.Pool.from_spreads([[0.05, 0.001]], tenors=[1, 5]), "falls so fast"),
        (lambda: c.Pool.from_spreads([0.3]).default_probabilities(5), "too wide"),
        (
            lambda: from_distribution(FLAT, [0, 50], [0.98, 0.02]).predict(TRANCHES),
            "50 pushes the default",
        ),
        (lambda: FLAT.default_times(f.Clayton(1), 5), "dim=125"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
