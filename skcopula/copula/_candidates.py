"""What a selector chooses among."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._utils.validation import check_choice
from ..families import ParametricFamily, get_family
from ..families._registry import FAMILIES
from ..families._rotated import ROTATIONS
from ._base import CopulaEstimator
from ._estimation.bivariate import is_compiled
from ._kernel import KernelCopula

DEFAULT_FAMILIES = ("independence", "gaussian", "t", "clayton", "gumbel", "frank", "joe")


class Named(NamedTuple):
    """A family to fit by maximum likelihood. `name` is what the user wrote for it."""

    name: Any
    family: type[ParametricFamily]
    rotation: int


@lru_cache(maxsize=4)
def _every_family(rotations: tuple[int, ...] | None, dim: int) -> Sequence[Named | CopulaEstimator]:
    """All but the skewed families, each of which would cost more than the rest together."""
    names = [name for name, family in FAMILIES.items() if is_compiled(family)]
    if dim > 2:
        return _read([name for name in names if not FAMILIES[name]._bivariate], rotations, dim)
    return _read([*names, KernelCopula()], rotations, dim)


def handicap(row: dict[str, Any]) -> float:
    """What "all" adds to a candidate's information criterion.

    The best of two dozen shapes gains several units by luck alone, so each must clearly beat the
    plain choices. The kernel's degrees of freedom are cross-validated, and already allow for luck.
    """
    if _is_fragile(row):
        return np.inf
    if row["family"] in ("independence", "gaussian", KernelCopula.family):
        return 0.0
    return 2.0 + 3 * row.get("n_parameters", 0)


def _is_fragile(row: dict[str, Any]) -> bool:
    """Whether a fit owes its likelihood to a few rows, and so would fail on new ones.

    Clayton's negative theta rules out a corner of the square, just beyond the last row there.
    Tawn's density can close in on a curve through some rows, where its likelihood has no bound.
    """
    params = row.get("params", {})
    if row["family"] == "clayton":
        return bool(params.get("theta", 0) < 0)
    if row["family"] == "tawn" and params:
        return bool(params["theta"] > 10 and min(params["psi1"], params["psi2"]) < 0.3)
    return False


def read_candidates(
    families: Any, rotations: tuple[int, ...] | None, dim: int
) -> Sequence[Named | CopulaEstimator]:
    """`rotations` are those to try where a family has several; None stands for all of them."""
    for rotation in rotations or ():
        check_choice("rotation", rotation, ROTATIONS)
    if families is None:
        families = DEFAULT_FAMILIES
    elif isinstance(families, str) and families == "all":
        return _every_family(rotations, dim)
    elif isinstance(families, str | type):
        families = [families]
    if not isinstance(families, Sequence | np.ndarray) or len(families) == 0:
        raise ValueError(f"families must be a list with at least one item; got {families!r}.")
    # A vine reads the same list for each edge.
    if all(isinstance(item, str) for item in families):
        return _read_names(tuple(families), rotations, dim)
    return _read(families, rotations, dim)


def _read(
    families: Iterable[Any], rotations: tuple[int, ...] | None, dim: int
) -> Sequence[Named | CopulaEstimator]:
    candidates: list[Named | CopulaEstimator] = []
    for item in families:
        if isinstance(item, CopulaEstimator):
            candidates.append(item)
            continue
        is_paired = isinstance(item, tuple | list) and len(item) == 2
        name = item[0] if is_paired else item
        family = get_family(name)
        tried = family._distinct_rotations(family._check_dim(dim))
        if is_paired:
            check_choice("rotation", item[1], ROTATIONS)
            tried = (item[1],)
        elif rotations is not None and len(tried) > 1:
            tried = rotations
        candidates += [Named(name, family, rotation) for rotation in tried]
    return candidates


_read_names = lru_cache(maxsize=16)(_read)
