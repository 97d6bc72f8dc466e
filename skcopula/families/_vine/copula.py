"""The regular vine copula."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import uniforms
from ..._utils.typing import Array
from ..._utils.validation import check_count
from .._base import Copula
from .._empirical.from_ranks import Empirical
from .boxes import BoxVine, Snap
from .compiled import CompiledVine
from .rare import RareEvents
from .structure import Edge, Structure

# So many of the reference draws below a point give its cdf to about 1%.
_ENOUGH_DRAWS = 2000


class Vine(Copula):
    """A copula built from bivariate ones along the trees of a regular vine.

    Parameters
    ----------
    edges : iterable of (first, second, given, copula)
        The copula of the variables `first` and `second`, given those in the tuple `given`. Trees
        that are left out are independent.

    Attributes
    ----------
    edges : tuple
    order : tuple of int
        `rosenblatt` conditions each variable on those before it here. It is the order of the
        columns wherever the vine allows that.

    See Also
    --------
    skcopula.copula.VineCopula : Chooses and fits a vine.

    Notes
    -----
    The cdf, and the measures of a pair outside the first tree, are seeded quasi-Monte Carlo
    estimates. The cdf has a relative standard error of about 1%, however rare the event, and warns
    above 5%. For a pair outside the first tree, tail dependence needs a level.

    Examples
    --------
    >>> from skcopula.families import Clayton, Frank, Gumbel, Vine
    >>> vine = Vine([(0, 1, (), Clayton(2)), (1, 2, (), Gumbel(2)), (0, 2, (1,), Frank(1))])
    >>> vine.kendall_tau().round(2)
    array([[1.  , 0.5 , 0.37],
           [0.5 , 1.  , 0.5 ],
           [0.37, 0.5 , 1.  ]])
    """

    edges: tuple[tuple[int, int, tuple[int, ...], Copula], ...]
    _structure: Structure

    def __init__(self, edges: Iterable[tuple[int, int, Iterable[int], Copula]]) -> None:
        read = []
        for item in edges:
            if len(item) != 4 or not (isinstance(item[3], Copula) and item[3].dim == 2):
                raise ValueError(
                    f"An edge is (first, second, given, bivariate copula); got {item!r}."
                )
            first, second, *given = (check_count("A variable", j, 0) for j in (*item[:2], *item[2]))
            read.append((first, second, tuple(sorted(given)), item[3]))
        read.sort(key=lambda edge: len(edge[2]))
        dim = 1 + max((max(edge[:2]) for edge in read), default=1)
        self._set(
            dim=dim, edges=tuple(read), _structure=Structure(dim, tuple(Edge(*e[:3]) for e in read))
        )

    def _arguments(self) -> dict[str, Any]:
        return {"edges": self.edges}

    def __repr__(self) -> str:
        return f"<Vine of {self.dim} variables in {len(self._structure.trees)} trees>"

    @property
    def order(self) -> tuple[int, ...]:
        """The order in which `rosenblatt` conditions the variables."""
        return tuple(j for j, _ in self._structure.default_chains)

    @cached_property
    def _oriented_pairs(self) -> list[tuple[Copula, Copula]]:
        return [(edge[3], edge[3]._pair(1, 0)) for edge in self.edges]

    @cached_property
    def _engine(self) -> CompiledVine | None:
        """The compiled recursions, unless a pair is written in Python."""
        copulas = [edge[3] for edge in self.edges]
        if not all(copula._compiled or copula._is_independent for copula in copulas):
            return None
        return CompiledVine(self._structure, [copula._compiled for copula in copulas])

    def _h(self, k: int, first: Points, second: Points, given: int) -> Points:
        pair = Points.stack([second, first] if given else [first, second])
        return self._oriented_pairs[k][given]._rosenblatt(pair)[1].off_boundary()

    def _h_inverse(self, k: int, first: Points, second: Points, given: int) -> Points:
        pair = Points.stack([second, first] if given else [first, second])
        return self._oriented_pairs[k][given]._inverse_rosenblatt(pair)[1].off_boundary()

    def _logpdf(self, points: Points) -> Array:
        if self._engine:
            return self._engine.log_density(points)
        total = np.zeros(points.n)
        for k, *pair in self._structure.walk([points[j] for j in range(self.dim)], self._h):
            total += self.edges[k][3]._logpdf(Points.stack(pair))
        return total

    def _rosenblatt(self, points: Points, first: Sequence[int] = ()) -> Points:
        if self._engine:
            return self._engine.transform(points, False, first)
        columns = [points[j] for j in range(self.dim)]
        return Points.stack(self._structure.rosenblatt(columns, self._h, first))

    def _inverse_rosenblatt(self, points: Points, first: Sequence[int] = ()) -> Points:
        if self._engine:
            return self._engine.transform(points, True, first)
        parts = []
        for part in chunks(points.n, len(self.edges), budget=2**23):  # every node is held at once
            columns = [points[j, part] for j in range(self.dim)]
            variables = self._structure.inverse(columns, self._h, self._h_inverse, first)
            parts.append(Points.stack(variables))
        return Points.join(parts)

    def _sample_given(
        self, known: list[int], values: Points, n: int, rng: np.random.Generator, qmc: bool
    ) -> Points:
        if {j for j, _ in self._structure.chains(known)[: len(known)]} != set(known):
            return super()._sample_given(known, values, n, rng, qmc)
        point = Points.of(np.full((self.dim, values.n), 0.5)).replace(known, values)
        heads = self._rosenblatt(point, known)
        w = Points.of(uniforms(self.dim, n, rng, qmc))
        w = w.replace(known, heads[known])
        return self._inverse_rosenblatt(w, known)

    def _integrate(self, boxes: Boxes) -> Array:
        return on_boxes(self).log_likelihoods(boxes)

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        return on_boxes(self).draw_within(boxes, rng)

    @property
    def _has_quick_cdf(self) -> bool:
        return self.dim == 2 and self.edges[0][3]._has_quick_cdf

    def _cdf(self, points: Points) -> Array:
        return self._reflected_cdf(points, np.zeros(self.dim, dtype=bool))

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        if self.dim == 2:
            return self._pair(0, 1)._orthant(points, flip)
        result = self._simulated_cdf(points, flip)
        rare = result * self._reference_draws.shape[1] < _ENOUGH_DRAWS
        if rare.any():
            events = RareEvents(self._structure, self._h, self._h_inverse, flip)
            result[rare] = events.probabilities(points[:, rare])
        return result

    def _pair(self, first: int, second: int) -> Copula:
        for k in self._structure.trees[0]:
            if {first, second} == set(self.edges[k][:2]):
                return self._oriented_pairs[k][self.edges[k][0] != first]
        return Empirical(self._reference_draws[[first, second]].T)

    def _tau(self) -> float:
        return self._pair(0, 1)._tau()

    def _rho(self) -> float:
        return self._pair(0, 1)._rho()

    def _tail_limit(self, flip: Array) -> float:
        return self._pair(0, 1)._tail_limit(flip)


def structure_of(vine: Vine) -> Structure:
    return vine._structure


def on_boxes(vine: Vine, snap: Snap = lambda j, points: Boxes.of(points)) -> BoxVine:
    """The law of a vine under margins with atoms; by default under continuous ones."""
    return BoxVine(vine._structure, vine._oriented_pairs, snap)


def is_compiled(vine: Vine) -> bool:
    return vine._engine is not None
