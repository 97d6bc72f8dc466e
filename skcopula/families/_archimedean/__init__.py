"""Copulas that follow from a generator."""
