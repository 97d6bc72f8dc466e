import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from own_families import MyClayton
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sksurv.linear_model import CoxPHSurvivalAnalysis
from storage import reloaded

from skcopula import families as f
from skcopula.datasets import make_dependent_censoring, make_joint_frailty
from skcopula.survival import (
    CompoundCovariate,
    CopulaGraphic,
    DependentCensoringCox,
    survival_target,
)

EFFECTS = {"coef": [0.5, -0.5], "coef_censoring": [1.0, 0.0]}


@pytest.fixture(scope="module")
def lung(read_data):
    data = read_data("lung")
    return data.iloc[:, 3:], survival_target("t.vec", "d.vec", data=data)


# dependCox.reg of compound.Cox 3.32 for ZNF264: each coefficient, and then each standard error. It
# reads theta = 0 as 0.01, and breaks ties by the order of the rows.
@pytest.mark.parametrize(
    ("theta", "ties", "expected", "tolerance"),
    [
        (0.01, False, [0.275665, 0.147898, 0.152726, 0.133858], 5e-5),
        (2, False, [0.263310, 0.136269, 0.144948, 0.118064], 2e-4),
        (2, True, [0.262339, 0.157573, 0.142460, 0.110376], 1e-3),
    ],
)
def test_it_matches_compound_cox(lung, theta, ties, expected, tolerance):
    X, y = lung
    kept = ties | ~pd.Series(y["time"]).duplicated(keep=False).to_numpy()
    fit = DependentCensoringCox(f.Clayton(theta)).fit(X.loc[kept, ["ZNF264"]], y[kept])
    found = np.hstack([*fit.params_.values(), *fit.standard_errors().values()])
    assert_allclose(found, expected, atol=tolerance)


def test_under_strong_dependence_it_goes_higher_than_compound_cox(lung):
    X, y = lung
    kept = ~pd.Series(y["time"]).duplicated(keep=False).to_numpy()
    X, y = X.loc[kept, ["ZNF264"]], y[kept]
    fit = DependentCensoringCox(f.Clayton(18)).fit(X, y)
    best = fit.score(X, y)
    fit.params_ = {"coef": np.array([0.290622]), "coef_censoring": np.array([0.258684])}
    assert fit.score(X, y) < best - 0.04 / len(y)


def test_it_maximises_the_likelihood_as_written():
    X, y = make_dependent_censoring(25, f.Clayton(6), coef=[0.5], random_state=1)
    order = np.argsort(y["time"])
    x, y = X[order, 0] - X.mean(), y[order]
    own = np.array([y["event"], ~y["event"]])

    def loss(values):
        risks = np.outer(values[:2], x)
        hazards = (own * np.exp(values[2:])).cumsum(axis=1) * np.exp(risks)
        total = np.log(np.exp(6 * hazards).sum(axis=0) - 1)
        return -np.sum((own * (risks + 6 * hazards)).sum(axis=0) + values[2:] - 7 / 6 * total)

    peer = minimize(loss, np.r_[0, 0, np.full(25, -3)], method="BFGS", jac="3-point")
    fit = DependentCensoringCox(f.Clayton(6)).fit(x[:, None], y)
    assert fit.loglik_ == pytest.approx(-peer.fun, abs=1e-6)
    assert_allclose(np.hstack(list(fit.params_.values())), peer.x[:2], atol=1e-4)

    # The band is the delta method on the inverse of the whole Hessian.
    steps = 1e-3 * np.eye(27)
    hessian = [
        [
            loss(peer.x + a + b)
            - loss(peer.x + a - b)
            - loss(peer.x - a + b)
            + loss(peer.x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    covariance = np.linalg.inv(np.array(hessian) / 4e-6)
    assert_allclose(fit.covariance_, covariance[:2, :2], rtol=1e-3)
    jumps = np.exp(peer.x[2:]) * y["event"] * (np.arange(25) <= 15)
    gradient = np.r_[0.7, 0, jumps / jumps.sum()]
    lower, upper = fit.confidence_band([[0.7]], y["time"][15])
    half = np.log(np.log(lower) / np.log(upper)) / 2
    assert half == pytest.approx(1.959964 * np.sqrt(gradient @ covariance @ gradient), rel=1e-3)


def test_at_independence_it_is_cox_s_model_with_either_rule_for_ties():
    X, y = make_dependent_censoring(300, random_state=0, **EFFECTS)
    y["time"] = np.ceil(5 * y["time"])
    table = pd.DataFrame(y).assign(a=X[:, 0], b=X[:, 1])
    peer = CoxPHFitter().fit(table, "time", "event", fit_options={"precision": 1e-12})
    fit = DependentCensoringCox(f.Independence()).fit(X, y)
    assert_allclose(fit.coef_, peer.params_, atol=1e-5)
    assert_allclose(fit.standard_errors()["coef"], peer.standard_errors_, rtol=1e-4)
    assert_allclose(fit.pvalues()["coef"], peer.summary["p"], rtol=1e-2)

    peer = CoxPHSurvivalAnalysis(ties="breslow").fit(X, y)
    fit = DependentCensoringCox(ties="breslow").fit(X, y)
    assert_allclose(fit.coef_, peer.coef_, atol=1e-5)
    expected = [curve([1, 3]) for curve in peer.predict_survival_function(X[:3])]
    assert_allclose(fit.predict_survival(X[:3], [1, 3]), expected, atol=1e-5)


@pytest.mark.parametrize(
    "copula", [f.Clayton(8), f.Gumbel(2.5), f.Frank(-5), f.Joe(2), f.BB1(1, 1.5)], ids=repr
)
def test_it_recovers_what_cox_s_model_misses(copula):
    X, y = make_dependent_censoring(2000, copula, random_state=0, **EFFECTS)
    fit = DependentCensoringCox(copula).fit(X, y)
    for name, truth in EFFECTS.items():
        assert (np.abs(fit.params_[name] - truth) < 3 * fit.standard_errors()[name]).all()
    assert_allclose(
        fit.predict_survival([[0, 0]], [0, 0.3, 1])[0], np.exp([0, -0.3, -1]), atol=0.04
    )
    assert abs(DependentCensoringCox().fit(X, y).coef_[0] - 0.5) > 0.1


def test_without_covariates_it_is_close_to_the_copula_graphic_estimate():
    y = make_dependent_censoring(1000, f.Clayton(2), random_state=0)[1]
    expected = CopulaGraphic(f.Clayton(2)).fit(y).survival_function([0.3, 1])
    found = DependentCensoringCox(f.Clayton(2)).fit(y).predict_survival(None, [0.3, 1])[0]
    assert_allclose(found, expected, atol=0.003)


def test_without_censoring_the_copula_hardly_matters():
    X, y = make_dependent_censoring(200, scale=(1, 1e9), random_state=0, **EFFECTS)
    fit = DependentCensoringCox(f.Clayton(3)).fit(X, y)
    assert_allclose(fit.coef_, DependentCensoringCox().fit(X, y).coef_, atol=1e-5)
    assert np.isnan(fit.standard_errors()["coef_censoring"]).all()


def test_a_generator_of_one_s_own():
    X, y = make_dependent_censoring(150, f.Clayton(2), random_state=0, **EFFECTS)
    own, built_in = (DependentCensoringCox(c).fit(X, y) for c in (MyClayton(2), f.Clayton(2)))
    assert_allclose(reloaded(own).summary(), built_in.summary(), rtol=1e-3)
    own, built_in = (CopulaGraphic(c).fit(y) for c in (MyClayton(2), f.Clayton(2)))
    assert_allclose(own.conf_int([0.3, 1]), built_in.conf_int([0.3, 1]), rtol=1e-6)


def test_screening_fits_each_column_on_its_own(lung):
    X, y = lung
    screen = CompoundCovariate(0.05, copula=f.Clayton(18)).fit(X, y)
    for j in (0, 40, 96):
        fit = DependentCensoringCox(f.Clayton(18)).fit(X.iloc[:, [j]], y)
        assert screen.coef_[0, j] == pytest.approx(fit.coef_[0], abs=1e-6)
        assert screen.pvalues_[0, j] == pytest.approx(fit.pvalues()["coef"][0], rel=1e-3)
    plain, same = (CompoundCovariate(0.2, copula=c).fit(X, y) for c in (None, f.Independence()))
    assert_allclose(same.transform(X), plain.transform(X), atol=1e-5)


def test_what_it_cannot_do():
    X, y = make_dependent_censoring(100, random_state=0, **EFFECTS)
    with pytest.raises(ValueError, match="Archimedean copula"):
        DependentCensoringCox(f.Gaussian(0.5)).fit(X, y)
    with pytest.raises(ValueError, match="cannot use the field 'entry'"):
        DependentCensoringCox().fit(X, survival_target(y, entry=y["time"] / 2))
    with pytest.raises(ValueError, match="with a copula needs y from survival_target"):
        CompoundCovariate(copula=f.Clayton(2)).fit(*make_joint_frailty(100, random_state=0))
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        DependentCensoringCox(f.Clayton(2), max_iter=1).fit(X, y)
