"""The path of backward elimination, and the choice of a subset on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._utils.random import generator
from .._utils.typing import Array
from ._adaptive import AdaptiveTuner
from ._expansion import Candidate, Probe
from ._groups import own_shares, redundant
from ._low_rank import choose_landmarks
from ._machines import ExactMachine, LandmarkMachine
from ._method import SelectionMethod
from ._stopping import PathStep, StoppingRule
from ._training import ColumnScales, TrainingSet, outlier_fences
from ._tuning import GridTuner

_ONE_AT_A_TIME = 12  # features from which the adaptive step is 1
_FENCES_FROM = 20  # rows, below which an outlier cannot be told from the rest


@dataclass(frozen=True)
class EliminationSettings:
    method: SelectionMethod
    grid: Array
    signs: Array
    size: int | None
    tolerance: float
    seed: int

    def select(self, data: TrainingSet) -> Array:
        """The mask of the chosen columns: none if nothing varies."""
        support = np.zeros(len(data.columns), dtype=bool)
        left_out = redundant(data.columns, data.units)
        if np.ptp(data.targets, axis=1).any() and len(left_out) < len(support):
            path = Elimination(self, data)
            steps = path.follow(np.setdiff1d(np.arange(len(support)), list(left_out)))
            support[steps[path.choose(steps)].features] = True
        return support


class Elimination:
    """Samples and scales the rows, and follows the path on them."""

    def __init__(
        self, settings: EliminationSettings, data: TrainingSet, n_jobs: int | None = None
    ) -> None:
        self.settings = settings
        method = settings.method
        adaptive = method.search == "adaptive"
        rng = generator(settings.seed)
        self.fences = None
        if adaptive and data.classes is None and len(data.weights) >= _FENCES_FROM:
            self.fences = outlier_fences(data.targets[0])
        self.target_scales = ColumnScales.to_unit_interval(self._fenced(data.targets))
        data = data.sample(method.max_samples, rng)
        if not len(data.roles):
            raise ValueError("No split of cv has both training and test rows among those in use.")
        if not np.ptp(data.targets, axis=1).any():
            raise ValueError("y is constant in the sample of the rows. Raise max_samples.")
        scaler = ColumnScales.robust if adaptive else ColumnScales.to_unit_interval
        self.scales = scaler(data.columns)
        self.data = self.scaled(data)
        self.probe = Probe(self.data)
        self.rule = StoppingRule(self.data, method.rule)

        self.machine: ExactMachine | LandmarkMachine
        self.tuner: GridTuner | AdaptiveTuner
        if method.rank is None:
            self.machine = ExactMachine(self.data, settings.tolerance)
        else:
            landmarks = choose_landmarks(self.data, method.rank, rng)
            self.machine = LandmarkMachine(self.data, landmarks, squared=adaptive)
        if adaptive and isinstance(self.machine, LandmarkMachine):
            # A set size or a sign may force the choice of a subset that predicts badly.
            thorough = settings.size is not None or bool(settings.signs.any())
            self.tuner = AdaptiveTuner(self.machine, self.probe, thorough)
        else:
            self.tuner = GridTuner(self.machine, settings.grid, method.search, n_jobs)

    def scaled(self, data: TrainingSet) -> TrainingSet:
        targets = data.targets
        if data.classes is None:
            targets = self.target_scales.apply(self._fenced(targets))
        return replace(data, columns=self.scales.apply(data.columns), targets=targets)

    def follow(
        self, features: Array, done: Callable[[int], Any] = lambda _: None
    ) -> list[PathStep]:
        steps = [self.evaluate(features, None)]
        most = len(features)  # to drop at once near the best subset
        while (spare := steps[-1].size - (self.settings.size or 1)) > 0:
            last = steps[-1]
            wrong = len(np.unique(self.data.units[last.features[last.wrong_signs]]))
            # Near the best subset, an adaptive step must not leap over a better one.
            careful = self.settings.method.step is None and self.settings.size is None
            careful = careful and not wrong and self.rule.is_in_contention(steps)
            count = min(wrong or self._count(last.size), spare, most if careful else spare)
            features = last.features
            kept = features[~np.isin(self.data.units[features], self._leaving(last, count))]
            step = self.evaluate(kept, last.candidate)
            if careful and count > 1 and self.rule.may_have_leapt(last, step):
                most = count // 2
                continue
            steps.append(step)
            done(len(features) - len(kept))
        done(len(steps[-1].sensitivities))
        return steps

    def evaluate(self, features: Array, previous: Candidate | None) -> PathStep:
        candidate = self.tuner.tune(features, previous)
        measure = self.settings.method.measure
        if measure == "total" and candidate.totals is not None:
            values = candidate.totals
        else:
            values = self.probe.measure(measure, candidate.expansion)[0]
        signs = self.settings.signs[features]
        slopes = values
        if signs.any() and measure != "slope":
            slopes = self.probe.measure("slope", candidate.expansion)[0]
        size = len(np.unique(self.data.units[features]))
        return PathStep(candidate, size, values, slopes * signs < 0)

    def choose(self, steps: list[PathStep]) -> int:
        return self.rule.choose(steps) if self.settings.size is None else len(steps) - 1

    def jackknife(self, candidate: Candidate) -> Array:
        """Standard errors of the sensitivities, with these features and these parameters.

        An SVR is not smooth in its rows, so leaving out one overstates them. Half are left out.
        """
        halves = self.machine.on_halves(candidate)
        return self.probe.measure(self.settings.method.measure, halves).std(axis=0)

    def _fenced(self, targets: Array) -> Array:
        return targets if self.fences is None else np.clip(targets, *self.fences)

    def _leaving(self, step: PathStep, count: int) -> Array:
        """So many units: those of a wrong sign, and then the least sensitive."""
        units, members = np.unique(self.data.units[step.features], return_inverse=True)
        wrong = np.bincount(members, step.wrong_signs) > 0
        squares = np.bincount(members, step.sensitivities**2)
        # What the features that stay can make up for is no loss. Of twins, only one may go thus.
        if count == 1 and self.settings.method.search == "adaptive":
            squares *= own_shares(self.data.columns[step.features], self.data.weights, members)
        return units[np.lexsort([squares, ~wrong])[:count]]

    def _count(self, size: int) -> int:
        step = self.settings.method.step
        if step is None:
            return max(1, min(size // 3, size - _ONE_AT_A_TIME))
        return int(step if step >= 1 else max(1, step * size))
