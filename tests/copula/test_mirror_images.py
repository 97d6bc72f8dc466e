"""A model of X and a model of -X agree, however far into the upper tail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skcopula import families as f
from skcopula.copula import CopulaDensity, CopulaSelector, ParametricCopula, VineCopula

X = stats.norm.ppf(f.StudentT(0.7, 8, dim=3).rvs(300, 0))
MODELS = {
    "gaussian": lambda r: ParametricCopula(margins=stats.norm()),
    "t": lambda r: ParametricCopula("t", margins=stats.norm()),
    "gumbel": lambda r: ParametricCopula("gumbel", rotation=r, margins=stats.norm()),
    "clayton": lambda r: ParametricCopula("clayton", rotation=r, margins=stats.norm()),
    "selector": lambda r: CopulaSelector(margins=stats.norm()),
    "vine": lambda r: VineCopula(margins=stats.norm()),
    "gumbel vine": lambda r: VineCopula(
        ParametricCopula("gumbel", rotation=r), margins=stats.norm()
    ),
    "density": lambda r: CopulaDensity(VineCopula(ParametricCopula()), margins="norm"),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=list(MODELS))


def mirrored(make, d):
    return make(0).fit(X[:, :d]), make(180).fit(-X[:, :d])


@each_model
def test_scores_and_the_inverse_transform(make):
    model, mirror = mirrored(make, 3)
    rows = np.array([[12, 12, 12], [-12, -12, -12], [12, 9, 15], [11, np.nan, 10]])
    assert_allclose(model.score_samples(rows[:3]), mirror.score_samples(-rows[:3]), rtol=1e-4)
    assert_allclose(model.score_samples(rows), mirror.score_samples(-rows), rtol=1e-4)
    # Each variable is at 7 sigma of its conditional law, which puts later ones far past 8.2.
    levels = np.full((1, 3), 2.0**-40)
    for W in levels, 1 - levels:
        assert_allclose(model.inverse_transform(W), -mirror.inverse_transform(1 - W), rtol=1e-4)


@each_model
@pytest.mark.parametrize("given", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_conditional_quantiles(make, given, sign):
    model, mirror = mirrored(make, 2)
    order = slice(None, None, -1 if given else 1)
    found = model.hinv([[14 * sign, 0.25][order]], given)
    assert_allclose(found, -mirror.hinv([[-14 * sign, 0.75][order]], given), rtol=1e-4)
    assert_allclose(model.hfunc([[14 * sign, found[0]][order]], given), 0.25, rtol=1e-6)


@each_model
@pytest.mark.parametrize("condition", [(14, -14), ((14, None), (None, -14))])
def test_stress_tests(make, condition):
    model, mirror = mirrored(make, 3)
    draws = model.sample(1000, 0, given={0: condition[0]})
    images = -mirror.sample(1000, 1, given={0: condition[1]})
    assert np.isfinite(draws).all()
    for j in (1, 2):
        assert stats.ks_2samp(draws[:, j], images[:, j]).pvalue > 1e-3


def test_a_gaussian_stress_test_has_the_regression_mean():
    model = ParametricCopula(margins=stats.norm(), fixed={"corr": 0.9}).fit(X[:, :2])
    draws = model.sample(4096, 0, qmc=True, given={0: 12})
    assert draws[:, 1].mean() == pytest.approx(10.8, abs=0.01)
