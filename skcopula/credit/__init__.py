"""Credit portfolios: CDO pricing, the implied copula, and risk at a horizon."""

from .._utils.persistence import publish
from ._correlations import base_correlations, compound_correlations
from ._discounting import DiscountCurve
from ._factors import HullWhite
from ._gaussian import OneFactorGaussian
from ._horizon import HorizonValues, simulate_horizon
from ._implied import ImpliedCopula
from ._instruments import Bonds, Tranche
from ._pool import Pool
from ._pricing import LossDistribution, simulated_quotes

__all__ = [
    "Bonds",
    "DiscountCurve",
    "HorizonValues",
    "HullWhite",
    "ImpliedCopula",
    "LossDistribution",
    "OneFactorGaussian",
    "Pool",
    "Tranche",
    "base_correlations",
    "compound_correlations",
    "simulate_horizon",
    "simulated_quotes",
]

publish(globals())
