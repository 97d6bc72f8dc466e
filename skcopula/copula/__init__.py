"""Estimators that fit copulas to data."""

from .._persistence import publish
from ._density import CopulaDensity
from ._empirical import EmpiricalCopula
from ._parametric import ParametricCopula
from ._selector import CopulaSelector

__all__ = ["CopulaDensity", "CopulaSelector", "EmpiricalCopula", "ParametricCopula"]

publish(globals())
