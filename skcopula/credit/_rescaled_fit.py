"""Fit a rescaled law of the multiplier, which a dispersed pool needs, to tranche quotes.

The names' bases depend on the law, so values are not linear in its probabilities as they are in
`_calibration`. The search is Levenberg and Marquardt's, on the simplex.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .._utils.chunks import chunks
from .._utils.typing import Array
from ._discounting import Rate
from ._instruments import Tranche
from ._legs import legs_today
from ._multipliers import MultiplierLaw
from ._pool import Pool
from ._pricing import fair_quotes, loss_laws

_MAX_ROUNDS = 60
_EXACT = 1e-9  # an error in a quote
_FAR = 1000  # how many times further the far states reach than the near ones


class _Trial(NamedTuple):
    probabilities: Array
    errors: Array  # in the quotes
    misses: Array  # (tranches, states): they average to the errors in premiums, also nearby

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.misses @ self.probabilities))


def fit_rescaled(
    pool: Pool, tranches: list[Tranche], quotes: Array, rate: Rate, n_points: int
) -> tuple[MultiplierLaw, Array]:
    """The closest law, with the mean 1, and its errors in the quotes."""
    chances = pool.default_probabilities(max(t.maturity for t in tranches))[:, 0]
    n_far = n_points // 10
    near = _near_states(chances, pool._losses, n_points - n_far)
    far = near[-1] * np.geomspace(1, _FAR, n_far + 1)[1:]

    # Start from an exponential law, which reaches every near state.
    start = np.gradient(near) * np.exp(-near)
    states = near
    best = _Search(pool, tranches, quotes, rate, states).run(start / start.sum())

    # A far state is a catastrophe that has first call on every name's probability. That puts the
    # most loss above the senior tranches, but is used only where the quotes demand it.
    if np.abs(best.errors).max() > _EXACT:
        states = np.append(near, far)
        start = np.pad(best.probabilities, (0, n_far))
        best = _Search(pool, tranches, quotes, rate, states).run(start)

    # The bases absorb the scale of the multiplier, so its mean can be set at the end.
    mean = states @ best.probabilities
    return MultiplierLaw(states / mean, best.probabilities, rescaled=True), best.errors


def _near_states(chances: Array, losses: Array, size: int) -> Array:
    """Multipliers up to where nearly every name is certain to default.

    They are positive, so that any name can reach its probability, and grow like squares up to where
    a name of the pool's mean probability has a third of certainty, and geometrically from there.
    """
    mean = np.average(chances, weights=losses)
    top = 1 / max(chances.min(), mean / 20)
    knee = 1 / (3 * mean)
    steps = (np.arange(size) + 0.5) / (size - 0.5)
    return knee * np.sinh(steps * np.arcsinh(np.sqrt(top / knee))) ** 2


@dataclass(frozen=True)
class _Search:
    pool: Pool
    tranches: list[Tranche]
    quotes: Array
    rate: Rate
    states: Array

    def run(self, start: Array) -> _Trial:
        best = self._evaluate(start)
        sizes = [best.size]
        damping = 1e-2
        for _ in range(_MAX_ROUNDS):
            # Six rounds that gain less than 2% between them have reached the closest fit.
            is_stalled = len(sizes) > 6 and sizes[-1] > 0.98 * sizes[-7]
            if is_stalled or np.abs(best.errors).max() <= _EXACT:
                break
            trial = self._evaluate(_step(best, damping))
            promised = best.size - np.linalg.norm(best.misses @ trial.probabilities)
            gained = best.size - trial.size
            if gained > 0.6 * promised:
                damping *= 0.4
            elif gained < 0.2 * promised:
                damping *= 3
            if gained > 0:
                best = trial
            sizes.append(best.size)
        return best

    def _evaluate(self, probabilities: Array) -> _Trial:
        legs = self._linearized_legs(MultiplierLaw(self.states, probabilities, rescaled=True))
        fair = fair_quotes(self.tranches, legs @ probabilities)
        errors = fair - self.quotes
        misses = []
        for k, tranche in enumerate(self.tranches):
            protection, annuity = legs[k]
            mean_annuity = annuity @ probabilities
            if tranche.running is None:
                # The derivative of the ratio of the two legs.
                misses.append(errors[k] + (protection - fair[k] * annuity) / mean_annuity)
            else:
                # As in the plain fit, an upfront counts as spread over its annuity.
                upfronts = protection - tranche.running * annuity
                misses.append((upfronts - self.quotes[k]) / mean_annuity)
        return _Trial(probabilities, errors, np.array(misses))

    def _linearized_legs(self, law: MultiplierLaw) -> Array:
        """(tranches, 2, states): they average to the true legs, and allow for the rescaling."""
        pool = self.pool
        times = np.unique(np.concatenate([tranche._dates for tranche in self.tranches]))
        cost = len(self.states) * (len(pool) + pool._buckets[1].sum())
        lost = np.vstack([self._losses(law, times[part]) for part in chunks(len(times), cost)])
        legs = []
        for tranche, each in zip(self.tranches, lost.T, strict=True):
            dates = tranche._dates
            legs.append(legs_today(dates, each[:, np.searchsorted(times, dates)], self.rate))
        return np.array(legs)

    def _losses(self, law: MultiplierLaw, times: Array) -> Array:
        """(times, states, tranches): each expected loss, less what the rescaling takes back.

        More weight on a state in which a name is likelier than usual to default lowers that name's
        base. So each state's loss is corrected by the name's excess there, times the effect of a
        name's probability on the tranche.
        """
        pool = self.pool
        own = pool.default_probabilities(times)
        chances = np.minimum(law.bases(own)[:, :, None] * law.values, 1)  # (names, times, states)
        one_loss = pool._losses.mean()
        highest = max(tranche.detachment for tranche in self.tranches)
        losses, laws = loss_laws(pool, chances, highest + one_loss)

        def expected(shift: float) -> Array:
            kept = [1 - tranche._written_down(losses + shift) for tranche in self.tranches]
            return 1 - laws @ np.transpose(kept)

        # A name's effect is that of one more default if it survives, and otherwise of one fewer.
        level = expected(0)
        above = (expected(one_loss) - level) / one_loss
        below = (level - expected(-one_loss)) / one_loss

        # A change of base acts in the states where the name is not capped.
        chances = chances.swapaxes(0, 1)
        shares = np.where(chances < 1, law.probabilities * law.values, 0)
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)
        effects = pool._losses[:, None] * (shares @ above + (shares * chances) @ (below - above))
        excess = chances - own.T[:, :, None]
        return level - excess.mT @ effects


def _step(here: _Trial, damping: float) -> Array:
    """The probabilities that solve the linearised problem, with a penalty on their change.

    The penalty is Pearson's chi-square, which keeps a smooth law smooth. Its floor lets an empty
    state gain weight.
    """
    size = len(here.probabilities)
    penalties = damping / np.sqrt(here.probabilities + 1e-4)
    # The first, heavy row makes the probabilities sum to 1.
    rows = np.vstack([np.full(size, 100), here.misses, np.diag(penalties)])
    targets = np.concatenate([[100], np.zeros(len(here.misses)), penalties * here.probabilities])
    solution = nnls(rows, targets, maxiter=100 * size)[0]
    return solution / solution.sum()
