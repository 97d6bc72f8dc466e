"""Each estimator treats a series and its mirror image alike, far into both tails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

from skcopula import timeseries as ts
from skcopula.copula import VineCopula
from skcopula.datasets import load_market_returns, make_stochastic_volatility

X = load_market_returns(["sp500", "oil"])[-300:].to_numpy()
SV = {"phi": 0.9, "sigma": 0.2, "rho": 0}
LATENT = {"mu": 1, "phi": 0.9, "sigma": 0.3}
DCC = {"alpha": 0.05, "beta": 0.9}


@pytest.mark.parametrize(
    "estimator",
    [
        ts.ARFilter(1),
        ts.ARMAFilter((0, 1)),
        ts.GARCHFilter(errors="skew_t"),
        ts.GARCHFilter("egarch"),
        ts.StochasticVolatility("t", method="ml", fixed=SV | {"df": 8}, output="residual"),
        ts.RealizedSV(method="ml", fixed=SV, output="residual"),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_filters(estimator):
    realized = isinstance(estimator, ts.RealizedSV)
    table = make_stochastic_volatility(300, xi=0, sigma_u=0.4, random_state=0)[0] if realized else X
    flip = np.array([-1, 1]) if realized else -1
    model, mirror = (clone(estimator).fit(each) for each in (table, table * flip))
    far = table[:12].copy()
    far[[5, 9], 0] = 25, -25
    assert_allclose(model.transform(far), -mirror.transform(far * flip), 2e-3, 2e-3)
    assert_allclose(model.score_samples(far), mirror.score_samples(far * flip), 2e-3)
    tail = 2.0**-45
    upper = model.predict_quantile(far, 1 - tail)
    assert_allclose(upper, -mirror.predict_quantile(far * flip, tail), 2e-3)


@pytest.mark.parametrize(
    ("estimator", "changes"),
    [
        (ts.StochasticCopula(fixed=LATENT), {}),
        (ts.StochasticCopula("clayton", fixed=LATENT), {"rotation": 180}),
        (VineCopula(ts.StochasticCopula(fixed=LATENT)), {}),
        (ts.DynamicCopula("t", fixed=DCC | {"df": 6}), {}),
        (
            ts.DynamicCopula("skew_t", fixed=DCC | {"df": 6, "skew": 0.4}),
            {"fixed": DCC | {"df": 6, "skew": -0.4}},
        ),
    ],
    ids=lambda item: getattr(item, "family", type(item).__name__),
)
def test_varying_copulas(estimator, changes):
    table = np.clip(X / X.std(axis=0), -4, 4)
    model = clone(estimator).set_params(margins=stats.norm()).fit(table)
    mirror = clone(model).set_params(**changes).fit(-table)
    far = np.array([[12, 12], [0.5, 0], [-12, -11], [11, 12], [1, 1]])
    assert_allclose(model.score_samples(far), mirror.score_samples(-far), 1e-4)
    assert_allclose(model.hfunc(far), 1 - mirror.hfunc(-far), atol=1e-5)
    conditions = np.array([[12, 0.5], [-12, 0.25]])
    found = model.hinv(conditions)
    assert_allclose(found, -mirror.hinv(conditions * -1 + [0, 1]), 1e-4)
