"""Where a spline baseline has its knots, and how coarsely the times were recorded."""

from typing import Any

import numpy as np

from .._utils.typing import Array
from .._utils.validation import check_count
from ._queries import read_times
from ._targets import endpoints, entry_times

MAX_KNOTS = 500
_MOST_INTERVALS = 20  # unless the user asks for more


def read_knots(knots: Any, origin: float, end: float) -> Array:
    """A user's knots, with the ends of follow-up added where they do not reach them."""
    given = read_times("knots", knots)
    check_count("The number of knots", len(given), 0, MAX_KNOTS)
    if (np.diff(given) <= 0).any():
        raise ValueError(f"knots must be increasing times; got {knots!r}.")
    if given.size and not ((given >= origin) & (given <= end)).any():
        raise ValueError(
            f"No knot lies in the follow-up, which runs from {origin:g} to {end:g}. Give knots in "
            "the units of the times."
        )
    return np.unique([given.min(initial=origin), *given, given.max(initial=end)])


def place_knots(
    y: Array, weights: Array, count: int | None, n_strata: int, resolution: float
) -> Array:
    """Knots at quantiles of the events, from the first entry to the last time.

    Without a `count`, their number grows as the cube root of that of the events, and more are
    added at the first and last event and in long stretches without any.
    """
    pairs = list(endpoints(y).values())
    entry = entry_times(y)
    exit_ = np.max([time for time, _ in pairs], axis=0)
    ends = [entry.min(), exit_.max()]
    # The endpoints share the knots, and have an equal say in them.
    times, position = np.unique(np.hstack([t[event] for t, event in pairs]), return_inverse=True)
    shares = np.hstack([weights[event] / (weights @ event) for _, event in pairs]) / len(pairs)
    cdf = np.bincount(position, shares).cumsum()

    def quantiles(intervals: int) -> list[int]:
        # The allowance keeps rounding from deciding between two times.
        return np.searchsorted(cdf, np.arange(1, intervals) / intervals - 1e-9).tolist()

    # Ties that the resolution does not spread out could each draw a spike of hazard.
    apart = 1 if resolution else 2
    if count is not None:
        return np.unique([*ends, *times[_spaced(quantiles(count - 1), apart)]])
    events = max(weights @ event for _, event in pairs) / n_strata
    intervals = int(np.clip(round(1.6 * events ** (1 / 3)), 3, _MOST_INTERVALS))
    positions = [*quantiles(intervals), len(times) - 1]
    # In log time the first event is usually far from the origin. Soon after a late first entry
    # it is not, and a knot there would only follow the noise of the few at risk.
    first = min(int(times[0] == 0), len(times) - 1)
    if times[first] > 2 * ends[0]:
        positions.append(first)
    chosen = times[_spaced(sorted(positions), apart)]
    knots = np.unique([*ends, *chosen])
    # A knot next to the end would let the hazard spike at an event there.
    if len(knots) > 2 and knots[-1] - knots[-2] < 0.01 * (knots[-2] - knots[-3]):
        knots = np.delete(knots, -2)
    # Events that start only after a long wait, as births do, need room for the hazard to rise.
    lead = 2 * times[0] - times[quantiles(2)[0]]
    if (ends[0] + times[0]) / 2 < lead < times[0]:
        knots = np.unique([*knots, lead])
    return _split_long_stretches(knots, times, entry, exit_, weights)


def _spaced(positions: list[int], apart: int) -> list[int]:
    """Those of the sorted positions that are at least this far apart."""
    kept: list[int] = []
    for position in positions:
        if not kept or position >= kept[-1] + apart:
            kept.append(position)
    return kept


def _split_long_stretches(
    knots: Array, times: Array, entry: Array, exit_: Array, weights: Array
) -> Array:
    """Halve, on the scale of log time, intervals that hold over a quarter of the time at risk."""
    shortest = 4 * np.median(np.diff(times)) if len(times) > 1 else np.inf
    for _ in range(3):
        exposure = np.diff([weights @ np.clip(knot, entry, exit_) for knot in knots])
        share = np.where(np.diff(knots) > shortest, exposure / exposure.sum(), 0)
        share[knots[:-1] < times[0]] = 0  # before the first event there is nothing to follow
        share[0] = 0  # it may start at 0, where log time has no middle
        at = share.argmax()
        if share[at] <= 0.25:
            break
        knots = np.insert(knots, at + 1, np.sqrt(knots[at]) * np.sqrt(knots[at + 1]))
    return knots


def find_gaps(entry: Array, exit_: Array) -> Array:
    """The (gaps, 2) stretches after the first entry in which nobody is at risk."""
    order = np.argsort(entry)
    covered = np.maximum.accumulate(exit_[order])[:-1]
    following = entry[order][1:]
    return np.column_stack([covered, following])[following > covered]


def find_resolution(y: Array, weights: Array) -> float:
    """The step to which times were rounded, if ties are heavy enough to matter; otherwise 0.

    They matter once the largest jump of a Kaplan-Meier curve nears its standard error.
    """
    pairs = list(endpoints(y).values())
    distinct = np.unique([0, *np.hstack([time for time, _ in pairs])])
    gaps = np.diff(distinct)
    tied = np.zeros(len(gaps))
    for time, event in pairs:
        at = np.searchsorted(distinct, time[event])
        counts = np.bincount(at, weights[event], len(distinct))[1:]
        # One heavy row is not a tie, however much it weighs.
        heavy = counts >= max(3, np.sqrt(weights @ event) / 2, 1.01 * weights[event].max())
        tied += counts * heavy
    if not tied.any():
        return 0.0
    order = np.argsort(gaps)
    step = gaps[order][np.searchsorted(tied[order].cumsum(), tied.sum() / 2)]
    # A few ties after a long quiet spell are no sign of rounding: most gaps must allow the step.
    if tied.sum() < sum(weights @ event for _, event in pairs) / 2:
        step = min(step, np.quantile(gaps, 0.25, method="lower"))
    return float(step)


def event_midpoints(y: Array, resolution: float) -> list[Array]:
    """Each endpoint's times, with events moved to the middle of the step that ends at them.

    That reads a rounded time as Kaplan-Meier and Cox do: its events are over by then, and precede
    its censoring. A time that the other endpoint's event censors moves with that event.
    """
    pairs = list(endpoints(y).values())
    if resolution == 0:
        return [time for time, _ in pairs]
    last, ended = pairs[-1]
    competing = "cause" in (y.dtype.names or ())
    result = []
    for time, event in pairs:
        moved = y["cause"] > 0 if competing else event | (ended & (time == last))
        result.append(time - moved * np.minimum(resolution, time - entry_times(y)) / 2)
    return result
