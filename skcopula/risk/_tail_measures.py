"""Risk measures of a sample of returns or profits. They are losses, so a bad tail is positive."""

from typing import Any

import numpy as np

from .._utils.typing import Array, Table
from .._utils.validation import check_between, check_choice, read_columns
from ..dependence._ranks import rank
from ..inference import Estimate
from ._labels import aligned, asset_names, read_vector, read_weights


def read_portfolio(returns: Table, weights: Any) -> tuple[Array, Array, list[Any] | None]:
    """The (d, n) scenarios, their weights and their names. Paths are summed over their rows."""
    names = asset_names(returns)
    if np.ndim(returns) == 3:
        returns = np.asarray(returns).sum(axis=1)
    columns = read_columns(returns, name="returns")
    return columns, read_weights(weights, names, len(columns)), names


def check_level(level: float) -> float:
    if check_between("level", level, 0, 1) < 0.5:
        raise ValueError(f"level is a confidence, such as 0.99, and not a tail; got {level}.")
    return float(level)


def tail_size(n: int, level: float) -> float:
    """How many of n scenarios lie in the tail, which need not be a whole number."""
    check_level(level)
    size = round(n * (1 - level), 9)
    if size < 1:
        raise ValueError(f"{n} scenarios hold none beyond the level {level}. Give more of them.")
    return size


def _losses(returns: Table, weights: Any) -> Array:
    if weights is not None:
        columns, weights, _ = read_portfolio(returns, weights)
        return -weights @ columns
    if np.ndim(returns) == 3:
        returns = np.asarray(returns).sum(axis=1)
    return -read_vector("returns, without weights,", returns)


def tail_of(losses: Array, size: float) -> tuple[float, float]:
    """The value at risk and the expected shortfall, by the formula of Rockafellar and Uryasev."""
    var = np.partition(losses, -1 - int(size))[-1 - int(size)]
    return float(var), float(var + np.maximum(losses - var, 0).sum() / size)


def _quantile(losses: Array, level: float) -> Estimate:
    n = len(losses)
    size = tail_size(len(losses), level)
    # The number of scenarios beyond the true quantile is binomial: see how far two of its sd reach.
    spread = np.sqrt(size * level)
    at = np.clip(np.round(n - 1 - int(size) + spread * np.array([-2, 0, 2])), 0, n - 1).astype(int)
    low, value, high = np.partition(losses, at)[at]
    return Estimate(value, (high - low) * spread / max(at[2] - at[0], 1))


def value_at_risk(returns: Table, level: float = 0.99, *, weights: Any = None) -> Estimate:
    """The loss that is exceeded with a chance of at most 1 - level.

    Parameters
    ----------
    returns : array-like of shape (n,), or with `weights` (n, d) or (n, horizon, d)
        Independent scenarios, which the standard error assumes. Paths are summed over their rows,
        as log returns are.
    level : float, default=0.99
    weights : array-like, Series or dict, optional
        Of a portfolio of the columns. Labels are matched to their names.

    Returns
    -------
    Estimate
        A float with a `standard_error`.

    See Also
    --------
    expected_shortfall, risk_contributions, scenarios

    Examples
    --------
    >>> from skcopula.risk import expected_shortfall, value_at_risk
    >>> float(value_at_risk(range(-9, 91), 0.95)), float(expected_shortfall(range(-9, 91), 0.95))
    (4.0, 7.0)
    """
    return _quantile(_losses(returns, weights), level)


def expected_shortfall(returns: Table, level: float = 0.99, *, weights: Any = None) -> Estimate:
    """The mean loss in the worst 1 - level of the scenarios.

    Parameters
    ----------
    returns : array-like of shape (n,), or with `weights` (n, d) or (n, horizon, d)
        Independent scenarios. Paths are summed over their rows, as log returns are.
    level : float, default=0.99
    weights : array-like, Series or dict, optional
        Of a portfolio of the columns. Labels are matched to their names.

    Returns
    -------
    Estimate
        A float with a `standard_error`.
    """
    losses = _losses(returns, weights)
    size = tail_size(len(losses), level)
    var, value = tail_of(losses, size)
    return Estimate(value, np.maximum(losses - var, 0).std(ddof=1) * np.sqrt(len(losses)) / size)


def covar(
    system: Any,
    institution: Any,
    level: float = 0.95,
    distress: float = 0.95,
    *,
    condition: str = "beyond",
) -> Estimate:
    """The system's value at risk, given that an institution is in distress.

    Parameters
    ----------
    system, institution : array-like of shape (n,)
        Returns in the same scenarios. Labelled ones are matched by their labels.
    level : float, default=0.95
        Of the system's value at risk.
    distress : float, default=0.95
        The level of the institution's. With "at", 0.5 gives the baseline of the delta CoVaR.
    condition : {"beyond", "at"}, default="beyond"
        The institution's loss is beyond its value at risk (Girardi and Ergun, 2013), or at it
        (Adrian and Brunnermeier, 2016). "at" takes the scenarios nearest to it in rank, half as
        many as are in the tail.

    Returns
    -------
    Estimate
        A float with a `standard_error`.
    """
    check_choice("condition", condition, ("beyond", "at"))
    (system, institution), _ = aligned({"system": system, "institution": institution})
    losses = -read_vector("system", system)
    ranks = rank(read_vector("institution", institution, len(losses))[None])[0]
    size = tail_size(len(losses), distress)
    chosen = ranks <= size if condition == "beyond" else np.abs(ranks - size - 0.5) <= size / 4
    if chosen.sum() * (1 - check_between("level", level, 0, 1)) < 1 - 1e-9:
        raise ValueError(f"Only {chosen.sum()} scenarios are in distress, too few for this level.")
    return _quantile(losses[chosen], level)
