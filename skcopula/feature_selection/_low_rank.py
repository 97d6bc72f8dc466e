"""Fit an RBF machine on a few landmark rows (Nystroem), in time and memory linear in the rows.

The score is K a + b, where K holds the bells about the landmarks. It minimises the weighted losses
plus penalty * a'La / 2, where L is the landmarks' own kernel. Every loss here has a curvature of at
most 1, so a ridge regression majorises it: one Cholesky factor serves all steps and all classes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from .._utils.chunks import chunks
from .._utils.typing import Array
from ._expansion import KernelExpansion, bells
from ._solver import Outcome
from ._training import TEST, TRAIN, TrainingSet, balanced_rows

_KEPT_ENTRIES = 2**25  # of K, up to which it is kept between passes
_MOST_PATTERNS = 32
_MOST_STEPS = 200
_SETTLED = 0.003  # a step that moves the scores by this share of their error is the last


class SmoothLoss(NamedTuple):
    """0 within `tube` of the target, then half the square for `ramp`, and linear past that."""

    tube: float
    ramp: float


def default_rank(n: int, d: int) -> int:
    """More rows can support a finer fit, and a linear effect of each feature must have room."""
    return int(min(n, max(np.clip(5 * np.sqrt(n), 200, 500), min(1.5 * d, 1000))))


def choose_landmarks(data: TrainingSet, rank: int, rng: np.random.Generator) -> Array:
    """(d, rank) random rows, with as many of each class as it can give."""
    classes = np.zeros(len(data.weights), dtype=int) if data.classes is None else data.classes
    return data.columns[:, balanced_rows(classes, rank, rng)]


@dataclass(frozen=True)
class RowBlock:
    """Rows that, where the folds allow it, train the same models. Model 0 trains on all rows."""

    rows: Array
    targets: Array  # (k, rows)
    training: Array  # (models, rows): each row's weight, or 0
    tested: Array  # (folds, rows)
    alike: bool


def row_blocks(data: TrainingSet, rank: int) -> list[RowBlock]:
    n = len(data.weights)
    trains = np.vstack([np.ones(n, dtype=bool), data.roles == TRAIN])
    # Number the patterns of folds in which a row trains.
    patterns = np.zeros(n, dtype=np.int64)
    for fold in trains[1:]:
        patterns = np.unique(2 * patterns + fold, return_inverse=True)[1]
    alike = bool(patterns.max() < _MOST_PATTERNS)
    blocks = []
    for pattern in range(patterns.max() + 1 if alike else 1):
        members = np.flatnonzero(patterns == pattern) if alike else np.arange(n)
        for part in chunks(len(members), rank, 2**20):
            rows = members[part]
            training = trains[:, rows] * data.weights[rows]
            tested = data.roles[:, rows] == TEST
            blocks.append(RowBlock(rows, data.targets[:, rows], training, tested, alike))
    return blocks


class LandmarkBasis:
    """The sums that the fits of all folds need, for one kernel and any penalty."""

    def __init__(
        self,
        data: TrainingSet,
        blocks: list[RowBlock],
        landmarks: Array,
        features: Array,
        widths: Array,
    ) -> None:
        self.data = data
        self.blocks = blocks
        self.features = features
        self.widths = widths
        self.centers = landmarks[features]
        self.own_kernel = bells(self.centers, self.centers, widths)
        self.kept: list[Array] = []

        models = len(data.roles) + 1
        m = landmarks.shape[1]
        self.grams = np.zeros((models, m, m))
        self.sums = np.zeros((models, m))
        self.sizes = np.zeros(models)
        self.moments = np.zeros((models, len(data.targets), m + 1))
        for block, values in self._passes():
            self._add_grams(block, values)
            self.sums += block.training @ values
            self.sizes += block.training.sum(axis=1)
            self.moments += _moments(block.targets * block.training[:, None], values)

        # Centring takes the intercept out. The ridge outweighs the rounding that this leaves.
        for gram, total, size in zip(self.grams, self.sums, self.sizes, strict=True):
            ridge = 1e-14 * np.trace(gram) + 1e-12
            gram -= np.outer(total, total / size)
            gram.flat[:: m + 1] += ridge

    def fit(self, penalty: float, loss: SmoothLoss | None) -> tuple[KernelExpansion, bool]:
        """The model of all rows and then of each fold, and whether they settled.

        Without a loss they are fitted by least squares.
        """
        roughness = penalty * self.own_kernel
        factors = [_cholesky(gram, roughness) for gram in self.grams]
        solution = self._solve(factors, self.moments)
        settled = True
        if loss is not None:
            solution, settled = self._descend(factors, solution, loss)
        coefs = solution[..., :-1]
        return KernelExpansion(
            self.features, self.centers, self.widths, coefs, solution[..., -1]
        ), settled

    def cross_validate(self, penalty: float, loss: SmoothLoss | None) -> Outcome:
        models, settled = self.fit(penalty, loss)
        totals = np.zeros(len(self.data.roles))
        counts = np.zeros(len(self.data.roles))
        losses = np.zeros(len(self.data.weights))
        training = 0.0
        for block, values in self._passes():
            scores = _scores(models.coefs, models.intercepts, values)
            squares = np.mean(self._shortfalls(block, scores) ** 2, axis=1)
            held_out = squares[1:] * block.tested
            losses[block.rows] = held_out.sum(axis=0)
            totals += held_out @ block.training[0]
            counts += block.tested.sum(axis=1)
            training += squares[0] @ block.training[0] / len(losses)
        errors = totals / counts
        whole = models.coefs[0], models.intercepts[0]
        return Outcome(errors, losses, *whole, training, errors.mean(), settled)

    def _passes(self) -> Iterator[tuple[RowBlock, Array]]:
        keep = len(self.data.weights) * self.centers.shape[1] <= _KEPT_ENTRIES
        for position, block in enumerate(self.blocks):
            if position < len(self.kept):
                yield block, self.kept[position]
                continue
            points = self.data.columns[np.ix_(self.features, block.rows)]
            values = bells(points, self.centers, self.widths)
            if keep:
                self.kept.append(values)
            yield block, values

    def _add_grams(self, block: RowBlock, values: Array) -> None:
        weights = block.training[0]
        if (weights != 1).any():
            values = values * np.sqrt(weights)[:, None]
        whole = values.T @ values
        for gram, training in zip(self.grams, block.training, strict=True):
            if training.all():
                gram += whole
            elif not block.alike:
                absent = values[training == 0]
                gram += whole - absent.T @ absent

    def _solve(self, factors: list[Array], moments: Array) -> Array:
        """(models, k, m + 1): the coefs and then the intercept, as in `moments`."""
        solution = np.empty_like(moments)
        for model, factor in enumerate(factors):
            means = self.sums[model] / self.sizes[model]
            totals = moments[model, :, -1]
            centered = moments[model, :, :-1] - np.outer(totals, means)
            coefs = dpotrs(factor, centered.T, lower=True)[0].T
            solution[model, :, :-1] = coefs
            solution[model, :, -1] = totals / self.sizes[model] - coefs @ means
        return solution

    def _descend(
        self, factors: list[Array], solution: Array, loss: SmoothLoss
    ) -> tuple[Array, bool]:
        """Each step is a ridge regression on working targets, with Nesterov's momentum."""
        ahead = solution
        for step in range(_MOST_STEPS):
            moments, error = self._working_moments(ahead, loss)
            latest = self._solve(factors, moments)
            change = latest - solution
            solution = latest
            ahead = latest + step / (step + 3) * change
            moved = np.sum(change[0, :, :-1] @ self.grams[0] * change[0, :, :-1])
            moved += self.sizes[0] * np.sum(self._mean_scores(change[0]) ** 2)
            # Early steps are short for want of momentum, not because the end is near.
            if step >= 3 and moved <= _SETTLED**2 * error:
                return solution, True
        return solution, False

    def _mean_scores(self, solution: Array) -> Array:
        return solution[:, :-1] @ self.sums[0] / self.sizes[0] + solution[:, -1]

    def _working_moments(self, solution: Array, loss: SmoothLoss) -> tuple[Array, float]:
        """Of the scores less the loss's slope; and the sum of squared errors on all rows."""
        moments = np.zeros_like(solution)
        # Separable classes have no error, so theirs counts as at least 0.01 a row.
        error = 0.0 if self.data.classes is None else 0.01**2 * len(self.data.weights)
        for block, values in self._passes():
            scores = _scores(solution[..., :-1], solution[..., -1], values)
            pulls = self._shortfalls(block, scores)
            error += np.sum(pulls[0] ** 2 @ block.training[0])
            pulls = np.copysign(np.clip(np.abs(pulls) - loss.tube, 0, loss.ramp), pulls)
            scores += pulls
            scores *= block.training[:, None]
            moments += _moments(scores, values)
        return moments, error

    def _shortfalls(self, block: RowBlock, scores: Array) -> Array:
        """Residuals. A score beyond its class's margin falls short by nothing."""
        residuals = block.targets - scores
        if self.data.classes is None:
            return residuals
        return block.targets * np.maximum(block.targets * residuals, 0)


def _scores(coefs: Array, intercepts: Array, values: Array) -> Array:
    products = coefs.reshape(-1, coefs.shape[2]) @ values.T
    return products.reshape(*intercepts.shape, -1) + intercepts[..., None]


def _moments(weighted: Array, values: Array) -> Array:
    """The products of (models, k, rows) with each bell, and then with 1."""
    flat = weighted.reshape(-1, weighted.shape[2])
    return np.column_stack([flat @ values, flat.sum(axis=1)]).reshape(*weighted.shape[:2], -1)


def _cholesky(gram: Array, penalty: Array) -> Array:
    """Repeated landmarks make both singular, and rounding may then call for a larger ridge."""
    ridge = 1e-12 * penalty[0, 0]
    for _ in range(30):
        matrix = gram + penalty
        matrix.flat[:: len(matrix) + 1] += ridge
        factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            break
        ridge = max(10 * ridge, 1e-13 * np.trace(gram))
    return factor
