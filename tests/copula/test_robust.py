"""Minimum distance and Z-estimation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skcopula import families as f
from skcopula.copula import ParametricCopula

DISTANCES = ["cvm", "ks", "hellinger"]


@pytest.mark.parametrize("method", DISTANCES)
@pytest.mark.parametrize(
    ("family", "copula", "rotation"),
    [
        ("clayton", f.Clayton(3), 90),
        ("t", f.StudentT(0.6, 3), 0),
        ("gaussian", f.Gaussian([[1, 0.9, 0.3], [0.9, 1, 0.1], [0.3, 0.1, 1]]), 0),
    ],
)
def test_recovery(method, family, copula, rotation):
    X = f.Rotated(copula, rotation).rvs(4096, random_state=0, qmc=True)
    model = ParametricCopula(family, method, rotation).fit(X)
    for name, value in copula.params.items():
        assert_allclose(model.params_[name], value, rtol=0.15 if name == "df" else 0.04)


@pytest.mark.parametrize("method", DISTANCES)
def test_outliers_move_a_distance_less(method, rng):
    X = stats.norm.ppf(f.Gaussian(0.8).rvs(1000, rng))
    X[:20] = rng.uniform(3, 4, (20, 2)) * [1, -1]
    likelihood, robust = (
        ParametricCopula(method=m).fit(X).params_["corr"][0, 1] for m in ("mpl", method)
    )
    assert abs(robust - 0.8) < 0.6 * abs(likelihood - 0.8)


@pytest.mark.slow
def test_the_errors_of_a_distance(rng):
    fits = [ParametricCopula("frank", "cvm").fit(f.Frank(5).rvs(300, rng)) for _ in range(60)]
    spread = np.std([fit.params_["theta"] for fit in fits])
    assert fits[0].standard_errors()["theta"] == pytest.approx(spread, rel=0.3)


def test_the_score_as_an_estimating_function():
    def score(U, params):
        up, down = (f.Gumbel(params["theta"] + step).logpdf(U) for step in (1e-4, -1e-4))
        return up - down

    X = f.Rotated(f.Gumbel(2), 180).rvs(500, random_state=0)
    ours = ParametricCopula("gumbel", "z", 180, estimating_function=score).fit(X)
    assert_allclose(ours.summary(), ParametricCopula("gumbel", rotation=180).fit(X).summary(), 1e-4)


def test_normal_scores_attain_the_efficient_variance():
    def moment(U, params):
        z = stats.norm.ppf(U)
        return z[:, 0] * z[:, 1] - params["corr"][0, 1]

    model = ParametricCopula(method="z", estimating_function=moment).fit(
        f.Gaussian(0.6).rvs(20_000, 0)
    )
    assert model.standard_errors()["corr"][0, 1] == pytest.approx(0.64 / np.sqrt(20_000), rel=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "z"}, "needs estimating_function"),
        ({"estimating_function": len}, 'needs method="z"'),
        ({"method": "z", "estimating_function": lambda U, params: U}, r"shape \(50, 1\)"),
    ],
)
def test_bad_estimating_functions(options, message):
    with pytest.raises(ValueError, match=message):
        ParametricCopula(**options).fit(f.Gaussian(0.5).rvs(50, random_state=0))
