"""A fitted RBF machine as a sum of bells, and its sensitivities, computed from the bells."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._cython import rbf
from .._utils.random import generator
from .._utils.typing import Array
from ._sensitivity import background_rows, representatives, slope_and_spread
from ._training import TrainingSet

_MOST_BELLS = 10**7  # to evaluate for the total sensitivities of all features


def bells(left: Array, right: Array, widths: Array) -> Array:
    """exp(-sum(widths * (a - b)^2)) for each point a of (d, n) and b of (d, m)."""
    roots = np.sqrt(widths)[:, None]
    left = left * roots
    right = right * roots
    values = left.T @ right
    rbf.from_products(values, np.sum(left**2, axis=0), np.sum(right**2, axis=0))
    return values


class KernelExpansion(NamedTuple):
    """Several models of k scores each, on the same bells."""

    features: Array  # (d,): the columns that it reads
    centers: Array  # (d, m)
    widths: Array  # (d,): each feature's gamma
    coefs: Array  # (models, k, m)
    intercepts: Array  # (models, k)


class Candidate(NamedTuple):
    """A machine that has been cross-validated."""

    point: Array  # C, epsilon and gamma
    errors: Array  # of each fold
    losses: Array  # each row's sum of squared errors, over the folds that test it
    expansion: KernelExpansion  # fitted to all rows
    totals: Array | None = None  # its total sensitivities, if the search needed them


class Probe:
    """Measures sensitivities on a training set. Each method gives (models, features)."""

    def __init__(self, data: TrainingSet) -> None:
        self.data = data
        self.rows = background_rows(len(data.weights), generator(0))
        self.nodes: dict[int, tuple[Array, Array]] = {}

    def measure(self, name: str, expansion: KernelExpansion) -> Array:
        if name == "total":
            return self.totals(expansion)
        return self.at_the_means(expansion)[0 if name == "slope" else 1]

    def totals(self, expansion: KernelExpansion) -> Array:
        """The columns of a group share its variance equally."""
        features, centers, widths, coefs, _ = expansion
        models, k, m = coefs.shape
        roots = np.sqrt(widths)[:, None]
        # Among hundreds of features, fewer rows serve to tell which matter.
        rows = self.rows[: max(100, _MOST_BELLS // (m * len(features)))]
        points = self.data.columns[np.ix_(features, rows)] * roots
        landmarks = centers * roots
        shares = self.data.weights[rows] / self.data.weights[rows].sum()
        products = points.T @ landmarks
        lengths = np.sum(points**2, axis=0), np.sum(landmarks**2, axis=0)
        units = self.data.units[features]
        variances = np.zeros((models, len(features)))
        for unit in np.unique(units):
            own = np.flatnonzero(units == unit)
            nodes, masses = self._nodes(unit, features[own])
            # A bell is the product of one in the unit's columns and one in all the others.
            others = np.dot(-points[own].T, landmarks[own])
            others += products
            rbf.from_products(
                others,
                lengths[0] - np.sum(points[own] ** 2, axis=0),
                lengths[1] - np.sum(landmarks[own] ** 2, axis=0),
            )
            moving = bells(nodes, centers[own], widths[own])
            moving = np.sqrt(masses)[:, None] * (moving - masses @ moving)
            # The bells over the nodes span few directions, and only those need to be followed.
            values, vectors = np.linalg.eigh(moving @ moving.T)
            moving = vectors[:, values >= 1e-14 * values[-1]].T @ moving
            deviations = others @ (coefs[:, :, None] * moving).reshape(-1, m).T
            squares = (shares @ deviations**2).reshape(models, -1).sum(axis=1)
            variances[:, own] = squares[:, None] / (k * len(own))
        return np.sqrt(variances)

    def at_the_means(self, expansion: KernelExpansion) -> Array:
        """The slopes and then the spreads. Several scores give their root mean square."""
        features, centers, widths, coefs, _ = expansion
        columns = self.data.columns[features]
        weights = self.data.weights
        means = np.average(columns, axis=1, weights=weights)
        squares = widths[:, None] * (centers - means[:, None]) ** 2
        total = squares.sum(axis=0)
        results = np.zeros((2, *coefs.shape[:2], len(features)))
        for j, x in enumerate(columns):
            span = np.ptp(x)
            if span == 0:
                continue
            position = (x - x.min()) / span
            # A curve is a sum of bells, which this many Chebyshev points interpolate to rounding.
            size = int(16 + 7 * span * np.sqrt(widths[j]))
            interpolate = 2 * size < len(x)
            nodes = chebyshev.chebpts1(size)
            at = x.min() + span * (nodes + 1) / 2 if interpolate else x
            exponents = widths[j] * (centers[j, :, None] - at) ** 2 + (total - squares[j])[:, None]
            curves = coefs @ np.exp(-exponents)
            if interpolate:
                to_series = np.linalg.inv(chebyshev.chebvander(nodes, size - 1))
                curves = curves @ to_series.T @ chebyshev.chebvander(2 * position - 1, size - 1).T
            results[..., j] = slope_and_spread(position, curves, weights)
        if coefs.shape[1] == 1:
            return results[:, :, 0]
        return np.sqrt(np.mean(results**2, axis=2))

    def _nodes(self, unit: int, members: Array) -> tuple[Array, Array]:
        if unit not in self.nodes:
            self.nodes[unit] = representatives(self.data.columns[members], self.data.weights)
        return self.nodes[unit]
