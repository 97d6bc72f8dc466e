"""Estimators that fit copulas to data."""

from .._utils.persistence import publish
from ._density import CopulaDensity
from ._empirical import EmpiricalCopula
from ._kernel import KernelCopula
from ._parametric import ParametricCopula
from ._prediction.classifier import CopulaClassifier
from ._prediction.imputer import CopulaImputer
from ._prediction.regressor import CopulaRegressor
from ._prediction.vine_regressor import VineRegressor
from ._selector import CopulaSelector
from ._synthesis.synthesizer import CopulaSynthesizer
from ._vine.estimator import VineCopula

__all__ = [
    "CopulaClassifier",
    "CopulaDensity",
    "CopulaImputer",
    "CopulaRegressor",
    "CopulaSelector",
    "CopulaSynthesizer",
    "EmpiricalCopula",
    "KernelCopula",
    "ParametricCopula",
    "VineCopula",
    "VineRegressor",
]

publish(globals())
