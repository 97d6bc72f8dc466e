"""Maximise a GARCH likelihood within its region, and find the estimate's covariance."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from ..._fitting.newton import invert
from ..._utils.typing import Array
from .garch_likelihood import GARCHLikelihood

_ON_BOUND = 1e-7
_LONG = 1500  # observations, from which a likelihood rarely has a second peak


class GARCHPeak(NamedTuple):
    x: Array
    value: float
    converged: bool


def search(likelihood: GARCHLikelihood, mean: Array) -> tuple[GARCHPeak, GARCHPeak]:
    """The best fit, and that with a constant variance. `mean` starts the mean's parameters."""
    at = likelihood.at
    start = np.zeros(len(likelihood.names))
    start[: len(mean)] = mean
    start[at["omega"]] = 0 if likelihood.exponential else 1
    start[likelihood.names == "df"] = 1 / 5
    moving = ~np.isin(likelihood.names, ("alpha", "gamma", "beta"))
    constant = _climb(likelihood, start, moving, tolerance=1e-3)

    # Short series often have one peak with a long memory and one with a short memory.
    start[likelihood.names == "df"] = 1 / 7
    starts = [
        max((_with_dynamics(likelihood, start, *pair) for pair in grid), key=likelihood.value)
        for grid in (product((0.04, 0.1), (0.95, 0.99)), product((0.1, 0.25), (0.4, 0.8)))
    ]
    if len(likelihood.y[likelihood.observed]) >= _LONG:
        starts = [max(starts, key=likelihood.value)]
    every = np.ones_like(moving)
    best = max((_climb(likelihood, x, every) for x in starts), key=lambda peak: peak.value)
    if best.value < constant.value:
        best = _climb(likelihood, constant.x, every)
    return best, constant


def _with_dynamics(likelihood: GARCHLikelihood, x: Array, news: float, persistence: float) -> Array:
    """A point with this weight on the news and this persistence, and a long-run variance of 1."""
    at = likelihood.at
    x = x.copy()
    if likelihood.exponential:
        totals = {"alpha": 2 * news, "beta": persistence}
    else:
        share = 0.5 if len(at["gamma"]) else 1
        totals = {"alpha": share * news, "gamma": news, "beta": persistence - news}
        x[at["omega"]] = 1 - (persistence if len(at["beta"]) else news)
    for name, total in totals.items():
        x[at[name]] = total / max(len(at[name]), 1)
    return x


def _whitening(information: Array) -> Array:
    """Directions that are about a standard error long, and uncorrelated. None is longer than 1."""
    values, vectors = np.linalg.eigh(information)
    return vectors / np.sqrt(np.maximum(values, 1))


def _climb(
    likelihood: GARCHLikelihood, x: Array, moving: Array, tolerance: float = 1e-7
) -> GARCHPeak:
    """Sequential quadratic programming in whitened coordinates, where it starts near Newton's.

    It never ends below its start. After a failure it starts again, with new coordinates.
    """
    peak = GARCHPeak(x, likelihood.value(x), False)
    for _ in range(4):
        information = likelihood.outer_product(peak.x)[np.ix_(moving, moving)]
        peak = _one_run(
            likelihood, peak, np.eye(len(x))[:, moving] @ _whitening(information), tolerance
        )
        if peak.converged:
            break
    return peak


def _one_run(
    likelihood: GARCHLikelihood, start: GARCHPeak, basis: Array, tolerance: float
) -> GARCHPeak:
    region = likelihood.region
    best = start

    def loss(u: Array) -> tuple[float, Array]:
        nonlocal best
        x = start.x + basis @ u
        value, gradient = likelihood.gradient(x)
        if not np.isfinite(value + gradient.sum()):
            return 1e10, np.zeros_like(u)
        if value > best.value and region.slack(x).min() > -1e-9:
            best = GARCHPeak(x, value, False)
        return start.value - value, -gradient @ basis

    slopes = region.matrix @ basis
    relevant = np.abs(slopes).any(axis=1)
    slopes = slopes[relevant]
    slack = region.slack(start.x)[relevant]
    inside = {"type": "ineq", "fun": lambda u: slack + slopes @ u, "jac": lambda _: slopes}
    options = {"maxiter": 100, "ftol": tolerance}
    origin = np.zeros(basis.shape[1])
    found = minimize(loss, origin, jac=True, method="SLSQP", constraints=inside, options=options)

    # A run has also converged if a fresh start finds no way up, as on one of EGARCH's kinks.
    ended_at_best = found.success and start.value - found.fun > best.value - 1e-4
    return best._replace(converged=ended_at_best or best.value - start.value < 1e-4)


def covariance(likelihood: GARCHLikelihood, x: Array) -> tuple[Array, Array]:
    """The sandwich of Bollerslev and Wooldridge (1992), and which parameters are on a bound.

    It is taken along the bounds that hold, since the estimate cannot leave those.
    """
    region = likelihood.region
    active = region.slack(x) < _ON_BOUND
    held = np.isin(np.arange(len(x)), region.owners[active])
    news = np.isin(likelihood.names, ("alpha", "gamma"))
    normals = region.matrix[active]
    if np.abs(x[news]).max() < _ON_BOUND:  # without news, omega and beta trade off freely
        held |= news | np.isin(likelihood.names, ("omega", "beta"))
        normals = np.vstack([normals, np.eye(len(x))[likelihood.names == "beta"]])
    basis = null_space(normals) if len(normals) else np.eye(len(x))

    # The Hessian is from central differences of the gradient, a hundredth of an error apart.
    outer = likelihood.outer_product(x)
    basis = basis @ _whitening(basis.T @ outer @ basis)
    slopes = np.abs(region.matrix[~active] @ basis)
    room = region.slack(x)[~active, None] / np.maximum(slopes, 1e-300)
    columns = [
        (likelihood.gradient(x - step * d)[1] - likelihood.gradient(x + step * d)[1]) / (2 * step)
        for d, step in zip(basis.T, room.min(axis=0, initial=0.01), strict=True)
    ]
    information = np.array(columns) @ basis
    bread = basis @ invert((information + information.T) / 2) @ basis.T
    return bread @ outer @ bread, held
