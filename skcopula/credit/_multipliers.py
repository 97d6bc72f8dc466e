"""How a multiplier acts on the names' default probabilities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.typing import Array


@dataclass(frozen=True)
class MultiplierLaw:
    """Given the multiplier v, a name defaults with the probability min(v b, 1).

    Its base b is its own probability p. If the cap can bind, that loses some of p. So a law that is
    `rescaled` takes the b with E min(v b, 1) = p, which is still p where the cap never binds.
    """

    values: Array
    probabilities: Array
    rescaled: bool

    @classmethod
    def unweighted(cls, values: Array) -> "MultiplierLaw":
        """Before a calibration: states that have no probabilities yet, and so no rescaling."""
        return cls(values, np.zeros_like(values), rescaled=False)

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        """The bases at which one more state reaches the cap, and the probabilities they give."""
        used = (self.values > 0) & (self.probabilities > 0)
        order = np.argsort(-self.values[used])
        values = self.values[used][order]
        weights = self.probabilities[used][order]
        uncapped = np.append(np.cumsum((weights * values)[:0:-1])[::-1], 0)
        return np.append(0, 1 / values), np.append(0, np.cumsum(weights) + uncapped / values)

    def bases(self, chances: Array) -> Array:
        if not self.rescaled:
            return chances
        bases, reached = self._knots
        # A normal intensity can make a probability negative, and there no cap binds.
        return np.interp(chances, reached, bases) + np.minimum(chances, 0)

    def lost_to_cap(self, chance: float) -> float:
        """How much of this probability the cap takes."""
        if self.rescaled:
            return max(chance - self._knots[1][-1], 0)
        return float(np.maximum(self.values * chance - 1, 0) @ self.probabilities)
