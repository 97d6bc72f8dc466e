"""Cox regression under dependent censoring."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._fitting.parameter import Parameter
from .._numerics.logspace import quiet
from .._utils.typing import Array, Table
from .._utils.validation import check_choice
from ..families import Copula
from ._copula_graphic import read_generator
from ._dependent_likelihood import DependentFit, DependentLikelihood
from ._margin import real
from ._queries import read_times
from ._risk_sets import RiskSets, cumsum_within, fit_cox, last_steps, runs
from ._stratified_model import StratifiedModel
from ._targets import order_keys


class DependentCensoringCox(StratifiedModel):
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
        The limit on Newton's iterations.
    strata : name, position or list of them, optional
        Columns of X, numeric or not, whose values each get both baselines of their own and no
        coefficient. There may be up to 100 strata.

    Attributes
    ----------
    params_ : dict
        "coef" and "coef_censoring".
    coef_ : ndarray of shape (d,)
        The first of those.
    covariance_ : ndarray of shape (2 d, 2 d)
        It allows for the error in the baselines, and takes the copula as known.
    times_, cumulative_hazard_ : ndarray of shape (steps,)
        The distinct event times, and the event's baseline at them, for the mean training row. With
        strata, they run through each in turn.
    step_strata_ : ndarray of shape (steps,)
        For each of those, the position of its stratum in `strata_`, or 0 without any.
    strata_ : list, or None
        The sorted labels, which are tuples if several columns give them.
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
        strata: int | str | Sequence[int | str] | None = None,
    ) -> None:
        self.copula = copula
        self.ties = ties
        self.ridge = ridge
        self.max_iter = max_iter
        self.strata = strata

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
        baseline = np.append(0, self.cumulative_hazard_)[self._steps(X, times)]
        risk = self._centered(X) @ self.params_["coef"]
        return np.exp(-np.exp(risk[:, None] + np.log(baseline)))

    def _steps(self, X: Array, times: Any) -> Array:
        """The last step by each time, from 1: (rows, times), or (1, times) without strata."""
        times = read_times("times", times, len(X))
        return last_steps(self.times_, self.step_strata_, times[None], self._stratum(X))

    def _prediction_error(self, method: str, *arguments: Any, **options: Any) -> Array:
        if method == "predict_survival":
            return self._level_error(*arguments, **options)
        return super()._prediction_error(method, *arguments, **options)

    def _level_error(self, X: Table, times: Any) -> Array:
        """The baseline's error given the coefficients, and theirs through it and through X."""
        rows = self._read_rows(X)
        steps = np.maximum(self._steps(rows, times) - 1, 0)
        columns = self._centered(rows)
        covariance = self._finite_covariance
        drift = self._level_by_coef
        # With g = (x, 0) + drift, the level's variance is the baseline's own plus g' covariance g.
        of_baseline = self._level_variance + (drift @ covariance * drift).sum(axis=1)
        d = columns.shape[1]
        variance = (
            of_baseline[steps] + (columns @ covariance[:d, :d] * columns).sum(axis=1)[:, None]
        )
        for column, cross in zip(columns.T, covariance[:d] @ drift.T, strict=True):
            variance += 2 * column[:, None] * cross[steps]
        return np.sqrt(np.abs(variance))

    @property
    def _has_hazard_ratios(self) -> bool:
        return True

    def _declared(self) -> list[Parameter]:
        return [real(f"coef{suffix}") for suffix in self._suffixes]

    def _centered(self, X: Array) -> Array:
        return self._design("", X - self.covariate_mean_)

    def _likelihood(self, X: Array, y: Array, weights: Array) -> DependentLikelihood:
        copula = read_generator(self._settings["copula"])
        efron = self._settings["ties"] == "efron"
        return DependentLikelihood(copula, y["time"], y["event"], weights, self._stratum(X), efron)

    def _evaluate(self, X: Array, y: Array, weights: Array) -> float:
        likelihood = self._likelihood(X, y, weights)
        risks = np.array([self._centered(X) @ coef for coef in self.params_.values()])
        no_columns = np.empty((len(y), 1, 0))
        fit = likelihood.maximize(no_columns, np.empty(0), 200, likelihood.rough_jumps(), risks)
        return float(fit.loglik[0])

    def _fit(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        check_choice("ties", self.ties, ("efron", "breslow"))
        likelihood = self._likelihood(X, y, weights)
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
                    sets = RiskSets(keys, event, weights, None, self._stratum(X))
                    self._infinite[suffix] = fit_cox(sets, columns, np.zeros(len(width))).infinite
        covariance = fit.covariance[0] / np.outer(widths, widths)
        self._store_covariance(covariance, np.zeros(len(widths), dtype=bool))
        self.loglik_ = float(fit.loglik[0])
        self.n_parameters_ = len(widths) - float(2 * ridge @ fit.covariance[0].diagonal())
        self.converged_ = bool(fit.converged[0])
        self.n_iter_ = max(fit.n_iter, 1)
        self._store_baseline(likelihood, fit, widths)
        notes = self._eventless_strata(X, y)
        if not self.converged_:
            problem = f"The fit stopped after {fit.n_iter} iterations, short of the maximum."
            remedy = "Raise max_iter, or assume a weaker dependence."
            notes.append(ConvergenceWarning(f"{problem} {remedy}"))
        return notes

    def _store_baseline(
        self, likelihood: DependentLikelihood, fit: DependentFit, widths: Array
    ) -> None:
        """The event's baseline and its error, after the last of the steps at each time."""
        own = likelihood.is_cause[0]
        times = likelihood.times[own]
        strata = likelihood.strata[own]
        last = np.append((np.diff(times) != 0) | (np.diff(strata) != 0), True)
        jumps = np.exp(fit.log_jumps[own, 0])
        by_coef = cumsum_within(jumps[:, None] * fit.by_coef[own, 0] * widths, runs(strata))
        self.times_ = times[last]
        self.step_strata_ = strata[last]
        self.cumulative_hazard_ = cumsum_within(jumps, runs(strata))[last]
        self._level_by_coef = by_coef[last] / self.cumulative_hazard_[:, None]
        self._level_variance = fit.variances[own, 0][last] / self.cumulative_hazard_**2
