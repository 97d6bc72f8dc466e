import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from skcopula import families as f
from skcopula import inference as inf
from skcopula.copula import CopulaDensity, CopulaSelector, ParametricCopula
from skcopula.dependence import kendall_tau, spearman_rho
from skcopula.families._empirical.order_statistics import order_quantiles

SCHEMES = ["beta", "direct", "multiplier", "bucher_dette", "parametric"]
X = f.Gumbel(2).rvs(400, random_state=0)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_errors_match_the_formulas(scheme):
    model = ParametricCopula("gumbel")
    result = inf.bootstrap(model, X, scheme, 150, 0)
    assert result.statistic == pytest.approx(model.fit(X).params_)
    assert result.standard_error == pytest.approx(model.standard_errors(), rel=0.2)
    assert_allclose(result.summary(method="basic"), model.summary(), atol=0.07)
    options = {"copula": model} if scheme == "parametric" else {}
    tau = inf.bootstrap(kendall_tau, X, scheme, 400, 0, **options)
    assert_allclose(tau.standard_error, inf.rank_correlation_errors(X), 0.15, 1e-12)
    assert list(tau.summary().index) == ["statistic[0, 1]"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_bands_have_the_width_of_repeated_samples(scheme, rng):
    U, truth = rng.random((30, 2)), f.Gumbel(2)
    errors = [f.Empirical(truth.rvs(400, rng)).cdf(U) - truth.cdf(U) for _ in range(300)]
    band = inf.copula_band(X, U, scheme, 300, 0, copula=truth if scheme == "parametric" else None)
    assert np.max(band.upper - band.estimate) == pytest.approx(
        np.quantile(np.abs(errors).max(1), 0.95), 0.2
    )


def test_modelled_margins_and_selectors():
    model = CopulaDensity(CopulaSelector(["gumbel", "t"]), "norm")
    result = inf.bootstrap(model, stats.norm.ppf(X), "parametric", 100, 0)
    assert result.standard_error == pytest.approx(
        model.fit(stats.norm.ppf(X)).standard_errors(), rel=0.3
    )


def test_quasi_random_resamples_vary_less():
    errors = [
        inf.bootstrap(kendall_tau, X, "beta", 50, 0, qmc=q).standard_error[0, 1] for q in (0, 1)
    ]
    assert errors[1] < 0.6 * errors[0]
    with pytest.raises(ValueError, match="qmc needs"):
        inf.bootstrap(kendall_tau, X, "direct", qmc=True)


@pytest.mark.parametrize("n", [2, 3, 50, 1001, 300_000])
def test_order_quantiles(n, rng):
    ranks = np.append(rng.integers(1, n + 1, 2000), [1, 2, n] * 100)
    w = special.ndtr(rng.uniform(-5.5, 5.5, len(ranks)))
    law = stats.beta(ranks, n + 1 - ranks)
    assert np.abs((order_quantiles(n, ranks, w) - law.ppf(w)) / law.std()).max() < 1e-6


@pytest.mark.parametrize("levels", [10**9, 4])
@pytest.mark.parametrize(("name", "measure"), [("tau", kendall_tau), ("rho", spearman_rho)])
def test_the_errors_of_tau_and_rho(name, measure, levels, rng):
    samples = [np.floor(f.Clayton(3).rvs(400, rng) ** 2 * levels) for _ in range(400)]
    errors = [inf.rank_correlation_errors(sample, name)[0, 1] for sample in samples[:20]]
    assert np.mean(errors) == pytest.approx(np.std([measure(s)[0, 1] for s in samples]), rel=0.1)


def test_tau_and_rho_are_functionals():
    tau = inf.kendall_functional(X, lambda u, v, w: 4 * w - 1)
    rho = inf.spearman_functional(X, lambda u, v, w: 12 * (w - u * v))
    assert tau == pytest.approx(kendall_tau(X)[0, 1], abs=1e-12)
    assert rho == pytest.approx(spearman_rho(X)[0, 1], abs=1e-4)
    errors = [inf.rank_correlation_errors(X, name)[0, 1] for name in ("tau", "rho")]
    assert_allclose([tau.standard_error, rho.standard_error], errors, 0.02)


@pytest.mark.parametrize("functional", [inf.kendall_functional, inf.spearman_functional])
def test_a_general_functional(functional, rng):
    def J(u, v, w):
        return w**2 * (1 - u) + v * w

    truth = f.Frank(4)
    found = [functional(truth.rvs(500, rng), J) for _ in range(40)]
    U = (truth if functional is inf.kendall_functional else f.Independence()).rvs(2**14, 0, True)
    assert np.mean(found) == pytest.approx(J(*U.T, truth.cdf(U)).mean(), abs=0.002)
    assert np.mean([e.standard_error for e in found]) == pytest.approx(np.std(found), rel=0.25)
