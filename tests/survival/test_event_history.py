import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skcopula import families as f
from skcopula.datasets import make_event_history
from skcopula.exceptions import DataWarning
from skcopula.survival import EventHistoryCopula, event_history_target

TRUTH = {"intercept_duration": 0, "coef_duration": [0.5, -0.5], "sigma_duration": 1}
TRUTH |= {"intercept_outcome": 1, "coef_outcome": [-1, 1], "sigma_outcome": 2}


@pytest.mark.parametrize(
    ("family", "copula", "rotation", "duration", "outcome"),
    [
        ("gaussian", f.Gaussian(-0.7), 0, "weibull", "normal"),
        ("t", f.StudentT(0.5, 4), 0, "lognormal", "normal"),
        ("clayton", f.Clayton(2), 0, "lognormal", "t"),
        ("clayton", f.Clayton(2), 90, "weibull", "normal"),
        ("gumbel", f.Gumbel(2), 180, "loglogistic", "t"),
        ("joe", f.Joe(2), 270, "weibull", "normal"),
        ("frank", f.Frank(5), 0, "weibull", "normal"),
        ("fgm", f.FGM(0.6), 0, "weibull", "normal"),
        ("amh", f.AliMikhailHaq(0.6), 0, "weibull", "normal"),
        ("plackett", f.Plackett(5), 0, "weibull", "normal"),
        ("bb1", f.BB1(0.7, 1.5), 0, "weibull", "normal"),
        ("bb7", f.BB7(1.7, 0.9), 0, "weibull", "normal"),
    ],
)
def test_the_likelihood_and_recovery(family, copula, rotation, duration, outcome):
    truth = f.Rotated(copula, rotation)
    laws = {"duration": duration, "outcome": outcome}
    X, y = make_event_history(4000, truth, max_entry=0.3, random_state=1, **laws)
    fit = EventHistoryCopula(family, rotation=rotation, **laws).fit(X, y)
    p, errors, table = fit.params_, fit.standard_errors(), fit.summary(0.999)
    for name, value in TRUTH.items():
        assert np.all(np.abs(p[name] - value) < 3.5 * errors[name]), name
    assert table.loc["tau", "lower"] < truth.kendall_tau() < table.loc["tau", "upper"]

    law = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
    log_time = law[duration](p["intercept_duration"] + X @ p["coef_duration"], p["sigma_duration"])
    place = p["intercept_outcome"] + X @ p["coef_outcome"], p["sigma_outcome"]
    value = stats.t(p["df_outcome"], *place) if outcome == "t" else stats.norm(*place)
    t, z, seen = np.log(y["time"]), y["outcome"], y["event"]
    expected = np.where(seen, log_time.logpdf(t) - t + value.logpdf(z), log_time.logsf(t)).sum()
    expected += fit.copula_.logpdf(np.column_stack([log_time.cdf(t), value.cdf(z)])[seen]).sum()
    assert fit.loglik_ == pytest.approx(
        expected - log_time.logsf(np.log(y["entry"])).sum(), abs=1e-5
    )


@pytest.mark.parametrize(
    ("family", "copula", "bias"),
    [
        ("gaussian", f.Gaussian(0.762), -1),
        ("gaussian", f.Gaussian(-0.762), 1),
        ("gaussian", f.Gaussian(0.0), 0),
        ("clayton", f.Clayton(1), -1),
    ],
)
def test_fukumoto_section_3(family, copula, bias):
    """Censoring at a uniform quantile of each duration, and the paper's parameters."""
    design = {"intercept": (-1, 1), "coef_duration": (1, -1), "coef_outcome": (-1, 1)}
    joint, separate, wins = [], [], 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X, y = make_event_history(
            1000, copula, sigma=(1, np.e**2), follow_up=np.inf, random_state=rng, **design
        )
        end = np.exp(X @ [1, -1] - 1) * rng.exponential(size=1000)
        seen = y["time"] <= end
        y = event_history_target(
            np.fmin(y["time"], end), seen, np.where(seen, y["outcome"], np.nan)
        )
        fit = EventHistoryCopula(family).fit(X, y)
        joint.append(fit.params_["intercept_outcome"])
        separate.append(fit.separate_.params_["intercept_outcome"])
        wins += fit.aic(X, y) < fit.separate_.aic(X, y)
    assert np.mean(joint) == pytest.approx(1, abs=0.25)
    assert np.round((np.mean(separate) - 1) / 2.5) == bias
    assert wins == 20 if bias else wins < 8
    ols = np.linalg.lstsq(np.column_stack([np.ones(1000), X])[seen], y["outcome"][seen])[0]
    assert separate[-1] == pytest.approx(ols[0], abs=1e-4)


def test_splitting_rows_in_time_changes_nothing():
    X, y = make_event_history(300, random_state=0)
    early = event_history_target(
        y["time"] / 2, np.zeros(300), np.full(300, np.nan), entry=np.zeros(300)
    )
    late = event_history_target(y["time"], y["event"], y["outcome"], entry=y["time"] / 2)
    split = EventHistoryCopula().fit(np.vstack([X, X]), np.concatenate([early, late]))
    assert_allclose(split.summary(), EventHistoryCopula().fit(X, y).summary(), atol=1e-5)


def test_outcome_quantiles_are_calibrated():
    X, y = make_event_history(20_000, f.Rotated(f.Clayton(3), 90), outcome="t", random_state=0)
    fit = EventHistoryCopula("clayton", outcome="t", rotation=90).fit(X, y)
    X, y = X[y["event"]], y[y["event"]]
    below = y["outcome"][:, None] <= fit.predict_outcome(X, y["time"], [0.1, 0.5, 0.9])
    for rows in (y["time"] < 0.3, y["time"] >= 0.3):
        assert_allclose(below[rows].mean(axis=0), [0.1, 0.5, 0.9], atol=0.015)
    assert_allclose(fit.predict_outcome([[0, 0]]), fit.params_["intercept_outcome"])
    assert_allclose(fit.predict_survival([[0, 0]], [0, 1]), [[1, np.exp(-1)]], atol=0.01)


def test_parliaments(read_data):
    data = read_data("parliament_duration_vote_change")
    X = data[["pm_vote_share", "cabinet_seat_pct", "n_cabinet_parties"]]
    y = event_history_target("duration_days", "event", "vote_change", data=data)
    with pytest.warns(DataWarning, match="plainly leaves"):  # durations heap at the full term
        fit = EventHistoryCopula("frank", outcome="t").fit(X, y)
    assert fit.converged_
    assert fit.summary().loc["coef_outcome[pm_vote_share]", "upper"] < 0
    assert fit.loglik_ >= fit.separate_.loglik_
    with pytest.raises(ValueError, match="column 'pm_left_right'"):
        fit.fit(data[["pm_left_right"]], y)
