"""The methods that estimate a family's parameters, and their standard errors."""
