"""The stochastic volatility estimator."""

from collections.abc import Mapping
from typing import Any

from ..._utils.typing import Array, Seed, Table
from ..._utils.validation import check_choice
from .base import Specification, VolatilityModel


class StochasticVolatility(VolatilityModel):
    """Stochastic volatility for each column of returns.

    A return is exp(h[t] / 2) times an error of variance 1, where
    h[t+1] = mu + phi (h[t] - mu) + sigma shock[t]. With leverage, the shock has the correlation rho
    with the normal part of the error. A compiled grid filter integrates h out, for both methods.
    After MCMC, `transform` and `score` use the posterior means, and so do forecasts unless they are
    asked for `posterior=True`.

    NaN is an unobserved return, across which h moves on. The filter also ignores the third and
    later of consecutive zeros, which mean that nothing was traded.

    Parameters
    ----------
    errors : {"normal", "t", "gh_skew_t"}, default="normal"
        "t" adds "df", the paper's nu. The generalized hyperbolic skew-t adds "skew", its beta.
    leverage : bool, default=True
    method : {"mcmc", "ml"}, default="mcmc"
    n_draws : int, default=1000
        In each chain. They are nearly independent.
    n_chains : int, default=2
    random_state : int, RandomState or Generator, optional
    shocks : {"normal", "t"}, default="normal"
        "t" lets volatility jump, and adds "shock_df". It is some 20 times slower.
    fit_mean : bool, default=False
        Add a constant "mean" to the returns.
    output : {"uniform", "residual"}, default="uniform"
        `transform` gives each return's predictive cdf, or the return over its predicted volatility.
    fixed : dict, optional
        Parameters to hold. With all of them, `fit` only filters.
    priors : dict, optional
        Pairs that replace those of the default priors. With r the returns' root mean square:

        - normal (mean, sd): "mu" (log r^2, sqrt 10), "skew" (0, 1), "mean" (0, r);
        - beta on (-1, 1): "phi" (20, 1.5), "rho" (1, 2);
        - inverse gamma (shape, scale) for the square: "sigma" (2.5, 0.025);
        - gamma (shape, rate) above 4: "df" and "shock_df" (5, 0.5).
    keep_paths : bool, default=False
        Add a path of "volatility" for each draw to `posterior_`.
    n_warmup : int, default=256
        The trial draws that tune the sampler. Up to three times as many are taken if needed.
    max_iter : int, default=200
        The limit on the steps to the maximum.
    n_jobs : int, optional
        Workers for the chains, or with "ml" for the series.
    verbose : bool, default=False

    Attributes
    ----------
    params_ : dict
        "mu", "phi", "sigma", "rho" and so on. With several series, each is an array over them.
    filtered_volatility_, smoothed_volatility_, smoothed_volatility_std_ : ndarray
        The mean of exp(h / 2) given the rows so far; and its mean and standard deviation given all
        rows, which after MCMC allow for the parameters' uncertainty. (n,), or (n, d).
    posterior_ : dict of arrays of shape (n_chains, n_draws, ...)
        The draws of the free parameters, after MCMC.
    log_marginal_likelihood_, log_marginal_likelihood_se_ : float
        After MCMC.
    loglik_ : float
        At `params_`.
    converged_ : bool
    n_parameters_, n_iter_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    RealizedSV : The same, helped by realized variances.
    GARCHFilter : A volatility that follows from past returns alone, and is far quicker to fit.

    References
    ----------
    Takahashi, Omori and Watanabe (2020). Realized stochastic volatility models.

    Nozawa and Nakamura (2020). Stochastic copula models. Equation 5.2.

    Examples
    --------
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.timeseries import StochasticVolatility
    >>> model = StochasticVolatility(method="ml").fit(load_market_returns(["sp500"]))
    >>> model.summary().round(2)
               estimate  std_error  lower  upper
    parameter
    mu            -0.10       0.08  -0.26   0.05
    phi            0.97       0.00   0.97   0.98
    sigma          0.23       0.01   0.20   0.26
    rho           -0.78       0.03  -0.83  -0.72
    >>> model.forecast(level=0.99).value_at_risk.round(1)
    array([4.3])
    """

    def __init__(
        self,
        errors: str = "normal",
        leverage: bool = True,
        method: str = "mcmc",
        n_draws: int = 1000,
        n_chains: int = 2,
        random_state: Seed = None,
        *,
        shocks: str = "normal",
        fit_mean: bool = False,
        output: str = "uniform",
        fixed: Mapping[str, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
        keep_paths: bool = False,
        n_warmup: int = 256,
        max_iter: int = 200,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.errors = errors
        self.leverage = leverage
        self.method = method
        self.n_draws = n_draws
        self.n_chains = n_chains
        self.random_state = random_state
        self.shocks = shocks
        self.fit_mean = fit_mean
        self.output = output
        self.fixed = fixed
        self.priors = priors
        self.keep_paths = keep_paths
        self.n_warmup = n_warmup
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _specify(self, data: Array) -> Specification:
        check_choice("leverage", self.leverage, (True, False))
        return super()._specify(data)

    def inverse_transform(self, X: Table) -> Array:
        """The returns whose `transform` is X. To continue a series instead, see `simulate`.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Innovations, with NaN where a row is unobserved.

        Returns
        -------
        ndarray of shape (n, d)
        """
        return self._invert(X)
