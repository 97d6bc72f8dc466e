"""Tune a low-rank machine without a grid, giving each feature a kernel width of its own.

One width for all lets every noise column blur the kernel. Here a feature's gamma is in proportion
to its total sensitivity, so noise fades before it is dropped. Each change of the widths, of their
sum or of C is kept only if it lowers the cross-validated error.
"""

import numpy as np

from .._utils.typing import Array
from ._expansion import Candidate, KernelExpansion, Probe
from ._machines import LandmarkMachine
from ._screening import ResidualScreen, rough_effects

_COST_STEP = 4.0
_COSTS = (1e-4, 2048)  # at a higher cost, rounding would regularise more than the penalty does
_WIDTH_STEP = 2.0
_WIDTHS = (0.01, 100)  # of the sum over the features
_GAIN = 0.002  # the relative fall in error that is worth another move the same way
_FIRST_ROUNDS = 6
_LATER_ROUNDS = 2
_SHARPENINGS = 3


class AdaptiveTuner:
    converged = True  # its fits are in closed form

    def __init__(self, machine: LandmarkMachine, probe: Probe, thorough: bool) -> None:
        """`thorough` tunes even a subset that is much worse than an earlier one."""
        self.thorough = thorough
        self.settled = False
        self.machine = machine
        self.probe = probe
        data = machine.data
        self.screen = ResidualScreen(data)
        self.sizes = np.bincount(data.units)[data.units]
        # A group of many columns must weigh on the distances as one column does.
        self.spreads = np.maximum(np.bincount(data.units, data.columns.var(axis=1)), 1)[data.units]
        self.negligible = 1e-7 * data.variance()
        self.lowest = np.inf
        self.factor = _WIDTH_STEP  # the change of all widths that is tried first

    def tune(self, features: Array, previous: Candidate | None) -> Candidate:
        if previous is None:
            best = self._improve(self._first(features), _FIRST_ROUNDS)
        else:
            widths = previous.expansion.widths[np.isin(previous.expansion.features, features)]
            widths = widths * max(1, _WIDTHS[0] / widths.sum())
            best = self._try(features, widths, previous.point[0], walk=False)
            if _error(best) > 1.5 * self.lowest and not self.thorough:
                # Far past the best subset, the path serves only to rank the features.
                best = self._try(features, widths, previous.point[0])
            elif self.settled and not self._gains(previous, best):
                # Nothing has changed since a search that found nothing. Look again next time.
                self.settled = False
            else:
                best = self._improve(best, _LATER_ROUNDS)
        self.lowest = min(self.lowest, _error(best))
        return self._with_totals(best)

    def _improve(self, start: Candidate, rounds: int) -> Candidate:
        best = start
        for _ in range(rounds):
            before = best
            best = self._rescale(self._reweigh(best))
            if not self._gains(best, before, 5 * _GAIN):
                break
        best = self._sharpen(best)
        self.settled = not self._gains(best, start)
        return best

    def _first(self, features: Array) -> Candidate:
        """The better of equal widths and those of a rough additive fit."""
        effects = rough_effects(self.machine.data, features)
        guesses = self._widths(features, effects, 0.25), self._widths(features, 0 * effects, 0.25)
        return min((self._try(features, widths, 2.0) for widths in guesses), key=_error)

    def _reweigh(self, best: Candidate) -> Candidate:
        features, _, widths, *_ = best.expansion
        if len(features) == 1:
            return best
        best = self._with_totals(best)
        assert best.totals is not None
        # A weak feature with a sharp effect needs more than its share: the root evens them out.
        for effects in (best.totals, np.sqrt(best.totals / np.sqrt(self.sizes[features]))):
            proposal = self._widths(features, effects, widths.sum())
            found = self._try(features, proposal, best.point[0], walk=False)
            if _error(found) < _error(best):
                return found
        return best

    def _rescale(self, best: Candidate) -> Candidate:
        """Widen or narrow all bells. Smoother ones need a higher cost to fit as closely."""
        for _ in range(2):
            start = best
            while _WIDTHS[0] <= self.factor * best.expansion.widths.sum() <= _WIDTHS[1]:
                features, _, widths, *_ = best.expansion
                found = self._try(features, self.factor * widths, best.point[0] / self.factor**2)
                gains = self._gains(found, best)
                best = min(best, found, key=_error)
                if not gains:
                    break
            if best is not start:
                break
            self.factor = 1 / self.factor
        return best

    def _sharpen(self, best: Candidate) -> Candidate:
        """Narrow the bells along a feature whose effect is too fine for them.

        Smooth bells see nothing of a quick wave or a step, so no small move would find it.
        """
        for _ in range(_SHARPENINGS):
            features = best.expansion.features
            position = self.screen.most_patterned(best.expansion)
            if position is None:
                break
            widths = best.expansion.widths
            trials = []
            for width in np.unique(np.clip(widths[position] * np.array([4, 16]), [1, 8], 64)):
                widths = np.where(np.arange(len(widths)) == position, width, widths)
                trials.append(self._try(features, widths, min(best.point[0], 8)))
            found = min(trials, key=_error)
            if not self._gains(found, best):
                break
            best = self._rescale(found)
        return best

    def _try(self, features: Array, widths: Array, cost: float, walk: bool = True) -> Candidate:
        """These widths, at this cost or at the best that a walk from it finds."""
        basis = self.machine.basis(features, widths)

        def at(cost: float) -> Candidate:
            found = basis.cross_validate(*self.machine.objective(cost, 0))
            model = KernelExpansion(
                features, basis.centers, widths, found.coef[None], found.intercept[None]
            )
            return Candidate(np.array([cost, 0, widths.mean()]), found.errors, found.losses, model)

        start = best = at(np.clip(cost, *_COSTS))
        for factor in (_COST_STEP, 1 / _COST_STEP) if walk else ():
            while _COSTS[0] <= factor * best.point[0] <= _COSTS[1]:
                found = at(factor * best.point[0])
                gains = self._gains(found, best)
                best = min(best, found, key=_error)
                if not gains:
                    break
            if best is not start:
                break
        return best

    def _widths(self, features: Array, effects: Array, total: float) -> Array:
        # A group's columns hold equal parts of its variance.
        shares = effects * np.sqrt(self.sizes[features]) / self.spreads[features]
        shares = shares + 1e-3 * shares.max() if shares.any() else 1 / self.spreads[features]
        return total * shares / shares.sum()

    def _with_totals(self, candidate: Candidate) -> Candidate:
        if candidate.totals is not None:
            return candidate
        return candidate._replace(totals=self.probe.totals(candidate.expansion)[0])

    def _gains(self, new: Candidate, old: Candidate, share: float = _GAIN) -> bool:
        return _error(new) < (1 - share) * _error(old) - self.negligible


def _error(candidate: Candidate) -> float:
    return float(candidate.errors.mean())
