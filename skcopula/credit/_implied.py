"""The implied copula."""

import warnings
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._utils.persistence import StoredEstimator
from .._utils.typing import Array
from .._utils.validation import check_between, check_choice, check_count
from ..exceptions import DataWarning
from ._calibration import calibrate
from ._discounting import Rate, read_discounting
from ._instruments import Tranche, read_quotes, read_tranches
from ._multipliers import MultiplierLaw
from ._pool import Pool
from ._pricing import Pricer, check_pool, state_legs
from ._reading import read_numbers
from ._rescaled_fit import fit_rescaled

FORMS = ("multiplier", "hazard")

_NEGLIGIBLE = 5e-5  # a share of a default probability that a cap may take in silence


class ImpliedCopula(Pricer, RegressorMixin, StoredEstimator):
    """Calibrate a distribution of the credit environment to tranche quotes.

    Given a multiplier, names default independently, with their probabilities times the multiplier.
    Its mean is 1, so each name keeps its own curve. Of the distributions that match the quotes,
    `fit` takes the smoothest. If none does, it takes the closest, and warns.

    The multiplier first reaches only to where the widest name is certain to default. In a
    dispersed pool that may be too little to match the senior quotes. It then reaches further, with
    each probability capped at 1 and rescaled so that every name still keeps its curve. That fit
    starts from a smooth distribution, and changes it as little as each step allows.

    Parameters
    ----------
    pool : Pool
    rate : float or DiscountCurve, default=0.03
        The default-free rate, continuously compounded.
    form : {"multiplier", "hazard"}, default="multiplier"
        "hazard" is the original of Hull and White: a distribution of one constant hazard rate for
        all names, which matches the pool's expected loss at the longest maturity.
    n_points : int, default=120
        The number of multipliers or hazard rates. They are denser near 0.
    tol : float, default=1e-5
        The error in a quote, 0.1 basis points, beyond which `fit` warns.

    Attributes
    ----------
    multipliers_ or hazard_rates_ : ndarray
    probabilities_ : ndarray
    rescaled_ : bool
        Whether a name of probability p defaults with min(multiplier b, 1), for the b at which that
        has the mean p. Otherwise b is p.
    errors_ : ndarray
        After `fit`, each model quote less the market's. "Closest" is least squares in premiums,
        with an upfront spread over its annuity.

    See Also
    --------
    OneFactorGaussian : The market's standard, which has one correlation for all tranches.
    simulate_horizon : The risk of tranches and bonds under a fitted model.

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
        rate: Rate = 0.03,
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
        rate: Rate = 0.03,
        *,
        form: str = "multiplier",
        rescaled: bool = False,
    ) -> Self:
        """A fitted model with this distribution.

        Parameters
        ----------
        pool : Pool
        multipliers : array-like of shape (states,)
            With `form="hazard"`, hazard rates.
        probabilities : array-like of shape (states,)
        rate : float or DiscountCurve, default=0.03
        form : {"multiplier", "hazard"}, default="multiplier"
        rescaled : bool, default=False
            See the attribute `rescaled_`. It allows multipliers that push a probability past 1.

        Returns
        -------
        ImpliedCopula
        """
        check_choice("rescaled", rescaled, (False, True) if form == "multiplier" else (False,))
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
        model._set_states(values, bool(rescaled))
        model.probabilities_ = weights / weights.sum()
        if form == "multiplier" and not rescaled and abs(values @ weights - 1) > 1e-3:
            message = f"The mean multiplier is {values @ weights:.4g}, not 1: spreads are not kept."
            warnings.warn(message, DataWarning, stacklevel=2)
        return model

    def _set_states(self, values: Array, rescaled: bool = False) -> None:
        check_choice("form", self.form, FORMS)
        check_pool(self.pool)
        read_discounting(self.rate)
        for name in ("multipliers_", "hazard_rates_", "probabilities_"):
            self.__dict__.pop(name, None)
        self.rescaled_ = rescaled
        setattr(self, "multipliers_" if self.form == "multiplier" else "hazard_rates_", values)

    def fit(self, tranches: Any, quotes: Any) -> Self:
        """Calibrate to a list of `Tranche` and their quotes.

        Parameters
        ----------
        tranches : list of Tranche
        quotes : array-like of shape (tranches,)
            The upfront payment of a tranche with `running`, and otherwise its premium.

        Returns
        -------
        self
        """
        self.__dict__.pop("probabilities_", None)
        items = read_tranches(tranches)
        tol = check_between("tol", self.tol, 0, 1)
        values = read_quotes(quotes, items)
        last = max(t.maturity for t in items)
        chances = check_pool(self.pool).default_probabilities(last)[:, 0]
        if not chances.any():
            raise ValueError("No name of the pool can default, so there is nothing to calibrate.")
        grid = np.linspace(0, 1, check_count("n_points", self.n_points, 10, 2000)) ** 2
        if self.form == "hazard":
            shares = grid * (1 - 1e-4)
            states = -np.log1p(-shares) / last
            conditional = partial(self._of_hazards, states)
            means = shares / np.average(chances, weights=self.pool._losses)
        else:
            states = means = grid / chances.max()
            conditional = partial(self._multiplied, MultiplierLaw.unweighted(states))
        self._set_states(states)
        each = state_legs(self.pool, items, conditional, len(grid), self.rate)
        self.probabilities_ = calibrate(items, values, each, means)
        self.errors_ = self.predict(items) - values
        is_dispersed = self.form == "multiplier" and np.ptp(chances) > 1e-9
        if is_dispersed and np.abs(self.errors_).max() > tol:
            self._try_rescaled(items, values, len(grid))
        if np.abs(self.errors_).max() > tol:
            warnings.warn(_describe_miss(items, self.errors_), DataWarning, stacklevel=2)
        return self

    def _try_rescaled(self, tranches: list[Tranche], quotes: Array, n_points: int) -> None:
        """Take a rescaled law, if it was the widest name that spoilt the fit."""
        law, errors = fit_rescaled(self.pool, tranches, quotes, self.rate, n_points)
        if np.abs(errors).max() < 0.9 * np.abs(self.errors_).max():
            self._set_states(law.values, rescaled=True)
            self.probabilities_ = law.probabilities
            self.errors_ = self.predict(tranches) - quotes

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        return state | {"rescaled_": False} if "probabilities_" in state else state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "probabilities_")

    @property
    def _weights(self) -> Array:
        check_is_fitted(self)
        return self.probabilities_

    @property
    def _law(self) -> MultiplierLaw:
        return MultiplierLaw(vars(self)["multipliers_"], self._weights, self.rescaled_)

    def _chances(self, times: Array, states: slice) -> Array:
        if hasattr(self, "hazard_rates_"):
            return self._of_hazards(self.hazard_rates_, times, states)
        if not states.start:
            self._check_multipliers(self.pool.default_probabilities(times), times)
        return self._multiplied(self._law, times, states)

    def _of_hazards(self, hazard_rates: Array, times: Array, states: slice) -> Array:
        chances = -np.expm1(-np.outer(hazard_rates[states], times))
        return np.broadcast_to(chances, (len(self.pool), *chances.shape))

    def _multiplied(self, law: MultiplierLaw, times: Array, states: slice) -> Array:
        bases = law.bases(self.pool.default_probabilities(times))
        return np.minimum(law.values[states, None] * bases[:, None], 1)

    def _check_multipliers(self, chances: Array, times: Array, measure: str = "") -> None:
        """A probability past 1 is capped, as the paper's own example needs, with a warning.

        It is an error in a given distribution if the cap takes over 1% off a name's probability.
        """
        law = self._law
        top = chances.max()
        lost = law.lost_to_cap(top)
        if lost <= _NEGLIGIBLE * top:
            return
        name = chances.max(axis=1).argmax()
        if law.rescaled:
            raise ValueError(
                f"The multiplier is 0 too often for the {measure}default probability of name "
                f"{name}, which is {top:.4g} by the time {times.max():g}."
            )
        message = (
            f"The multiplier {law.values[law.probabilities > 0].max():.4g} pushes the "
            f"{measure}default probability of name {name} past 1 by the time {times.max():g}. It "
            f"should be at most {1 / top:.4g}."
        )
        if lost > 0.01 * top and not hasattr(self, "errors_"):
            raise ValueError(f"{message} Or pass rescaled=True to `from_distribution`.")
        effect = f"It is capped, which lowers that probability by {lost / top:.2%}."
        warnings.warn(f"{message} {effect}", DataWarning, stacklevel=5)


def _describe_miss(tranches: list[Tranche], errors: Array) -> str:
    pairs = zip(tranches, errors, strict=True)
    each = ", ".join(f"{tranche._label} {1e4 * error:+.2f}" for tranche, error in pairs)
    message = f"No exact fit exists. The closest has these errors, in basis points: {each}."
    worst = np.abs(errors).argmax()
    is_open_above = max(tranche.detachment for tranche in tranches) < 1
    if is_open_above and errors[worst] > 0 and errors.min() > -0.2 * errors[worst]:
        message += (
            " The names' spreads imply more loss than these quotes pay for, and too little of it "
            "can fall above the highest tranche. Lower the recovery, or check the spreads against "
            "the index."
        )
    return message
