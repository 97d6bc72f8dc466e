"""The path of backward elimination, and the choice of a subset on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from .._utils.random import generator
from .._utils.typing import Array
from ._sensitivity import rbf_sensitivities
from ._solver import cross_validate
from ._tuning import NAMES, Tuner, rbf_kernel


def to_unit_interval(columns: Array) -> Array:
    ranges = np.ptp(columns, axis=-1, keepdims=True)
    return (columns - columns.min(axis=-1, keepdims=True)) / np.where(ranges > 0, ranges, 1)


def redundant(columns: Array) -> dict[int, int]:
    """Scaled columns that repeat or mirror an earlier one, and which; -1 for a constant one."""
    seen: dict[bytes, int] = {np.zeros(columns.shape[1]).tobytes(): -1}
    keys = (min((v.round(10) + 0.0).tobytes() for v in (x, x.max() - x)) for x in columns)
    firsts = {j: seen.setdefault(key, j) for j, key in enumerate(keys)}
    return {j: first for j, first in firsts.items() if first != j}


@dataclass(frozen=True)
class Elimination:
    """The settings of a path. Columns and y are scaled to [0, 1]."""

    grid: Array
    signs: Array
    measure: int
    step: float
    size: int | None
    one_standard_error: bool
    local: bool
    tolerance: float

    def run(
        self,
        columns: Array,
        y: Array,
        roles: Array,
        n_jobs: int | None = None,
        done: Callable[[int], Any] = lambda _: None,
    ) -> tuple[dict[str, Array], int, bool]:
        """The path, the position of the chosen subset on it, and whether all fits converged."""
        usable = np.setdiff1d(np.arange(len(columns)), list(redundant(columns)))
        tuner = Tuner(columns[usable], y, self.grid, roles, self.local, self.tolerance, n_jobs)
        left = np.arange(len(usable))
        rows = []
        done(len(columns) - len(usable))
        while True:
            trial = tuner.tune()
            kept = usable[left]
            point = self.grid[trial.point]
            measures = rbf_sensitivities(columns[kept], trial.coef[None], point[2])[:, 0]
            wrong = measures[0] * self.signs[kept] < 0
            support = np.zeros(len(columns), dtype=bool)
            values = np.zeros(len(columns))
            support[kept] = True
            values[kept] = measures[self.measure]
            rmse = np.sqrt(trial.errors.mean())
            folds = len(trial.errors)
            spread = trial.errors.std() / np.sqrt(folds - 1) if folds > 1 else np.nan
            # The delta method turns the error of the mean square into that of its root.
            rows.append(
                {"n_features": len(kept), "rmse": rmse, "rmse_se": spread / max(2 * rmse, 1e-300)}
                | {f"param_{name}": value for name, value in zip(NAMES, point, strict=True)}
                | {"signs_agree": not wrong.any(), "support": support, "sensitivities": values}
            )
            # Features of the wrong sign leave first, and then the least sensitive.
            count = int(self.step if self.step >= 1 else max(1, self.step * len(left)))
            count = min(wrong.sum() or count, len(left) - (self.size or 1))
            if count <= 0:
                break
            order = np.lexsort([np.abs(measures[self.measure]), ~wrong])
            tuner.drop(left[order[:count]])
            left = np.sort(left[order[count:]])
            done(count)
        done(len(left))
        path = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return path, self._choose(path), tuner.converged

    def _choose(self, path: dict[str, Array]) -> int:
        if self.size is not None:
            return len(path["rmse"]) - 1
        rmse = np.where(path["signs_agree"] | ~path["signs_agree"].any(), path["rmse"], np.inf)
        allowance = np.nan_to_num(path["rmse_se"][rmse.argmin()]) if self.one_standard_error else 0
        return int(np.flatnonzero(rmse <= rmse.min() + allowance)[-1])

    def select(self, columns: Array, y: Array, roles: Array) -> Array:
        """The chosen features of unscaled data: none if nothing varies."""
        if not (np.ptp(y) and np.ptp(columns, axis=1).any()):
            return np.zeros(len(columns), dtype=bool)
        path, chosen, _ = self.run(to_unit_interval(columns), to_unit_interval(y), roles)
        return path["support"][chosen]

    def jackknife(self, columns: Array, y: Array, point: Array) -> Array:
        """Standard errors of the sensitivities, with these features and this point of the grid.

        An SVR is not smooth in its rows, so leaving out one overstates them. Half are left out,
        and the cost is doubled, which keeps the balance of loss and penalty.
        """
        n = len(y)
        (cost, epsilon, gamma) = point
        halves = np.tile(np.arange(n, dtype=np.uint8) % 2, (100 if n <= 500 else 20, 1))
        halves = np.ascontiguousarray(generator(0).permuted(halves, axis=1))
        kernel = rbf_kernel(squareform(pdist(columns.T, "sqeuclidean")), gamma)
        arguments = 2 * cost, epsilon, self.tolerance, 0 * y, np.vstack([1 + halves, 2 - halves])
        coefs = cross_validate(kernel, y, *arguments, np.inf)[1]
        return rbf_sensitivities(columns, coefs[1:], gamma)[self.measure].std(axis=0)
