"""The joint frailty-copula model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._utils.typing import Array, Params, Table
from .._utils.validation import check_choice
from ._hazard_model import HazardModel
from ._likelihood import ALPHA, CensoredLikelihood
from ._queries import failure, read_per_row, read_times
from ._targets import endpoints, refuse_rows
from ._terms import FIRST, SECOND


class JointFrailtyCopula(HazardModel):
    """Clustered semi-competing risks: progression and death, joined by a copula and a frailty.

    Given its cluster's gamma frailty u, with mean 1 and variance eta, a patient has the hazards
    u r(t) exp(X coef_nonterminal) and u^alpha h(t) exp(X coef_terminal). The copula joins the two
    survival functions. y comes from `semicompeting_target`, or from `competing_risks_target` if
    the copula's parameters are fixed. Without clusters, eta is 0.

    Parameters
    ----------
    family : str, default="clayton"
        "independence", "clayton", "gumbel", "frank", "joe", or another family of
        `ParametricCopula`. Clayton's theta is at least 0 here.
    baseline : {"spline", "weibull"}, default="spline"
        Penalised cubic M-splines, or the cumulative hazard (t / scale)^shape. Either is the hazard
        of the mean training row.
    alpha : float or None, default=1
        The power of the frailty in the terminal hazard. None estimates it.
    nonterminal_columns, terminal_columns : list of names or positions, optional
        The columns of X in each hazard. By default, all.
    rotation : {0, 90, 180, 270}, default=0
        Of the copula. 90 and 270 give negative dependence.
    penalty : "auto", "lcv", float or pair of floats, default="auto"
        The weight on the integral of a spline hazard's squared second derivative, in the units of
        time to the fifth power. "lcv" maximises the approximate leave-one-out likelihood of each
        endpoint on its own, and "auto" is the largest penalty within one standard error of that.
    n_knots : int, default=3
        Equally spaced from 0 to the last time. They give `n_knots + 2` splines.
    truncation : {"patient", "cluster"}, default="patient"
        What entry times select. With "patient", as in studies or hospitals, a cluster is in the
        data whichever of its patients reach their entry. With "cluster", as in twins, it is there
        only if all do, which favours low frailties.
    fixed : dict, optional
        Parameters to hold, such as `{"theta": 2}`.
    max_iter : int, default=100
        The limit on Newton's iterations.

    Attributes
    ----------
    params_ : dict
        "coef_nonterminal" and "coef_terminal"; with the same endings "spline_coef", or "shape" and
        "scale"; the copula's parameters, such as "theta"; "alpha" and "eta".
    covariance_ : ndarray
        Of the values of `params_`, flattened in order: the inverse of the penalised information.
        A spline coefficient that ends at 0 is held there.
    copula_ : Copula
    clusters_, frailties_, frailty_std_ : ndarray
        The sorted labels, and the posterior mean and standard deviation of each one's frailty.
    loglik_, penalized_loglik_ : float
    n_parameters_ : float
        The number of estimated parameters; with splines, the effective number.
    knots_, penalty_ : ndarray, or None for Weibull baselines
    covariate_mean_ : ndarray
    converged_ : bool
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    References
    ----------
    Emura and Michimae (2020). Survival analysis using copulas. Sections 5 and 6.

    Examples
    --------
    >>> from skcopula.datasets import make_joint_frailty
    >>> from skcopula.survival import JointFrailtyCopula
    >>> X, y = make_joint_frailty(1000, n_clusters=40, random_state=0)
    >>> model = JointFrailtyCopula().fit(X, y)
    >>> model.summary().loc[["hazard_ratio_terminal[0]", "eta", "theta", "tau"]].round(2)
                              estimate  std_error  lower  upper
    parameter
    hazard_ratio_terminal[0]      1.31       0.05   1.22   1.41
    eta                           0.68       0.15   0.44   1.05
    theta                         1.98       0.17   1.67   2.34
    tau                           0.50       0.02   0.46   0.54
    >>> model.predict_failure([[0, 0]] * 2, 1, [0.5, 1], nonterminal_time=[None, 0.6]).round(2)
    array([[0.07, 0.16],
           [0.4 , 0.68]])
    """

    _targets = ("semicompeting_target", "competing_risks_target")
    _suffixes = ("_nonterminal", "_terminal")

    def __init__(
        self,
        family: str = "clayton",
        baseline: str = "spline",
        alpha: float | None = 1,
        *,
        nonterminal_columns: Sequence[int | str] | None = None,
        terminal_columns: Sequence[int | str] | None = None,
        rotation: int = 0,
        penalty: str | float | Sequence[float] = "auto",
        n_knots: int = 3,
        truncation: str = "patient",
        fixed: Mapping[str, Any] | None = None,
        max_iter: int = 100,
    ) -> None:
        self.family = family
        self.baseline = baseline
        self.alpha = alpha
        self.nonterminal_columns = nonterminal_columns
        self.terminal_columns = terminal_columns
        self.rotation = rotation
        self.penalty = penalty
        self.n_knots = n_knots
        self.truncation = truncation
        self.fixed = fixed
        self.max_iter = max_iter

    def predict(self, X: Table, endpoint: str = "terminal") -> Array:
        """A risk score: the log hazard ratio of an endpoint, against the mean training row."""
        return self._risk(self._suffix(endpoint), self._read_rows(X))

    def predict_failure(
        self,
        X: Table,
        time: Any,
        horizons: Any,
        nonterminal_time: Any = None,
        *,
        nonterminal_event: Any = None,
        frailty: Any = None,
    ) -> Array:
        """The probability of death by `time + horizons`, for patients alive at `time`.

        Parameters
        ----------
        X : array-like of shape (n, d)
        time : float or array-like of shape (n,)
        horizons : float or array-like of shape (m,)
        nonterminal_time : float or array-like of shape (n,), optional
            When progression happened, at most `time`. None or NaN means that it has not yet.
        nonterminal_event : bool or array-like of shape (n,), optional
            Where false, `nonterminal_time` is instead the last time known free of progression.
        frailty : float or array-like of shape (n,), optional
            A known frailty, such as 1 or an item of `frailties_`. By default the prediction is
            for a new cluster, whose frailty is integrated out given the patient's history.

        Returns
        -------
        ndarray of shape (n, m)
        """
        rows = self._read_rows(X)
        start = read_per_row("time", time, len(rows))
        ends = start + read_times("horizons", horizons)
        self._check_follow_up(ends)
        last, seen = _read_progression(nonterminal_time, nonterminal_event, len(rows))
        refuse_rows(
            (last > start).ravel(),
            "nonterminal_time is after time",
            "A prediction cannot use the future: pass NaN for a patient yet to progress.",
        )
        last = np.fmin(last, start)
        return failure(
            *(self._log_history(rows, [last, at], FIRST * seen, frailty) for at in (ends, start))
        )

    def predict_hazard(
        self, X: Table, times: Any, nonterminal_time: Any = None, *, frailty: Any = None
    ) -> Array:
        """The hazard of death at each time, given the history until then, (rows, times).

        Before `nonterminal_time` it is that of a patient free of progression. With "now", the
        progression is at each of the times itself. See `predict_failure` for the arguments.
        """
        rows = self._read_rows(X)
        times = read_times("times", times)
        self._check_follow_up(times)
        self._check_hazard_times(times)
        if isinstance(nonterminal_time, str) and nonterminal_time == "now":
            last = times
        else:
            last = _read_progression(nonterminal_time, None, len(rows))[0]
        history = [np.fmin(last, times), times]
        kind = FIRST * (last <= times)
        dead, alive = (self._log_history(rows, history, kind + k, frailty) for k in (SECOND, 0))
        return np.exp(dead - alive)

    def predict_survival(
        self, X: Table, times: Any, endpoint: str = "terminal", *, frailty: Any = None
    ) -> Array:
        """Marginal survival curves, (rows, times).

        "terminal" gives overall survival, "both" progression-free survival, and "nonterminal" the
        chance of no progression if nobody died first. See `predict_failure` for `frailty`.
        """
        check_choice("endpoint", endpoint, ("nonterminal", "terminal", "both"))
        rows = self._read_rows(X)
        times = read_times("times", times)
        self._check_follow_up(times)
        history = [0 if endpoint == other else times for other in ("terminal", "nonterminal")]
        return np.exp(np.minimum(self._log_history(rows, history, 0, frailty), 0))

    def _start_and_held(self, likelihood: CensoredLikelihood, y: Array) -> tuple[Params, Params]:
        start, held = super()._start_and_held(likelihood, y)
        if self.alpha is not None:
            held["alpha"] = ALPHA.check(self.alpha, type(self).__name__)
        elif held.get("eta") == 0:
            raise ValueError("alpha=None estimates the frailty's power, which needs clusters in y.")
        (first, progressed), (last, died) = endpoints(y).values()
        free = [p.name for p in self._dependence.parameters if p.name not in held]
        if free and not (progressed & (died | (last > first))).any():
            raise ValueError(
                "No row of y is followed beyond its first event. Such competing risks do not "
                f"identify the copula, so give it, as in fixed={{{free[0]!r}: ...}}."
            )
        return start | {"alpha": 1.0}, held


def _read_progression(time: Any, event: Any, n: int) -> tuple[Array, Array]:
    """The time of progression or of its censoring, NaN if neither, and which it is."""
    last = read_per_row("nonterminal_time", time, n, optional=True)
    if event is None:
        return last, ~np.isnan(last)
    seen = read_per_row("nonterminal_event", event, n)
    refuse_rows(~np.isin(seen.ravel(), (0, 1)), "nonterminal_event is neither 0 nor 1")
    refuse_rows(((seen > 0) & np.isnan(last)).ravel(), "nonterminal_time is missing at an event")
    return last, seen > 0
