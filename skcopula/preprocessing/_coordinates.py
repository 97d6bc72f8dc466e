"""A fitted law as a function of its estimated parameters, for fits and errors that include them."""

from dataclasses import dataclass

from .._utils.typing import Array
from ._parametric import ParametricMargin


@dataclass(frozen=True)
class MarginCoordinates:
    """Offsets of the estimated parameters: 0 at the margin, and free of the data's units."""

    margin: ParametricMargin

    @property
    def units(self) -> Array:
        """The change in each parameter for a unit of its offset."""
        return self.margin._units

    def moved(self, offsets: Array) -> ParametricMargin:
        return self.margin._moved(offsets)

    def scores(self, x: Array, offsets: Array) -> Array:
        """The derivatives of the log density, (k, n)."""
        return self.margin._scores(x, offsets)

    def logit_slopes(self, x: Array, offsets: Array) -> Array:
        """The derivatives of logit(cdf), (k, n)."""
        return self.margin._logit_slopes(x, offsets)

    def influence(self, x: Array, weights: Array | None) -> Array:
        """Each row's effect on the offsets, (k, n)."""
        return self.margin._influence(x, weights)
