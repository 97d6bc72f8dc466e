"""The rows on which a path is followed: their scales, their folds, and a sample of many."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._utils.typing import Array
from .._utils.validation import check_array_size, check_count

TRAIN = 1
TEST = 2
_MAX_SPLITS = 100_000
_BEND = 3  # robust standard deviations, past which a column grows only by its logarithm


@dataclass(frozen=True)
class TrainingSet:
    """A regression has one target. Classes have one for each against the rest, or one for two."""

    columns: Array  # (d, n)
    targets: Array  # (k, n): 1 or -1 for classes
    classes: Array | None  # (n,): the number of each row's class
    weights: Array  # (n,): positive, with a mean of 1
    roles: Array  # (folds, n): TRAIN, TEST, or 0 for a row that is neither
    units: Array  # (d,): columns with the same number stay or leave together
    cost_unit: float = 1  # a row's cost is C times this and its weight

    def take(self, rows: Array | slice) -> Self:
        """These rows, and the folds that still have some to train on and to test."""
        roles = self.roles[:, rows]
        usable = (np.sum(roles == TRAIN, axis=1) > 1) & (roles == TEST).any(axis=1)
        weights = self.weights[rows]
        return replace(
            self,
            columns=self.columns[:, rows],
            targets=np.ascontiguousarray(self.targets[:, rows]),
            classes=None if self.classes is None else self.classes[rows],
            weights=weights / weights.mean(),
            roles=np.ascontiguousarray(roles[usable]),
            cost_unit=self.cost_unit * weights.mean(),
        )

    def sample(self, size: int | None, rng: np.random.Generator) -> Self:
        """At most so many rows. Rare classes stay whole, and weights restore their shares."""
        n = len(self.weights)
        if size is None or n <= size:
            return self
        classes = np.zeros(n, dtype=int) if self.classes is None else self.classes
        rows = balanced_rows(classes, size, rng)
        counts = np.bincount(classes)
        boost = counts / np.maximum(np.bincount(classes[rows], minlength=len(counts)), 1)
        sample = replace(self, weights=self.weights * boost[classes]).take(rows)
        return replace(sample, cost_unit=self.cost_unit)

    def effective_rows(self) -> float:
        """Kish's (1965) effective sample size."""
        return float(len(self.weights) / np.mean(self.weights**2))

    def variance(self) -> float:
        """The error of the best constant."""
        means = self.targets @ self.weights / len(self.weights)
        return float(np.mean((self.targets - means[:, None]) ** 2 * self.weights))


def balanced_rows(classes: Array, size: int, rng: np.random.Generator) -> Array:
    """Random rows, taken from each class in turn until it runs out."""
    order = np.lexsort([rng.random(len(classes)), classes])
    turns = np.arange(len(classes)) - np.searchsorted(classes[order], classes[order])
    return np.sort(order[np.argsort(turns, kind="stable")[:size]])


def check_split_count(splits: int, n: int) -> None:
    check_count("The number of splits of cv", splits, 0, _MAX_SPLITS)
    check_array_size("cv", (splits, n), "Use fewer splits.")


def read_roles(splits: Iterable[tuple[Array, Array]], n: int) -> Array:
    roles = []
    for train, test in splits:
        role = np.zeros(n, dtype=np.uint8)
        role[train] = TRAIN
        role[test] = TEST
        if not (1 < len(train) == np.sum(role == TRAIN) and 0 < len(test) == np.sum(role == TEST)):
            raise ValueError(
                "Each split of cv needs two training rows and a test row, and no row twice."
            )
        roles.append(role)
    if not roles:
        raise ValueError("cv gave no splits.")
    return np.array(roles)


def random_roles(
    n: int, folds: int, classes: Array | None, groups: Array | None, rng: np.random.Generator
) -> Array:
    """Shuffled folds that keep each group whole, or else share out each class evenly."""
    if groups is not None:
        members = np.unique(groups, return_inverse=True)[1]
        if not members.any():
            raise ValueError("groups holds one group, so none is left to test on.")
        fold_of = rng.permutation(members.max() + 1)[members] % folds
    else:
        keys = [rng.random(n)] if classes is None else [rng.random(n), classes]
        fold_of = np.argsort(np.lexsort(keys)) % folds
    tested = fold_of == np.arange(fold_of.max() + 1)[:, None]
    return np.where(tested, np.uint8(TEST), np.uint8(TRAIN))


def outlier_fences(y: Array) -> tuple[float, float] | None:
    """Bounds for a target whose few extreme values hold most of its variance; otherwise None.

    Least squares would fit little else. The fences lie half the range of the middle 98% beyond
    that range, which for a normal law is 4.7 standard deviations from its mean.
    """
    tail = math.ceil(0.01 * len(y))
    low, high = np.sort(y)[[tail, -1 - tail]]
    margin = (high - low) / 2
    fences = float(low - margin), float(high + margin)
    if margin > 0 and np.clip(y, *fences).var() < y.var() / 2:
        return fences
    return None


class ColumnScales(NamedTuple):
    """Each column becomes stretch * soften((x - origin) / unit)."""

    origin: Array
    unit: Array
    stretch: Array
    bend: Array  # where softening starts; infinite for none

    @classmethod
    def to_unit_interval(cls, columns: Array) -> Self:
        ranges = np.ptp(columns, axis=1)
        ones = np.ones(len(columns))
        return cls(columns.min(axis=1), np.where(ranges > 0, ranges, 1), ones, np.inf * ones)

    @classmethod
    def robust(cls, columns: Array) -> Self:
        """To a variance near 1, with long tails drawn in, so that no outlier sets the scale."""
        origin = np.median(columns, axis=1)
        unit = np.ones(len(columns))
        for j, deviations in enumerate(np.abs(columns - origin[:, None])):
            if deviations.any():
                # The median deviation of a normal law is 0.6745. Ties at the median are left out.
                unit[j] = np.median(deviations[deviations > 0]) / 0.6745
        scales = cls(origin, unit, np.ones(len(columns)), np.full(len(columns), float(_BEND)))
        softened = scales.apply(columns)
        # A rare flag is no further from its absence than a common one is.
        spreads = np.maximum(softened.std(axis=1), np.abs(softened).max(axis=1) / 8)
        lowest = softened.min(axis=1, keepdims=True)
        highest = softened.max(axis=1, keepdims=True)
        flags = ((softened == lowest) | (softened == highest)).all(axis=1)
        spreads[flags] = (highest - lowest)[flags, 0] / 2
        return scales._replace(stretch=1 / np.where(spreads > 0, spreads, 1))

    def take(self, features: Array) -> "ColumnScales":
        return ColumnScales(*(values[features] for values in self))

    def apply(self, columns: Array) -> Array:
        scaled = np.empty(columns.shape)
        for j, (origin, unit, stretch, bend) in enumerate(zip(*self, strict=True)):
            z = (columns[j] - origin) / unit
            far = np.abs(z) > bend
            z[far] = np.copysign(bend + np.log1p(np.abs(z[far]) - bend), z[far])
            scaled[j] = stretch * z
        return scaled
