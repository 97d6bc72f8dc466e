"""Stochastic volatility, with or without realized measures."""
