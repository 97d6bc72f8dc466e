"""SciPy's distributions as margins: continuous, discrete, and its newer classes."""

import copy
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.base import clone
from storage import reloaded

from skcopula import families
from skcopula._numerics.points import Points
from skcopula.copula import CopulaDensity, ParametricCopula
from skcopula.exceptions import DataWarning
from skcopula.preprocessing import CountMargin, MarginalTransformer, ParametricMargin


def fitted(law, x, weights=None, **options):
    transformer = MarginalTransformer([law], **options)
    return transformer.fit(np.reshape(x, (-1, 1)), sample_weight=weights).margins_[0]


@pytest.mark.parametrize(
    "truth",
    [
        stats.genextreme(-0.4, 1000, 300),
        stats.genpareto(0.5, scale=1e4),
        stats.weibull_min(0.6, scale=1e-3),
        stats.pareto(2, scale=1e4),
        stats.pareto(1.2, scale=0.01),
        stats.beta(0.6, 2, 20, 50),
        stats.gamma(0.5, -2),
        stats.lognorm(1, -1),
        stats.loguniform(3, 500),
    ],
    ids=lambda truth: truth.dist.name,
)
def test_a_fit_is_about_as_likely_as_the_truth_and_leaves_room(truth):
    x = truth.rvs(300, random_state=58)
    margin = fitted(truth.dist, x)
    # Each end that keeps a row's probability beyond the data costs about 1.
    assert margin.logpdf(x).sum() > truth.logpdf(x).sum() - 2
    assert 1e-5 < margin.cdf(x.min()) < margin.cdf(x.max()) < 1 - 1e-5
    assert np.abs(margin.cdf(x) - truth.cdf(x)).max() < 0.06


@pytest.mark.parametrize("law", ["gamma", "lognorm", "weibull_min", "expon", "pareto"])
def test_one_zero_becomes_an_atom(law):
    truth = {"pareto": stats.pareto(2), "expon": stats.expon()}.get(law, stats.gamma(2))
    x = truth.rvs(300, random_state=0)
    margin = fitted(law, np.append(x, 0))
    assert margin.base == fitted(law, x)
    assert margin.cdf(0) == pytest.approx(1 / 301)
    assert margin.ppf([0, 1e-9, 0.003]).tolist() == [0, 0, 0]


def test_a_skew_normal_law_at_its_limit_leaves_room(rng):
    x = 50 + rng.exponential(size=100)
    assert 0.001 < fitted("skewnorm", x).cdf(x.min()) < 0.1


def test_rounded_amounts_keep_their_law_beside_their_zeros(rng):
    x = np.ceil(rng.gamma(3, 5, 500)) * (rng.random(500) < 0.5)
    margin = MarginalTransformer("gamma").fit(x[:, None]).margins_[0]
    assert margin.base.params["a"] == pytest.approx(3, rel=0.25)


def test_beta_on_and_off_the_unit_interval(rng):
    shares = fitted("beta", np.r_[0, 1, 1, rng.beta(2, 3, 200)])
    assert shares.atoms.tolist() == [0, 1]
    assert shares.base.estimated == ("a", "b")
    assert fitted("beta", 100 * rng.beta(6, 3, 60)).ppf(0) >= 0
    x = np.r_[rng.normal(2, 0.3, 300), rng.normal(5, 0.7, 200)]
    with pytest.warns(DataWarning, match="beta margin is far from the data in column 0"):
        margin = fitted("beta", x)
    assert margin.ppf(0.9) == pytest.approx(np.quantile(x, 0.9), rel=0.1)


@pytest.mark.parametrize(("law", "truth"), [("norm", "lognorm"), ("poisson", "geom")])
def test_a_law_far_from_its_data_warns(law, truth):
    x = getattr(stats, truth)(1 if law == "norm" else 0.1).rvs(500, random_state=0)
    with pytest.warns(DataWarning, match=f"The {law} margin is far from the data"):
        fitted(law, x)


def test_a_true_law_does_not_warn_in_small_samples(rng):
    for n in np.repeat([3, 8, 30], 15):
        assert fitted("norm", rng.normal(size=n)).estimated == ("loc", "scale")
        assert fitted("poisson", np.append(rng.poisson(3, n), [2, 3])).estimated == ("mu",)


COUNTS = [
    stats.poisson(3),
    stats.poisson(4000),
    stats.nbinom(0.7, 0.02),
    stats.geom(0.2),
    stats.geom(0.2, loc=-1),
    stats.bernoulli(0.03),
    stats.binom(12, 0.6),
    stats.betabinom(15, 0.8, 1.3),
    stats.zipf(1.6),
    stats.zipfian(1.1, 30),
    stats.logser(0.9),
    stats.yulesimon(2),
    stats.planck(0.3),
    stats.skellam(4, 7),
    stats.dlaplace(0.4, loc=5),
    stats.randint(3, 9),
]


@pytest.mark.parametrize("truth", COUNTS, ids=lambda truth: truth.dist.name)
def test_discrete_laws(truth):
    x = truth.rvs(400, random_state=1).astype(float)
    margin = fitted(truth.dist.name, x)
    law = truth.dist(**margin.params)
    best = law.logpmf(x).sum()
    assert best >= truth.logpmf(x).sum() - 1e-9
    for name in margin.estimated:
        value = margin.params[name]
        for other in (value * 0.999, value * 1.001, value - 1, value + 1):
            assert not truth.dist.logpmf(x, **margin.params | {name: other}).sum() > best + 1e-9

    values = np.unique(x[x < 1e4])
    assert_allclose(margin.cdf(values), law.cdf(values), rtol=1e-9)
    assert_allclose(margin._boxes(values).widths, law.pmf(values), rtol=1e-6)
    assert_array_equal(margin._ppf(margin._cdf(x)), x)
    extremes = margin._ppf(Points.from_normal(np.array([-30, -9, 0, 9, 30.0])))
    assert (np.diff(extremes) >= 0).all()
    assert (extremes == np.rint(extremes)).all()
    assert reloaded(margin) == margin


def test_negative_binomial_against_a_simplex_search_and_at_its_limit(rng):
    x = rng.negative_binomial(3, 0.3, 500)
    found = optimize.fmin(lambda p: -stats.nbinom.logpmf(x, *p).sum(), [3, 0.3], xtol=1e-9, disp=0)
    assert_allclose(list(fitted("nbinom", x).params.values())[:2], found, rtol=1e-5)
    x = rng.binomial(30, 0.1, 500)
    assert_allclose(fitted("nbinom", x).logpdf(x), fitted("poisson", x).logpdf(x), atol=1e-4)


def test_impossible_counts_score_without_nan():
    U = families.Gaussian(0.5).rvs(300, 0)
    X = np.c_[stats.poisson.ppf(U[:, 0], 2), stats.binom.ppf(U[:, 1], 5, 0.5)]
    margins = ["poisson", stats.binom(5, 0.5)]
    rows = [[-1, 2], [2.5, 2], [1e6, 2], [1e300, 2], [1, 6], [40, 0]]
    assert np.isfinite(ParametricCopula(margins=margins).fit(X).score_samples(rows)).all()
    scores = CopulaDensity(margins=margins).fit(X).score_samples(rows)
    assert np.isneginf(scores).tolist() == [True, True, False, False, True, False]
    assert not np.isnan(scores).any()


def test_laws_that_cannot_be_fitted_say_why():
    with pytest.raises(ValueError, match=r"does not determine.*hypergeom"):
        fitted("hypergeom", [1, 2, 3])
    with pytest.raises(ValueError, match="holds only 1 inside its support"):
        fitted("gamma", [0, 1, 1, 0])
    with pytest.raises(ValueError, match="CountMargin a discrete one"):
        ParametricMargin("poisson", {"mu": 1})
    with pytest.raises(ValueError, match="params must have the keys"):
        CountMargin("poisson", {"rate": 1})


class Rayleigh:
    parameters = ({"width": (0, np.inf)},)
    support = (0, np.inf)
    __make_distribution_version__ = "1.16.0"

    def pdf(self, x, width):
        return x / width**2 * np.exp(-((x / width) ** 2) / 2)

    def cdf(self, x, width):
        return -np.expm1(-((x / width) ** 2) / 2)


NORMAL = stats.Normal(mu=1, sigma=0.5)
GAMMA = stats.make_distribution(stats.gamma)(a=2)
VARIABLES = {
    "standard": stats.Normal(),
    "normal": NORMAL,
    "uniform": stats.Uniform(a=-1, b=3),
    "made": GAMMA,
    "scaled": 3 - 2 * GAMMA,
    "exp": stats.exp(NORMAL),
    "log": stats.log(GAMMA),
    "power": NORMAL**3,
    "base": 2**NORMAL,
    "reciprocal": 1 / GAMMA,
    "folded": stats.abs(NORMAL),
    "truncated": stats.truncate(NORMAL, lb=0.5),
    "order": stats.order_statistic(NORMAL, r=1, n=3),
    "mixture": stats.Mixture([NORMAL, 2 * GAMMA], weights=[0.3, 0.7]),
    "custom": stats.make_distribution(Rayleigh())(width=2),
}


@pytest.mark.parametrize("variable", VARIABLES.values(), ids=VARIABLES)
def test_a_random_variable_is_used_as_it_is_and_stored(variable):
    u = np.array([[0.01], [0.3], [0.6], [0.99]])
    X = variable.icdf(u)
    model = clone(MarginalTransformer(variable)).fit(X)
    for each in (model, reloaded(model), clone(reloaded(model)).fit(X), copy.copy(model).fit(X)):
        assert_allclose(each.transform(X), u, rtol=1e-7)
        assert_allclose(each.inverse_transform(u), X, rtol=1e-7)
        assert_allclose(each.margins_[0].logpdf(X), variable.logpdf(X), rtol=1e-7)
    assert np.isfinite(model.inverse_transform([[1e-15], [1 - 1e-15]])).all()


def test_discrete_variables_and_classes_that_are_fitted(rng):
    binomial = fitted(stats.Binomial(n=9, p=0.2), [0, 3])
    assert binomial == CountMargin("binom", {"n": 9, "p": 0.2})
    x = rng.rayleigh(300, 200)
    assert fitted(stats.Normal, x) == fitted("norm", x)
    assert fitted(type(GAMMA), x) == fitted("gamma", x)
    model = reloaded(MarginalTransformer(stats.make_distribution(Rayleigh())).fit(x[:, None]))
    assert model.margins_[0].params == pytest.approx({"width": np.sqrt(np.mean(x**2) / 2)})


@pytest.mark.parametrize(
    ("law", "multiple"), [("t", 1), *product(["norm", "gamma", "kde", "nbinom"], [1, 400])]
)
def test_whole_weights_equal_repeated_rows(rng, law, multiple):
    x = rng.negative_binomial(3, 0.3, 150) if law == "nbinom" else 9 + rng.standard_t(4, 150)
    weights = multiple * rng.integers(1, 4, 150)
    options = {"discrete": False}
    weighted = fitted(law, x, weights, **options)
    repeated = fitted(law, np.repeat(x, weights), **options)
    assert_allclose(weighted.cdf(x), repeated.cdf(x), rtol=1e-12 if multiple == 1 else 1e-5)


def test_other_weights_give_weighted_moments_at_any_scale(rng):
    x = rng.normal(size=200)
    weights = rng.exponential(size=200)
    mean = np.average(x, weights=weights)
    spread = np.sqrt(np.average((x - mean) ** 2, weights=weights))
    assert fitted("norm", x, weights).params == pytest.approx({"loc": mean, "scale": spread})
    assert_allclose(fitted("kde", x, weights).cdf(x), fitted("kde", x, 1e-3 * weights).cdf(x))


@pytest.mark.parametrize("end", ["lower", "middle", "upper"])
@pytest.mark.parametrize("law", ["norm", "poisson", "nbinom", "logser", "gamma"])
def test_a_correction_is_the_effect_of_refitting_with_one_more_row(rng, law, end):
    x = {
        "norm": rng.normal(size=300),
        "poisson": rng.poisson(3, 300),
        "nbinom": rng.negative_binomial(2, 0.3, 300),
        "logser": rng.logseries(0.8, 300),
        "gamma": np.minimum(rng.gamma(2, size=300), 5) * (rng.random(300) < 0.7),
    }[law].astype(float)
    weights = 1000.0 * rng.integers(1, 4, 300)
    factors = rng.normal(1, 1, 300)

    def mean_score(margin):
        return np.average(factors * margin._boxes(x).end(end).u ** 2, weights=weights)

    margin = fitted(law, x, weights)
    points = margin._boxes(x).end(end)
    slopes = factors * 2 * points.u**2 * points.ubar
    found = margin._correction(x, points, slopes[None], weights, end)[0]
    for row in (0, x.argmin(), x.argmax()):
        step = 200 * (np.arange(300) == row)
        up, down = (mean_score(fitted(law, x, weights + sign * step)) for sign in (1, -1))
        assert found[row] == pytest.approx((up - down) / 400 * weights.sum(), rel=2e-3, abs=1e-4)
