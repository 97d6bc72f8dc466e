"""Read `sample_weight`, and average with it. None stands for equal weights throughout."""

from typing import Any

import numpy as np

from .typing import Array
from .validation import are_whole


def check_weights(sample_weight: Any, n: int) -> Array | None:
    """The weights as given, once they are known to be usable."""
    if sample_weight is None:
        return None
    try:
        weights = np.array(np.asarray(sample_weight), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers. {error}") from None
    if weights.ndim == 0:
        weights = np.full(n, weights)
    if weights.shape != (n,):
        raise ValueError(f"sample_weight must have the shape ({n},), like X; got {weights.shape}.")
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        raise ValueError(
            f"sample_weight must be finite and not negative, but is {weights[bad][0]} at row "
            f"{bad.argmax()}."
        )
    if not weights.any():
        raise ValueError(
            "sample_weight is zero for all rows. At least one weight must be positive."
        )
    return weights


def read_weights(sample_weight: Any, n: int) -> Array | None:
    """Weights whose total is the sample size that they stand for.

    Whole numbers count repeated rows, and stay as they are. Any others say only how much each row
    matters, and are scaled to Kish's (1965) effective size, sum(w)^2 / sum(w^2).
    """
    weights = check_weights(sample_weight, n)
    if weights is None:
        return None
    if not are_counts(weights):
        weights /= weights.max()
        weights *= weights.sum() / (weights @ weights)
    return None if (weights == 1).all() else weights


def are_counts(weights: Array | None) -> bool:
    return weights is None or are_whole(weights)


def weights_at(weights: Array | None, rows: Array) -> Array | None:
    return None if weights is None else weights[rows]


def total_weight(weights: Array | None, n: int) -> float:
    return n if weights is None else float(weights.sum())


def error_of_mean(effects: Array, weights: Array | None = None) -> Array:
    """The standard error of the weighted mean along the last axis."""
    if weights is None:
        return effects.std(axis=-1, ddof=1) / np.sqrt(effects.shape[-1])
    total = weights.sum()
    centered = effects - (effects @ weights / total)[..., None]
    # A repeated row adds independent copies, and a row that matters more adds one larger term.
    multiples = weights if are_counts(weights) else weights**2
    return np.sqrt(centered**2 @ multiples / (total * (total - 1)))
