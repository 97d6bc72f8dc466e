"""The base of the families whose bivariate formulas are compiled."""

from functools import cached_property
from typing import ClassVar

from .._cython.pair import PairKernel
from .._numerics.points import Points
from .._utils.typing import Array
from ._base import Copula
from ._compiled_pair import CompiledPair
from ._parametric import ParametricFamily


class CompiledFamily(ParametricFamily):
    """A family whose h-function, its inverse and its cdf are compiled in two dimensions.

    Its fits and its vines then run in compiled code too. In more dimensions it uses the methods of
    its other base, which must come after this one.
    """

    _kernel: ClassVar[PairKernel]

    def _constants(self) -> Array:
        return self._kernel.constants(self.params.values())

    @cached_property
    def _compiled(self) -> CompiledPair | None:
        if self.dim > 2:
            return None
        constants = self._constants()
        return CompiledPair(self._kernel, constants, constants)

    def _pair(self, first: int, second: int) -> Copula:
        return self if self.dim == 2 else super()._pair(first, second)

    def _rosenblatt(self, points: Points) -> Points:
        if self._compiled is None:
            return super()._rosenblatt(points)  # type: ignore[safe-super]
        return points.replace(1, self._compiled.conditional(points))

    def _inverse_rosenblatt(self, points: Points) -> Points:
        if self._compiled is None:
            return super()._inverse_rosenblatt(points)  # type: ignore[safe-super]
        return points.replace(1, self._compiled.inverse(points))

    def _corner_cdf(self, points: Points) -> Array:
        assert self._compiled is not None
        return self._kernel.cdf(points.u, points.ubar, self._compiled.constants)
