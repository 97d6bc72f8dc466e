"""Absurd sizes are refused before any work."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from skcopula import datasets as d
from skcopula import survival as s

HUGE = [10**9, 10**12]
X, Y = d.make_shared_frailty(200, n_clusters=None, random_state=0)


@pytest.mark.parametrize("size", HUGE)
def test_sizes_of_a_fit(size):
    for penalty in "auto", 1.0:
        with pytest.raises(ValueError, match="n_knots is limited to 500"):
            s.SharedFrailty(n_knots=size, penalty=penalty).fit(X, Y)
    paired = d.make_paired_times(50, random_state=0)[1]
    with pytest.raises(ValueError, match="sample_weight calls for an array"):
        s.BivariateSurvivalCopula(method="concordance").fit(None, paired, np.full(50, size))


def test_shapes_of_a_table(rng):
    with pytest.raises(ValueError, match="number of knots is limited to 500"):
        s.SharedFrailty(knots=np.linspace(0, 1, 10**4)).fit(X, Y)
    for model in s.SharedFrailty(ridge=1), s.DependentCensoringCox(ridge=1):
        with pytest.raises(ValueError, match="limited to 3,000 parameters"):
            model.fit(rng.random((200, 3001)), Y)
    with pytest.raises(ValueError, match="limited to 3,000 parameters"):
        s.SharedFrailty(n_knots=50, strata=0).fit(np.arange(200)[:, None] % 100, Y)
    for model in s.SharedFrailty(), s.CompoundCovariate():
        with pytest.raises(ValueError, match="A sparse X, once dense"):
            model.fit(csr_array((200, 10**9)), Y)


@pytest.mark.parametrize(
    ("model", "simulate", "method", "between"),
    [
        (s.SharedFrailty("weibull"), d.make_shared_frailty, "predict_survival", ()),
        (s.SharedFrailty("weibull"), d.make_shared_frailty, "predict_failure", (1,)),
        (s.DependentCensoringCox(), d.make_dependent_censoring, "confidence_band", ()),
        (s.CopulaGraphic(), d.make_dependent_censoring, "predict_survival", ()),
        (s.BivariateSurvivalCopula(), d.make_paired_times, "predict_survival", (1,)),
        (s.EventHistoryCopula(), d.make_event_history, "predict_outcome", (1,)),
        (
            s.JointFrailtyCopula("independence", "weibull"),
            d.make_joint_frailty,
            "predict_cumulative_incidence",
            (),
        ),
    ],
)
def test_rows_by_times(model, simulate, method, between):
    X, y = simulate(200, random_state=0)
    predict = getattr(model.fit(X, y), method)
    with pytest.raises(ValueError, match="fewer rows or"):
        predict(X.repeat(500, axis=0), *between, np.full(10**5, 0.5))


@pytest.mark.parametrize("size", HUGE)
def test_sizes_of_a_simulation(size):
    for simulate in (
        d.make_joint_frailty,
        d.make_shared_frailty,
        d.make_recurrent_events,
        d.make_paired_times,
        d.make_dependent_censoring,
        d.make_event_history,
    ):
        with pytest.raises(ValueError, match="is limited to"):
            simulate(size)
    with pytest.raises(ValueError, match="n_clusters is limited to"):
        d.make_shared_frailty(n_clusters=size)
