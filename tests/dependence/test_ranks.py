import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcopula.dependence import kendall_tau, pseudo_observations, spearman_rho
from skcopula.dependence._dominance import count_below

finite = st.floats(allow_nan=False, allow_infinity=False)
tables = arrays(float, st.tuples(st.integers(1, 150), st.integers(1, 3)), elements=finite)


def plain_ranks(X, ties):
    below, upto = (X[:, None] > X).sum(axis=1), (X[:, None] >= X).sum(axis=1)
    return {"min": below + 1, "max": upto, "average": (below + 1 + upto) / 2}[ties]


@given(tables, st.sampled_from(["average", "min", "max"]))
def test_ranks_match_their_definition(X, ties):
    with np.errstate(over="ignore", invalid="ignore"):
        assert_array_equal(pseudo_observations(X, ties), plain_ranks(X, ties) / (len(X) + 1))


@pytest.mark.parametrize("ties", ["average", "min", "max"])
def test_ranks_of_large_awkward_columns(rng, ties):
    n = 70_000
    X = np.column_stack(
        [
            rng.normal(size=n),
            rng.integers(-3, 4, n) * 1.0,
            rng.choice([-0.0, 0.0, 5e-324, -5e-324], n),
            np.append(1 + rng.integers(0, 5000, n - 2) * 2.0**-52, [-1e300, 1e300]),
            rng.standard_cauchy(n) ** 9,
            np.arange(n, 0, -1),
        ]
    )
    assert_array_equal(pseudo_observations(X, ties), stats.rankdata(X, ties, axis=0) / (n + 1))


def test_random_ties_are_seeded_permutations_within_each_group(rng):
    X = np.repeat(rng.integers(0, 2, (2000, 1)), 2, axis=1)
    ranks = np.rint(2001 * pseudo_observations(X, "random", random_state=1))
    assert_array_equal(np.sort(ranks, axis=0).T, [np.arange(1, 2001)] * 2)
    assert ((plain_ranks(X, "min") <= ranks) & (ranks <= plain_ranks(X, "max"))).all()
    assert abs(np.corrcoef(ranks[X[:, 0] == 0].T)[0, 1]) < 0.1
    assert_allclose(ranks / 2001, pseudo_observations(X, "random", random_state=1))


def test_a_vector_gives_a_vector_and_the_input_is_untouched():
    x = np.array([3.0, 1.0, 2.0])
    for vector in (x, list(x), pd.Series(x)):
        assert_array_equal(pseudo_observations(vector), [0.75, 0.25, 0.5])
    assert_array_equal(x, [3, 1, 2])


@given(st.integers(3, 300), st.integers(2, 400), st.integers(0, 99))
def test_correlations_match_their_definitions(n, levels, seed):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.integers(0, levels, (n, 2)), rng.normal(size=(n, 2))])
    X[0, :2], X[1, :2] = 0, 1
    signs = np.sign(X[:, None] - X).reshape(-1, 4)
    assert_allclose(kendall_tau(X), np.corrcoef(signs.T), atol=1e-13)
    assert_allclose(spearman_rho(X), np.corrcoef(plain_ranks(X, "average").T), atol=1e-13)


@pytest.mark.parametrize("n", [1023, 1024, 1025, 16_384, 300_000])
def test_correlations_match_scipy_at_every_depth_of_the_counter(rng, n):
    X = rng.normal(size=(n, 3)) + rng.normal(size=(n, 1))
    X[:, 2] = X[:, 2].round(1)
    tau = kendall_tau(X)
    for i, j in [(0, 1), (0, 2)]:
        assert tau[i, j] == pytest.approx(stats.kendalltau(X[:, i], X[:, j]).statistic, abs=1e-13)
    assert_allclose(spearman_rho(X), stats.spearmanr(X).statistic, atol=1e-12)


def test_perfect_dependence_is_exactly_one(rng):
    x = rng.normal(size=1001)
    for measure in (kendall_tau, spearman_rho):
        assert_array_equal(measure(np.column_stack([x, np.exp(x), -x]))[0], [1, 1, -1])


@pytest.mark.parametrize("d", [2, 3, 6])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (5, 0), (64, 200), (1024, 50), (2500, 2100)])
def test_counts_below_match_their_definition(rng, n, m, d):
    X, queries = rng.random((d, n)).round(2), rng.uniform(-0.1, 1.6, (d, m)).round(2)
    expected = (X[:, None] <= queries[:, :, None]).all(axis=0).sum(axis=1)
    assert_array_equal(count_below(X, queries), expected)


@pytest.mark.parametrize("function", [pseudo_observations, kendall_tau, spearman_rho])
def test_a_missing_value_is_named(function):
    with pytest.raises(ValueError, match=r"NaN.*column 'b', first at row 1"):
        function(pd.DataFrame({"a": [1, 2, 3], "b": [1, np.nan, 2]}))


@pytest.mark.parametrize("function", [kendall_tau, spearman_rho])
def test_a_constant_column_is_named(function):
    with pytest.raises(ValueError, match="constant in column 1"):
        function([[1, 7], [2, 7], [3, 7]])


def test_an_unknown_rule_for_ties_is_refused():
    with pytest.raises(ValueError, match="ties must be one of"):
        pseudo_observations([[1], [2]], ties="first")
