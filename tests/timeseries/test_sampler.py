import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, signal, stats
from sklearn.exceptions import ConvergenceWarning
from volatility_models import BASIC, MODELS, estimator_for

from skcopula.datasets import make_stochastic_volatility
from skcopula.timeseries import StochasticVolatility
from skcopula.timeseries._latent import diagnostics
from skcopula.timeseries._latent.representatives import representatives

short_chains = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def test_the_nikkei_posterior(nikkei):
    model = StochasticVolatility(n_draws=200, n_warmup=128, random_state=0).fit(nikkei[["ret"]])
    table, spread = model.summary(), np.array([0.09, 0.0084, 0.023, 0.048])
    assert (abs(table["estimate"] - [0.562, 0.9535, 0.2515, -0.626]) < 0.2 * spread).all()
    assert_allclose(table["std_error"], spread, 0.15)
    assert (table["inefficiency"] < 2).all()
    assert model.log_marginal_likelihood_se_ < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "grid", "prior"),
    [
        ("phi", np.linspace(0, 0.999, 150), stats.beta(20, 1.5, -1, 2).pdf),
        ("rho", np.linspace(-0.99, 0.99, 100), stats.beta(1, 2, -1, 2).pdf),
        (
            "sigma",
            np.linspace(0.02, 1, 100),
            lambda s: 2 * s * stats.invgamma.pdf(s * s, 2.5, 0, 0.025),
        ),
        (
            "df",
            np.linspace(4, 45, 100),
            lambda v: stats.gamma.pdf(v, 5, 0, 2) / stats.gamma.sf(2, 5),
        ),
        ("mu", np.linspace(-3, 4, 100), stats.norm(1, 0.5).pdf),
    ],
)
def test_the_posterior_and_evidence_match_quadrature(name, grid, prior):
    truth = BASIC | {"df": 8} if name == "df" else BASIC
    X = make_stochastic_volatility(40, random_state=0, **truth)[0]
    logs = [estimator_for(truth, fixed=truth | {name: v}).fit(X).loglik_ for v in grid]
    density = np.exp(logs) * prior(grid)
    total = integrate.simpson(density, grid)
    mean = integrate.simpson(density * grid, grid) / total
    fixed = {key: value for key, value in truth.items() if key != name}
    options = {"fixed": fixed, "priors": {"mu": (1, 0.5)}, "n_draws": 300, "n_warmup": 100}
    model = estimator_for(truth, random_state=0, **options).fit(X)
    assert abs(model.params_[name] - mean) < 0.15 * model.standard_errors()[name]
    assert model.log_marginal_likelihood_ == pytest.approx(np.log(total), abs=0.03)
    assert list(model.posterior_) == [name]


@pytest.mark.slow
@short_chains
def test_simulation_based_calibration(rng):
    """A short run. `benchmarks/calibration.py` does this for every model."""
    ranks = []
    for _ in range(24):
        truth = {
            "mu": rng.normal(),
            "phi": 2 * rng.beta(20, 1.5) - 1,
            "sigma": np.sqrt(0.5 / rng.gamma(5)),
            "rho": 2 * rng.beta(2, 3) - 1,
        }
        priors = {"mu": (0, 1), "sigma": (5, 0.5), "rho": (2, 3)}
        model = StochasticVolatility(n_draws=60, n_chains=1, n_warmup=100, priors=priors)
        X = make_stochastic_volatility(40, random_state=rng, **truth)[0]
        posterior = model.set_params(random_state=rng).fit(X).posterior_
        ranks += [(posterior[name] < value).mean() for name, value in truth.items()]
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


@pytest.mark.slow
@short_chains
def test_workers_and_units_change_nothing():
    X = make_stochastic_volatility(400, random_state=0)[0].reshape(2, -1).T
    model = StochasticVolatility(n_draws=30, n_warmup=60, random_state=0)
    serial = model.fit(X).posterior_
    assert serial["phi"].shape == (2, 30, 2)
    assert_array_equal(model.set_params(n_jobs=2).fit(X).posterior_["phi"], serial["phi"])
    assert_allclose(model.fit(X / 100).posterior_["mu"], serial["mu"] - np.log(1e4), atol=1e-3)


@pytest.mark.parametrize("name", ["realized", "stochastic leverage"])
def test_drawn_paths_have_the_smoothed_moments(name):
    truth = MODELS[name]
    X = make_stochastic_volatility(40, random_state=0, **truth)[0]
    model = estimator_for(truth, fixed=truth, keep_paths=True, n_draws=300, random_state=0).fit(X)
    for key, draws in model.posterior_.items():
        mean, spread = getattr(model, f"smoothed_{key}_"), getattr(model, f"smoothed_{key}_std_")
        assert draws.shape == (2, 300, 40)
        assert (abs(draws.mean(axis=(0, 1)) - mean) < 0.17 * spread).all()
        assert_allclose(draws.std(axis=(0, 1)), spread, 0.15)


def test_short_chains_warn_and_arviz_reads_them():
    arviz = pytest.importorskip("arviz")
    X = make_stochastic_volatility(200, random_state=0)[0]
    with pytest.warns(ConvergenceWarning, match="effective draws"):
        model = StochasticVolatility(n_draws=20, n_warmup=60, random_state=0).fit(X)
    theirs = arviz.rhat(model.posterior_)
    assert_allclose(model.summary()["r_hat"], [float(theirs[name]) for name in model.params_])


def test_the_diagnostics_of_an_autoregression(rng):
    draws = signal.lfilter([1], [1, -0.8], rng.standard_normal((4, 20_000)))
    assert diagnostics.inefficiency(draws) == pytest.approx(9, rel=0.1)
    assert diagnostics.effective_size(draws) == pytest.approx(80_000 / 9, rel=0.1)
    assert diagnostics.geweke(draws) > 0.01
    assert diagnostics.geweke(draws + np.linspace(1, 0, 20_000)) < 1e-6
    assert diagnostics.r_hat(draws + np.arange(4)[:, None]) > 1.1


def test_a_few_chosen_draws_stand_for_all():
    draws = np.random.default_rng(0).gamma(3, size=(2000, 4))
    values = np.exp(draws @ [0.1, -0.1, 0.05, 0.1])
    chosen = representatives(draws, 64)
    # 64 draws at random have the error std / 8.
    assert abs(values[chosen].mean() - values.mean()) < values.std() / 40
    assert len(np.unique(chosen)) > 60
