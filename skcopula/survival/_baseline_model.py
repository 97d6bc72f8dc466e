"""Choose the baselines of a proportional hazards model, and evaluate them for any rows."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._fitting.parameter import Parameter
from .._numerics.logspace import quiet
from .._utils.typing import Array
from .._utils.validation import check_choice, check_count
from ..exceptions import DataWarning
from ._base import check_regression_size
from ._baselines import Baseline, MSplineBaseline, ProportionalHazards, WeibullBaseline
from ._knots import MAX_KNOTS, find_gaps, find_resolution, place_knots, read_knots
from ._likelihood_model import LikelihoodModel
from ._log_spline import LogSplineBaseline
from ._smoothing import FIRST_PENALTY
from ._stratified_model import StratifiedModel
from ._targets import endpoints, entry_times

_PENALTY = Parameter("penalty", "[0, inf)")


class BaselineModel(StratifiedModel, LikelihoodModel):
    """`_baseline_kind` is "weibull", "m_spline" or "log_spline".

    For each stratum, `_origins` holds the first entry, and `_gaps` the later stretches in which
    nobody was at risk.
    """

    baseline: str
    penalty: Any
    n_knots: int | None
    knots: Any

    @property
    def _has_free_baseline(self) -> bool:
        return self._baseline_kind != "weibull"

    def _prepare(self, X: Array, y: Array, weights: Array) -> None:
        check_choice("baseline", self.baseline, ("spline", "weibull"))
        self.covariate_mean_ = weights @ X / weights.sum()
        self.knots_: Array | None = None
        self.penalty_: Array | None = None
        self.resolution_ = 0.0
        entry = entry_times(y)
        exit_ = np.max([time for time, _ in endpoints(y).values()], axis=0)
        stratum = self._stratum(X)
        groups = [np.ones(len(y), dtype=bool)]
        if stratum is not None:
            groups = [stratum == k for k in range(stratum.max() + 1)]
        self._origins = [entry[rows].min() for rows in groups]
        self._gaps = [find_gaps(entry[rows], exit_[rows]) for rows in groups]
        self._baseline_kind = "weibull"
        if self.baseline == "spline":
            self._place_splines(y, weights)
        width = 2 if self.knots_ is None else len(self.knots_) + 2
        columns = max(map(len, self._columns.values()))
        check_regression_size(len(y), columns + width * len(groups))

    def _place_splines(self, y: Array, weights: Array) -> None:
        count = None
        if self.n_knots is not None:
            count = check_count("n_knots", self.n_knots, 2, MAX_KNOTS)
        if self.knots is not None and count is not None:
            raise ValueError("Give either knots or n_knots, and not both.")
        end = max(time.max() for time, _ in endpoints(y).values())
        self.penalty_ = self._given_penalties()
        if not isinstance(self.penalty, str) or self._holds_m_splines(count or 3):
            self._baseline_kind = "m_spline"
            if self.knots is None:
                self.knots_ = np.linspace(0, end, count or 3)
            else:
                self.knots_ = read_knots(self.knots, 0, end)
            return
        self._baseline_kind = "log_spline"
        self.penalty_ += FIRST_PENALTY
        self.resolution_ = find_resolution(y, weights)
        if self.knots is None:
            self.knots_ = place_knots(y, weights, count, len(self._origins), self.resolution_)
        else:
            self.knots_ = read_knots(self.knots, min(self._origins), end)

    def _holds_m_splines(self, n_knots: int) -> bool:
        """Whether `fixed` gives the weights of M-splines on equally spaced knots."""
        fixed = self.fixed if isinstance(self.fixed, Mapping) else {}
        held = [np.asarray(v) for k, v in fixed.items() if str(k).startswith("spline_coef")]
        if self.knots is not None or not held:
            return False
        return all(v.size in (1, n_knots + 2) and (v >= 0).all() for v in held)

    def _given_penalties(self) -> Array:
        count = len(self._suffixes)
        if isinstance(self.penalty, str):
            check_choice("penalty, unless it is a number,", self.penalty, ("auto", "lcv"))
            return np.zeros(count)
        if np.shape(self.penalty) not in ((), (count,)):
            raise ValueError(
                f"penalty must be one number, or one for each endpoint: {self.penalty}."
            )
        values = np.broadcast_to(self.penalty, count)
        return np.array([_PENALTY.check(value, type(self).__name__) for value in values])

    def _baseline(self, stratum: int, rounded: bool = False) -> Callable[[Array], Baseline]:
        """What binds the baseline of a stratum to times."""
        if self.knots_ is None:
            return WeibullBaseline
        if self._baseline_kind == "m_spline":
            return partial(MSplineBaseline, knots=self.knots_)
        return partial(
            LogSplineBaseline,
            knots=self.knots_,
            origin=self._origins[stratum],
            gaps=self._gaps[stratum],
            resolution=self.resolution_,
            rounded=rounded,
        )

    def _centered(self, suffix: str, X: Array) -> Array:
        return self._design(suffix, X - self.covariate_mean_)

    def _margin(self, suffix: str, X: Array, time: Array) -> ProportionalHazards:
        baselines = [self._baseline(k, rounded=True) for k in range(len(self._origins))]
        margin = ProportionalHazards(
            suffix,
            self._centered(suffix, X),
            time,
            self._ridge[suffix],
            baselines,
            self._stratum(X),
        )
        if self.penalty_ is not None:
            margin.penalty = self.penalty_[self._suffixes.index(suffix)]
        return margin

    def _risk(self, suffix: str, X: Array) -> Array:
        return self._centered(suffix, X) @ self.params_[f"coef{suffix}"]

    @quiet
    def _levels(self, suffix: str, X: Array, times: Any) -> Array:
        """The level and the log hazard at a frailty of 1, stacked, for (1 or n, m) times."""
        times = np.atleast_2d(np.asarray(times, dtype=float))
        result = np.empty((2, len(X), times.shape[1]))
        stratum = self._stratum(X)
        stratum = np.zeros(len(X), dtype=int) if stratum is None else stratum
        names = [p.name for p in self._baseline(0)(np.empty(0)).parameters(suffix)]
        values = np.hstack([np.reshape(self.params_[n], (len(self._origins), -1)) for n in names])
        for k in np.unique(stratum):
            rows = stratum == k
            own = times if len(times) == 1 else times[rows]
            baseline = self._baseline(k)(own.ravel())
            level, log_hazard = (part.value for part in baseline.expand(values[k]))
            if isinstance(baseline, LogSplineBaseline):
                log_hazard[baseline.is_idle()] = -np.inf
            result[:, rows] = level.reshape(own.shape), log_hazard.reshape(own.shape)
        return result + self._risk(suffix, X)[:, None]

    def _check_follow_up(self, times: Array) -> None:
        # The allowance is for the rounding of a time plus a horizon.
        if self.knots_ is not None and times.max(initial=0) > self.knots_[-1] * (1 + 1e-12):
            warnings.warn(
                f"The time {times.max():g} is beyond the follow-up of the training data, which "
                f"ended at {self.knots_[-1]:g}. From there the baseline hazard is held constant.",
                DataWarning,
                stacklevel=3,
            )

    def _check_hazard_times(self, times: Array) -> None:
        if self.knots_ is None and (times == 0).any():
            raise ValueError("A Weibull hazard is 0 or infinite at time 0: times must be positive.")

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        state = super()._migrate(state, stored)
        if "params_" in state:
            knots = state["knots_"]
            state["_baseline_kind"] = "weibull" if knots is None else "m_spline"
            state |= {"_origins": [0.0], "_gaps": [np.empty((0, 2))], "resolution_": 0.0}
            scales = [value for name, value in state["params_"].items() if name.startswith("scale")]
            state["unique_times_"] = np.linspace(0, 2 * max(scales) if scales else knots[-1], 101)
        return state
