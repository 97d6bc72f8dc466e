"""A joint density from margins and a copula."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._fitting.optimize import maximize
from .._fitting.parameter import IDENTITY, LOG, Parameter
from .._fitting.summary import Entry, LikelihoodMixin
from .._utils.typing import Array, Params, Table
from .._utils.validation import check_choice, read_columns
from ..families import Rotated
from ..preprocessing import EmpiricalMargin, ParametricMargin
from ._base import CopulaEstimator, Delegating
from ._estimation.joint import JointLikelihood, estimated_margins
from ._estimation.likelihood import CopulaFit, trouble
from ._estimation.sandwich import warn_if_undefined
from ._parametric import ParametricCopula
from ._sample import Sample


class CopulaDensity(Delegating, LikelihoodMixin):
    """Estimate a joint density as the product of marginal densities and a copula density.

    Parameters
    ----------
    copula : copula estimator, optional
        By default a Gaussian `ParametricCopula`. Its own `margins` give way to the ones below.
    margins : str, distribution, list, dict or MarginalTransformer, default="kde"
        See `MarginalTransformer`. "empirical" has no density and cannot be used.
    method : {"ifm", "ml"}, default="ifm"
        "ifm" (inference functions for margins) fits each margin and then the copula. "ml" goes on
        from there to maximise the likelihood in all parameters at once. It needs a parametric
        copula, and leaves kernel margins as they are.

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

    def __init__(self, copula: Any = None, margins: Any = "kde", method: str = "ifm") -> None:
        self.copula = copula
        self.margins = margins
        self.method = method

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        check_choice("method", self.method, ("ifm", "ml"))
        copula = ParametricCopula() if self.copula is None else self.copula
        if not isinstance(copula, CopulaEstimator) or isinstance(copula, CopulaDensity):
            raise ValueError(
                f'copula must be a copula estimator, such as ParametricCopula("t"); got {copula!r}.'
            )
        if any(isinstance(margin, EmpiricalMargin) for margin in sample.margins.margins_):
            raise ValueError(
                'Empirical margins have no density. Use "kde" or a SciPy distribution.'
            )
        self.estimator_ = clone(copula).set_params(margins=clone(self.margins, safe=False))
        notes = self.estimator_._fit_sample(sample)
        inner = self._parametric
        if self.method == "ml" and (inner is None or inner.method != "mpl"):
            raise ValueError('method="ml" needs a ParametricCopula with method="mpl". Use "ifm".')

        self._columns = sample.columns
        self._joint = self.method == "ml" and bool(estimated_margins(sample.margins.margins_))
        fitted, params = self.estimator_.copula_, getattr(inner, "params_", {})
        self.converged_ = getattr(inner, "converged_", True)
        if self._joint and inner is not None:
            sample, estimate, notes = _maximize_jointly(inner, sample)
            fitted = Rotated(estimate.copula, inner.rotation) if inner.rotation else estimate.copula
            params, self.margins_, self.converged_ = (
                estimate.copula.params,
                sample.margins,
                estimate.converged,
            )

        self.copula_ = fitted
        loglik = self._log_densities(sample.points) + self._marginal_logpdf(sample.columns)
        self.loglik_ = float(loglik.sum())
        margins = self._margin_parameters()
        self.params_ = {**params, **{key: m.params[name] for key, (_, m, name) in margins.items()}}
        self.n_parameters_ = getattr(self.estimator_, "n_parameters_", 0) + sum(
            name in margin.estimated for _, margin, name in margins.values()
        )
        return notes

    def score_samples(self, X: Table) -> Array:
        """The joint log density at each row."""
        check_is_fitted(self)
        columns = read_columns(X, self, reset=False)
        points = self.margins_._to_points(columns)
        return self._log_densities(points) + self._marginal_logpdf(columns)

    def standard_errors(self) -> Params:
        """Sandwich standard errors, laid out like `params_`: 0 where fixed, and NaN on a bound."""
        check_is_fitted(self)
        inner, margins = self._parametric, estimated_margins(self.margins_.margins_)
        if self._joint and inner is not None:
            joint = JointLikelihood(inner._model(), self._restore(self._columns), inner._flip)
            x = joint.model.locate(self.params_)
            by_copula, by_margin = joint.split(joint.errors(x))
            result = joint.model.spread(x, by_copula)
        else:
            result = {} if inner is None else inner._standard_errors()
            root_n = np.sqrt(self._columns.shape[1])
            by_margin = {
                j: margin._influence(self._columns[j]).std(axis=1, ddof=1) / root_n
                for j, margin in margins.items()
            }
        for key, (j, margin, name) in self._margin_parameters().items():
            errors = dict(zip(margin.estimated, by_margin.get(j, 0) * margin._units, strict=True))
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
        margins = self.margins_.margins_
        return np.sum(
            [margin._logpdf(x) for margin, x in zip(margins, columns, strict=True)], axis=0
        )

    def _margin_parameters(self) -> dict[str, tuple[int, ParametricMargin, str]]:
        """By key in `params_`: the column, its margin, and the margin's name for the parameter."""
        columns = self.margins_.get_feature_names_out()
        return {
            f"{columns[j]}__{name}": (j, margin, name)
            for j, margin in enumerate(self.margins_.margins_)
            if isinstance(margin, ParametricMargin)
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
    model, flip = two_stage._model(), two_stage._flip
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
    sample, copula = joint.moved(found.x), joint.model.copula(joint.split(found.x)[0])
    estimate = CopulaFit(copula, found.value * sample.points.n, found.n_iter, found.converged)
    return (
        sample,
        estimate,
        trouble(model, estimate, sample.points.reflect(flip), two_stage.max_iter),
    )
