"""Fit the margin of one column, from what the user chose and what the column holds."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.typing import Array
from .._utils.validation import are_whole, check_unit_interval
from .._utils.weights import total_weight, weights_at
from ..exceptions import DataWarning
from ._counts import CountMargin
from ._discrete import InflatedMargin, fit_levels
from ._empirical import EmpiricalMargin, UniformMargin
from ._fit_continuous import fit_parametric
from ._fit_counts import fit_counts
from ._kernel import UNBOUNDED, fit_kernel
from ._lattice import find_lattice, fit_lattice
from ._margin import Margin
from ._observed import Observed
from ._parametric import ParametricMargin
from ._scipy_laws import given_law, is_discrete, name_of, resolve
from ._scipy_pickles import rebuilt
from ._ties import (
    FEW_LEVELS,
    HEAVY_TIES,
    few_atoms,
    frequencies,
    heaps,
    peaks,
    sorted_tied_share,
    stand_out,
    tied_share,
)

ON_THE_CUBE = 'margins="uniform" is for data on the unit cube; otherwise use margins="empirical".'

# A fitted cdf may stray this far from the data's, beside the sampling error of 1 / sqrt(n).
_FAR_FROM_DATA = 0.1

_NO_ATOMS = np.empty(0)


@dataclass(frozen=True)
class MarginChoice:
    """`law` is an item of `margins`, and `shared` says that it was given for all columns alike.

    `discrete` is None where the data decides.
    """

    law: Any
    shared: bool
    discrete: bool | None
    bandwidth: str | float
    bounds: tuple[float, float]
    label: str

    def fit(self, x: Array, weights: Array | None) -> Margin:
        """x has no gaps, and the weights are positive."""
        if self.bounds != UNBOUNDED:
            self._check_within(x, *self.bounds, "its bounds {}")
        if isinstance(self.law, str) and self.law in ("empirical", "kde", "uniform"):
            return self._nonparametric(x, weights)
        margin = self._parametric(x, weights)
        base = getattr(margin, "base", margin)
        if isinstance(base, ParametricMargin):
            self._check_respects_bounds(base)
        return margin

    def _has_ties(self, x: Array, weights: Array | None) -> bool:
        return tied_share(x, weights) > HEAVY_TIES if self.discrete is None else self.discrete

    def _nonparametric(self, x: Array, weights: Array | None) -> Margin:
        if self.law == "uniform":
            check_unit_interval(x[None], [self.label], False, ON_THE_CUBE)
        if self.law == "empirical" and self.discrete is None and weights is None:
            margin = EmpiricalMargin(x)  # the usual case, in which one sort serves twice
            if sorted_tied_share(margin.values) <= HEAVY_TIES:
                return margin
        elif not self._has_ties(x, weights):
            if self.law == "kde":
                return self._kernel(x, weights, _NO_ATOMS)
            return UniformMargin() if self.law == "uniform" else EmpiricalMargin(x, weights)

        # Tied uniforms are ranks from an earlier step, which the empirical margin keeps.
        values, counts = frequencies(x, weights)
        atoms = few_atoms(values, counts)
        if atoms is None or not stand_out(atoms, values, counts):
            if find_lattice(values) is not None:
                atoms = None
            elif atoms is None and self.law == "kde":
                atoms = heaps(values, counts)
        if atoms is None:
            return fit_lattice(x, weights) if self.law == "kde" else fit_levels(x, weights)
        if self.law == "kde":
            return self._kernel(x, weights, atoms)
        base = EmpiricalMargin(*_without(atoms, x, weights))
        return _inflated(base, atoms, x, weights, are_whole(values))

    def _kernel(self, x: Array, weights: Array | None, atoms: Array) -> Margin:
        whole = atoms.size > 0 and are_whole(x)
        smallest = x.min()
        largest = x.max()
        low, high = self.bounds
        # A value on a bound would have a probability of exactly 0 or 1.
        atoms = np.union1d(atoms, np.intersect1d([smallest, largest], [low, high]))
        # Nothing leaks past an atom at an end. Whole amounts start half a unit from it.
        half = 0.5 if whole else 0
        if smallest in atoms:
            low = smallest + half
        if largest in atoms:
            high = largest - half
        if whole:
            low = np.ceil(low) - 0.5
            high = np.floor(high) + 0.5
        data = Observed.of(*_without(atoms, x, weights))
        if data.values.size == 0 or np.ptp(data.values) == 0:
            return fit_levels(x, weights)
        return _inflated(fit_kernel(data, self.bandwidth, (low, high)), atoms, x, weights, whole)

    def _parametric(self, x: Array, weights: Array | None) -> Margin:
        given = given_law(rebuilt(self.law))
        law = resolve(self.law) if given is None else given[0]
        if law is None:
            raise ValueError(
                'margins must be "empirical", "kde", "uniform", or a SciPy distribution such as '
                f"scipy.stats.t; got {self.law!r} for {self.label}."
            )
        if is_discrete(law):
            return self._counts(law, given, x, weights)

        atoms = _NO_ATOMS
        if (given is None or self.discrete) and self._has_ties(x, weights):
            values, counts = frequencies(x, weights)
            found = few_atoms(values, counts)
            if found is None:
                found = peaks(values, counts)
            if found is not None:
                atoms = found
            elif self.discrete or (self.shared and tied_share(x, weights) > FEW_LEVELS):
                # A law that the user named stands, unless it was plainly meant for other columns.
                return fit_levels(x, weights)
        if given is not None:
            frozen = self._as_given(law, given[1], _without(atoms, x, None)[0])
            return _inflated(frozen, atoms, x, weights)
        atoms = np.union1d(atoms, _on_the_ends(law, x))
        rest = _without(atoms, x, weights)
        if rest[0].size == 0:
            return fit_levels(x, weights)
        data = Observed.of(*rest)
        base = fit_parametric(law, data, self.label)
        self._warn_if_far(base, data)
        return _inflated(base, atoms, x, weights)

    def _counts(self, law: Any, given: Any, x: Array, weights: Array | None) -> Margin:
        if not are_whole(x):
            raise ValueError(
                f"The {name_of(law)} margin takes whole numbers, but {self.label} holds "
                f"{x[x != np.rint(x)][0]:g}. Give each column its own margin, in a list or a dict."
            )
        if given is not None:
            return self._as_given(law, given[1], x)
        data = Observed.distinct(x, weights)
        margin = fit_counts(law, data, self.label)
        self._warn_if_far(margin, data)
        return margin

    def _as_given(self, law: Any, params: dict[str, Any], x: Array) -> ParametricMargin:
        name = name_of(law)
        invalid = f"The {name} margin of {self.label} needs one valid value for each parameter."
        if any(np.ndim(value) for value in params.values()):
            raise ValueError(invalid)
        margin = (CountMargin if is_discrete(law) else ParametricMargin)(law, params)
        low, high = margin._call("support")
        if np.ndim(low) or np.isnan(low):
            raise ValueError(invalid)
        self._check_within(x, low, high, f"the support {{}} of its {name} margin")
        return margin

    def _check_within(self, x: Array, low: float, high: float, limits: str) -> None:
        if not low <= x.min() <= x.max() <= high:
            raise ValueError(
                f"X runs from {x.min():g} to {x.max():g} in {self.label}, outside "
                + limits.replace("{}", f"[{low:g}, {high:g}]")
                + "."
            )

    def _check_respects_bounds(self, margin: ParametricMargin) -> None:
        if self.bounds == UNBOUNDED:
            return
        low, high = margin._call("support")
        if low < self.bounds[0] or high > self.bounds[1]:
            raise ValueError(
                f"The {name_of(margin._law)} margin of {self.label} runs from {low:g} to {high:g}, "
                f'past its bounds {self.bounds}. Only "kde" is confined by them: use that, or give '
                "bounds in a dict that leaves this column out."
            )

    def _warn_if_far(self, margin: ParametricMargin, data: Observed) -> None:
        distance = data.distance(margin)
        if distance > _FAR_FROM_DATA + 1 / np.sqrt(data.size):
            message = (
                f"The {name_of(margin._law)} margin is far from the data in {self.label}: their "
                f"cdfs differ by up to {distance:.2f}, which distorts draws and any copula fitted "
                'on it. Try another law, "kde" or "empirical".'
            )
            warnings.warn(message, DataWarning, stacklevel=2)


def _on_the_ends(law: Any, x: Array) -> Array:
    """The values on the ends of a law's standard support, such as a zero under a gamma law.

    As continuous values they would have a probability of 0 or 1, and drag that end away.
    """
    if isinstance(law, type):
        return _NO_ATOMS
    smallest = x.min()
    largest = x.max()
    start = min(law.a, 0)  # as Pareto's law can start anywhere above 0
    fits = start <= smallest and largest <= law.b
    ends = [smallest] if smallest == start and (fits or start == 0) else []
    return np.array([*ends, largest] if fits and largest == law.b else ends)


def _without(atoms: Array, x: Array, weights: Array | None) -> tuple[Array, Array | None]:
    if atoms.size == 0:
        return x, weights
    rest = ~np.isin(x, atoms)
    return x[rest], weights_at(weights, rest)


def _inflated(
    base: Margin, atoms: Array, x: Array, weights: Array | None, whole: bool = False
) -> Margin:
    """The atoms get their relative frequencies. A value beyond them is as likely as half a row."""
    if atoms.size == 0:
        return base
    total = total_weight(weights, len(x))
    hit = np.isin(x, atoms)
    counts = np.bincount(np.searchsorted(atoms, x[hit]), weights_at(weights, hit))
    return InflatedMargin(base, atoms, counts / total, 0.5 / total, whole)
