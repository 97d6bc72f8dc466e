"""Integrals over time and over the frailty: cumulative incidence, and mean numbers of events.

Time is cut into panels. Over each, the drop of a survival function or the rise of a cumulative
hazard is known exactly, and Gauss's rule only finds a share of it. So the results never fall, the
causes add up to the chance of any event, and a hazard that is infinite at 0 does no harm.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, gammaincinv, polygamma

from .._numerics.logspace import quiet
from .._utils.chunks import chunks
from .._utils.typing import Array
from ..families import Copula, Independence
from ._frailty import log_prior
from ._terms import FIRST, SECOND, pair_terms

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_LEVEL_STEP = 0.5  # the most that a panel adds to the log of the total cumulative hazard


@dataclass(frozen=True)
class TwoHazards:
    """A joint frailty-copula model for some rows."""

    # For a slice of the rows and (m,) times: (endpoints, level or log hazard, rows, m).
    levels: Callable[[slice, Array], Array]
    n_rows: int
    copula: Copula
    alpha: float
    eta: float
    breaks: Array  # times at which a hazard is not smooth


@quiet
def cumulative_incidence(model: TwoHazards, times: Array) -> Array:
    """The chance that each cause comes first, and by each time, (rows, 2, times)."""
    edges = _edges(model, times)
    result = np.zeros((model.n_rows, 2, len(edges)))
    for rows, weight, at_edges, at_nodes, slopes in _panels(model, edges):
        survival = np.exp(_log_terms(model.copula, at_edges, 0))
        drops = np.maximum(-np.diff(survival), 0)
        # A cause's density is minus the derivative of the joint survival in its own time.
        first, second = (
            np.exp(_log_terms(model.copula, at_nodes, kind) + slope) @ _WEIGHTS
            for kind, slope in zip((FIRST, SECOND), slopes, strict=True)
        )
        share = np.nan_to_num(first / (first + second), nan=0.5)
        result[rows, 0, 1:] += weight * drops * share
        result[rows, 1, 1:] += weight * drops * (1 - share)
    return result.cumsum(axis=2)[:, :, np.searchsorted(edges, times)]


@quiet
def mean_recurrences(model: TwoHazards, times: Array) -> Array:
    """The integral of the first hazard times the second survival function, (rows, times)."""
    edges = _edges(model, times)
    result = np.zeros((model.n_rows, len(edges)))
    for rows, weight, at_edges, at_nodes, slopes in _panels(model, edges):
        rates = np.exp(at_nodes[0] + slopes[0]) * _WEIGHTS
        alive = (rates * np.exp(-np.exp(at_nodes[1]))).sum(axis=2) / rates.sum(axis=2)
        result[rows, 1:] += weight * np.diff(np.exp(at_edges[0])) * np.nan_to_num(alive)
    return result.cumsum(axis=1)[:, np.searchsorted(edges, times)]


def _log_terms(copula: Copula, levels: Array, kind: int) -> Array:
    terms = pair_terms(copula, levels.reshape(2, -1), bool(kind & FIRST), bool(kind & SECOND))
    return terms.reshape(levels.shape[1:])


def _panels(model: TwoHazards, edges: Array) -> Iterator[tuple[slice, float, Array, Array, Array]]:
    """Each chunk of rows at each frailty.

    Gives the rows, the frailty's probability, the levels at the edges and at the nodes, and the
    logarithms of the levels' derivatives in time at the nodes.
    """
    nodes = edges[:-1, None] + np.diff(edges)[:, None] * (1 + _NODES) / 2
    rule = list(zip(*_frailty_rule(model), strict=True))
    for rows in chunks(model.n_rows, nodes.size, budget=2**15):
        at_edges = model.levels(rows, edges)[:, 0]
        both = model.levels(rows, nodes.ravel())
        at_nodes, log_hazards = both.reshape(*both.shape[:3], *nodes.shape).swapaxes(0, 1)
        slopes = log_hazards - at_nodes
        for w, weight in rule:
            shift = np.array([w, model.alpha * w])[:, None, None]
            yield rows, weight, at_edges + shift, at_nodes + shift[..., None], slopes


def _frailty_rule(model: TwoHazards) -> tuple[Array, Array]:
    """The trapezoidal rule for the log frailty: nodes, and their probabilities."""
    eta = model.eta
    if eta == 0:
        return np.zeros(1), np.ones(1)
    # It must resolve both the prior, and exp(-H u^alpha) as a function of log u.
    step = min(0.6 * np.sqrt(polygamma(1, 1 / eta)), 0.5 / max(1, abs(model.alpha)))
    if model.alpha != 1 and not isinstance(model.copula, Independence):
        step /= 2  # strong dependence bends sharply at the frailty where the two hazards cross
    low = np.log(max(eta * gammaincinv(1 / eta, 1e-8), 1e-30))
    w = np.arange(np.log(eta * gammainccinv(1 / eta, 1e-10)), low, -step)
    weights = step * np.exp(log_prior(w, eta))
    weights[-1] += 1 - weights.sum()  # all lower frailties
    return w, weights


def _edges(model: TwoHazards, times: Array) -> Array:
    """0, the times, the breaks, and enough more that no row's hazard grows much in a panel."""
    end = times.max(initial=0)
    starts = [0, *model.breaks[:1][model.breaks[:1] < end]]
    trial = np.unique([start + (end - start) * np.geomspace(1e-12, 1, 600) for start in starts])
    highest = np.full(len(trial), -np.inf)
    for rows in chunks(model.n_rows, len(trial), budget=2**17):
        levels = model.levels(rows, trial)[:, 0]
        highest = np.maximum(highest, np.logaddexp(*levels).max(axis=0))
    # The first panel holds too little of any row's hazard to matter.
    floor = min(highest[-1], 0) - 10
    steps = np.floor(np.clip(highest, floor, 25) / _LEVEL_STEP)
    chosen = trial[1:][np.diff(steps) > 0]
    return np.unique([0, *times, *chosen, *model.breaks[model.breaks < end]])
