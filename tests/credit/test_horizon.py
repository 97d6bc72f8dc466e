import numpy as np
import pytest
from cdo_example import BONDS, CDO, TRANCHES, model_of
from numpy.testing import assert_allclose, assert_array_equal

from skcopula import credit as c

# The paper's largest multipliers pass their bound a little.
pytestmark = pytest.mark.filterwarnings("ignore:The multiplier 4.5 pushes")
RATES = c.HullWhite(0.1, 0.01)


def test_table_3():
    result = c.simulate_horizon(
        model_of(CDO), TRANCHES, CDO, 1, 200_000, short_rate=RATES, random_state=0
    )
    printed = np.array([299_159, 142_437, 41_153, 11_202, 3864, 1460, 493, 222]) / 500_000
    losses, counts = np.unique(result.default_loss[:, 0].round(6), return_counts=True)
    assert losses.tolist() == [0, 6, 12, 18, 24, 30, 36, 37.5]
    assert (
        abs(counts / 200_000 - printed) < 3 * np.sqrt(printed * (1 / 200_000 + 1 / 500_000))
    ).all()
    assert_allclose(
        result.default_loss.sum(axis=1) % 6 * (6 - result.default_loss.sum(axis=1) % 6),
        0,
        atol=1e-9,
    )
    assert_allclose(result.initial, 0, atol=1e-12)
    assert_allclose(result.price_change - result.default_loss, result.values, atol=1e-12)


def test_the_bond_portfolio():
    rates = c.HullWhite(0.1, 0.001)
    result = c.simulate_horizon(
        model_of(BONDS), c.Bonds(5), BONDS, short_rate=rates, random_state=0
    )
    assert result.initial[0] == pytest.approx(10 * np.exp(-5 * (0.03 + BONDS)).sum())
    table = result.summary().loc["bonds"]
    # The mean, in closed form.
    multipliers, weights = result.multipliers[:5000, None], 1 / 5000
    first, last = model_of(BONDS).pool.default_probabilities([1, 5]).T
    alive = (1 - multipliers * BONDS) * (1 - multipliers * last) / (1 - multipliers * first)
    expected = weights * np.sum(10 * np.exp(-0.12) * (0.4 + 0.6 * alive))
    assert result.values[:5000].mean() == pytest.approx(expected, abs=1.5)
    assert (
        table.loc["ES 99%", "estimate"]
        > table.loc["VaR 99%", "estimate"]
        > table.loc["std", "estimate"]
    )


@pytest.mark.parametrize("intensity", [None, c.HullWhite(0.3, 0.004, correlation=0.7)], ids=repr)
def test_discounted_values_are_martingales(intensity, rng):
    pool = c.Pool.from_spreads(
        rng.choice([0.015, 0.025], (12, 1)) * [1, 1.1], 0.4, rng.choice([5, 10], 12), [2, 5]
    )
    model = c.ImpliedCopula.from_distribution(pool, [0.5, 3], [0.8, 0.2])
    instruments = [
        c.Tranche(0, 0.1, running=0.05),
        c.Tranche(0.1, 0.3, 4, frequency=2),
        c.Tranche(0, 0.2, 1),
        c.Bonds(np.tile([0.7, 3, 5], 4), 0.06),
    ]
    options = {
        "short_rate": c.HullWhite(0.1, 0.03),
        "intensity": intensity,
        "quotes": [0.3, 0.02, 0.1],
    }
    result = c.simulate_horizon(
        model, instruments, "risk_neutral", 1.5, 60_000, random_state=0, **options
    )
    discounted = np.column_stack([result.values, np.ones(60_000)]) * result.discounts[:, None]
    errors = discounted.mean(axis=0) - np.append(result.initial, np.exp(-0.045))
    assert (abs(errors) < 3 * discounted.std(axis=0) / np.sqrt(60_000)).all()


@pytest.mark.parametrize("intensity", [None, c.HullWhite(0.3, 0.004)], ids=repr)
def test_martingales_with_a_curve_a_rescaled_law_and_an_odd_horizon(intensity):
    curve = c.DiscountCurve([0.5, 2, 5], [-0.01, 0.04, 0.06])
    pool = c.Pool.from_cds_spreads([0.15] * 2 + [0.015] * 8, rate=curve)
    model = c.ImpliedCopula.from_distribution(pool, [0.5, 5.5], [0.9, 0.1], curve, rescaled=True)
    instruments = [
        c.Tranche(0, 0.1, 4.83, running=0.05),
        c.Tranche(0.1, 0.3, frequency=1),
        c.Bonds(3, 0.06),
    ]
    options = {"short_rate": c.HullWhite(0.1, 0.02), "intensity": intensity, "random_state": 0}
    result = c.simulate_horizon(model, instruments, "risk_neutral", 1.7, 40_000, **options)
    discounted = np.column_stack([result.values, np.ones(40_000)]) * result.discounts[:, None]
    errors = discounted.mean(axis=0) - np.append(result.initial, curve.discount_factors(1.7))
    assert (abs(errors) < 3 * discounted.std(axis=0) / np.sqrt(40_000)).all()
    # Each name keeps its curve, and defaults after the last payment date count.
    lost = result.default_loss[:, 2]
    expected = 6 * pool.default_probabilities(1.7).sum()
    assert abs(lost.mean() - expected) < 3 * lost.std() / np.sqrt(40_000)


def test_the_real_world_short_rate_on_a_curve():
    curve = c.DiscountCurve([1, 5], [0.01, 0.05])
    model = c.ImpliedCopula.from_distribution(c.Pool.from_spreads([0.0]), [1], [1], curve)
    # With no long run, rates follow the forwards.
    result = c.simulate_horizon(model, c.Bonds(5), 0, 2.5, 2)
    assert_allclose(result.values, 10 * np.divide(*curve.discount_factors([5, 2.5])))
    rates = c.HullWhite(0.5, 0, long_run=0.03)
    result = c.simulate_horizon(model, c.Bonds(5), 0, 2.5, 2, short_rate=rates)
    integral = 0.03 * 2.5 - 0.02 * (1 - np.exp(-1.25)) / 0.5
    assert_allclose(result.discounts, np.exp(-integral))


@pytest.mark.parametrize("horizon", [1, 10 / 252, 1.4])
def test_revaluation_matches_the_remaining_pool(horizon):
    """With no premium and no rate, a tranche's value is minus its expected loss."""
    pool, tranche = c.Pool.from_spreads([0.02] * 10), c.Tranche(0.05, 0.3)
    model = c.ImpliedCopula.from_distribution(pool, [1], [1], rate=0)
    result = c.simulate_horizon(
        model, [tranche, c.Tranche(0, 1)], 0.1, horizon, 50, quotes=[0, 0], random_state=0
    )
    first, last = pool.default_probabilities([horizon, 5])[0]
    hazard = -np.log((1 - last) / (1 - first)) / 5
    for value, lost in zip(result.values[:, 0], result.default_loss[:, 1], strict=True):
        rest = c.OneFactorGaussian(c.Pool.from_hazard_rates([hazard] * round(10 - lost / 6)), 0)
        losses, chances = rest.loss_distribution(5)
        assert -value == pytest.approx(
            chances @ np.clip(lost + losses * 10 * len(rest.pool) - 5, 0, 25)
        )


def test_workers_change_nothing():
    results = [
        c.simulate_horizon(model_of(CDO), TRANCHES[1], CDO, 1, 150_000, random_state=0, n_jobs=jobs)
        for jobs in (1, 2)
    ]
    assert_array_equal(results[0].values, results[1].values)


def test_bad_input():
    model = model_of(CDO)
    for arguments, message in [
        ((TRANCHES, CDO, -1), "horizon"),
        ((TRANCHES, 0.5), "4.5 pushes the real-world default probability"),
        ((TRANCHES, CDO[:9]), "125 of them"),
        (([0.03], CDO), "list of Tranche and Bonds"),
    ]:
        with pytest.raises(ValueError, match=message):
            c.simulate_horizon(model, *arguments)
