"""Market data that ships with `arch`."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from .._utils.validation import check_choice

if TYPE_CHECKING:
    import pandas as pd

_SOURCES = {
    "sp500": ("arch.data.sp500", "Adj Close"),
    "nasdaq": ("arch.data.nasdaq", "Adj Close"),
    "oil": ("arch.data.wti", "DCOILWTICO"),
}


def load_market_returns(assets: Sequence[str] = ("sp500", "nasdaq", "oil")) -> "pd.DataFrame":
    """Daily log returns in percent, from 1999 to 2018, read from `arch.data`.

    The indices come from Yahoo Finance, and the West Texas Intermediate spot price from FRED.
    Returns run between the days on which all the chosen assets have a price.

    Parameters
    ----------
    assets : sequence of {"sp500", "nasdaq", "oil"}
        Oil alone reaches back to 1986.

    Returns
    -------
    DataFrame with one column for each asset, indexed by date

    Examples
    --------
    >>> from skcopula.datasets import load_market_returns
    >>> load_market_returns().shape
    (5011, 3)
    """
    import pandas as pd

    prices = {}
    for asset in [assets] if isinstance(assets, str) else assets:
        check_choice("Each of assets", asset, _SOURCES)
        module, column = _SOURCES[asset]
        prices[asset] = import_module(module).load()[column]
    return 100 * pd.DataFrame(prices).dropna().apply(np.log).diff().iloc[1:]
