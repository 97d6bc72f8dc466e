"""Estimators that fit copulas to data."""

from .._persistence import publish
from ._classifier import CopulaClassifier
from ._density import CopulaDensity
from ._empirical import EmpiricalCopula
from ._imputer import CopulaImputer
from ._parametric import ParametricCopula
from ._regressor import CopulaRegressor
from ._selector import CopulaSelector
from ._vine import VineCopula

__all__ = [
    "CopulaClassifier",
    "CopulaDensity",
    "CopulaImputer",
    "CopulaRegressor",
    "CopulaSelector",
    "EmpiricalCopula",
    "ParametricCopula",
    "VineCopula",
]

publish(globals())
