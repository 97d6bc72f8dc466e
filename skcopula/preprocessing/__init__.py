"""Margins: from data to the unit cube and back."""

from .._utils.persistence import publish
from ._counts import CountMargin
from ._discrete import DiscreteMargin, InflatedMargin
from ._empirical import EmpiricalMargin, UniformMargin
from ._kernel import KernelMargin
from ._margin import Margin
from ._parametric import ParametricMargin
from ._tilted import TiltedMargin
from ._transformer import MarginalTransformer

__all__ = [
    "CountMargin",
    "DiscreteMargin",
    "EmpiricalMargin",
    "InflatedMargin",
    "KernelMargin",
    "Margin",
    "MarginalTransformer",
    "ParametricMargin",
    "TiltedMargin",
    "UniformMargin",
]

publish(globals())
