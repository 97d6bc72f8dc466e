"""The shared gamma frailty model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils.typing import Array, Table
from ._hazard_model import HazardModel
from ._queries import failure, read_per_row, read_times
from ._terms import ALONE, FIRST, Dependence


class SharedFrailty(HazardModel):
    """Proportional hazards for one censored time, with a gamma frailty shared within clusters.

    The hazard is u h(t) exp(X coef), where a cluster's frailty u has mean 1 and variance eta. y
    comes from `survival_target`, or from scikit-survival. Without clusters, eta is 0.

    Parameters
    ----------
    baseline : {"spline", "weibull"}, default="spline"
    penalty : "auto", "lcv" or float, default="auto"
    n_knots : int, default=3
    truncation : {"patient", "cluster"}, default="patient"
    fixed : dict, optional
    max_iter : int, default=100
        All as in `JointFrailtyCopula`.

    Attributes
    ----------
    params_ : dict
        "coef"; "spline_coef", or "shape" and "scale"; and "eta".

    The others are those of `JointFrailtyCopula`, without `copula_`.

    References
    ----------
    Emura and Michimae (2020). Survival analysis using copulas. Section 4.

    Examples
    --------
    >>> from skcopula.datasets import make_shared_frailty
    >>> from skcopula.survival import SharedFrailty
    >>> X, y = make_shared_frailty(2000, n_clusters=100, eta=0.5, random_state=0)
    >>> SharedFrailty("weibull").fit(X, y).summary().loc[["hazard_ratio[0]", "eta"]].round(2)
                     estimate  std_error  lower  upper
    parameter
    hazard_ratio[0]      1.67       0.05   1.57   1.78
    eta                  0.40       0.07   0.29   0.55
    """

    _targets = ("survival_target",)
    _suffixes = ("",)

    def __init__(
        self,
        baseline: str = "spline",
        *,
        penalty: str | float = "auto",
        n_knots: int = 3,
        truncation: str = "patient",
        fixed: Mapping[str, Any] | None = None,
        max_iter: int = 100,
    ) -> None:
        self.baseline = baseline
        self.penalty = penalty
        self.n_knots = n_knots
        self.truncation = truncation
        self.fixed = fixed
        self.max_iter = max_iter

    @property
    def _dependence(self) -> Dependence:
        return Dependence()

    def predict(self, X: Table) -> Array:
        """A risk score: the log hazard ratio against the mean training row."""
        return self._risk("", self._read_rows(X))

    def predict_survival(self, X: Table, times: Any, *, frailty: Any = None) -> Array:
        """The probability of no event by each time, (rows, times).

        It is averaged over the frailty, unless `frailty` gives one value, or one for each row.
        """
        rows = self._read_rows(X)
        times = read_times("times", times)
        self._check_follow_up(times)
        return np.exp(np.minimum(self._log_history(rows, [times], ALONE, frailty), 0))

    def predict_failure(self, X: Table, time: Any, horizons: Any, *, frailty: Any = None) -> Array:
        """The probability of the event by `time + horizons`, given none by `time`."""
        rows = self._read_rows(X)
        start = read_per_row("time", time, len(rows))
        ends = start + read_times("horizons", horizons)
        self._check_follow_up(ends)
        return failure(*(self._log_history(rows, [at], ALONE, frailty) for at in (ends, start)))

    def predict_hazard(self, X: Table, times: Any, *, frailty: Any = None) -> Array:
        """The hazard at each time, (rows, times), averaged over the survivors' frailty."""
        rows = self._read_rows(X)
        times = read_times("times", times)
        self._check_follow_up(times)
        self._check_hazard_times(times)
        event, none = (self._log_history(rows, [times], ALONE + k, frailty) for k in (FIRST, 0))
        return np.exp(event - none)
