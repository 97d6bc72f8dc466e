"""The realized stochastic volatility estimator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._utils.typing import Array, Seed
from ..._utils.validation import (
    check_choice,
    check_count,
    fitted_names,
    labels_of,
    read_pair,
)
from .._latent.priors import BetaPrior, InverseGammaPrior, NormalPrior
from .base import Specification, VolatilityModel

_MAX_FACTORS = 10
_MAX_MEASURES = 20


class RealizedSV(VolatilityModel):
    """Stochastic volatility of one series of returns, helped by realized measures.

    X holds the return, and then one or more realized variances, not their logarithms. NaN marks an
    unobserved return or measure. Each measure adds
    log(measure[t]) = xi + h[t] + sigma_u noise[t] to the model of `StochasticVolatility`.
    The likelihood is that of the returns and these logs.
    `transform`, `predict` and forecasts concern the return, given all columns of the rows before.

    Parameters
    ----------
    errors : {"normal", "t", "gh_skew_t"}, default="normal"
        The law of the return's error.
    leverage : bool or "stochastic", default=True
        With "stochastic", the correlation is tanh(x / 2) for a latent AR(1) x with "phi_rho" and
        "sigma_rho", and "rho" is its value at the mean of x.
    method : {"mcmc", "ml"}, default="mcmc"
    n_draws : int, default=1000
        In each chain.
    n_chains : int, default=2
    random_state : int, RandomState or Generator, optional
    n_factors : int, default=1
        h - mu is the sum of so many AR(1) factors, the most persistent first. "phi" and "sigma" are
        then vectors, and rho is the correlation with the sum of their shocks.
    arfima : pair of int, optional
        Long memory: (1 - phi L) (1 - L)^d (h[t+1] - mu) = (1 + ma L) sigma shock[t]. The pair
        says whether "phi" and "ma" are in the model, as in (1, 0).
    box_cox : bool, default=False
        Replace the logarithm by the Box-Cox transform, of power "box_cox", of the measure over
        exp(mu + xi).
    shocks : {"normal", "t"}, default="normal"
        "t" lets volatility jump, and adds "shock_df".
    fit_mean : bool, default=False
        Add a constant "mean" to the returns.
    output : {"uniform", "residual"}, default="uniform"
        `transform` gives each return's predictive cdf, or the return over its predicted volatility.
    fixed : dict, optional
        Parameters to hold.
    priors : dict, optional
        As in `StochasticVolatility`. With factors or long memory, "phi" is (1, 1). Also:

        - normal: "xi" (log of the mean measure over r^2, 1), "box_cox" (0, 0.5);
        - inverse gamma: "sigma_u" (2.5, 0.1), "sigma_rho" (2.5, 0.025);
        - beta: "phi_rho" (20, 1.5), "ma" (1, 1), "d" (1, 1) on (-0.5, 1), "rho_u" (1, 1) on (0, 1).
    keep_paths : bool, default=False
        Add the paths of each draw to `posterior_`.
    n_warmup : int, default=256
        The trial draws that tune the sampler.
    max_iter : int, default=200
        The limit on the steps to the maximum.
    n_jobs : int, optional
        Workers for the chains.
    verbose : bool, default=False

    Attributes
    ----------
    params_ : dict
        Also "xi" and "sigma_u". With several measures they are vectors, and "rho_u" is the
        correlation between any two measures' noise.
    filtered_leverage_, smoothed_leverage_, smoothed_leverage_std_ : ndarray
        With stochastic leverage. The other attributes are those of `StochasticVolatility`.

    See Also
    --------
    StochasticVolatility : For returns alone.
    realized_variance, realized_kernel : The measures, from intraday prices.

    Notes
    -----
    Factors, long memory and stochastic leverage add states beside h. The filter takes those to be
    normal given h, which is close but not exact: the manual gives the measured error.

    References
    ----------
    Takahashi, Omori and Watanabe (2020). Realized stochastic volatility models.

    Nozawa and Nakamura (2020). Stochastic copula models. Equation 5.1.

    Examples
    --------
    >>> from skcopula.datasets import make_stochastic_volatility
    >>> from skcopula.timeseries import RealizedSV
    >>> X, volatility = make_stochastic_volatility(2000, xi=-0.5, sigma_u=0.4, random_state=0)
    >>> RealizedSV(method="ml").fit(X).summary().loc[["xi", "sigma_u"]].round(2)
               estimate  std_error  lower  upper
    parameter
    xi            -0.50       0.03  -0.56  -0.43
    sigma_u        0.41       0.01   0.39   0.42
    """

    def __init__(
        self,
        errors: str = "normal",
        leverage: bool | str = True,
        method: str = "mcmc",
        n_draws: int = 1000,
        n_chains: int = 2,
        random_state: Seed = None,
        *,
        n_factors: int = 1,
        arfima: tuple[int, int] | None = None,
        box_cox: bool = False,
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
        self.n_factors = n_factors
        self.arfima = arfima
        self.box_cox = box_cox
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

    def _split(self) -> tuple[list[int], list[int]]:
        return [0], list(range(1, self.n_features_in_))

    def _element(self, name: str, k: int) -> Any:
        return k if name in ("phi", "sigma") else fitted_names(self)[k + 1]

    def _check_values(self, columns: Array, labels: list[str]) -> None:
        if len(columns) < 2:
            raise ValueError(
                "X has 1 feature(s), but RealizedSV needs the return and then a realized variance. "
                "For returns alone, use StochasticVolatility."
            )
        for values, label in zip(columns[1:], labels[1:], strict=True):
            if len(rows := np.flatnonzero(values <= 0)):
                raise ValueError(
                    f"A realized variance must be positive, but {label} is {values[rows[0]]:g} at "
                    f"row {rows[0]} ({len(rows)} such rows). Put the return first, give variances "
                    "and not their logarithms, and mark a missing day with NaN."
                )

    def _specify(self, data: Array) -> Specification:
        check_choice("leverage", self.leverage, (True, False, "stochastic"))
        check_choice("box_cox", self.box_cox, (True, False))
        check_count("The number of realized measures", len(data) - 1, 1, _MAX_MEASURES)
        items = super()._specify(data)
        factors = check_count("n_factors", self.n_factors, 1, _MAX_FACTORS)
        if self.arfima is not None:
            p, q = read_pair("arfima", self.arfima)
            if max(p, q, factors) > 1:
                raise ValueError("arfima takes orders of 0 or 1, and needs n_factors=1.")
            del items["phi"]
            if p:
                items["phi"] = 0.2, BetaPrior(1, 1)
            items["d"] = 0.5, BetaPrior(1, 1, -0.5, 1)
            if q:
                items["ma"] = 0.0, BetaPrior(1, 1)
        elif factors > 1:
            items["phi"] = 1 - np.geomspace(0.02, 0.4, factors), BetaPrior(1, 1)
            items["sigma"] = np.geomspace(0.12, 0.25, factors), items["sigma"][1]
        if self.leverage == "stochastic":
            items |= {
                "phi_rho": (0.9, BetaPrior(20, 1.5)),
                "sigma_rho": (0.2, InverseGammaPrior(2.5, 0.025)),
            }
        return items | self._specify_measures(data, items["mu"][0])

    def _specify_measures(self, data: Array, mu: float) -> Specification:
        logs = np.log(data[1:])
        labels = labels_of(fitted_names(self))[1:]
        for k, (values, label) in enumerate(zip(logs, labels, strict=True)):
            if len(np.unique(values[~np.isnan(values)])) < 2:
                raise ValueError(
                    f"The realized variance in {label} is constant or missing. Drop it."
                )
            for earlier, other in zip(logs[:k], labels, strict=False):
                gaps = (values - earlier)[~np.isnan(values - earlier)]
                if len(gaps) > 1 and np.ptp(gaps) < 1e-9:
                    raise ValueError(f"{label} duplicates {other}, up to its units. Drop one.")
        several = len(logs) > 1

        def each(values: Any) -> Any:
            return np.full(len(logs), values) if several else float(np.squeeze(values))

        bias = np.log(np.nanmean(data[1:], axis=1) / np.nanmean(data[0] ** 2))
        items: Specification = {
            "xi": (each(np.nanmean(logs, axis=1) - mu), NormalPrior(each(bias), 1)),
            "sigma_u": (each(0.4), InverseGammaPrior(2.5, 0.1)),
        }
        if several:
            items["rho_u"] = 0.5, BetaPrior(1, 1, 0, 1)
        if self.box_cox:
            items["box_cox"] = each(0.0), NormalPrior(0, 0.5)
        return items
