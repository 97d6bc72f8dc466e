"""A vine or a selector knows where in time it stands."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from skcopula import risk
from skcopula import timeseries as ts
from skcopula.copula import CopulaSelector, ParametricCopula, VineCopula
from skcopula.datasets import load_market_returns
from skcopula.exceptions import DataWarning

X = load_market_returns(["sp500", "oil"])[-420:]


@pytest.mark.parametrize("kind", [VineCopula, lambda pair: CopulaSelector([pair])])
def test_a_vine_or_a_selector_of_varying_copulas_keeps_dates(kind):
    model = kind(ts.StochasticCopula(fixed={"phi": 0.95, "sigma": 0.3})).fit(X[:400])
    with pytest.warns(DataWarning, match="`update` or `forecast_score`"):
        model.score(X[400:403])
    with pytest.raises(ValueError, match="must follow the rows"):
        ts.update(ts.update(model, X[400:410]), X[409:])
    with pytest.raises(ValueError, match="Time must run down"):
        model.fit(X[::-1])


def test_a_frozen_filter_before_a_vine():
    model = make_pipeline(
        FrozenEstimator(ts.GARCHFilter().fit(X[:300])), VineCopula(ParametricCopula())
    )
    model.fit(X)
    assert_allclose(risk.scenarios(model, 5, None, 0), risk.scenarios(model, 5, X, 0), 1e-6)


def test_a_static_copula_takes_any_index():
    rows = X[:50]
    for index in (
        pd.period_range("1500", periods=50, freq="Y"),
        rows.index.insert(0, pd.NaT)[:-1],
        rows.index[::-1],
        rows.index.astype(str) + " close",
    ):
        model = ParametricCopula().fit(rows.set_axis(index))
        assert model.loglik_ == ParametricCopula().fit(rows).loglik_
