"""Absurd sizes are refused at once, with the limit named."""

import numpy as np
import pytest

from skcopula import families as f
from skcopula.copula import ParametricCopula

HUGE = 10**12


def wide(d, gap=False):
    X = np.random.default_rng(0).random((12, d))
    X[0, 0] = np.nan if gap else X[0, 0]
    return X


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda: f.Clayton(2, HUGE),
        lambda: f.Independence(HUGE),
        lambda: f.FrechetUpper(HUGE),
        lambda: f.Gumbel.from_tau(0.5, HUGE),
        lambda: f.Gaussian(0.5, 10**5),
        lambda: f.StudentT.from_tau(0.5, HUGE, df=4),
        lambda: f.SkewT(0.5, 0.1, 4, HUGE),
        lambda: f.GHSkewT(0.5, 0.1, 4, 10**5),
        lambda: f.Clayton(2).rvs(10**9),
        lambda: f.Clayton(2).rvs(HUGE, qmc=True),
        lambda: f.Clayton(2, 10**6).rvs(1000),
        lambda: f.Clayton(2, 10**5).kendall_tau(),
        lambda: f.Gumbel(2, 5001).logpdf([0.5] * 5001),
        lambda: f.Joe(2, 2000).rosenblatt([0.5] * 2000),
        lambda: f.Frank(2, 2000).kendall_cdf(0.5),
        lambda: f.FactorGaussian([0.5] * 10**5).corr,
        lambda: f.FactorGaussian([0.5] * 10**4).cdf([0.5] * 10**4),
        lambda: f.FactorStudentT([0.5] * 10**4, 4).tail_dependence(),
        lambda: ParametricCopula(margins="uniform").fit(wide(3001)),
        lambda: ParametricCopula("clayton", margins="uniform").fit(wide(1001, gap=True)),
    ],
)
def test_a_size_past_its_limit_is_refused(call):
    with pytest.raises(ValueError, match="limited to"):
        call()


def test_a_large_copula_within_the_limits_answers():
    assert f.Clayton(2, 3000).kendall_tau()[5, 7] == 0.5
    point = np.ones(10**4)
    point[[3, 9000]] = 0.5
    assert f.FactorGaussian([0.5**0.5] * 10**4).cdf(point) == pytest.approx(1 / 3)
