"""The copulas of skewed multivariate laws."""
