"""Fit the compiled families to pairs of columns, many searches in one call.

Results are kept in each sample's `pair_fits`, where the estimators look for them. So a selector
asks for all its candidates at once, and a vine for a whole tree. Where a search cannot be trusted
its result is None, and the general code fits that case and reports on it.
"""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._cython.pair_search import LINKS, PairRows, Search, maximize
from ..._fitting import parameter as scales
from ..._fitting.parameter import CORR, Parameter
from ..._numerics.points import Points
from ..._utils.typing import Params
from ...families import Independence, ParametricFamily
from ...families._compiled import CompiledFamily
from ...families._registry import FAMILIES
from ...families._rotated import flips
from .._paired_rows import with_continuity_correction
from .._sample import Sample
from .likelihood import edge_warning

Family = type[ParametricFamily]
Rotation = tuple[Family, int]

_MOST_ITERATIONS = 200
# Past this correlation the columns may be duplicates, which the general code diagnoses.
_STRONGEST = 0.999
_LINK_CODES = {getattr(scales, name.upper()): code for code, name in enumerate(LINKS)}
# A user's subclass may have changed a formula, so only these are known to match their kernels.
_COMPILED = frozenset(
    family
    for family in FAMILIES.values()
    if issubclass(family, CompiledFamily) or family is Independence
)


class PairFit(NamedTuple):
    """`on_edge` lists the parameters on a bound. `is_negative` describes the reflected columns."""

    family: Family
    values: tuple[float, ...]
    loglik: float
    n_iter: int = 1
    converged: bool = True
    on_edge: tuple[int, ...] = ()
    is_negative: bool = False

    @property
    def params(self) -> Params:
        return {
            p.name: np.array([[1, value], [value, 1]]) if p is CORR else value
            for p, value in zip(_parameters(self.family), self.values, strict=True)
        }

    @property
    def notes(self) -> list[Warning]:
        parameters = _parameters(self.family)
        notes = [
            edge_warning(self.family, parameters[k], self.values[k], self._tau, self.is_negative)
            for k in self.on_edge
        ]
        if self.converged:
            return notes
        message = f"The {self.family.__name__} fit did not converge in {self.n_iter} iterations."
        return [ConvergenceWarning(message), *notes]

    def _tau(self) -> float:
        return _tau_at(self.family, self.values)


@lru_cache(maxsize=64)
def _tau_at(family: Family, values: tuple[float, ...]) -> float:
    """A bound is often met, and its tau may be an integral."""
    return family._build(PairFit(family, values, 0.0).params, 2).kendall_tau()


@cache
def _parameters(family: Family) -> tuple[Parameter, ...]:
    return family._parameters(2)


def is_compiled(family: Family) -> bool:
    return family in _COMPILED


@lru_cache(maxsize=256)
def _search(family: Family, rotation: int, bounds: tuple[tuple[float, float], ...]) -> Search:
    assert issubclass(family, CompiledFamily)
    links = [_LINK_CODES[p.link] for p in _parameters(family)]
    return Search(family._kernel, links, bounds, flips(rotation, 2).tolist())


def _rows(sample: Sample) -> PairRows | None:
    if sample.boxes is None:
        points = sample.points
        ends = [np.ascontiguousarray(side) for side in (points.u, points.ubar)]
        return PairRows(ends * 2, [points.n, 0, 0, 0], sample.weights, None)
    distinct = sample.paired.rows(0, 1)
    boxes, weights = with_continuity_correction(distinct)
    if boxes.n < 2:
        return None
    # The log-likelihood that is reported leaves out the rows that the correction added.
    counted = np.zeros(boxes.n)
    counted[: len(distinct.weights)] = distinct.weights
    is_wide = ~boxes.is_point
    kinds = 2 * is_wide[0] + is_wide[1]
    order = np.argsort(kinds, kind="stable")
    ends = list(boxes.to_array().take(order, axis=2))
    return PairRows(ends, np.bincount(kinds, minlength=4).tolist(), weights[order], counted[order])


@cache
def _full_bounds(family: Family) -> tuple[tuple[float, float], ...]:
    return tuple(p.search for p in _parameters(family))


def _bounds(family: Family, rotation: int, sample: Sample) -> tuple[tuple[float, float], ...]:
    """Narrowed to where the copula's support holds every row."""
    flip = flips(rotation, 2)
    if sample.boxes is None:
        points: Points = sample.points.reflect(flip)
    else:
        points = sample.paired.rows(0, 1).boxes.reflect(flip).upper.off_boundary()
    return tuple(p.search for p in family._parameters_given(family._features(points), 2))


@cache
def _has_narrow_support(family: Family) -> bool:
    return "_parameters_given" in vars(family)


def fit_pairs(requests: Iterable[tuple[Sample, Sequence[Rotation]]]) -> None:
    """Add these fits to their samples' `pair_fits`. Each family must be compiled."""
    tasks = []
    destinations = []
    for sample, wanted in requests:
        fits = sample.pair_fits
        wanted = [key for key in wanted if key not in fits]
        fits.update(dict.fromkeys(wanted))
        if (Independence, 0) in wanted:
            fits[Independence, 0] = PairFit(Independence, (), 0.0)
        wanted = [key for key in wanted if key[0] is not Independence]
        if not wanted or sample.points.n < 3 or not abs(sample.rough_corr) < _STRONGEST:
            continue
        rows = _rows(sample)
        if rows is None:
            continue
        tau = float(2 / np.pi * np.arcsin(sample.rough_corr))
        for family, rotation in wanted:
            own_tau = -tau if rotation in (90, 270) else tau
            bounds = _full_bounds(family)
            # Only negative dependence can bring a search to the edge of a support.
            if own_tau < 0 and _has_narrow_support(family):
                bounds = _bounds(family, rotation, sample)
            start = family._near_tau(own_tau)
            values = [start[p.name] for p in _parameters(family)]
            tasks.append((_search(family, rotation, bounds), rows, values))
            destinations.append((fits, family, rotation, bounds, own_tau < 0))

    results = maximize(tasks, _MOST_ITERATIONS)
    for destination, result in zip(destinations, results, strict=True):
        fits, family, rotation, bounds, is_negative = destination
        values, loglik, n_iter, converged = result
        # A stalled search of one parameter is near the edge of a support, where it may be far off.
        if converged or (len(values) > 1 and n_iter > 0):
            on_edge = tuple(k for k, value in enumerate(values) if value in bounds[k])
            if on_edge and abs(loglik) < 1e-9:  # that bound is independence, and this is rounding
                loglik = 0.0
            found = PairFit(family, tuple(values), loglik, n_iter, converged, on_edge, is_negative)
            fits[family, rotation] = found
