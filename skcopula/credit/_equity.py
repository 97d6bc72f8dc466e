"""An equity tranche in the one-factor Gaussian model, quickly: the work of a base correlation."""

import numpy as np
from scipy.special import ndtr, ndtri

from .._utils.chunks import chunks
from .._utils.typing import Array
from ._discounting import Rate
from ._gaussian import factor_nodes, normal_weights
from ._instruments import Tranche
from ._legs import legs_today
from ._pool import Pool
from ._pricing import loss_laws

_NEGLIGIBLE = 1e-14  # what one state may add to the error of an expected loss
_BANDS = 8


class EquityPricer:
    """Prices one tranche from 0 at any common correlation, as `OneFactorGaussian` would.

    It needs only the losses below the detachment, and only the states of the factor in which the
    tranche is neither surely whole nor surely gone.
    """

    def __init__(self, pool: Pool, tranche: Tranche, rate: Rate) -> None:
        self.pool = pool
        self.tranche = tranche
        self.rate = rate
        # Names that are alike share the work.
        thresholds = ndtri(pool.default_probabilities(tranche._dates[1:]))
        self.thresholds, which = np.unique(thresholds, axis=0, return_inverse=True)
        self.which = which.ravel()
        # Bands of names, each with its lowest thresholds, bound the pool's mean loss from below.
        bands = np.array_split(np.argsort(thresholds[:, -1]), min(_BANDS, len(pool)))
        self.band_thresholds = np.array([thresholds[band].min(axis=0) for band in bands])
        self.band_losses = np.array([pool._losses[band].sum() for band in bands])

    def legs(self, correlation: float) -> Array:
        """The values of the protection and of a unit premium, in shares of the pool."""
        pool = self.pool
        tranche = self.tranche
        factor = factor_nodes(np.full(len(pool), correlation))
        weights = normal_weights(factor)[:, None]

        def chances(thresholds: Array, factor: Array) -> Array:
            return ndtr((thresholds - np.sqrt(correlation) * factor) / np.sqrt(1 - correlation))

        # Tables here are (states, dates). Any loss at all needs some name to default.
        any_default = len(pool) * chances(self.thresholds.max(axis=0), factor[:, None])
        is_whole = weights * any_default < _NEGLIGIBLE
        # Hoeffding's inequality bounds the chance of a loss far below the mean.
        by_band = chances(self.band_thresholds[:, None], factor[:, None])
        excess = np.maximum(np.tensordot(self.band_losses, by_band, 1) - tranche.detachment, 0)
        unit, counts = pool._buckets
        squares = np.sum((unit * np.ceil(counts)) ** 2)
        is_gone = weights * np.exp(-2 * excess**2 / squares) < _NEGLIGIBLE

        kept = is_whole.astype(float)
        states, dates = np.nonzero(~is_whole & ~is_gone)
        for part in chunks(states.size, len(pool) + counts.sum()) if states.size else ():
            distinct = chances(self.thresholds[:, dates[part]], factor[states[part]])
            losses, laws = loss_laws(pool, distinct[self.which], tranche.detachment)
            kept[states[part], dates[part]] = laws @ (1 - tranche._written_down(losses))
        lost = np.append(0, 1 - weights[:, 0] @ kept)
        return tranche._width * np.array(legs_today(tranche._dates, lost, self.rate))
