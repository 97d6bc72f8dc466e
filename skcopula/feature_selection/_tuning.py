"""Find the point of a grid with the lowest cross-validated error, again as features leave."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

from .._fitting.parameter import Parameter
from .._utils.parallel import run_tasks
from .._utils.typing import Array
from .._utils.validation import check_count
from ._expansion import Candidate
from ._machines import ExactMachine, LandmarkMachine
from ._solver import Outcome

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
_MAX_POINTS = 100_000
_TIE = 1e-9  # errors this close, relatively, are equal, and the earlier point of the grid wins
_RACE_FROM = 65  # rows below which a race would save little, and be hard to call
_DOUBT = 2.5  # standard errors by which a point must trail to leave a race
_HOPELESS = 1.15  # times the lowest error


def read_grid(grid: Any, names: tuple[str, ...] = NAMES) -> Array:
    """Rows of C, epsilon and gamma, in the order of `GridSearchCV`.

    One of `names` that is left out is searched. Without "epsilon" among them, it is 0.
    """
    grids = [grid or {}] if grid is None or isinstance(grid, dict) else grid
    if not isinstance(grids, list | tuple) or not grids:
        raise ValueError(f"param_grid must be a dict or a list of them; got {grid!r}.")
    for each in grids:
        if not (isinstance(each, dict) and set(each) <= set(names)):
            raise ValueError(f"param_grid takes lists for {', '.join(names)}; got {each!r}.")
    defaults = {name: DEFAULT_GRID[name] if name in names else [0] for name in NAMES}
    points = ParameterGrid([defaults | each for each in grids])
    check_count("The number of points in param_grid", len(points), 1, _MAX_POINTS)
    return np.array([[p.check(point[p.name], "param_grid") for p in _RANGES] for point in points])


class GridTuner:
    """Each point of the grid remembers its last solution, from which its next fit starts.

    Every search leaves a point once it is sure to lose. "grid" tries them all. "local" walks from
    the last best point until no neighbour is better. "race" does that too, and then tries all other
    points but the hopeless ones; it also leaves a point once it is very likely to lose.
    """

    def __init__(
        self, machine: ExactMachine | LandmarkMachine, grid: Array, search: str, n_jobs: int | None
    ) -> None:
        self.machine = machine
        self.grid = grid
        self.n_jobs = n_jobs
        few_rows = len(machine.data.weights) < _RACE_FROM
        self.search = "grid" if search == "race" and few_rows else search
        self.starts: dict[int, Array] = {}
        self.positions = np.column_stack([np.unique(v, return_inverse=True)[1] for v in grid.T])
        self.converged = True

    def tune(self, features: Array, previous: Candidate | None) -> Candidate:
        self.machine.use(features)
        # The first guess is a smooth model of moderate cost.
        guess = [1, 0.05, 1 / len(features)] if previous is None else previous.point
        gaps = np.abs(np.log(self.grid + 1e-300) - np.log(np.add(guess, 1e-300)))
        trials: dict[int, Outcome] = {}
        self._try([int(gaps.sum(axis=1).argmin())], trials)
        if self.search != "grid":
            self._walk(trials)
        if self.search != "local":
            self._try(range(len(self.grid)), trials, prune=self.search == "race")
        if self.search == "race":
            self._walk(trials)

        point = _winner(trials)
        best = trials[point]
        self.converged &= best.converged
        expansion = self.machine.expansion(
            self.grid[point, 2], best.coef[None], best.intercept[None]
        )
        return Candidate(self.grid[point], best.errors, best.losses, expansion)

    def _walk(self, trials: dict[int, Outcome]) -> None:
        while not trials.keys() >= set(near := self._around(_winner(trials))):
            self._try(near, trials)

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

    def _try(self, points: Iterable[int], trials: dict[int, Outcome], prune: bool = False) -> None:
        """Add to the trials, with one task for each kernel."""
        batches: dict[float, list[int]] = {}
        for point in points:
            if point not in trials:
                batches.setdefault(self.grid[point, 2], []).append(point)
        tasks = [(gamma, batch, trials, prune) for gamma, batch in batches.items()]
        for found in run_tasks(self._try_gamma, tasks, self.n_jobs):
            trials |= found
            self.starts |= {point: trial.coef for point, trial in found.items()}
            # A low-rank fit that is slow to settle matters only if it wins.
            if isinstance(self.machine, ExactMachine):
                self.converged &= all(trial.converged for trial in found.values())

    def _try_gamma(
        self, gamma: float, batch: list[int], known: dict[int, Outcome], prune: bool
    ) -> dict[int, Outcome]:
        solve = self.machine.solver(gamma)
        limit = min((trial.errors.sum() for trial in known.values()), default=np.inf)
        doubt = _DOUBT if self.search == "race" else np.inf
        # The trials on this kernel, by epsilon and then by C.
        chains: dict[float, dict[float, Outcome]] = {}
        for point, trial in known.items():
            if self.grid[point, 2] == gamma:
                chains.setdefault(self.grid[point, 1], {})[self.grid[point, 0]] = trial
        found = {}
        for point in sorted(batch, key=lambda k: (-self.grid[k, 1], self.grid[k, 0])):
            cost, epsilon, _ = self.grid[point]
            chain = chains.setdefault(epsilon, {})
            if prune and _is_hopeless(cost, epsilon, chains, limit / len(self.machine.data.roles)):
                continue
            start = self.starts.get(point)
            if start is None and chain:
                start = _from_another_cost(cost, chain)
            trial = solve(cost, epsilon, start, limit * (1 + 2 * _TIE), doubt)
            limit = min(limit, trial.errors.sum())
            chain[cost] = found[point] = trial
        return found


def _winner(trials: dict[int, Outcome]) -> int:
    totals = {point: trial.errors.sum() for point, trial in trials.items()}
    lowest = min(totals.values())
    return min(point for point, total in totals.items() if total <= lowest * (1 + _TIE))


def _from_another_cost(cost: float, chain: dict[float, Outcome]) -> Array:
    """The solution at the nearest cost, scaled so that what was on a bound stays there."""
    other = min(chain, key=lambda known: abs(np.log(known / cost)))
    coef = chain[other].coef
    return coef * (cost / other) if np.abs(coef).max() >= other else coef


def _is_hopeless(
    cost: float, epsilon: float, chains: dict[float, dict[float, Outcome]], lowest: float
) -> bool:
    """Whether the points already tried on this kernel rule this one out."""
    # Widening the tube by a gap adds about its square to the error at most. So a wider tube that
    # trails by more than that speaks for this one.
    for wider, chain in chains.items():
        if wider >= epsilon:
            allowed = lowest + (wider - epsilon) ** 2
            if cost not in chain:
                if _overfits(cost, chain, allowed):
                    return True
            elif _least_error(chain[cost]) > _HOPELESS * allowed:
                return True
    return False


def _least_error(trial: Outcome) -> float:
    return trial.estimate if np.isfinite(trial.estimate) else trial.training_error


def _overfits(cost: float, chain: dict[float, Outcome], lowest: float) -> bool:
    """Whether the next lower cost fits noise, trails by far, and gains nothing on the one below."""
    below = [chain[known] for known in sorted(chain) if known < cost]
    if not below or not np.isfinite(below[-1].estimate):
        return False
    last = below[-1]
    # A fit that all but interpolates can gain little more from a higher cost.
    if last.training_error < 0.05 * last.estimate and last.estimate > _HOPELESS**2 * lowest:
        return True
    if len(below) < 2:
        return False
    earlier = below[-2]
    fits_noise = last.training_error < 0.75 * last.estimate
    return fits_noise and last.estimate > max(_HOPELESS * lowest, 0.98 * earlier.estimate)
