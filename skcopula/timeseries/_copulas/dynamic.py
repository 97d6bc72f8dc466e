"""The copula estimator with dynamic conditional correlation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._fitting.layout import read_fixed
from ..._fitting.optimize import jacobian
from ..._fitting.parameter import IDENTITY, Parameter
from ..._numerics.points import Points
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array, Params, Seed, Table
from ..._utils.validation import check_choice, check_count
from ...copula import ParametricCopula
from ...copula._sample import Sample
from ...exceptions import BoundaryWarning
from ...families import Copula, get_family
from .._checks import check_length
from .._latent.estimator import search_trouble
from .._latent.marginal_likelihood import EstimationProblem
from .._latent.priors import BetaPrior
from .base import VaryingCopula
from .dynamic_process import CorrelationSeries, matrix_power

_WEIGHT = Parameter("alpha", "[0, 1)", (1e-4, 0.9995), BetaPrior(1, 1, 0, 1).link)


@dataclass(frozen=True)
class CorrelationLikelihood:
    """In a search, alpha is its share of 1 - beta or the reverse, which keeps their sum below 1."""

    series: CorrelationSeries
    points: Points
    shared: tuple[str, str] | None

    def natural(self, params: Params) -> Params:
        if "skew" in params:
            params = params | {"skew": np.full(self.points.dim, params["skew"])}
        if self.shared is None:
            return params
        return params | {self.shared[0]: params[self.shared[0]] * (1 - params[self.shared[1]])}

    def rows(self, params: Params, settle: bool = False) -> Array:
        return replace(self.series, params=self.natural(params)).log_densities(self.points)


class DynamicCopula(VaryingCopula):
    """A copula in any dimension, whose correlations follow the recursion of Engle's DCC model.

    Q[t+1] = (1 - alpha - beta) corr + alpha z[t] z[t]' + beta Q[t], and a row's correlation matrix
    is Q scaled to a unit diagonal. z holds normal scores, scaled to have the covariance `corr`,
    which comes from the static fit. For "skew_t" the matrix is that given the hidden variable, Psi,
    so that every row is feasible. `score_samples` and `transform` condition each row on those
    before it. `sample` draws the next row, and `simulate` a whole series.

    Parameters
    ----------
    family : {"gaussian", "t", "skew_t", "gh_skew_t"}, default="gaussian"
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
        The copula of the row after the training rows.
    loglik_ : float
    converged_ : bool
    n_parameters_, n_iter_, n_features_in_ : int
    margins_ : MarginalTransformer
    feature_names_in_ : ndarray of str
        Only if X has string column names.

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
        family: str = "gaussian",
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
        check_choice("family", self.family, ("gaussian", "t", "skew_t", "gh_skew_t"))
        self._family = self.family
        self._columns = sample.columns
        points = sample.points
        like = {"alpha": 0.5, "beta": 0.95} | get_family(self.family)._near_tau(0)
        like |= {"skew": np.zeros(points.dim)} if "skew" in like else {}
        names = [name for name in like if name != "corr"]
        held = read_fixed(self.fixed, [self._parameter(name) for name in names], like)
        if held.get("alpha", 0) + held.get("beta", 0) >= 1:
            raise ValueError("fixed must leave alpha + beta below 1.")
        free = [self._parameter(name) for name in names if name not in held]
        check_length(points.n, len(free))
        own = {name: held[name] for name in held.keys() - {"alpha", "beta"}}
        static = ParametricCopula(self.family, common_skew=self.common_skew, fixed=own)
        static._fit_sample(sample)
        start: Params = like | get_family(self.family)._to_search(static.params_) | held
        if self.common_skew and "skew" in start and "skew" not in held:
            start["skew"] = float(start["skew"][0])
        scores = points.normal_scores()
        self._news = matrix_power(start["corr"], 0.5) @ matrix_power(
            scores @ scores.T / points.n, -0.5
        )
        shared = (
            ("alpha", "beta")
            if "alpha" not in held
            else None
            if "beta" in held
            else ("beta", "alpha")
        )
        likelihood = CorrelationLikelihood(
            CorrelationSeries(self.family, start, self._news), points, shared
        )
        notes = self._maximize(EstimationProblem(likelihood, free, start), likelihood)
        self.n_parameters_ += points.dim * (points.dim - 1) // 2
        self.copula_ = self._next_copula(points)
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
        if name == "df":
            return replace(found, search=(1, 1000))
        return replace(found, link=IDENTITY) if name == "corr" else found

    @property
    def _series(self) -> CorrelationSeries:
        return CorrelationSeries(self._family, self.params_, self._news)

    def _log_densities(self, points: Points) -> Array:
        return self._series.log_densities(points)

    def _to_uniforms(self, points: Points) -> Array:
        return self._series.rosenblatt(points).u

    def _from_uniforms(self, points: Points) -> Points:
        return self._series.invert(points)

    def _conditional(self, points: Points, given: int) -> Points:
        if not given:
            return self._series.rosenblatt(points)[1]
        params = {name: np.flip(value) for name, value in self.params_.items()}
        params |= {name: value for name, value in self.params_.items() if np.ndim(value) == 0}
        return CorrelationSeries(self._family, params, np.flip(self._news)).rosenblatt(
            points[::-1]
        )[1]

    def _conditional_inverse(self, points: Points, given: int) -> Points:
        return self._series.invert(points, given)[1 - given]

    def _next_copula(self, points: Points) -> Copula:
        *_, (_, _, last) = self._series.matrices(points)
        return self._series.copula(last)

    def predict(self, X: Table) -> Array:
        """The `corr` of each row's copula, given the rows before it: (n, d, d)."""
        points = self._to_points(X)
        return np.concatenate([corr for _, corr, _ in self._series.matrices(points)])

    def forecast(self, horizon: int = 1, X: Table = None) -> Array:
        """The `corr` of the rows after X or the training rows; past the first, approximate."""
        points = self._history(X)
        series = self._series
        *_, (_, _, q) = series.matrices(points)
        decay = (self.params_["alpha"] + self.params_["beta"]) ** np.arange(
            check_count("horizon", horizon, 1)
        )
        each = (series.copula(w * q + (1 - w) * self.params_["corr"]) for w in decay)
        return np.array([vars(copula)["corr"] for copula in each])

    def simulate(self, n_samples: int, random_state: Seed = None) -> Any:
        """Draw a new series on the scale of the training data, from the long-run correlations."""
        d = self._history(None).dim
        n = check_count("n_samples", n_samples, 1)
        return self._as_rows(
            self._series.invert(Points.of(uniforms(d, n, generator(random_state)))).u
        )
