"""Regression, classification and imputation from a joint law."""
