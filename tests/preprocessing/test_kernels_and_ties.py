"""Kernel margins with bounds and on lattices, and which margin a tied column gets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from storage import reloaded

from skcopula.preprocessing import (
    DiscreteMargin,
    EmpiricalMargin,
    InflatedMargin,
    KernelMargin,
    MarginalTransformer,
)
from skcopula.preprocessing._lattice import _components

LEVELS = (np.arange(5000) + 0.5) / 5000


def fitted(law, x, weights=None, **options):
    transformer = MarginalTransformer(law, **options)
    return transformer.fit(np.reshape(x, (-1, 1)), sample_weight=weights).margins_[0]


@pytest.mark.parametrize("bounds", [(0, None), (None, 1), (0, 1)])
@pytest.mark.parametrize("bandwidth", [0.3, 4])
def test_a_bounded_kernel_is_a_law_within_its_bounds(rng, bounds, bandwidth):
    margin = reloaded(fitted("kde", rng.random(40), bounds=bounds, bandwidth=bandwidth))
    low, high = np.clip(margin.bounds, -12, 12)
    grid = np.linspace(low, high, 4001)
    areas = integrate.cumulative_simpson(np.exp(margin.logpdf(grid)), x=grid, initial=0)
    assert_allclose(margin.cdf(grid), areas, atol=1e-6)
    assert areas[-1] == pytest.approx(1)
    u = np.array([1e-9, 1e-4, 0.3, 0.8, 1 - 1e-6])
    assert_allclose(margin.cdf(margin.ppf(u)), u, rtol=1e-4)
    assert margin.bounds[0] <= margin.ppf(0) < margin.ppf(1) <= margin.bounds[1]
    assert margin.logpdf(-0.1 if bounds[0] == 0 else 1.1) == -np.inf


def test_reflection_keeps_the_density_at_a_bound():
    margin = KernelMargin([1.0], [1.0], 2.0, bounds=(0, np.inf))
    x = np.array([1e-12, 1e-3, 2, 40])
    assert_allclose(margin.logpdf(x), stats.foldnorm(0.5, scale=2).logpdf(x))
    assert margin.cdf(1e-7) == pytest.approx(1e-7 * stats.norm.pdf(0.5), rel=1e-8, abs=0)


def test_bounds_by_column_and_values_on_them(rng):
    X = rng.random((200, 3))
    X[0, 2] = 1
    for bounds in ({0: (0, None), 2: (0, 1)}, [(0, None), None, (0, 1)]):
        first, second, third = MarginalTransformer("kde", bounds=bounds).fit(X).margins_
        assert (first.bounds, second.bounds) == ((0, np.inf), (-np.inf, np.inf))
        assert (third.atoms.tolist(), third.base.bounds) == ([1], (0, 1))


@pytest.mark.parametrize("law", ["empirical", "kde"])
@pytest.mark.parametrize("whole", [False, True])
def test_amounts_stay_between_their_zero_and_their_cap(rng, law, whole):
    x = np.minimum(rng.lognormal(7, 1.3, 2000), 9000) * (rng.random(2000) < 0.6)
    x = x.round() if whole else x
    margin = reloaded(fitted(law, x))
    drawn = margin.ppf(LEVELS)
    assert margin.atoms.tolist() == [drawn.min(), drawn.max()] == [0, 9000]
    assert (np.diff(drawn) >= 0).all()
    assert (drawn == drawn.round()).all() == whole
    for atom in (0, 9000):
        assert np.mean(drawn == atom) == pytest.approx(np.mean(x == atom), abs=3e-4)
    assert_allclose(margin._ppf(margin._cdf(x)), x, rtol=1e-8)
    assert_allclose(margin.cdf([-1, 1e4]), [0.5 / 2000, 1 - 0.5 / 2000])
    if law == "kde":
        assert np.isfinite(margin.logpdf([-1, 1e4])).all()


@pytest.mark.parametrize("law", ["empirical", "kde"])
@pytest.mark.parametrize("spread", [1, 2, 3, 4])
def test_counts_with_long_tails_draw_whole_numbers(rng, law, spread):
    x = np.floor(rng.lognormal(1.5, spread, 1500))
    drawn = fitted(law, x).ppf(LEVELS)
    assert_array_equal(drawn, drawn.round())
    assert drawn.min() == 0
    assert np.mean(drawn == 0) == pytest.approx(np.mean(x == 0), abs=0.02)


@pytest.mark.parametrize(
    ("truth", "n", "step"),
    [(stats.norm(50, 10), 100, 1), (stats.norm(5, 1), 40, 0.1), (stats.lognorm(1.2, 0, 5), 400, 1)],
)
def test_smoothed_frequencies_predict_nearly_as_well_as_the_truth(truth, n, step):
    x, new = (np.round(np.rint(truth.rvs(k, k) / step) * step, 1) for k in (n, 4000))
    margin = fitted("kde", x, discrete=[0])
    new = new[(x.min() <= new) & (new <= x.max())]
    exact = np.log(truth.cdf(new + step / 2) - truth.cdf(new - step / 2))
    assert margin.logpdf(new).mean() > exact.mean() - 0.08
    assert np.isin(new, margin.values).all()
    assert margin.values @ margin.masses == pytest.approx(x.mean())
    assert_array_equal(margin.values[[0, -1]], [x.min(), x.max()])
    assert_allclose(np.diff(margin.values), step)


def test_leave_one_out_counts_match_leaving_one_out():
    index = np.array([0, 1, 4, 9, 10])
    counts = np.array([20.0, 1, 3, 9, 1])
    held_out = _components(11, index, counts, np.ones(5))[1]
    for k, cell in enumerate(index):
        smoothed = _components(11, index, counts - (np.arange(5) == k), np.ones(5))[0]
        assert_allclose(held_out[:, k], smoothed[:, cell], atol=1e-12)
        assert_allclose(smoothed.sum(axis=1), 33)


def test_heaps_codes_and_standardised_counts(rng):
    prices = np.rint(rng.normal(300, 60, 3000))
    prices[:2000] = 50 * np.rint(prices[:2000] / 50)
    margin = fitted("kde", prices)
    assert np.exp(margin.logpdf(300)) == pytest.approx(np.mean(prices == 300), rel=0.05)
    codes = rng.choice([1, 2, 3, 4, 5, 8, 9, 99], 500)
    assert_array_equal(fitted("kde", codes).values, np.unique(codes))
    counts = rng.poisson(30, 60)
    plain, scaled = fitted("kde", counts), fitted("kde", (counts - 29.7) / np.pi)
    assert_allclose(scaled.logpdf((plain.values - 29.7) / np.pi), np.log(plain.masses))


def test_which_margin_a_column_gets(rng):
    x = rng.normal(size=500)
    assert isinstance(fitted("empirical", x.round(3)), EmpiricalMargin)
    assert isinstance(fitted("empirical", x, rng.integers(3000, 9000, 500)), EmpiricalMargin)
    assert isinstance(fitted("kde", x[:30].round(1)), DiscreteMargin)
    assert isinstance(fitted("kde", np.maximum(x, 0)), InflatedMargin)
    heaped = fitted("kde", np.where(rng.random(500) < 0.6, (2 * x).round() / 2, x))
    assert isinstance(heaped.base, KernelMargin)
    assert len(heaped.atoms) > 3


@given(
    st.lists(st.integers(0, 40), min_size=2, max_size=40).filter(lambda x: len(set(x)) > 1),
    st.sampled_from([1, 0.1, np.pi]),
    st.sampled_from(["empirical", "kde"]),
    st.randoms(),
)
def test_whole_weights_equal_repeated_rows_and_values_come_back(values, unit, law, random):
    x = unit * np.array(values, dtype=float) ** 2
    weights = np.array([random.choice([1, 1, 1, 2, 9]) for _ in x])
    weighted, repeated = fitted(law, x, weights), fitted(law, np.repeat(x, weights))
    assert_allclose(weighted.cdf(x), repeated.cdf(x), rtol=1e-9)
    assert_allclose(weighted._ppf(weighted._cdf(x)), x, atol=1e-6)
