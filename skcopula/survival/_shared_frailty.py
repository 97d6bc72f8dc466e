"""The shared gamma frailty model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._utils.typing import Array, Table
from ._curve_check import ObservedEndpoint
from ._hazard_model import HazardModel
from ._queries import failure, read_start, read_times
from ._targets import entry_times
from ._terms import ALONE, FIRST, Dependence


class SharedFrailty(HazardModel):
    """Proportional hazards for one censored time, with a gamma frailty shared within clusters.

    The hazard is u h(t) exp(X coef), where a cluster's frailty u has mean 1 and variance eta. y
    comes from `survival_target`, or from scikit-survival. Without clusters, eta is 0.

    Parameters
    ----------
    baseline : {"spline", "weibull"}, default="spline"
        A penalised cubic spline, or the cumulative hazard (t / scale)^shape. Either is the hazard
        of the mean training row.
    penalty : "auto", "lcv" or float, default="auto"
        With a name, the spline is for the log hazard, and its penalty maximises the marginal or
        the approximate leave-one-out likelihood. A number is the weight on the curvature of
        M-splines for the hazard itself, as in `JointFrailtyCopula`.
    n_knots : int, optional
        Up to 500. By default their number follows that of the events, or is 3 with a numeric
        `penalty`.
    truncation : {"patient", "cluster"}, default="patient"
        What entry times select. With "cluster", as in twins, a cluster is in the data only if all
        its rows reach their entry.
    fixed : dict, optional
        Parameters to hold, such as `{"eta": 0.5}`.
    max_iter : int, default=100
        The limit on Newton's iterations.
    knots : array-like, optional
        Increasing times, in place of `n_knots`. The ends of follow-up are added.
    strata : name, position or list of them, optional
        Columns of X, numeric or not, whose values each get a baseline of their own and no
        coefficient. There may be up to 100 strata.
    ridge : float, default=0
        Subtracts ridge / 2 times the sum of the squared coefficients of the standardised columns
        from the log-likelihood. It gives finite estimates under separation.

    Attributes
    ----------
    params_ : dict
        "coef"; "spline_coef", or "shape" and "scale"; and "eta".
    clusters_, frailties_, frailty_std_ : ndarray of shape (clusters,)
        The sorted labels, and the posterior mean and standard deviation of each one's frailty.
        The other attributes are those of `JointFrailtyCopula`, without `copula_` and `separate_`.

    See Also
    --------
    JointFrailtyCopula : Two endpoints, competing risks, or recurrent events ended by death.
    skcopula.plotting.SurvivalCurveDisplay : The fitted curve beside Kaplan-Meier's.

    References
    ----------
    Emura and Michimae (2020). Survival analysis using copulas. Section 4.

    Examples
    --------
    >>> from skcopula.datasets import make_shared_frailty
    >>> from skcopula.survival import SharedFrailty
    >>> X, y = make_shared_frailty(2000, n_clusters=100, eta=0.5, random_state=0)
    >>> SharedFrailty("weibull").fit(X, y).summary().loc[["hazard_ratio[0]", "eta"]].round(2)
                     estimate  std_error  lower  upper  p_value
    parameter
    hazard_ratio[0]      1.67       0.05   1.57   1.78      0.0
    eta                  0.40       0.07   0.29   0.55      0.0
    """

    _targets = ("survival_target",)
    _suffixes = ("",)

    def __init__(
        self,
        baseline: str = "spline",
        *,
        penalty: str | float = "auto",
        n_knots: int | None = None,
        truncation: str = "patient",
        fixed: Mapping[str, Any] | None = None,
        max_iter: int = 100,
        knots: Sequence[float] | None = None,
        strata: int | str | Sequence[int | str] | None = None,
        ridge: float = 0.0,
    ) -> None:
        self.baseline = baseline
        self.penalty = penalty
        self.n_knots = n_knots
        self.truncation = truncation
        self.fixed = fixed
        self.max_iter = max_iter
        self.knots = knots
        self.strata = strata
        self.ridge = ridge

    @property
    def _dependence(self) -> Dependence:
        return Dependence()

    def predict(self, X: Table) -> Array:
        """A risk score: the log hazard ratio against the mean training row, within a stratum.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._risk("", self._read_rows(X))

    def predict_survival(self, X: Table, times: Any, *, frailty: Any = None) -> Array:
        """The probability of no event by each time.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)
        frailty : float or array-like of shape (n,), optional
            A known frailty, such as 1 or an item of `frailties_`. By default the prediction is
            for a new cluster, and is averaged over its frailty.

        Returns
        -------
        ndarray of shape (n, m)
        """
        return self._survival_curves(self._read_rows(X), times, frailty=frailty)

    def predict_failure(self, X: Table, time: Any, horizons: Any, *, frailty: Any = None) -> Array:
        """The probability of the event by `time + horizons`, given none by `time`.

        Parameters
        ----------
        X : array-like of shape (n, d)
        time : float or array-like of shape (n,)
        horizons : float or array-like of shape (m,)
        frailty : float or array-like of shape (n,), optional
            As in `predict_survival`.

        Returns
        -------
        ndarray of shape (n, m)
        """
        rows = self._read_rows(X)
        start = read_start(time, len(rows))
        ends = start + read_times("horizons", horizons, len(rows))
        self._check_follow_up(ends)
        return failure(*(self._log_history(rows, [at], ALONE, frailty) for at in (ends, start)))

    def predict_hazard(self, X: Table, times: Any, *, frailty: Any = None) -> Array:
        """The hazard at each time, averaged over the survivors' frailty.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)
        frailty : float or array-like of shape (n,), optional
            As in `predict_survival`.

        Returns
        -------
        ndarray of shape (n, m)
        """
        rows = self._read_rows(X)
        times = read_times("times", times, len(rows))
        self._check_follow_up(times)
        self._check_hazard_times(times)
        event, none = (self._log_history(rows, [times], ALONE + k, frailty) for k in (FIRST, 0))
        return np.exp(event - none)

    def _survival_curves(self, X: Array, times: Any, frailty: Any = None) -> Array:
        times = read_times("times", times, len(X))
        self._check_follow_up(times)
        return np.exp(np.minimum(self._log_history(X, [times], ALONE, frailty), 0))

    def _observed(self, X: Array, y: Array, weights: Array) -> dict[str, ObservedEndpoint]:
        (shifts,) = self._frailty_shifts(X, y, weights)

        def hazards(rows: slice, times: Array) -> Array:
            return np.exp(self._levels("", X[rows], times)[0] + shifts[rows, None])

        start = self._comparison_start(y)
        endpoint = ObservedEndpoint(y["time"], y["event"], entry_times(y), weights, hazards, start)
        return {"time": endpoint}
