"""Strata in the models that leave their baselines free, and the ridge of a screen."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skcopula import datasets as d
from skcopula import survival as s
from skcopula.exceptions import DataWarning
from skcopula.families import Clayton

SITES = np.array(["north", "south", "west"])
PACES = np.array([1.0, 3.0, 0.2])


def in_sites(X, y, decimals=None):
    """Time passes at its own pace in each site, which no proportional hazards can describe."""
    site = np.arange(len(y)) % 3
    for name in y.dtype.names:
        if name.endswith("time"):
            y[name] = y[name] ** PACES[site] if decimals is None else y[name].round(decimals) + site
    return pd.DataFrame(X, columns=["a", "b"]).assign(site=SITES[site]), y


def stratified_cox(X, time, event):
    options = {"precision": 1e-10}
    table = X.assign(time=time, event=event)
    return CoxPHFitter().fit(table, "time", "event", strata="site", fit_options=options)


@pytest.fixture(scope="module")
def tied():
    return in_sites(*d.make_shared_frailty(150, n_clusters=None, random_state=0), decimals=1)


def test_dependent_censoring_at_independence_is_stratified_cox(tied):
    X, y = tied
    model = s.DependentCensoringCox(strata="site").fit(X, y)
    peer = stratified_cox(X, y["time"], y["event"])
    assert model.strata_ == list(SITES)
    assert_allclose(model.coef_, peer.params_, atol=1e-5)
    assert_allclose(model.standard_errors()["coef"], peer.standard_errors_, rtol=1e-4)


def test_without_columns_each_stratum_is_fitted_as_if_alone(tied):
    X, y = tied
    model = s.DependentCensoringCox(Clayton(3), strata="site").fit(X[["site"]], y)
    rows = pd.DataFrame({"site": SITES})
    times = [0.5, 1.5, 2.5, 9]
    found = [model.predict_survival(rows, times), *model.confidence_band(rows, times)]
    for k, site in enumerate(SITES):
        alone = s.DependentCensoringCox(Clayton(3)).fit(y[X["site"] == site])
        expected = [alone.predict_survival(None, times), *alone.confidence_band(None, times)]
        assert_allclose(np.array(found)[:, k], np.vstack(expected), atol=1e-6)


def test_strata_absorb_any_change_of_the_time_scale():
    effects = {"coef": [0.5, 0], "coef_censoring": [0, 1]}
    X, y = d.make_dependent_censoring(300, Clayton(2), random_state=0, **effects)
    table, warped = in_sites(X, y.copy())
    model = s.DependentCensoringCox(Clayton(2), strata="site")
    assert_allclose(model.fit(table, warped).coef_, model.fit(table, y).coef_, atol=1e-8)
    assert model.score(table, y) == pytest.approx(model.loglik_ / len(y))


def test_a_stratum_without_events_never_fails(tied):
    X, y = tied
    y = s.survival_target(y["time"], y["event"] & (X["site"] != "south"))
    with pytest.warns(DataWarning, match="no events in the strata south"):
        model = s.DependentCensoringCox(Clayton(2), strata="site").fit(X, y)
    assert_allclose(model.predict_survival(X[1:2], [1, 9]), 1)


def test_paired_margins_are_stratified_cox_or_kaplan_meier():
    X, y = in_sites(*d.make_paired_times(300, random_state=0))
    model = s.BivariateSurvivalCopula(strata="site").fit(X, y)
    peer = stratified_cox(X, y["second_time"], y["second_event"])
    assert_allclose(model.params_["coef_second"], peer.params_, atol=1e-5)
    assert model.params_["theta"] == pytest.approx(2, abs=2.5 * model.standard_errors()["theta"])

    model.set_params(margins="kaplan_meier").fit(X, y)
    south = y[X["site"] == "south"]
    peer = KaplanMeierFitter().fit(south["first_time"], south["first_event"])
    assert_allclose(model.predict_survival(X[1:2], [0.1, 2], 0)[0], peer.predict([0.1, 2]))
    with pytest.raises(ValueError, match="strata needs method='two_stage' with Cox"):
        model.set_params(margins="weibull").fit(X, y)


@pytest.mark.parametrize("ridge", [0, 20])
@pytest.mark.parametrize("copula", [None, Clayton(2)])
def test_a_screen_is_one_stratified_regression_for_each_column(tied, copula, ridge):
    X, y = tied
    X = X.assign(of_site=X["site"].map(len))
    screen = s.CompoundCovariate(1, copula=copula, ridge=ridge, strata="site").fit(X, y)
    for j, name in enumerate("ab"):
        alone = s.DependentCensoringCox(copula, ridge=ridge, strata="site").fit(
            X[[name, "site"]], y
        )
        assert screen.coef_[0, j] == pytest.approx(alone.coef_[0], abs=1e-5)
        assert screen.pvalues_[0, j] == pytest.approx(alone.pvalues()["coef"][0], rel=1e-2)
    assert screen.support_.tolist() == [[True, True, False, False]]
    assert_allclose(screen.transform(X.assign(site="new")), screen.transform(X))


def test_a_ridge_keeps_a_separating_column_in_the_screen(tied):
    X, y = tied
    X = X[["a", "b"]].assign(cured=~y["event"] & (X["a"] > 0))
    with pytest.warns(ConvergenceWarning, match="column 'cured' seems to be infinite"):
        assert not s.CompoundCovariate(1).fit(X, y).support_[0, 2]
    screen = s.CompoundCovariate(1, ridge=1).fit(X, y)
    assert screen.support_[0, 2]
    assert -10 < screen.coef_[0, 2] < -1
