"""Price tranches under any model in which defaults are independent given a state."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._cython.losses import distributions
from .._utils.chunks import chunks
from .._utils.typing import Array
from .._utils.validation import check_between
from ..inference import Estimate
from ._discounting import Rate, read_discounting
from ._instruments import Tranche, read_tranches
from ._legs import legs_today
from ._pool import Pool


class LossDistribution(NamedTuple):
    """The law of a pool's loss by some time.

    Attributes
    ----------
    losses : ndarray of shape (buckets,)
        As shares of the pool's notional, increasing from 0.
    probabilities : ndarray of shape (buckets,)

    See Also
    --------
    OneFactorGaussian.loss_distribution, ImpliedCopula.loss_distribution : Return it.
    """

    losses: Array
    probabilities: Array


def check_pool(pool: Any) -> Pool:
    if not isinstance(pool, Pool):
        raise ValueError(
            f"pool must be a Pool, such as Pool.from_spreads([0.01] * 125); got {pool!r}."
        )
    return pool


def loss_laws(pool: Pool, chances: Array, up_to: float = 1) -> tuple[Array, Array]:
    """The buckets' losses, and their laws, (..., buckets), for (names, ...) chances of default.

    Losses above `up_to` may be left out, which saves their share of the work.
    """
    unit, counts = pool._buckets
    chances_by_case = np.ascontiguousarray(chances.reshape(len(pool), -1))
    laws = distributions(chances_by_case, counts, int(up_to / unit) if up_to < 1 else -1)
    return unit * np.arange(laws.shape[1]), laws.reshape(*chances.shape[1:], -1)


def fair_quote(tranche: Tranche, protection: Any, annuity: Any) -> Any:
    return (
        protection / annuity if tranche.running is None else protection - tranche.running * annuity
    )


def fair_quotes(tranches: list[Tranche], legs: Array) -> Array:
    """From the (tranches, 2) values of their legs."""
    return np.array([fair_quote(t, *own) for t, own in zip(tranches, legs, strict=True)])


def state_legs(pool: Pool, tranches: list[Tranche], chances: Any, states: int, rate: Rate) -> Array:
    """(tranches, 2, states). `chances(times, part)` gives (names, states, times)."""
    times = np.unique(np.concatenate([tranche._dates for tranche in tranches]))
    result = np.empty((len(tranches), 2, states))
    for part in chunks(states, len(times) * (len(pool) + pool._buckets[1].sum())):
        losses, laws = loss_laws(pool, chances(times, part))
        for k, tranche in enumerate(tranches):
            lost = (laws @ tranche._written_down(losses))[:, np.searchsorted(times, tranche._dates)]
            result[k, :, part] = legs_today(tranche._dates, lost, rate)
    return result


class Pricer(ABC):
    pool: Pool
    rate: Rate

    @property
    @abstractmethod
    def _weights(self) -> Array:
        """The probabilities of the states."""

    @abstractmethod
    def _chances(self, times: Array, states: slice) -> Array:
        """Of default by each time, (names, states, times)."""

    def _legs(self, tranches: list[Tranche]) -> Array:
        weights = self._weights
        return state_legs(self.pool, tranches, self._chances, len(weights), self.rate) @ weights

    def predict(self, tranches: Any) -> Array:
        """Each tranche's fair quote.

        Parameters
        ----------
        tranches : Tranche or list of Tranche

        Returns
        -------
        ndarray of shape (tranches,)
            The upfront payment of a tranche with `running`, and otherwise its premium.
        """
        items = read_tranches(tranches)
        return fair_quotes(items, self._legs(items))

    def loss_distribution(self, time: float) -> LossDistribution:
        """The risk-neutral law of the pool's loss by this time.

        It is exact if the names' losses are multiples of a common unit, of at least 1/2000 of their
        sum. Otherwise each is shared between two neighbouring buckets, which keeps the mean.

        Parameters
        ----------
        time : float
            In years.

        Returns
        -------
        LossDistribution
        """
        weights = self._weights
        times = np.array([check_between("time", time, 0, np.inf)])
        total: Any = 0
        for part in chunks(len(weights), len(self.pool) + self.pool._buckets[1].sum()):
            losses, laws = loss_laws(self.pool, self._chances(times, part))
            total = total + weights[part] @ laws[:, 0]
        return LossDistribution(losses, total)

    def expected_loss(self, tranches: Any) -> Array:
        """The share of each tranche that is expected to be lost by its maturity.

        Parameters
        ----------
        tranches : Tranche or list of Tranche

        Returns
        -------
        ndarray of shape (tranches,)
        """
        laws = ((t, self.loss_distribution(t.maturity)) for t in read_tranches(tranches))
        return np.array([law.probabilities @ t._written_down(law.losses) for t, law in laws])


def simulated_quotes(
    pool: Pool, tranches: Any, default_times: Any, rate: Rate = 0.03
) -> list[Estimate]:
    """Fair quotes and their Monte Carlo errors, from draws of `pool.default_times`.

    Parameters
    ----------
    pool : Pool
    tranches : Tranche or list of Tranche
    default_times : array-like of shape (draws, names)
    rate : float or DiscountCurve, default=0.03

    Returns
    -------
    list of Estimate
        One for each tranche.

    Examples
    --------
    >>> from skcopula.credit import Pool, Tranche, simulated_quotes
    >>> from skcopula.families import Clayton
    >>> pool = Pool.from_spreads([0.01] * 50)
    >>> times = pool.default_times(Clayton(0.3, dim=50), 20_000, random_state=0)
    >>> simulated_quotes(pool, [Tranche(0.06, 0.12)], times)
    [Estimate(0.042578, standard_error=0.00064)]
    """
    times = np.asarray(default_times, dtype=float)
    rate = read_discounting(rate)
    quotes = []
    if times.shape[1:] != (len(check_pool(pool)),) or len(times) < 2 or not (times > 0).all():
        raise ValueError(f"default_times must be positive, with the shape (draws, {len(pool)}).")
    for tranche in read_tranches(tranches):
        lost = tranche._written_down(
            np.column_stack([(times <= t) @ pool._losses for t in tranche._dates])
        )
        protection, annuity = legs_today(tranche._dates, lost, rate)
        quote = fair_quote(tranche, protection.mean(), annuity.mean())
        # A premium is a ratio of two means, so its error is by the delta method.
        running = tranche.running
        errors = (
            (protection - quote * annuity) / annuity.mean()
            if running is None
            else protection - running * annuity
        )
        quotes.append(Estimate(quote, errors.std(ddof=1) / np.sqrt(len(times))))
    return quotes
