"""Find the SVR with the lowest cross-validated error, again and again as features leave."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.model_selection import ParameterGrid

from .._fitting.parameter import Parameter
from .._utils.parallel import run_tasks
from .._utils.typing import Array
from ._solver import cross_validate

NAMES = ("C", "epsilon", "gamma")
DEFAULT_GRID = {
    "C": np.logspace(-3, 3, 7),
    "epsilon": np.logspace(-3, -1, 3),
    "gamma": np.logspace(-3, 3, 7),
}
_RANGES = [
    Parameter("C", "(0, inf)"),
    Parameter("epsilon", "[0, inf)"),
    Parameter("gamma", "(0, inf)"),
]
_TIE = 1e-9  # errors this close, relatively, are equal, and the earlier point of the grid wins


def read_grid(grid: Any) -> Array:
    """Rows of C, epsilon and gamma, in the order of `GridSearchCV`. A name left out is searched."""
    grids = [grid or {}] if grid is None or isinstance(grid, dict) else grid
    if not isinstance(grids, list | tuple) or not grids:
        raise ValueError(f"param_grid must be a dict or a list of them; got {grid!r}.")
    for each in grids:
        if not (isinstance(each, dict) and set(each) <= set(NAMES)):
            raise ValueError(f"param_grid takes lists for {', '.join(NAMES)}; got {each!r}.")
    points = ParameterGrid([DEFAULT_GRID | each for each in grids])
    return np.array([[p.check(point[p.name], "param_grid") for p in _RANGES] for point in points])


def read_roles(splits: Iterable[tuple[Array, Array]], n: int) -> Array:
    """(folds, n): 1 for a training row, 2 for a test row, and 0 for one that is neither."""
    roles = []
    for train, test in splits:
        role = np.zeros(n, dtype=np.uint8)
        role[train] = 1
        role[test] = 2
        if not (1 < len(train) == np.sum(role == 1) and 0 < len(test) == np.sum(role == 2)):
            raise ValueError(
                "Each split of cv needs two training rows and a test row, and no row twice."
            )
        roles.append(role)
    if not roles:
        raise ValueError("cv gave no splits.")
    return np.array(roles)


class Trial(NamedTuple):
    point: int
    errors: Array  # of each fold; infinite once the point is sure to lose
    coef: Array
    converged: bool


@dataclass
class Tuner:
    """Each point of the grid remembers its last solution, from which its next fit starts."""

    columns: Array
    y: Array
    grid: Array
    roles: Array
    local: bool
    tolerance: float
    n_jobs: int | None

    def __post_init__(self) -> None:
        self.distances = squareform(pdist(self.columns.T, "sqeuclidean"))
        self.starts: dict[int, Array] = {}
        self.positions = np.column_stack(
            [np.unique(v, return_inverse=True)[1] for v in self.grid.T]
        )
        # The first guess is a smooth model of moderate cost.
        usual = np.log([1, 0.05, 1 / len(self.columns)])
        self.best = int(np.abs(np.log(self.grid + 1e-300) - usual).sum(axis=1).argmin())
        self.converged = True

    def drop(self, features: Array) -> None:
        self.distances -= squareform(pdist(self.columns[features].T, "sqeuclidean"))
        np.maximum(self.distances, 0, out=self.distances)

    def tune(self) -> Trial:
        trials = self._try([self.best], np.inf)
        while True:
            lowest = min(trial.errors.sum() for trial in trials)
            best = min(t for t in trials if t.errors.sum() <= lowest * (1 + _TIE))
            wanted = self._around(best.point) if self.local else range(len(self.grid))
            if not (fresh := sorted(set(wanted) - {trial.point for trial in trials})):
                self.best = best.point
                return best
            trials += self._try(fresh, lowest)

    def _around(self, point: int) -> list[int]:
        """One step along an axis, or along the ridge on which a higher C offsets a lower gamma.

        Raising both at once overfits, and those fits are also much the slowest.
        """
        moves = self.positions - self.positions[point]
        lengths = np.abs(moves).sum(axis=1)
        on_ridge = moves[:, 0] * moves[:, 2] == -1
        near = (lengths == 1) | (on_ridge & (lengths == 2))
        # A list of grids can leave a point with no neighbour.
        return np.flatnonzero(near if near.any() else lengths >= 0).tolist()

    def _try(self, points: list[int], limit: float) -> list[Trial]:
        tasks = []
        for gamma in np.unique(self.grid[points, 2]):
            batch = [
                (k, *self.grid[k, :2], self.starts.get(k))
                for k in points
                if self.grid[k, 2] == gamma
            ]
            tasks.append((self.distances, self.y, self.roles, gamma, batch, limit, self.tolerance))
        trials = [t for found in run_tasks(_try_gamma, tasks, self.n_jobs) for t in found]
        self.starts |= {trial.point: trial.coef for trial in trials}
        self.converged &= all(trial.converged for trial in trials)
        return trials


def _try_gamma(
    distances: Array,
    y: Array,
    roles: Array,
    gamma: float,
    batch: list[tuple[Any, ...]],
    limit: float,
    tolerance: float,
) -> list[Trial]:
    kernel = rbf_kernel(distances, gamma)
    trials = []
    neighbours: dict[float, tuple[float, Array]] = {}
    for point, cost, epsilon, start in batch:
        if start is None:  # from another cost, scaled so that what was on a bound stays there
            other, start = neighbours.get(epsilon, (cost, 0 * y))
            start = start * (cost / other if np.abs(start).max() == other else 1)
        arguments = cost, epsilon, tolerance, start, roles
        errors, coefs, converged = cross_validate(kernel, y, *arguments, limit * (1 + 2 * _TIE))
        coef = coefs[0].copy()
        limit = min(limit, errors.sum())
        neighbours[epsilon] = cost, coef
        trials.append(Trial(int(point), errors, coef, converged))
    return trials


def rbf_kernel(distances: Array, gamma: float) -> Array:
    # The floor keeps products of entries clear of subnormal numbers, which are very slow.
    exponents = np.maximum(-gamma * distances, -80)
    return np.exp(exponents, out=exponents)
