"""From statistics W, whose signs are coin flips for null features, to a selection."""

import numpy as np

from .._utils.typing import Array


def _counts(statistics: Array) -> tuple[Array, Array, Array]:
    """Each candidate threshold t, rising; and how many W are at least t, and at most -t."""
    thresholds = np.unique(np.abs(statistics[statistics != 0]))
    ordered = np.sort(statistics)
    above = len(ordered) - np.searchsorted(ordered, thresholds)
    below = np.searchsorted(ordered, -thresholds, side="right")
    return thresholds, above, below


def q_values(statistics: Array, offset: int) -> Array:
    """The lowest rate at which the filter of Barber and Candes (2015) selects each feature."""
    thresholds, above, below = _counts(statistics)
    # A feature passes every threshold up to its own W, and takes the best of their estimates.
    rates = np.minimum.accumulate((offset + below) / np.maximum(above, 1))
    found = np.ones(len(statistics))
    positive = statistics > 0
    found[positive] = rates[np.searchsorted(thresholds, statistics[positive])]
    return np.minimum(found, 1)


def e_values(statistics: Array, level: float) -> Array:
    """Evidence whose expected sum over the null features is at most d (Ren and Barber, 2024).

    That holds at any stopping time of the rising threshold. This one stops when the estimated rate
    is down to `level`, or when no negative W is left, after which it could only lose features.
    """
    thresholds, above, below = _counts(statistics)
    stops = np.flatnonzero((1 + below <= level * above) | (below == 0))
    if not len(stops):
        return np.zeros(len(statistics))
    passed = statistics >= thresholds[stops[0]]
    return np.where(passed, len(statistics) / (1 + below[stops[0]]), 0)


def q_values_of_evidence(evidence: Array) -> Array:
    """The lowest rate at which the e-BH procedure (Wang and Ramdas, 2022) selects each feature."""
    d = len(evidence)
    order = np.argsort(-evidence, kind="stable")
    rates = d / np.maximum(np.arange(1, d + 1) * evidence[order], d)
    found = np.empty(d)
    found[order] = np.minimum.accumulate(rates[::-1])[::-1]
    return found
