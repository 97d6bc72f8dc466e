"""Maximise a penalised survival likelihood."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from .._fitting.layout import Layout
from .._fitting.newton import STEP, invert, newton
from .._utils.typing import Array, Params
from ._likelihood import CensoredLikelihood, Evaluation

_RUNAWAY = 5  # a coefficient this large, in its search coordinate, is on its way to infinity


@dataclass(frozen=True)
class SurvivalFit:
    """`covariance` is in `layout`'s coordinates, and holds those on a bound there."""

    layout: Layout
    params: Params
    evaluation: Evaluation
    covariance: Array
    degrees_of_freedom: float
    interior: Array
    n_iter: int
    converged: bool
    objective: float = np.nan  # the penalised log-likelihood
    gradient: Array | None = None  # of the objective


def maximize(
    likelihood: CensoredLikelihood,
    start: Params,
    held: Collection[str],
    max_iter: int,
    tolerance: float = 1e-9,
    known: Evaluation | None = None,
) -> SurvivalFit:
    """Newton's method. `known` is the likelihood at the start, if that is at hand."""
    full = Layout(likelihood.parameters, start)
    layout = Layout([p for p in full.parameters if p.name not in held], start)
    varying = {p.name for p in layout.parameters}
    free = np.flatnonzero(full.among(varying))
    whole_roughness = _roughness(likelihood, full)
    roughness = whole_roughness[np.ix_(free, free)]
    origin = layout.locate(start)
    latest: Evaluation
    gradient = np.zeros(len(free))

    def objective(x: Array) -> tuple[float, Callable[[], tuple[Array, Array]]]:
        nonlocal latest
        if known is not None and np.array_equal(x, origin):
            evaluation = known
        else:
            evaluation = Evaluation(likelihood, layout.params(x))
        latest = evaluation

        def derivatives() -> tuple[Array, Array]:
            first, second = evaluation.derivatives(varying)
            gradient[:] = first[free] - 2 * roughness @ x
            return gradient.copy(), second[np.ix_(free, free)] - 2 * roughness

        return evaluation.value - x @ roughness @ x, derivatives

    # The copula's parameters leave room for differences, and are then put on the bound itself.
    room = 2 * STEP * layout.among([p.name for p in likelihood.dependence.parameters])
    bounds = layout.bounds + np.outer(room, [1, -1])
    reach = np.where(np.isfinite(bounds[:, 1]), 1.5, np.inf)
    peak = newton(objective, origin, bounds, reach, max_iter, tolerance)

    below = peak.x <= bounds[:, 0]
    above = peak.x >= bounds[:, 1]
    lowest, highest = layout.each([p.search for p in layout.parameters]).reshape(-1, 2).T
    values = np.select([below, above], [lowest, highest], layout.flatten(layout.params(peak.x)))
    params = start | layout.shaped(values)
    if not peak.converged or room[below | above].any():
        latest = Evaluation(likelihood, params)
    interior = ~(below | above)
    inner = np.ix_(interior, interior)
    covariance = np.zeros_like(roughness)
    information = -peak.hessian[inner]
    slopes = layout.among([p.name for p in layout.parameters if p.name.startswith("coef")])
    if (np.abs(peak.x[slopes]) > _RUNAWAY).any():
        # Along a separated coefficient the likelihood is flat, and rounding may bend it upwards.
        information = information + 1e-10 * np.diag(np.diag(information))
    covariance[inner] = invert(information)

    shrinkage = 0.0
    for margin in likelihood.margins:
        own = layout.among([p.name for p in margin.parameters])
        block = np.ix_(own, own)
        shrinkage += _shrinkage(-peak.hessian[block] - 2 * roughness[block], 2 * roughness[block])
    penalized = whole_roughness.any(axis=0)
    with np.errstate(divide="ignore"):  # eta may be held at 0
        x = full.locate(params)[penalized]
    return SurvivalFit(
        layout,
        params,
        latest,
        covariance,
        len(free) - shrinkage if roughness.any() else len(free),
        interior,
        peak.n_iter,
        peak.converged,
        float(latest.value - x @ whole_roughness[np.ix_(penalized, penalized)] @ x),
        gradient,
    )


def _shrinkage(information: Array, precision: Array) -> float:
    """The degrees of freedom that a penalty takes from a margin: tr (I + P)^-1 P (Gray, 1992).

    A coefficient on its bound can leave I indefinite. Dropping I's negative part, rather than that
    coefficient, keeps the result continuous in the data and in the penalty.
    """
    if not (precision.any() and np.isfinite(information).all()):
        return 0.0
    scale = np.sqrt(np.abs(information.diagonal()) + precision.diagonal() + 1e-300)
    scales = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(information / scales)
    positive = (vectors * np.maximum(values, 1e-13)) @ vectors.T
    return float(np.trace(np.linalg.solve(positive + precision / scales, precision / scales)))


def _roughness(likelihood: CensoredLikelihood, layout: Layout) -> Array:
    result = np.zeros((sum(layout.sizes),) * 2)
    for margin in likelihood.margins:
        if (matrix := margin.roughness()) is not None:
            at = layout.among([p.name for p in margin.parameters])
            result[np.ix_(at, at)] = matrix
    return result
