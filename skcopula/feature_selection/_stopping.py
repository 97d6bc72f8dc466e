"""Which subset on the path to keep."""

from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from ._expansion import Candidate
from ._training import TEST, TrainingSet

_LEAST_GAIN = 0.001  # of the error, that a feature must bring however many rows there are
_CONTENTION = 0.03  # how far the penalised error of a step near the best may lie above it


class PathStep(NamedTuple):
    candidate: Candidate
    size: int  # features, with a group counted as one
    sensitivities: Array  # of the candidate's columns
    wrong_signs: Array

    @property
    def features(self) -> Array:
        return self.candidate.expansion.features


def rmse_and_error(errors: Array) -> tuple[float, float]:
    """From the folds' mean squares. The delta method gives the standard error of the root."""
    rmse = np.sqrt(errors.mean())
    spread = errors.std() / np.sqrt(len(errors) - 1) if len(errors) > 1 else np.nan
    return rmse, spread / max(2 * rmse, 1e-300)


class StoppingRule:
    """The rule "min", "one_se" or "penalized".

    The rows that score the path also chose it, so the noise columns that last longest are those
    that happen to fit. The best of d lowers the error by a share of about 2 log(d) / n (Foster and
    George, 1994). "penalized" charges each feature a little more than that. It then takes the
    smallest subset whose rows' errors are within one standard error of their paired differences.
    """

    def __init__(self, data: TrainingSet, name: str) -> None:
        self.name = name
        self.data = data
        self.tests = np.sum(data.roles == TEST, axis=0)
        rows = data.effective_rows() * np.mean(self.tests > 0)
        self.charge = max((2 * np.log(len(np.unique(data.units))) + 2) / rows, _LEAST_GAIN)
        # Below this, errors differ by rounding and by the kernel's approximation alone.
        self.floor = 1e-4 * data.variance()

    def choose(self, steps: list[PathStep]) -> int:
        allowed = np.array([not step.wrong_signs.any() for step in steps])
        if not allowed.any():
            allowed[:] = True
        if self.name == "penalized":
            best = int(np.where(allowed, self._penalized(steps), np.inf).argmin())
            level = [self._is_level(step, steps[best]) for step in steps[best:]]
            return best + int(np.flatnonzero(allowed[best:] & level)[-1])
        rmse, spread = np.transpose([rmse_and_error(step.candidate.errors) for step in steps])
        rmse[~allowed] = np.inf
        allowance = np.nan_to_num(spread[rmse.argmin()]) if self.name == "one_se" else 0
        return int(np.flatnonzero(rmse <= rmse.min() + allowance)[-1])

    def is_in_contention(self, steps: list[PathStep]) -> bool:
        """Whether the last step is near the best so far."""
        scores = self._penalized(steps)
        return bool(scores[-1] <= scores.min() + _CONTENTION)

    def may_have_leapt(self, before: PathStep, after: PathStep) -> bool:
        """Whether a subset between these two could beat both."""
        first, second = self._penalized([before, after])
        # Lucky noise costs up to half its charge to drop. Is a whole charge left over?
        return bool(second > first + self.charge * (1 - (before.size - after.size) / 2))

    def explains_nothing(self, step: PathStep) -> bool:
        return bool(self._penalized([step])[0] >= np.log(self.data.variance()))

    def _penalized(self, steps: list[PathStep]) -> Array:
        errors = np.array([step.candidate.errors.mean() for step in steps])
        return np.log(errors + self.floor) + self.charge * np.array([step.size for step in steps])

    def _is_level(self, step: PathStep, best: PathStep) -> bool:
        tested = self.tests > 0
        gaps = (step.candidate.losses - best.candidate.losses)[tested] / self.tests[tested]
        weights = self.data.weights[tested]
        mean = np.average(gaps, weights=weights)
        return bool(mean <= np.linalg.norm(weights * (gaps - mean)) / weights.sum())
