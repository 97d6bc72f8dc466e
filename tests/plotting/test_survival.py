import matplotlib.pyplot as plt
import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcopula import datasets as d
from skcopula import survival as s
from skcopula.plotting import SurvivalCurveDisplay


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_without_covariates_it_shows_the_model_s_own_curve_and_kaplan_meier():
    y = d.make_shared_frailty(300, n_clusters=None, max_entry=0.3, random_state=0)[1]
    model = s.SharedFrailty().fit(y)
    display = SurvivalCurveDisplay.from_estimator(model, None, y, level=0.9)
    assert_allclose(display.survival, model.predict_survival(None, display.times)[0])
    peer = KaplanMeierFitter(alpha=0.1).fit(y["time"], y["event"], entry=y["entry"])
    times = display.step_times[1:-1]
    assert_allclose(display.kaplan_meier[1:-1], peer.predict(times))
    assert_allclose(np.c_[display.lower, display.upper][1:-1], peer.confidence_interval_.loc[times])
    assert [line.get_label() for line in display.ax_.lines] == ["Kaplan-Meier", "model"]


@pytest.mark.parametrize(
    ("model", "simulate", "endpoint"),
    [
        (s.JointFrailtyCopula(baseline="weibull"), d.make_joint_frailty, None),
        (s.JointFrailtyCopula(baseline="weibull"), d.make_joint_frailty, "both"),
        (s.BivariateSurvivalCopula(), d.make_paired_times, "second"),
        (s.EventHistoryCopula(), d.make_event_history, None),
    ],
)
def test_a_right_model_follows_the_data(model, simulate, endpoint):
    X, y = simulate(500, random_state=0)
    pipeline = make_pipeline(StandardScaler(), model).fit(X, y)
    display = SurvivalCurveDisplay.from_estimator(pipeline, X, y, endpoint)
    steps = np.searchsorted(display.step_times, display.times)
    inside = (display.lower[steps] <= display.survival) & (display.survival <= display.upper[steps])
    assert inside.mean() > 0.9
    with pytest.raises(ValueError, match="endpoint must be one of"):
        SurvivalCurveDisplay.from_estimator(pipeline, X, y, "nonterminal")
