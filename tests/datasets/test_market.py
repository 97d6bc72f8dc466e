import numpy as np
import pytest
from arch.data import sp500

from skcopula.datasets import load_market_returns


def test_returns_add_up_to_the_change_in_price():
    returns, prices = load_market_returns(), sp500.load()["Adj Close"]
    assert list(returns.columns) == ["sp500", "nasdaq", "oil"]
    assert returns.notna().all(axis=None)
    change = np.log(prices[returns.index[-1]] / prices.iloc[0])
    assert returns["sp500"].sum() == pytest.approx(100 * change)


def test_an_unknown_asset_is_named():
    with pytest.raises(ValueError, match="got 'gold'"):
        load_market_returns(["gold"])
