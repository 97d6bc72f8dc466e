"""What holds for every model of a series."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks
from storage import reloaded

from skcopula import timeseries as ts
from skcopula._utils.validation import read_columns
from skcopula.datasets import make_stochastic_volatility

ORDERED = "A row depends on the rows before it."
HELD = {"phi": 0.5, "sigma": 0.5, "rho": -0.3}  # the checks fit ten rows


class AnyMeasures(ts.RealizedSV):
    """The checks pass numbers of either sign."""

    def _read(self, X, reset):
        table = read_columns(X, self, reset=reset, min_rows=1 + reset, missing=slice(None))
        table[1:] = np.exp(np.arcsinh(table[1:]))
        return table if len(table) > 1 else super()._read(X, reset)


def expected_failures(estimator):
    if isinstance(estimator, ts.ARFilter | ts.ARMAFilter):
        return {}  # on noise, these have no lags
    failures = {f"check_methods_{k}_invariance": ORDERED for k in ("subset", "sample_order")}
    if isinstance(estimator, ts.GARCHFilter):
        short = "The check fits ten rows, which is too short for a GARCH model."
        failures |= dict.fromkeys(["check_estimators_nan_inf", "check_fit2d_1feature"], short)
        if sklearn.__version__.startswith("1.6."):
            failures["check_n_features_in_after_fitting"] = short
    return failures


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [
        ts.ARFilter(),
        ts.ARMAFilter((0, 0)),
        ts.GARCHFilter(ar=0, order=(1, 0)),
        ts.StochasticVolatility(method="ml", fixed=HELD),
        AnyMeasures(method="ml", fixed=HELD | {"xi": 0, "sigma_u": 1}),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


ESTIMATORS = [
    ts.ARFilter(2),
    ts.ARMAFilter((0, 1), output="uniform"),
    ts.GARCHFilter("gjr", "skew_t", output="uniform"),
    ts.GARCHFilter("egarch"),
    ts.StochasticVolatility(method="ml", fit_mean=True),
    ts.StochasticVolatility("gh_skew_t", False, "ml", fixed={"df": 9}, output="residual"),
    ts.RealizedSV(method="ml", box_cox=True),
]


@pytest.fixture(scope="module", params=ESTIMATORS, ids=repr)
def case(request):
    realized = isinstance(request.param, ts.RealizedSV)
    X = make_stochastic_volatility(1000, xi=0, sigma_u=0.4, random_state=2)[0]
    X = pd.DataFrame(X[:500] if realized else X[:, 0].reshape(2, -1).T, columns=["a", "b"])
    return clone(request.param).fit(X), X


def test_nothing_looks_ahead(case):
    model, X = case
    changed = X.copy()
    changed.iloc[300:] *= 30
    for method, rows in (("transform", 300), ("score_samples", 300), ("predict", 301)):
        before, after = (getattr(model, method)(table) for table in (X, changed))
        assert len(before) == len(X)
        assert_allclose(before[:rows], after[:rows], rtol=1e-13)
        assert not np.allclose(before[rows], after[rows])


def test_innovations_lead_back_to_the_series(case):
    model, X = case
    innovations, series = model.transform(X[:40]), X[model.get_feature_names_out()]
    assert_allclose(model.simulate(innovations[30:31], X[:30]), series[30:31], atol=1e-7)
    if not isinstance(model, ts.RealizedSV):
        assert_allclose(model.inverse_transform(innovations), series[:40], atol=1e-7)
        assert_allclose(model.simulate(innovations[30:], X[:30]), series[30:40], atol=1e-7)


def test_forecasts_continue_the_predictions(case):
    model, X = case
    assert_allclose(
        model.forecast(2, X[:-1]).value_at_risk[0], -model.predict_quantile(X, 0.01)[-1]
    )
    assert_array_equal(model.forecast(2, X), model.forecast(2))


def test_storage_summaries_and_samples(case):
    model, X = case
    loaded = reloaded(model)
    assert loaded.summary().equals(model.summary())
    assert_array_equal(loaded.transform(X), model.transform(X))
    assert loaded.aic(X) == pytest.approx(2 * model.n_parameters_ - 2 * model.loglik_)
    draws = loaded.set_output(transform="pandas").sample(5000, random_state=0)
    assert list(draws.columns) == ["a", "b"]
    assert draws["a"].std() == pytest.approx(X["a"].std(), rel=0.3)


def test_the_units_do_not_matter(case):
    model, X = case
    small = X * [0.01, 1e-4]
    units = [0.01, 1e-4] if isinstance(model, ts.ARFilter) else 1
    assert_allclose(clone(model).fit_transform(small) / units, model.transform(X), atol=2e-3)


def test_bad_input_is_named_and_leaves_no_model(case):
    model, X = case
    cases = [
        (X[:9], "too short"),
        (X.assign(a=1), "constant in column 'a'"),
        (X.set_axis(pd.date_range("2020", periods=len(X))[::-1]), "Time must run down"),
    ]
    if not isinstance(model, ts.ARFilter | ts.ARMAFilter):
        cases.append((X.assign(a=100 + X["a"].cumsum()), "column 'a' of X looks like prices"))
    for table, message in cases:
        refit = reloaded(model)
        with pytest.raises(ValueError, match=message):
            refit.fit(table)
        with pytest.raises(NotFittedError):
            refit.predict(X)
