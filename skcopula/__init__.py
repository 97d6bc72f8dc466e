"""Dependence modelling with scikit-learn estimators.

- `skcopula.dependence`: ranks and rank correlations.
- `skcopula.distributions`: the skew-t margins.
- `skcopula.families`: copulas as distributions on the unit cube.
- `skcopula.preprocessing`: margins, from data to the unit cube and back.
- `skcopula.copula`: estimators that fit families to data.
- `skcopula.inference`: tests, bootstraps and divergences.
- `skcopula.timeseries`: filters, stochastic volatility, and dependence that varies.
- `skcopula.survival`: frailty and copula models for censored outcomes.
- `skcopula.feature_selection`: selection by the sensitivity of an SVM, or by knockoffs.
- `skcopula.risk`: value at risk, expected shortfall and hedges.
- `skcopula.credit`: CDO prices and horizon risk.
- `skcopula.plotting`: plots of fitted models.
- `skcopula.datasets`: real and simulated data to try them on.
"""

__version__ = "0.1.0"
