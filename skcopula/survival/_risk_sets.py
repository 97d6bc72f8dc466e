"""Who is at risk at each event, and the estimates of Kaplan and Meier and of Cox built on that."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.sparse import csc_array

from .._numerics.logspace import quiet
from .._utils.typing import Array
from .._utils.weights import are_counts

_MOST_TERMS = 1000  # of Efron's sum for one time, unless it has more rows than that


def runs(strata: Array) -> list[slice]:
    """The stretch of each stratum, in a sorted array of them."""
    edges = [0, *(np.flatnonzero(np.diff(strata)) + 1).tolist(), len(strata)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def cumsum_within(values: Array, stretches: list[slice], axis: int = 0) -> Array:
    """A running sum along an axis, which starts anew in each stretch."""
    if len(stretches) == 1:
        return values.cumsum(axis=axis)
    parts = np.split(values, [stretch.start for stretch in stretches[1:]], axis)
    return np.concatenate([part.cumsum(axis=axis) for part in parts], axis)


def last_steps(
    step_times: Array, step_strata: Array, times: Array, stratum: Array | None, before: bool = False
) -> Array:
    """For each row's times, the position of the last step of its stratum, counted from 1.

    It is 0 until the first. With `before`, a step at the time itself does not count.
    """
    side: Literal["left", "right"] = "left" if before else "right"
    if stratum is None:
        return np.searchsorted(step_times, times, side)
    times = np.broadcast_to(times, (len(stratum), *times.shape[1:]))
    result = np.zeros(times.shape, dtype=np.intp)
    for k in np.unique(stratum):
        own = np.flatnonzero(step_strata == k)
        passed = np.searchsorted(step_times[own], times[stratum == k], side)
        result[stratum == k] = np.append(0, own + 1)[passed]
    return result


class RiskSets:
    """A step is a distinct event time of a stratum. Row i is at risk at first[i] <= step < last[i].

    Censoring that is tied with an event comes after it, and so does an entry.
    """

    def __init__(
        self,
        time: Array,
        event: Array,
        weights: Array,
        entry: Array | None = None,
        stratum: Array | None = None,
    ) -> None:
        self.event = event
        self.weights = weights
        # Ranks of the times, with each stratum placed after the one before.
        times, ranks = np.unique(time, return_inverse=True)
        offset = np.zeros_like(ranks) if stratum is None else stratum * len(times)
        steps = np.unique((offset + ranks)[event])
        missed = 0 if entry is None else np.searchsorted(times, entry, "right") * (entry > 0)
        self.times = times[steps % len(times)]
        self.strata = steps // len(times)
        self.first = np.searchsorted(steps, offset + missed)
        self.last = np.searchsorted(steps, offset + ranks, "right")
        self.events = np.bincount(self.last[event] - 1, weights[event], len(steps))

    def accumulate(self, values: Array) -> Array:
        """The running sum of the steps' values, which starts anew in each stratum."""
        return cumsum_within(values, runs(self.strata))

    def at_risk(self, values: Array) -> Array:
        """The weighted sum of the rows' values over each risk set."""
        return (self._changes @ values)[:0:-1].cumsum(axis=0)[::-1]

    def failing(self, values: Array) -> Array:
        """The weighted sum of the rows' values over each step's events."""
        return (self._failures @ values)[1:]

    def while_at_risk(self, values: Array) -> Array:
        """The sum of the steps' values over each row's time at risk."""
        totals = np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0)])
        return totals[self.last] - totals[self.first]

    def at_event(self, values: Array) -> Array:
        """The value of the step at which each row fails, and 0 for a censored row."""
        return (values[self.last - 1].T * self.event).T

    @cached_property
    def _failures(self) -> csc_array:
        return self._scatter(self.last, self.weights * self.event)

    @cached_property
    def _changes(self) -> csc_array:
        return self._scatter(self.last, self.weights) - self._scatter(self.first, self.weights)

    def _scatter(self, places: Array, values: Array) -> csc_array:
        shape = len(self.times) + 1, len(places)
        return csc_array((values, places, np.arange(len(places) + 1)), shape=shape)

    @cached_property
    def efron_terms(self) -> tuple[Array, Array, Array]:
        """Efron's rule lets tied events leave one by one, each taking an equal share of them all.

        Gives each term's step, the share that has already left, and the term's weight.
        """
        counts = np.bincount(self.last[self.event] - 1, minlength=len(self.times))
        if are_counts(self.weights):
            counts = np.maximum(counts, np.minimum(self.events, _MOST_TERMS).astype(int))
        step = np.repeat(np.arange(len(counts)), counts)
        position = np.arange(len(step)) - (counts.cumsum() - counts)[step]
        return step, position / counts[step], (self.events / counts)[step]


@quiet
def kaplan_meier(sets: RiskSets) -> tuple[Array, Array]:
    """The survival after each step, and Greenwood's variance of its logarithm."""
    at_risk = sets.at_risk(np.ones(len(sets.event)))
    left = np.where(at_risk - sets.events > 1e-9 * at_risk, at_risk - sets.events, 0)
    survival = np.hstack([np.cumprod(left[run] / at_risk[run]) for run in runs(sets.strata)])
    return survival, sets.accumulate(sets.events / (at_risk * left))


class PartialLikelihood:
    """Cox's partial likelihood at some coefficients, by Efron's rule."""

    @quiet
    def __init__(self, sets: RiskSets, X: Array, coef: Array) -> None:
        self.sets = sets
        self.X = X
        self.step, self.share, self.mass = sets.efron_terms
        linear = X @ coef
        self.top = linear.max()  # taken out of every risk, so that none overflows
        self.risk = np.exp(linear - self.top)
        self.exposure = self._remaining(self.risk)
        self.jumps = self.mass / self.exposure
        value = (sets.weights * sets.event) @ (linear - self.top) - self.mass @ np.log(
            self.exposure
        )
        self.value = value if np.isfinite(value) else -np.inf

    def _remaining(self, values: Array) -> Array:
        """For each term, the sum over the risk set less the share of the tied events that left."""
        at_risk = self.sets.at_risk(values)[self.step]
        return at_risk - (self.sets.failing(values)[self.step].T * self.share).T

    def by_step(self, values: Array) -> Array:
        """Sum the terms' values within each step."""
        return np.add.reduceat(values, np.flatnonzero(self.share == 0), axis=0)

    def exposed(self, values: Array) -> Array:
        """For each row, its risk times the sum of the terms' values while it is still there."""
        whole = self.sets.while_at_risk(self.by_step(values))
        gone = self.sets.at_event(self.by_step((values.T * self.share).T))
        return ((whole - gone).T * self.risk).T

    def residuals(self, values: Array) -> Array:
        """The integral of (terms, k) values against each row's martingale, (rows, k)."""
        means = self.by_step(values * self.mass[:, None]) / self.sets.events[:, None]
        return self.sets.at_event(means) - self.exposed(values * self.jumps[:, None])

    @cached_property
    def means(self) -> Array:
        """For each term, the mean of X over those at risk, weighted by their risk."""
        return self._remaining(self.risk[:, None] * self.X) / self.exposure[:, None]

    @quiet
    def derivatives(self) -> tuple[Array, Array]:
        """The score and the information."""
        expected = self.sets.weights * self.exposed(self.jumps)
        score = (self.sets.weights * self.sets.event - expected) @ self.X
        return score, (self.X.T * expected) @ self.X - (self.means.T * self.mass) @ self.means


@dataclass(frozen=True)
class CoxFit:
    coef: Array
    errors: Array
    infinite: Array  # the coefficients that grow without end


def fit_cox(sets: RiskSets, X: Array, ridge: Array) -> CoxFit:
    """Newton's method on centred columns, with the penalty `ridge @ coef**2`."""
    width = np.ptp(X, axis=0)
    width = np.where(width > 0, width, 1)
    X = X / width
    ridge = ridge / width**2
    coef = np.zeros(X.shape[1])
    step = np.zeros(X.shape[1])
    covariance = np.eye(X.shape[1])
    current = PartialLikelihood(sets, X, coef)
    for _ in range(50):
        score, information = current.derivatives()
        if not np.isfinite(information).all():
            break
        score -= 2 * ridge * coef
        # The small constant holds a column that varies in no risk set.
        covariance = np.linalg.pinv(information + np.diag(2 * ridge + 1e-11), 1e-17, hermitian=True)
        step = covariance @ score
        if score @ step < 1e-7:
            coef = coef + step
            break
        value = current.value - ridge @ coef**2
        for fraction in 0.5 ** np.arange(12):
            ahead = coef + fraction * step
            current = PartialLikelihood(sets, X, ahead)
            if current.value - ridge @ ahead**2 > value:
                coef = ahead
                break
        else:
            break
    # Near a maximum the steps vanish. Where the likelihood only levels off, they stay near 1.
    infinite = np.abs(step) > 0.05 * np.abs(step).max(initial=1)
    return CoxFit(coef / width, np.sqrt(np.abs(covariance.diagonal())) / width, infinite)


def separating_columns(
    X: Array,
    time: Array,
    event: Array,
    weights: Array,
    entry: Array | None,
    stratum: Array | None,
    free_baseline: bool,
) -> Array:
    """The columns whose coefficients the likelihood drives to infinity.

    That happens if some combination of them is at its largest in every row with an event. A free
    baseline needs it to be the largest only among those at risk at the time.
    """
    X = X - X.mean(axis=0)
    ridge = np.zeros(X.shape[1])
    everyone = RiskSets(np.zeros(len(X)), event, weights, None, stratum)
    infinite = fit_cox(everyone, X, ridge).infinite
    if free_baseline:
        infinite |= fit_cox(RiskSets(time, event, weights, entry, stratum), X, ridge).infinite
    return infinite
