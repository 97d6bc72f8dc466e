"""A plot of a vine's trees."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from .._utils.validation import check_count
from ..copula import VineCopula
from ._base import Display, names_of, unwrap

Link = tuple[str, str, str, float]  # two nodes, the family between them, and its tau

_MOST_NODES = 2000  # over all the trees that are drawn
# In inches.
_ROW = 0.32
_INDENT = 0.36
_LETTER = 0.078


class _Row(NamedTuple):
    """A node on its own line, with the edge to its parent. A root has no parent."""

    node: str
    depth: int
    parent: int | None = None  # its row
    family: str = ""
    tau: float = 0.0


@dataclass(eq=False)
class VineDisplay(Display):
    """The trees of a vine, each as an outline that starts from its centre.

    A node hangs from its neighbour, and its line ends with the family and the tau of the edge
    between them. An edge is wider for a larger absolute tau, and red for a negative one.

    Attributes
    ----------
    trees : list of lists of (node, node, family, tau)

    See Also
    --------
    skcopula.copula.VineCopula : Its `edges_` holds the same as a table.
    PairsDisplay : The vine's draws beside the data.
    """

    trees: list[list[Link]]

    @classmethod
    def from_estimator(cls, estimator: Any, *, n_trees: int = 2, ax: Any = None) -> Self:
        """Plot the first trees of a vine.

        Parameters
        ----------
        estimator : estimator
            A fitted `VineCopula`, or a `Pipeline` or a search that ends in one.
        n_trees : int, default=2
            A truncated vine may have fewer. The trees may hold 2,000 nodes together.
        ax : matplotlib Axes or an array of them, optional
            One for each tree, or one to divide.

        Returns
        -------
        VineDisplay
        """
        n_trees = check_count("n_trees", n_trees, 1)
        vine, _ = unwrap(estimator, None, VineCopula, "VineCopula")
        names = names_of(vine)
        edges = vine.copula_.edges
        # A node of one tree is an edge of the tree before, and is known by its set of columns.
        nodes = {frozenset([j]): str(name) for j, name in enumerate(names)}
        trees: dict[int, list[Link]] = {}
        for (first, second, given, _), row in zip(edges, vine.edges_.itertuples(), strict=True):
            label = f"{names[first]}, {names[second]}"
            if given:
                label += " | " + ", ".join(str(names[j]) for j in given)
            nodes[frozenset([first, second, *given])] = label
            one, other = (nodes[frozenset([end, *given])] for end in (first, second))
            family = f"{row.family} {row.rotation}°" if row.rotation else row.family
            trees.setdefault(row.tree, []).append((one, other, family, row.tau))
        return cls(list(trees.values())[:n_trees]).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the trees side by side.

        Parameters
        ----------
        ax : matplotlib Axes or an array of them, optional
            One for each tree, or one to divide.

        Returns
        -------
        self
        """
        nodes = sum(len(tree) + 1 for tree in self.trees)
        if nodes > _MOST_NODES:
            raise ValueError(
                f"These trees have {nodes:,} nodes, and a plot is limited to {_MOST_NODES:,}. "
                "Lower n_trees, or read the vine's edges_."
            )
        if not self.trees:
            cell = self._grid(ax, (1, 1), (4, 1))[0, 0]
            cell.text(0.5, 0.5, "No trees: the columns are independent", ha="center", va="center")
            cell.set_axis_off()
            return self

        outlines = [_outline(tree) for tree in self.trees]
        widths = [_width(rows) for rows in outlines]
        height = max(map(len, outlines))
        size = sum(widths) + 0.2 * len(widths), _ROW * height + 0.7
        is_new = ax is None
        axes = self._grid(ax, (1, len(outlines)), size)[0]
        if is_new:
            axes[0].get_gridspec().set_width_ratios(widths)
        for k, (cell, rows) in enumerate(zip(axes, outlines, strict=True)):
            _draw(cell, rows, widths[k])
            cell.set(xlim=(0, widths[k]), ylim=(height - 0.5, -0.7))
            cell.set_title(f"Tree {k + 1}", loc="left")
            cell.set_axis_off()
        return self


def _outline(tree: list[Link]) -> list[_Row]:
    """The nodes in depth-first order from the centre, with the strongest edges first."""
    neighbours: dict[str, dict[str, tuple[str, float]]] = defaultdict(dict)
    for one, other, family, tau in sorted(tree, key=lambda link: abs(link[3])):
        neighbours[one][other] = neighbours[other][one] = family, tau

    # Peeling off leaves ends at the centre, from which the outline is least deep.
    degrees = {node: len(near) for node, near in neighbours.items()}
    peeled = [node for node, degree in degrees.items() if degree == 1]
    for node in peeled:
        for other in neighbours[node]:
            degrees[other] -= 1
            if degrees[other] == 1:
                peeled.append(other)

    rows: list[_Row] = []
    waiting = [_Row(peeled[-1], 0)]
    while waiting:
        row = waiting.pop()
        above = None if row.parent is None else rows[row.parent].node
        for node, (family, tau) in neighbours[row.node].items():
            if node != above:
                waiting.append(_Row(node, row.depth + 1, len(rows), family, tau))
        rows.append(row)
    return rows


def _width(rows: list[_Row]) -> float:
    """In inches: the deepest label, the longest family, and room for tau."""
    nodes = max(_INDENT * row.depth + _LETTER * len(row.node) for row in rows)
    return nodes + _LETTER * max(6, *(len(row.family) for row in rows)) + 1.0


def _draw(cell: Any, rows: list[_Row], width: float) -> None:
    box = {"boxstyle": "round", "facecolor": "0.93", "edgecolor": "0.4"}
    blank = {"facecolor": "white", "edgecolor": "none", "pad": 2}
    text = {"size": 9, "ha": "right", "va": "center"}
    family_end = width - 0.6
    tau_end = width - 0.1
    for y, row in enumerate(rows):
        x = _INDENT * row.depth + 0.06
        cell.text(x, y, row.node, size=9, va="center", bbox=box)
        if row.parent is None:  # the root's line is free for the headings
            cell.text(family_end, y, "family", style="italic", color="0.4", **text)
            cell.text(tau_end, y, "tau", style="italic", color="0.4", **text)
            continue
        color = "C3" if row.tau < 0 else "C0"
        trunk = x - _INDENT + 0.05
        thickness = 0.7 + 8 * abs(row.tau)
        cell.plot([trunk, x], [y, y], color=color, linewidth=thickness, solid_capstyle="butt")
        cell.vlines(trunk, row.parent, y, color="0.4", linewidth=0.8)
        cell.hlines(y, x, family_end, color="0.75", linewidth=0.6, linestyle=":")
        cell.text(family_end, y, row.family, bbox=blank, **text)
        cell.text(tau_end, y, f"{row.tau:.2f}", color=color, **text)
