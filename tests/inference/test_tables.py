"""Tests and bootstraps on flags, counts, categories, gaps and labels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcopula import families as f
from skcopula import inference as inf
from skcopula.copula import CopulaDensity, ParametricCopula, VineCopula
from skcopula.dependence import kendall_tau
from skcopula.exceptions import DataWarning


@pytest.fixture(scope="module")
def table():
    U = f.Gaussian(0.6, dim=3).rvs(300, random_state=0)
    columns = {
        "size": np.where(np.arange(300) % 9 == 0, np.nan, stats.norm.ppf(U[:, 0])),
        "visits": stats.poisson.ppf(U[:, 1], 1),
        "plan": np.array(["b", "c", "a"])[np.digitize(U[:, 2], [0.5, 0.8])],
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("scheme", ["beta", "direct", "multiplier"])
def test_an_estimator_on_categories_and_gaps(table, scheme):
    model = ParametricCopula().fit(table)
    result = inf.bootstrap(ParametricCopula(), table, scheme, 80, 0)
    errors = model.standard_errors()["corr"]
    assert_allclose(result.statistic["corr"], model.params_["corr"])
    assert_allclose(result.standard_error["corr"], errors, rtol=0.3, atol=1e-12)
    bias = result.distribution["corr"].mean(axis=0) - model.params_["corr"]
    assert (np.abs(bias) <= 0.5 * errors + 1e-12).all()


@pytest.mark.parametrize("scheme", ["beta", "multiplier"])
def test_a_function_gets_rows_of_the_table(table, scheme):
    result = inf.bootstrap(lambda rows: np.mean(rows.plan == "b"), table, scheme, 300, 0)
    share = np.mean(table.plan == "b")
    assert result.standard_error == pytest.approx(np.sqrt(share * (1 - share) / 300), rel=0.15)


@pytest.mark.parametrize("scheme", ["beta", "parametric"])
def test_resamples_of_flags_are_centred(scheme):
    X = (f.Gaussian(0.8).rvs(400, random_state=0) > 0.8).astype(float)
    copula = ParametricCopula() if scheme == "parametric" else None
    result = inf.bootstrap(lambda x: kendall_tau(x)[0, 1], X, scheme, 500, 0, copula=copula)
    error = inf.rank_correlation_errors(X)[0, 1]
    assert result.distribution.mean() == pytest.approx(result.statistic, abs=0.2 * error)
    assert result.standard_error == pytest.approx(error, rel=0.12)


def test_a_rare_flag_and_a_single_zero_do_not_stop_a_bootstrap():
    U = f.Gaussian(0.5).rvs(80, random_state=0)
    X = np.c_[stats.gamma.ppf(U[:, 0], 2), U[:, 1] >= np.sort(U[:, 1])[-2]]
    X[X[:, 0].argmin(), 0] = 0
    result = inf.bootstrap(CopulaDensity(margins=["gamma", "bernoulli"]), X, "direct", 30, 0)
    assert result.distribution["x1__p"].min() >= 1 / 80
    assert result.distribution["x0__a"].mean() == pytest.approx(result.statistic["x0__a"], rel=0.2)


def test_a_true_family_is_not_rejected_for_its_ties():
    """A fit to the average ranks of these columns finds under half of their dependence."""
    U = f.Clayton(3).rvs(1500, random_state=0)
    X = np.c_[np.maximum(U[:, 0] - 0.6, 0), stats.poisson.ppf(U[:, 1], 0.7)]
    assert inf.gof_test(ParametricCopula("clayton"), X, n_resamples=39, random_state=0).pvalue > 0.1
    assert inf.gof_test(ParametricCopula("joe"), X, n_resamples=39, random_state=0).pvalue < 0.05
    for options in ({"discrete": False}, {"method": "itau"}):
        with pytest.warns(DataWarning, match="heavy ties in column 0"):
            inf.gof_test(ParametricCopula("clayton", **options), X, n_resamples=2)


def test_ordered_levels_count_by_their_order(table):
    X = table.dropna()[["size", "plan"]]
    levels = pd.Categorical(X.plan, ["b", "c", "a"], ordered=True)
    first, second = (
        inf.gof_test(ParametricCopula(), X.assign(plan=plan), n_resamples=5, random_state=0)
        for plan in (levels, levels.codes)
    )
    assert_array_equal(first.null_distribution, second.null_distribution)


@pytest.mark.parametrize(
    "call",
    [
        lambda X: inf.gof_test(ParametricCopula(), X),
        lambda X: inf.bootstrap(ParametricCopula(), X, "parametric"),
        lambda X: inf.copula_band(X, [[0.5, 0.5]]),
        lambda X: inf.kendall_functional(X, lambda u, v, w: w),
        inf.independence_test,
        inf.exchangeability_test,
        inf.radial_symmetry_test,
        inf.extreme_value_test,
        inf.archimedean_test,
        inf.rank_correlation_errors,
    ],
)
@pytest.mark.parametrize("column", ["size", "plan"])
def test_the_rest_say_what_they_cannot_take(table, call, column):
    with pytest.raises(ValueError, match=f"column '{column}'.*(Drop|drop|Use)"):
        call(table[["visits", column]])


def test_a_band_warns_of_heavy_ties(table):
    with pytest.warns(DataWarning, match="heavy ties in column 'visits'"):
        inf.copula_band(table[["size", "visits"]].dropna(), [[0.5, 0.5]], n_resamples=5)


def test_integer_labels_stay_labels():
    X = f.Gaussian(0.5, dim=3).rvs(100, random_state=0)
    X[:, 0] = np.floor(3 * X[:, 0])

    def results(a, b, c):
        frame = pd.DataFrame(X, columns=[a, b, c])
        vine = VineCopula(ParametricCopula("frank"), "cvine", order=[b, a, c], discrete=[a])
        margins = {a: "empirical", b: "beta", c: "empirical"}
        resampled = inf.bootstrap(vine.set_params(margins=margins), frame, "direct", 3, 0)
        tested = inf.gof_test(vine, frame, n_resamples=3, random_state=0)
        return np.append(list(resampled.distribution.values()), tested.null_distribution)

    assert_allclose(results(2, 0, 1), results("a", "b", "c"))


@pytest.mark.parametrize("test", [inf.exchangeability_test, inf.radial_symmetry_test])
def test_a_symmetry_that_ties_hide_warns(test):
    U = f.Gaussian(0.7).rvs(2000, random_state=0)
    for zeros in (0.3, 0.7):
        with pytest.warns(DataWarning, match=r"ties in column 1\. They hide the copula"):
            test(np.maximum(U - [0, zeros], 0), n_resamples=2)
