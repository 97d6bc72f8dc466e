"""The limit of a tail dependence, from its values ever deeper in a corner."""

import numpy as np

from ..._utils.typing import Array

CORNERS = [(0, 0), (1, 1), (1, 0), (0, 1)]  # in the order of `tail_formula`

# -log of the distance from the corner: from 0.01, down to where even a logarithm loses digits.
DEPTHS = np.log(100) * 2 ** (np.arange(76) / 4)

_SETTLED = 2e-6


def settled_value(values: Array) -> float:
    """The limit of the values at `DEPTHS`, to about 1e-5; NaN if they do not settle."""
    steps = np.abs(np.diff(values))
    # A true approach is gradual. A sudden step is where the formula's arithmetic gives out.
    usable = 0
    for k, step in enumerate(steps):
        allowed = 1.0 if k < 6 else max(2 * steps[k - 1], 1.5 * steps[k - 2], 1e-7)
        if not step <= allowed:
            break
        usable = k + 1
    if usable < 6:
        return np.nan
    # What is still to come is about the last step, or less if the steps are falling fast.
    last = steps[1:usable]
    before = steps[: usable - 1]
    unrest = np.maximum(last * np.fmin(3 * last / before, 1), before / 20)
    calm = np.flatnonzero(unrest <= _SETTLED)
    if calm.size == 0:
        return np.nan
    # Within the last calm stretch, take the calmest value: rounding grows with the depth.
    start = np.max(np.flatnonzero(unrest[: calm[-1]] > _SETTLED), initial=-1) + 1
    at = start + unrest[start:].argmin() + 2
    if np.abs(values[at : usable + 1] - values[at]).max() > 1e-4:
        return np.nan
    return 0.0 if values[at] < 1e-9 else min(float(values[at]), 1.0)
