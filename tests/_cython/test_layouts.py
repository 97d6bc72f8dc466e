"""Reach every kernel with awkward sizes and memory layouts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skcopula import credit, inference, survival, timeseries
from skcopula import families as f
from skcopula.copula import CopulaImputer, ParametricCopula
from skcopula.dependence import kendall_tau, pseudo_observations, spearman_rho
from skcopula.feature_selection import SVRSensitivitySelector
from skcopula.preprocessing import MarginalTransformer

PAIRS = [f.BB1(1, 2), f.BB7(2, 1), f.FGM(0.5), f.Plackett(3), f.Frank(-3), f.Clayton(-0.2)]
PAIRS += [f.Gaussian(0.5), f.StudentT(0.5, 3.5)]
PAIRS += [f.BB8(3, 0.7), f.Galambos(1), f.HuslerReiss(1), f.Tawn(2, 0.5)]
TRIPLES = [
    kind(0.5 + 2 * (kind is not f.AliMikhailHaq), 3) for kind in (f.Clayton, f.AliMikhailHaq)
]
TRIPLES += [f.Gumbel(2, 3), f.Frank(2, 3), f.Joe(2, 3), f.StudentT(0.3, 5, 3)]
TRIPLES += [f.SkewT(0.3, -0.4, 5, 3), f.GHSkewT(0.3, -0.4, 5, 3)]
AR = {"mu": 0, "phi": 0.8, "sigma": 0.3}
MEASURED = AR | {"rho": -0.3, "xi": 0, "sigma_u": 0.5}
FACTORS = MEASURED | {"phi": [0.9, 0.5], "sigma": [0.2, 0.2]}
REFERENCE = np.random.default_rng(0).random((70, 3))


def volatility(U, fixed, **options):
    model = timeseries.RealizedSV(method="ml", fixed=fixed, **options).fit(U[:, :2])
    return [model.smoothed_volatility_, model.transform(U[:, :2]).ravel()]


def selection(U):
    grid = {"C": [1, 30], "gamma": [1], "epsilon": [0.05]}
    return SVRSensitivitySelector(grid).fit(U[:40, :2], U[:40, 2]).cv_results_["rmse"]


def cox(U):
    y = survival.survival_target(U[:, 0], U[:, 1] > 0.3)
    return survival.CompoundCovariate(0.9).fit_transform(U, y)


def losses(U):
    pool = credit.Pool.from_spreads(U[:20, 0] / 10, notional=1 + U[:20, 1])
    return credit.OneFactorGaussian(pool, 0.3).loss_distribution(1).probabilities


CALLS = {
    "ranks": lambda U: [pseudo_observations(U, ties) for ties in ("average", "min", "max")],
    "correlations": lambda U: [kendall_tau(U), spearman_rho(U)],
    "pairs": lambda U: [m(U[:, :2]) for c in PAIRS for m in (c.logpdf, c.cdf, c.hfunc)],
    "triples": lambda U: [copula.logpdf(U) for copula in TRIPLES],
    "as data": lambda U: [kind(U).cdf(REFERENCE) for kind in (f.Empirical, f.EmpiricalBeta)],
    "as queries": lambda U: [kind(REFERENCE).cdf(U) for kind in (f.Empirical, f.EmpiricalBeta)],
    "sweep": lambda U: f.Empirical(U[:, :2]).cdf(U[:, :2]),
    "beta": lambda U: f.EmpiricalBeta(U).inverse_rosenblatt(U),
    "beta draws": lambda U: f.EmpiricalBeta(U).rvs(len(U) - 1, 0, qmc=True),
    "kernel margins": lambda U: MarginalTransformer("kde").fit_transform(U),
    "symmetry": lambda U: inference.radial_symmetry_test(U, 10, 0).null_distribution,
    "garch": lambda U: timeseries.GARCHFilter().fit(REFERENCE[:, :1] - 0.5).transform(U[:, :1]),
    "volatility": lambda U: volatility(U, MEASURED | {"df": 9, "skew": -1}, errors="gh_skew_t"),
    "factors": lambda U: volatility(U, FACTORS, n_factors=2),
    "lattice": lambda U: timeseries.StochasticCopula("frank", fixed=AR).fit(U[:, :2]).loglik_,
    "svr": selection,
    "rbf": lambda U: SVRSensitivitySelector(search="adaptive").fit(U[:60, :2], U[:60, 2]).support_,
    "corners": lambda U: ParametricCopula("t", fixed={"df": 5}).fit(np.rint(4 * U[:, :2])).loglik_,
    "propagation": lambda U: CopulaImputer().fit(np.rint(4 * U)).transform([[1, np.nan, 2]]),
    "arma": lambda U: timeseries.ARMAFilter((0, 1)).fit(REFERENCE[:, :1]).transform(U[:, :1]),
    "dcc": lambda U: timeseries.DynamicCopula(fixed={"beta": 0.8}).fit(REFERENCE).score_samples(U),
    "cox": cox,
    "losses": losses,
}
LAYOUTS = [
    np.asfortranarray,
    lambda U: np.repeat(U, 2, axis=0)[::2],
    lambda U: U[::-1, ::-1].copy()[::-1, ::-1],
    lambda U: np.frombuffer(b"\0" + U.tobytes(), offset=1).reshape(U.shape),  # not aligned
]


def outcome(call, U):
    try:
        return call(U)
    except ValueError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=settings().max_examples // 10)
@given(
    n=st.sampled_from([0, 1, 2, 3, 47, 49, 63, 64, 65, 127, 129, 255, 256, 257, 513]),
    levels=st.sampled_from([3, 2**40]),
    layout=st.sampled_from(LAYOUTS),
)
def test_the_layout_changes_nothing(name, n, levels, layout):
    U = (np.random.default_rng(n).integers(levels, size=(n, 3)) + 0.5) / levels
    awkward = layout(U)
    awkward.flags.writeable = False
    expected = outcome(CALLS[name], U.copy())
    assert n < 60 or levels == 3 or not isinstance(expected, str), expected
    assert_array_equal(outcome(CALLS[name], awkward), expected)
