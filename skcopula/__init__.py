"""Dependence modelling with scikit-learn estimators.

- `skcopula.dependence`: ranks and rank correlations.
- `skcopula.families`: copulas as distributions on the unit cube.
- `skcopula.preprocessing`: margins, from data to the unit cube and back.
- `skcopula.copula`: estimators that fit families to data.
- `skcopula.survival`: frailty and copula models for censored outcomes.
- `skcopula.datasets`: real and simulated data to try them on.
"""

__version__ = "0.1.0"
