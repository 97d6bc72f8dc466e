"""Reach the varying copulas inside a vine, a selector or a density."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

from ...copula import CopulaDensity, CopulaSelector, VineCopula
from ...families import Vine
from .base import VaryingCopula


def varies(estimator: Any) -> bool:
    """A user's own pair estimator has `hfunc` only if it varies."""
    return getattr(estimator, "_varies", hasattr(estimator, "hfunc"))


def _holder(estimator: Any) -> str:
    """The attribute with an estimator's parts."""
    if isinstance(estimator, VineCopula):
        return "estimators_"
    if isinstance(estimator, CopulaSelector):
        return "best_estimator_"
    if isinstance(estimator, CopulaDensity):
        return "estimator_"
    raise ValueError(
        f"{estimator!r} varies in time, but how it continues from the rows seen is not known. "
        "Use StochasticCopula or DynamicCopula."
    )


def parts_of(estimator: Any) -> list[Any]:
    held = getattr(estimator, _holder(estimator))
    return list(held) if isinstance(estimator, VineCopula) else [held]


def leaves(estimator: Any) -> Iterator[VaryingCopula]:
    if isinstance(estimator, VaryingCopula):
        yield estimator
    elif varies(estimator):
        for part in parts_of(estimator):
            yield from leaves(part)


def is_understood(estimator: Any) -> bool:
    """Whether all that varies in it is one of this package's copulas."""
    if isinstance(estimator, VaryingCopula) or not varies(estimator):
        return True
    known = isinstance(estimator, VineCopula | CopulaSelector | CopulaDensity)
    return known and all(map(is_understood, parts_of(estimator)))


def with_leaves(estimator: Any, change: Callable[[VaryingCopula], VaryingCopula]) -> Any:
    """A shallow copy, in which each varying copula is replaced."""
    if isinstance(estimator, VaryingCopula):
        return change(estimator)
    if not varies(estimator):
        return estimator
    parts = [with_leaves(part, change) for part in parts_of(estimator)]
    twin = copy(estimator)
    setattr(twin, _holder(twin), parts if isinstance(twin, VineCopula) else parts[0])
    return twin


def refresh(estimator: Any) -> None:
    """Rebuild each `copula_` from those of the parts, after the varying ones have moved on."""
    if isinstance(estimator, VaryingCopula) or not varies(estimator):
        return
    parts = parts_of(estimator)
    for part in parts:
        refresh(part)
    if isinstance(estimator, VineCopula):
        assert isinstance(estimator.copula_, Vine)
        pairs = zip(estimator.copula_.edges, parts, strict=True)
        estimator.copula_ = Vine((*edge[:3], part.copula_) for edge, part in pairs)
    else:
        estimator.copula_ = parts[0].copula_
