"""Gaussian and t cdfs in many dimensions, against quadrature over one common factor."""

import numpy as np
import pytest
from scipy import special, stats

from skcopula import families as f


def by_quadrature(u, loadings, df):
    """Given the factor and the chi variable, the variables are independent."""
    y = stats.norm.ppf(u) if df is None else stats.t.ppf(u, df) / np.sqrt(df)
    kinds, counts = np.unique(np.c_[y, loadings], axis=0, return_counts=True)
    y, loadings = kinds.T[:, :, None]
    factor = np.linspace(-15, 15, 601)

    def given(s):
        logs = counts @ special.log_ndtr((s * y - loadings * factor) / np.sqrt(1 - loadings**2))
        return np.exp(logs) @ stats.norm.pdf(factor) * 0.05

    if df is None:
        return given(1)
    x, step = np.linspace(-6.5, 3, 120, retstep=True)
    width = 0.5 / np.sqrt(max(df, 1))
    s = np.sqrt(df / (1 + min(y.min(), 0) ** 2)) * np.exp(width * np.sinh(x))
    weights = stats.chi.pdf(s, df) * s * width * np.cosh(x) * step
    return weights @ [given(each) for each in s]


def dense(loadings, df):
    corr = f.FactorGaussian(loadings).corr
    return f.Gaussian(corr) if df is None else f.StudentT(corr, df)


@pytest.mark.parametrize("df", [None, 0.5, 4, 50])
@pytest.mark.parametrize("u", [[0.8, 0.7, 0.9, 0.6], [1e-6, 1e-6, 1e-5, 1 - 1e-13], [0.999] * 4])
@pytest.mark.parametrize("loadings", [[0.7] * 4, [0.9, -0.4, 0.3, 0.6]])
def test_the_error_is_relative_at_any_df(loadings, u, df):
    assert dense(loadings, df).cdf(u) / by_quadrature(u, loadings, df) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("df", "level"), [(None, 0.5), (4, 1e-8)])
def test_a_hundred_dimensions(df, level):
    loadings = np.resize([0.8, 0.5], 100)
    u = np.resize([level, level, 0.9], 100)
    assert dense(loadings, df).cdf(u) / by_quadrature(u, loadings, df) == pytest.approx(1, abs=6e-3)


@pytest.mark.parametrize(("df", "level"), [(0.1, 1e-200), (4, 1e-6), (1e12, 1e-30)])
def test_the_two_sides_of_a_variable_sum_to_the_cdf_without_it(df, level):
    copula = f.StudentT(0.5, df, dim=5)
    without = f.StudentT(0.5, df, dim=4).cdf([level] * 4)
    above = f.Rotated(copula, 90).cdf([0.5, *[level] * 4])
    below = copula.cdf([0.5, *[level] * 4])
    assert (above + below) / without == pytest.approx(1, abs=1e-4)


def test_the_last_of_four_variables_drops_out_of_a_rare_event():
    copula = f.StudentT(0.5, 4, dim=4)
    ratio = copula.cdf([1e-6] * 3 + [1 - 1e-13]) / copula.cdf([1e-6] * 3 + [1])
    assert ratio == pytest.approx(1, abs=1e-4)


def test_a_nearly_singular_matrix_and_an_impossible_event():
    assert f.Gaussian(1 - 1e-9, dim=5).cdf([0.3, 0.4, 0.5, 0.6, 0.7]) == pytest.approx(0.3, 1e-4)
    assert f.Gaussian(-0.2499, dim=5).cdf([1e-9] * 5) == 0
