"""A duration and the continuous outcome with which it ends."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._fitting.layout import read_fixed
from .._numerics.logspace import quiet
from .._numerics.points import Points
from .._utils.typing import Array, Table
from .._utils.validation import check_array_size, check_choice
from ..families._rotated import ROTATIONS
from ._base import variance
from ._curve_check import ObservedEndpoint
from ._likelihood import CensoredLikelihood, add_entries
from ._likelihood_model import LikelihoodModel
from ._location_scale import DURATIONS, OUTCOMES, LocationScale
from ._queries import read_per_row, read_times
from ._stages import Stages, first_guess
from ._targets import check_after_origin, read_numbers
from ._terms import ALONE, FIRST, SECOND, Dependence, survival_points


class EventHistoryCopula(LikelihoodModel):
    """Model when an event happens together with a continuous outcome that it brings.

    The log duration and the outcome each follow intercept + X coef + sigma e, and the copula joins
    their distribution functions. The outcome is seen only with the event, so a regression on it
    alone is biased by censoring. y comes from `event_history_target`.

    Parameters
    ----------
    family : str or class, default="gaussian"
        Any family of `ParametricCopula`, or one of your own. Clayton's theta is at least 0 here.
    duration : {"weibull", "lognormal", "loglogistic"}, default="weibull"
        A Weibull duration has the shape 1 / sigma.
    outcome : {"normal", "t"}, default="normal"
    rotation : {0, 90, 180, 270}, default=0
        90 reflects the duration, 270 the outcome, and 180 both.
    duration_columns, outcome_columns : list of names or positions, optional
        The columns of X in each regression. By default, all.
    fixed : dict, optional
        Parameters to hold, such as `{"df_outcome": 4}`.
    max_iter : int, default=100
    ridge : float, default=0
        Subtracts ridge / 2 times the sum of the squared coefficients of the standardised columns
        from the log-likelihood. It gives finite estimates under separation, and allows collinear
        columns or more columns than rows. The outcome counts as standardised too.

    Attributes
    ----------
    params_ : dict
        "intercept", "coef" and "sigma", ending in "_duration" and "_outcome"; "df_outcome" for t
        errors; and the copula's parameters, before any rotation.
    covariance_ : ndarray
        Of the values of `params_`, flattened in order.
    copula_ : Copula
    separate_ : EventHistoryCopula, or None if the family is "independence"
        The two regressions fitted apart. Compare its `aic` and `summary` with this model's.
    loglik_ : float
    n_parameters_ : float
    unique_times_ : ndarray
        The distinct training times, thinned to at most 1000.
    converged_ : bool
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    event_history_target : Builds y.
    BivariateSurvivalCopula : For two times that may both be censored.

    References
    ----------
    Fukumoto (2020). Copula-based continuous event history analysis.

    Examples
    --------
    >>> from skcopula.datasets import make_event_history
    >>> from skcopula.survival import EventHistoryCopula
    >>> X, y = make_event_history(1000, random_state=0)
    >>> model = EventHistoryCopula().fit(X, y)
    >>> model.aic(X, y) < model.separate_.aic(X, y)
    True
    >>> model.predict_outcome([[0, 0]] * 2, time=[0.1, 2], quantile=[0.1, 0.5, 0.9]).round(1)
    array([[-2.5, -0.4,  1.7],
           [ 0.1,  2.2,  4.2]])
    """

    _targets = ("event_history_target",)
    _extras = ("entry",)
    _suffixes = ("_duration", "_outcome")

    def __init__(
        self,
        family: str | type = "gaussian",
        duration: str = "weibull",
        outcome: str = "normal",
        *,
        rotation: int = 0,
        duration_columns: Sequence[int | str] | None = None,
        outcome_columns: Sequence[int | str] | None = None,
        fixed: Mapping[str, Any] | None = None,
        max_iter: int = 100,
        ridge: float = 0.0,
    ) -> None:
        self.family = family
        self.duration = duration
        self.outcome = outcome
        self.rotation = rotation
        self.duration_columns = duration_columns
        self.outcome_columns = outcome_columns
        self.fixed = fixed
        self.max_iter = max_iter
        self.ridge = ridge

    def predict(self, X: Table) -> Array:
        """A risk score: minus the location of the log duration.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,)
        """
        rows = self._read_rows(X)
        return -self._margin("_duration", rows, np.ones(len(rows))).location(self.params_)

    def predict_survival(self, X: Table, times: Any) -> Array:
        """The probability of no event by each time.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)

        Returns
        -------
        ndarray of shape (n, m)
        """
        return self._survival_curves(self._read_rows(X), times)

    @quiet
    def _survival_curves(self, X: Array, times: Any) -> Array:
        times = read_times("times", times, len(X))
        result = np.empty((len(X), len(times)))
        for j, time in enumerate(times):
            result[:, j] = np.exp(-self._cumulative_hazard("_duration", X, np.full(len(X), time)))
        return result

    @quiet
    def predict_outcome(self, X: Table, time: Any = None, quantile: Any = 0.5) -> Array:
        """Quantiles of the outcome, given that the event happens at `time`.

        Parameters
        ----------
        X : array-like of shape (n, d)
        time : float or array-like of shape (n,), optional
            Without it, the quantiles are those of the outcome's margin.
        quantile : float or array-like of shape (m,), default=0.5

        Returns
        -------
        ndarray of shape (n,) for one number, otherwise (n, m)
        """
        rows = self._read_rows(X)
        levels = read_numbers("quantile", np.atleast_1d(quantile))
        if not ((levels > 0) & (levels < 1)).all():
            raise ValueError(f"quantile must lie strictly between 0 and 1; got {quantile!r}.")
        n = len(rows)
        check_array_size("quantile", (n, len(levels)), "Ask for fewer rows or quantiles at once.")
        outcome = self._margin("_outcome", rows, np.zeros(n))
        result = np.empty((n, len(levels)))
        if time is not None:
            margin = self._margin(
                "_duration", rows, read_per_row("time", time, n, positive=True)[:, 0]
            )
            given = survival_points(margin.levels(self.params_)).complement()
        for j, level in enumerate(levels):
            points = Points.of(np.full(n, level))
            if time is not None:
                points = self.copula_._inverse_rosenblatt(Points.stack([given, points]))[1]
            result[:, j] = outcome.quantile(self.params_, points.off_boundary())
        return result if np.ndim(quantile) else result[:, 0]

    def _margin(self, suffix: str, X: Array, time: Array) -> LocationScale:
        law = self._settings[suffix[1:]]
        return LocationScale(suffix, self._design(suffix, X), time, self._ridge[suffix], law)

    def _likelihood(self, X: Array, y: Array, weights: Array) -> CensoredLikelihood:
        check_after_origin(y, "Give such events a small positive time.")
        rows, signed, entries = add_entries(y, weights)
        times = np.append(y["time"], entries)
        outcomes = np.append(y["outcome"], np.full(len(entries), np.nan))
        kind = np.where(np.isnan(outcomes), ALONE, FIRST + SECOND)
        # The likelihood is written in survival functions, which reflects both variables.
        reflected = Dependence(self._dependence.family, (self._dependence.rotation + 180) % 360)
        return CensoredLikelihood(
            self._margins(X[rows], [times, outcomes]), kind, signed, reflected
        )

    def _find_aliased(self, suffix: str, X: Array, y: Array) -> dict[int, str]:
        aliased = super()._find_aliased(suffix, X, y)
        if suffix == "_duration":
            return aliased
        among = "Among the rows that have an outcome: "
        try:
            more = super()._find_aliased(suffix, X[y["event"]], y[y["event"]])
        except ValueError as error:
            raise ValueError(f"{among}{error}") from None
        return {j: aliased.get(j, among + problem) for j, problem in more.items()}

    def _unit_variance(self, suffix: str, y: Array, weights: Array) -> float:
        if suffix == "_duration":
            return 1.0
        return float(variance(y["outcome"][y["event"]], weights[y["event"]])) or 1.0

    def _prepare(self, X: Array, y: Array, weights: Array) -> None:
        check_choice("duration", self.duration, DURATIONS)
        check_choice("outcome", self.outcome, OUTCOMES)
        check_choice("rotation", self.rotation, ROTATIONS)

    def _fit_prepared(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        likelihood = self._likelihood(X, y, weights)
        start = first_guess(likelihood)
        held = read_fixed(self.fixed, likelihood.parameters, start)
        trouble = self._fit_separately(X, y, weights)
        stages = Stages(likelihood, held, self.max_iter)
        start = stages.margins(start) if self.separate_ is None else start | self.separate_.params_
        notes = self._record(stages.without_frailty(start), held)
        return notes + trouble if self.converged_ else notes

    def _observed(self, X: Array, y: Array, weights: Array) -> dict[str, ObservedEndpoint]:
        return {"duration": self._observed_margin("_duration", X, y, weights, "time")}

    def _remedy_for_misfit(self) -> str:
        return f"Try another duration, of {list(DURATIONS)}."
