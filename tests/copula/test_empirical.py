import pytest

from skcopula import families as f
from skcopula.copula import EmpiricalCopula
from skcopula.dependence import kendall_tau

X = 10 * f.Gumbel(2).rvs(400, random_state=0)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, f.EmpiricalBeta(X)),
        ({"smoothing": None}, f.Empirical(X)),
        ({"smoothing": "checkerboard"}, f.EmpiricalCheckerboard(X)),
        ({"smoothing": "checkerboard", "n_bins": 20}, f.Checkerboard.from_data(X, 20)),
    ],
)
def test_each_smoothing_samples_data_like_the_training_data(arguments, expected):
    model = EmpiricalCopula(**arguments).fit(X)
    draws = model.sample(20_000, random_state=0)
    assert model.copula_ == expected
    assert draws.mean(axis=0) == pytest.approx(X.mean(axis=0), abs=0.07)
    assert kendall_tau(draws) == pytest.approx(kendall_tau(X), abs=0.02)


def test_bins_need_a_checkerboard():
    with pytest.raises(ValueError, match="n_bins needs"):
        EmpiricalCopula(n_bins=5).fit(X)
