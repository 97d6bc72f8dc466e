"""A tanh-sinh rule on (0, 1), whose nodes crowd into the corners where copulas are singular."""

import numpy as np

from .points import Points

_STEP = 1 / 16
_grid = _STEP * np.arange(-51, 52)

NODES = Points.from_logit(np.pi * np.sinh(_grid))
WEIGHTS = _STEP * np.pi * np.cosh(_grid) * NODES.u * NODES.ubar

SQUARE_NODES = NODES[np.indices((NODES.n, NODES.n)).reshape(2, -1)]
SQUARE_WEIGHTS = np.outer(WEIGHTS, WEIGHTS).ravel()
