"""Pass boxes along the edges of a vine (Panagiotelis, Czado and Joe, 2012).

An edge conditions on the whole interval of a discrete variable, not on a latent value within it.
The joint law therefore depends on where the margins jump, and `snap` brings that in.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ..._numerics.boxes import Boxes
from ..._numerics.logspace import quiet
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import uniforms
from ..._utils.typing import Array
from .._base import Copula
from .._boxes import sequential
from .._boxes.pairs import conditional_box, conditional_cdf, conditional_quantile
from .structure import Node, Structure

# The boxes in which a variable's values would be observed, from its position and those values.
Snap = Callable[[int, Points], Boxes]

_GAP_PATHS = 64


@dataclass(frozen=True)
class _Walk:
    """For each variable: its value, and its interval given the variables before it."""

    points: Points
    conditional: Boxes
    log_weights: Array
    nodes: dict[Node, Boxes]


@dataclass(frozen=True)
class BoxVine:
    """`pairs` holds each edge's copula, and the same with its variables swapped."""

    structure: Structure
    pairs: Sequence[tuple[Copula, Copula]]
    snap: Snap

    def _forward(self, j: int, chain: list[int], box: Boxes, nodes: dict[Node, Boxes]) -> Boxes:
        """Condition variable j along its edges, and record the nodes that later ones need."""
        nodes[j, frozenset()] = box
        for k in chain:
            edge = self.structure.edges[k]
            side = int(edge.first == j)  # where the partner is
            partner = nodes[edge.inputs[side]]
            if edge.output(1 - side) in self.structure.needed:
                nodes[edge.output(1 - side)] = conditional_box(
                    self.pairs[k][1 - side], box, partner
                )
            box = nodes[edge.output(side)] = conditional_box(self.pairs[k][side], partner, box)
        return box

    def _backward(
        self, j: int, chain: list[int], levels: Points, nodes: dict[Node, Boxes], rows: Array
    ) -> Points:
        """The values of variable j in these rows, from their conditional quantile levels."""
        for k in chain[::-1]:
            edge = self.structure.edges[k]
            side = int(edge.first == j)
            partner = nodes[edge.inputs[side]][rows]
            levels = conditional_quantile(self.pairs[k][side], partner, levels)
        return levels

    def _log_edges(self, chain: list[int], nodes: dict[Node, Boxes]) -> Array | float:
        total: Array | float = 0.0
        for k in chain:
            inputs = Boxes.stack([nodes[node] for node in self.structure.edges[k].inputs])
            total = total + self.pairs[k][0]._log_boxes(inputs)
        return total

    @quiet
    def _walk(self, boxes: Boxes, drawn: Array, shares: Points, first: Sequence[int] = ()) -> _Walk:
        """Take the variables in turn. Those marked `drawn` get a value within their interval."""
        nodes: dict[Node, Boxes] = {}
        walk = _Walk(boxes.at(0.5), boxes.copy(), np.zeros(boxes.n), nodes)
        for j, chain in self.structure.chains(first) if first else self.structure.default_chains:
            box = boxes[j]
            if not box.is_missing.all():
                walk.conditional[j] = self._forward(j, chain, box, nodes)
                walk.log_weights[:] += self._log_edges(chain, nodes)
            rows = np.flatnonzero(drawn[j])
            if rows.size:
                levels = walk.conditional[j, rows].at(shares[j, rows]).off_boundary()
                values = self._backward(j, chain, levels, nodes, rows)
                walk.points[j, rows] = values = sequential.kept_within(values, box[rows])
                box = box.copy()
                box[rows] = self.snap(j, values)
                self._forward(j, chain, box, nodes)
        return walk

    def _parts(self, n: int, paths: int = 1) -> list[slice]:
        """Every node of a part is held at once."""
        return list(chunks(n, paths * len(self.pairs), budget=2**21)) if n else []

    def _paths(
        self, boxes: Boxes, drawn: Array, shares: Points, first: Sequence[int] = ()
    ) -> tuple[_Walk, Array]:
        """A walk of several paths for each row, and their (rows, paths) log weights."""
        paths = shares.n // boxes.n
        copies = np.repeat(np.arange(boxes.n), paths)
        walk = self._walk(boxes[:, copies], drawn[:, copies], shares, first)
        return walk, walk.log_weights.reshape(-1, paths)

    def _over_gaps(
        self, boxes: Boxes, missing: Array, first: Sequence[int] = (), cost: int = 1
    ) -> Iterator[tuple[Array, _Walk, Array]]:
        """Groups of rows, their walks through fixed nodes for the gaps, and the paths' weights."""
        counts = missing.sum(axis=0)
        for count in np.unique(counts):
            group = np.flatnonzero(counts == count)
            rule, weights = sequential.nodes(count, _GAP_PATHS)
            for part in self._parts(len(group), cost * len(weights)):
                rows = group[part]
                gaps = missing[:, rows]
                # The k-th gap of a row takes the k-th coordinate of the nodes.
                place = np.maximum(gaps.cumsum(axis=0) - 1, 0)
                each = rule[place] if count else Points.of(np.zeros(place.shape))
                shares = Points(each.u.reshape(len(gaps), -1), each.ubar.reshape(len(gaps), -1))
                walk, log_weights = self._paths(boxes[:, rows], gaps, shares, first)
                yield rows, walk, log_weights + np.log(weights)

    def log_likelihoods(self, boxes: Boxes) -> Array:
        """Exact for complete rows. Missing values are integrated out, on fixed nodes."""
        distinct, inverse = boxes.distinct()
        boxes = boxes[:, distinct]
        result = np.empty(boxes.n)
        for rows, _, log_weights in self._over_gaps(boxes, boxes.is_missing):
            result[rows] = logsumexp(log_weights, axis=1)
        return result[inverse]

    def cdfs_of_last(self, known: Boxes, grid: Points) -> Iterator[tuple[Array, Points]]:
        """Groups of rows, and the (rows, grid) cdf of the last variable given all the others.

        That variable must be a leaf of every tree.
        """
        last = known.dim
        first = list(range(last))
        chain = self.structure.chains(first)[-1][1]
        boxes = Boxes.stack([known, Boxes.whole(known.n)])
        missing = boxes.is_missing
        missing[last] = False
        cost = 1 + 4 * grid.n // len(self.pairs)
        for rows, walk, log_weights in self._over_gaps(boxes, missing, first, cost):
            copies = np.repeat(np.arange(log_weights.size), grid.n)
            cdf = grid[np.tile(np.arange(grid.n), log_weights.size)]
            for k in chain:
                edge = self.structure.edges[k]
                side = int(edge.first == last)
                partner = walk.nodes[edge.inputs[side]][copies]
                cdf = conditional_cdf(self.pairs[k][side], partner, cdf)
            # Features that are impossible together have no weights, and all their paths count.
            shares = softmax(np.maximum(log_weights, -1e300), axis=1)[:, :, None]
            sides = (side.reshape(*log_weights.shape, -1) for side in (cdf.u, cdf.ubar))
            yield rows, Points(*((shares * side).sum(axis=1) for side in sides))

    def draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        """Exact if the trees can start from the known variables; else by resampling paths."""
        known = np.flatnonzero(~boxes.is_missing.all(axis=1)).tolist()
        leading = {j for j, _ in self.structure.chains(known)[: len(known)]} == set(known)
        exact = leading and (len(known) == 1 or self._are_observed(boxes, known))
        paths = 1 if exact else sequential.PATHS
        parts = []
        for part in self._parts(boxes.n, paths):
            some = boxes[:, part]
            shares = Points.of(uniforms(boxes.dim, some.n * paths, rng))
            walk, log_weights = self._paths(some, ~some.is_point, shares, known)
            parts.append(sequential.choose(walk.points, log_weights, rng))
        return Points.join(parts)

    def _are_observed(self, boxes: Boxes, variables: list[int]) -> bool:
        """Whether each of these intervals is one value: a point, or a single atom."""
        for j in variables:
            own = self.snap(j, boxes[j].at(0.5))
            if not np.allclose(own.widths, boxes[j].widths, rtol=1e-9, atol=0):
                return False
        return True

    def rosenblatt(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        """Uniform within each conditional interval. Missing values are drawn first."""
        boxes = boxes.copy()
        gaps = boxes.is_missing.any(axis=0)
        if gaps.any():
            filled = self.draw_within(boxes[:, gaps], rng)
            boxes[:, gaps] = Boxes.stack([self.snap(j, filled[j]) for j in range(boxes.dim)])
        shares = Points.of(uniforms(boxes.dim, boxes.n, rng))
        parts = []
        for part in self._parts(boxes.n):
            nodes: dict[Node, Boxes] = {}
            conditional = boxes[:, part].copy()
            for j, chain in self.structure.default_chains:
                conditional[j] = self._forward(j, chain, boxes[j, part], nodes)
            parts.append(conditional.at(shares[:, part]))
        return Points.join(parts)

    def inverse_rosenblatt(self, levels: Points) -> Points:
        parts = []
        for part in self._parts(levels.n):
            some = levels[:, part]
            everything = Boxes.whole(*some.u.shape)
            parts.append(self._walk(everything, everything.is_missing, some).points)
        return Points.join(parts)
