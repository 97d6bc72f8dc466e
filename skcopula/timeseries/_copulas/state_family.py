"""A bivariate family whose parameters are driven by latent states, and tables over those states."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from ..._cython import lattice
from ..._fitting.parameter import DEGREES, Parameter
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from ..._utils.validation import check_array_size
from ...families import Copula, ParametricFamily, Rotated, get_family
from ...families._rotated import flips
from .._gaps import filled


@dataclass(frozen=True)
class StateLink:
    """From a state to a parameter, as in table 1 of Nozawa and Nakamura (2020)."""

    name: str
    low: float
    high: float
    fineness: float  # of a table: a log density is nearly a polynomial over eight steps

    @classmethod
    def of(cls, parameter: Parameter, fineness: float) -> "StateLink":
        low, high = parameter.limits
        if np.isinf(high) and np.isfinite(low):
            # A negative Clayton copula has no density in a corner, so it stays positive.
            low = max(low, 0)
        return cls(parameter.name, low, high, fineness)

    @property
    def _finite_ends(self) -> int:
        return math.isfinite(self.low) + math.isfinite(self.high)

    @property
    def scale(self) -> float:
        return 1.0 if self._finite_ends else 4.0

    @property
    def step(self) -> float:
        return self.fineness * self.scale

    @property
    def ends(self) -> tuple[float, float]:
        """Beyond these, the parameter stays as it is."""
        if self._finite_ends == 2:
            return -16, 16
        if self._finite_ends == 0:
            return -600, 600
        return (-14, 8) if np.isfinite(self.low) else (-8, 14)

    def __call__(self, x: Any) -> Any:
        x = np.clip(x, *self.ends)
        if self._finite_ends == 2:
            return (self.high + self.low + (self.high - self.low) * np.tanh(x / 2)) / 2
        if self._finite_ends == 0:
            return x
        return self.low + np.exp(x) if np.isfinite(self.low) else self.high - np.exp(-x)

    def state(self, value: float) -> float:
        """The inverse, kept off the ends where the likelihood is flat."""
        if self._finite_ends == 2:
            share = np.clip((value - self.low) / (self.high - self.low), 1e-6, 1 - 1e-6)
            return float(np.log(share / (1 - share)))
        if self._finite_ends == 0:
            return float(np.clip(value, -500, 500))
        if np.isfinite(self.low):
            return float(np.log(np.clip(value - self.low, 0.03, 1000)))
        return -float(np.log(np.clip(self.high - value, 0.03, 1000)))


@dataclass(frozen=True)
class StateFamily:
    """A family in which each parameter follows a state, except those that weigh its tails."""

    family: type[ParametricFamily]
    rotation: int
    links: tuple[StateLink, ...]
    constants: tuple[str, ...]

    @classmethod
    def of(cls, chosen: Any, rotation: int) -> "StateFamily":
        """From a family's name or its class."""
        family = get_family(chosen)
        parameters = family._parameters(2)
        moving = [p for p in parameters if p.link is not DEGREES]
        if not moving or any(p.per_variable for p in moving):
            raise ValueError(
                f"The {family.__name__} copula has no stochastic form. See DynamicCopula."
            )
        if len(moving) > 2:
            raise ValueError(
                f"A stochastic copula has one or two states, but {family.__name__} has the "
                f"{len(moving)} parameters {[p.name for p in moving]}."
            )
        flips(rotation, 2)
        links = tuple(StateLink.of(p, len(moving) / 8) for p in moving)
        return cls(family, rotation, links, tuple(p.name for p in parameters if p not in moving))

    def base(self, states: Any, params: Params) -> ParametricFamily:
        values = {link.name: float(link(x)) for link, x in zip(self.links, states, strict=True)}
        return self.family._build(values | {name: params[name] for name in self.constants}, 2)

    def copula(self, states: Any, params: Params, first: int = 0) -> Copula:
        """At these states, with the variable `first` leading."""
        base = self.base(states, params)
        copula = Rotated(base, self.rotation) if self.rotation else base
        return copula._pair(1, 0) if first else copula

    def log_densities(self, points: Points) -> "Tables":
        features = self.family._features(filled(points).reflect(flips(self.rotation, 2)))
        return Tables(
            self, _LogDensity(self, features, np.flatnonzero(np.isnan(points.u).any(axis=0)))
        )


@dataclass(frozen=True)
class _LogDensity:
    state_family: StateFamily
    features: Any
    gaps: Array  # rows with at most one value, which is uniform whatever the state

    def __call__(self, states: Any, params: Params) -> Array:
        logs = np.fmax(self.state_family.base(states, params)._values(self.features), -1e12)
        logs[self.gaps] = 0
        return logs


def _barely_holds(known: range, wanted: range) -> bool:
    """Whether a table that is already built will do, without much waste."""
    holds = known.start <= wanted.start and wanted.stop <= known.stop
    return holds and len(known) <= 1.25 * len(wanted)


@dataclass
class Tables:
    """A vector-valued function of the states, kept at coarse even nodes and interpolated."""

    state_family: StateFamily
    function: Callable[[Any, Params], Array]
    _kept: tuple[Any, dict[tuple[int, ...], Array], Any, Any] = field(
        default=(None, {}, None, None)
    )

    def covering(self, lows: Any, highs: Any, params: Params) -> tuple[Array, list[float]]:
        """The (values, first state, last state) table, and the index of each axis's first node."""
        # Each axis reaches half a stencil past the states, but not past the ends of its link.
        ranges = []
        for link, low, high in zip(self.state_family.links, lows, highs, strict=True):
            first, last = (round(end / link.step) for end in link.ends)
            start = int(np.clip(np.floor(low / link.step) - 3, first, last - lattice.STENCIL + 1))
            stop = int(np.clip(np.ceil(high / link.step) + 4, start + lattice.STENCIL, last + 1))
            ranges.append(range(start, stop))
        key = [params[name] for name in self.state_family.constants]

        # Nodes are computed once, for as long as the constant parameters stay as they are.
        known, columns, known_ranges, table = self._kept
        if key != known:
            columns = {}
            known_ranges = None
        if known_ranges is not None and all(map(_barely_holds, known_ranges, ranges)):
            ranges = known_ranges
        if ranges != known_ranges:
            steps = [link.step for link in self.state_family.links]
            with np.errstate(all="ignore"):
                for index in set(product(*ranges)) - columns.keys():
                    columns[index] = self.function(np.multiply(index, steps), params)
                    shape = len(columns[index]), *map(len, ranges)
                    check_array_size("X", shape, "Give fewer rows at a time.")
            table = np.stack([columns[index] for index in product(*ranges)], axis=-1)
            table = table.reshape(len(table), -1, len(ranges[-1]))
            self._kept = key, columns, ranges, table
        return table, [each.start for each in ranges]

    def on(self, nodes: list[Array], params: Params) -> Callable[[slice], Array]:
        """From some rows of the values to their (rows, nodes) table on a lattice."""
        table, starts = self.covering([x[0] for x in nodes], [x[-1] for x in nodes], params)
        matrices = [
            lattice.interpolation_matrix(x / link.step - start, size)
            for x, link, start, size in zip(
                nodes, self.state_family.links, starts, table.shape[-len(nodes) :], strict=True
            )
        ]
        last = np.ascontiguousarray(matrices[-1].T)

        def rows(part: slice) -> Array:
            values = matrices[0] @ table[part] if len(nodes) == 2 else table[part]
            fine = lattice.banded_product(values.reshape(-1, len(last)), last)
            return fine.reshape(len(values), -1)

        return rows

    def at(self, states: Array, params: Params) -> Array:
        """Each value at its own (states, paths)."""
        table, starts = self.covering(states.min(axis=(0, 2)), states.max(axis=(0, 2)), params)
        steps = np.array([[link.step] for link in self.state_family.links])
        return lattice.interpolate(table, states / steps - np.array(starts)[:, None])
