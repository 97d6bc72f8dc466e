"""Regular vines: their trees, and the copula that they define."""
