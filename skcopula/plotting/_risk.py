"""A plot of returns against their forecast value at risk."""

from dataclasses import dataclass
from typing import Any, Self

from .._utils.typing import Array
from ..risk._backtest import read_forecasts
from ..risk._tail_measures import check_level
from ._base import Display
from ._dates import shorten_dates


@dataclass(eq=False)
class ExceedanceDisplay(Display):
    """Returns over time, their value at risk, and the days on which the loss passed it.

    Attributes
    ----------
    times : array-like of shape (n,)
    returns, value_at_risk : ndarray of shape (n,)
    expected_shortfall : ndarray of shape (n,) or None
    level : float

    See Also
    --------
    skcopula.risk.rolling_risk, skcopula.risk.backtest

    Examples
    --------
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.plotting import ExceedanceDisplay
    >>> returns = load_market_returns()["sp500"]
    >>> historical = -returns.rolling(250).quantile(0.01).shift().dropna()
    >>> int(ExceedanceDisplay.from_predictions(returns, historical).exceeded.sum())
    81
    """

    times: Any
    returns: Array
    value_at_risk: Array
    expected_shortfall: Array | None = None
    level: float = 0.99

    @classmethod
    def from_predictions(
        cls,
        returns: Any,
        value_at_risk: Any = None,
        expected_shortfall: Any = None,
        *,
        level: float = 0.99,
        ax: Any = None,
        **style: Any,
    ) -> Self:
        """Plot returns and their forecasts, matched by date as in `backtest`.

        Parameters
        ----------
        returns : array-like of shape (n,), or the table from `rolling_risk`
        value_at_risk, expected_shortfall : float or array-like of shape (n,), optional
            As losses. The table holds both.
        level : float, default=0.99
            That of the forecasts, for the number of exceedances to expect.
        ax : Axes, optional
        **style
            For the line of the value at risk.

        Returns
        -------
        ExceedanceDisplay
        """
        if value_at_risk is None:
            columns = set(getattr(returns, "columns", ()))
            if not columns >= {"return", "value_at_risk"}:
                raise ValueError("Give value_at_risk, or as returns the table from rolling_risk.")
            if expected_shortfall is None and "expected_shortfall" in columns:
                expected_shortfall = returns["expected_shortfall"]
            value_at_risk = returns["value_at_risk"]
            returns = returns["return"]
        forecasts = {"value_at_risk": value_at_risk}
        if expected_shortfall is not None:
            forecasts["expected_shortfall"] = expected_shortfall
        rows, times = read_forecasts(returns, **forecasts)
        if hasattr(times, "to_timestamp"):  # periods
            times = times.to_timestamp()
        shortfall = rows[2] if len(rows) > 2 else None
        return cls(times, rows[0], rows[1], shortfall, check_level(level)).plot(ax, **style)

    @property
    def exceeded(self) -> Array:
        """Whether each loss passed its value at risk."""
        return -self.returns > self.value_at_risk

    def plot(self, ax: Any = None, **style: Any) -> Self:
        """Draw the returns, the forecasts below zero, and a mark on each exceedance.

        Parameters
        ----------
        ax : Axes, optional
        **style
            For the line of the value at risk.

        Returns
        -------
        self
        """
        ax = self._axes(ax, (8, 3.5))
        ax.plot(self.times, self.returns, ".", color="0.65", markersize=2)
        style = {"linewidth": 1, "label": f"{100 * self.level:g}% value at risk"} | style
        (line,) = ax.plot(self.times, -self.value_at_risk, **style)
        if self.expected_shortfall is not None:
            faint = {"color": line.get_color(), "linewidth": 0.6, "alpha": 0.5}
            ax.plot(self.times, -self.expected_shortfall, label="expected shortfall", **faint)
        hits = self.exceeded
        label = f"{hits.sum()} exceedances, {len(hits) * (1 - self.level):.1f} expected"
        ax.plot(self.times[hits], self.returns[hits], "x", color="C3", markersize=5, label=label)
        ax.set_ylabel("return")
        ax.margins(x=0.01)
        # Leave room for the legend above the highest return.
        top = self.returns.max()
        ax.update_datalim([(0, top + 0.15 * (top + self.value_at_risk.max()))], updatex=False)
        ax.autoscale_view()
        ax.legend(loc="upper left", ncols=3, fontsize="small")
        shorten_dates(ax)
        return self
