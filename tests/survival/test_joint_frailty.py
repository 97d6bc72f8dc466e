import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.interpolate import BSpline
from scipy.special import logsumexp

from skcopula import families as f
from skcopula.datasets import make_joint_frailty
from skcopula.exceptions import BoundaryWarning, DataWarning
from skcopula.survival import JointFrailtyCopula, semicompeting_target

PAPER_PENALTIES = (2.7586e16, 3.4483e16)
# joint.Cox 3.16, whose baselines are at CXCL12 = 0, which is also the mean.
R_SPLINE = {
    "coef_nonterminal": 0.199465,
    "coef_terminal": 0.165494,
    "eta": 0.033429,
    "theta": 2.346704,
    "spline_coef_nonterminal": [0.9065835375, 1.7114305478, 2.758e-06, 0.0384045511, 1.0848e-05],
    "spline_coef_terminal": [0.2108004671, 1.0838195027, 1.001130494, 0.1797683977, 3.089e-06],
}
ENDS = ("nonterminal", "terminal")


@pytest.fixture(scope="module")
def ovarian(read_data):
    data = read_data("ovarian")
    y = semicompeting_target("t.event", "event", "t.death", "death", "group", data=data)
    return data[["CXCL12"]], y


@pytest.fixture(scope="module")
def simulated():
    return make_joint_frailty(600, n_clusters=30, random_state=0)


@pytest.fixture(scope="module")
def model(simulated):
    return JointFrailtyCopula(baseline="weibull").fit(*simulated)


def baseline(model, end):
    """The hazard and the cumulative hazard, from their definitions."""
    p = model.params_
    if model.baseline == "weibull":
        k, s = p[f"shape_{end}"], p[f"scale_{end}"]
        return (lambda t: k / s * (t / s) ** (k - 1)), (lambda t: (t / s) ** k)
    knots = np.pad(model.knots_, 3, mode="edge")
    hazard = BSpline(knots, p[f"spline_coef_{end}"] * 4 / (knots[4:] - knots[:-4]), 3)
    return hazard, hazard.antiderivative()


def clayton_loglik(model, X, y, w):
    """The paper's likelihood, with the log frailty on the even grid w."""
    p, total = model.params_, 0
    theta, X = p["theta"], np.asarray(X) - model.covariate_mean_
    prior = stats.gamma.logpdf(np.exp(w), 1 / p["eta"], scale=p["eta"]) + w
    for label in np.unique(y["cluster"]):
        at = y["cluster"] == label
        terms, powers, count = 0, [], 0
        for end, power in zip(ENDS, (1, p["alpha"]), strict=True):
            time, event = y[f"{end}_time"][at, None], y[f"{end}_event"][at, None]
            hazard, cumulative = baseline(model, end)
            risk = (X[at] @ p[f"coef_{end}"])[:, None] + power * w
            powers.append(theta * cumulative(time) * np.exp(risk))
            terms = terms + event * (np.log(hazard(np.where(event, time, 1))) + risk + powers[-1])
            count = count + event
        log_sum = np.logaddexp(*powers)
        log_sum += np.log1p(-np.exp(-log_sum))
        terms += (count == 2) * np.log1p(theta) - (1 / theta + count) * log_sum
        total += logsumexp(terms.sum(axis=0) + prior) + np.log(w[1] - w[0])
    return total


def test_table_5(ovarian):
    table = JointFrailtyCopula(alpha=0, penalty=PAPER_PENALTIES).fit(*ovarian).summary()
    rows = [f"hazard_ratio_{end}[CXCL12]" for end in ENDS] + ["tau"]
    printed = [[1.22, 1.13, 1.32], [1.18, 1.08, 1.29], [0.54, 0.49, 0.59]]
    assert_allclose(table.loc[rows, ["estimate", "lower", "upper"]], printed, atol=0.006)
    assert_allclose(table.loc["theta"][:2], [2.3467, 0.2509], atol=0.002)
    assert table.loc["eta", "estimate"] == pytest.approx(0.033, abs=0.001)
    errors = table.loc[[f"coef_{end}[CXCL12]" for end in ENDS], "std_error"]
    assert_allclose(errors, [0.038221, 0.043733], rtol=0.01)


@pytest.mark.parametrize(
    ("family", "printed"), [("clayton", [0.1995, 0.1655]), ("independence", np.log([1.24, 1.17]))]
)
def test_the_default_baseline_fits_better_and_keeps_the_conclusions(ovarian, family, printed):
    fit = JointFrailtyCopula(family, alpha=0).fit(*ovarian)
    paper = JointFrailtyCopula(family, alpha=0, penalty=PAPER_PENALTIES).fit(*ovarian)
    table = fit.summary().loc[[f"coef_{end}[CXCL12]" for end in ENDS]]
    assert (np.abs(table["estimate"] - printed) < table["std_error"]).all()
    assert fit.aic(*ovarian) < paper.aic(*ovarian) - 100
    assert fit.frailties_.mean() == pytest.approx(1, abs=1e-4)


def test_the_best_penalty_is_smaller_than_the_default(ovarian):
    best, default = (JointFrailtyCopula(alpha=0, penalty=p).fit(*ovarian) for p in ("lcv", "auto"))
    assert (best.penalty_ < default.penalty_).all()
    assert best.n_parameters_ > default.n_parameters_
    assert best.loglik_ > default.loglik_


def test_the_objective_is_higher_than_at_the_estimates_of_joint_cox(ovarian):
    objectives = []
    for fixed in (None, R_SPLINE):
        fit = JointFrailtyCopula(alpha=0, penalty=PAPER_PENALTIES, fixed=fixed).fit(*ovarian)
        objective = clayton_loglik(fit, *ovarian, np.linspace(-2, 2, 801))
        for end, penalty in zip(ENDS, PAPER_PENALTIES, strict=True):
            bend = baseline(fit, end)[0].derivative(2)
            t = np.linspace(0, 6420, 401)
            objective -= penalty * integrate.simpson(bend(t) ** 2, x=t)
        assert fit.penalized_loglik_ == pytest.approx(objective, abs=1e-5)
        objectives.append(objective)
    assert objectives[0] > objectives[1]


def test_predictions_match_joint_cox(ovarian):
    X, y = ovarian
    fit = JointFrailtyCopula(alpha=0, penalty=0, fixed=R_SPLINE).fit(X.to_numpy(), y)
    expected = [
        [0.07584295, 0.38712254, 0.70463736, 0.95497928],
        [0.01116179, 0.0721577, 0.18771911, 0.47399836],
    ]
    found = fit.predict_failure([[1], [1]], 1000, [100, 500, 1000, 2000], [600, None])
    assert_allclose(found, expected, atol=3e-6)


def test_the_weibull_maximum(ovarian):
    fit = JointFrailtyCopula(baseline="weibull", alpha=0).fit(*ovarian)
    names = [f"{name}_{end}" for name in ("coef", "shape") for end in ENDS] + ["eta", "theta"]
    found = np.hstack([fit.params_[name] for name in names])
    assert_allclose(found, [0.2194, 0.1701, 1.1082, 1.3171, 0.0328, 1.6869], atol=2e-4)
    assert fit.loglik_ == pytest.approx(-8623.155, abs=1e-3)


@pytest.mark.parametrize("kind", ["spline", "weibull"])
def test_days_or_years(ovarian, kind):
    X, days = ovarian
    years = days.copy()
    for end in ENDS:
        years[f"{end}_time"] /= 365.25
    a, b = (JointFrailtyCopula(baseline=kind).fit(X, y) for y in (days, years))
    rows = [label for label in a.summary().index if not label.startswith("scale")]
    assert_allclose(a.summary().loc[rows], b.summary().loc[rows], rtol=1e-4, atol=1e-6)
    assert_allclose(a.predict_failure(X[:3], 365.25, 730.5), b.predict_failure(X[:3], 1, 2), 1e-6)


@pytest.mark.parametrize("theta", [0.5, 20])
@pytest.mark.parametrize(("size", "clusters"), [(1, 30), (5, 10), (500, 2), (10_000, 2)])
def test_the_integral_over_the_frailty(size, clusters, theta):
    options = {"n_clusters": clusters, "alpha": 0.6, "random_state": 1}
    X, y = make_joint_frailty(size * clusters, f.Clayton(theta), **options)
    fixed = {"theta": theta, "eta": 0.5, "shape_terminal": 1.5, "scale_terminal": 2}
    fit = JointFrailtyCopula(baseline="weibull", alpha=0.6, fixed=fixed).fit(X, y)
    if size < 100:
        expected = clayton_loglik(fit, X, y, np.linspace(-25, 5, 15_001))
    else:
        spans = fit.frailty_std_ / fit.frailties_ * np.linspace(-12, 12, 101)[:, None]
        expected = sum(
            clayton_loglik(fit, X[y["cluster"] == k], y[y["cluster"] == k], w)
            for k, w in enumerate((np.log(fit.frailties_) + spans).T)
        )
    assert fit.loglik_ == pytest.approx(expected, abs=1e-5)


def test_standard_errors_match_the_curvature_of_the_likelihood():
    X, y = make_joint_frailty(
        200, n_clusters=10, coef_nonterminal=[1], coef_terminal=[0.5], random_state=2
    )
    fit = JointFrailtyCopula(baseline="weibull", alpha=None).fit(X, y)
    best, w = dict(fit.params_), np.linspace(-8, 4, 601)
    root = 0.01 * np.linalg.cholesky(fit.covariance_).T

    def loglik(shift):
        fit.params_ = {name: best[name] + move for name, move in zip(best, shift, strict=True)}
        return clayton_loglik(fit, X, y, w)

    peak = loglik(0 * root[0])
    for direction in [*root, root.sum(axis=0) / 3]:
        up, down = loglik(direction), loglik(-direction)
        assert abs(up - down) < 2e-5
        assert 2 * peak - up - down == pytest.approx(1e-4, rel=2e-3)


def assert_recovers(fit, truth):
    errors = fit.standard_errors()
    for name, value in truth.items():
        assert np.all(np.abs(fit.params_[name] - value) < 3.3 * errors[name]), name
        assert np.all(errors[name] < 0.3 * np.maximum(np.abs(value), 0.5)), name


TRUTH = {"coef_nonterminal": [0.5, -0.5], "coef_terminal": [0.3, 0], "eta": 0.5}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "rotation", "copula"),
    [
        ("independence", 0, f.Independence()),
        ("clayton", 0, f.Clayton(2)),
        ("clayton", 0, f.Clayton(20)),
        ("gumbel", 0, f.Gumbel(2)),
        ("frank", 0, f.Frank(5)),
        ("frank", 0, f.Frank(-4)),
        ("joe", 0, f.Joe(2.5)),
        ("gumbel", 90, f.Gumbel(1.5)),
        ("gaussian", 0, f.Gaussian(0.5)),
    ],
)
def test_every_family_is_recovered(family, rotation, copula):
    X, y = make_joint_frailty(
        1500, f.Rotated(copula, rotation), n_clusters=75, alpha=0.7, random_state=0
    )
    fit = JointFrailtyCopula(family, "weibull", None, rotation=rotation).fit(X, y)
    own = {name: 0.5 if name == "corr" else value for name, value in copula.params.items()}
    assert_recovers(fit, TRUTH | own | {"alpha": 0.7, "shape_terminal": 1.5})


def test_splines_recover_the_curves_and_the_frailties():
    X, y = make_joint_frailty(4000, n_clusters=40, random_state=0)
    fits = [JointFrailtyCopula(baseline=kind).fit(X, y) for kind in ("spline", "weibull")]
    assert_recovers(fits[0], TRUTH | {"theta": 2})
    assert_allclose(*(fit.predict_survival(X[:5], [0.5, 1, 3]) for fit in fits), atol=0.025)
    rates = np.bincount(y["cluster"], y["terminal_event"])
    assert stats.spearmanr(fits[0].frailties_, rates).statistic > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["spline", "weibull"])
def test_left_truncation(kind):
    X, y = make_joint_frailty(6000, n_clusters=60, max_entry=1, random_state=0)
    assert_recovers(JointFrailtyCopula(baseline=kind).fit(X, y), TRUTH | {"theta": 2})


def test_competing_risks_need_the_copula():
    X, y = make_joint_frailty(3000, n_clusters=60, competing=True, random_state=0)
    assert_recovers(JointFrailtyCopula(baseline="weibull", fixed={"theta": 2}).fit(X, y), TRUTH)
    with pytest.raises(ValueError, match=r"competing risks .* fixed=\{'theta'"):
        JointFrailtyCopula().fit(X, y)


def test_no_clusters_and_no_covariates():
    X, y = make_joint_frailty(
        n_clusters=None, coef_nonterminal=(), coef_terminal=(), random_state=0
    )
    fit = JointFrailtyCopula().fit(y)
    assert fit.params_["eta"] == 0
    assert_recovers(fit, {"theta": 2})
    assert_allclose(fit.predict_survival(None, [1, 2]), np.exp([[-(0.5**1.5), -1]]), atol=0.04)
    with pytest.raises(ValueError, match="needs clusters"):
        JointFrailtyCopula(alpha=None).fit(X, y)


def test_clusters_that_do_not_differ():
    X, y = make_joint_frailty(200, n_clusters=1, random_state=0)
    X, y = np.tile(X, (3, 1)), np.tile(y, 3)
    y["cluster"] = np.repeat([0, 1, 2], 200)
    with pytest.warns(BoundaryWarning, match="differ no more than chance"):
        fit = JointFrailtyCopula().fit(X, y)
    assert fit.params_["eta"] == 0
    assert np.isnan(fit.standard_errors()["eta"])
    assert (fit.frailties_ == 1).all()


def test_the_wrong_sign_of_dependence_is_named():
    X, y = make_joint_frailty(500, f.Frank(-5), random_state=0)
    with pytest.warns(BoundaryWarning, match="change family or rotation"):
        assert JointFrailtyCopula("gumbel").fit(X, y).params_["theta"] == 1


def test_each_hazard_has_its_own_columns(simulated):
    X, y = pd.DataFrame(simulated[0], columns=["a", "b"]), simulated[1]
    fit = JointFrailtyCopula(nonterminal_columns=["b"], terminal_columns=[0]).fit(X, y)
    assert {"coef_nonterminal[b]", "coef_terminal[a]"} <= set(fit.summary().index)
    assert_allclose(fit.predict(X), (X["a"] - X["a"].mean()) * fit.params_["coef_terminal"])
    with pytest.raises(ValueError, match="terminal_columns has 'c'"):
        JointFrailtyCopula(terminal_columns=["c"]).fit(X, y)


def test_predictions_match_simulation():
    """A million patients at X = 0, each with a frailty of their own."""
    truth = {"shape_nonterminal": 1, "shape_terminal": 1.5, "eta": 0.5, "theta": 2}
    truth |= {"scale_nonterminal": 1, "scale_terminal": 2}
    n, options = 10**6, {"coef_nonterminal": (), "coef_terminal": (), "follow_up": np.inf}
    y = make_joint_frailty(n, f.Gumbel(2), n_clusters=n, alpha=0.5, random_state=0, **options)[1]
    fit = JointFrailtyCopula("gumbel", "weibull", 0.5, fixed=truth).fit(y[:50])
    first, last = y["nonterminal_time"], y["terminal_time"]
    for progression, rows in [(None, first > 1), (0.5, abs(first - 0.5) < 0.05)]:
        deaths = last[rows & (last > 1)]
        expected = [(deaths <= 2).mean(), (deaths <= 3).mean()]
        assert_allclose(fit.predict_failure(None, 1, [1, 2], progression)[0], expected, atol=0.006)
    for endpoint, times in [("terminal", last), ("both", first)]:
        found = fit.predict_survival(None, 1.5, endpoint)
        assert_allclose(found, (times > 1.5).mean(), atol=0.002)
    assert_allclose(fit.predict_survival(None, 1, "nonterminal"), 1.5**-2)


def test_the_hazard_is_the_limit_of_the_failure(model, simulated):
    X = simulated[0][:4]
    for progression in (None, 0.3):
        slope = model.predict_failure(X, 1, 1e-5, progression) / 1e-5
        assert_allclose(model.predict_hazard(X, 1, progression), slope, rtol=1e-3)
    now, never = (model.predict_hazard(X, [0.5, 2], when, frailty=1) for when in ("now", None))
    assert_allclose(now / never, 1 + model.params_["theta"])


@given(
    x=st.floats(-4, 4),
    time=st.floats(0.01, 10),
    share=st.none() | st.floats(0.01, 1),
    horizons=st.lists(st.floats(0, 50), min_size=1, max_size=4),
)
def test_failure_is_a_distribution_function(model, x, time, share, horizons):
    found = model.predict_failure([[x, -x]], time, [0, *sorted(horizons)], share and share * time)
    assert found[0, 0] == pytest.approx(0, abs=1e-9)
    assert (np.diff(found) >= -1e-7).all()
    assert found.max() <= 1


def test_impossible_queries(model, simulated):
    X, y = simulated
    with pytest.raises(ValueError, match="after time in row 1"):
        model.predict_failure(X[:2], 1, 1, [0.5, 2])
    with pytest.raises(ValueError, match="horizons must be finite and not negative"):
        model.predict_failure(X, 1, -1)
    with pytest.warns(DataWarning, match="beyond the follow-up"):
        JointFrailtyCopula().fit(X, y).predict_survival(X[:1], 100)
