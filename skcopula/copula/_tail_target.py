"""Compare fitted copulas by their tail dependence at a level."""

from dataclasses import dataclass

import numpy as np

from .._cython.products import gram
from .._numerics.matrices import pair_indices
from .._numerics.points import Points
from .._utils.typing import Array
from .._utils.validation import check_between, check_choice
from ..families import Copula

_TAILS = {"lower": [0], "upper": [1], "both": [0, 1]}
_FEWEST_ROWS = 5


@dataclass(frozen=True)
class TailTarget:
    """The sample's tail dependence at a level, which Kondo and Saito propose to match."""

    level: float
    sides: list[int]
    observed: Array

    @classmethod
    def of(cls, points: Points, level: float, tail: str) -> "TailTarget":
        level = check_between("level", level, 0.5, 1)
        check_choice("tail", tail, _TAILS)
        observed = []
        for side in _TAILS[tail]:
            beyond = points.u > level if side else points.u <= 1 - level
            counts = gram(np.ascontiguousarray(beyond, dtype=float))
            singles = np.diag(counts)
            if singles.min() < _FEWEST_ROWS:
                raise ValueError(
                    f"level={level} leaves {singles.min():.0f} rows in a tail, and matching it "
                    f"needs at least {_FEWEST_ROWS}. Lower the level."
                )
            observed.append((2 * counts / np.add.outer(singles, singles))[pair_indices(points.dim)])
        return cls(level, _TAILS[tail], np.array(observed))

    def distance(self, copula: Copula) -> float:
        """The root mean square gap, over the tails and the pairs of variables."""
        tails = np.array(copula.tail_dependence(self.level))[self.sides]
        fitted = tails[:, None] if copula.dim == 2 else tails[:, *pair_indices(copula.dim)]
        return float(np.sqrt(np.mean((fitted - self.observed) ** 2)))
