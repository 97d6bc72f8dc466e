"""A plot of a vine's trees."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse.csgraph import shortest_path

from .._utils.random import generator
from .._utils.typing import Array
from .._utils.validation import check_count
from ..copula import VineCopula
from ._base import Display, names_of, unwrap


@dataclass(eq=False)
class VineDisplay(Display):
    """The trees of a vine. An edge is wider for a larger absolute tau, and red for a negative one.

    Attributes
    ----------
    trees : list of lists of (node, node, family, tau)
    """

    trees: list[list[tuple[str, str, str, float]]]

    @classmethod
    def from_estimator(cls, estimator: Any, *, n_trees: int = 2, ax: Any = None) -> Self:
        """Plot the first trees of a `VineCopula`."""
        vine, _ = unwrap(estimator, None, VineCopula, "VineCopula")
        names = names_of(vine)
        edges = vine.copula_.edges
        # A node of one tree is an edge of the tree before, and is known by its set of columns.
        nodes = {frozenset([j]): str(name) for j, name in enumerate(names)}
        trees: dict[int, list[Any]] = {}
        for (first, second, given, _), row in zip(edges, vine.edges_.itertuples(), strict=True):
            label = f"{names[first]}, {names[second]}"
            if given:
                label += " | " + ", ".join(str(names[j]) for j in given)
            nodes[frozenset([first, second, *given])] = label
            ends = (nodes[frozenset([end, *given])] for end in (first, second))
            family = f"{row.family} {row.rotation}°" if row.rotation else row.family
            trees.setdefault(row.tree, []).append((*ends, family, row.tau))
        return cls(list(trees.values())[: check_count("n_trees", n_trees, 1)]).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on one axes for each tree, or divide one."""
        side = 3 + 0.35 * min(len(self.trees[0]), 30)
        axes = self._grid(ax, (1, len(self.trees)), (side * len(self.trees), side))[0]
        for k, (cell, tree) in enumerate(zip(axes, self.trees, strict=True)):
            places = _layout([edge[:2] for edge in tree])
            centred = {"ha": "center", "va": "center"}
            for first, second, family, tau in tree:
                ends = np.array([places[first], places[second]])
                cell.plot(*ends.T, color="C3" if tau < 0 else "C0", linewidth=0.7 + 6 * abs(tau))
                blank = {"facecolor": "white", "edgecolor": "none", "pad": 1}
                cell.text(*ends.mean(0), f"{family}\n{tau:.2f}", size=8, bbox=blank, **centred)
            for node, place in places.items():
                box = {"boxstyle": "round", "facecolor": "0.93", "edgecolor": "0.4"}
                cell.text(*place, node, size=9, bbox=box, **centred)
            cell.set(title=f"Tree {k + 1}", aspect="equal", adjustable="datalim")
            cell.margins(0.15)
            cell.set_axis_off()
        return self


def _layout(edges: list[tuple[str, str]]) -> dict[str, Array]:
    """Places whose distances are near those along the tree, by stress majorisation."""
    nodes = list(dict.fromkeys(node for edge in edges for node in edge))
    n = len(nodes)
    joined = np.zeros((len(nodes), len(nodes)))
    for first, second in edges:
        joined[nodes.index(first), nodes.index(second)] = 1
    # The power bends a path, which would otherwise lie on one line with no room for labels.
    target = shortest_path(joined, directed=False) ** 0.8
    weights = (1 - np.eye(n)) / np.maximum(target, 1) ** 2
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    # Start from classical scaling, then repeat the Guttman transform.
    centre = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centre @ target**2 @ centre / 2)
    x = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    x += generator(0).normal(0, 0.05, x.shape)  # parts leaves that start together
    for _ in range(200):
        pull = weights * target / (np.linalg.norm(x[:, None] - x, axis=2) + np.eye(n))
        x = solve @ (np.diag(pull.sum(axis=1)) - pull) @ x
    return dict(zip(nodes, x, strict=True))
