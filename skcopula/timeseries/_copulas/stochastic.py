"""The stochastic copula estimator."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._fitting.layout import read_fixed
from ..._fitting.parameter import ATANH, DEGREES, IDENTITY, LOG, Parameter
from ..._numerics.logspace import quiet
from ..._numerics.points import Points
from ..._utils.random import generator
from ..._utils.typing import Array, Params, Seed, Table
from ..._utils.validation import check_array_size, check_between, check_choice, check_count
from ...copula import ParametricCopula
from ...copula._sample import Sample
from ...exceptions import BoundaryWarning
from ...inference import Band
from .._checks import check_length
from .._latent.estimator import RECENT, LatentMixin, draws_of, forecast_draws
from .._latent.marginal_likelihood import EstimationProblem
from .._latent.priors import (
    BetaPrior,
    GammaPrior,
    InverseGammaPrior,
    NormalPrior,
    Prior,
    read_priors,
)
from .._limits import read_horizon, read_series_length
from .base import VaryingCopula
from .dependence_paths import bands, parameters_at
from .importance import ImportanceLikelihood
from .lattice import Lattice, LatticeLikelihood
from .state_family import StateFamily
from .stochastic_process import StochasticSeries

_MAX_PATHS = 100_000

PARAMETERS = {
    "mu": Parameter("mu", search=(-600, 600), link=IDENTITY),
    "phi": Parameter("phi", "(-1, 1)", (-0.999, 0.9995), ATANH),
    "sigma": Parameter("sigma", "(0, inf)", (1e-4, 20), LOG),
}


def state_parameter(name: str) -> Parameter:
    """Any parameter but those of the states' autoregression is a constant weight of the tails."""
    return PARAMETERS.get(name, Parameter(name, "[0.1, inf)", (2, 500), DEGREES))


class StochasticCopula(LatentMixin, VaryingCopula):
    """A bivariate copula whose parameter follows a latent autoregression.

    The state is x[t+1] = mu + phi (x[t] - mu) + sigma noise[t]. A correlation is tanh(x / 2).
    Clayton's theta is exp(x), Gumbel's and Joe's 1 + exp(x), and Frank's x. BB7 has two independent
    states: theta, of the upper tail, is 1 + exp(x), and delta, of the lower tail, is exp(x). In
    general a range with two ends is reached by tanh(x / 2), and one with a single end by exp(x).

    `score_samples` and `transform` condition each row on those before it, so `TimeSeriesSplit` can
    compare this with a static copula. `sample` draws the next row, and `simulate` a whole series.
    A row with NaN says nothing of the state, which moves on.

    Parameters
    ----------
    family : str or class, default="gaussian"
        "gaussian", "t", "clayton", "gumbel", "frank", "bb7", or any other family with one or two
        parameters, also one of your own. The t copula's "df" is constant.
    method : {"ml", "eis", "mcmc"}, default="ml"
        Maximise the likelihood of a lattice filter, or its estimate by efficient importance
        sampling; or sample the posterior, with the sampler of `StochasticVolatility`.
    rotation : {0, 90, 180, 270}, default=0
    margins : str, distribution, list, dict or MarginalTransformer, default="empirical"
    fixed : dict, optional
        Parameters to hold.
    priors : dict, optional
        Pairs as in `StochasticVolatility`. By default "mu" is (0, 3), "phi" (10, 2), "sigma"
        (2.5, 0.025) and "df" (2, 0.1) above 2. Frank's state is on a scale four times as large.
    n_paths : int, default=256
        For "eis".
    n_draws : int, default=1000
        In each chain, for "mcmc".
    n_chains : int, default=2
    n_warmup : int, default=256
        The trial draws that tune the sampler.
    max_iter : int, default=200
        The limit on the steps to the maximum.
    n_jobs : int, optional
        Workers for the chains.
    random_state : int, RandomState or Generator, optional
        For "eis" and "mcmc".
    verbose : bool, default=False

    Attributes
    ----------
    params_ : dict
        "mu", "phi" and "sigma", which are vectors for two states; and "df".
    copula_ : Mixture
        The copula of the row after those seen by `fit` and `update`.
    filtered_path_, smoothed_path_ : ndarray
        The mean of the parameter given the rows so far, or all rows: (n,), or (n, 2). See `paths`.
    loglik_ : float
    loglik_se_ : float
        Its Monte Carlo error, after "eis".
    posterior_, log_marginal_likelihood_, log_marginal_likelihood_se_
        After "mcmc".
    waic_ : float
        After "mcmc". As in the paper it conditions on the states. Lower is better.
    converged_ : bool
    n_parameters_, n_iter_, n_features_in_ : int
    margins_ : MarginalTransformer
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    DynamicCopula : Correlations that move, in any dimension.
    skcopula.plotting.PathDisplay : Draws the path of the dependence.

    References
    ----------
    Nozawa and Nakamura (2020). Stochastic copula models. Sections 4 and 5.

    Examples
    --------
    >>> from skcopula.datasets import make_stochastic_copula
    >>> from skcopula.timeseries import StochasticCopula
    >>> U, path = make_stochastic_copula(2000, "gumbel", mu=0, phi=0.97, sigma=0.2, random_state=0)
    >>> model = StochasticCopula("gumbel").fit(U)
    >>> model.summary().round(2)
               estimate  std_error  lower  upper
    parameter
    mu            -0.23       0.17  -0.56   0.10
    phi            0.97       0.01   0.95   0.99
    sigma          0.19       0.03   0.14   0.26
    >>> [float(end[0].round(2)) for end in model.forecast()["tau"]]
    [0.3, 0.14, 0.49]
    """

    def __init__(
        self,
        family: Any = "gaussian",
        method: str = "ml",
        rotation: int = 0,
        margins: Any = "empirical",
        *,
        fixed: Mapping[str, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
        n_paths: int = 256,
        n_draws: int = 1000,
        n_chains: int = 2,
        n_warmup: int = 256,
        max_iter: int = 200,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.family = family
        self.method = method
        self.rotation = rotation
        self.margins = margins
        self.fixed = fixed
        self.priors = priors
        self.n_paths = n_paths
        self.n_draws = n_draws
        self.n_chains = n_chains
        self.n_warmup = n_warmup
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        check_choice("method", self.method, ("ml", "eis", "mcmc"))
        if (d := sample.points.dim) != 2:
            raise ValueError(
                f"StochasticCopula takes two columns, but X has {d}. For more, use "
                "VineCopula(StochasticCopula()) or DynamicCopula."
            )
        if self.method == "eis":
            paths = check_count("n_paths", self.n_paths, 16, _MAX_PATHS)
            # Each row's regression has up to six terms for each path.
            check_array_size("n_paths", (sample.points.n, 6, paths), 'Use fewer, or method="ml".')
        for name in (
            "posterior_",
            "_recent",
            "waic_",
            "loglik_se_",
            "log_marginal_likelihood_",
            "log_marginal_likelihood_se_",
        ):
            self.__dict__.pop(name, None)
        self._settings = {"family": self.family, "rotation": self.rotation}
        self._columns = sample.columns
        static = ParametricCopula(self.family, rotation=self.rotation)
        likelihood = LatticeLikelihood(
            self._state_family.log_densities(sample.points), sample.points.n
        )
        static_notes = static._fit_sample(self._for_static_fit(sample))
        n_pairs = int(np.sum(~np.isnan(sample.points.u).any(axis=0)))
        problem = self._problem(likelihood, static.params_, n_pairs)
        rng = generator(0 if self.method == "ml" else self.random_state)
        if self.method == "mcmc" or not problem.free:
            fit, notes = self._estimate(problem, rng)
        else:
            fit, notes = self._maximize(problem, likelihood, rng)
        free = {p.name for p in problem.free}
        if (
            self.method != "mcmc"
            and {"phi", "sigma"} <= free
            and fit["loglik"] < static.loglik_ + 1
        ):
            # Any sigma that is small enough fits as well. The smallest says so most plainly.
            still = {
                name: 0 * problem.start[name] + value
                for name, value in (("phi", 0), ("sigma", 1e-4))
            }
            rest = [p for p in problem.free if p.name not in still]
            problem = EstimationProblem(likelihood, rest, problem.start | still)
            fit = self._estimate(problem, rng)[0] | {"size": fit["size"]}
            fit["errors"] |= {name: value * np.nan for name, value in still.items()}
            message = "The dependence seems constant, so sigma is on its lower bound."
            notes = [*static_notes, BoundaryWarning(message)]
        elif self.method == "eis":
            fit, notes = self._by_importance(problem, fit["params"], likelihood, rng)
        self.params_ = fit["params"]
        self._errors = fit["errors"]
        self.loglik_ = float(fit["loglik"])
        self.n_parameters_ = fit["size"]
        if self.method == "eis":
            self.__dict__.setdefault("loglik_se_", 0.0)
        self._publish_latent([fit])
        self._publish_paths(likelihood)
        return notes

    def _maximize(
        self, problem: EstimationProblem, likelihood: LatticeLikelihood, rng: np.random.Generator
    ) -> tuple[Params, list[Warning]]:
        """On a coarse lattice, unless the fine one then disagrees, as after a sudden break."""
        coarse = likelihood._replace(coarse=True)
        fit, notes = self._estimate(replace(problem, likelihood=coarse), rng)
        loglik = likelihood.rows(fit["params"]).sum()
        if abs(loglik - fit["loglik"]) < 1e-3:
            return fit | {"loglik": loglik}, notes
        return self._estimate(replace(problem, start=fit["params"]), rng)

    def _problem(
        self, likelihood: LatticeLikelihood, static: Params, n_pairs: int
    ) -> EstimationProblem:
        links = self._state_family.links
        scale = links[0].scale

        def each(values: Any) -> Any:
            return np.full(2, values, dtype=float) if len(links) == 2 else float(np.squeeze(values))

        mu = [link.state(np.ravel(static[link.name])[-2:][0]) for link in links]
        start = {"mu": each(mu), "phi": each(0.95), "sigma": each(0.12 * scale)}
        defaults: dict[str, Prior] = {
            "mu": NormalPrior(0, 3 * scale),
            "phi": BetaPrior(10, 2),
            "sigma": InverseGammaPrior(2.5, 0.025 * scale**2),
        }
        for name in self._state_family.constants:  # moving states explain some of the tails
            start[name] = float(np.clip(1.5 * static[name], 3, 50))
            defaults[name] = GammaPrior(2, 0.1, 2)
        priors = read_priors(self.priors, defaults)
        parameters = [state_parameter(name) for name in start]
        held = read_fixed(self.fixed, parameters, start)
        free = [p for p in parameters if p.name not in held]
        check_length(n_pairs, sum(np.size(start[p.name]) for p in free))
        return EstimationProblem(
            likelihood, free, start | held, priors if self.method == "mcmc" else None
        )

    def _by_importance(
        self,
        problem: EstimationProblem,
        params: Params,
        guide: LatticeLikelihood,
        rng: np.random.Generator,
    ) -> tuple[Params, list[Warning]]:
        """The sampler is tuned at the filter's maximum and then held, so the estimate is smooth."""
        sampled = ImportanceLikelihood(guide, len(self._state_family.links), self.n_paths, rng)
        sampled.adapt(params)
        fit, notes = self._estimate(replace(problem, likelihood=sampled, start=params), rng)
        self.loglik_se_ = sampled.estimate(fit["params"])[1]
        return fit, notes

    def _publish_paths(self, likelihood: LatticeLikelihood) -> None:
        n = likelihood.n
        draws = self._draws
        sampled = hasattr(self, "posterior_")
        paths = np.zeros((2, n, len(self._state_family.links)))
        terms = np.zeros((3, n))
        for params in draws:
            grid = Lattice(params)
            values = np.column_stack(list(parameters_at(self._state_family, grid).values()))
            for laws in grid.laws(likelihood.tables.on(grid.nodes, params), n, smooth=True):
                smoothed = laws.given("smoothed")
                paths[1, laws.rows] += smoothed @ values / len(draws)
                for k, f in enumerate((np.exp, np.positive, np.square) if sampled else ()):
                    terms[k, laws.rows] += (smoothed * f(laws.logs)).sum(axis=1) / len(draws)
        if sampled:  # twice the variance of each row's log density, less its log mean density
            self.waic_ = float(2 * np.sum(terms[2] - terms[1] ** 2 - np.log(terms[0])))
        series = self._series
        logs = likelihood.tables.on(series.grid.nodes, self.params_)
        self.filtered_path_ = self._mean_path(logs, n, "filtered")
        self.smoothed_path_ = paths[1].reshape(self.filtered_path_.shape)
        self._settle(series.grid.run(logs, n)[1])

    def _mean_path(self, logs: Any, n: int, kind: str) -> Array:
        grid = self._series.grid
        values = np.squeeze(list(parameters_at(self._state_family, grid).values())).T
        return np.concatenate([laws.given(kind) @ values for laws in grid.laws(logs, n)])

    @property
    def _state_family(self) -> StateFamily:
        return StateFamily.of(self._settings["family"], self._settings["rotation"])

    def _process(self, origin: Array | None) -> StochasticSeries:
        return StochasticSeries(self._state_family, self.params_, origin)

    def _recent_points(self) -> Points:
        """Enough of the rows seen to find the state under other parameters."""
        if hasattr(self, "_recent"):
            return Points(*self._recent)
        return self._history(None)[:, -RECENT:]

    def _settle(self, state: Array, points: Points | None = None) -> None:
        super()._settle(state)
        if points is not None and hasattr(self, "posterior_"):
            recent = Points.join([self._recent_points(), points])[:, -RECENT:]
            self._recent: Array = np.array([recent.u, recent.ubar])

    def _at_draws(self) -> list[Self]:
        if not hasattr(self, "posterior_"):
            return super()._at_draws()
        recent = self._recent_points()
        twins = []
        for params in forecast_draws(self.params_, self.posterior_):
            twin = copy(self)
            twin.params_ = params
            twin._settle(twin._series.advance(recent)[1])
            twins.append(twin)
        return twins

    @property
    def _draws(self) -> list[Params]:
        return draws_of({"params": self.params_, "posterior": getattr(self, "posterior_", None)})

    def _parameter(self, name: str) -> Parameter:
        return state_parameter(name)

    def _element_names(self) -> list[Any]:
        return [link.name for link in self._state_family.links]

    def _conditional(self, points: Points, given: int) -> Points:
        return self._series.conditional(points, given)

    @quiet
    def _conditional_inverse(self, points: Points, given: int) -> Points:
        return self._series.invert(points, given)

    def _to_uniforms(self, points: Points) -> Array:
        return np.array([points.u[0], self._conditional(points, 0).u])

    def _from_uniforms(self, points: Points) -> Points:
        return points.replace(1, self._conditional_inverse(points, 0))

    def predict(self, X: Table) -> Array:
        """The mean of each row's parameter, given the rows before it.

        Parameters
        ----------
        X : array-like of shape (n, 2)

        Returns
        -------
        ndarray of shape (n,), or (n, 2) for two states
        """
        points = self._to_points(X)
        return self._mean_path(self._series.logs(points), points.n, "predicted")

    def paths(
        self, kind: str = "smoothed", X: Table = None, *, level: float = 0.9
    ) -> dict[str, Band]:
        """Paths with pointwise bands: of each parameter by name, "tau", "lower_tail", "upper_tail".

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}, default="smoothed"
            Given all rows, those so far, or those before. After MCMC, smoothed paths allow for the
            uncertainty of `params_`.
        X : array-like of shape (n, 2), optional
            By default the training rows.
        level : float, default=0.9

        Returns
        -------
        dict of Band
            Each with n values.
        """
        check_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        points = self._history(X)
        smooth = kind == "smoothed"
        tables = self._state_family.log_densities(points)

        def weights(grid: Lattice, params: Params) -> Any:
            each = grid.laws(tables.on(grid.nodes, params), points.n, smooth)
            return ((laws.rows, laws.given(kind)) for laws in each)

        draws = self._draws if smooth else [self.params_]
        return bands(
            self._state_family, draws, weights, points.n, check_between("level", level, 0, 1)
        )

    def forecast(
        self, horizon: int = 1, X: Table = None, *, level: float = 0.9, posterior: bool = False
    ) -> dict[str, Band]:
        """As `paths`, for the coming rows.

        Parameters
        ----------
        horizon : int, default=1
        X : array-like of shape (n, 2), optional
            A whole series to continue. By default, the rows seen by `fit` and `update`.
        level : float, default=0.9
        posterior : bool, default=False
            After MCMC, average the laws over 64 draws of the parameters, instead of taking their
            posterior means to be the truth.

        Returns
        -------
        dict of Band
            Each with `horizon` values.
        """
        check_is_fitted(self)
        horizon = read_horizon(horizon, posterior)
        level = check_between("level", level, 0, 1)
        if not posterior:
            state = self._state_after(X)
            draws = [self.params_]
        elif hasattr(self, "posterior_"):
            points = self._recent_points() if X is None else self._to_points(X)
            tables = self._state_family.log_densities(points)
            draws = forecast_draws(self.params_, self.posterior_)
        else:
            raise ValueError('posterior=True needs a model that was fitted by method="mcmc".')

        def weights(grid: Lattice, params: Params) -> Any:
            first = grid.run(tables.on(grid.nodes, params), points.n)[1] if posterior else state
            return [(slice(None), grid.ahead(first, horizon))]

        return bands(self._state_family, draws, weights, horizon, level)

    def simulate(self, n_samples: int, random_state: Seed = None) -> Any:
        """Draw a new stationary series, on the scale of the training data.

        Parameters
        ----------
        n_samples : int
        random_state : int, RandomState or Generator, optional

        Returns
        -------
        ndarray of shape (n_samples, 2), or the container that `set_output` chose
        """
        check_is_fitted(self)
        n = read_series_length(n_samples, 2)
        return self._as_rows(self._series.simulate(n, generator(random_state))[0])
