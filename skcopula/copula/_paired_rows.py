"""The rows of a table of boxes, two columns at a time and without repeats."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from .._numerics.boxes import Boxes
from .._numerics.logspace import quiet
from .._utils.typing import Array
from ..families._boxes.pairs import PairBoxes

# Pairs are kept for reuse while the table has at most this many rows times pairs.
_KEPT = 2**22


@dataclass(frozen=True)
class RowsOfPair:
    """The distinct complete boxes of two columns. `rows[k]` of the table repeats `inverse[k]`."""

    boxes: Boxes
    weights: Array
    rows: Array
    inverse: Array


class PairedRows:
    def __init__(self, boxes: Boxes, weights: Array | None) -> None:
        self.boxes = boxes
        self.weights = np.ones(boxes.n) if weights is None else weights
        self.seen = ~boxes.is_missing
        self._prepared: dict[tuple[int, int, bytes], tuple[PairBoxes, Array]] = {}
        self._rows: dict[tuple[int, int], RowsOfPair] = {}
        self._keeps = boxes.n * boxes.dim * (boxes.dim - 1) // 2 <= _KEPT

    @cached_property
    def _codes(self) -> list[Array]:
        return [self.boxes[j, None].distinct()[1] for j in range(self.boxes.dim)]

    @cached_property
    @quiet
    def _moments(self) -> tuple[Array, Array]:
        """Over each pair's common rows: sums of products of mean normal scores, and of squares."""
        scores = np.array([self.boxes[j].mean_scores() for j in range(self.boxes.dim)])
        return (scores * self.weights) @ scores.T, (scores**2 * self.weights) @ self.seen.T

    @cached_property
    def association(self) -> Array:
        """The correlation of the mean normal scores. A gap scores 0, as evidence lost."""
        products, _ = self._moments
        roots = np.sqrt(np.maximum(np.diag(products), 1e-300))
        return products / np.outer(roots, roots)

    @cached_property
    def rough_corr(self) -> Array:
        """The latent correlations to first order: a mean score keeps only part of its variance."""
        products, squares = self._moments
        common = (self.seen * self.weights) @ self.seen.T
        first_order = products * common / np.maximum(squares * squares.T, 1e-300)
        # That overshoots where the dependence is strong.
        limit = np.maximum(np.abs(self.association), 0.5) ** 0.5
        return np.clip(first_order, -limit, limit)

    def rows(self, i: int, j: int) -> RowsOfPair:
        if (i, j) in self._rows:
            return self._rows[i, j]
        rows = np.flatnonzero(self.seen[i] & self.seen[j])
        first = self._codes[i]
        second = self._codes[j]
        if max(first.max(), second.max()) > 0.8 * self.boxes.n:  # hardly any row can repeat
            distinct = inverse = np.arange(len(rows))
        else:
            keys = (first * (second.max() + 1) + second)[rows]
            values, inverse = np.unique(keys, return_inverse=True)
            distinct = np.empty(len(values), dtype=np.intp)
            distinct[inverse] = np.arange(len(rows))
        boxes = Boxes.stack([self.boxes[k][rows[distinct]] for k in (i, j)])
        found = RowsOfPair(boxes, np.bincount(inverse, self.weights[rows]), rows, inverse)
        if self._keeps:
            self._rows[i, j] = found
        return found

    def prepared(self, i: int, j: int, flip: Array) -> tuple[PairBoxes, Array]:
        """What a search evaluates, reflected where flip says so, and its weights."""
        key = i, j, flip.tobytes()
        if key in self._prepared:
            return self._prepared[key]
        boxes, weights = with_continuity_correction(self.rows(i, j))
        found = PairBoxes(boxes.reflect(flip)), weights
        if self._keeps:
            self._prepared[key] = found
        return found

    def pooled(self, flip: Array) -> tuple[PairBoxes, Array] | None:
        """The rows of all pairs as one table, for a copula that they share. None if too many."""
        if not self._keeps:
            return None
        parts = []
        weights = []
        for pair in combinations(range(self.boxes.dim), 2):
            boxes, own = with_continuity_correction(self.rows(*pair))
            parts.append(boxes.reflect(flip[list(pair)]))
            weights.append(own)
        return PairBoxes(Boxes.join(parts)), np.concatenate(weights)


def _is_staircase(first: Array, second: Array) -> bool:
    """Whether no two rows are discordant."""
    return bool((np.diff(second[np.lexsort([second, first])]) >= 0).all())


def with_continuity_correction(pair: RowsOfPair) -> tuple[Boxes, Array]:
    """Add up to half a row to the empty corners of a table that has no discordant rows.

    Two flags that never occur together are the usual case. Their likelihood would rise all the
    way to perfect dependence, under which a new row in the empty cell is impossible.
    """
    boxes = pair.boxes
    weights = pair.weights
    if boxes.n < 2:
        return boxes, weights
    first, second = boxes.lower.u + boxes.upper.u
    screen = slice(None, None, 1 + boxes.n // 32)
    for sign in (1, -1):
        is_ordered = _is_staircase(first[screen], sign * second[screen])
        if is_ordered and _is_staircase(first, sign * second) and not boxes.is_point.all():
            ends = [[x.argmin(), x.argmax()] for x in (first, -sign * second)]
            corners = Boxes.stack([boxes[0, ends[0]], boxes[1, ends[1]]])
            total = weights.sum()
            expected = total * np.maximum(corners.widths, 1 / total).prod(axis=0)
            return Boxes.join([boxes, corners]), np.append(weights, np.minimum(expected, 1) / 2)
    return boxes, weights
