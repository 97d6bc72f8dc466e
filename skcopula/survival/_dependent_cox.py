"""Cox regression under dependent censoring."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._fitting.parameter import Parameter
from .._numerics.logspace import quiet
from .._utils.typing import Array, Table
from .._utils.validation import check_choice
from ..families import Copula
from ._base import SurvivalRegression
from ._copula_graphic import read_generator
from ._dependent_likelihood import DependentLikelihood
from ._margin import real
from ._queries import read_times
from ._risk_sets import RiskSets, fit_cox
from ._targets import order_keys


class DependentCensoringCox(SurvivalRegression):
    """Cox regression when censoring depends on the event, through an assumed copula.

    The event has the hazard h(t) exp(X coef), censoring has the hazard c(t) exp(X coef_censoring),
    and the copula joins their survival functions. Both baselines are left free. The data can say
    little about the copula, so vary it and see whether the conclusions hold. y comes from
    `survival_target`, or from scikit-survival.

    Parameters
    ----------
    copula : Copula, optional
        An Archimedean copula, such as `Clayton(2.0)`. The default, independence, gives Cox's
        estimates and standard errors.
    ties : {"efron", "breslow"}, default="efron"
        The rule for tied times. Censoring that is tied with an event comes after it. Efron's rule
        takes d steps for d tied rows: at most 32 for censoring, and fewer for events too if all
        the ties would otherwise exceed 300,000 pairs.
    ridge : float, default=0
        Subtracts ridge / 2 times the sum of the squared coefficients of the standardised columns
        from the log-likelihood. It gives finite estimates under separation, and allows collinear
        columns or more columns than rows.
    max_iter : int, default=100

    Attributes
    ----------
    params_ : dict
        "coef" and "coef_censoring".
    coef_ : ndarray of shape (d,)
        The first of those.
    covariance_ : ndarray of shape (2 d, 2 d)
        It allows for the error in the baselines, and takes the copula as known.
    times_, cumulative_hazard_ : ndarray
        The distinct event times, and the event's baseline at them, for the mean training row.
    loglik_ : float
        With the baselines at their best. So are they in `score`, `aic` and `bic`, for the rows
        given: like Cox's partial likelihood, those compare coefficients and sets of columns.
    n_parameters_ : float
        The number of coefficients; under a ridge, the effective number.
    unique_times_ : ndarray
        The distinct training times, thinned to at most 1000.
    covariate_mean_ : ndarray
    converged_ : bool
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    CopulaGraphic : One curve, without covariates.
    CompoundCovariate : Screens many columns with this model.

    References
    ----------
    Chen (2010). Semiparametric marginal regression analysis for dependent competing risks under
    an assumed copula.

    Emura and Chen (2016). Gene selection for survival data under dependent censoring.

    Examples
    --------
    >>> from skcopula.datasets import make_dependent_censoring
    >>> from skcopula.families import Clayton
    >>> from skcopula.survival import DependentCensoringCox
    >>> effects = {"coef": [0.5], "coef_censoring": [1.0]}
    >>> X, y = make_dependent_censoring(4000, Clayton(4.0), random_state=0, **effects)
    >>> DependentCensoringCox(Clayton(4.0)).fit(X, y).coef_.round(1)
    array([0.5])
    >>> DependentCensoringCox().fit(X, y).coef_.round(1)
    array([0.1])
    """

    _targets = ("survival_target",)
    _suffixes = ("", "_censoring")

    def __init__(
        self,
        copula: Copula | None = None,
        *,
        ties: str = "efron",
        ridge: float = 0.0,
        max_iter: int = 100,
    ) -> None:
        self.copula = copula
        self.ties = ties
        self.ridge = ridge
        self.max_iter = max_iter

    @property
    def coef_(self) -> Array:
        """The log hazard ratios of the event."""
        check_is_fitted(self)
        return self.params_["coef"]

    def predict(self, X: Table) -> Array:
        """A risk score: the event's log hazard ratio against the mean training row.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._centered(self._read_rows(X)) @ self.params_["coef"]

    def predict_survival(self, X: Table, times: Any) -> Array:
        """The probability of no event by each time, if there were no censoring.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)
            After the last event, a curve stays where it was.

        Returns
        -------
        ndarray of shape (n, m)
        """
        return self._survival_curves(self._read_rows(X), times)

    @quiet
    def _survival_curves(self, X: Array, times: Any) -> Array:
        baseline = np.append(0, self.cumulative_hazard_)[self._steps(times)]
        risk = self._centered(X) @ self.params_["coef"]
        return np.exp(-np.exp(risk[:, None] + np.log(baseline)))

    def _steps(self, times: Any) -> Array:
        return np.searchsorted(self.times_, read_times("times", times), side="right")

    def _prediction_error(self, method: str, *arguments: Any, **options: Any) -> Array:
        if method == "predict_survival":
            return self._level_error(*arguments, **options)
        return super()._prediction_error(method, *arguments, **options)

    def _level_error(self, X: Table, times: Any) -> Array:
        """The baseline's error given the coefficients, and theirs through it and through X."""
        rows = self._centered(self._read_rows(X))
        steps = np.maximum(self._steps(times) - 1, 0)
        covariance = self._finite_covariance
        rows = np.hstack([rows, np.zeros_like(rows)])
        drift = self._level_by_coef[steps]
        variance = self._level_variance[steps] + (drift @ covariance * drift).sum(axis=1)
        variance = variance + 2 * rows @ covariance @ drift.T
        return np.sqrt(np.abs(variance + (rows @ covariance * rows).sum(axis=1, keepdims=True)))

    @property
    def _has_hazard_ratios(self) -> bool:
        return True

    def _declared(self) -> list[Parameter]:
        return [real(f"coef{suffix}") for suffix in self._suffixes]

    def _centered(self, X: Array) -> Array:
        return self._design("", X - self.covariate_mean_)

    def _likelihood(self, y: Array, weights: Array) -> DependentLikelihood:
        copula = read_generator(self._settings["copula"])
        efron = self._settings["ties"] == "efron"
        return DependentLikelihood(copula, y["time"], y["event"], weights, efron)

    def _evaluate(self, X: Array, y: Array, weights: Array) -> float:
        likelihood = self._likelihood(y, weights)
        risks = np.array([self._centered(X) @ coef for coef in self.params_.values()])
        no_columns = np.empty((len(y), 1, 0))
        fit = likelihood.maximize(no_columns, np.empty(0), 200, likelihood.rough_jumps(), risks)
        return float(fit.loglik[0])

    def _fit(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        check_choice("ties", self.ties, ("efron", "breslow"))
        likelihood = self._likelihood(y, weights)
        self.covariate_mean_ = weights @ X / weights.sum()
        columns = self._centered(X)
        width = np.ptp(columns, axis=0)
        width[width == 0] = 1
        widths = np.tile(width, 2)
        if y["event"].all():  # nothing is known of censoring, and nothing depends on it
            self._aliased["_censoring"][:] = True
        ridge = np.hstack(list(self._ridge.values())) / widths**2
        ridge[np.hstack(list(self._aliased.values()))] = 1
        fit = likelihood.maximize(
            (columns / width)[:, None], ridge, self.max_iter, likelihood.rough_jumps()
        )

        names = [p.name for p in self._declared()]
        self.params_ = dict(zip(names, np.split(fit.coef[0] / widths, 2), strict=True))
        if self.ridge == 0 and np.abs(fit.coef).max(initial=0) > 5:
            # Separation is a matter of the risk sets, whatever the copula.
            keys = order_keys(y["time"], y["event"])
            for suffix, event in zip(self._suffixes, (y["event"], ~y["event"]), strict=True):
                if event.any():
                    cox = fit_cox(RiskSets(keys, event, weights), columns, np.zeros(len(width)))
                    self._infinite[suffix] = cox.infinite
        covariance = fit.covariance[0] / np.outer(widths, widths)
        self._store_covariance(covariance, np.zeros(len(widths), dtype=bool))
        self.loglik_ = float(fit.loglik[0])
        self.n_parameters_ = len(widths) - float(2 * ridge @ fit.covariance[0].diagonal())
        self.converged_ = bool(fit.converged[0])
        self.n_iter_ = max(fit.n_iter, 1)

        # The event's baseline, after the last of the steps at each time.
        own = likelihood.is_cause[0]
        jumps = np.exp(fit.log_jumps[own, 0])
        self.times_, counts = np.unique(likelihood.times[own], return_counts=True)
        last = counts.cumsum() - 1
        self.cumulative_hazard_ = jumps.cumsum()[last]
        by_coef = (jumps[:, None] * fit.by_coef[own, 0] * widths).cumsum(axis=0)[last]
        self._level_by_coef = by_coef / self.cumulative_hazard_[:, None]
        self._level_variance = fit.variances[own, 0][last] / self.cumulative_hazard_**2
        if self.converged_:
            return []
        problem = f"The fit stopped after {fit.n_iter} iterations, short of the maximum."
        return [ConvergenceWarning(f"{problem} Raise max_iter, or assume a weaker dependence.")]
