"""How long a filter remembers its starting state."""

import numpy as np

_LONGEST_MEMORY = 250  # so that a year of days always counts as a series of its own


def rows_to_forget(decay: float) -> int:
    """How many rows shrink an error in the starting state to a twentieth, at this rate a row."""
    if decay <= 0:
        return 0
    if decay >= 1:
        return _LONGEST_MEMORY
    return min(int(np.ceil(np.log(0.05) / np.log(decay))), _LONGEST_MEMORY)


def filter_decay(phi: float, sigma: float, information: float) -> float:
    """How fast Kalman's filter forgets, for an AR(1) state of which each row tells so much."""
    # The steady variance P of a prediction solves P = phi^2 P / (1 + information P) + sigma^2.
    b = 1 - phi**2 - information * sigma**2
    variance = (np.sqrt(b * b + 4 * information * sigma**2) - b) / (2 * information)
    return float(abs(phi) / (1 + information * variance))
