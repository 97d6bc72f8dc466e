import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcopula import families as f
from skcopula import inference as inf
from skcopula.copula import CopulaDensity, CopulaSelector, EmpiricalCopula, ParametricCopula
from skcopula.dependence import pseudo_observations
from skcopula.dependence._dominance import count_below_each, sum_below
from skcopula.exceptions import DataWarning
from skcopula.inference._refitting import _along_a_line

GUMBEL = ParametricCopula("gumbel")


def lopsided(n, rng, d=2):
    """Khoudraji's device: an extreme-value copula that is not exchangeable."""
    power = np.array([0.35] + [0.95] * (d - 1))
    return np.maximum(
        f.Gumbel(5, d).rvs(n, rng) ** (1 / power), rng.random((n, d)) ** (1 / (1 - power))
    )


def test_the_dax_references(dax):
    X = dax.iloc[:, :2]
    for family, expected in (("gumbel", 0.23479496204), ("gaussian", 0.064297435492)):
        for method in ("parametric", "multiplier"):
            result = inf.gof_test(ParametricCopula(family), X, method, 200, 0)
            assert result.statistic == pytest.approx(expected, rel=1e-4)
            assert result.pvalue < 0.02
    swap, flip = inf.exchangeability_test(X, 400, 0), inf.radial_symmetry_test(X, 400, 0)
    assert swap.statistic == pytest.approx(0.016884867901)
    # R reports 0.18273, because it compares u with 1 - u in floating point.
    ranks = stats.rankdata(X, axis=0)
    own, mirrored = ((r <= ranks[:, None]).all(axis=2).mean(axis=1) for r in (ranks, 1159 - ranks))
    assert flip.statistic == pytest.approx(np.sum((own - mirrored) ** 2))
    assert swap.pvalue == pytest.approx(0.78, abs=0.08)
    assert flip.pvalue < 0.01


CASES = {
    "independence": (inf.independence_test, f.Independence(3).rvs, f.Frank(1.5, 3).rvs),
    "given": (lambda X, **k: inf.gof_test(f.Frank(4), X, **k), f.Frank(4).rvs, f.Frank(7).rvs),
    "family": (lambda X, **k: inf.gof_test(GUMBEL, X, **k), f.Gumbel(2).rvs, f.Clayton(2).rvs),
    "exchangeable": (inf.exchangeability_test, f.Clayton(2).rvs, lopsided),
    "radial": (
        inf.radial_symmetry_test,
        f.StudentT(0.6, 4).rvs,
        lambda n, r: f.Clayton(3).rvs(2 * n, r),
    ),
    "extreme": (inf.extreme_value_test, lopsided, f.Clayton(2).rvs),
    "Archimedean": (
        inf.archimedean_test,
        f.Gumbel(2).rvs,
        lambda n, r: f.StudentT(0.2, 0.5).rvs(4 * n, r),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("levels", [None, 15])
@pytest.mark.parametrize("case", CASES)
def test_level_and_power(case, levels, rng):
    """A short run. `benchmarks/size_and_power.py` measures them."""
    test, null, alternative = CASES[case]

    def pvalue(draw, n):
        X = draw(n, rng)
        return test(np.floor(X * levels) if levels else X, n_resamples=40, random_state=rng).pvalue

    assert 0.33 < np.mean([pvalue(null, 100) for _ in range(30)]) < 0.72
    assert pvalue(alternative, 500) < 0.05


@pytest.mark.parametrize("statistic", ["cvm", "ks", "ad"])
@pytest.mark.parametrize(
    "estimator",
    [ParametricCopula("clayton", rotation=180), ParametricCopula("gumbel", "itau", 180)],
    ids=repr,
)
def test_both_bootstraps_give_one_null_law(estimator, statistic):
    X = f.Rotated(f.get_family(estimator.family)(2), 180).rvs(1000, random_state=0)
    slow, quick = (
        inf.gof_test(estimator, X, method, count, 0, statistic=statistic)
        for method, count in (("parametric", 100), ("multiplier", 500))
    )
    assert slow.statistic == quick.statistic
    assert np.median(slow.null_distribution) == pytest.approx(
        np.median(quick.null_distribution), rel=0.2
    )


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.BoundaryWarning")
@pytest.mark.parametrize(
    "copula", [f.Gumbel(1.03), f.Gumbel(3, 3), f.Gaussian(-0.9), f.Frank(0.1)], ids=repr
)
def test_shared_scores_give_each_fit(copula, rng):
    samples = np.array([pseudo_observations(copula.rvs(200, rng)) for _ in range(12)])
    estimator = ParametricCopula(type(copula).__name__.lower(), margins="uniform")
    found = _along_a_line(estimator.fit(samples[0]), samples.transpose(2, 0, 1))
    assert len(found) >= 10
    for k, fitted in found.items():
        assert_allclose(
            fitted.kendall_tau(), estimator.fit(samples[k]).copula_.kendall_tau(), atol=1e-5
        )


@pytest.mark.parametrize(
    ("estimator", "method", "fits"),
    [
        (ParametricCopula("t", fixed={"df": 4}), "multiplier", False),
        (ParametricCopula("gaussian"), "parametric", False),
        (CopulaSelector(["frank", "clayton"]), "multiplier", True),
        (CopulaDensity(ParametricCopula("clayton")), "parametric", True),
        (EmpiricalCopula(), "parametric", True),
    ],
    ids=repr,
)
def test_any_estimator_in_three_dimensions(estimator, method, fits):
    X = f.Clayton(3, 3).rvs(200, random_state=1)
    assert (inf.gof_test(estimator, X, method, 25, 0).pvalue > 0.05) == fits


def test_exchangeability_in_many_dimensions(rng):
    for d in (3, 6):
        assert inf.exchangeability_test(lopsided(300, rng, d), 40, 0).pvalue < 0.05
        assert inf.exchangeability_test(f.Gumbel(2, d).rvs(200, 0), 40, 0).pvalue > 0.05


def test_an_ordinal_sum_is_not_archimedean(rng):
    X = rng.random((300, 2)) + (np.arange(300) % 2)[:, None]
    assert inf.archimedean_test(X, 100, 0).pvalue < 0.05


def test_workers_margins_and_row_order_change_nothing(rng, capsys):
    X = f.Gumbel(2).rvs(400, rng).round(2)
    first = inf.gof_test(GUMBEL, X, n_resamples=200, random_state=0, verbose=True)
    assert "200/200" in capsys.readouterr().err
    with joblib.parallel_config("threading"):  # test_parallel.py covers processes
        second = inf.gof_test(GUMBEL, np.exp(X[::-1]), n_resamples=200, random_state=0, n_jobs=2)
    assert_array_equal(first.null_distribution, second.null_distribution)


@given(st.integers(0, 99), st.integers(1, 4), st.sampled_from([1, 7, 700]))
def test_sums_and_counts_below(seed, d, n):
    rng = np.random.default_rng(seed)
    columns, queries = rng.integers(min(n, 9) + 1, size=(2, d, n)).astype(float)
    below, weights = (columns[:, None] <= queries[..., None]).all(axis=0), rng.random((n, 3))
    assert_allclose(sum_below(columns, queries, weights), below @ weights)
    if d > 1:
        counts = count_below_each(np.stack([columns] * 2, 1), np.stack([queries] * 2, 1))
        assert_array_equal(counts, [below.sum(axis=1)] * 2)


def test_bad_input():
    X = f.Gumbel(2, 3).rvs(60, random_state=0)
    for call, message in [
        (lambda: inf.archimedean_test(X), "needs two columns"),
        (lambda: inf.gof_test(f.Gumbel(2), X), "2 variables"),
        (lambda: inf.gof_test(stats.norm, X), "Give a copula estimator"),
        (lambda: inf.gof_test(EmpiricalCopula(), X, "multiplier"), 'Use method="parametric"'),
        (lambda: inf.independence_test(X * [1, 1, 0]), "constant in column 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.warns(DataWarning, match="so many ties"):
        inf.gof_test(GUMBEL, X.round(1), "multiplier", 10)
