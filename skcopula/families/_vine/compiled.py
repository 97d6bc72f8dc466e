"""Record a vine's recursions as steps for the compiled walk.

The recursions of `Structure` run once, on the numbers of nodes in place of their values.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._cython import vine_walk as walks
from ..._cython.elliptical_pair import GAUSSIAN
from ..._numerics.points import Points
from ..._utils.typing import Array
from .._compiled_pair import CompiledPair
from .structure import Structure

# The operation, the pair with its condition first, the two nodes that it reads, and its own.
_Step = tuple[int, CompiledPair, int, int, int]


_DENSITIES = walks.ADD_DENSITY, walks.ADD_SCORE_DENSITY


def _normal(*constants: float) -> CompiledPair:
    """Carries the numbers of a step on normal scores."""
    array = np.array(constants)
    return CompiledPair(GAUSSIAN, array, array)


class _Recorder:
    """The variables are the nodes 0 to d - 1. An edge whose pair is None is independent."""

    def __init__(self, dim: int, pairs: Sequence[CompiledPair | None]) -> None:
        self.dim = dim
        self.pairs = pairs
        self.steps: list[_Step] = []
        self.are_scores: set[int] = set()  # the nodes that hold normal scores
        self.twins: dict[int, int] = {}  # the same variable on the other scale

    def _add(self, operation: int, pair: CompiledPair, first: int, second: int) -> int:
        node = self.dim + len(self.steps)
        self.steps.append((operation, pair, first, second, node))
        if operation in (walks.TO_SCORES, walks.SUM_SCORES):
            self.are_scores.add(node)
        return node

    def _on_scale(self, node: int, scores: bool) -> int:
        if (node in self.are_scores) == scores:
            return node
        if node not in self.twins:
            operation = walks.TO_SCORES if scores else walks.FROM_SCORES
            self.twins[node] = self._add(operation, _normal(0.0), node, node)
        return self.twins[node]

    def record(self, operation: int, k: int, first: int, second: int, given: int) -> int:
        condition, free = (second, first) if given else (first, second)
        pair = self.pairs[k]
        if pair is None:
            return free
        on_scores = pair.kernel is GAUSSIAN and not any(pair.flip)
        sources = self._on_scale(condition, on_scores), self._on_scale(free, on_scores)
        if not on_scores:
            return self._add(operation, pair.given(given), *sources)
        if operation == walks.ADD_DENSITY:
            return self._add(walks.ADD_SCORE_DENSITY, pair, *sources)
        # The second score is corr times the first, plus an independent residual.
        corr = float(pair.constants[0])
        spread = math.sqrt((1 - corr) * (1 + corr))
        weights = (corr, spread) if operation == walks.INVERT else (-corr / spread, 1 / spread)
        return self._add(walks.SUM_SCORES, _normal(*weights), *sources)

    def h(self, k: int, first: int, second: int, given: int) -> int:
        return self.record(walks.CONDITION, k, first, second, given)

    def inverse(self, k: int, first: int, second: int, given: int) -> int:
        return self.record(walks.INVERT, k, first, second, given)

    def finish(self, results: Sequence[int]) -> walks.Walk:
        """Drop the steps that nothing needs, and reuse each slot after its node's last use."""
        results = [self._on_scale(node, scores=False) for node in results]
        last_use = dict.fromkeys(results, -1)
        needed = []
        for step in reversed(self.steps):
            operation, _, first, second, node = step
            if operation in _DENSITIES or node in last_use:
                needed.append(step)
                last_use.setdefault(first, node)
                last_use.setdefault(second, node)

        slots = {j: j for j in range(self.dim)}
        count = self.dim
        spare: list[int] = []
        steps = []
        for operation, pair, first, second, node in reversed(needed):
            sources = slots[first], slots[second]
            spare += [slots[source] for source in {first, second} if last_use[source] == node]
            if operation not in _DENSITIES:
                if not spare:
                    spare.append(count)
                    count += 1
                slots[node] = spare.pop()
            target = slots.get(node, 0)
            steps.append((operation, pair.kernel, pair.constants, *pair.flip, *sources, target))
        return walks.Walk(steps, count, [slots[node] for node in results])


class CompiledVine:
    """A vine whose pairs all have kernels, or are None for independence."""

    def __init__(self, structure: Structure, pairs: Sequence[CompiledPair | None]) -> None:
        self.structure = structure
        self.pairs = pairs
        self._transforms: dict[tuple[bool, tuple[int, ...]], walks.Walk] = {}

    @cached_property
    def _density(self) -> walks.Walk:
        recorder = _Recorder(self.structure.dim, self.pairs)
        for k, first, second in self.structure.walk(range(recorder.dim), recorder.h):
            recorder.record(walks.ADD_DENSITY, k, first, second, 0)
        return recorder.finish([])

    def log_density(self, points: Points) -> Array:
        return self._density.run(points.u, points.ubar)[0]

    def transform(self, points: Points, inverse: bool, first: Sequence[int] = ()) -> Points:
        """The Rosenblatt transform or its inverse, starting from the variables `first`."""
        key = inverse, tuple(sorted(first))
        if key not in self._transforms:
            recorder = _Recorder(self.structure.dim, self.pairs)
            variables = range(recorder.dim)
            if inverse:
                results = self.structure.inverse(variables, recorder.h, recorder.inverse, first)
            else:
                results = self.structure.rosenblatt(variables, recorder.h, first)
            self._transforms[key] = recorder.finish(results)
        _, u, ubar = self._transforms[key].run(points.u, points.ubar)
        return Points(u, ubar).off_boundary()
