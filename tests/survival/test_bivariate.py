import itertools

import numpy as np
import pandas as pd
import pytest
import textbook
from lifelines import CoxPHFitter, LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter
from numpy.testing import assert_allclose

from skcopula import families as f
from skcopula.copula import ParametricCopula
from skcopula.datasets import make_paired_times
from skcopula.survival import BivariateSurvivalCopula, cross_ratio, paired_target

NONE = {"coef_first": (), "coef_second": ()}


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "bb1", "gaussian"])
def test_without_censoring_it_is_the_pseudo_likelihood(family):
    y = make_paired_times(2000, f.BB1(0.7, 1.4), follow_up=np.inf, random_state=0, **NONE)[1]
    peer = ParametricCopula(family).fit(-np.column_stack([y["first_time"], y["second_time"]]))
    fit = BivariateSurvivalCopula(family).fit(y)
    assert fit.loglik_ == pytest.approx(peer.loglik_, abs=1e-5)
    ours, theirs = fit.summary().drop("tau"), peer.summary()
    assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-4)
    assert_allclose(ours["std_error"], theirs["std_error"], rtol=0.05)


@pytest.mark.parametrize(
    ("margins", "method"), [("cox", "two_stage"), ("weibull", "two_stage"), ("weibull", "ml")]
)
@pytest.mark.parametrize(
    ("family", "copula"),
    [("clayton", f.Clayton(3)), ("gumbel", f.Gumbel(2)), ("frank", f.Frank(-5)), ("joe", f.Joe(2))],
)
def test_recovery(family, copula, margins, method):
    X, y = make_paired_times(2000, copula, random_state=0)
    table = BivariateSurvivalCopula(family, margins, method).fit(X, y).summary(0.999)
    assert table.loc["theta", "lower"] < copula.theta < table.loc["theta", "upper"]
    assert table.loc["tau", "lower"] < copula.kendall_tau() < table.loc["tau", "upper"]
    assert table.loc["tau", "std_error"] < 0.025


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fitted survival curve")  # lognormal is wrong here
@pytest.mark.parametrize(
    ("margins", "method"),
    [
        ("kaplan_meier", "two_stage"),
        ("cox", "two_stage"),
        ("lognormal", "two_stage"),
        ("auto", "concordance"),
    ],
)
def test_standard_errors_match_the_jackknife(margins, method):
    X, y = make_paired_times(400, random_state=0, **({} if margins == "cox" else NONE))
    model, groups = BivariateSurvivalCopula("clayton", margins, method), np.arange(400) % 40
    error = model.fit(X, y).standard_errors()["theta"]
    thetas = [model.fit(X[groups != k], y[groups != k]).params_["theta"] for k in range(40)]
    assert error == pytest.approx(np.sqrt(39 * np.var(thetas)), rel=0.25)


@pytest.mark.filterwarnings("ignore:The fitted survival curve")  # two of the laws are wrong
@pytest.mark.parametrize(
    ("margins", "peer"),
    [
        ("cox", CoxPHFitter()),
        ("weibull", WeibullAFTFitter()),
        ("lognormal", LogNormalAFTFitter()),
        ("loglogistic", LogLogisticAFTFitter()),
    ],
)
def test_margins_are_those_of_lifelines(margins, peer):
    X, y = make_paired_times(400, random_state=0)
    table = pd.DataFrame(
        {"a": X[:, 0], "b": X[:, 1], "t": y["second_time"], "e": y["second_event"]}
    )
    peer.fit(table, "t", "e", robust=True)
    fit = BivariateSurvivalCopula(margins=margins).fit(X, y)
    times = np.sort(y["second_time"])[[100, 300]]
    expected = peer.predict_survival_function(table[:3], times).T
    assert_allclose(fit.predict_survival(X[:3], 0, times), expected, atol=2e-4)
    if margins == "cox":
        assert_allclose(fit.standard_errors()["coef_second"], peer.standard_errors_, rtol=0.01)


def test_joint_survival():
    y = make_paired_times(5000, random_state=0, **NONE)[1]
    expected = f.Clayton(2).cdf(np.exp([[-0.5, -1], [-1, -1]]))
    for method in ("two_stage", "ml"):
        fit = BivariateSurvivalCopula(method=method).fit(y)
        assert_allclose(fit.predict_survival(None, [0.5, 1], 2)[0], expected, atol=0.02)


def test_the_concordance_estimator_counts_orderable_pairs():
    y = make_paired_times(80, random_state=0, **NONE)[1]
    for name in ("first_time", "second_time"):
        y[name] = y[name].round(1)
    counts = {1: 0, -1: 0, 0: 0}
    for a, b in itertools.combinations(y, 2):
        product = 1
        for side in ("first", "second"):
            p, q = ((row[f"{side}_time"], not row[f"{side}_event"]) for row in (a, b))
            product *= 0 if min(p, q)[1] or p == q else 1 if p < q else -1
        counts[product] += 1
    fit = BivariateSurvivalCopula(method="concordance").fit(y)
    assert fit.params_["theta"] == pytest.approx(counts[1] / counts[-1] - 1)


@pytest.mark.parametrize(
    "copula",
    [f.Clayton(20), f.Gumbel(3), f.Frank(-6), f.Joe(4), f.Plackett(5), f.Rotated(f.Clayton(2), 90)],
    ids=repr,
)
def test_the_cross_ratio(copula):
    mirror = f.Rotated(copula.base, 270) if isinstance(copula, f.Rotated) else copula
    for u, v in [(0.3, 0.6), (1e-5, 0.02), (0.999, 0.99)]:
        cdf, by_u, pdf = (textbook.derivative(copula, (u, v), order) for order in range(3))
        expected = float(cdf * pdf / by_u / textbook.derivative(mirror, (v, u), 1))
        assert cross_ratio(copula, [u, v]) == pytest.approx(expected, rel=1e-6)


def test_impossible_settings():
    y = paired_target([1, 2, 3], [1, 1, 0], [1, 2, 3], [1, 1, 1])
    for options, message in [
        ({"method": "ml", "margins": "cox"}, "needs parametric margins"),
        ({"method": "concordance", "family": "frank"}, "unrotated Clayton"),
        ({"method": "concordance"}, "both concordant and discordant"),
        ({"margins": "gamma"}, "margins must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            BivariateSurvivalCopula(**options).fit(y)
