"""Minimise the expected shortfall of a linear hedge, exactly.

The linear program of Rockafellar and Uryasev has a variable for each scenario. Near the optimum
most are clearly in the tail or out of it. Those are fixed, the small program that is left is
solved, and any scenario that has changed sides is added to it.
"""

import numpy as np
from scipy.optimize import linprog, minimize

from .._utils.typing import Array


def least_shortfall(losses: Array, gains: Array, size: float, bounds: Array) -> Array:
    """The b within (k, 2) bounds for which losses + b @ gains has the least tail mean."""
    k, n = gains.shape

    def rough(b: Array) -> tuple[float, Array]:
        total = losses + b @ gains
        tail = np.argpartition(total, -int(size))[-int(size) :]
        return total[tail].mean(), gains[:, tail].mean(axis=1)

    # A rough minimum ranks the scenarios, by their distance from the edge of the tail.
    start = np.clip(np.zeros(k), *bounds.T)
    options = {"maxfun": 20 + 5 * k}
    b = minimize(rough, start, jac=True, bounds=np.clip(bounds, -1e4, 1e4), options=options).x
    order = np.argsort(-losses - b @ gains)
    position = np.empty(n)
    position[order] = np.arange(n) - size

    # Widen the undecided band until no fixed scenario is on the wrong side of the threshold.
    width = 30 + 10 * k
    undecided = np.zeros(n, dtype=bool)
    while True:
        undecided |= np.abs(position) <= width
        solution = _restricted(losses, gains, size, bounds, undecided, ~undecided & (position < 0))
        if solution is None and undecided.all():
            raise ValueError(
                "The expected shortfall has no minimum: some mix of the hedges gains even in its "
                "worst scenarios. Give finite bounds, or more scenarios."
            )
        if solution is not None:
            b, threshold = solution
            wrong = ~undecided & ((losses + b @ gains - threshold) * np.sign(position) > 1e-9)
            if not wrong.any():
                return np.clip(b, *bounds.T)
        width *= 2


def _restricted(
    losses: Array, gains: Array, size: float, bounds: Array, undecided: Array, tail: Array
) -> tuple[Array, float] | None:
    """The dual, in the undecided scenarios' shares of the tail. None if unbounded."""
    k = len(gains)
    m = undecided.sum()
    low, high = bounds.T
    finite = np.isfinite(np.append(low, high))
    rows = np.vstack([np.ones(m), gains[:, undecided]])
    slack = np.pad(np.hstack([-np.eye(k), np.eye(k)]), ((1, 0), (0, 0)))[:, finite]
    # Shares lie in [0, 1] and fill the tail. The multipliers of the equations are the VaR and b.
    found = linprog(
        -np.append(losses[undecided], np.append(low, -high)[finite]),
        A_eq=np.hstack([rows, slack]),
        b_eq=np.append(size - tail.sum(), -gains[:, tail].sum(axis=1)),
        bounds=np.array([(0, 1)] * m + [(0, np.inf)] * finite.sum()),
    )
    if not found.success:
        return None
    return found.eqlin.marginals[1:], -found.eqlin.marginals[0]
