"""Loaders for the data inside our dependencies."""

from ._market import load_market_returns

__all__ = ["load_market_returns"]
