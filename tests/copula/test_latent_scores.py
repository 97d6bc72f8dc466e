"""Expectation propagation and the EM fit, against quadrature, simulation and known truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcopula._numerics.boxes import Boxes
from skcopula._numerics.points import Points
from skcopula.copula._prediction import latent
from skcopula.copula._prediction.conditional_laws import ScoreLaw
from skcopula.copula._prediction.training import FOLDS, folds
from skcopula.preprocessing import DiscreteMargin, ParametricMargin, TiltedMargin

CORR = np.array([[1, 0.6, 0.5, -0.3], [0.6, 1, 0.4, 0], [0.5, 0.4, 1, 0.2], [-0.3, 0, 0.2, 1]])
INF = np.inf


def boxes_of(low, high):
    ends = (Points.from_normal(np.array(end, dtype=float, ndmin=2).T) for end in (low, high))
    return latent.ScoreBoxes.of(Boxes(*ends))


def moments(boxes, corr, rng=None):
    scores = latent.gap_scores(boxes, corr, np.ones(boxes.low.shape, dtype=bool), rng)
    return scores.center.reshape(boxes.low.shape), scores.spread.reshape(boxes.low.shape)


@pytest.mark.parametrize(("low", "high"), [(-INF, -1), (0.3, 0.9), (2, INF), (-0.1, 0), (6, 7)])
@pytest.mark.parametrize(("r", "point"), [(0.7, 1.2), (-0.995, 3.0)])
def test_one_interval_is_exact_even_far_in_the_tail(low, high, r, point):
    corr = np.array([[1, r], [r, 1]])
    boxes = boxes_of([point, low], [point, high])
    spread = np.sqrt(1 - r * r)
    ends = (np.array([low, high]) - r * point) / spread
    # The law within the interval, on a fine grid from its end that is nearer the center.
    near, far = np.clip(ends, -200, 200)[np.argsort(np.abs(ends))]
    t = np.linspace(near, near + np.clip(far - near, -40, 40), 400_001)
    top = (-t * t / 2).max()
    density = np.exp(-t * t / 2 - top)
    mass = np.trapezoid(density, t)
    mean = np.trapezoid(t * density, t) / mass
    variance = np.trapezoid((t - mean) ** 2 * density, t) / mass

    means, spreads = moments(boxes, corr)
    assert_allclose(means[0], [point, r * point + spread * mean], atol=1e-6)
    assert_allclose(spreads[0], [0, spread * np.sqrt(variance)], 1e-3)
    width = stats.norm.sf(low) - stats.norm.sf(high)
    expected = np.log(abs(mass) / np.sqrt(2 * np.pi) / width) + top
    assert_allclose(latent.log_likelihoods(boxes, corr), expected, 1e-5, 1e-3)


def test_several_intervals_match_rejection_sampling(rng):
    low = np.array([0.5, -INF, -0.5, -INF])
    high = np.array([INF, 0.8, 1, INF])
    Z = rng.multivariate_normal(np.zeros(4), CORR, 1_000_000)
    inside = Z[((low < Z) & (high >= Z)).all(axis=1)]
    boxes = boxes_of(low, high)
    means, spreads = moments(boxes, CORR)
    assert_allclose([means[0], spreads[0]], [inside.mean(axis=0), inside.std(axis=0)], atol=0.01)
    ratio = len(inside) / len(Z) / np.prod(stats.norm.cdf(high) - stats.norm.cdf(low))
    assert_allclose(latent.log_likelihoods(boxes, CORR), np.log(ratio), atol=0.01)


def test_missing_values_are_drawn_together(rng):
    low = np.tile([1.0, -INF, -INF, -INF], (20_000, 1))
    draws = moments(boxes_of(low, np.abs(low)), CORR, rng)[0][:, 1:]
    assert_allclose(draws.mean(axis=0), CORR[0, 1:], atol=0.03)
    assert_allclose(np.cov(draws.T), CORR[1:, 1:] - np.outer(CORR[0, 1:], CORR[0, 1:]), atol=0.03)


@pytest.mark.parametrize("r", [0.7, -0.98])
def test_one_interval_skews_a_missing_value_exactly(r):
    """A normal variable, given the sign of another, is skew-normal."""
    boxes = boxes_of([0, -INF], [INF, INF])
    scores = latent.gap_scores(boxes, np.array([[1, r], [r, 1]]), np.array([[False, True]]))
    law = ScoreLaw(ParametricMargin("norm", {"loc": 0, "scale": 1}), scores)
    truth = stats.skewnorm(r / np.sqrt(1 - r * r))
    levels = np.array([0.01, 0.2, 0.5, 0.95])
    assert_allclose(law.quantiles(levels)[0], truth.ppf(levels), atol=0.005)
    assert_allclose(law.above(levels)[0], truth.sf(stats.norm.ppf(levels)), atol=0.002)
    assert_allclose(law.mean(), truth.mean(), atol=0.002)


@pytest.mark.parametrize(("flags", "error"), [(1, 0.015), (4, 0.06)])
def test_the_correlations_of_flags_are_recovered(flags, error, rng):
    """One flag is exact. Between flags, the approximation has the error that the manual states."""
    cuts = np.array([1, 0, -0.5, 0.8])
    Z = rng.multivariate_normal(np.zeros(4), CORR, 40_000)
    is_flag = np.arange(4) < flags
    low = np.where(is_flag, np.where(cuts < Z, cuts, -INF), Z)
    high = np.where(is_flag, np.where(cuts < Z, INF, cuts), Z)
    ends, counts = np.unique(np.hstack([low, high]), axis=0, return_counts=True)
    boxes = boxes_of(ends[:, :4], ends[:, 4:])
    corr, _, converged = latent.fit_correlation(boxes, counts.astype(float), 1, tol=1e-4)
    assert converged
    assert_allclose(corr, CORR, atol=error)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 11))
def test_independence_scores_zero_and_mirror_images_agree(seed, d):
    rng = np.random.default_rng(seed)
    low = rng.normal(size=(9, d))
    high = low + rng.choice([0, 0.1, 2, INF], (9, d))
    low[rng.random((9, d)) < 0.3] = -INF
    assert_allclose(latent.log_likelihoods(boxes_of(low, high), np.eye(d)), 0, atol=1e-3)
    corr = np.atleast_2d(np.corrcoef(rng.normal(size=(d, 2 * d + 3))))
    means = moments(boxes_of(low, high), corr)[0]
    assert ((low - 1e-3 <= means) & (means <= high + 1e-3)).all()
    assert_allclose(moments(boxes_of(-high, -low), corr)[0], -means, atol=1e-7)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.booleans())
def test_folds_share_out_all_the_weight(seed, whole):
    rng = np.random.default_rng(seed)
    columns = rng.integers(4, size=(2, 60)).astype(float)
    weights = rng.integers(1, 4, 60) + (0.0 if whole else 0.5)
    labels = rng.integers(2, size=60)
    training, held = np.transpose(list(folds(columns, weights, labels, 1)), (1, 0, 2))
    assert len(held) == FOLDS
    assert_array_equal(np.bincount(labels, held.sum(axis=0)), np.bincount(labels, weights))
    assert_array_equal(training + held, np.tile(held.sum(axis=0), (FOLDS, 1)))


def test_a_tilted_margin_is_a_law():
    margin = TiltedMargin(ParametricMargin("norm", {"loc": 0, "scale": 1}), [0, 0.5, 1], [3, 1])
    x = np.array([-9, -0.5, 0.3, 2])
    assert_allclose(margin.logpdf(x), stats.norm.logpdf(x) + np.log(np.where(x < 0, 1.5, 0.5)))
    assert_allclose(margin.cdf(x[:2]), 1.5 * stats.norm.cdf(x[:2]))
    assert_allclose(margin.ppf(margin.cdf(x)), x)
    counts = TiltedMargin(DiscreteMargin([0, 1, 2], [0.5, 0.3, 0.2]), [0, 0.5, 1], [1, 3])
    assert_allclose(np.exp(counts.logpdf([0, 1, 2])), [0.25, 0.45, 0.3])
    assert_array_equal(counts.ppf([0.2, 0.3, 0.71]), [0, 1, 2])
    with pytest.raises(ValueError, match="ascend from 0 to 1"):
        TiltedMargin(counts, [0, 0.5], [1])
