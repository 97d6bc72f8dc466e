"""Rotations."""

from typing import Any

import numpy as np

from .._numerics.boxes import Boxes
from .._numerics.points import Points
from .._utils.typing import Array
from .._utils.validation import check_choice
from ._base import Copula
from ._compiled_pair import CompiledPair

ROTATIONS = (0, 90, 180, 270)


def flips(rotation: int, dim: int) -> Array:
    """Which variables a rotation reflects."""
    check_choice("rotation", rotation, ROTATIONS)
    index = np.arange(dim)
    return {0: index < 0, 90: index == 0, 180: index >= 0, 270: index == 1}[rotation]


class Rotated(Copula):
    """A copula with some of its variables reflected: u becomes 1 - u.

    Parameters
    ----------
    base : Copula
    rotation : {0, 90, 180, 270}
        90 reflects the first variable, 270 the second, and 180 all of them, which gives the
        survival copula.

    See Also
    --------
    skcopula.copula.CopulaSelector : Chooses among the rotations of several families.

    Examples
    --------
    >>> from skcopula.families import Clayton, Rotated
    >>> Rotated(Clayton(1.0), 180).tail_dependence()
    (0.0, 0.5)
    >>> Rotated(Clayton(2.0), 90).kendall_tau()
    -0.5
    """

    base: Copula
    rotation: int
    _flip: Array

    def __init__(self, base: Copula, rotation: int) -> None:
        if not isinstance(base, Copula):
            raise ValueError(f"base must be a copula, such as Clayton(2.0); got {base!r}.")
        self._set(_flip=flips(rotation, base.dim), base=base, rotation=int(rotation), dim=base.dim)

    def _arguments(self) -> dict[str, Any]:
        return {"base": self.base, "rotation": self.rotation}

    def _orthant(self, points: Points, flip: Array | None = None) -> Array:
        return self.base._orthant(points, self._flip if flip is None else self._flip ^ flip)

    @property
    def _has_quick_cdf(self) -> bool:
        return self.base._has_quick_cdf and self._flip.sum() <= 6

    @property
    def _compiled(self) -> CompiledPair | None:
        compiled = self.base._compiled
        return None if compiled is None else compiled.reflected(self._flip)

    def _cdf(self, points: Points) -> Array:
        return self._orthant(points)

    def _logpdf(self, points: Points) -> Array:
        return self.base._logpdf(points.reflect(self._flip))

    def _rosenblatt(self, points: Points) -> Points:
        return self.base._rosenblatt(points.reflect(self._flip)).reflect(self._flip)

    def _inverse_rosenblatt(self, points: Points) -> Points:
        return self.base._inverse_rosenblatt(points.reflect(self._flip)).reflect(self._flip)

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        return Points.of(self.base._sample(n, rng, qmc)).reflect(self._flip).u

    def _sample_given(
        self, known: list[int], values: Points, n: int, rng: np.random.Generator, qmc: bool
    ) -> Points:
        draws = self.base._sample_given(known, values.reflect(self._flip[known]), n, rng, qmc)
        return draws.reflect(self._flip)

    def _log_boxes(self, boxes: Boxes) -> Array:
        return self.base._log_boxes(boxes.reflect(self._flip))

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        return self.base._draw_within(boxes.reflect(self._flip), rng).reflect(self._flip)

    def _corner_cdf(self, points: Points) -> Array:
        values = self.base._corner_cdf(points.reflect(self._flip))
        # Reflect one variable at a time: P(U > a, V <= v) = v - C(a, v).
        other = points.reflect(self._flip).u[1]
        values = other - values if self._flip[0] else values
        values = points.u[0] - values if self._flip[1] else values
        # The differences have an absolute error, which would swamp a small result.
        small = points.u.prod(axis=0) < 1e-4
        if small.any():
            values[small] = self._orthant(points[:, small])
        return values

    def _pair(self, first: int, second: int) -> Copula:
        flip = self._flip[[first, second]]
        rotation = next(r for r in ROTATIONS if np.array_equal(flips(r, 2), flip))
        return Rotated(self.base._pair(first, second), rotation)

    def _tail_limit(self, flip: Array) -> float:
        return self.base._tail_limit(self._flip ^ flip)

    def _tau(self) -> float:
        return (-1) ** self._flip.sum() * self.base._tau()

    def _rho(self) -> float:
        return (-1) ** self._flip.sum() * self.base._rho()
