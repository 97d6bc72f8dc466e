"""What holds for every survival estimator: scikit-learn's contract, bad input and storage."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import cross_validate
from sklearn.utils.estimator_checks import parametrize_with_checks
from storage import reloaded

from skcopula import datasets as d
from skcopula import survival as s
from skcopula.families import Clayton


class PlainTarget:
    """The checks pass numbers or labels as y. This puts a survival target in their place."""

    def _target(self, y):
        if y is None or (getattr(y, "dtype", None) == "float64" and not np.isfinite(y).all()):
            return y
        return type(self).simulate(len(np.asarray(y)), follow_up=np.inf, random_state=0)[1]

    def fit(self, X, y):
        return super().fit(X, self._target(y))


class PlainScore(PlainTarget):
    def score(self, X, y):
        return super().score(X, self._target(y))


def pairs_of_patients(simulator):
    return lambda n, **options: simulator(n, n_clusters=max(2, n // 10), **options)


class Joint(PlainScore, s.JointFrailtyCopula):
    simulate = pairs_of_patients(d.make_joint_frailty)


class Unclustered(Joint):
    simulate = staticmethod(partial(d.make_joint_frailty, n_clusters=None))


class Shared(PlainScore, s.SharedFrailty):
    simulate = pairs_of_patients(d.make_shared_frailty)


class Paired(PlainScore, s.BivariateSurvivalCopula):
    simulate = d.make_paired_times


class History(PlainScore, s.EventHistoryCopula):
    simulate = d.make_event_history


class Graphic(PlainTarget, s.CopulaGraphic):
    simulate = staticmethod(
        lambda n, **_: d.make_shared_frailty(n, n_clusters=None, random_state=0)
    )


class Dependent(PlainScore, s.DependentCensoringCox):
    simulate = staticmethod(Graphic.simulate)


class Compound(PlainTarget, s.CompoundCovariate):
    simulate = pairs_of_patients(d.make_joint_frailty)


def expected_failures(estimator):
    if isinstance(estimator, Compound):
        return {}
    return {"check_estimators_empty_data_messages": "A model without covariates is valid."}


# The checks fit a few rows of noise, about which the estimators rightly warn.
@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [
        Joint(baseline="weibull"),
        Shared(),
        Paired(),
        Paired(method="ml"),
        History(),
        Graphic(),
        Dependent(Clayton(1)),
        Compound(),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks([Unclustered(), Dependent()], expected_failed_checks=expected_failures)
def test_scikit_learn_checks_of_the_other_defaults(estimator, check):
    check(estimator)


@pytest.fixture(
    params=[
        (s.JointFrailtyCopula(), d.make_joint_frailty),
        (s.SharedFrailty(), d.make_shared_frailty),
        (s.BivariateSurvivalCopula(), d.make_paired_times),
        (s.EventHistoryCopula(), d.make_event_history),
        (s.DependentCensoringCox(Clayton(1)), partial(d.make_shared_frailty, n_clusters=None)),
    ],
    ids=lambda case: repr(case[0]),
)
def case(request):
    estimator, simulate = request.param
    X, y = simulate(300, random_state=0)
    return clone(estimator), pd.DataFrame(X, columns=["a", "b"]), y


def test_storage_scores_and_the_order_of_rows(case, rng):
    model, X, y = case
    loaded = reloaded(model.fit(X, y))
    assert loaded.summary().equals(model.summary())
    assert loaded.score(X, y) == pytest.approx(model.loglik_ / len(y))
    assert loaded.bic(X, y) - loaded.aic(X, y) == pytest.approx(
        (np.log(300) - 2) * model.n_parameters_
    )
    order = rng.permutation(len(y))
    assert_allclose(model.fit(X.iloc[order], y[order]).summary(), loaded.summary(), 1e-4, 1e-6)


def test_the_other_estimators_are_stored():
    X, y = d.make_shared_frailty(n_clusters=None, random_state=0)
    graphic, screen = s.CopulaGraphic(Clayton(2)).fit(X, y), s.CompoundCovariate().fit(X, y)
    assert_array_equal(reloaded(graphic).conf_int([1, 2]), graphic.conf_int([1, 2]))
    assert_array_equal(reloaded(screen).transform(X), screen.transform(X))


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
def test_cross_validation(case):
    scores = cross_validate(*case, cv=3, error_score="raise", return_train_score=True)
    expected = scores["train_score"].mean()
    if isinstance(case[0], s.DependentCensoringCox):  # half the rows make each jump twice as high
        expected += np.log(2)
    assert scores["test_score"].mean() == pytest.approx(expected, abs=0.15)


def test_the_units_of_covariates_do_not_matter(case):
    model, X, y = case
    moved = X * [1e6, 1e-6] + [5e7, 0]
    assert_allclose(
        clone(model).fit(moved, y).predict(moved), model.fit(X, y).predict(X), atol=1e-4
    )


def test_bad_input_is_named_and_leaves_no_model(case):
    model, X, y = case
    censored = y.copy()
    censored[next(name for name in y.dtype.names if name.endswith("event"))] = False
    if "outcome" in y.dtype.names:
        censored["outcome"] = np.nan
    for rows, target, message in [
        (X.assign(c=X["a"] - 2 * X["b"]), y, "column 'c' is a linear function of column 'a' and"),
        (X[:-1], y, "299 rows, but y has 300"),
        (X, np.ones(300), "needs y from"),
        (X, censored, "no .*events"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(X, y).fit(rows, target)
        with pytest.raises(NotFittedError):
            model.predict(X)


def test_a_single_cluster():
    with pytest.raises(ValueError, match="cluster column of y holds a single cluster"):
        s.JointFrailtyCopula().fit(*d.make_joint_frailty(n_clusters=1, random_state=0))


def test_stopping_early_and_separation_warn():
    X, y = d.make_shared_frailty(300, random_state=0)
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not s.SharedFrailty("weibull", max_iter=1).fit(X, y).converged_
    X[:, 1] = ~y["event"] & (X[:, 1] > 0)
    with pytest.warns(ConvergenceWarning, match="column 1 seems to be infinite"):
        s.SharedFrailty("weibull").fit(X, y)
