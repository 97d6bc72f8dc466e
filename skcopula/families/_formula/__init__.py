"""Families that a user defines by one formula in plain NumPy."""
