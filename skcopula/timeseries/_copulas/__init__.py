"""Copulas whose dependence varies over the rows."""
