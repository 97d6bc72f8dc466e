"""The implied copula."""

import warnings
from typing import Any, Self

import numpy as np
from scipy.optimize import nnls
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._utils.persistence import StoredEstimator
from .._utils.typing import Array
from .._utils.validation import check_between, check_choice, check_count
from ..exceptions import DataWarning
from ._instruments import Tranche, read_quotes, read_tranches
from ._pool import Pool
from ._pricing import Pricer, check_pool, state_legs
from ._reading import read_numbers, read_rate

FORMS = ("multiplier", "hazard")


class ImpliedCopula(Pricer, RegressorMixin, StoredEstimator):
    """Calibrate a distribution of the credit environment to tranche quotes.

    Given a multiplier, names default independently, with their probabilities times the multiplier.
    Its mean is 1, so each name keeps its own curve. Of the distributions that match the quotes,
    `fit` takes the smoothest. If none does, it takes the closest, and warns.

    Parameters
    ----------
    pool : Pool
    rate : float, default=0.03
        The flat, continuously compounded default-free rate.
    form : {"multiplier", "hazard"}, default="multiplier"
        "hazard" is the original of Hull and White: a distribution of one constant hazard rate for
        all names, which matches the pool's expected loss at the longest maturity.
    n_points : int, default=120
        From 0 to where a name is certain to default, and denser near 0.
    tol : float, default=1e-5
        The error in a quote, 0.1 basis points, beyond which `fit` warns.

    Attributes
    ----------
    multipliers_ or hazard_rates_ : ndarray
    probabilities_ : ndarray
    errors_ : ndarray
        After `fit`, each model quote less the market's. "Closest" is least squares in premiums,
        with an upfront spread over its annuity.

    References
    ----------
    Hull and White (2006). Valuing credit derivatives using an implied copula approach.

    Muromachi (2020). A risk measurement model based on the implied copula. Section 3.

    Examples
    --------
    >>> from skcopula.credit import ImpliedCopula, Pool, Tranche
    >>> tranches = [Tranche(0, 0.03, running=0.05), Tranche(0.03, 0.06), Tranche(0.06, 0.09)]
    >>> model = ImpliedCopula(Pool.from_spreads([0.006] * 125)).fit(tranches, [0.25, 0.025, 0.014])
    >>> model.predict([Tranche(0.03, 0.06), Tranche(0.04, 0.08)]).round(4)
    array([0.025 , 0.0173])
    """

    def __init__(
        self,
        pool: Pool,
        rate: float = 0.03,
        *,
        form: str = "multiplier",
        n_points: int = 120,
        tol: float = 1e-5,
    ) -> None:
        self.pool = pool
        self.rate = rate
        self.form = form
        self.n_points = n_points
        self.tol = tol

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    @classmethod
    def from_distribution(
        cls,
        pool: Pool,
        multipliers: Any,
        probabilities: Any,
        rate: float = 0.03,
        *,
        form: str = "multiplier",
    ) -> Self:
        """A fitted model with this distribution. With `form="hazard"`, it is of hazard rates."""
        model = cls(pool, rate, form=form)
        values = read_numbers("multipliers", multipliers)
        weights = read_numbers("probabilities", probabilities)
        if (
            values.ndim != 1
            or values.shape != weights.shape
            or min(values.min(), weights.min()) < 0
        ):
            raise ValueError(
                "multipliers and probabilities must be equally long, and not negative."
            )
        if abs(weights.sum() - 1) > 1e-6:
            raise ValueError(f"probabilities must sum to 1, but sum to {weights.sum():.7g}.")
        model._set_states(values)
        model.probabilities_ = weights / weights.sum()
        if form == "multiplier" and abs(values @ weights - 1) > 1e-3:
            message = f"The mean multiplier is {values @ weights:.4g}, not 1: spreads are not kept."
            warnings.warn(message, DataWarning, stacklevel=2)
        return model

    def _set_states(self, values: Array) -> None:
        check_choice("form", self.form, FORMS)
        check_pool(self.pool)
        read_rate(self.rate)
        for name in ("multipliers_", "hazard_rates_", "probabilities_"):
            self.__dict__.pop(name, None)
        setattr(self, "multipliers_" if self.form == "multiplier" else "hazard_rates_", values)

    def fit(self, tranches: Any, quotes: Any) -> Self:
        """Calibrate to a list of `Tranche` and their quotes."""
        self.__dict__.pop("probabilities_", None)
        items = read_tranches(tranches)
        tol = check_between("tol", self.tol, 0, 1)
        values = read_quotes(quotes, items)
        last = max(t.maturity for t in items)
        chances = check_pool(self.pool).default_probabilities(last)[:, 0]
        if not chances.any():
            raise ValueError("No name of the pool can default, so there is nothing to calibrate.")
        grid = np.linspace(0, 1, check_count("n_points", self.n_points, 10)) ** 2
        if self.form == "hazard":
            shares = grid * (1 - 1e-4)
            self._set_states(-np.log1p(-shares) / last)
            means = shares / np.average(chances, weights=self.pool._losses)
        else:
            means = grid / chances.max()
            self._set_states(means)
        each = state_legs(self.pool, items, self._chances, len(grid), self.rate)
        self.probabilities_ = _calibrate(items, values, each, means)
        self.errors_ = self.predict(items) - values
        if np.abs(self.errors_).max() > tol:
            errors = ", ".join(
                f"{t._label} {1e4 * e:+.2f}" for t, e in zip(items, self.errors_, strict=True)
            )
            message = (
                f"No exact fit exists. The closest has these errors, in basis points: {errors}."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "probabilities_")

    @property
    def _weights(self) -> Array:
        check_is_fitted(self)
        return self.probabilities_

    def _chances(self, times: Array, states: slice) -> Array:
        if hasattr(self, "hazard_rates_"):
            chances = -np.expm1(-np.outer(self.hazard_rates_[states], times))
            return np.broadcast_to(chances, (len(self.pool), *chances.shape))
        own = self.pool.default_probabilities(times)
        if not states.start:
            self._check_multipliers(own, times)
        return np.minimum(vars(self)["multipliers_"][states, None] * own[:, None], 1)

    def _check_multipliers(self, chances: Array, times: Array, measure: str = "") -> None:
        """A probability past 1 is capped, as the paper's own example needs, with a warning.

        It is an error in a given distribution if the cap takes over 1% off a name's probability.
        """
        if not hasattr(self, "probabilities_"):
            return  # a calibration's grid is valid by construction
        values = vars(self)["multipliers_"]
        weights = self.probabilities_
        top = chances.max()
        excess = np.maximum(values * top - 1 - 1e-12, 0) * weights
        if excess.any():
            message = (
                f"The multiplier {values[excess > 0].max():.4g} pushes the {measure}default "
                f"probability of name {chances.max(axis=1).argmax()} past 1 by the time "
                f"{times.max():g}. It should be at most {1 / top:.4g}."
            )
            if excess.sum() > 0.01 * top and not hasattr(self, "errors_"):
                raise ValueError(message)
            effect = f"It is capped, which lowers that probability by {excess.sum() / top:.2%}."
            warnings.warn(f"{message} {effect}", DataWarning, stacklevel=5)


def _calibrate(tranches: list[Tranche], quotes: Array, legs: Array, means: Array) -> Array:
    """Values are linear in the probabilities, so both steps are least squares on them."""
    running = np.array(
        [q if t.running is None else t.running for t, q in zip(tranches, quotes, strict=True)]
    )
    upfront = np.where([t.running is None for t in tranches], 0, quotes)
    values = legs[:, 0] - running[:, None] * legs[:, 1] - upfront[:, None]
    moments = np.array([np.ones_like(means), means])
    size = len(means)
    weights = np.eye(size)[np.abs(means - 1).argmin()]
    for _ in range(3):  # over its annuity, a value is an error in the premium
        rows = np.vstack([1e4 * moments, values / (legs[:, 1] @ weights)[:, None]])
        weights = nnls(rows, np.pad([1e4, 1e4], (0, len(values))), maxiter=100 * size)[0]
    rows = 1e5 * np.vstack([moments, rows[2:]])
    bends = np.diff(np.eye(size), 2, axis=0)
    weights = nnls(
        np.vstack([rows, bends]), np.pad(rows @ weights, (0, size - 2)), maxiter=100 * size
    )[0]
    # A last, tiny tilt makes both constraints hold to rounding.
    tilt = np.linalg.lstsq(moments * weights @ moments.T, 1 - moments @ weights, rcond=None)[0]
    return np.maximum(weights * (1 + tilt @ moments), 0)
