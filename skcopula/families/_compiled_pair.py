"""One bivariate copula, as its kernel sees it."""

from typing import NamedTuple

import numpy as np

from .._cython.pair import PairKernel
from .._numerics.points import Points
from .._utils.typing import Array


class CompiledPair(NamedTuple):
    """`swapped` holds the constants once u and v are exchanged, and `flip` any reflections."""

    kernel: PairKernel
    constants: Array
    swapped: Array
    flip: tuple[bool, bool] = (False, False)

    def given(self, position: int) -> "CompiledPair":
        """With the variable at this position first."""
        if position == 0:
            return self
        return CompiledPair(self.kernel, self.swapped, self.constants, self.flip[::-1])

    def reflected(self, flip: Array) -> "CompiledPair":
        first, second = np.not_equal(self.flip, flip).tolist()
        return self._replace(flip=(first, second))

    def conditional(self, points: Points) -> Points:
        """The cdf of the second variable given the first."""
        return self._as_result(self.kernel.conditional(*self._inputs(points), self.constants))

    def inverse(self, points: Points) -> Points:
        """The second variable, from that cdf."""
        return self._as_result(self.kernel.inverse(*self._inputs(points), self.constants))

    def _inputs(self, points: Points) -> tuple[Array, Array]:
        if any(self.flip):
            points = points.reflect(np.array(self.flip))
        return points.u, points.ubar

    def _as_result(self, rows: Array) -> Points:
        return Points(rows[1], rows[0]) if self.flip[1] else Points(rows[0], rows[1])
