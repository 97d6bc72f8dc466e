"""The copula estimator with dynamic conditional correlation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._fitting.layout import read_fixed
from ..._fitting.optimize import jacobian
from ..._fitting.parameter import DEGREES, IDENTITY, Parameter
from ..._numerics.points import Points
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array, Params, Seed, Table
from ..._utils.validation import check_array_size, check_choice, check_count
from ...copula import ParametricCopula
from ...copula._sample import Sample
from ...exceptions import BoundaryWarning
from ...families import get_family
from .._checks import check_length
from .._latent.estimator import search_trouble
from .._latent.marginal_likelihood import EstimationProblem
from .._latent.priors import BetaPrior
from .._limits import read_horizon, read_series_length
from .base import VaryingCopula
from .dynamic_process import CorrelationSeries, matrix_power, second_moments

_WEIGHT = Parameter("alpha", "[0, 1)", (1e-4, 0.9995), BetaPrior(1, 1, 0, 1).link)
_FAMILIES = ("gaussian", "t", "skew_t", "gh_skew_t")
_MAX_COLUMNS = 500  # each row costs their cube
_MAX_SIMULATED = 1_000_000  # rows, which are drawn one at a time


@dataclass(frozen=True)
class CorrelationLikelihood:
    """In a search, alpha is its share of 1 - beta or the reverse, which keeps their sum below 1."""

    series: CorrelationSeries
    points: Points
    shared: tuple[str, str] | None  # the weight that is a share, and the other

    def natural(self, params: Params) -> Params:
        params = dict(params)
        for parameter in self.series.family._parameters(2):
            if parameter.per_variable:  # one value may stand for all variables
                params[parameter.name] = np.full(self.points.dim, params[parameter.name])
        if self.shared is not None:
            share, other = self.shared
            params[share] = params[share] * (1 - params[other])
        return params

    def rows(self, params: Params, settle: bool = False) -> Array:
        return replace(self.series, params=self.natural(params)).advance(self.points)[0]


class DynamicCopula(VaryingCopula):
    """A copula in any dimension, whose correlations follow the recursion of Engle's DCC model.

    Q[t+1] = (1 - alpha - beta) corr + alpha z[t] z[t]' + beta Q[t], and a row's correlation matrix
    is Q scaled to a unit diagonal. z holds normal scores, scaled to have the covariance `corr`,
    which comes from the static fit. For "skew_t" the matrix is that given the hidden variable, Psi,
    so that every row is feasible. `score_samples` and `transform` condition each row on those
    before it. `sample` draws the next row, and `simulate` a whole series.

    NaN is an unobserved cell. The row is scored on its other cells, and z z' is replaced by its
    expectation given those.

    Parameters
    ----------
    family : {"gaussian", "t", "skew_t", "gh_skew_t"} or its class, default="gaussian"
    margins : str, distribution, list, dict or MarginalTransformer, default="empirical"
    common_skew : bool, default=False
    fixed : dict, optional
        Any of "alpha", "beta", "skew" and "df".
    max_iter : int, default=200

    Attributes
    ----------
    params_ : dict
        "alpha", "beta", "corr", and the family's "skew" and "df". The standard errors take "corr"
        as known.
    copula_ : Copula
        The copula of the row after those seen by `fit` and `update`.
    loglik_ : float
    converged_ : bool
    n_parameters_, n_iter_, n_features_in_ : int
    margins_ : MarginalTransformer
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    StochasticCopula : Two variables in any family, with shocks of its own.
    skcopula.risk.scenarios : Paths along which the correlations evolve.

    References
    ----------
    Engle (2002). Dynamic conditional correlation.

    Yoshiba (2020). Properties and estimation of skew-t copulas. Section 5.

    Examples
    --------
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.timeseries import DynamicCopula, GARCHFilter
    >>> residuals = GARCHFilter().fit_transform(load_market_returns(["sp500", "oil"]))
    >>> DynamicCopula("t").fit(residuals).summary()["estimate"].round(2).to_dict()
    {'alpha': 0.02, 'beta': 0.98, 'df': 13.81}
    """

    def __init__(
        self,
        family: Any = "gaussian",
        margins: Any = "empirical",
        *,
        common_skew: bool = False,
        fixed: Mapping[str, Any] | None = None,
        max_iter: int = 200,
    ) -> None:
        self.family = family
        self.margins = margins
        self.common_skew = common_skew
        self.fixed = fixed
        self.max_iter = max_iter

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        if self.family not in map(get_family, _FAMILIES):
            check_choice("family", self.family, _FAMILIES)
        check_count("The number of columns", sample.points.dim, 2, _MAX_COLUMNS)
        family = get_family(self.family)
        self._family = self.family
        self._columns = sample.columns
        points = sample.points
        vectors = [p.name for p in family._parameters(2) if p.per_variable]
        like = {"alpha": 0.5, "beta": 0.95} | family._near_tau(0)
        like |= {name: np.zeros(points.dim) for name in vectors}
        names = [name for name in like if name != "corr"]
        held = read_fixed(self.fixed, [self._parameter(name) for name in names], like)
        if held.get("alpha", 0) + held.get("beta", 0) >= 1:
            raise ValueError("fixed must leave alpha + beta below 1.")
        free = [self._parameter(name) for name in names if name not in held]
        check_length(np.count_nonzero((~np.isnan(points.u)).sum(axis=0) > 1), len(free))

        # The static fit gives the long-run matrix, and start values for the family's parameters.
        own = {name: held[name] for name in held.keys() - {"alpha", "beta"}}
        static = ParametricCopula(self.family, common_skew=self.common_skew, fixed=own)
        static._fit_sample(self._for_static_fit(sample))
        start: Params = like | family._to_search(static.params_) | held
        if self.common_skew:
            start |= {name: float(start[name][0]) for name in vectors if name not in held}
        whitening = matrix_power(second_moments(points.normal_scores()), -0.5)
        self._news = matrix_power(start["corr"], 0.5) @ whitening

        shared = None
        if "alpha" not in held:
            shared = "alpha", "beta"
        elif "beta" not in held:
            shared = "beta", "alpha"
        series = CorrelationSeries(family, start, self._news)
        likelihood = CorrelationLikelihood(series, points, shared)
        notes = self._maximize(EstimationProblem(likelihood, free, start), likelihood)
        self.n_parameters_ += points.dim * (points.dim - 1) // 2
        self._settle(self._series.advance(points)[1])
        if "alpha" not in held and self.loglik_ < static.loglik_ + 1:
            return [
                BoundaryWarning("The correlations seem constant, which leaves beta undetermined.")
            ]
        return notes

    def _maximize(
        self, problem: EstimationProblem, likelihood: CorrelationLikelihood
    ) -> list[Warning]:
        max_iter = check_count("max_iter", self.max_iter, 1)
        layout = problem.layout
        peak = problem.climb(max_iter)
        self.params_ = likelihood.natural(layout.params(peak.x))
        self.loglik_ = float(peak.value)
        self.n_parameters_ = len(peak.x)
        self.n_iter_ = peak.n_iter
        self.converged_ = peak.converged
        self._errors = {name: 0 * np.abs(value) for name, value in self.params_.items()}
        covariance = problem.covariance(peak)

        def value(name: str, x: Array) -> Array:
            return np.array(likelihood.natural(layout.params(x))[name])

        # The delta method. A coordinate on its bound spoils only what depends on it.
        for name in (p.name for p in problem.free):
            slopes = jacobian(partial(value, name), peak.x, 1e-6)
            terms = slopes[..., None] * slopes[..., None, :]
            self._errors[name] = np.sqrt(
                np.where(terms == 0, 0, terms * covariance).sum(axis=(-2, -1))
            )
        fit = {"params": self.params_, "errors": self._errors, "n_iter": peak.n_iter}
        return search_trouble(problem, fit | {"converged": peak.converged}, peak.x, max_iter)

    def _parameter(self, name: str) -> Parameter:
        if name in ("alpha", "beta"):
            return replace(_WEIGHT, name=name)
        found = next(p for p in get_family(self._family)._parameters(2) if p.name == name)
        if found.link is DEGREES:
            return replace(found, search=(1, 1000))
        return replace(found, link=IDENTITY) if name == "corr" else found

    def _process(self, origin: Array | None) -> CorrelationSeries:
        return CorrelationSeries(get_family(self._family), self.params_, self._news, origin)

    def _to_uniforms(self, points: Points) -> Array:
        return self._series.rosenblatt(points).u

    def _from_uniforms(self, points: Points) -> Points:
        return self._series.invert(points)

    def _conditional(self, points: Points, given: int) -> Points:
        return self._series.conditional(points, given)

    def _conditional_inverse(self, points: Points, given: int) -> Points:
        return self._series.invert(points, given)[1 - given]

    def predict(self, X: Table) -> Array:
        """The `corr` of each row's copula, given the rows before it.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n, d, d)
        """
        points = self._to_points(X)
        check_array_size("X", (points.n, points.dim, points.dim), "Give fewer rows.")
        return np.concatenate([corr for _, corr, _ in self._series.matrices(points)])

    def forecast(self, horizon: int = 1, X: Table = None) -> Array:
        """The `corr` of the coming rows. Past the first, it is that of the expected Q.

        Parameters
        ----------
        horizon : int, default=1
        X : array-like, optional
            A whole series to continue. By default, the rows seen by `fit` and `update`.

        Returns
        -------
        ndarray of shape (horizon, d, d)
        """
        q = self._state_after(X)
        horizon = read_horizon(horizon)
        check_array_size("horizon", (horizon, *q.shape))
        series = self._series
        persistence = self.params_["alpha"] + self.params_["beta"]
        decay = persistence ** np.arange(horizon)
        each = (series.copula(w * q + (1 - w) * self.params_["corr"]) for w in decay)
        return np.array([copula.corr for copula in each])

    def simulate(self, n_samples: int, random_state: Seed = None) -> Any:
        """Draw a new series on the scale of the training data, from the long-run correlations.

        Parameters
        ----------
        n_samples : int
        random_state : int, RandomState or Generator, optional

        Returns
        -------
        ndarray of shape (n_samples, d), or the container that `set_output` chose
        """
        check_is_fitted(self)
        n = read_series_length(n_samples, self.n_features_in_, _MAX_SIMULATED)
        w = Points.of(uniforms(self.n_features_in_, n, generator(random_state)))
        return self._as_rows(self._series.invert(w))
