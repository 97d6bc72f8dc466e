"""Separation, ridges, absent levels, sparse tables, strata and weights, in every model."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from storage import reloaded

from skcopula import datasets as d
from skcopula import survival as s
from skcopula.exceptions import DataWarning
from skcopula.families import Clayton


def unclustered(n, random_state):
    return d.make_shared_frailty(n, n_clusters=None, random_state=random_state)


MODELS = [
    (s.SharedFrailty(), unclustered),
    (s.SharedFrailty("weibull"), d.make_shared_frailty),
    (s.SharedFrailty(penalty=1), unclustered),
    (s.JointFrailtyCopula(), d.make_joint_frailty),
    (s.BivariateSurvivalCopula(), d.make_paired_times),
    (s.BivariateSurvivalCopula(margins="weibull"), d.make_paired_times),
    (s.EventHistoryCopula(), d.make_event_history),
    (s.DependentCensoringCox(Clayton(1)), unclustered),
]


@pytest.fixture(params=MODELS, ids=lambda case: repr(case[0]))
def case(request):
    estimator, simulate = request.param
    X, y = simulate(200, random_state=0)
    return clone(estimator), pd.DataFrame(X, columns=["a", "b"]), y


def first_events(y):
    return y[next(name for name in y.dtype.names if name.endswith("event"))]


def coefficient(model, column):
    table = model.summary()
    return table[table.index.str.match(rf"coef.*\[{column}\]")].iloc[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_separation_is_named_and_a_ridge_cures_it(case):
    model, X, y = case
    X["rare"] = ~first_events(y) & (X["a"] > 0)
    with pytest.warns(ConvergenceWarning, match="seems to be infinite") as caught:
        model.fit(X, y)
    assert all("'rare'" in str(w.message) for w in caught if "infinite" in str(w.message))
    assert not np.isfinite(coefficient(model, "rare")[["lower", "upper", "p_value"]]).any()
    assert np.isfinite(coefficient(model, "b")).all()
    assert np.isfinite(coefficient(model.set_params(ridge=1).fit(X, y), "rare")).all()
    assert abs(coefficient(model, "rare")["estimate"]) < 8


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "model", [s.SharedFrailty(), s.SharedFrailty(penalty=1), s.DependentCensoringCox()], ids=repr
)
def test_other_kinds_of_separation(model, rng):
    time = rng.weibull(2, 120)
    noise = rng.normal(size=120)
    level = np.arange(120) % 3
    for columns, event in [
        ({"early": time < np.median(time)}, time < 1.3),  # one group fails before the other starts
        ({"early": -time}, time < 1.3),
        ({"one": level == 1, "two": level == 2}, level > 0),  # the reference has no events
    ]:
        with pytest.warns(ConvergenceWarning, match=f"coef of column {next(iter(columns))!r}"):
            model.fit(pd.DataFrame(columns).assign(noise=noise), s.survival_target(time, event))
        assert np.isinf(model.standard_errors()["coef"][: len(columns)]).all()


def test_many_columns_that_separate_give_one_warning():
    X, y = unclustered(200, 0)
    censored = np.flatnonzero(~y["event"])
    flags = np.arange(200)[:, None] == censored[:8]
    with pytest.warns(ConvergenceWarning) as caught:
        s.SharedFrailty().fit(np.hstack([X, flags]), y)
    (message,) = [str(w.message) for w in caught if "infinite" in str(w.message)]
    assert "column 2 seems to be infinite, as does that of column 3, column 4" in message
    assert "column 7 and 2 more" in message


def test_strong_effects_and_outliers_are_not_separation():
    X, y = d.make_shared_frailty(200, n_clusters=None, coef=[3, 0.5], random_state=0)
    X[np.flatnonzero(~y["event"])[0], 1] = -1e4
    assert_allclose(s.SharedFrailty().fit(X, y).params_["coef"], [3, 0.5], atol=0.5)


@pytest.mark.parametrize("copula", [None, Clayton(2)])
def test_screening_names_a_separating_column(copula):
    X, y = unclustered(200, 0)
    X = pd.DataFrame(X, columns=["a", "b"]).assign(rare=~y["event"] & (X[:, 0] > 0))
    with pytest.warns(ConvergenceWarning, match="column 'rare' seems to be infinite"):
        assert_array_equal(s.CompoundCovariate(1, copula=copula).fit(X, y).support_, [[1, 1, 0]])


def test_the_ridge_is_that_of_lifelines():
    X, y = unclustered(200, 0)
    X[:, 0] *= 100
    table = pd.DataFrame(y).assign(a=X[:, 0], b=X[:, 1])
    peer = CoxPHFitter(penalizer=50 / 200).fit(table, "time", "event")
    assert_allclose(s.DependentCensoringCox(ridge=50).fit(X, y).coef_, peer.params_, rtol=5e-3)
    fit = s.SharedFrailty(ridge=50).fit(X, y)
    assert_allclose(fit.params_["coef"], peer.params_, rtol=0.04)
    fit = s.SharedFrailty("weibull", ridge=50).fit(X, y)
    shrinkage = 50 * np.sum((fit.standard_errors()["coef"] * X.std(axis=0)) ** 2)
    assert fit.n_parameters_ == pytest.approx(4 - shrinkage)


def test_a_ridge_allows_more_columns_than_rows(rng):
    X, y = unclustered(40, 0)
    X = np.hstack([X, rng.normal(size=(40, 50))])
    with pytest.raises(ValueError, match="Set ridge"):
        s.SharedFrailty().fit(X, y)
    assert s.SharedFrailty(ridge=50).fit(X, y).converged_


def test_an_absent_level_changes_nothing_else(case):
    model, X, y = case
    X["one"] = np.arange(200) % 2
    expected = clone(model).fit(X, y)
    more = X.assign(absent=0, other=1 - X["one"])
    with pytest.warns(DataWarning, match="constant in column 'absent'|column 'other' is a linear"):
        model.fit(more, y)
    assert coefficient(model, "absent")["estimate"] == 0
    assert np.isnan(coefficient(model, "other")["std_error"])
    assert_allclose(coefficient(model, "one"), coefficient(expected, "one"), rtol=1e-3, atol=1e-5)
    assert model.n_parameters_ == pytest.approx(expected.n_parameters_, abs=1e-3)
    assert model.score(more.assign(absent=1), y) == pytest.approx(expected.score(X, y), abs=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_folds_that_lack_a_level_of_a_sparse_factor():
    X, y = unclustered(150, 0)
    site = np.where(np.arange(150) < 8, "first", np.array(list("xyz"))[np.arange(150) % 3])
    table = pd.DataFrame({"a": X[:, 0], "site": site})
    encoder = OneHotEncoder(categories=[np.unique(site)], drop="first")
    columns = make_column_transformer((encoder, ["site"]), remainder="passthrough")
    pipeline = make_pipeline(columns.set_params(sparse_threshold=1), s.SharedFrailty())
    scores = cross_val_score(pipeline, table, y, cv=3, error_score="raise")
    assert_allclose(scores, pipeline.fit(table, y).score(table, y), atol=0.35)
    sparse = pd.get_dummies(site, drop_first=True, sparse=True, dtype=float)
    assert np.isfinite(cross_val_score(s.SharedFrailty(), sparse, y, cv=3)).all()
    products = pd.get_dummies(site, drop_first=True).mul(table["a"], axis=0).assign(a=table["a"])
    assert np.isfinite(cross_val_score(s.SharedFrailty(), products, y, cv=3)).all()


@pytest.mark.filterwarnings("ignore:The fitted survival curve")  # repeats narrow the band
def test_whole_weights_are_repeated_rows(case, rng):
    model, X, y = case
    counts = rng.integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), counts)
    repeated = clone(model).fit(X.iloc[rows], y[rows])
    model.fit(X, y, sample_weight=counts)
    assert_allclose(model.summary(), repeated.summary(), rtol=2e-3, atol=1e-5)
    assert model.score(X, y, counts) == pytest.approx(repeated.score(X.iloc[rows], y[rows]))
    assert model.bic(X, y, counts) == pytest.approx(repeated.bic(X.iloc[rows], y[rows]))


def test_other_weights_are_relative(rng):
    X, y = unclustered(300, 0)
    weights = rng.uniform(0.2, 2, 300)
    table = pd.DataFrame(y).assign(a=X[:, 0], b=X[:, 1], w=weights)
    peer = CoxPHFitter().fit(table, "time", "event", weights_col="w", robust=True)
    fit = s.DependentCensoringCox().fit(X, y, weights / 1000)
    assert_allclose(fit.coef_, peer.params_, atol=1e-4)
    loss = np.sqrt(np.mean(weights**2)) / np.mean(weights)  # of precision, by Kish's formula
    unweighted = clone(fit).fit(X, y).standard_errors()["coef"]
    assert_allclose(fit.standard_errors()["coef"], loss * unweighted, rtol=0.05)
    with pytest.raises(ValueError, match="sample_weight must be finite and not negative"):
        fit.fit(X, y, -weights)


@pytest.mark.parametrize("copula", [None, Clayton(2)])
def test_weights_in_the_screen_and_the_curve(copula, rng):
    X, y = unclustered(150, 0)
    y["time"] = np.ceil(10 * y["time"])
    counts = rng.integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), counts)
    screen = s.CompoundCovariate(0.5, copula=copula)
    expected = clone(screen).fit(X[rows], y[rows])
    assert_allclose(screen.fit(X, y, counts).transform(X), expected.transform(X), atol=1e-6)
    assert_allclose(screen.pvalues_, expected.pvalues_, rtol=1e-4)
    weighted = s.CopulaGraphic(copula).fit(X, y, counts)
    assert_allclose(
        weighted.conf_int([5, 20]), s.CopulaGraphic(copula).fit(y[rows]).conf_int([5, 20])
    )


@pytest.fixture(scope="module")
def hospitals():
    parts = [
        d.make_shared_frailty(300, n_clusters=None, shape=shape, scale=scale, random_state=seed)
        for seed, (shape, scale) in enumerate([(0.6, 1), (3, 2)])
    ]
    X = pd.DataFrame(np.vstack([X for X, _ in parts]), columns=["a", "b"])
    return X.assign(site=np.repeat(["west", "east"], 300)), np.hstack([y for _, y in parts])


@pytest.mark.parametrize("baseline", ["spline", "weibull"])
def test_strata(hospitals, baseline):
    X, y = hospitals
    peer = CoxPHFitter().fit(X.join(pd.DataFrame(y)), "time", "event", strata="site")
    fit = reloaded(s.SharedFrailty(baseline, strata="site").fit(X, y))
    assert fit.strata_ == ["east", "west"]
    assert (np.abs(fit.params_["coef"] - peer.params_) < 0.3 * peer.standard_errors_).all()
    new = pd.DataFrame({"a": 0, "b": 0, "site": ["west", "east"]})
    truth = np.exp(-np.array([[0.5**0.6, 2**0.6], [0.25**3, 1]]))
    assert_allclose(fit.predict_survival(new, [0.5, 2]), truth, atol=0.06)
    if baseline == "weibull":
        assert fit.summary().loc["shape[east]", "estimate"] == pytest.approx(3, rel=0.15)
    with pytest.warns(DataWarning, match="strata that the training rows lacked: north"):
        assert np.isfinite(fit.score(X.assign(site="north"), y))


def test_strata_in_any_table(hospitals):
    X, y = hospitals
    expected = s.SharedFrailty("weibull", strata=["site"]).fit(X, y).predict_survival(X, 1)
    coded = X.assign(site=X["site"] == "west").to_numpy(float)
    for table in (
        X.astype({"site": "category"}),
        pl.DataFrame(X.to_dict("list")),
        X.to_numpy(),
        coded,
    ):
        fit = s.SharedFrailty("weibull", strata=2).fit(table, y)
        assert_allclose(fit.predict_survival(table, 1), expected)
    both = s.SharedFrailty("weibull", strata=["site", "b"]).fit(X.assign(b=X["b"] > 0), y)
    assert both.strata_[0] == ("east", False)
    for table, options, message in [
        (X.assign(site=X["site"].mask(X.index == 3)), {}, "column 'site' is missing in row 3"),
        (X.assign(site=X.index), {}, "600 strata"),
        (X, {"strata": "ward"}, "strata has 'ward'"),
    ]:
        with pytest.raises(ValueError, match=message):
            s.SharedFrailty(**{"strata": "site"} | options).fit(table, y)
    with pytest.warns(DataWarning, match="no events in the strata none"):
        s.SharedFrailty(strata="site").fit(X.assign(site=X["site"].mask(~y["event"], "none")), y)


def test_strata_in_the_joint_model():
    X, y = d.make_joint_frailty(600, n_clusters=30, random_state=0)
    slow = np.arange(600) < 300
    for name in ("nonterminal_time", "terminal_time"):
        y[name][slow] *= 10
    X = np.column_stack([X, slow])
    fit = s.JointFrailtyCopula(strata=2).fit(X, y)
    assert fit.summary().loc["theta", "lower"] < 2 < fit.summary().loc["theta", "upper"]
    quick, late = fit.predict_cumulative_incidence([[0, 0, 0], [0, 0, 1]], [1, 10])
    assert_allclose(quick[:, 0], late[:, 1], atol=0.07)
