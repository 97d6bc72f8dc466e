"""The estimator of a parametric copula."""

from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._fitting.parameter import CORR, Parameter
from .._fitting.summary import Entry, LikelihoodMixin
from .._numerics.logspace import quiet
from .._numerics.matrices import pair_indices
from .._numerics.points import Points
from .._utils.random import generator
from .._utils.threads import serial_blas
from .._utils.typing import Array, Params, Seed
from .._utils.validation import check_array_size, check_choice, check_count, fitted_names
from .._utils.weights import error_of_mean
from ..families import FactorGaussian, FactorStudentT, ParametricFamily, Rotated, get_family
from ..families._rotated import ROTATIONS, flips
from ._estimation import many_columns
from ._estimation.bivariate import PairFit, Rotation, fit_pairs, is_compiled
from ._estimation.distance import DISTANCES, minimum_distance
from ._estimation.equations import Equations
from ._estimation.factor import LOADINGS, FactorLikelihood
from ._estimation.inversion import MEASURES, invert, shrink
from ._estimation.likelihood import CopulaFit, maximum_likelihood, trouble
from ._estimation.linearization import Linearization
from ._estimation.model import Model
from ._estimation.pairwise import PairwiseLikelihood
from ._estimation.sandwich import Effects, two_stage_influence, warn_if_undefined
from ._sample import Sample
from ._tabular import TableEstimator

_SETTINGS = (
    "family",
    "method",
    "rotation",
    "correlation",
    "n_factors",
    "common_skew",
    "fixed",
    "estimating_function",
)

# A compiled search has one thread, and does not answer Ctrl-C. Past this size that takes seconds.
_MOST_ROWS_ALONE = 5_000_000


class ParametricCopula(TableEstimator, LikelihoodMixin):
    """Fit one family of copulas.

    Parameters
    ----------
    family : str or class, default="gaussian"
        In any dimension: "independence", "gaussian", "t", "clayton", "gumbel", "frank", "joe",
        "amh", "skew_t", "gh_skew_t" or "skew_normal". In up to six: "sahu_skew_t". In two: "fgm",
        "plackett", "bb1", "bb7", "bb8", "tawn", "galambos" or "husler_reiss". Or a class, such as
        a `BivariateFamily` of your own.
    method : str, default="mpl"
        - "mpl": maximum pseudo-likelihood. Only this method takes discrete columns, gaps and
          fractional weights. With the first two, it sums over the pairs of columns.
        - "itau", "irho": the inversion of Kendall's tau or Spearman's rho. It averages over the
          pairs that share a parameter, and leaves the df of a t copula to the likelihood.
        - "cvm", "ks", "hellinger": the least Cramer-von Mises, Kolmogorov-Smirnov or Hellinger
          distance to the sample, on a grid of 64 by 64 and pooled over the pairs of columns. They
          resist outliers.
        - "shrinkage": for the Gaussian, the correlations of the normal scores, shrunk towards 0
          (Chen et al., 2010). It works with duplicated columns, and with fewer rows than columns.
        - "z": the root of `estimating_function`.
    rotation : {0, 90, 180, 270}, default=0
        90 reflects the first variable, 270 the second, and 180 all of them.
    margins : str, distribution, list, dict or MarginalTransformer, default="empirical"
        See `MarginalTransformer`. With "uniform", X is already on the unit cube.
    correlation : {"unstructured", "exchangeable", "ar1", "factor"}, default="unstructured"
        The structure of `corr`, for the families that have one. "ar1" is r^|i - j|. "factor", for
        "gaussian" and "t", makes each correlation the dot product of two columns' loadings. Its
        time and memory are linear in the columns, which may outnumber the rows.
    common_skew : bool, default=False
        Whether all variables share one `skew`, in the families that have it.
    fixed : dict, optional
        Parameters to hold, such as `{"df": 4}`. "corr" takes a number, or a matrix in which NaN
        marks the entries that stay free.
    estimating_function : callable, optional
        For "z". `f(U, params)` gives a row for each pseudo-observation and a column for each free
        parameter, with mean 0 under the true `params`. Any rotation is already undone in U.
    max_iter : int, default=500
        The limit on the iterations of the search.
    discrete : "auto", list of labels or False, default="auto"
        The numeric columns whose ties are real: see `MarginalTransformer`. With False, tied values
        get their average rank as if they were continuous.
    random_state : int, RandomState, Generator or None, default=0
        Seeds `transform` on discrete and missing values.
    n_factors : int, default=1
        For `correlation="factor"`: the number of common factors, at most 100. Choose it by `bic`
        or by cross-validation.

    Attributes
    ----------
    copula_ : Copula
        The fitted copula, on the unit cube.
    params_ : dict
        "theta" (and "delta"), or the (d, d) matrix "corr" (and the (d,) vector "skew", and "df"),
        before any rotation. Factors have the (d, n_factors) "loadings" in place of "corr", which
        is then `copula_.corr`. Their columns are orthogonal, and fall in length.
    loglik_ : float
        The weighted sum of `score_samples` over the training rows.
    n_parameters_ : int
        The number of estimated parameters.
    converged_ : bool
    n_iter_ : int
    margins_ : MarginalTransformer
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    CopulaSelector : Chooses among families and rotations.
    VineCopula : Gives each pair of columns a family of its own.
    CopulaDensity : Adds margins that have densities.

    References
    ----------
    Genest, Ghoudi and Rivest (1995). A semiparametric estimation procedure of dependence
    parameters in multivariate families of distributions.

    Tsukahara (2020). Statistical inference in copula models. Section 5.

    Examples
    --------
    >>> from skcopula.copula import ParametricCopula
    >>> from skcopula.datasets import load_market_returns
    >>> model = ParametricCopula("t").fit(load_market_returns(["sp500", "oil"]))
    >>> model.summary().round(2)
                      estimate  std_error  lower  upper
    parameter
    corr[sp500, oil]      0.17       0.02   0.14   0.20
    df                    4.82       0.44   4.07   5.84
    """

    def __init__(
        self,
        family: str | type[ParametricFamily] = "gaussian",
        method: str = "mpl",
        rotation: int = 0,
        margins: Any = "empirical",
        *,
        correlation: str = "unstructured",
        common_skew: bool = False,
        fixed: Mapping[str, Any] | None = None,
        estimating_function: Callable[[Array, Params], Any] | None = None,
        max_iter: int = 500,
        discrete: Any = "auto",
        random_state: Seed = 0,
        n_factors: int = 1,
    ) -> None:
        self.family = family
        self.method = method
        self.rotation = rotation
        self.margins = margins
        self.correlation = correlation
        self.common_skew = common_skew
        self.fixed = fixed
        self.estimating_function = estimating_function
        self.max_iter = max_iter
        self.discrete = discrete
        self.random_state = random_state
        self.n_factors = n_factors

    @property
    def _points_only(self) -> str | None:
        return None if self.method == "mpl" else f"method={self.method!r}"

    @property
    def _takes_wide_tables(self) -> bool:
        return self.correlation == "factor"

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        check_choice("method", self.method, ("mpl", *MEASURES, *DISTANCES, "shrinkage", "z"))
        if self.estimating_function is not None and self.method != "z":
            raise ValueError(f'estimating_function needs method="z"; got {self.method!r}.')
        max_iter = check_count("max_iter", self.max_iter, 1)
        # Standard errors are computed on demand, from these and not from later `set_params`.
        self._columns = sample.columns
        self._settings = {name: getattr(self, name) for name in _SETTINGS}
        if (fit := self._compiled_fit(sample)) and fit.converged and fit.n_iter <= max_iter:
            self.loglik_ = fit.loglik
            self._keep(fit.family._build(fit.params, 2), len(fit.values), fit.n_iter, True)
            return fit.notes

        self._settings = deepcopy(self._settings)
        if self._has_factors:
            return self._fit_factors(sample, max_iter)
        model = self._model()
        if not model.family._has_exact_measures and self.method in (*MEASURES, "cvm", "ks"):
            raise ValueError(f'{self.family!r} cannot be fitted by {self.method!r}. Use "mpl".')

        points = sample.points.reflect(self._flip)
        notes: list[Warning] = []
        self.__dict__.pop("loglik_", None)
        if sample.boxes is None:
            model, estimate, notes = self._fit_points(model, points, sample, max_iter)
            self.loglik_ = float(estimate.loglik * (sample.size / points.n))
        else:
            likelihood = PairwiseLikelihood.of(model, sample, self._flip)
            model = likelihood.model
            estimate = likelihood.maximize(max_iter)
            if model.dim == 2:
                self.loglik_ = likelihood.of_two_columns(estimate.copula)
        self._keep(estimate.copula, model.size, estimate.n_iter, estimate.converged)
        return notes + trouble(model, estimate, points, max_iter)

    def _keep(
        self,
        copula: ParametricFamily | FactorGaussian | FactorStudentT,
        size: int,
        n_iter: int,
        converged: bool,
    ) -> None:
        self.copula_ = Rotated(copula, self.rotation) if self.rotation else copula
        self.n_parameters_ = size
        self.params_ = {name: copy(value) for name, value in copula.params.items()}
        self.n_iter_ = max(n_iter, 1)
        self.converged_ = converged

    def _pair_searches(self, sample: Sample) -> list[Rotation]:
        is_plain = (
            (self.method, self.correlation) == ("mpl", "unstructured")
            and self.fixed is None
            and self.common_skew is False
            and self.rotation in ROTATIONS
        )
        if not (is_plain and sample.points.dim == 2 and is_compiled(get_family(self.family))):
            return []
        return [(get_family(self.family), self.rotation)]

    def _compiled_fit(self, sample: Sample) -> PairFit | None:
        wanted = self._pair_searches(sample)
        if not wanted:
            return None
        if wanted[0] not in sample.pair_fits and sample.points.n <= _MOST_ROWS_ALONE:
            fit_pairs([(sample, wanted)])
        return sample.pair_fits.get(wanted[0])

    @property
    def _has_factors(self) -> bool:
        settings = self._settings
        is_asked = (settings["correlation"], settings["method"]) == ("factor", "mpl")
        return is_asked and CORR in get_family(settings["family"])._parameters(2)

    def _factor_likelihood(self, sample: Sample) -> FactorLikelihood:
        settings = self._settings
        family = get_family(settings["family"])
        return FactorLikelihood(
            sample, self._flip, family, settings["n_factors"], settings["fixed"]
        )

    def _fit_factors(self, sample: Sample, max_iter: int) -> list[Warning]:
        likelihood = self._factor_likelihood(sample)
        fit = likelihood.maximize(max_iter)
        self.loglik_ = fit.loglik
        self._keep(fit.copula, likelihood.n_parameters, fit.n_iter, fit.converged)
        return fit.notes

    def _fit_points(
        self, model: Model, points: Points, sample: Sample, max_iter: int
    ) -> tuple[Model, CopulaFit, list[Warning]]:
        """The model with the bounds that its search had, the estimate, and any warnings."""
        features = model.features(points, sample.weights)
        arguments = points, features, sample.labels, max_iter
        if self.method == "mpl":
            model = model.narrowed(features)
            return model, maximum_likelihood(model, *arguments), []
        if self.method == "z":
            equations = Equations(self._settings["estimating_function"], model)
            return model, equations.solve(*arguments), []
        if self.method == "shrinkage":
            return model, shrink(model, features), []
        if self.method in DISTANCES:
            return model, minimum_distance(model, self.method, *arguments), []
        return model, *invert(model, MEASURES[self.method], *arguments)

    @cached_property
    def loglik_(self) -> float:
        """On boxes in many dimensions it costs more than the fit, so it waits until it is read."""
        check_is_fitted(self)
        sample = self._training_sample()
        return sample.total(self._log_densities(sample.observations))

    def _training_sample(self) -> Sample:
        sample = self._restore(self._columns)
        return sample if self._settings["method"] == "mpl" else sample.without_boxes()

    def _model(self, sample: Sample | None = None) -> Model:
        """The fitted model; given the sample, with the bounds that the search had."""
        settings = self._settings
        model = Model.of(
            get_family(settings["family"]),
            self.n_features_in_,
            settings["correlation"],
            settings["fixed"],
            settings["common_skew"],
        )
        if sample is None or settings["method"] != "mpl":
            return model
        if sample.boxes is not None:
            return PairwiseLikelihood.of(model, sample, self._flip).model
        return model.narrowed(model.family._features(sample.points.reflect(self._flip)))

    @property
    def _flip(self) -> Array:
        return flips(self._settings["rotation"], self.n_features_in_)

    def standard_errors(self) -> Params:
        """Standard errors, laid out like `params_`: 0 where fixed, and NaN on a bound.

        They allow for the estimation of the margins (Theorem 5.2 of Tsukahara, 2020), and stay
        valid if the family is wrong. With `margins="uniform"`, a column that consists of its own
        scaled ranks is treated as ranks, and any other as exactly uniform. A minimum distance fit
        is instead repeated on 100 random halves of the rows. Discrete columns, gaps and weights are
        allowed for; the order that unordered levels were given is taken as known.

        Returns
        -------
        dict
            For each item of `params_`, a number or an array of its shape.
        """
        check_is_fitted(self)
        result = self._standard_errors()
        warn_if_undefined(result)
        return result

    @serial_blas()
    @quiet
    def _standard_errors(self) -> Params:
        sample = self._training_sample()
        if self._has_factors:
            return self._factor_likelihood(sample).standard_errors(self.params_)
        model = self._model(sample)
        x = model.locate(self.params_)
        effects = self._effects(model, x, sample)
        if effects is not None:
            errors = np.empty(x.size)
            for coordinates, block in effects:
                errors[coordinates] = error_of_mean(block, sample.weights)
            return model.spread(x, errors)
        # Estimates from halves of the rows scatter about the full one as that does about the truth.
        order = np.lexsort(sample.columns)
        rng = generator(0)
        found = []
        for _ in range(50):
            for half in np.array_split(rng.permutation(order), 2):
                fit = ParametricCopula(**self._settings)
                fit._fit_sample(sample.subset(half))
                found.append(model.locate(fit.params_))
        return model.spread(x, np.where(model.interior(x), np.std(found, axis=0), np.nan))

    def _effects(self, model: Model, x: Array, sample: Sample) -> Effects | None:
        """Each training row's effect on the estimate's coordinates, where a formula gives it."""
        method = self._settings["method"]
        if sample.boxes is not None:
            return PairwiseLikelihood(model, sample, self._flip).effects(x)
        if method in (*DISTANCES, "shrinkage"):
            return None
        if method == "z" and x.size:
            equations = Equations(self._settings["estimating_function"], model)
            found = equations.influence(x, sample, self._flip)
        elif many_columns.takes(model, method):
            return many_columns.effects(model, x, sample, self._flip, method)
        else:
            found = two_stage_influence(model, x, sample, self._flip, method)
        return iter([(np.arange(x.size), found)])

    @quiet
    def _influence(self) -> Array | None:
        """All of `_effects` as one (size, n) array."""
        sample = self._training_sample()
        model = self._model(sample)
        effects = self._effects(model, model.locate(self.params_), sample)
        if effects is None:
            return None
        shape = model.size, sample.points.n
        check_array_size("A first-order expansion", shape, "Use fewer columns.")
        result = np.empty(shape)
        for coordinates, block in effects:
            result[coordinates] = block
        return result

    def _linearized(self) -> Linearization | None:
        if self._has_factors:
            return None
        model = self._model()
        rotation = self._settings["rotation"]
        return Linearization(
            model, model.locate(self.params_), rotation, self._columns, self._influence
        )

    def _parameter(self, name: str) -> Parameter:
        parameters = get_family(self._settings["family"])._parameters(self.n_features_in_)
        return next(p for p in (*parameters, LOADINGS) if p.name == name)

    def _entries(self) -> list[Entry]:
        names = fitted_names(self)
        entries: list[Entry] = []
        for name, value in self.params_.items():
            if np.ndim(value) == 0:
                entries.append((name, name, ()))
            elif name == "loadings" and self._has_factors:
                places = np.ndindex(value.shape)
                entries += [(f"{name}[{names[j]}, {k}]", name, (j, k)) for j, k in places]
            elif (
                np.ndim(value) == 1
                and self._settings["common_skew"]
                and name in self._model().blocks
            ):
                entries.append((name, name, (0,)))
            elif np.ndim(value) == 1:
                entries += [(f"{name}[{label}]", name, (j,)) for j, label in enumerate(names)]
            elif self._settings["correlation"] != "unstructured" and name in self._model().blocks:
                entries.append((name, name, (1, 0)))
            else:
                pairs = np.transpose(pair_indices(len(value))).tolist()
                entries += [(f"{name}[{names[j]}, {names[i]}]", name, (i, j)) for i, j in pairs]
        return entries
