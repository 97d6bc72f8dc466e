"""Each row's log-likelihood as a function of its two levels: the one place that meets a copula."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._fitting.newton import stencil
from .._fitting.parameter import Parameter
from .._numerics.logspace import quiet
from .._numerics.points import Points
from .._utils.typing import Array, Params
from ..families import Clayton, Copula, Independence, Rotated, get_family
from ..families._rotated import flips

# A row's kind is a sum of these: which events are seen, and whether it lacks the second variable.
FIRST = 1
SECOND = 2
ALONE = 4

# The copula sees cumulative hazards in this range, where survival and its complement are floats.
_HAZARDS = (1e-200, 300.0)


@dataclass(frozen=True)
class Dependence:
    """A bivariate family, as the copula of two survival functions."""

    family: str | type = "independence"
    rotation: int = 0

    @property
    def is_independence(self) -> bool:
        return get_family(self.family) is Independence

    @property
    def parameters(self) -> list[Parameter]:
        flips(self.rotation, 2)
        family = get_family(self.family)
        if family is Clayton:
            # Below 0 its support depends on the margins, and the likelihood is no longer smooth.
            return list(family._parameters(3))
        return list(family._parameters(2))

    def near(self, tau: float) -> Params:
        """Parameters that give the unrotated family roughly this tau."""
        guess = get_family(self.family)._near_tau(tau)
        return {p.name: float(np.clip(guess[p.name], *p.search)) for p in self.parameters}

    def copula(self, params: Params) -> Copula:
        base = get_family(self.family)._build({p.name: params[p.name] for p in self.parameters}, 2)
        return Rotated(base, self.rotation) if self.rotation and not self.is_independence else base


class Kinds:
    """The kinds of some rows, grouped for evaluation."""

    def __init__(self, kind: Array) -> None:
        self.kind = kind
        present = np.flatnonzero(np.bincount(kind))
        self.groups = [(int(k), np.flatnonzero(kind == k)) for k in present]

    @quiet
    def log_terms(self, copula: Copula, levels: Array) -> Array:
        """The joint survival function, differentiated in the level of each event seen; its log.

        `levels` is (1 or 2, rows, ...).
        """
        result = np.empty(levels.shape[1:])
        for kind, rows in self.groups:
            own = levels.take(rows, axis=1).reshape(len(levels), -1)
            if kind & ALONE:
                values = (kind & FIRST) * own[0] - np.exp(own[0])
            else:
                values = pair_terms(copula, own, bool(kind & FIRST), bool(kind & SECOND))
            result[rows] = values.reshape(len(rows), *levels.shape[2:])
        return result

    @quiet
    def derivatives(
        self, copulas: Callable[[tuple[float, ...]], Copula] | None, size: int, levels: Array
    ) -> tuple[Array, Array]:
        """The gradient and Hessian of `log_terms`, with the channels' axes first.

        The channels are the levels, and then `size` coordinates of the copula. `copulas` gives it
        at any shift of those, and is None for independence.
        """
        count = len(levels)
        channels = count + size
        first = np.empty((channels, *levels.shape[1:]))
        second = np.empty((channels, *first.shape))
        for kind, rows in self.groups:
            hazards = np.exp(levels.take(rows, axis=1).reshape(count, -1))
            if copulas is None or kind & ALONE:
                gradient = np.zeros((channels, hazards.shape[1]))
                hessian = np.zeros((channels, *gradient.shape))
                own = hazards[:1] if kind & ALONE else hazards
            else:
                gradient, hessian, own = _copula_derivatives(copulas, size, hazards, kind)
            # The rest of a term is event * level - hazard.
            for j, hazard in enumerate(own):
                gradient[j] += bool(kind & (FIRST, SECOND)[j]) - hazard
                hessian[j, j] -= hazard
            shape = len(rows), *levels.shape[2:]
            first[:, rows] = gradient.reshape(channels, *shape)
            second[:, :, rows] = hessian.reshape(channels, channels, *shape)
        return first, second


def events_seen(kind: Array, count: int) -> Array:
    """For each of `count` variables and each row, whether its event is seen."""
    return kind & np.array([FIRST, SECOND])[:count, None] > 0


def survival_points(levels: Array) -> Points:
    return Points.from_log(-np.clip(np.exp(levels), *_HAZARDS))


def pair_terms(copula: Copula, levels: Array, first: bool, second: bool) -> Array:
    """`Kinds.log_terms` for (2, rows) levels of one kind."""
    hazards = np.exp(levels)
    kept = np.minimum(np.maximum(hazards, _HAZARDS[0]), _HAZARDS[1])
    values = copula._log_partial_at_hazards(kept, first, second)
    # The chain rule gives an event the factor H exp(-H). Beyond the range that the copula sees,
    # the survival function goes on falling as under independence.
    for j, seen in enumerate((first, second)):
        values += (levels[j] if seen else kept[j]) - hazards[j]
    return values


def _copula_derivatives(
    copulas: Callable[[tuple[float, ...]], Copula], size: int, hazards: Array, kind: int
) -> tuple[Array, Array, Array]:
    """Of the copula's part of `pair_terms`, by differences; and the hazards that it leaves out."""
    seen = bool(kind & FIRST), bool(kind & SECOND)
    kept = np.minimum(np.maximum(hazards, _HAZARDS[0]), _HAZARDS[1])
    inside = kept == hazards

    everywhere = inside.all()

    def part(shift: Array) -> Array:
        moved = kept * np.exp(shift[:2, None])
        if not everywhere:
            moved = np.where(inside, moved, kept)
        return copulas(tuple(shift[2:]))._log_partial_at_hazards(moved, *seen)

    _, gradient, hessian = stencil(part, 2 + size)
    return gradient, hessian, np.where(inside & ~np.array(seen)[:, None], 0, hazards)
