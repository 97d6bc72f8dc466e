"""The copula-graphic estimator."""

from typing import Any, Self

import numpy as np
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from .._numerics.logspace import log1mexp, quiet
from .._numerics.points import Points
from .._utils.persistence import StoredEstimator
from .._utils.typing import Array, Table
from .._utils.validation import check_between
from ..families import Copula, Gumbel, Independence
from ..families._archimedean.base import Archimedean
from ._covariates import read_covariates
from ._curves import CurvesMixin
from ._queries import read_times
from ._risk_sets import RiskSets
from ._targets import check_events, read_sample_weight, read_target, target_last


class CopulaGraphic(CurvesMixin, StoredEstimator):
    """A survival curve under dependent censoring, for an assumed Archimedean copula.

    The data cannot tell how censoring depends on the event, so the copula is an assumption to vary
    in a sensitivity analysis, and there is no `score`. y comes from `survival_target`, or from
    scikit-survival. One curve serves all rows: like a dummy estimator's, X is checked and not used.

    Parameters
    ----------
    copula : Copula, optional
        Of the survival functions of the event and of censoring, such as `Clayton(2.0)`. The
        default, independence, gives the Kaplan-Meier estimate.

    Attributes
    ----------
    times_ : ndarray
        The distinct event times. Censoring that is tied with an event comes after it.
    survival_ : ndarray
        The estimate from each of them until the next.
    survival_std_ : ndarray
        Its standard error, by the delta method. Under independence this is Greenwood's.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    DependentCensoringCox : The same assumption, with covariates.

    References
    ----------
    Rivest and Wells (2001). A martingale approach to the copula-graphic estimator for the survival
    function under dependent censoring.

    Examples
    --------
    >>> from skcopula.datasets import make_dependent_censoring
    >>> from skcopula.families import Clayton
    >>> from skcopula.survival import CopulaGraphic
    >>> X, y = make_dependent_censoring(5000, Clayton(2.0), random_state=0)
    >>> CopulaGraphic(Clayton(2.0)).fit(y).survival_function([1.0]).round(2)  # truly exp(-1)
    array([0.36])
    >>> CopulaGraphic().fit(y).survival_function([1.0]).round(2)
    array([0.52])
    """

    def __init__(self, copula: Copula | None = None) -> None:
        self.copula = copula

    def fit(self, X: Table, y: Array | None = None, sample_weight: Any = None) -> Self:
        """Estimate the curve.

        Parameters
        ----------
        X : array-like of shape (n, d), or None
            y may also be given alone.
        y : structured array of shape (n,)
        sample_weight : array-like of shape (n,), optional
            Whole numbers count repeated rows. Any others are relative, and are scaled to their
            effective sample size.

        Returns
        -------
        self
        """
        self.__dict__.pop("survival_", None)
        X, y = target_last(X, y)
        y = read_target(y, type(self).__name__, ["survival_target"])
        read_covariates(X, self, len(y), reset=True)
        weights, kept = read_sample_weight(sample_weight, len(y))
        y = y[kept]
        check_events(y)
        generator = read_generator(self.copula)
        sets = RiskSets(y["time"], y["event"], weights)
        at_risk = sets.at_risk(np.ones(len(y)))
        self.times_ = sets.times
        self.survival_, self.survival_std_ = _estimate(
            generator, at_risk, sets.events, weights.sum()
        )
        return self

    @property
    def unique_times_(self) -> Array:  # type: ignore[override]
        """The times at which `predict_survival_function` tabulates the curve: `times_`."""
        return self.times_

    def survival_function(self, times: Any) -> Array:
        """The estimate at each time. After the last event it stays where it was.

        Parameters
        ----------
        times : float or array-like of shape (m,)

        Returns
        -------
        ndarray of shape (m,)
        """
        check_is_fitted(self)
        return np.append(1, self.survival_)[self._steps(times)]

    def conf_int(self, times: Any, level: float = 0.95) -> tuple[Array, Array]:
        """Pointwise lower and upper limits, built on the scale of log(-log(survival)).

        Parameters
        ----------
        times : float or array-like of shape (m,)
        level : float, default=0.95

        Returns
        -------
        lower, upper : ndarray of shape (m,)
        """
        survival = self.survival_function(times)
        error = np.append(0, self.survival_std_)[self._steps(times)]
        z = ndtri((1 + check_between("level", level, 0, 1)) / 2)
        with np.errstate(all="ignore"):
            power = np.where(error > 0, np.exp(-z * error / (survival * np.log(survival))), 1)
            return survival**power, survival ** (1 / power)

    def predict_survival(self, X: Table, times: Any) -> Array:
        """`survival_function`, repeated for each row of X.

        Parameters
        ----------
        X : array-like of shape (n, d)
        times : float or array-like of shape (m,)

        Returns
        -------
        ndarray of shape (n, m)
        """
        return self._survival_curves(self._read_rows(X), times)

    def _read_rows(self, X: Table, n: int | None = None) -> Array:
        check_is_fitted(self)
        return read_covariates(X, self, n)

    def _survival_curves(self, X: Array, times: Any) -> Array:
        return np.tile(self.survival_function(read_times("times", times, len(X))), (len(X), 1))

    def _steps(self, times: Any) -> Array:
        return np.searchsorted(self.times_, read_times("times", times), side="right")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "survival_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        return tags


def read_generator(copula: Copula | None) -> Archimedean:
    """The copula of an event and its censoring. None stands for independence."""
    copula = Independence() if copula is None else copula
    if not isinstance(copula, Archimedean | Independence) or copula.dim != 2:
        raise ValueError(
            "copula must be an unrotated Archimedean copula of two variables, such as "
            f"Clayton(2.0); got {copula!r}."
        )
    return copula if isinstance(copula, Archimedean) else Gumbel(1.0)


@quiet
def _estimate(copula: Archimedean, at_risk: Array, events: Array, n: float) -> tuple[Array, Array]:
    """phi(survival) is the sum of phi's steps at the events. All sums run on the log scale."""
    accumulate = np.logaddexp.accumulate

    def log_gap(a: Array, b: Array) -> Array:
        return np.maximum(a, b) + log1mexp(np.fmin(-np.abs(a - b), 0))

    # Each step is phi(the share at risk after its events) - phi(the share before them).
    counts = np.minimum([at_risk, at_risk - events], n)
    counts[counts < 1e-12 * n] = 0  # sums of weights are rounded
    s = copula._log_phi(Points(counts / n, (n - counts) / n).off_boundary())
    total = accumulate(log_gap(*s))
    survival = np.where(counts[1] > 0, copula._psi(total).u, 0)

    # A row's influence on the sum is `drift` at its exit, less |phi'| if it exits by an event.
    slopes = -copula._log_derivative(1, s)
    scale = copula._log_derivative(1, total)
    drift = accumulate(log_gap(*slopes))
    censored = np.append(0, counts[1, :-1] - counts[0, 1:]).clip(0)
    exits = np.logaddexp(
        np.log(events) + 2 * log_gap(drift, slopes[1]), np.log(censored) + 2 * np.roll(drift, 1)
    )
    squares = np.exp(np.logaddexp(accumulate(exits), np.log(counts[1]) + 2 * drift) + 2 * scale)
    before, after = np.exp(accumulate(np.log(counts) + slopes, axis=1) + scale)
    variance = np.maximum(squares - (after - before) ** 2 / n, 0)
    return survival, np.where(survival > 0, np.sqrt(variance) / n, 0)
