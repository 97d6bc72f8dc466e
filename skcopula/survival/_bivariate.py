"""A copula for paired censored times."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._fitting.layout import Layout, read_fixed
from .._fitting.parameter import Parameter
from .._numerics.logspace import quiet
from .._numerics.points import TINY, Points
from .._utils.typing import Array, Params, Table
from .._utils.validation import check_array_size, check_choice
from .._utils.weights import are_counts
from ..families import Clayton, Copula, get_family
from ._cross_ratio import count_orderable
from ._curve_check import ObservedEndpoint
from ._curves import thin_times
from ._first_stage import (
    MarginInfluence,
    fit_steps,
    parametric_influence,
    step_influence,
    step_levels,
    step_survival,
)
from ._fitting import SurvivalFit, maximize
from ._likelihood import CensoredLikelihood, Evaluation
from ._likelihood_model import LikelihoodModel
from ._location_scale import DURATIONS, LocationScale
from ._margin import KnownLevels, MarginalRegression, real
from ._paired_band import baseline_influence, joint_slopes, on_baseline
from ._queries import read_times
from ._risk_sets import RiskSets, last_steps
from ._stages import Stages, first_guess
from ._stratified_model import StratifiedModel
from ._targets import check_after_origin, endpoints
from ._terms import FIRST, SECOND


class BivariateSurvivalCopula(StratifiedModel, LikelihoodModel):
    """Join the survival functions of two censored times, as in twins or a pair of eyes.

    y comes from `paired_target`. Censoring must be independent of both times: if one event censors
    the other, use `JointFrailtyCopula`.

    Parameters
    ----------
    family : str or class, default="clayton"
        Any family of `ParametricCopula`, or one of your own. Clayton's theta is at least 0 here.
    margins : str, default="auto"
        "kaplan_meier", which uses no covariates; "cox"; or a regression for the log time,
        "weibull", "lognormal" or "loglogistic". "auto" is "weibull" for the method "ml",
        "kaplan_meier" for "concordance", and otherwise "cox", which without covariates is the
        same as "kaplan_meier". Cox margins and their errors treat ties by Efron's rule.
    method : {"two_stage", "ml", "concordance"}, default="two_stage"
        The margins and then the copula; the full likelihood, with parametric margins; or, for the
        Clayton family, the ratio of concordant to discordant pairs, which is 1 + theta.
    rotation : {0, 90, 180, 270}, default=0
    first_columns, second_columns : list of names or positions, optional
        The columns of X in each margin. By default, all.
    fixed : dict, optional
        Parameters to hold, such as `{"df": 4}`. Cox's coefficients cannot be held.
    max_iter : int, default=100
    ridge : float, default=0
        Subtracts ridge / 2 times the sum of the squared coefficients of the standardised columns
        from the log-likelihood. It gives finite estimates under separation, and allows collinear
        columns or more columns than rows.
    strata : name, position or list of them, optional
        For Cox or Kaplan-Meier margins in two stages: columns of X, numeric or not, whose values
        each get baselines of their own and no coefficient. There may be up to 100 strata.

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
    n_parameters_ : float
    strata_ : list, or None
        The sorted labels, which are tuples if several columns give them.
    unique_times_ : ndarray
        The distinct training times, thinned to at most 1000.
    converged_ : bool
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    JointFrailtyCopula : Two times, of which one censors the other.
    cross_ratio : The local dependence of the fitted copula.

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
               estimate  std_error  lower  upper  p_value
    parameter
    theta          2.08       0.16   1.79   2.42      NaN
    tau            0.51       0.02   0.47   0.55      NaN
    """

    _targets = ("paired_target",)
    _suffixes = ("_first", "_second")

    def __init__(
        self,
        family: str | type = "clayton",
        margins: str = "auto",
        method: str = "two_stage",
        *,
        rotation: int = 0,
        first_columns: Sequence[int | str] | None = None,
        second_columns: Sequence[int | str] | None = None,
        fixed: Mapping[str, Any] | None = None,
        max_iter: int = 100,
        ridge: float = 0.0,
        strata: int | str | Sequence[int | str] | None = None,
    ) -> None:
        self.family = family
        self.margins = margins
        self.method = method
        self.rotation = rotation
        self.first_columns = first_columns
        self.second_columns = second_columns
        self.fixed = fixed
        self.max_iter = max_iter
        self.ridge = ridge
        self.strata = strata

    def predict(self, X: Table, endpoint: str = "first") -> Array:
        """A risk score for one time: the log hazard ratio, or minus the log time's location.

        Parameters
        ----------
        X : array-like of shape (n, d)
        endpoint : {"first", "second"}, default="first"

        Returns
        -------
        ndarray of shape (n,)
        """
        suffix = self._suffix(endpoint)
        rows = self._read_rows(X)
        if self._law in DURATIONS:
            return -self._margin(suffix, rows, np.ones(len(rows))).location(self.params_)
        return self._risk(suffix, rows, self.params_)

    @quiet
    def predict_survival(self, X: Table, first_times: Any, second_times: Any) -> Array:
        """The probability that both times exceed a pair of times.

        Parameters
        ----------
        X : array-like of shape (n, d)
        first_times, second_times : float or array-like of shape (m,)
            One number serves for all pairs, and a time of 0 gives the other's marginal curve.

        Returns
        -------
        ndarray of shape (n, m)
        """
        rows = self._read_rows(X)
        pairs = _read_pairs(first_times, second_times, len(rows))
        result = np.empty((len(rows), len(pairs)))
        for j, pair in enumerate(pairs):
            result[:, j] = self.copula_._orthant(Points.of(self._both_margins(rows, pair)))
        return result

    def _both_margins(self, X: Array, pair: Array) -> Array:
        """The (2, rows) survival probabilities at a pair of times."""
        times = zip(self._suffixes, pair, strict=True)
        return np.array([self._survival(suffix, X, np.full(len(X), t)) for suffix, t in times])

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

    @property
    def _has_free_baseline(self) -> bool:
        return self._law not in DURATIONS

    def _choose_columns(self, suffix: str) -> Array:
        if self._law != "kaplan_meier":
            return super()._choose_columns(suffix)
        if self._settings[f"{suffix[1:]}_columns"] is not None:
            raise ValueError(f"Kaplan-Meier margins take no {suffix[1:]}_columns: use 'cox'.")
        return np.empty(0, dtype=int)

    def _declared(self) -> list[Parameter]:
        if self._law in DURATIONS:
            return super()._declared()
        used = [suffix for suffix, columns in self._columns.items() if columns.size]
        return [real(f"coef{suffix}") for suffix in used] + self._dependence.parameters

    def _margin(self, suffix: str, X: Array, time: Array) -> LocationScale:
        return LocationScale(suffix, self._design(suffix, X), time, self._ridge[suffix], self._law)

    def _centered(self, suffix: str, X: Array) -> Array:
        return self._design(suffix, X - self._mean)

    def _risk(self, suffix: str, X: Array, params: Params) -> Array:
        return self._centered(suffix, X) @ params.get(f"coef{suffix}", np.empty(0))

    def _survival(self, suffix: str, X: Array, time: Array) -> Array:
        if self._law in DURATIONS:
            return np.exp(-super()._cumulative_hazard(suffix, X, time))
        risk = self._risk(suffix, X, self.params_)
        return step_survival(self._steps[suffix], risk, time, self._stratum(X))

    def _cumulative_hazard(self, suffix: str, X: Array, time: Array) -> Array:
        return -np.log(np.maximum(self._survival(suffix, X, time), TINY))

    @quiet
    def _survival_curves(self, X: Array, times: Any, endpoint: str = "first") -> Array:
        suffix = self._suffix(endpoint)
        times = read_times("times", times, len(X))
        return np.transpose([self._survival(suffix, X, np.full(len(X), time)) for time in times])

    def _prediction_error(self, method: str, *arguments: Any, **options: Any) -> Array:
        if method == "predict_survival" and self._law not in DURATIONS:
            return self._error_on_steps(*arguments, **options)
        return super()._prediction_error(method, *arguments, **options)

    @quiet
    def _error_on_steps(self, X: Table, first_times: Any, second_times: Any) -> Array:
        """The delta method, with the two baselines at each pair of times as further parameters."""
        if not hasattr(self, "_influences"):
            raise ValueError("This stored model kept no errors of its baselines. Fit it again.")
        rows = self._read_rows(X)
        pairs = _read_pairs(first_times, second_times, len(rows))
        stratum = self._stratum(rows)
        stratum = np.zeros(len(rows), dtype=int) if stratum is None else stratum
        moved = self._moved_copulas()
        result = np.empty((len(rows), len(pairs)))
        for k in np.unique(stratum):
            own = rows[stratum == k]
            first, second = (self._centered(suffix, own).T for suffix in self._suffixes)
            for j, pair in enumerate(pairs):
                slopes = list(joint_slopes(self.copula_, moved, self._both_margins(own, pair)))
                # A coefficient moves the prediction through the level of its margin.
                by_coef = [*(slopes[0] * first), *(slopes[1] * second)]
                gradient = np.array([*slopes[:2], *by_coef, *slopes[2:]])
                variance = np.sum(self._covariance_at(pair, k) @ gradient * gradient, axis=0)
                result[stratum == k, j] = np.sqrt(np.abs(variance))
        return result

    def _moved_copulas(self) -> list[tuple[Copula, float]]:
        """The copula after a small change of each parameter, and that change."""
        moved = []
        for parameter in self._dependence.parameters:
            value = self.params_[parameter.name]
            change = 1e-5 * max(1, abs(value))
            if value + change >= parameter.limits[1]:
                change = -change
            params = self.params_ | {parameter.name: value + change}
            moved.append((self._dependence.copula(params), change))
        return moved

    def _covariance_at(self, pair: Array, stratum: int) -> Array:
        """Of a stratum's two log cumulative hazards at these times, and then of `params_`."""
        effects = []
        for suffix, time in zip(self._suffixes, pair, strict=True):
            step_times, _, step_strata = self._steps[suffix]
            (steps,) = last_steps(step_times, step_strata, np.array([time]), np.array([stratum]))
            effects.append(on_baseline(self._influences[suffix], steps))
        table = np.column_stack([*effects, self._row_effects])
        return (table.T * self._multiples) @ table

    def _observed(self, X: Array, y: Array, weights: Array) -> dict[str, ObservedEndpoint]:
        return {
            name: self._observed_margin(f"_{name}", X, y, weights, name) for name in endpoints(y)
        }

    def _remedy_for_misfit(self) -> str | None:
        return "Try margins='cox', or another law." if self._law in DURATIONS else None

    def _likelihood(
        self, X: Array, y: Array, weights: Array, params: Params | None = None
    ) -> CensoredLikelihood:
        times, events = zip(*endpoints(y).values(), strict=True)
        margins: list[MarginalRegression] = []
        if self._law in DURATIONS:
            check_after_origin(y, "Give such events a small positive time, or use Cox margins.")
            margins = self._margins(X, times)
        else:
            for suffix, time, event in zip(self._suffixes, times, events, strict=True):
                risk = self._risk(suffix, X, self.params_ if params is None else params)
                steps = self._steps[suffix]
                levels = step_levels(steps, self._n_rows, risk, time, event, self._stratum(X))
                margins.append(KnownLevels(suffix, levels, event, weights))
        kind = FIRST * events[0] + SECOND * events[1]
        return CensoredLikelihood(margins, kind, weights, self._dependence)

    def _prepare(self, X: Array, y: Array, weights: Array) -> None:
        if self.method == "ml" and self._law not in DURATIONS:
            raise ValueError(f"method='ml' needs parametric margins: one of {list(DURATIONS)}.")
        if self.strata_ is not None and (self._law in DURATIONS or self.method != "two_stage"):
            raise ValueError(
                "strata needs method='two_stage' with Cox or Kaplan-Meier margins. A parametric "
                "margin takes a factor as columns of indicators."
            )
        if self.method != "concordance":
            return
        plain = get_family(self.family) is Clayton and self.rotation == 0 and not self.fixed
        if not (plain and self._law == "kaplan_meier"):
            raise ValueError(
                "method='concordance' estimates an unrotated Clayton copula with Kaplan-Meier "
                "margins and nothing fixed. For other models, use 'two_stage'."
            )
        if not are_counts(weights):
            raise ValueError(
                "method='concordance' counts pairs of rows, so sample_weight must hold whole "
                "numbers. For other weights, use 'two_stage'."
            )
        # Counting the pairs takes about 25 arrays of the repeated rows.
        size = int(weights.sum()), 25
        check_array_size("sample_weight", size, "For so many repeated rows, use 'two_stage'.")

    def _fit_prepared(self, X: Array, y: Array, weights: Array) -> list[Warning]:
        coefs = {} if self._law in DURATIONS else self._fit_steps(X, y, weights)
        likelihood = self._likelihood(X, y, weights, coefs)
        start = first_guess(likelihood) | coefs
        held = read_fixed(self.fixed, likelihood.parameters, start)
        if self.method == "ml":
            stages = Stages(likelihood, held, self.max_iter)
            fit = stages.without_frailty(stages.margins(start))
        elif self.method == "concordance":
            fit, effects = self._concordance(likelihood, y)
        else:
            fit, effects = self._two_stages(likelihood, X, y, start | held, held)
        notes = self._eventless_strata(X, y) + self._record(fit, held)
        if self._law not in DURATIONS:
            self._keep_influences(X, y, weights, fit, effects)
        return notes

    def _keep_influences(
        self, X: Array, y: Array, weights: Array, fit: SurvivalFit, effects: Array
    ) -> None:
        """For bands. `effects` is each row's influence on the coordinates that were searched."""
        layout = self._layout()
        searched = layout.among([p.name for p in fit.layout.parameters])
        self._multiples = _multiples(weights)
        self._row_effects = np.zeros((len(y), len(searched)))
        self._row_effects[:, searched] = effects * fit.layout.slopes(fit.params) * fit.interior
        self._influences = {}
        for suffix, (time, event) in zip(self._suffixes, endpoints(y).values(), strict=True):
            self._influences[suffix] = baseline_influence(
                RiskSets(time, event, weights, None, self._stratum(X)),
                self._centered(suffix, X),
                self.params_.get(f"coef{suffix}", np.empty(0)),
                self._row_effects[:, layout.among([f"coef{suffix}"])],
            )

    def _fit_steps(self, X: Array, y: Array, weights: Array) -> Params:
        self._mean = weights @ X / weights.sum()
        self._n_rows = float(weights.sum())
        self._steps = {}
        coefs: Params = {}
        for suffix, (time, event) in zip(self._suffixes, endpoints(y).values(), strict=True):
            sets = RiskSets(time, event, weights, None, self._stratum(X))
            rows = self._centered(suffix, X)
            coef, self._steps[suffix] = fit_steps(sets, rows, self._ridge[suffix])
            if coef.size:
                coefs[f"coef{suffix}"] = coef
        return coefs

    @quiet
    def _two_stages(
        self, likelihood: CensoredLikelihood, X: Array, y: Array, params: Params, held: Params
    ) -> tuple[SurvivalFit, Array]:
        """The fit, and each row's influence on its coordinates."""
        weights = likelihood.weights
        influences: list[MarginInfluence] = []
        stages = []
        for j, (time, event) in enumerate(endpoints(y).values()):
            margin = likelihood.margins[j]
            if self._law in DURATIONS:
                stages.append(maximize(likelihood.alone(j), params, held, self.max_iter))
                params = stages[-1].params
                influences.append(parametric_influence(stages[-1]))
            else:
                sets = RiskSets(time, event, weights, None, self._stratum(X))
                rows = self._centered(margin.suffix, X)
                coef = params.get(f"coef{margin.suffix}", np.empty(0))
                ridge = self._ridge[margin.suffix]
                influences.append(step_influence(sets, rows, coef, ridge, margin.time))
        settled = {name: value for name, value in params.items() if name.endswith(self._suffixes)}
        fit = Stages(likelihood, held | settled, self.max_iter).without_frailty(params)

        # The sandwich: a row moves the copula through its own score, and through the margins.
        names = [p.name for p in fit.layout.parameters]
        _, firsts, seconds = zip(*fit.evaluation.by_row(names), strict=True)
        scores = np.concatenate(firsts, -1)[2:].T
        crosses = np.concatenate(seconds, -1)[:2, 2:] * weights
        for influence, cross in zip(influences, crosses, strict=True):
            scores = scores + influence.on_levels(cross.T)
        effects = np.hstack([*(influence.own for influence in influences), scores @ fit.covariance])
        free = [p for p in self._declared() if p.name in params and p.name not in held]
        extra = effects.shape[1] - len(fit.interior)
        whole = replace(
            fit,
            layout=Layout(free, fit.params),
            covariance=(effects.T * _multiples(weights)) @ effects,
            degrees_of_freedom=fit.degrees_of_freedom
            + sum(i.degrees_of_freedom for i in influences),
            interior=np.append(np.ones(extra, dtype=bool), fit.interior),
            converged=all(stage.converged for stage in [*stages, fit]),
        )
        return whole, effects

    def _concordance(self, likelihood: CensoredLikelihood, y: Array) -> tuple[SurvivalFit, Array]:
        """As `_two_stages`."""
        counts = likelihood.weights.astype(int)
        concordant, discordant = count_orderable(np.repeat(y, counts))
        if not (concordant.any() and discordant.any()):
            raise ValueError("method='concordance' needs both concordant and discordant pairs.")
        ratio = concordant.sum() / discordant.sum()
        # Each row's influence on the log ratio, by Hoeffding's projection of the two U-statistics.
        on_log_ratio = 2 * (concordant / concordant.sum() - discordant / discordant.sum())
        params = {"theta": max(float(ratio) - 1, 0.0)}
        layout = Layout(likelihood.parameters, params)
        effects = on_log_ratio[counts.cumsum() - 1, None] * ratio / layout.slopes(params)
        covariance = (effects.T * counts) @ effects
        evaluation = Evaluation(likelihood, params)
        interior = np.array([ratio > 1])
        return SurvivalFit(layout, params, evaluation, covariance, 1, interior, 1, True), effects

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        state = super()._migrate(state, stored)
        if "params_" in state and "_steps" in state:
            times = np.hstack([steps[0] for steps in state["_steps"].values()])
            state["unique_times_"] = thin_times(times)
            # The steps have gained a row for their stratum.
            state["_steps"] = {k: np.pad(v, [(0, 1), (0, 0)]) for k, v in state["_steps"].items()}
        return state


def _read_pairs(first_times: Any, second_times: Any, n_rows: int) -> Array:
    """The (m, 2) pairs of times."""
    first = read_times("first_times", first_times, n_rows)
    second = read_times("second_times", second_times, n_rows)
    if len({len(first), len(second)} - {1}) > 1:
        raise ValueError("first_times and second_times must be equally long, or one number.")
    return np.transpose(np.broadcast_arrays(first, second))


def _multiples(weights: Array) -> Array:
    """A repeated row adds independent copies, and a row that matters more adds one larger term."""
    return weights if are_counts(weights) else weights**2
