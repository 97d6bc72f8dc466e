"""A copula for paired censored times."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._fitting.layout import Layout, read_fixed
from .._fitting.parameter import IDENTITY, Parameter
from .._numerics.logspace import quiet
from .._numerics.points import Points
from .._utils.typing import Array, Params, Table
from .._utils.validation import check_choice
from ._base import SurvivalRegression
from ._cross_ratio import count_orderable
from ._first_stage import (
    MarginInfluence,
    fit_steps,
    parametric_influence,
    step_influence,
    step_levels,
    step_survival,
)
from ._fitting import SurvivalFit, first_guess, fit_copula, fit_in_stages, maximize
from ._likelihood import CensoredLikelihood, Evaluation
from ._location_scale import DURATIONS, LocationScale
from ._margin import KnownLevels, MarginalRegression
from ._queries import read_times
from ._targets import check_after_origin, endpoints
from ._terms import FIRST, SECOND


class BivariateSurvivalCopula(SurvivalRegression):
    """Join the survival functions of two censored times, as in twins or a pair of eyes.

    y comes from `paired_target`. Censoring must be independent of both times: if one event censors
    the other, use `JointFrailtyCopula`.

    Parameters
    ----------
    family : str, default="clayton"
        Any family of `ParametricCopula`. Clayton's theta is at least 0 here.
    margins : str, default="auto"
        "kaplan_meier", which uses no covariates; "cox"; or a regression for the log time,
        "weibull", "lognormal" or "loglogistic". "auto" is "weibull" for the method "ml",
        "kaplan_meier" for "concordance", and otherwise "cox", which without covariates is the
        same as "kaplan_meier".
    method : {"two_stage", "ml", "concordance"}, default="two_stage"
        The margins and then the copula; the full likelihood, with parametric margins; or, for the
        Clayton family, the ratio of concordant to discordant pairs, which is 1 + theta.
    rotation : {0, 90, 180, 270}, default=0
    first_columns, second_columns : list of names or positions, optional
        The columns of X in each margin. By default, all.
    fixed : dict, optional
        Parameters to hold, such as `{"df": 4}`. Cox's coefficients cannot be held.
    max_iter : int, default=100

    Attributes
    ----------
    params_ : dict
        The margins' "coef", and if they are parametric "intercept" and "sigma", ending in "_first"
        and "_second"; then the copula's parameters.
    covariance_ : ndarray
        Of the values of `params_`, flattened in order. It allows for the error in the first stage.
    copula_ : Copula
        Of the two survival functions. See `cross_ratio` for the local dependence.
    loglik_ : float
        Kaplan-Meier and Cox margins have no density. With them this, like `score` and `aic`, is the
        gain over independence, which compares families but not margins.
    n_parameters_ : int
    converged_ : bool
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    References
    ----------
    Shih and Louis (1995). Inferences on the association parameter in copula models for bivariate
    survival data.

    Emura and Michimae (2020). Survival analysis using copulas. Sections 3.3 and 3.4.

    Examples
    --------
    >>> from skcopula.datasets import make_paired_times
    >>> from skcopula.survival import BivariateSurvivalCopula
    >>> X, y = make_paired_times(1000, random_state=0)
    >>> BivariateSurvivalCopula().fit(X, y).summary().loc[["theta", "tau"]].round(2)
               estimate  std_error  lower  upper
    parameter
    theta          2.08       0.16   1.79   2.42
    tau            0.51       0.02   0.47   0.55
    """

    _targets = ("paired_target",)
    _suffixes = ("_first", "_second")

    def __init__(
        self,
        family: str = "clayton",
        margins: str = "auto",
        method: str = "two_stage",
        *,
        rotation: int = 0,
        first_columns: Sequence[int | str] | None = None,
        second_columns: Sequence[int | str] | None = None,
        fixed: Mapping[str, Any] | None = None,
        max_iter: int = 100,
    ) -> None:
        self.family = family
        self.margins = margins
        self.method = method
        self.rotation = rotation
        self.first_columns = first_columns
        self.second_columns = second_columns
        self.fixed = fixed
        self.max_iter = max_iter

    def predict(self, X: Table, endpoint: str = "first") -> Array:
        """A risk score for one time: the log hazard ratio, or minus the log time's location."""
        suffix = self._suffix(endpoint)
        rows = self._read_rows(X)
        if self._law in DURATIONS:
            return -self._regression(suffix, rows, np.ones(len(rows))).location(self.params_)
        return self._risk(suffix, rows, self.params_)

    @quiet
    def predict_survival(self, X: Table, first_times: Any, second_times: Any) -> Array:
        """The probability that both times exceed a pair of times, (rows, pairs).

        One number serves for all pairs, and a time of 0 gives the other's marginal curve.
        """
        rows = self._read_rows(X)
        times = read_times("first_times", first_times), read_times("second_times", second_times)
        if len({len(part) for part in times} - {1}) > 1:
            raise ValueError("first_times and second_times must be equally long, or one number.")
        pairs = np.transpose(np.broadcast_arrays(*times))
        result = np.empty((len(rows), len(pairs)))
        for j, pair in enumerate(pairs):
            survival = [
                self._survival(suffix, rows, np.full(len(rows), time))
                for suffix, time in zip(self._suffixes, pair, strict=True)
            ]
            result[:, j] = self.copula_._orthant(Points.of(np.array(survival)))
        return result

    @property
    def _law(self) -> str:
        margins = self._settings["margins"]
        method = self._settings["method"]
        check_choice("margins", margins, ("auto", "kaplan_meier", "cox", *DURATIONS))
        defaults = {"two_stage": "cox", "ml": "weibull", "concordance": "kaplan_meier"}
        check_choice("method", method, defaults)
        return defaults[method] if margins == "auto" else margins

    @property
    def _has_hazard_ratios(self) -> bool:
        return self._law == "cox"

    def _choose_columns(self, suffix: str, X: Array) -> Array:
        if self._law != "kaplan_meier":
            return super()._choose_columns(suffix, X)
        if self._settings[f"{suffix[1:]}_columns"] is not None:
            raise ValueError(f"Kaplan-Meier margins take no {suffix[1:]}_columns: use 'cox'.")
        return np.empty(0, dtype=int)

    def _declared(self) -> list[Parameter]:
        if self._law in DURATIONS:
            return super()._declared()
        used = [suffix for suffix, columns in self._columns.items() if columns.size]
        return [Parameter(f"coef{s}", link=IDENTITY) for s in used] + self._dependence.parameters

    def _regression(self, suffix: str, X: Array, time: Array) -> LocationScale:
        return LocationScale(suffix, X[:, self._columns[suffix]], time, self._law)

    def _margin(self, suffix: str, X: Array, time: Array) -> MarginalRegression:
        return self._regression(suffix, X, time)

    def _centered(self, suffix: str, X: Array) -> Array:
        return (X - self._mean)[:, self._columns[suffix]]

    def _risk(self, suffix: str, X: Array, params: Params) -> Array:
        return self._centered(suffix, X) @ params.get(f"coef{suffix}", np.empty(0))

    def _survival(self, suffix: str, X: Array, time: Array) -> Array:
        if self._law in DURATIONS:
            return np.exp(-np.exp(self._regression(suffix, X, time).levels(self.params_)))
        return step_survival(self._steps[suffix], self._risk(suffix, X, self.params_), time)

    def _likelihood(self, X: Array, y: Array, params: Params | None = None) -> CensoredLikelihood:
        times, events = zip(*endpoints(y).values(), strict=True)
        margins: list[MarginalRegression] = []
        if self._law in DURATIONS:
            check_after_origin(y, "Give such events a small positive time, or use Cox margins.")
            margins = self._margins(X, times)
        else:
            for suffix, time, event in zip(self._suffixes, times, events, strict=True):
                risk = self._risk(suffix, X, self.params_ if params is None else params)
                levels = step_levels(self._steps[suffix], self._n_rows, risk, time, event)
                margins.append(KnownLevels(suffix, levels, event))
        kind = FIRST * events[0] + SECOND * events[1]
        return CensoredLikelihood(margins, kind, np.ones(len(y)), self._dependence)

    def _fit(self, X: Array, y: Array) -> list[Warning]:
        parametric = self._law in DURATIONS
        if self.method == "ml" and not parametric:
            raise ValueError(f"method='ml' needs parametric margins: one of {list(DURATIONS)}.")
        if self.method == "concordance" and not (
            (self.family, self._law, self.rotation) == ("clayton", "kaplan_meier", 0)
            and not self.fixed
        ):
            raise ValueError(
                "method='concordance' estimates an unrotated Clayton copula with Kaplan-Meier "
                "margins and nothing fixed. For other models, use 'two_stage'."
            )
        coefs = {} if parametric else self._fit_steps(X, y)
        likelihood = self._likelihood(X, y, coefs)
        start = first_guess(likelihood) | coefs
        held = read_fixed(self.fixed, likelihood.parameters, start)
        if self.method == "ml":
            fit = fit_in_stages(likelihood, start, held, self.max_iter)
        elif self.method == "concordance":
            fit = self._concordance(likelihood, y)
        else:
            fit = self._two_stages(likelihood, X, y, start | held, held)
        return self._record(X, fit, held)

    def _fit_steps(self, X: Array, y: Array) -> Params:
        self._mean = X.mean(axis=0)
        self._n_rows = len(y)
        self._steps = {}
        coefs: Params = {}
        for suffix, (time, event) in zip(self._suffixes, endpoints(y).values(), strict=True):
            coef, self._steps[suffix] = fit_steps(self._centered(suffix, X), time, event)
            coefs |= {f"coef{suffix}": coef} if coef.size else {}
        return coefs

    def _two_stages(
        self, likelihood: CensoredLikelihood, X: Array, y: Array, params: Params, held: Params
    ) -> SurvivalFit:
        influences: list[MarginInfluence] = []
        stages = []
        for j, (time, event) in enumerate(endpoints(y).values()):
            margin = likelihood.margins[j]
            if self._law in DURATIONS:
                stages.append(maximize(likelihood.alone(j), params, held, self.max_iter))
                params = stages[-1].params
                influences.append(parametric_influence(stages[-1]))
            else:
                coef = params.get(f"coef{margin.suffix}", np.empty(0))
                rows = self._centered(margin.suffix, X)
                influences.append(step_influence(rows, time, event, coef, margin.time))
        settled = {name: value for name, value in params.items() if name.endswith(self._suffixes)}
        fit = fit_copula(likelihood, params, held | settled, self.max_iter)

        # The sandwich: a row moves the copula through its own score, and through the margins.
        names = [p.name for p in fit.layout.parameters]
        _, firsts, seconds = zip(*fit.evaluation.by_row(names), strict=True)
        scores = np.concatenate(firsts, -1)[2:].T
        cross = np.concatenate(seconds, -1)[:2, 2:]
        scores = scores + sum(i.on_levels(c.T) for i, c in zip(influences, cross, strict=True))
        effects = np.hstack([*(i.own for i in influences), scores @ fit.covariance])
        free = [p for p in self._declared() if p.name in params and p.name not in held]
        extra = effects.shape[1] - len(fit.interior)
        return replace(
            fit,
            layout=Layout(free, fit.params),
            covariance=effects.T @ effects,
            degrees_of_freedom=effects.shape[1],
            interior=np.append(np.ones(extra, dtype=bool), fit.interior),
            converged=all(stage.converged for stage in [*stages, fit]),
        )

    def _concordance(self, likelihood: CensoredLikelihood, y: Array) -> SurvivalFit:
        concordant, discordant = count_orderable(y)
        if not (concordant.any() and discordant.any()):
            raise ValueError("method='concordance' needs both concordant and discordant pairs.")
        ratio = concordant.sum() / discordant.sum()
        # The variance of the log ratio, by Hoeffding's projection of the two U-statistics.
        variance = 4 * np.sum((concordant / concordant.sum() - discordant / discordant.sum()) ** 2)
        params = {"theta": max(float(ratio) - 1, 0.0)}
        layout = Layout(likelihood.parameters, params)
        covariance = variance * (ratio / layout.slopes(params)[None]) ** 2
        evaluation = Evaluation(likelihood, params)
        interior = np.array([ratio > 1])
        return SurvivalFit(layout, params, evaluation, covariance, 1, interior, 1, True)
