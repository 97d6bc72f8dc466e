from itertools import permutations, product
from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skcopula import families as f
from skcopula import inference as inf

INDEPENDENCE = f.Independence()
UNEVEN = f.Checkerboard([[3, 0, 1, 2], [0, 4, 1, 1], [1.5, 0.5, 2.5, 1.5]])


def chessboard(theta):
    return f.Checkerboard([[1 + theta, 1 - theta], [1 - theta, 1 + theta]])


def ranks_of(order):
    return np.column_stack([np.arange(len(order)) + 1, order])


@pytest.mark.parametrize(
    ("corr", "two", "three"),
    [
        (0.1, 0.5319, [0.1918, 0.1780, 0.1780, 0.1542, 0.1542, 0.1439]),
        (0.5, 0.6667, [0.3280, 0.2067, 0.2067, 0.0947, 0.0947, 0.0693]),
        (0.95, 0.8989, [0.7302, 0.1212, 0.1212, 0.0106, 0.0106, 0.0061]),
    ],
)
def test_tables_1_and_2(corr, two, three):
    assert 2 * inf.rank_likelihood(f.Gaussian(corr), ranks_of([1, 2])) == pytest.approx(
        two, abs=1e-4
    )
    found = [
        6 * inf.rank_likelihood(f.Gaussian(corr), ranks_of(o)) for o in permutations([1, 2, 3])
    ]
    assert_allclose(found, three, atol=1e-4)
    expected = stats.entropy(np.ones(6), found) / 3
    assert inf.rank_divergence(INDEPENDENCE, f.Gaussian(corr), 3) == pytest.approx(
        expected, abs=3e-4
    )


@pytest.mark.parametrize(
    "copula",
    [
        UNEVEN,
        f.Checkerboard.from_data(f.Gumbel(2, 3).rvs(9, 0), 2),
        f.Clayton(-0.4),
        f.Gaussian(0.4, 3),
    ],
    ids=repr,
)
def test_rank_likelihoods_match_frequencies(copula):
    draws = copula.rvs(600_000, random_state=0).reshape(-1, 3, copula.dim)
    draws = np.take_along_axis(draws, draws[..., :1].argsort(axis=1), axis=1)
    seen, total = draws.argsort(axis=1).argsort(axis=1) + 1, 0
    for rest in product(permutations([1, 2, 3]), repeat=copula.dim - 1):
        ranks = np.transpose([(1, 2, 3), *rest])
        value = inf.rank_likelihood(copula, ranks, n_draws=8192)
        share, total = (seen == ranks).all(axis=(1, 2)).mean(), total + 6 * value
        assert 6 * value == pytest.approx(share, abs=0.004 + 24 * value.standard_error)
    assert total == pytest.approx(1, abs=1e-12 if isinstance(copula, f.Checkerboard) else 0.02)


def test_simulation_matches_the_orthant_probability():
    ranks = stats.rankdata(f.Gaussian(0.3).rvs(25, random_state=0), axis=0)
    orthant = inf.rank_likelihood(f.Gaussian(0.8), ranks, log=True, n_draws=8192)
    simulated = inf.rank_likelihood(f.Rotated(f.Gaussian(0.8), 180), ranks, log=True, n_draws=16384)
    assert orthant.standard_error < 0.05
    assert abs(simulated - orthant) < 4 * simulated.standard_error < 1


@pytest.mark.slow
def test_rank_divergences_rise_to_the_profile():
    p, q = f.Gaussian(0.5), f.Gaussian(-0.6)
    values = [inf.rank_divergence(p, q, n) for n in range(2, 7)]
    assert np.all(np.diff([*values, inf.profile_divergence(p, q), inf.kl_divergence(p, q)]) > 0)
    simulated = inf.rank_divergence(f.Rotated(p, 0), q, 5, n_resamples=40)
    assert abs(simulated - values[3]) < 3 * simulated.standard_error
    long = inf.rank_divergence(INDEPENDENCE, chessboard(0.95), 400, n_resamples=10)
    assert long == pytest.approx(inf.profile_divergence(INDEPENDENCE, chessboard(0.95)), abs=0.02)
    assert inf.rank_divergence(UNEVEN, INDEPENDENCE, 4).standard_error == 0


@given(st.floats(-3, 3), st.floats(-3, 3))
def test_log_cosh(a, b):
    value = inf.profile_divergence(f.Gaussian(np.tanh(a)), f.Gaussian(np.tanh(b)))
    assert value == pytest.approx(np.log(np.cosh(a - b)), abs=1e-9)


@pytest.mark.parametrize("theta", [0.5, np.tanh(1) - 0.005, np.tanh(1) + 0.005, 0.8, 0.99])
def test_the_bifurcation(theta):
    odds, xi = np.log((1 + theta) / (1 - theta)), 0.5
    if theta > np.tanh(1):
        xi = optimize.brentq(lambda x: np.log(x / (1 - x)) - odds * (2 * x - 1), 0.501, 1 - 1e-12)
    expected = (
        2 * xi * (1 - xi) * odds - np.log(1 + theta) + 2 * stats.entropy([xi, 1 - xi], [1, 1])
    )
    assert inf.profile_divergence(INDEPENDENCE, chessboard(theta)) == pytest.approx(
        expected, abs=1e-8
    )
    assert inf.kl_divergence(INDEPENDENCE, chessboard(theta)) == pytest.approx(
        -np.log(1 - theta**2) / 2
    )


@pytest.mark.slow
@settings(max_examples=2)
@given(st.integers(0, 99))
def test_the_checkerboard_optimum_is_global(seed):
    rng = np.random.default_rng(seed)
    weights = 0.01 + sum(w * np.eye(3)[rng.permutation(3)] for w in rng.dirichlet([0.5] * 3))
    p, q = f.Frank(-3), f.Checkerboard(weights)

    def objective(cuts):
        u, v = (
            np.pad(np.sort(c.T), ((0, 0), (1, 1)), constant_values=(0, 1))
            for c in (cuts[:2], cuts[2:])
        )
        corners = np.stack(np.broadcast_arrays(u[:, :, None], v[:, None]), axis=-1)
        mass = np.diff(np.diff(p.cdf(corners.reshape(-1, 2)).reshape(-1, 4, 4), axis=1))
        spread = sum(stats.entropy(np.diff(x), np.ones(3), axis=1) for x in (u, v))
        return spread - (mass * np.log(9 * q.weights)).sum(axis=(1, 2))

    options = {"rng": 0, "popsize": 40, "tol": 1e-7, "vectorized": True, "updating": "deferred"}
    best = optimize.differential_evolution(objective, [(0, 1)] * 4, polish=False, **options).fun
    ours = inf.profile_divergence(p, q) - inf.kl_divergence(p, INDEPENDENCE)
    assert best - 0.05 < ours < best + 1e-6


def test_refinement_matches_the_gaussian_formula():
    value = inf.profile_divergence(f.Gaussian(0.2), f.Rotated(f.Gaussian(0.85), 180))
    assert value == pytest.approx(np.log(np.cosh(np.arctanh(0.2) - np.arctanh(0.85))), abs=1e-3)


@pytest.mark.slow
def test_the_profile_divergence_lies_between_the_other_two():
    p, q = f.Gumbel(2), f.Clayton(2)
    assert (
        inf.rank_divergence(p, q, 3) < inf.profile_divergence(p, q) < 0.8 * inf.kl_divergence(p, q)
    )


def test_the_efficient_information_is_the_curvature():
    assert_allclose(inf.efficient_information(f.Gaussian(0.6)), [[1 / 0.64**2]])
    lags = abs(np.arange(4) - np.arange(4)[:, None])
    information = inf.efficient_information(f.Gaussian(0.5**lags), lags * 0.5 ** (lags - 1.0))
    sides = [
        inf.profile_divergence(f.Gaussian(0.5**lags), f.Gaussian(r**lags)) for r in (0.499, 0.501)
    ]
    assert information[0, 0] == pytest.approx(sum(sides) / 1e-6, rel=1e-4)


def test_sizes_that_cannot_finish_are_refused():
    long, wide = ranks_of(np.arange(2000) + 1), f.Checkerboard(np.ones((9, 9)))
    assert inf.rank_likelihood(INDEPENDENCE, long[:5]) == pytest.approx(factorial(5) ** -2)
    for call, message in [
        (lambda: inf.rank_likelihood(wide, long), "over the limit"),
        (lambda: inf.rank_divergence(f.Clayton(1), INDEPENDENCE, 2000), "limited to 1000"),
        (lambda: inf.rank_likelihood(INDEPENDENCE, long), "log=True"),
        (lambda: inf.rank_likelihood(INDEPENDENCE, long - 1), "each of 1 to 2000"),
        (lambda: inf.profile_divergence(f.Clayton(1, 3), f.Gumbel(2, 3)), "needs two Gaussian"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
