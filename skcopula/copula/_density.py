"""A joint density from margins and a copula."""

from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._fitting.optimize import maximize
from .._fitting.parameter import IDENTITY, LOG, Parameter
from .._fitting.summary import Entry, LikelihoodMixin
from .._utils.typing import Array, Params, Seed, Table
from .._utils.validation import check_choice, fitted_names
from .._utils.weights import error_of_mean, weights_at
from ..families import Rotated
from ..preprocessing import EmpiricalMargin, ParametricMargin
from ..preprocessing._coordinates import MarginCoordinates
from ._base import CopulaEstimator
from ._estimation.joint import JointLikelihood, estimated_margins
from ._estimation.likelihood import CopulaFit, trouble
from ._estimation.sandwich import warn_if_undefined
from ._parametric import ParametricCopula
from ._sample import Sample
from ._tabular import Delegating, TableEstimator


class CopulaDensity(Delegating, LikelihoodMixin):
    """Estimate a joint density as the product of marginal densities and a copula density.

    For a discrete value, its probability takes the place of the density. A missing value is
    integrated out.

    Parameters
    ----------
    copula : copula estimator, optional
        By default a Gaussian `ParametricCopula`. Its own `margins` give way to the ones below.
    margins : str, distribution, list, dict or MarginalTransformer, default="kde"
        See `MarginalTransformer`. "empirical" has no density and cannot be used.
    method : {"ifm", "ml"}, default="ifm"
        "ifm" (inference functions for margins) fits each margin and then the copula. "ml" goes on
        from there to maximise the likelihood in all parameters at once. It needs a parametric
        copula, leaves kernel margins as they are, and takes only complete rows of continuous
        columns, with whole weights.
    discrete : "auto", list of labels or False, default="auto"
        The numeric columns whose ties are real: see `MarginalTransformer`. With False, tied values
        get their average rank as if they were continuous.
    random_state : int, RandomState, Generator or None, default=0
        Seeds `transform` on discrete and missing values.

    Attributes
    ----------
    copula_ : Copula
        The fitted copula, on the unit cube.
    margins_ : MarginalTransformer
        The fitted margins.
    estimator_ : estimator
        The clone of `copula` that was fitted in two stages.
    params_ : dict
        The copula's parameters, then the margins' under names such as "oil__scale".
    loglik_ : float
        The sum of the joint log density over the training rows.
    n_parameters_ : int
        The number of estimated parameters. Kernel margins and empirical copulas add none, so
        compare those by cross-validation and not by `aic`.
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    ParametricCopula : The copula alone, from the ranks.
    CopulaClassifier : One such density for each class.

    References
    ----------
    Na and Kwon (2016). Residual-based copula parameter estimation. Section 2.1.

    Examples
    --------
    >>> from skcopula.copula import CopulaDensity, ParametricCopula
    >>> from skcopula.datasets import load_market_returns
    >>> X = load_market_returns(["sp500", "oil"])
    >>> model = CopulaDensity(ParametricCopula("t"), margins="t").fit(X)
    >>> round(model.params_["oil__df"], 1), round(model.score(X), 2)
    (4.0, -3.69)
    """

    def __init__(
        self,
        copula: Any = None,
        margins: Any = "kde",
        method: str = "ifm",
        *,
        discrete: Any = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.copula = copula
        self.margins = margins
        self.method = method
        self.discrete = discrete
        self.random_state = random_state

    @property
    def _discrete(self) -> Any:
        is_auto = isinstance(self.discrete, str) and self.discrete == "auto"
        return False if is_auto and self.method == "ml" else self.discrete

    @property
    def _points_only(self) -> str | None:
        return 'method="ml"' if self.method == "ml" else None

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        check_choice("method", self.method, ("ifm", "ml"))
        copula = ParametricCopula() if self.copula is None else self.copula
        if not isinstance(copula, CopulaEstimator) or isinstance(copula, CopulaDensity):
            raise ValueError(
                f'copula must be a copula estimator, such as ParametricCopula("t"); got {copula!r}.'
            )
        if self.method == "ml" and sample.margins.discrete_.any():
            raise ValueError('method="ml" cannot take discrete margins. Use "ifm".')
        laws = (getattr(margin, "base", margin) for margin in sample.margins.margins_)
        if any(isinstance(law, EmpiricalMargin) for law in laws):
            raise ValueError(
                'Empirical margins have no density. Use "kde" or a SciPy distribution.'
            )
        self.estimator_ = clone(copula).set_params(margins=clone(self.margins, safe=False))
        if isinstance(self.estimator_, TableEstimator):
            self.estimator_.set_params(discrete=self._discrete, random_state=self.random_state)
        notes = self.estimator_._fit_sample(sample)
        inner = self._parametric
        if self.method == "ml" and (inner is None or inner.method != "mpl"):
            raise ValueError('method="ml" needs a ParametricCopula with method="mpl". Use "ifm".')

        self._columns = sample.columns
        self._joint = self.method == "ml" and bool(estimated_margins(sample.margins.margins_))
        fitted = self.estimator_.copula_
        params = getattr(inner, "params_", {})
        self.converged_ = getattr(inner, "converged_", True)
        if self._joint and inner is not None:
            sample, estimate, notes = _maximize_jointly(inner, sample)
            fitted = Rotated(estimate.copula, inner.rotation) if inner.rotation else estimate.copula
            params = estimate.copula.params
            self.margins_ = sample.margins
            self.converged_ = estimate.converged

        self.copula_ = fitted
        self.__dict__.pop("loglik_", None)
        if sample.boxes is None:
            self.loglik_ = self._total_loglik(sample)
        margins = self._margin_parameters()
        self.params_ = {**params, **{key: m.params[name] for key, (_, m, name) in margins.items()}}
        self.n_parameters_ = getattr(self.estimator_, "n_parameters_", 0) + sum(
            name in margin.estimated for _, margin, name in margins.values()
        )
        return notes

    @cached_property
    def loglik_(self) -> float:
        """On boxes in many dimensions it costs more than the fit, so it waits until it is read."""
        check_is_fitted(self)
        return self._total_loglik(self._restore(self._columns))

    def _total_loglik(self, sample: Sample) -> float:
        rows = sample.points if self._varies else sample.observations
        return sample.total(self._log_densities(rows) + self._marginal_logpdf(sample.columns))

    def score_samples(self, X: Table) -> Array:
        """The joint log density at each row.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,)
        """
        columns = self._read(X)
        margins = self.margins_
        rows = margins._to_points(columns) if self._varies else margins._to_boxes(columns)
        return self._log_densities(rows) + self._marginal_logpdf(columns)

    def standard_errors(self) -> Params:
        """Sandwich standard errors, which allow for the estimation of the margins.

        Returns
        -------
        dict
            With the keys and shapes of `params_`: 0 where fixed, and NaN on a bound.
        """
        check_is_fitted(self)
        inner = self._parametric
        if self._joint and inner is not None:
            joint = JointLikelihood(inner._model(), self._restore(self._columns), inner._flip)
            x = joint.model.locate(self.params_)
            by_copula, by_margin = joint.split(joint.errors(x))
            result = joint.model.spread(x, by_copula)
        else:
            result = {} if inner is None else inner._standard_errors()
            by_margin = {}
            for j, margin in self._laws().items():
                x = self._columns[j]
                own = ~np.isnan(x) & ~np.isin(x, getattr(self.margins_.margins_[j], "atoms", []))
                weights = weights_at(self._weights, own)
                effects = MarginCoordinates(margin).influence(x[own], weights)
                by_margin[j] = error_of_mean(effects, weights)
        for key, (j, margin, name) in self._margin_parameters().items():
            units = MarginCoordinates(margin).units
            errors = dict(zip(margin.estimated, by_margin.get(j, 0) * units, strict=True))
            result[key] = float(errors.get(name, 0))
        warn_if_undefined(result)
        return result

    @property
    def _inner(self) -> CopulaEstimator:
        return self.estimator_

    def _as_chosen(self) -> Any:
        return clone(self).set_params(copula=self.estimator_._as_chosen())

    @property
    def _parametric(self) -> ParametricCopula | None:
        inner = getattr(self.estimator_, "best_estimator_", self.estimator_)
        return inner if isinstance(inner, ParametricCopula) else None

    def _marginal_logpdf(self, columns: Array) -> Array:
        total = np.zeros(columns.shape[1])
        for margin, x in zip(self.margins_.margins_, columns, strict=True):
            seen = ~np.isnan(x)
            total[seen] += margin._logpdf(x[seen])
        return total

    def _laws(self) -> dict[int, ParametricMargin]:
        """The parametric margins by column, including those that have atoms beside them."""
        laws = enumerate(getattr(margin, "base", margin) for margin in self.margins_.margins_)
        return {j: law for j, law in laws if isinstance(law, ParametricMargin)}

    def _margin_parameters(self) -> dict[str, tuple[int, ParametricMargin, str]]:
        """By key in `params_`: the column, its margin, and the margin's name for the parameter."""
        columns = fitted_names(self)
        if columns == list(range(len(columns))):
            columns = self.margins_.get_feature_names_out()
        return {
            f"{columns[j]}__{name}": (j, margin, name)
            for j, margin in self._laws().items()
            for name in margin.params
        }

    def _parameter(self, name: str) -> Parameter:
        if "__" not in name and self._parametric is not None:
            return self._parametric._parameter(name)
        return Parameter(name, link=LOG if name.endswith(("__scale", "__df")) else IDENTITY)

    def _entries(self) -> list[Entry]:
        entries = [] if self._parametric is None else self._parametric._entries()
        return entries + [(key, key, ()) for key in self._margin_parameters()]


def _maximize_jointly(
    two_stage: ParametricCopula, sample: Sample
) -> tuple[Sample, CopulaFit, list[Warning]]:
    model = two_stage._model()
    flip = two_stage._flip
    joint = JointLikelihood(model.for_search(two_stage.params_), sample, flip)
    low, high = joint.model.bounds.T
    bounds = np.column_stack([joint.extend(low, -np.inf), joint.extend(high, np.inf)])
    start = joint.extend(joint.model.locate(two_stage.params_))
    if not np.isfinite(joint(start)[1]).all():
        raise ValueError(
            "The likelihood is not smooth at the two-stage estimate, which lies on the edge of a "
            'support. Use method="ifm", or other margins.'
        )
    found = maximize(joint, start, bounds, two_stage.max_iter)
    sample = joint.moved(found.x)
    copula = joint.model.copula(joint.split(found.x)[0])
    estimate = CopulaFit(copula, found.value * sample.points.n, found.n_iter, found.converged)
    return (
        sample,
        estimate,
        trouble(model, estimate, sample.points.reflect(flip), two_stage.max_iter),
    )
