"""Each asset's part in a portfolio's value at risk and expected shortfall."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils.typing import Table
from ._tail_measures import read_portfolio, tail_of, tail_size

if TYPE_CHECKING:
    import pandas as pd


def risk_contributions(returns: Table, level: float = 0.99, *, weights: Any) -> "pd.DataFrame":
    """Euler's allocation: each weight times the derivative of the risk in it.

    An asset's contribution to the shortfall is its mean loss in the portfolio's worst scenarios.
    That to the value at risk is its mean loss where the portfolio loses just that much, from a line
    through the nearest scenarios. Both add up to the portfolio's figure exactly.

    Parameters
    ----------
    returns : array-like of shape (n, d) or (n, horizon, d)
        Scenarios. Paths are summed over their rows, as log returns are.
    level : float, default=0.99
    weights : array-like, Series or dict

    Returns
    -------
    DataFrame with a row for each asset, and the columns value_at_risk and expected_shortfall
        A hedge has a negative contribution.

    See Also
    --------
    scenarios, value_at_risk, expected_shortfall

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.risk import risk_contributions
    >>> returns = np.random.default_rng(0).standard_normal((400_000, 2))
    >>> risk_contributions(returns, 0.95, weights=[0.6, 0.8]).round(1)
       value_at_risk  expected_shortfall
    0            0.6                 0.7
    1            1.1                 1.3
    """
    import pandas as pd

    columns, weights, names = read_portfolio(returns, weights)
    parts = -weights[:, None] * columns
    losses = parts.sum(axis=0)
    size = tail_size(len(losses), level)
    var = tail_of(losses, size)[0]

    # Scenarios at the value at risk share what is left of the tail after those beyond it.
    beyond = losses > var
    shares = beyond + (losses == var) * (size - beyond.sum()) / np.sum(losses == var)

    # The parts add up to the loss in each scenario, and so do their regression lines.
    distances = np.abs(losses - var)
    count = min(max(int(size), 10), len(losses) - 1)
    near = distances <= np.partition(distances, count)[count]
    design = np.column_stack([np.ones(near.sum()), (losses[near] - var) / (losses.std() or 1)])
    intercepts = np.linalg.lstsq(design, parts[:, near].T)[0][0]
    return pd.DataFrame(
        {"value_at_risk": intercepts, "expected_shortfall": parts @ shares / size}, index=names
    )
