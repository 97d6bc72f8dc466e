"""The two ways to fit a point of a grid: on the whole kernel matrix, or on landmarks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import hadamard
from scipy.spatial.distance import pdist, squareform

from .._utils.random import generator
from .._utils.typing import Array
from ._expansion import Candidate, KernelExpansion
from ._low_rank import LandmarkBasis, SmoothLoss, row_blocks
from ._solver import NOT_LEAVE_ONE_OUT, Outcome, cross_validate
from ._training import TEST, TRAIN, TrainingSet

# From C, epsilon, a coef to start at or None, a limit on the summed error, and the doubt in it.
Solver = Callable[[float, float, Array | None, float, float], Outcome]


class ExactMachine:
    """The SVR or SVC of LIBSVM."""

    def __init__(self, data: TrainingSet, tolerance: float) -> None:
        self.tolerance = tolerance
        self.left_out = NOT_LEAVE_ONE_OUT
        n = len(data.weights)
        if len(data.roles) == n and data.roles.all() and np.sum(data.roles == TEST) == n:
            # In a random order, the first folds predict the others.
            data = replace(data, roles=generator(0).permutation(data.roles))
            self.left_out = data.roles.argmax(axis=1)
        self.data = data

    def use(self, features: Array) -> None:
        self.features = features
        self.distances = squareform(pdist(self.data.columns[features].T, "sqeuclidean"))

    def solver(self, gamma: float) -> Solver:
        kernel = self._kernel(gamma)

        def solve(
            cost: float, epsilon: float, start: Array | None, limit: float, doubt: float
        ) -> Outcome:
            first = np.zeros(self.data.targets.shape) if start is None else start
            settings = cost, epsilon, self.tolerance, first, self.left_out
            return cross_validate(kernel, self.data, *settings, limit, doubt)

        return solve

    def expansion(self, gamma: float, coefs: Array, intercepts: Array) -> KernelExpansion:
        used = np.asarray(coefs.any(axis=(0, 1)))
        used[0] = True  # a machine without support vectors is one bell of height 0
        centers = self.data.columns[np.ix_(self.features, used)]
        widths = np.full(len(self.features), gamma)
        return KernelExpansion(self.features, centers, widths, coefs[..., used], intercepts)

    def on_halves(self, candidate: Candidate) -> KernelExpansion:
        """Fits to random halves of the rows. Twice the cost keeps loss and penalty in balance."""
        cost, epsilon, gamma = candidate.point
        self.use(candidate.expansion.features)
        kernel = self._kernel(gamma)
        k, n = self.data.targets.shape
        halves = np.tile(np.arange(n, dtype=np.uint8) % 2, (100 if n <= 500 else 20, 1))
        halves = generator(0).permuted(halves, axis=1).astype(bool)
        unsplit = replace(self.data, columns=self.data.columns[:0], roles=self.data.roles[:0])
        coefs = np.zeros((2 * len(halves), k, n))
        for coef, rows in zip(coefs, np.vstack([halves, ~halves]), strict=True):
            start = np.zeros((k, rows.sum()))
            settings = 2 * cost, epsilon, self.tolerance, start
            part = np.ascontiguousarray(kernel[rows][:, rows])
            coef[:, rows] = cross_validate(part, unsplit.take(rows), *settings).coef
        return self.expansion(gamma, coefs, np.zeros(coefs.shape[:2]))

    def _kernel(self, gamma: float) -> Array:
        # The floor keeps products of entries clear of subnormal numbers, which are very slow.
        exponents = np.maximum(-gamma * self.distances, -80)
        return np.exp(exponents, out=exponents)


class LandmarkMachine:
    """A low-rank machine. Its loss is the square, or else an SVM's own with the corner rounded."""

    def __init__(self, data: TrainingSet, landmarks: Array, squared: bool) -> None:
        self.data = data
        self.landmarks = landmarks
        self.squared = squared
        self.blocks = row_blocks(data, landmarks.shape[1])
        # The corner is rounded over a quarter of the targets' spread, the same for every point.
        self.ramp = 0.25 * np.sqrt(data.variance()) if data.classes is None else 0.5

    def use(self, features: Array) -> None:
        self.features = features

    def basis(self, features: Array, widths: Array) -> LandmarkBasis:
        return LandmarkBasis(self.data, self.blocks, self.landmarks, features, widths)

    def objective(self, cost: float, epsilon: float) -> tuple[float, SmoothLoss | None]:
        """The penalty and the loss that stand for C and epsilon."""
        cost *= self.data.cost_unit
        if self.squared:
            return 0.5 / cost, None
        return self.ramp / cost, SmoothLoss(max(epsilon - self.ramp / 2, 0), self.ramp)

    def solver(self, gamma: float) -> Solver:
        basis = self.basis(self.features, np.full(len(self.features), gamma))
        return lambda cost, epsilon, *_: basis.cross_validate(*self.objective(cost, epsilon))

    def expansion(self, gamma: float, coefs: Array, intercepts: Array) -> KernelExpansion:
        widths = np.full(len(self.features), gamma)
        return KernelExpansion(
            self.features, self.landmarks[self.features], widths, coefs, intercepts
        )

    def on_halves(self, candidate: Candidate) -> KernelExpansion:
        """Fits to halves of the rows, which are made up of 16 random parts."""
        parts = generator(0).permutation(len(self.data.weights)) % 16
        roles = np.where(hadamard(16)[1:, parts] > 0, np.uint8(TRAIN), np.uint8(TEST))
        roles = roles[(roles == TRAIN).any(axis=1)]
        models = self.refit(replace(self.data, roles=roles), candidate, 2)
        return models._replace(coefs=models.coefs[1:], intercepts=models.intercepts[1:])

    def refit(self, data: TrainingSet, candidate: Candidate, boost: float = 1) -> KernelExpansion:
        """The candidate on other rows or folds, with its cost boosted."""
        features, _, widths, *_ = candidate.expansion
        blocks = row_blocks(data, self.landmarks.shape[1])
        basis = LandmarkBasis(data, blocks, self.landmarks, features, widths)
        objective = self.objective(boost * candidate.point[0], candidate.point[1])
        return basis.fit(*objective)[0]
