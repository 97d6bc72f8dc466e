"""Tell continuous columns from counts, and from amounts with a mass at a few values."""

import numpy as np

from .._utils.typing import Array
from .._utils.weights import are_counts

# The share of a column's pairs of rows that may be tied before it counts as discrete.
HEAVY_TIES = 0.01

# With more ties than ten equally common levels have, a column is no rounded continuous variable.
FEW_LEVELS = 0.1

_MOST_ATOMS = 3  # such as zero, a deductible and a limit
_FEWEST_AMOUNTS = 10
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fall in step with no period in the data


def frequencies(x: Array, weights: Array | None) -> tuple[Array, Array]:
    """The distinct values, and how many rows hold each. Only whole weights stand for rows."""
    if weights is None or not are_counts(weights):
        return np.unique(x, return_counts=True)
    values, inverse = np.unique(x, return_inverse=True)
    return values, np.bincount(inverse, weights)


def _share(counts: Array) -> float:
    n = float(counts.sum())
    return (counts * (counts - 1.0)).sum() / max(n * (n - 1), 1)


def tied_share(x: Array, weights: Array | None = None) -> float:
    """The share of the pairs of rows that are tied; roughly, if it is far below `HEAVY_TIES`."""
    n = len(x)
    if n > 20_000 and weights is None:
        # Sorting a long column would be a fifth of a fit, so a scattered sample screens it first.
        share = tied_share(x[(np.arange(4096) * _GOLDEN % 1 * n).astype(int)])
        if share < HEAVY_TIES / 4:
            return share
    if weights is not None:
        return _share(frequencies(x, weights)[1])
    return sorted_tied_share(np.sort(x))


def sorted_tied_share(values: Array) -> float:
    differs = values[1:] != values[:-1]
    if differs.all():
        return 0.0
    return _share(np.diff(np.flatnonzero(differs), prepend=-1, append=len(values) - 1))


def few_atoms(values: Array, counts: Array) -> Array | None:
    """The commonest values, if without them the column is continuous. None if it is not."""
    order = np.argsort(-counts, kind="stable")
    for size in range(1, _MOST_ATOMS + 1):
        rest = counts[order[size:]]
        if counts[order[size - 1]] < 2 or len(rest) < _FEWEST_AMOUNTS:
            break
        if _share(rest) <= HEAVY_TIES:
            # A limit with a few percent of the rows is an atom too, though it makes few ties.
            heaviest = order[:_MOST_ATOMS]
            marked = counts[heaviest] >= max(5, 0.02 * rest.sum(), 5 * np.median(rest))
            return np.sort(values[heaviest[: max(size, marked.sum())]])
    return None


def peaks(values: Array, counts: Array) -> Array | None:
    """Up to three values that tower over a column which is otherwise only rounded, or None."""
    order = np.argsort(-counts, kind="stable")
    for size in range(min(_MOST_ATOMS, len(values) - _FEWEST_AMOUNTS), 0, -1):
        rest = counts[order[size:]]
        if counts[order[size - 1]] >= max(4, 2 * rest[0]) and _share(rest) <= FEW_LEVELS:
            return np.sort(values[order[:size]])
    return None


def stand_out(atoms: Array, values: Array, counts: Array) -> bool:
    """Whether the atoms are more than the values that rounding happened to repeat most."""
    is_atom = np.isin(values, atoms)
    return bool(counts[is_atom].max() >= max(4, 3 * counts[~is_atom].max()))


def heaps(values: Array, counts: Array) -> Array | None:
    """All the values that recur, if a new row would often be none of the values seen."""
    single = counts == 1
    # The share of the rows that are alone estimates that chance (Good, 1953).
    if single.sum() < max(_FEWEST_AMOUNTS, 0.05 * counts.sum()) or counts.max() < 3:
        return None
    return values[counts >= 3]
