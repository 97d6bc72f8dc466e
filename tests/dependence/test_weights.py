"""Kendall's tau and Spearman's rho with weights."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skcopula.dependence import kendall_tau, spearman_rho


@given(st.integers(0, 999), st.integers(3, 60), st.sampled_from([2, 5, 10**9]))
def test_whole_weights_equal_repeated_rows(seed, n, levels):
    rng = np.random.default_rng(seed)
    X = rng.integers(levels, size=(n, 3))
    weights = rng.integers(0, 5, n)
    repeated = np.repeat(X, weights, axis=0)
    assume(len(repeated) and np.ptp(repeated, axis=0).all())
    for ours, theirs in ((kendall_tau, stats.kendalltau), (spearman_rho, stats.spearmanr)):
        expected = [[theirs(a, b).statistic for a in repeated.T] for b in repeated.T]
        assert_allclose(ours(X, sample_weight=weights), expected, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_any_weights_match_the_definitions(rng, scale):
    X = (rng.normal(size=(70, 2)) + rng.normal(size=(70, 1))).round(1)
    weights = rng.exponential(size=70)
    signs = np.sign(X[:, None] - X)
    products = np.einsum("i,k,ika,ikb->ab", weights, weights, signs, signs)
    tau = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1])
    covariance = np.cov(np.einsum("k,ika->ai", weights, signs), aweights=weights)
    rho = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    assert kendall_tau(X, sample_weight=scale * weights)[0, 1] == pytest.approx(tau)
    assert spearman_rho(X, sample_weight=scale * weights)[0, 1] == pytest.approx(rho)


@pytest.mark.parametrize("measure", [kendall_tau, spearman_rho])
@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, 1, 0], "constant in column 1"), ([1, -1, 1], "not negative"), ([1, 1], "shape")],
)
def test_bad_weights_are_named(measure, weights, message):
    with pytest.raises(ValueError, match=message):
        measure([[1, 5], [2, 5], [3, 6]], sample_weight=weights)
