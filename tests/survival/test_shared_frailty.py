import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter
from numpy.testing import assert_allclose
from scipy.special import gammaln

from skcopula.datasets import make_shared_frailty
from skcopula.survival import SharedFrailty


def cumulative(model, X, time):
    p = model.params_
    return (time / p["scale"]) ** p["shape"] * np.exp((X - model.covariate_mean_) @ p["coef"])


@pytest.mark.parametrize(
    ("n", "clusters", "eta", "truncation"),
    [(600, 300, 3, "cluster"), (600, 300, 3, "patient"), (9000, 3, 1, "patient")],
)
def test_the_closed_form(n, clusters, eta, truncation):
    X, y = make_shared_frailty(n, n_clusters=clusters, eta=eta, max_entry=0.5, random_state=0)
    fit = SharedFrailty("weibull", truncation=truncation, fixed={"eta": eta}).fit(X, y)
    labels, k = np.unique(y["cluster"], return_inverse=True)[1], 1 / eta
    exit_, entry = (cumulative(fit, X, y[name]) for name in ("time", "entry"))
    events, total, before = (np.bincount(labels, v) for v in (y["event"], exit_, entry))
    rate = k + total - before * (truncation == "patient")
    expected = np.log(exit_ * fit.params_["shape"] / y["time"])[y["event"]].sum()
    expected += np.sum(gammaln(k + events) - gammaln(k) - (k + events) * np.log(rate))
    expected += np.sum(k * np.log(k + before * (truncation == "cluster")))
    assert fit.loglik_ == pytest.approx(expected, abs=1e-5)
    assert_allclose(fit.frailties_, (k + events) / rate, rtol=1e-5)
    assert_allclose(fit.frailty_std_, np.sqrt(k + events) / rate, rtol=1e-3)


@pytest.mark.parametrize("baseline", ["spline", "weibull"])
def test_recovery(baseline):
    fit = SharedFrailty(baseline).fit(*make_shared_frailty(3000, n_clusters=300, random_state=0))
    table = fit.summary(0.999).loc[["coef[0]", "coef[1]", "eta"]]
    assert ((table["lower"] < [0.5, -0.5, 0.5]) & (table["upper"] > [0.5, -0.5, 0.5])).all()
    assert (table["std_error"] < 0.07).all()


def test_without_clusters_it_is_the_weibull_regression_of_lifelines():
    X, y = make_shared_frailty(500, n_clusters=None, max_entry=1, random_state=0)
    table = pd.DataFrame(y).assign(a=X[:, 0], b=X[:, 1])
    peer = WeibullAFTFitter().fit(table, "time", "event", entry_col="entry")
    fit = SharedFrailty("weibull").fit(X, y)
    assert fit.loglik_ == pytest.approx(peer.log_likelihood_, abs=1e-4)
    assert fit.aic(X, y) == pytest.approx(peer.AIC_, abs=1e-3)
    expected = peer.predict_survival_function(table[:3], [1, 2]).T
    assert_allclose(fit.predict_survival(X[:3], [1, 2]), expected, atol=1e-4)


def test_predictions():
    X, y = make_shared_frailty(random_state=0)
    fit = SharedFrailty("weibull").fit(X, y)
    X, eta = X[:5], fit.params_["eta"]
    one, three = (1 + eta * cumulative(fit, X, t)[:, None] for t in (1, 3))
    assert_allclose(fit.predict_survival(X, 1), one ** (-1 / eta))
    assert_allclose(fit.predict_failure(X, 1, 2), 1 - (three / one) ** (-1 / eta))
    assert_allclose(fit.predict_hazard(X, 1), fit.params_["shape"] * (one - 1) / eta / one, 1e-6)
    assert_allclose(fit.predict_survival(X, 1, frailty=2), np.exp(-2 * (one - 1) / eta))


def test_an_estimate_of_eta_next_to_zero_converges_and_has_a_useful_interval():
    X, y = make_shared_frailty(400, n_clusters=80, eta=0, random_state=59)
    model = SharedFrailty().fit(X, y)
    assert 0 < model.params_["eta"] < 0.001
    # The curvature of the profile likelihood gives the error by another road.
    held = SharedFrailty(fixed={"eta": 0.01}).fit(X, y)
    fall = model.penalized_loglik_ - held.penalized_loglik_
    error = (0.01 - model.params_["eta"]) / np.sqrt(2 * fall)
    assert model.standard_errors()["eta"] == pytest.approx(error, rel=0.05)
    lower, upper = model.conf_int()["eta"]
    assert lower == 0
    assert 2 * error < upper < 7 * error
