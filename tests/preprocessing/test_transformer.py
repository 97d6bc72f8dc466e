import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcopula.dependence import pseudo_observations
from skcopula.preprocessing import MarginalTransformer

KINDS = ["empirical", "kde", "t", stats.norm, stats.laplace(0, 2), ["kde", stats.logistic]]
columns = arrays(float, st.tuples(st.integers(2, 80), st.just(1)), elements=st.floats(-1e6, 1e6))


@given(columns)
def test_training_rows_get_their_ranks_and_come_back(X):
    assume(np.ptp(X) > 0)
    margins = MarginalTransformer()
    U = margins.fit_transform(X)
    assert_array_equal(U, pseudo_observations(X))
    assert_array_equal(margins.transform(X), U)
    assert_array_equal(margins.inverse_transform(U), X)


@pytest.mark.parametrize("margins", KINDS)
@pytest.mark.parametrize("output", ["uniform", "normal"])
def test_new_rows_are_monotone_inside_and_invertible(rng, margins, output):
    X = rng.standard_t(5, (3000, 2)).round(2)
    fitted = MarginalTransformer(margins, output_distribution=output).fit(X)
    grid = np.repeat(np.r_[-1e200, -50, np.linspace(-3, 3, 201), 50, 1e200][:, None], 2, axis=1)
    U = fitted.transform(grid)
    assert (np.diff(U, axis=0) >= 0).all()
    assert 0 < U.min() <= U.max() < 1 if output == "uniform" else np.isfinite(U).all()
    assert_allclose(fitted.inverse_transform(U[2:-2]), grid[2:-2], atol=1e-9)


def test_normal_scores_are_accurate_in_both_tails():
    fitted = MarginalTransformer(stats.norm(1, 2), output_distribution="normal").fit([[0], [1]])
    assert_allclose(fitted.transform([[-59], [61]]), [[-30], [30]])
    assert_allclose(fitted.inverse_transform([[-30], [30]]), [[-59], [61]])
    ranks = MarginalTransformer(output_distribution="normal").fit_transform([[5], [1], [3]])
    assert_allclose(ranks.ravel(), stats.norm.ppf([0.75, 0.25, 0.5]), atol=1e-15)


@pytest.mark.parametrize(("n", "tolerance"), [(25, 1e-12), (5000, 2e-3)])
def test_kernel_margins_match_scipy(rng, n, tolerance):
    x, at = rng.normal(3, 2, n), np.linspace(-2, 8, 9)
    (margin,) = MarginalTransformer("kde", bandwidth="scott").fit(x[:, None]).margins_
    exact = stats.gaussian_kde(x)
    assert_allclose(margin.logpdf(at), exact.logpdf(at), atol=tolerance)
    assert_allclose(
        margin.cdf(at), [exact.integrate_box_1d(-np.inf, a) for a in at], rtol=tolerance
    )


def test_kernel_quantiles_cross_gaps_and_reach_the_tails(rng):
    x = np.r_[rng.normal(size=500), 1e4, -300]
    (margin,) = MarginalTransformer("kde").fit(x[:, None]).margins_
    u = np.r_[1e-200, 1e-12, np.arange(1, 502) / 502, rng.random(500)]
    assert_allclose(margin.cdf(margin.ppf(u)), u, rtol=1e-9)


def test_parametric_margins_are_maximum_likelihood(rng):
    X = np.column_stack([rng.normal(3, 2, 500), rng.lognormal(1, 0.5, 500), rng.beta(2, 5, 500)])
    normal, lognormal, beta = MarginalTransformer(["norm", stats.lognorm, "beta"]).fit(X).margins_
    logs = np.log(X[:, 1])
    assert normal.params == pytest.approx({"loc": X[:, 0].mean(), "scale": X[:, 0].std()})
    assert lognormal.params == pytest.approx(
        {"s": logs.std(), "loc": 0, "scale": np.exp(logs.mean())}
    )
    assert list(beta.params.values()) == pytest.approx(stats.beta.fit(X[:, 2], floc=0, fscale=1))


@pytest.mark.parametrize("law", ["uniform", "expon"])
def test_an_estimated_support_leaves_room_beyond_the_data(rng, law):
    X = getattr(stats, law).ppf(rng.uniform(0, 0.95, (200, 1)), -3, 10)
    U = MarginalTransformer(getattr(stats, law)).fit_transform(X)
    assert 0.003 < U.min() <= U.max() < 0.997


@pytest.mark.parametrize("margins", ["empirical", "kde", "t", "skewnorm"])
@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_units_do_not_matter(rng, margins, unit):
    X = rng.standard_t(4, (400, 1)) + rng.exponential(size=(400, 1))
    transformer = MarginalTransformer(margins)
    assert_allclose(transformer.fit_transform(unit * X), transformer.fit_transform(X), atol=1e-6)


def test_margins_by_name_and_pandas_output(rng):
    X = pd.DataFrame(rng.random((50, 2)), columns=["a", "b"], index=range(100, 150))
    fitted = MarginalTransformer({"b": "uniform", "a": "empirical"}).set_output(transform="pandas")
    U = fitted.fit_transform(X)
    pd.testing.assert_series_equal(U["b"], X["b"])
    pd.testing.assert_series_equal(U["a"], X["a"].rank() / 51)
    assert_array_equal(fitted.inverse_transform(U.to_numpy()), X)
    with pytest.raises(ValueError, match="feature names"):
        fitted.inverse_transform(U[["b", "a"]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"margins": "gauss"}, "got 'gauss' for column 0"),
        ({"margins": stats.poisson}, r"outside the support \[0, inf\] of its poisson"),
        ({"margins": stats.skellam}, "takes whole numbers, but column 1 holds 0.2"),
        ({"margins": stats.norm(0, -1)}, "one valid value for each parameter"),
        ({"margins": stats.Normal(mu=[0, 1], sigma=1)}, "one valid value for each parameter"),
        ({"bounds": (0, None)}, r"column 0, outside its bounds \[0, inf\]"),
        ({"bounds": (1, 0)}, "bounds must be an ascending"),
        ({"bounds": [(0, 1)]}, "bounds has 1 entries"),
        ({"margins": "norm", "bounds": (-5, 5)}, "past its bounds"),
        ({"margins": ["kde"]}, "1 entries, but X has 2 columns"),
        ({"margins": {0: "kde"}}, "one entry for each"),
        ({"margins": "uniform"}, "column 0 runs from -1 to 2"),
        ({"margins": stats.expon()}, "outside the support"),
        ({"margins": "kde", "bandwidth": 0}, "bandwidth must be"),
        ({"output_distribution": "t"}, "output_distribution must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        MarginalTransformer(**arguments).fit([[-1, 0.2], [2, 0.4], [0, 0.9]])


def test_the_inverse_takes_only_the_unit_cube():
    fitted = MarginalTransformer().fit([[1, 2], [3, 4]])
    with pytest.raises(ValueError, match="column 1 runs from 2 to 2"):
        fitted.inverse_transform([[0.5, 2]])
    with pytest.raises(ValueError, match="expecting 2 features"):
        fitted.inverse_transform([[0.5]])
