"""Hedge ratios that minimise expected shortfall, and measures of a hedge."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._utils.persistence import StoredEstimator
from .._utils.typing import Array, Table
from .._utils.validation import check_count, labels_of, read_columns, read_target
from ._labels import aligned, asset_names, in_column_order, read_vector
from ._shortfall_program import least_shortfall
from ._tail_measures import tail_of, tail_size

_MAX_INSTRUMENTS = 1000


class ShortfallHedge(RegressorMixin, StoredEstimator):
    """Choose the ratios b that minimise the expected shortfall of y - X b.

    y holds the returns of a position, and X those of the instruments that are sold against it, in
    the same scenarios. `score` is the R^2 of `predict`; see also `hedge_effectiveness`.

    Parameters
    ----------
    level : float, default=0.95
    bounds : pair, default=(0, 1)
        The lowest and highest ratio: each a number, or one for each instrument in order or by name.
        None is no bound.

    Attributes
    ----------
    coef_ : ndarray of shape (d,)
    value_at_risk_, expected_shortfall_ : float
        Of the hedged training scenarios.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    rolling_hedge : Chooses each day's ratios from a model's scenarios.
    hedge_effectiveness : The share of the risk that a hedge removed.

    References
    ----------
    Nozawa and Nakamura (2020). Stochastic copula models. Equation 5.9.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.risk import ShortfallHedge
    >>> X = np.random.default_rng(0).standard_normal((10_000, 3))
    >>> ShortfallHedge(bounds=(0, 0.5)).fit(X[:, :2], X @ [0.3, 0.8, 0.2]).coef_.round(1)
    array([0.3, 0.5])
    """

    def __init__(self, level: float = 0.95, bounds: Any = (0, 1)) -> None:
        self.level = level
        self.bounds = bounds

    def fit(self, X: Table, y: Any) -> Self:
        """Solve for the hedge ratios.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : array-like of shape (n,)
            If both have labelled rows, they are matched by those.

        Returns
        -------
        self
        """
        self.__dict__.pop("coef_", None)
        (X, y), _ = aligned({"X": X, "y": y})
        gains = read_columns(X, self, min_rows=2)
        check_count("The number of instruments", len(gains), 1, _MAX_INSTRUMENTS)
        losses = -read_target(y, self, gains.shape[1])
        size = tail_size(len(losses), self.level)
        bounds = self._bounds(asset_names(X) or list(range(len(gains))))

        # The program is solved in units in which all columns have the same size.
        unit = losses.std() or 1.0
        scales = np.sqrt(np.mean(gains**2, axis=1, keepdims=True))
        scales[scales == 0] = 1
        scaled = least_shortfall(losses / unit, gains / scales, size, bounds * scales / unit)
        self.coef_ = np.clip(scaled * unit / scales[:, 0], *bounds.T)
        self.value_at_risk_, self.expected_shortfall_ = tail_of(losses + self.coef_ @ gains, size)
        return self

    def predict(self, X: Table) -> Array:
        """The return that the hedge gives up. The hedged return is y less this.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,)
        """
        check_is_fitted(self, "coef_")
        return self.coef_ @ read_columns(X, self, reset=False)

    def _bounds(self, names: list[Any]) -> Array:
        labels = labels_of(names)
        pair = self.bounds
        if isinstance(pair, tuple | list):
            pair = [in_column_order("bounds", end, names, len(names)) for end in pair]
        try:
            ends = zip(pair, (-np.inf, np.inf), strict=True)
            low, high = (
                np.full(len(labels), none if end is None else end, float) for end, none in ends
            )
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds must be (lower, upper), each a number or {len(labels)} of them; "
                f"got {self.bounds!r}."
            ) from None
        infeasible = ~(low <= high) | (low == np.inf) | (high == -np.inf)
        if infeasible.any():
            j = infeasible.argmax()
            raise ValueError(
                f"The bounds of {labels[j]} are infeasible: from {low[j]:g} to {high[j]:g}."
            )
        return np.column_stack([low, high])


class HedgeEffectiveness(NamedTuple):
    """The share of each risk that a hedge removes.

    Attributes
    ----------
    variance, value_at_risk, expected_shortfall : float
        1 is a perfect hedge, and below 0 the hedge adds risk.

    See Also
    --------
    hedge_effectiveness : Returns it.
    """

    variance: float
    value_at_risk: float
    expected_shortfall: float


def hedge_effectiveness(unhedged: Any, hedged: Any, level: float = 0.95) -> HedgeEffectiveness:
    """One less the hedged over the unhedged variance, value at risk and expected shortfall.

    These are HPM 1 to 3 of Nozawa and Nakamura (2020).

    Parameters
    ----------
    unhedged, hedged : array-like of shape (n,)
        Returns, matched by their dates if they have any. Rows where both are NaN are left out.
    level : float, default=0.95

    Returns
    -------
    HedgeEffectiveness
    """
    (unhedged, hedged), _ = aligned({"unhedged": unhedged, "hedged": hedged})
    before = read_vector("unhedged", unhedged, gaps=True)
    after = read_vector("hedged", hedged, len(before), gaps=True)
    traded = ~(np.isnan(before) & np.isnan(after))
    before = read_vector("unhedged", before[traded])
    after = read_vector("hedged", after[traded])
    size = tail_size(len(before), level)
    old, new = (np.array([x.var(), *tail_of(-x, size)]) for x in (before, after))
    if old.min() <= 0:
        raise ValueError("The unhedged returns have no risk of loss at this level.")
    return HedgeEffectiveness(*(1 - new / old).tolist())
