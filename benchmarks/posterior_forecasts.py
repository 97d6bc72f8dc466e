"""Forecasts that average over the posterior, beside stochvol's and an independent computation.

The rows are the Nikkei's 250 days to October 2008, which leave the parameters far from certain.
Each method gives the mean of rho, and the volatility and the 99% VaR 1 and 10 days ahead. Monte
Carlo errors come from the spread of independent runs, or of batches of stochvol's chain.
"""

import numpy as np
from _rlang import read_data, run_r
from scipy import optimize, special, stats
from threadpoolctl import threadpool_limits

from skcopula.timeseries import StochasticVolatility

STOCHVOL = """
priors <- specify_priors(mu = sv_normal(0, sqrt(10)), phi = sv_beta(20, 1.5),
    sigma2 = sv_inverse_gamma(2.5, 0.025), rho = sv_beta(1, 2))
fit <- svsample(d$ret, draws = {draws}, burnin = 2000, priorspec = priors, keeptime = "last",
    quiet = TRUE, expert = list(correct_model_misspecification = {corrected}))
s <- as.matrix(predvola(predict(fit, steps = 10)))[, c(1, 10)]
var <- function(v) uniroot(function(q) mean(pnorm(-q / v)) - 0.01, c(0, 99))$root
sapply(split(seq_len({draws}), rep(1:10, each = {draws} / 10)), function(k)
    c(mean(para(fit)[k, "rho"]), sqrt(colMeans(s[k, ]^2)), apply(s[k, ], 2, var)))
"""


def by_particles(y: np.ndarray, proposal: object, rng: np.random.Generator) -> list[float]:
    """Importance sampling of the parameters, with a particle filter's likelihood for each draw.

    It is written from the model's equations. The proposal affects only its precision.
    """
    n_draws = 500
    n_particles = 400
    x = proposal.rvs(n_draws, random_state=rng)
    mu = x[:, :1]
    phi = np.tanh(x[:, 1:2])
    sigma = np.exp(x[:, 2:3])
    rho = np.tanh(x[:, 3:])
    log_prior = (
        stats.norm(0, np.sqrt(10)).logpdf(mu)
        + stats.beta(20, 1.5, -1, 2).logpdf(phi)
        + stats.invgamma(2.5, 0, 0.025).logpdf(sigma**2)
        + stats.beta(1, 2, -1, 2).logpdf(rho)
    )
    log_jacobian = np.log((1 - phi**2) * sigma**2 * (1 - rho**2))
    logs = (log_prior + log_jacobian)[:, 0] - proposal.logpdf(x)

    h = mu + sigma / np.sqrt(1 - phi**2) * rng.standard_normal((n_draws, n_particles))
    for value in y:
        h = np.clip(h, -30, 30)  # only draws of no weight reach that far
        error = value * np.exp(-h / 2)
        totals = np.cumsum(np.exp(-h / 2 - error**2 / 2) + 1e-300, axis=1)
        logs += np.log(totals[:, -1])
        # Systematic resampling, and then the step to the next day.
        edges = np.floor(totals / totals[:, -1:] * n_particles + rng.random((n_draws, 1)))
        counts = np.diff(edges.astype(int), prepend=0)
        centers = np.repeat(mu + phi * (h - mu) + sigma * rho * error, counts.ravel())
        h = centers.reshape(h.shape) + sigma * np.sqrt(1 - rho**2) * rng.standard_normal(h.shape)

    weights = special.softmax(logs)
    h = np.clip(h, -30, 30)
    spread = sigma * np.sqrt((1 - phi**18) / (1 - phi**2))
    days = h, mu + phi**9 * (h - mu) + spread * rng.standard_normal(h.shape)

    def excess(loss: float, h: np.ndarray) -> float:
        return weights @ special.ndtr(-loss * np.exp(-h / 2)).mean(axis=1) - 0.01

    volatilities = [np.sqrt(weights @ np.exp(h).mean(axis=1)) for h in days]
    losses = [optimize.brentq(excess, 1, 99, (h,)) for h in days]
    return [weights @ rho[:, 0], *volatilities, *losses]


def report(name: str, runs: object) -> None:
    pairs = zip(np.mean(runs, axis=0), stats.sem(runs), strict=True)
    print(f"{name}:", ", ".join(f"{mean:.3f} +- {error:.3f}" for mean, error in pairs), flush=True)


def main() -> None:
    X = read_data("nikkei225_rv").query("date <= '2008-10-31'")[["ret"]][-250:]
    priors = {"mu": (0, np.sqrt(10))}
    models = [StochasticVolatility(priors=priors, random_state=seed).fit(X) for seed in range(8)]
    for average in (False, True):
        runs = []
        for model in models:
            forecast = np.array(model.forecast(10, posterior=average))
            runs.append([model.params_["rho"], *forecast[1:3, [0, 9]].ravel()])
        report(f"posterior={average}", runs)

    mu, phi, sigma, rho = (draws.ravel() for draws in models[0].posterior_.values())
    x = np.array([mu, np.arctanh(phi), np.log(sigma), np.arctanh(rho)])
    proposal = stats.multivariate_t(x.mean(axis=1), np.cov(x), df=6)
    rng = np.random.default_rng(0)
    report("particles", [by_particles(X["ret"].to_numpy(), proposal, rng) for _ in range(10)])

    for corrected, draws in (("TRUE", 120_000), ("FALSE", 30_000)):
        if peer := run_r("stochvol", X, STOCHVOL.format(draws=draws, corrected=corrected)):
            report(f"stochvol, corrected {corrected}", np.reshape(peer[1:], (10, -1)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
