"""Which columns go together, and which add nothing."""

import hashlib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._utils.typing import Array
from .._utils.validation import column_positions
from ..exceptions import DataWarning

CONSTANT = -1


def read_groups(given: Any, names: list[Any]) -> Array:
    """For each column, the position of the first column of its group."""
    units = np.arange(len(names))
    if given is None:
        return units
    groups = given.values() if isinstance(given, Mapping) else given
    listed = list(groups) if isinstance(groups, Iterable) and not isinstance(groups, str) else None
    are_scalars = [np.isscalar(group) for group in listed or ()]
    if len(are_scalars) == len(names) and all(are_scalars) and not isinstance(given, Mapping):
        return _from_labels(given, names)
    if listed is None or any(are_scalars):
        raise ValueError(
            "feature_groups must be a list or dict of lists of columns, or hold a label for each "
            f"of the {len(names)} columns; got {given!r}."
        )
    seen: set[int] = set()
    for group in listed:
        members = column_positions("feature_groups", group, names)
        if repeated := seen.intersection(members):
            raise ValueError(f"feature_groups has column {names[min(repeated)]!r} in two groups.")
        seen.update(members)
        units[members] = min(members, default=0)
    return units


def _from_labels(labels: Any, names: list[Any]) -> Array:
    if hasattr(labels, "loc") and set(labels.index) == set(names):
        labels = labels.loc[names]
    firsts: dict[Any, int] = {}
    return np.array([firsts.setdefault(label, j) for j, label in enumerate(labels)])


def redundant(columns: Array, units: Array) -> dict[int, int]:
    """Columns that repeat or mirror an earlier one, and which; or CONSTANT.

    A column of a group stays with it, unless the whole group is constant.
    """
    ranges = np.ptp(columns, axis=1)
    sizes = np.bincount(units)
    varies = np.bincount(units, ranges > 0)
    seen: dict[bytes, int] = {}
    found = {}
    for j, column in enumerate(columns):
        if not varies[units[j]]:
            found[j] = CONSTANT
        elif ranges[j]:
            x = (column - column.min()) / ranges[j]
            key = min(hashlib.sha1(v.round(10) + 0.0).digest() for v in (x, 1 - x))
            first = seen.setdefault(key, j)
            if first != j and sizes[units[j]] == 1:
                found[j] = first
    return found


def usable_columns(columns: Array, units: Array, labels: list[str], stacklevel: int) -> Array:
    """The positions of the columns that are not redundant. A warning names the others."""
    left_out = redundant(columns, units)
    if len(left_out) == len(labels):
        raise ValueError("Every column of X is constant.")
    if left_out:
        causes = [
            f"{labels[j]} is constant" if k == CONSTANT else f"{labels[j]} duplicates {labels[k]}"
            for j, k in left_out.items()
        ]
        listed = "; ".join(causes[:10])
        if len(causes) > 10:
            listed += "; and more"
        warnings.warn(f"These features are left out: {listed}.", DataWarning, stacklevel + 1)
    return np.setdiff1d(np.arange(len(labels)), list(left_out))


def own_shares(columns: Array, weights: Array, members: Array) -> Array:
    """The share of each group's variance that a linear regression on the others leaves.

    `members` numbers the group of each column, from 0.
    """
    covariance = np.atleast_2d(np.cov(columns, aweights=weights, ddof=0))
    # The ridge keeps a little for each of two twins, so that the more sensitive one stays.
    covariance += 0.01 * np.diag(np.diag(covariance) + 1e-12)
    precision = np.linalg.inv(covariance)
    shares = 1 / (np.diag(precision) * np.diag(covariance))
    result = np.bincount(members, shares)
    for group in np.flatnonzero(np.bincount(members) > 1):
        block = np.ix_(members == group, members == group)
        result[group] = np.trace(np.linalg.inv(precision[block])) / np.trace(covariance[block])
    return result
