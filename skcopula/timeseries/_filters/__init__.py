"""Filters whose mean and variance follow from the series' own past."""
