"""A plot of credit instruments' values at a horizon."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from .._utils.typing import Array
from ..credit import HorizonValues, ImpliedCopula, simulate_horizon
from ._base import Display


@dataclass(eq=False)
class TrancheValueDisplay(Display):
    """The distribution function of each instrument's value, on a scale that shows the left tail.

    Attributes
    ----------
    probabilities : ndarray of shape (m,)
    quantiles : ndarray of shape (m, instruments)
    labels : list of str

    See Also
    --------
    skcopula.credit.simulate_horizon : The values that it draws.
    """

    probabilities: Array
    quantiles: Array
    labels: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: ImpliedCopula,
        instruments: Any,
        default_probabilities: Any,
        *,
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Run `simulate_horizon` and plot its result.

        Parameters
        ----------
        estimator : fitted ImpliedCopula
        instruments : Tranche, Bonds, or a list of them
        default_probabilities : float, array-like of shape (names,), or "risk_neutral"
            The real-world chance that each name defaults within a year.
        ax : Axes, optional
        **options
            For `simulate_horizon`, such as `horizon` and `random_state`.

        Returns
        -------
        TrancheValueDisplay
        """
        result = simulate_horizon(estimator, instruments, default_probabilities, **options)
        return cls.from_result(result, ax=ax)

    @classmethod
    def from_result(cls, result: HorizonValues, *, ax: Any = None) -> Self:
        """Plot a result of `simulate_horizon`, down to its tenth lowest scenario.

        Parameters
        ----------
        result : HorizonValues
        ax : Axes, optional

        Returns
        -------
        TrancheValueDisplay
        """
        if not isinstance(result, HorizonValues):
            raise ValueError(f"result must come from simulate_horizon; got {result!r}.")
        lowest = min(10 / len(result.values), 0.1)
        probabilities = expit(np.linspace(logit(lowest), logit(0.999), 600))
        quantiles = np.quantile(result.values, probabilities, axis=0)
        return cls(probabilities, quantiles, result.labels).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw a curve for each instrument.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        self
        """
        ax = self._axes(ax)
        for values, label in zip(self.quantiles.T, self.labels, strict=True):
            ax.plot(values, self.probabilities, label=label)
        ax.set(yscale="log", xlabel="value at the horizon", ylabel="chance of a lower value")
        ax.legend()
        return self
