"""Margins: from data to the unit cube and back."""

from .._utils.persistence import publish
from ._kernel import KernelMargin
from ._margin import EmpiricalMargin, Margin, UniformMargin
from ._parametric import ParametricMargin
from ._transformer import MarginalTransformer

__all__ = [
    "EmpiricalMargin",
    "KernelMargin",
    "Margin",
    "MarginalTransformer",
    "ParametricMargin",
    "UniformMargin",
]

publish(globals())
