"""Unfitted copies of estimators, where `clone` would cost more than a compiled fit."""

from typing import Any

from sklearn.base import clone

from ._base import CopulaEstimator


def is_ours(estimator: Any) -> bool:
    """A user's subclass may have changed the public methods, which must then be called."""
    return isinstance(estimator, CopulaEstimator) and type(estimator).__module__.startswith(
        "skcopula."
    )


def is_stateless(estimator: Any) -> bool:
    """Whether it is unfitted, and holds no estimator or generator, so that copies can share all."""
    return is_ours(estimator) and all(
        not name.endswith("_") and _is_inert(value) for name, value in vars(estimator).items()
    )


def shallow_copy(estimator: Any) -> Any:
    copy = object.__new__(type(estimator))
    vars(copy).update(vars(estimator))
    return copy


def fresh_copy(estimator: Any) -> Any:
    return shallow_copy(estimator) if is_stateless(estimator) else clone(estimator)


def _is_inert(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_inert, value))
    return value is None or isinstance(value, str | int | float | type)
