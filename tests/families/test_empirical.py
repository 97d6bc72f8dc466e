import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import logsumexp

from skcopula import families as f
from skcopula.dependence import pseudo_observations

POINTS = [[0.1, 0.2, 0.3], [0.5, 0.5, 0.5], [0.9, 0.4, 0.75], [0.02, 0.03, 0.99]]
FROM_R = {
    f.Empirical: [0.05872193437, 0.27029360967, 0.35319516408, 0.0060449050086],
    f.EmpiricalBeta: [0.059293210448, 0.27163863659, 0.35356716083, 0.0064533992528],
    f.EmpiricalCheckerboard: [0.059412780656, 0.27029360967, 0.35319516408, 0.0060449050086],
}


@pytest.mark.parametrize("family", FROM_R)
def test_cdf_matches_r(dax, family):
    copula = family(dax.iloc[:, :3])
    assert_allclose(copula.cdf(POINTS), FROM_R[family], rtol=1e-10)
    assert copula.cdf([0.1, 1, 1]) == pytest.approx(0.1, abs=1e-3)


def by_cell(X, U, law):
    """law(u, rank) for each point, row and column, averaged over the ranks that ties cover."""
    low, high = (stats.rankdata(X, ties, axis=0) for ties in ("min", "max"))
    rank = np.arange(1, len(X) + 1)
    covers = (low[..., None] <= rank) & (rank <= high[..., None])
    return np.einsum("mjr,ijr->mij", law(U[..., None], rank), covers / (high - low + 1)[..., None])


@pytest.mark.parametrize("decimals", [1, 12])
@pytest.mark.parametrize(("n", "d"), [(3, 2), (60, 3), (400, 2)])
def test_kernels_match_their_definitions(rng, n, d, decimals):
    X = (rng.normal(size=(n, d)) + rng.normal(size=(n, 1))).round(decimals)
    U = np.vstack([rng.random((25, d)), pseudo_observations(X)[:5] + 1e-9, np.full(d, 1e-3)])
    laws = {
        f.EmpiricalBeta: lambda r: stats.beta(r, n + 1 - r),
        f.EmpiricalCheckerboard: lambda r: stats.uniform((r - 1) / n, 1 / n),
    }
    for family, law in laws.items():
        for method in ("cdf", "pdf"):
            factors = by_cell(X, U, lambda u, r, law=law, method=method: getattr(law(r), method)(u))
            expected = factors.prod(axis=2).mean(axis=1)
            assert_allclose(getattr(family(X), method)(U), expected, rtol=1e-10, atol=1e-280)
    steps = (pseudo_observations(X) <= U[:, None]).all(axis=2).mean(axis=1)
    assert_array_equal(f.Empirical(X).cdf(U), steps)


def test_the_beta_log_density_does_not_underflow(rng):
    X = f.Gaussian(0.99).rvs(2000, random_state=0)
    ranks, u = stats.rankdata(X, axis=0), np.array([1e-12, 1 - 1e-12])
    expected = logsumexp(stats.beta.logpdf(u, ranks, 2001 - ranks).sum(axis=1)) - np.log(2000)
    assert expected < -1e4
    assert f.EmpiricalBeta(X).logpdf(u) == pytest.approx(expected, rel=1e-12)


def test_beta_tau_matches_the_hypergeometric_formula():
    X, n = f.Clayton(2).rvs(150, random_state=0), 150
    r = stats.rankdata(X, axis=0)
    # The r-th of one sample is below the s-th of another if it has r of the lowest r + s - 1.
    before = [stats.hypergeom.sf(c[:, None] - 1, 2 * n, n, c[:, None] + c - 1) for c in r.T]
    assert f.EmpiricalBeta(X).kendall_tau() == pytest.approx(4 * np.prod(before, 0).mean() - 1)


@pytest.mark.parametrize("family", FROM_R)
def test_the_order_of_tied_rows_changes_nothing(rng, family):
    X = rng.integers(0, 4, (200, 3))
    assert family(X) == family(rng.permutation(X))


def test_the_step_copula_returns_its_own_rows(rng):
    X = rng.normal(size=(30, 3)).round(1)
    copula, rows = f.Empirical(X), set(map(tuple, pseudo_observations(X)))
    assert set(map(tuple, copula.rvs(2000, random_state=0))) == rows
    assert set(map(tuple, copula.inverse_rosenblatt(rng.random((2000, 3))))) == rows


def test_the_step_copula_counts_its_tails():
    X = np.column_stack([np.arange(99), np.r_[np.arange(5), 98 - np.arange(94)]])
    assert f.Empirical(X).tail_dependence(0.9) == pytest.approx((5 / 9.9, 0))


@pytest.mark.parametrize("n_bins", [1, 4, 7, 100])
def test_a_coarse_grid_agrees_with_the_fine_one_at_its_nodes(rng, n_bins):
    X = rng.normal(size=(53, 3)).round(1)
    nodes = rng.integers(0, n_bins + 1, (50, 3)) / n_bins
    expected = f.EmpiricalCheckerboard(X).cdf(nodes)
    assert_allclose(f.Checkerboard.from_data(X, n_bins).cdf(nodes), expected, atol=1e-13)


def test_checkerboard_measures():
    copula = f.Checkerboard(np.eye(5))
    assert copula.kendall_tau() == pytest.approx(1 - 1 / 5)
    assert copula.spearman_rho() == pytest.approx(1 - 1 / 25)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: f.Checkerboard([[0.5, 0.2], [0.1, 0.2]]), "uniform margins, but along axis 0"),
        (lambda: f.Checkerboard([[2, -1], [-1, 2]]), "not negative"),
        (lambda: f.Checkerboard([0.5, 0.5]), "two axes"),
        (lambda: f.Checkerboard.from_data(np.eye(12), 10), r"limited to 2\*\*24 cells"),
        (lambda: f.Empirical([[1, 2], [2, 2]]), "constant in column 1"),
        (lambda: f.Empirical(np.eye(2)).pdf([0.5, 0.5]), "no density"),
        (lambda: f.Empirical(np.eye(2)).tail_dependence(), "Give a level"),
        (lambda: f.EmpiricalBeta(f.Joe(2).rvs(20_001, 0)).kendall_tau(), "limited to 20000 rows"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
