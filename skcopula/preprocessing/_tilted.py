"""A margin that reweights another."""

from functools import cached_property
from typing import Any

import numpy as np

from .._numerics.boxes import Boxes
from .._numerics.points import Points
from .._utils.typing import Array
from ._margin import Margin


class TiltedMargin(Margin):
    """Another law, times a step function of that law's cdf.

    `CopulaClassifier` gives each class such a margin, over the law of all classes together.

    Parameters
    ----------
    reference : Margin
    edges : array-like of shape (k + 1,)
        Probabilities that ascend from 0 to 1.
    ratios : array-like of shape (k,)
        Positive. The density over that of `reference` between two edges, up to a constant.

    See Also
    --------
    skcopula.copula.CopulaClassifier : Holds these in its `densities_`.

    Examples
    --------
    >>> from skcopula.preprocessing import TiltedMargin, UniformMargin
    >>> TiltedMargin(UniformMargin(), [0, 0.5, 1], [3, 1]).cdf([0.25, 0.5])
    array([0.375, 0.75 ])
    """

    reference: Margin
    edges: Array
    ratios: Array

    def __init__(self, reference: Margin, edges: Any, ratios: Any) -> None:
        edges = np.array(edges, dtype=float)
        ratios = np.array(ratios, dtype=float)
        if not isinstance(reference, Margin):
            raise ValueError(f"reference must be a Margin; got {reference!r}.")
        if not (ratios.ndim == 1 and edges.shape == (ratios.size + 1,)):
            raise ValueError("edges must be a vector with one more entry than ratios.")
        if not (edges[0] == 0 and edges[-1] == 1 and (np.diff(edges) > 0).all()):
            raise ValueError("edges must ascend from 0 to 1.")
        if not (np.isfinite(ratios) & (ratios > 0)).all():
            raise ValueError("ratios must be positive and finite.")
        self._set(reference=reference, edges=edges, ratios=ratios)
        self._set(_has_atoms=reference._has_atoms)

    def _arguments(self) -> dict[str, Any]:
        return {"reference": self.reference, "edges": self.edges, "ratios": self.ratios}

    @cached_property
    def _slopes(self) -> Array:
        return self.ratios / (self.ratios @ np.diff(self.edges))

    @cached_property
    def _levels(self) -> Points:
        """This law's cdf at the edges."""
        masses = self._slopes * np.diff(self.edges)
        below = np.append(0, np.cumsum(masses))
        above = np.append(np.cumsum(masses[::-1])[::-1], 0)
        return Points(below / below[-1], above / above[0])

    def _forward(self, points: Points) -> Points:
        return _joined(points, Points.of(self.edges), self._levels)

    def _cdf(self, x: Array) -> Points:
        return self._boxes(x).at(0.5)

    def _boxes(self, x: Array) -> Boxes:
        return tilt(self, self.reference._boxes(x))[0]

    def _ppf(self, points: Points) -> Array:
        return self.reference._ppf(_joined(points, self._levels, Points.of(self.edges)))

    def _logpdf(self, x: Array) -> Array:
        return self.reference._logpdf(x) + tilt(self, self.reference._boxes(x))[1]


def tilt(margin: TiltedMargin, boxes: Boxes) -> tuple[Boxes, Array]:
    """From values' intervals under the reference: those under the margin, and their log ratios."""
    tilted = Boxes(margin._forward(boxes.lower), margin._forward(boxes.upper))
    ratios = margin._slopes[np.searchsorted(margin.edges[1:-1], boxes.lower.u)]
    wide = ~boxes.is_point & (tilted.widths > 0)
    ratios[wide] = tilted.widths[wide] / boxes.widths[wide]
    return tilted, np.log(ratios)


def _joined(points: Points, knots: Points, values: Points) -> Points:
    """Linear interpolation, from each end of the interval so that both tails keep their digits."""
    u = np.interp(points.u, knots.u, values.u)
    return Points(u, np.interp(points.ubar, knots.ubar[::-1], values.ubar[::-1]))
