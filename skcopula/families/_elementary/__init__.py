"""Copulas whose cdf is a short algebraic formula."""
