"""The probabilities of some states that match tranche quotes."""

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

_MAX_ROUNDS = 40


def calibrate(tranches: list[Tranche], quotes: Array, legs: Array, means: Array) -> Array:
    """The smoothest of the closest distributions under which `means` averages 1.

    Values are linear in the probabilities, so both steps are least squares on them.
    """
    is_upfront = np.array([t.running is not None for t in tranches])
    running = np.where(is_upfront, [t.running or 0 for t in tranches], quotes)
    upfront = np.where(is_upfront, quotes, 0)
    values = legs[:, 0] - running[:, None] * legs[:, 1] - upfront[:, None]
    moments = np.array([np.ones_like(means), means])
    size = len(means)

    # First the closest fit. Over its annuity, a value is an error in the premium.
    weights = np.eye(size)[np.abs(means - 1).argmin()]
    for _ in range(3):
        rows = np.vstack([1e4 * moments, values / (legs[:, 1] @ weights)[:, None]])
        weights = nnls(rows, np.pad([1e4, 1e4], (0, len(values))), maxiter=100 * size)[0]

    # Then the least second differences that keep what that fit reached.
    rows = 1e5 * np.vstack([moments, rows[2:]])
    bends = np.diff(np.eye(size), 2, axis=0)
    targets = np.pad(rows @ weights, (0, size - 2))
    weights = nnls(np.vstack([rows, bends]), targets, maxiter=100 * size)[0]

    # A last, tiny tilt makes both constraints hold to rounding.
    tilt = np.linalg.lstsq(moments * weights @ moments.T, 1 - moments @ weights, rcond=None)[0]
    return np.maximum(weights * (1 + tilt @ moments), 0)


def wide_grid(chances: Array, losses: Array, size: int) -> Array:
    """Multipliers up to where nearly every name is certain to default.

    They are positive, so that any name can reach its probability, and grow like squares up to where
    a name of the pool's mean probability has a third of certainty, and geometrically from there.
    """
    mean = np.average(chances, weights=losses)
    top = 1 / max(chances.min(), mean / 20)
    knee = 1 / (3 * mean)
    steps = (np.arange(size) + 0.5) / (size - 0.5)
    return knee * np.sinh(steps * np.arcsinh(np.sqrt(top / knee))) ** 2


def calibrate_rescaled(
    pool: Pool, tranches: list[Tranche], quotes: Array, rate: Rate, grid: Array
) -> tuple[Array, float]:
    """The probabilities of a rescaled law on this grid, and its largest error.

    The bases depend on the probabilities, so values are no longer linear in them. Each round solves
    the linearised problem (Gauss-Newton), and goes as far towards that as lowers the error.
    """

    def evaluate(weights: Array) -> tuple[Array, Array, float]:
        legs = _linearized_legs(pool, tranches, MultiplierLaw(grid, weights, rescaled=True), rate)
        errors = fair_quotes(tranches, legs @ weights) - quotes
        # As in `calibrate`, an upfront counts as spread over its annuity.
        annuities = np.where([t.running is None for t in tranches], 1, legs[:, 1] @ weights)
        return legs, errors, float(np.linalg.norm(errors / annuities))

    # Start from an exponential law, which reaches every state.
    weights = np.gradient(grid) * np.exp(-grid)
    weights /= weights.sum()
    legs, errors, size = evaluate(weights)
    for _ in range(_MAX_ROUNDS):
        step = calibrate(tranches, quotes, legs, grid) - weights
        for fraction in (1, 0.5, 0.2, 0.05):
            trial = evaluate(weights + fraction * step)
            if trial[2] < size:
                break
        else:
            break
        weights = weights + fraction * step
        is_stalled = trial[2] > 0.999 * size
        legs, errors, size = trial
        if size < 1e-9 or is_stalled:
            break
    return weights, float(np.abs(errors).max())


def _linearized_legs(pool: Pool, tranches: list[Tranche], law: MultiplierLaw, rate: Rate) -> Array:
    """(tranches, 2, states): legs that average to the true ones, and allow for the rescaling.

    More weight on a state in which a name is likelier than usual to default lowers that name's
    base. So each state's loss is corrected by the name's excess there, times the effect of a name's
    probability on the tranche.
    """
    times = np.unique(np.concatenate([tranche._dates for tranche in tranches]))
    own = pool.default_probabilities(times)
    bases = law.bases(own)
    one_loss = pool._losses.mean()
    lost = np.empty((len(tranches), len(law.values), len(times)))
    for part in chunks(len(times), len(law.values) * (len(pool) + pool._buckets[1].sum())):
        chances = np.minimum(law.values[:, None] * bases[:, None, part], 1)
        excess = chances - own[:, None, part]
        # A change of base acts in the states where the name is not capped.
        shares = np.where(chances < 1, (law.probabilities * law.values)[:, None], 0)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        losses, laws = loss_laws(pool, chances)
        for k, tranche in enumerate(tranches):
            expected = laws @ tranche._written_down(losses)
            # The effect of one more default, taken to be the same for each unit of loss.
            slopes = (laws @ tranche._written_down(losses + one_loss) - expected) / one_loss
            effects = pool._losses[:, None] * np.einsum("nst,st->nt", shares, slopes)
            lost[k, :, part] = expected - np.einsum("nt,nst->st", effects, excess)
    return np.array(
        [
            legs_today(tranche._dates, each[:, np.searchsorted(times, tranche._dates)], rate)
            for tranche, each in zip(tranches, lost, strict=True)
        ]
    )
