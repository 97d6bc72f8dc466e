"""Margins with atoms: levels alone, or a continuous law with a mass at a few values."""

from functools import cached_property
from typing import Any

import numpy as np

from .._numerics.boxes import Boxes, End
from .._numerics.points import TINY, Points
from .._utils.typing import Array
from .._utils.validation import check_between
from .._utils.weights import weights_at
from ._empirical import EmpiricalMargin
from ._margin import Margin
from ._parametric import ParametricMargin


def _read_atoms(values: Any, masses: Any) -> tuple[Array, Array]:
    values = np.array(values, dtype=float)
    masses = np.array(masses, dtype=float)
    if not (values.ndim == 1 and values.size and values.shape == masses.shape):
        raise ValueError("The atoms and their masses must be vectors of the same length.")
    if not ((np.diff(values) > 0).all() and (masses > 0).all()):
        raise ValueError("The atoms must ascend, and their masses must be positive.")
    return values, masses


def _cumulative(masses: Array) -> Points:
    """The mass below each atom and after the last, with the mass that remains."""
    return Points(np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0))


class DiscreteMargin(Margin):
    """A law on finitely many values: counts, flags, or the codes of a column's levels.

    Parameters
    ----------
    values : array-like of shape (k,)
        In ascending order.
    masses : array-like of shape (k,)
        Positive, and summing to 1.
    unseen : float, default=1e-6
        The probability that scores any other value, so that a new row's score is finite. Such a
        value lies where its neighbours meet, or this far from 0 or 1.

    See Also
    --------
    InflatedMargin : A continuous law with a few atoms.

    Examples
    --------
    >>> from skcopula.preprocessing import DiscreteMargin
    >>> DiscreteMargin([0, 1, 2], [0.5, 0.3, 0.2]).ppf([0.4, 0.6, 0.9])
    array([0., 1., 2.])
    """

    values: Array
    masses: Array
    unseen: float
    _has_atoms = True

    def __init__(self, values: Any, masses: Any, unseen: float = 1e-6) -> None:
        values, masses = _read_atoms(values, masses)
        if not np.isclose(masses.sum(), 1):
            raise ValueError(f"masses must sum to 1; got {masses.sum():g}.")
        self._set(values=values, masses=masses, unseen=check_between("unseen", unseen, 0, 1))

    def _arguments(self) -> dict[str, Any]:
        return {"values": self.values, "masses": self.masses, "unseen": self.unseen}

    @property
    def _training_range(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @cached_property
    def _edges(self) -> Points:
        edges = _cumulative(self.masses)
        edges.u[-1] = edges.ubar[0] = 1
        return edges

    def _find(self, x: Array) -> tuple[Array, Array]:
        """How many of the values lie below each x, and whether it is one of them, to rounding."""
        slack = 1e-9 * np.diff(self.values).min() if len(self.values) > 1 else 0
        below = np.searchsorted(self.values, x - slack)
        return below, below < np.searchsorted(self.values, x + slack, side="right")

    def _boxes(self, x: Array) -> Boxes:
        below, hit = self._find(x)
        lower = self._edges[below]
        upper = self._edges[below + hit]
        beyond = ~hit & ((below == 0) | (below == len(self.values)))
        lower[beyond] = upper[beyond] = Points.from_tail(
            np.array(min(self.unseen, self.masses[0] / 2, self.masses[-1] / 2)),
            x[beyond] > self.values[-1],
        )
        return Boxes(lower, upper)

    def _cdf(self, x: Array) -> Points:
        return self._boxes(x).at(0.5)

    def _ppf(self, points: Points) -> Array:
        return self.values[np.searchsorted(self._edges.u[1:-1], points.u)]

    def _logpdf(self, x: Array) -> Array:
        below, hit = self._find(x)
        return np.log(np.where(hit, self.masses.take(below, mode="clip"), self.unseen))


class InflatedMargin(Margin):
    """A continuous law with a mass at a few values, such as no claim or a policy's limit.

    Parameters
    ----------
    base : Margin
        The law of the other values.
    atoms : array-like of shape (k,)
        In ascending order.
    masses : array-like of shape (k,)
        Positive, and summing to less than 1.
    unseen : float, default=0
        Where the law ends at an atom, the probability that scores a value beyond it.
    whole : bool, default=False
        Round the quantiles of the base to whole numbers that are not atoms.

    See Also
    --------
    DiscreteMargin : A law of atoms alone.

    Examples
    --------
    >>> from skcopula.preprocessing import InflatedMargin, ParametricMargin
    >>> claims = ParametricMargin("expon", {"loc": 0, "scale": 1})
    >>> InflatedMargin(claims, [0], [0.8]).ppf([0.5, 0.9]).round(3)
    array([0.   , 0.693])
    """

    base: Margin
    atoms: Array
    masses: Array
    unseen: float
    whole: bool
    _has_atoms = True

    def __init__(
        self, base: Margin, atoms: Any, masses: Any, unseen: float = 0.0, whole: bool = False
    ) -> None:
        atoms, masses = _read_atoms(atoms, masses)
        if not isinstance(base, Margin) or masses.sum() >= 1:
            raise ValueError("base must be a Margin, and masses must leave it some probability.")
        if not 0 <= unseen < 1:
            raise ValueError(f"unseen must be a probability; got {unseen!r}.")
        self._set(base=base, atoms=atoms, masses=masses, unseen=float(unseen), whole=bool(whole))

    def _arguments(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("base", "atoms", "masses", "unseen", "whole")
        }

    @property
    def _training_range(self) -> tuple[float, float]:
        low, high = self.base._training_range
        return min(low, self.atoms[0]), max(high, self.atoms[-1])

    @property
    def _rest(self) -> float:
        return 1 - self.masses.sum()

    @cached_property
    def _base_at_atoms(self) -> Points:
        points = self.base._cdf(self.atoms)
        if isinstance(self.base, EmpiricalMargin):  # which leaves half a rank beyond each end
            beyond = (self.atoms < self.base.values[0]) | (self.atoms > self.base.values[-1])
            points[beyond] = Points.of(np.rint(points.u[beyond]))
        return points

    def _mixed(self, base: Points, atoms_below: Array) -> Points:
        """F = (1 - sum(masses)) G + the masses so far."""
        steps = _cumulative(self.masses)[atoms_below]
        return Points(self._rest * base.u + steps.u, self._rest * base.ubar + steps.ubar)

    @cached_property
    def _jumps(self) -> Boxes:
        index = np.arange(len(self.atoms))
        return Boxes(*(self._mixed(self._base_at_atoms, index + side) for side in (0, 1)))

    def _find(self, x: Array) -> tuple[Array, Array]:
        """How many atoms lie below each value, and whether it is one."""
        below = np.searchsorted(self.atoms, x)
        return below, below < np.searchsorted(self.atoms, x, side="right")

    def _is_beyond(self, x: Array) -> Array:
        """Whether each value lies past an atom at which the law ends, and gets `unseen`."""
        ends_low = self.unseen > 0 and self._base_at_atoms.u[0] == 0
        ends_high = self.unseen > 0 and self._base_at_atoms.ubar[-1] == 0
        return (ends_low & (x < self.atoms[0])) | (ends_high & (x > self.atoms[-1]))

    def _boxes(self, x: Array) -> Boxes:
        below, hit = self._find(x)
        boxes = Boxes.whole(len(x))
        boxes[hit] = self._jumps[below[hit]]
        boxes[~hit] = Boxes.of(self._mixed(self.base._cdf(x[~hit]), below[~hit]).off_boundary())
        beyond = self._is_beyond(x)
        tail = np.array(min(self.unseen, self.masses[0] / 2, self.masses[-1] / 2))
        boxes[beyond] = Boxes.of(Points.from_tail(tail, x[beyond] > self.atoms[-1]))
        return boxes

    def _cdf(self, x: Array) -> Points:
        return self._boxes(x).at(0.5)

    def _ppf(self, points: Points) -> Array:
        shape = points.u.shape
        points = Points(points.u.ravel(), points.ubar.ravel())
        jumps = self._jumps
        # The jumps that start at or below a point, and those that end below it.
        started = np.searchsorted(jumps.lower.u, points.u, side="right")
        passed = np.searchsorted(-jumps.upper.ubar, -points.ubar)
        hit = started > passed
        x = np.empty(points.n)
        x[hit] = self.atoms[passed[hit]]
        steps = _cumulative(self.masses)[passed[~hit]]
        rest = points[~hit]
        within = Points((rest.u - steps.u) / self._rest, (rest.ubar - steps.ubar) / self._rest)
        x[~hit] = self.base._ppf(within.off_boundary())
        if self.whole:
            x[~hit] = self._rounded(x[~hit])
        return x.reshape(shape)

    def _rounded(self, x: Array) -> Array:
        """The nearest whole numbers that are not atoms."""
        down = np.floor(x)
        up = down + 1
        for candidates, step in ((down, -1), (up, 1)):
            while (taken := self._find(candidates)[1]).any():
                candidates[taken] += step
        use_up = (up - x < x - down) | self._is_beyond(down)
        return np.where(use_up & ~self._is_beyond(up), up, down)

    def _logpdf(self, x: Array) -> Array:
        below, hit = self._find(x)
        result = np.empty(len(x))
        result[hit] = np.log(self.masses[below[hit]])
        result[~hit] = np.log(self._rest) + self.base._logpdf(x[~hit])
        result[self._is_beyond(x)] = np.log(max(self.unseen, TINY))
        return result

    def _correction(
        self,
        x: Array,
        points: Points,
        slopes: Array,
        weights: Array | None = None,
        end: End = "middle",
    ) -> Array:
        base = self.base
        if not isinstance(base, ParametricMargin):
            return super()._correction(x, points, slopes, weights, end)
        by_u = slopes / np.maximum(points.u * points.ubar, TINY)
        within = base._cdf(x)

        # F = (1 - sum(m)) G + the masses so far, so dF/dm is that atom's part so far, less G.
        # A row moves m by whether it is the atom, less m.
        atoms = self.atoms[:, None]
        own_part = {"lower": 0, "middle": 0.5, "upper": 1}[end]
        by_masses = (x > atoms) + own_part * (x == atoms) - within.u
        weighted = by_u if weights is None else by_u * (weights / weights.mean())
        result = weighted @ by_masses.T / len(x) @ ((x == atoms) - self.masses[:, None])

        # Only the other rows estimate G, so each counts for more. dF/d logit(G) = rest G (1 - G).
        if base.estimated:
            others = ~self._find(x)[1]
            by_base = by_u * (self._rest * within.u * within.ubar)
            influence = np.nan_to_num(base._influence(x[others], weights_at(weights, others)))
            result[:, others] += (
                base._sensitivity(x, by_base, weights, end) @ influence / self._rest
            )
        return result


def fit_levels(x: Array, weights: Array | None = None) -> DiscreteMargin:
    """The relative frequencies. A new value is as likely as half a row."""
    values, inverse = np.unique(x, return_inverse=True)
    counts = np.bincount(inverse, weights)
    return DiscreteMargin(values, counts / counts.sum(), 0.5 / counts.sum())
