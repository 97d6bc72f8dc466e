"""The trees of a regular vine, and the recursions that run over them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

Node = tuple[int, frozenset[int]]  # a variable's cdf, given some others


class Edge(NamedTuple):
    first: int
    second: int
    given: tuple[int, ...]

    @property
    def inputs(self) -> tuple[Node, Node]:
        return (self.first, frozenset(self.given)), (self.second, frozenset(self.given))

    def output(self, given: int) -> Node:
        """The cdf of one of the pair, given also the other, which is at this position."""
        return self[1 - given], frozenset([*self.given, self[given]])  # type: ignore[return-value, list-item]

    @property
    def variables(self) -> frozenset[int]:
        return frozenset([self.first, self.second, *self.given])


# (edge's position, first, second, given): the h-function or its inverse, as `Copula.hfunc`.
Conditional = Callable[[int, Any, Any, int], Any]


class Components:
    """Disjoint sets, for spanning trees."""

    def __init__(self) -> None:
        self.parent: dict[Any, Any] = {}

    def join(self, a: Any, b: Any) -> bool:
        """False if they were joined already."""
        while a in self.parent:
            a = self.parent[a]
        while b in self.parent:
            b = self.parent[b]
        if a != b:
            self.parent[a] = b
        return a != b


@dataclass(frozen=True)
class Structure:
    """Edges in the order of their trees. Trees past the last are independent."""

    dim: int
    edges: tuple[Edge, ...]

    def __post_init__(self) -> None:
        available = {(j, frozenset[int]()) for j in range(self.dim)}
        components = Components()
        for edge in self.edges:
            if len(edge.variables) != len(edge.given) + 2 or not available >= set(edge.inputs):
                raise ValueError(
                    f"The structure is no vine: the edge {tuple(edge)} does not join two adjacent "
                    "edges of the tree before it."
                )
            if not components.join(*(given | {j} for j, given in edge.inputs)):
                raise ValueError(
                    f"The structure is no vine: the edge {tuple(edge)} closes a cycle."
                )
            available |= {edge.output(0), edge.output(1)}
        for level, tree in enumerate(self.trees or [[]]):
            if len(tree) != self.dim - 1 - level:
                raise ValueError(
                    f"The structure is no vine: tree {level + 1} has {len(tree)} edges, and needs "
                    f"{self.dim - 1 - level}."
                )

    @cached_property
    def trees(self) -> list[list[int]]:
        trees: list[list[int]] = []
        for k, edge in enumerate(self.edges):
            trees += [[] for _ in range(len(edge.given) + 1 - len(trees))]
            trees[len(edge.given)].append(k)
        return trees

    @cached_property
    def needed(self) -> set[Node]:
        return {node for edge in self.edges for node in edge.inputs}

    def chains(self, first: Sequence[int] = ()) -> list[tuple[int, list[int]]]:
        """An order of sampling, with each variable's edges to those before it.

        It starts with the variables `first`, and then follows the columns, as far as a vine can.
        """
        touching: list[set[int]] = [set() for _ in range(self.dim)]
        for k, edge in enumerate(self.edges):
            for j in edge.variables:
                touching[j].add(k)
        left = sorted(range(self.dim), key=lambda j: (j in first, -j))
        result = []
        while left:
            # The last variable is one that appears once in each tree, and is never given.
            depth = min(len(left) - 1, len(self.trees))
            last = next(
                j
                for j in left
                if len(touching[j]) == depth
                and all(j not in self.edges[k].given for k in touching[j])
            )
            chain = sorted(touching[last])
            for k in chain:
                for j in self.edges[k].variables:
                    touching[j].discard(k)
            left.remove(last)
            result.append((last, chain))
        return result[::-1]

    @cached_property
    def default_chains(self) -> list[tuple[int, list[int]]]:
        return self.chains()

    def walk(
        self, columns: Sequence[Any], h: Conditional, kept: dict[Node, Any] | None = None
    ) -> Iterator[tuple[int, Any, Any]]:
        """Each edge's position and its two inputs. The keys of `kept` get their values."""
        values = {(j, frozenset[int]()): u for j, u in enumerate(columns)}
        kept = kept or {}
        kept.update({node: values[node] for node in kept.keys() & values.keys()})
        for tree in self.trees:
            ahead = {}
            for k in tree:
                first, second = (values[node] for node in self.edges[k].inputs)
                yield k, first, second
                for given in (0, 1):
                    if (node := self.edges[k].output(given)) in self.needed or node in kept:
                        ahead[node] = h(k, first, second, given)
            values = ahead
            kept.update({node: values[node] for node in kept.keys() & values.keys()})

    def rosenblatt(
        self, columns: Sequence[Any], h: Conditional, first: Sequence[int] = ()
    ) -> list[Any]:
        ends = {
            j: (j, self.edges[chain[-1]].variables - {j} if chain else frozenset())
            for j, chain in (self.chains(first) if first else self.default_chains)
        }
        kept = dict.fromkeys(ends.values())
        for _ in self.walk(columns, h, kept):
            pass
        return [kept[ends[j]] for j in range(self.dim)]

    def inverse(
        self,
        columns: Sequence[Any],
        h: Conditional,
        inverse: Conditional,
        first: Sequence[int] = (),
    ) -> list[Any]:
        values: dict[Node, Any] = {}
        for j, chain in self.chains(first) if first else self.default_chains:
            self.undo(j, chain, columns[j], values, h, inverse)
        return [values[j, frozenset()] for j in range(self.dim)]

    def undo(
        self,
        j: int,
        chain: list[int],
        w: Any,
        values: dict[Node, Any],
        h: Conditional,
        inverse: Conditional,
    ) -> None:
        """Undo the conditioning of variable j from its last tree down, and add to `values`."""
        for k in chain[::-1]:
            edge = self.edges[k]
            given = int(edge.first == j)
            partner = values[edge.inputs[given]]
            values[edge.output(given)] = w
            w = inverse(k, *((w, partner) if given else (partner, w)), given)
            if edge.output(1 - given) in self.needed:
                pair = (w, partner) if given else (partner, w)
                values[edge.output(1 - given)] = h(k, *pair, 1 - given)
        values[j, frozenset()] = w
