import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines.utils import concordance_index as lifelines_concordance
from numpy.testing import assert_allclose
from scipy.special import expit
from sksurv.metrics import brier_score
from storage import reloaded

from skcopula.datasets import make_joint_frailty, make_shared_frailty
from skcopula.exceptions import DataWarning
from skcopula.survival import (
    BrierScorer,
    ConcordanceScorer,
    DependentCensoringCox,
    JointFrailtyCopula,
    SharedFrailty,
    concordance_index,
    dynamic_brier_score,
    survival_target,
)


@given(st.lists(st.tuples(st.integers(1, 8), st.booleans(), st.integers(0, 5)), max_size=40))
def test_concordance_is_that_of_lifelines(rows):
    time, event, risk = np.transpose([(1, True, 2), (9, False, 1), *rows])
    expected = lifelines_concordance(time, -risk, event)
    assert concordance_index(survival_target(time, event), risk) == pytest.approx(expected)


def test_concordance_respects_entry():
    X, y = make_shared_frailty(300, max_entry=2, random_state=0)
    time, risk = y["time"][:, None], X[:, :1]
    pairs = y["event"][:, None] & (y["entry"] < time) & (time < y["time"])
    assert concordance_index(y, X[:, 0]) == pytest.approx((risk > risk.T)[pairs].mean())


def test_censoring_does_not_bias_the_brier_score():
    scores = []
    for follow_up in (np.inf, 4):
        X, y = make_shared_frailty(100_000, n_clusters=None, follow_up=follow_up, random_state=0)
        failure = -np.expm1(-np.outer(np.exp(X @ [0.5, -0.5]), [0.3, 0.8]))
        scores.append(dynamic_brier_score(y, failure, 1, [0.5, 1.5]))
        if follow_up == np.inf:
            errors = (y["time"][:, None] <= [1.5, 2.5]) - failure
            assert_allclose(scores[0], (errors[y["time"] > 1] ** 2).mean(axis=0))
    assert_allclose(*scores, atol=0.003)
    with pytest.raises(ValueError, match="shorter horizons"):
        dynamic_brier_score(y, failure, 1, [0.5, 10])


def test_scorers():
    X, y = make_joint_frailty(500, random_state=0)
    fit = JointFrailtyCopula(baseline="weibull").fit(X, y)
    progression = np.where(
        y["nonterminal_event"] & (y["nonterminal_time"] <= 1), y["nonterminal_time"], np.nan
    )
    expected = dynamic_brier_score(y, fit.predict_failure(X, 1, [1, 2], progression), 1, [1, 2])
    assert reloaded(BrierScorer(1, [1, 2]))(fit, X, y) == pytest.approx(-expected.mean())
    risk = fit.predict(X, "nonterminal")
    expected = lifelines_concordance(y["nonterminal_time"], -risk, y["nonterminal_event"])
    assert reloaded(ConcordanceScorer("nonterminal"))(fit, X, y) == pytest.approx(expected)


def test_the_end_of_a_study():
    X, y = make_shared_frailty(300, n_clusters=None, follow_up=np.inf, random_state=0)
    ended = survival_target(np.minimum(y["time"], 1.2), y["time"] <= 1.2)
    fit = SharedFrailty().fit(X, ended)
    scorer = BrierScorer(0.1, 1.1)  # whose sum is rounded to above 1.2
    assert scorer(fit, X, ended) == pytest.approx(scorer(fit, X, y))
    early = survival_target(np.minimum(y["time"], 1), y["time"] <= 1)
    with pytest.warns(DataWarning, match="cut to the last time, 1"):
        assert scorer(fit, X, early) == pytest.approx(BrierScorer(0.1, 0.9)(fit, X, y))


def test_the_brier_score_is_that_of_scikit_survival():
    X, y = make_shared_frailty(300, n_clusters=None, random_state=0)
    fit = DependentCensoringCox().fit(X, y)
    expected = brier_score(y, y, fit.predict_survival(X, [1, 2]), [1, 2])[1]
    assert BrierScorer(0, [1, 2])(fit, X, y) == pytest.approx(-expected.mean())


def test_the_brier_score_of_competing_risks():
    options = {"n_clusters": None, "competing": True, "random_state": 0}
    X, complete = make_joint_frailty(30_000, follow_up=np.inf, **options)
    censored = make_joint_frailty(30_000, follow_up=3, **options)[1]
    incidence = expit(X[:, :, None] + [-1, 0])
    happened = (complete["cause"][:, None] == [1, 2])[:, :, None]
    errors = (happened & (complete["time"][:, None, None] <= [0.5, 1.5])) - incidence
    expected = (errors**2).mean(axis=0)
    assert_allclose(dynamic_brier_score(complete, incidence, 0, [0.5, 1.5]), expected)
    assert_allclose(dynamic_brier_score(censored, incidence, 0, [0.5, 1.5]), expected, atol=0.004)

    X, y = X[:200], censored[:200]
    fit = JointFrailtyCopula("independence").fit(X, y)
    start, end = fit.predict_cumulative_incidence(X, [0.2, 1]).transpose(2, 0, 1)
    given = (end - start) / fit.predict_survival(X, 0.2, "both")
    expected = dynamic_brier_score(y, given[:, :, None], 0.2, 0.8)
    assert reloaded(BrierScorer(0.2, 0.8, cause=2))(fit, X, y) == pytest.approx(-expected[1, 0])
