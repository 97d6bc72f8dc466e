"""Cut a margin into cells: each atom is one, and a grid of normal scores divides the rest."""

import numpy as np

from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.typing import Array
from ...preprocessing import Margin

_REACH = 4.5  # of the grid, in normal scores


def cell_edges(margin: Margin, step: float, known: Boxes | None = None) -> Array:
    """Probabilities from 0 to 1. An atom that the grid steps over has a cell only if `known`."""
    grid = Points.from_normal(np.arange(-_REACH, _REACH + step / 2, step))
    ends = [grid.u]
    if margin._has_atoms:
        boxes = margin._boxes(margin._ppf(grid))
        atoms = boxes[~boxes.is_point]
        if known is not None:
            atoms = Boxes.join([atoms, known[~known.is_point & ~known.is_missing]])
        ends = [grid.u[boxes.is_point], atoms.lower.u, atoms.upper.u]
    inner = np.unique(np.concatenate(ends))
    # Where two atoms meet, their ends can differ by rounding.
    distinct = (np.diff(inner, prepend=0) > 1e-12) & (inner < 1 - 1e-12)
    return np.concatenate([[0], inner[distinct], [1]])


def middles(edges: Array) -> Points:
    return Points.of((edges[:-1] + edges[1:]) / 2)
