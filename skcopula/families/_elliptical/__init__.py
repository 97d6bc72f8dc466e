"""The Gaussian and t copulas."""
