"""Standard errors of estimating equations whose margins were estimated too."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from ..._fitting.optimize import jacobian
from ..._numerics.boxes import End
from ..._numerics.matrices import pair_indices
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from ..._utils.validation import check_array_size
from ..._utils.weights import weights_at
from ...exceptions import BoundaryWarning
from .._sample import Sample
from . import inversion
from .model import Model

_NUDGE = 1e-5
MAX_PARAMETERS = 5000  # in one Hessian

# Blocks of coordinates, each with every row's effect on them: (size,) and (size, n).
Effects: TypeAlias = Iterator[tuple[Array, Array]]


def check_parameter_count(size: int, n: int) -> None:
    """Refuse a sandwich whose Hessian or scores are too large."""
    remedy = "Use fewer columns or parameters, or resample: see `skcopula.inference`."
    if size > MAX_PARAMETERS:
        raise ValueError(
            f"The standard errors of this model are limited to {MAX_PARAMETERS:,} parameters; got "
            f"{size:,}. {remedy}"
        )
    check_array_size("The standard errors' sandwich", (size, n), remedy)


def logit_slopes(function: Callable[[Points], Array], points: Points, j: int) -> Array:
    """The derivative of a function of each point in the logit of variable j."""
    parts = []
    for part in chunks(points.n, points.dim, budget=2**16):
        some = points[:, part]
        up, down = (some.replace(j, some[j].nudge(step)) for step in (_NUDGE, -_NUDGE))
        parts.append((function(up) - function(down)) / (2 * _NUDGE))
    return np.concatenate(parts, axis=-1)


def margin_effect(sample: Sample, j: int, slopes: Array, end: End = "middle") -> Array:
    """What each row does to mean scores through margin j, given their slopes in its logit."""
    margin = sample.margins.margins_[j]
    x = sample.columns[j]
    if sample.boxes is None:
        return margin._correction(x, sample.points[j], slopes, sample.weights)
    seen = ~np.isnan(x)
    points = sample.boxes[j, seen].end(end)
    result = np.zeros_like(slopes)
    weights = weights_at(sample.weights, seen)
    result[:, seen] = margin._correction(x[seen], points, slopes[:, seen], weights, end)
    return result


def corrected(
    scores: Callable[[Points], Array],
    sample: Sample,
    variables: Iterable[int],
    factors: Array | float = 1,
) -> Array:
    """Each row's scores, plus what it does to their mean through the margins of these variables.

    `factors` multiplies the scores, and does not depend on those variables.

    With empirical margins this is the variable in Theorem 5.2 of Tsukahara (2020); with parametric
    ones it gives the Godambe information of the two-stage fit.
    """
    points = sample.points
    total = factors * scores(points)
    for j in variables:
        slopes = factors * logit_slopes(scores, points, j)
        total += margin_effect(sample, j, slopes)
    return total


def influence(
    equations: Callable[[Array], Array], rows: Array, x: Array, steps: Array, regular: Array
) -> Array:
    """Each row's effect on the root x of mean `equations`, to which it adds `rows`.

    Coordinates that are not regular are treated as known, and get NaN.
    """

    def reduced(free: Array) -> Array:
        moved = x.copy()
        moved[regular] = free
        return equations(moved)[regular]

    effects = np.full(rows.shape, np.nan)
    if regular.any():
        slope = jacobian(reduced, x[regular], steps[regular])
        if np.isfinite(slope).all() and np.linalg.matrix_rank(slope) == len(slope):
            effects[regular] = -np.linalg.solve(slope, rows[regular])
    return effects


def warn_if_undefined(errors: dict[str, Array]) -> None:
    if undefined := [name for name, error in errors.items() if np.isnan(error).any()]:
        message = (
            f"The standard error of {', '.join(undefined)} is NaN: the estimate is on the edge of "
            "its range, or the likelihood is flat or not smooth there."
        )
        warnings.warn(message, BoundaryWarning, stacklevel=3)


def central_steps(model: Model, x: Array, factor: float = 1) -> Array:
    """Steps that also stay inside the bounds."""
    low, high = model.bounds.T
    return np.minimum(factor * model.steps(x), np.minimum(x - low, high - x) / 2)


@np.errstate(invalid="ignore", over="ignore")
def two_stage_influence(model: Model, x: Array, sample: Sample, flip: Array, method: str) -> Array:
    """Each row's effect on x, for pseudo-likelihood or inversion after fitting the margins."""
    if x.size == 0:
        return np.empty((0, sample.points.n))
    check_parameter_count(x.size, sample.points.n)
    points = sample.points.reflect(flip)
    name = None if method == "mpl" else inversion.inverted(model)
    matched = 0 if name is None else model.blocks[name].size  # these coordinates come first

    rows = np.empty((x.size, points.n))
    if matched < x.size:
        rows[matched:] = corrected(
            lambda p: model.scores(x, p.reflect(flip))[matched:], sample, range(model.dim)
        )
    if name is not None:
        effects = inversion.MeasureEffects(inversion.MEASURES[method], points)
        rows[:matched] = model.blocks[name].pool(effects(*pair_indices(model.dim)))

    features = model.features(points, sample.weights)

    def equations(at: Array) -> Array:
        values = model.loglik(at, features)[1] / points.n if matched < x.size else np.empty(x.size)
        if name is not None:
            implied = inversion.implied(model.copula(at), inversion.MEASURES[method])
            values[:matched] = -model.blocks[name].pool(implied)
        return values

    return influence(equations, rows, x, central_steps(model, x), model.interior(x))
