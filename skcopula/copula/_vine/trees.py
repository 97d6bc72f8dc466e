"""Choose the trees of a vine, or read them from a user."""

from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np

from ..._numerics.boxes import Boxes
from ..._utils.typing import Array
from ..._utils.validation import column_positions
from ...dependence._correlation import pair_taus, tau_matrix
from ...families._vine.structure import Components, Edge, Node, Structure
from .._paired_rows import PairedRows


def strengths(variables: list[Any], weights: Array | None) -> Array:
    """The absolute Kendall's tau of each pair of variables, which are all points or all boxes.

    Ties and gaps distort tau. For boxes it is that of a Gaussian copula with the correlation of
    their mean normal scores, which also measures how much the rows can tell about the pair.
    """
    if isinstance(variables[0], Boxes):
        association = PairedRows(Boxes.stack(variables), weights).association
        return 2 / np.pi * np.arcsin(np.minimum(np.abs(association), 1))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.abs(tau_matrix(np.array([v.u for v in variables]), weights)))


def joinable(values: dict[Node, Any]) -> dict[tuple[int, ...], list[int]]:
    """The variables that are conditioned alike, by their conditions. An edge joins two of them."""
    groups = defaultdict(list)
    for j, given in values:
        groups[given].append(j)
    return {
        tuple(sorted(given)): sorted(members)
        for given, members in groups.items()
        if len(members) > 1
    }


def _candidates(values: dict[Node, Any], weights: Array | None) -> tuple[list[Edge], Array]:
    """Every possible edge of the next tree, and its strength."""
    edges = []
    groups = []
    for given, members in joinable(values).items():
        edges += [Edge(first, second, given) for first, second in combinations(members, 2)]
        groups.append([values[j, frozenset(given)] for j in members])
    if weights is not None or isinstance(groups[0][0], Boxes):
        matrices = (strengths(group, weights) for group in groups)
        return edges, np.concatenate([m[np.triu_indices(len(m), 1)] for m in matrices])
    # The many small groups of plain points share one call of the kernel.
    pairs: list[tuple[int, int]] = []
    columns: list[Array] = []
    for group in groups:
        pairs += combinations(range(len(columns), len(columns) + len(group)), 2)
        columns += [variable.u for variable in group]
    return edges, np.abs(pair_taus(np.array(columns), *np.array(pairs).T))


def next_tree(values: dict[Node, Any], weights: Array | None, star: bool) -> list[Edge]:
    """The spanning tree with the largest sum of absolute taus (Dissmann et al., 2013).

    With `star` all its edges share one node, as in a canonical vine.
    """
    groups = joinable(values)
    if star:
        given, members = next(iter(groups.items()))
        tau = strengths([values[j, frozenset(given)] for j in members], weights)
        root = members[tau.sum(axis=1).argmax()]
        return [Edge(root, j, given) for j in members if j != root]
    # Kruskal's algorithm: the strongest edges first, unless they close a cycle.
    edges, taus = _candidates(values, weights)
    size = sum(len(members) - 1 for members in groups.values())
    components = Components()
    tree = []
    for _, edge in sorted(zip((-taus).tolist(), edges, strict=True)):
        if components.join((edge.first, edge.given), (edge.second, edge.given)):
            tree.append(edge)
            if len(tree) == size:
                break
    return tree


def heavy_path(tau: Array) -> list[int]:
    """An order with a large sum of absolute taus between neighbours, by reversing segments."""
    d = len(tau)
    tau = np.pad(tau, (0, 1))  # a free node closes the path into a tour
    tour = np.arange(d + 1)
    gain = np.inf
    while gain > 1e-12:
        after = np.roll(tour, -1)
        links = tau[tour, after]
        gains = np.triu(
            tau[np.ix_(tour, tour)] + tau[np.ix_(after, after)] - links - links[:, None], 1
        )
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        gain = gains[i, j]
        tour[i + 1 : j + 1] = tour[i + 1 : j + 1][::-1].copy()
    return np.roll(tour, -1 - tour.argmax())[:-1].tolist()


def ordered(kind: str, order: list[int]) -> Structure:
    """A canonical vine with these roots, or a drawable vine along this path."""
    d = len(order)
    edges = []
    for level in range(d - 1):
        for k in range(d - 1 - level):
            first, given = (
                (level, order[:level]) if kind == "cvine" else (k, order[k + 1 : k + level + 1])
            )
            edges.append(Edge(order[first], order[k + level + 1], tuple(sorted(given))))
    return Structure(d, tuple(edges))


def _first_tree_on_top(matrix: Array) -> Array:
    """Any triangular R-vine matrix, with its variables on the antidiagonal and zeros below that."""
    if not np.triu(matrix, 1).any():  # as in R's VineCopula: the first tree is in the last row
        return matrix[::-1]
    if not np.tril(matrix, -1).any():  # Joe's (2014) vine array
        return matrix[:, ::-1]
    return matrix


def read_structure(structure: Any, names: list[Any]) -> Structure:
    """From a list of edges, or from an R-vine matrix."""
    d = len(names)
    if isinstance(structure, np.ndarray) and structure.shape == (d, d):
        # The entries of a matrix are positions, whatever the labels of the columns.
        m = _first_tree_on_top(structure.astype(int)) - 1
        structure = [
            (m[d - 1 - e, e], m[t, e], m[:t, e]) for t in range(d - 1) for e in range(d - 1 - t)
        ]
        names = list(range(d))
    if not isinstance(structure, list | tuple) or not all(
        isinstance(item, list | tuple) and len(item) in (2, 3) for item in structure
    ):
        raise ValueError(
            'structure must be "rvine", "cvine", "dvine", a list of (first, second, given) edges, '
            f"or a square NumPy array; got {structure!r}."
        )
    edges = []
    for item in structure:
        first, second = column_positions("structure", item[:2], names)
        given = column_positions("structure", item[2] if len(item) == 3 else [], names)
        edges.append(Edge(first, second, tuple(sorted(given))))
    return Structure(d, tuple(sorted(edges, key=lambda edge: len(edge.given))))
