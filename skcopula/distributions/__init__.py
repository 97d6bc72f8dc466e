"""Univariate laws that SciPy lacks."""
