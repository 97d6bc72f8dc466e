"""The joint frailty-copula model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._utils.typing import Array, Params, Table
from .._utils.validation import check_choice
from ._curve_check import PLAIN_GAP, ObservedEndpoint
from ._hazard_model import HazardModel
from ._incidence import TwoHazards, cumulative_incidence, mean_recurrences
from ._likelihood import ALPHA, CensoredLikelihood
from ._queries import failure, read_per_row, read_start, read_times
from ._targets import endpoints, entry_times, refuse_rows
from ._terms import FIRST, SECOND, pair_terms


class JointFrailtyCopula(HazardModel):
    """Clustered semi-competing risks: progression and death, joined by a copula and a frailty.

    Given its cluster's gamma frailty u, with mean 1 and variance eta, a patient has the hazards
    u r(t) exp(X coef_nonterminal) and u^alpha h(t) exp(X coef_terminal). The copula joins the two
    survival functions. y comes from `semicompeting_target`, or from `competing_risks_target` if
    the copula's parameters are fixed. Without clusters, eta is 0.

    For recurrent events that death ends, build y with `recurrent_target`, and use the family
    "independence" with `alpha=None`.

    Parameters
    ----------
    family : str or class, default="clayton"
        "independence", "clayton", "gumbel", "frank", "joe", another family of `ParametricCopula`,
        or one of your own. Clayton's theta is at least 0 here.
    baseline : {"spline", "weibull"}, default="spline"
        A penalised cubic spline, or the cumulative hazard (t / scale)^shape. Either is the hazard
        of the mean training row.
    alpha : float or None, default=1
        The power of the frailty in the terminal hazard. None estimates it.
    nonterminal_columns, terminal_columns : list of names or positions, optional
        The columns of X in each hazard. By default, all but the strata.
    rotation : {0, 90, 180, 270}, default=0
        Of the copula. 90 and 270 give negative dependence.
    penalty : "auto", "lcv", float or pair of floats, default="auto"
        With a name, the spline is for the log hazard in log time, and is drawn towards a Weibull
        shape by a penalty chosen within the whole model: "auto" maximises the marginal likelihood,
        and "lcv" the approximate leave-one-out likelihood. A number gives the baseline of Emura
        and Michimae instead: M-splines for the hazard itself, with this weight on the integral of
        its squared second derivative, in the units of time to the fifth power.
    n_knots : int, optional
        By default their number follows that of the events. They lie at quantiles of the events,
        from the first entry to the last time, and heavy ties can merge some. With a numeric
        `penalty` they are equally spaced from 0, and 3 by default. There may be up to 500.
    truncation : {"patient", "cluster"}, default="patient"
        What entry times select. With "patient", as in studies or hospitals, a cluster is in the
        data whichever of its patients reach their entry. With "cluster", as in twins, it is there
        only if all do, which favours low frailties.
    fixed : dict, optional
        Parameters to hold, such as `{"theta": 2}`.
    max_iter : int, default=100
        The limit on Newton's iterations.
    knots : array-like, optional
        Increasing times, in place of `n_knots`. The ends of follow-up are added.
    strata : name, position or list of them, optional
        Columns of X, numeric or not, whose values each get baselines of their own and no
        coefficient. There may be up to 100 strata.
    ridge : float, default=0
        Subtracts ridge / 2 times the sum of the squared coefficients of the standardised columns
        from the log-likelihood. It gives finite estimates under separation, and allows collinear
        columns or more columns than rows.

    Attributes
    ----------
    params_ : dict
        "coef_nonterminal" and "coef_terminal"; with the same endings "spline_coef", or "shape" and
        "scale"; the copula's parameters, such as "theta"; "alpha" and "eta". With strata, each
        baseline parameter is a vector that runs through `strata_`.
    covariance_ : ndarray
        Of the values of `params_`, flattened in order: the inverse of the penalised information.
        The weight of an M-spline that ends at 0 is held there.
    copula_ : Copula
    separate_ : JointFrailtyCopula, or None if the family is "independence"
        The same model without the copula, whose estimates `summary` shows beside these.
    clusters_, frailties_, frailty_std_ : ndarray
        The sorted labels, and the posterior mean and standard deviation of each one's frailty.
    eta_statistic_ : float, or None unless eta is estimated
        The likelihood ratio statistic of eta = 0, at alpha = 1 if alpha is estimated too. Its
        p-value is in `pvalues` and `summary`.
    loglik_, penalized_loglik_ : float
    n_parameters_ : float
        The number of estimated parameters; under a penalty, the effective number.
    knots_, penalty_ : ndarray, or None for Weibull baselines
        A chosen penalty has no units, and is not a value for the argument `penalty`.
    resolution_ : float
        Under heavy ties, the step to which times were rounded, and otherwise 0. The default
        spline places each event in the middle of the step that ends at its time.
    strata_ : list, or None
        The sorted labels, which are tuples if several columns give them.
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
    SharedFrailty : One endpoint.
    skcopula.plotting.SurvivalCurveDisplay : The fitted curve beside Kaplan-Meier's.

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
                              estimate  std_error  lower  upper  p_value  separate
    parameter
    hazard_ratio_terminal[0]      1.31       0.05   1.21   1.40      0.0      1.33
    eta                           0.66       0.14   0.43   1.01      0.0      0.70
    theta                         2.00       0.17   1.68   2.36      NaN       NaN
    tau                           0.50       0.02   0.46   0.54      NaN      0.00
    >>> model.predict_failure([[0, 0]] * 2, 1, [0.5, 1], nonterminal_time=[None, 0.6]).round(2)
    array([[0.07, 0.16],
           [0.41, 0.69]])
    """

    _targets = ("semicompeting_target", "competing_risks_target")
    _suffixes = ("_nonterminal", "_terminal")

    def __init__(
        self,
        family: str | type = "clayton",
        baseline: str = "spline",
        alpha: float | None = 1,
        *,
        nonterminal_columns: Sequence[int | str] | None = None,
        terminal_columns: Sequence[int | str] | None = None,
        rotation: int = 0,
        penalty: str | float | Sequence[float] = "auto",
        n_knots: int | None = None,
        truncation: str = "patient",
        fixed: Mapping[str, Any] | None = None,
        max_iter: int = 100,
        knots: Sequence[float] | None = None,
        strata: int | str | Sequence[int | str] | None = None,
        ridge: float = 0.0,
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
        self.knots = knots
        self.strata = strata
        self.ridge = ridge

    def predict(self, X: Table, endpoint: str = "terminal") -> Array:
        """A risk score: the log hazard ratio of an endpoint, against the mean training row.

        Parameters
        ----------
        X : array-like of shape (n, d)
        endpoint : {"terminal", "nonterminal"}, default="terminal"

        Returns
        -------
        ndarray of shape (n,)
        """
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
        start = read_start(time, len(rows))
        ends = start + read_times("horizons", horizons, len(rows))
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
        """The hazard of death at each time, given the history until then.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)
        nonterminal_time : float, array-like of shape (n,) or "now", optional
            Before it, the hazard is that of a patient free of progression. With "now", the
            progression is at each of the times itself.
        frailty : float or array-like of shape (n,), optional
            As in `predict_failure`.

        Returns
        -------
        ndarray of shape (n, m)
        """
        rows = self._read_rows(X)
        times = read_times("times", times, len(rows))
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
        """Marginal survival curves.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)
        endpoint : {"terminal", "both", "nonterminal"}, default="terminal"
            Overall survival; progression-free survival; or the chance of no progression if nobody
            died first.
        frailty : float or array-like of shape (n,), optional
            As in `predict_failure`.

        Returns
        -------
        ndarray of shape (n, m)
        """
        return self._survival_curves(self._read_rows(X), times, endpoint, frailty)

    def predict_cumulative_incidence(self, X: Table, times: Any, *, frailty: Any = None) -> Array:
        """The probability that each of the two events comes first, and by each time.

        Unlike either event's own survival curve, its mean over the rows hardly depends on the
        copula assumed. With `predict_survival(X, times, "both")` the two causes sum to 1.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)
        frailty : float or array-like of shape (n,), optional
            As in `predict_failure`.

        Returns
        -------
        ndarray of shape (n, 2, m)
            Cause 1, the nonterminal event, and then cause 2.

        See Also
        --------
        skcopula.survival.BrierScorer : Scores these predictions.

        Examples
        --------
        >>> from skcopula.datasets import make_joint_frailty
        >>> from skcopula.survival import JointFrailtyCopula
        >>> X, y = make_joint_frailty(competing=True, random_state=0)
        >>> model = JointFrailtyCopula("independence").fit(X, y)
        >>> model.predict_cumulative_incidence(X[:5], [0.5, 1, 2]).shape
        (5, 2, 3)
        """
        rows = self._read_rows(X)
        times = read_times("times", times, len(rows))
        self._check_follow_up(times)
        return self._integrate(cumulative_incidence, rows, times, frailty)

    def predict_recurrences(self, X: Table, times: Any, *, frailty: Any = None) -> Array:
        """The mean number of recurrent events by each time, counting none after death.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)
        frailty : float or array-like of shape (n,), optional
            As in `predict_failure`.

        Returns
        -------
        ndarray of shape (n, m)

        See Also
        --------
        skcopula.survival.recurrent_target
        """
        rows = self._read_rows(X)
        if not self._dependence.is_independence:
            raise ValueError(
                "A copula joins death to a single event. For recurrent ones, fit the family "
                "'independence', whose frailty carries the dependence."
            )
        times = read_times("times", times, len(rows))
        self._check_follow_up(times)
        return self._integrate(mean_recurrences, rows, times, frailty)

    def _integrate(
        self, integral: Callable[[TwoHazards, Array], Array], X: Array, times: Array, frailty: Any
    ) -> Array:
        shifts, eta = self._read_frailty(frailty, len(X))
        # Rows that are alike, as in a table of a few factors, are integrated once.
        _, kept, copies = np.unique(
            np.hstack([X, shifts[0]]), axis=0, return_index=True, return_inverse=True
        )
        X = X[kept]
        shifts = shifts[:, kept]

        def levels(rows: slice, at: Array) -> Array:
            parts = [self._levels(suffix, X[rows], at) for suffix in self._suffixes]
            return np.array(parts) + shifts[:, None, rows]

        knots = () if self.knots_ is None else self.knots_
        breaks = np.unique([*self._origins, *np.vstack(self._gaps).flat, *knots])
        model = TwoHazards(levels, len(X), self.copula_, self.params_["alpha"], eta, breaks)
        return integral(model, times)[copies.ravel()]

    def _survival_curves(
        self, X: Array, times: Any, endpoint: str = "terminal", frailty: Any = None
    ) -> Array:
        check_choice("endpoint", endpoint, ("nonterminal", "terminal", "both"))
        times = read_times("times", times, len(X))
        self._check_follow_up(times)
        history = [0 if endpoint == other else times for other in ("terminal", "nonterminal")]
        return np.exp(np.minimum(self._log_history(X, history, 0, frailty), 0))

    def _observed(self, X: Array, y: Array, weights: Array) -> dict[str, ObservedEndpoint]:
        shifts = self._frailty_shifts(X, y, weights)

        entry = entry_times(y)

        def joint_hazard(rows: slice, *times: Array) -> Array:
            """Minus the log of the joint survival, at a time for each endpoint."""
            levels = [
                self._levels(suffix, X[rows], at)[0] + shift[rows, None]
                for suffix, at, shift in zip(self._suffixes, times, shifts, strict=True)
            ]
            both = np.array(np.broadcast_arrays(*levels))
            return -pair_terms(self.copula_, both.reshape(2, -1), False, False).reshape(
                both[0].shape
            )

        def of_death(rows: slice, times: Array) -> Array:
            if entry.any():  # those who enter late are known not to have progressed by then
                return joint_hazard(rows, entry[rows, None], times)
            return np.exp(self._levels("_terminal", X[rows], times)[0] + shifts[1, rows, None])

        def of_either(rows: slice, times: Array) -> Array:
            return joint_hazard(rows, times, times)

        # Kaplan-Meier cannot estimate the curve of an event that the other one censors.
        (first, progressed), (last, died) = endpoints(y).values()
        start = self._comparison_start(y)
        result = {}
        gap = PLAIN_GAP
        if _followed_after_progression(y):
            result["terminal"] = ObservedEndpoint(last, died, entry, weights, of_death, start)
            # The first event's curve then rests on the copula too, which users vary on purpose.
            gap *= 3
        either = progressed | (died & (last == first))
        result["both"] = ObservedEndpoint(first, either, entry, weights, of_either, start, gap)
        return result

    def _start_and_held(self, likelihood: CensoredLikelihood, y: Array) -> tuple[Params, Params]:
        start, held = super()._start_and_held(likelihood, y)
        if self.alpha is not None:
            held["alpha"] = ALPHA.check(self.alpha, type(self).__name__)
        elif held.get("eta") == 0:
            raise ValueError("alpha=None estimates the frailty's power, which needs clusters in y.")
        free = [p.name for p in self._dependence.parameters if p.name not in held]
        if free and not _followed_after_progression(y):
            raise ValueError(
                "No row of y is followed beyond its first event. Such competing risks do not "
                f"identify the copula, so give it, as in fixed={{{free[0]!r}: ...}}. For "
                "cause-specific hazards, or for recurrent events, use the family 'independence'."
            )
        return start | {"alpha": 1.0}, held


def _followed_after_progression(y: Array) -> bool:
    (first, progressed), (last, died) = endpoints(y).values()
    return bool((progressed & (died | (last > first))).any())


def _read_progression(time: Any, event: Any, n: int) -> tuple[Array, Array]:
    """The time of progression or of its censoring, NaN if neither, and which it is."""
    last = read_per_row("nonterminal_time", time, n, optional=True)
    if event is None:
        return last, ~np.isnan(last)
    seen = read_per_row("nonterminal_event", event, n)
    refuse_rows(~np.isin(seen.ravel(), (0, 1)), "nonterminal_event is neither 0 nor 1")
    refuse_rows(((seen > 0) & np.isnan(last)).ravel(), "nonterminal_time is missing at an event")
    return last, seen > 0
