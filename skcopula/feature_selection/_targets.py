"""Read y as class labels, and tell labels from a quantity."""

from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from .._utils.typing import Array
from .._utils.validation import check_array_size, check_count
from .._utils.warning_capture import guard_filters

_MAX_CLASSES = 1000


def holds_text(y: Any) -> bool:
    values = np.asarray(y)
    return values.dtype.kind in "OSU" and any(isinstance(v, str | bytes) for v in values.flat)


def looks_like_labels(y: Any, values: Array) -> bool:
    """Whether y is categorical, or has few whole values, without a count's thin upper tail."""
    if str(getattr(y, "dtype", "")) == "category":
        return True
    if (values != np.rint(values)).any():
        return False
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) <= 3:
        return True
    return bool(len(counts) <= 30 and counts.mean() >= 8 and counts[-1] >= counts.max() / 3)


def read_classes(y: Any, estimator: Any, n: int, weights: Array | None) -> tuple[Array, Array]:
    """The sorted labels of the rows that have weight, and each row's position among them."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    with guard_filters():
        labels = column_or_1d(np.asarray(y), warn=True)
    if len(labels) != n:
        raise ValueError(f"X has {n} rows, but y has {len(labels)}.")
    if labels.dtype.kind in "fO":
        import pandas as pd

        absent = pd.isna(labels) if labels.dtype.kind == "O" else ~np.isfinite(labels)
        if absent.any():
            raise ValueError(
                f"y has a missing (NaN) or infinite label, first at row {absent.argmax()}. Drop "
                "those rows."
            )
    try:
        names, classes = np.unique(labels, return_inverse=True)
    except TypeError:
        raise ValueError("y mixes text and numbers. Give its labels one type.") from None
    fractional = labels.dtype.kind == "f" and (labels != np.rint(labels)).any()
    if len(names) > (n / 5 if fractional else max(n / 2, 20)):
        raise ValueError(
            f"Unknown label type: continuous. y has {len(names)} values in {n} rows, too many for "
            "classes. For a quantity, use SVRSensitivitySelector."
        )
    check_count("The number of classes in y", len(names), 1, _MAX_CLASSES)
    check_array_size("A score for each class of y", (len(names), n), "Merge rare classes.")
    present = np.bincount(classes, weights) > 0
    if present.sum() < 2:
        raise ValueError("y holds only one class, so no feature can explain it.")
    # A row of an absent class has no weight, so any class will do for it.
    return names[present], np.maximum(np.cumsum(present) - 1, 0)[classes]


def class_targets(classes: Array, count: int) -> Array:
    """(k, n) of 1 and -1: each class against the rest, or for two the second against the first."""
    scored = np.arange(count) if count > 2 else np.array([1])
    return np.where(classes == scored[:, None], 1.0, -1.0)
