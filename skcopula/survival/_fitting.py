"""Maximise a survival likelihood, in stages that each start the next."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from .._fitting.layout import Layout
from .._fitting.newton import STEP, invert, newton
from .._utils.typing import Array, Params
from ._baselines import Spline
from ._likelihood import CensoredLikelihood, Evaluation

# From a straight line to no smoothing, on the time scale on which the last knot is 1.
_PENALTIES = 10.0 ** np.arange(3, -7.1, -0.5)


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

    @property
    def objective(self) -> float:
        """The penalised log-likelihood."""
        likelihood = self.evaluation.likelihood
        total = self.evaluation.value
        for margin in likelihood.margins:
            if (matrix := margin.roughness()) is not None:
                x = Layout(margin.parameters, self.params).locate(self.params)
                total -= x @ matrix @ x
        return float(total)


def maximize(
    likelihood: CensoredLikelihood, start: Params, held: Collection[str], max_iter: int
) -> SurvivalFit:
    full = Layout(likelihood.parameters, start)
    layout = Layout([p for p in full.parameters if p.name not in held], start)
    varying = {p.name for p in layout.parameters}
    free = np.flatnonzero(full.among(varying))
    roughness = _roughness(likelihood, full)[np.ix_(free, free)]
    latest: Evaluation

    def objective(x: Array) -> tuple[float, Callable[[], tuple[Array, Array]]]:
        nonlocal latest
        evaluation = latest = Evaluation(likelihood, layout.params(x))

        def derivatives() -> tuple[Array, Array]:
            gradient, hessian = evaluation.derivatives(varying)
            return gradient[free] - 2 * roughness @ x, hessian[np.ix_(free, free)] - 2 * roughness

        return evaluation.value - x @ roughness @ x, derivatives

    # The copula's parameters leave room for differences, and are then put on the bound itself.
    room = 2 * STEP * layout.among([p.name for p in likelihood.dependence.parameters])
    bounds = layout.bounds + np.outer(room, [1, -1])
    reach = np.where(np.isfinite(bounds[:, 1]), 1.5, np.inf)
    peak = newton(objective, layout.locate(start), bounds, reach, max_iter)
    below = peak.x <= bounds[:, 0]
    above = peak.x >= bounds[:, 1]
    ends = layout.each([p.search for p in layout.parameters]).reshape(-1, 2).T
    values = np.where(
        below, ends[0], np.where(above, ends[1], layout.flatten(layout.params(peak.x)))
    )
    params = start | layout.shaped(values)
    if not peak.converged or room[below | above].any():
        latest = Evaluation(likelihood, params)
    interior = ~(below | above)
    covariance = np.zeros_like(roughness)
    inner = np.ix_(interior, interior)
    covariance[inner] = invert(-peak.hessian[inner])
    df = _degrees_of_freedom(-peak.hessian, roughness, interior)
    return SurvivalFit(
        layout, params, latest, covariance, df, interior, peak.n_iter, peak.converged
    )


def _degrees_of_freedom(information: Array, roughness: Array, interior: Array) -> float:
    """The effective number of parameters (O'Sullivan, 1988). Unpenalised, it is their count.

    Spline coefficients at 0 count too where they can, which keeps it continuous in the penalty.
    """
    if roughness.any():
        for counted in (interior | roughness.any(axis=0), interior):
            block = np.ix_(counted, counted)
            shrinkage = 2 * np.sum(invert(information[block]) * roughness[block])
            if shrinkage < counted.sum():
                return float(len(interior) - (~counted & roughness.any(axis=0)).sum() - shrinkage)
    return len(interior)


def _roughness(likelihood: CensoredLikelihood, layout: Layout) -> Array:
    result = np.zeros((sum(layout.sizes),) * 2)
    for margin in likelihood.margins:
        if (matrix := margin.roughness()) is not None:
            at = layout.among([p.name for p in margin.parameters])
            result[np.ix_(at, at)] = matrix
    return result


def first_guess(likelihood: CensoredLikelihood) -> Params:
    """A rough value for every parameter."""
    params: Params = {}
    for j, margin in enumerate(likelihood.margins):
        params |= margin.start(likelihood.seen(j), likelihood.sign)
    return params | likelihood.dependence.near(0.2)


@dataclass(frozen=True)
class _Candidate:
    penalty: float
    params: Params
    score: float
    log_hazards: Array  # at the events

    def rivals(self, best: "_Candidate") -> bool:
        # A difference of log-likelihoods is a martingale, whose variance is its squared jumps.
        error = np.linalg.norm(self.log_hazards - best.log_hazards)
        return bool(self.score >= best.score - error)


def choose_penalty(
    likelihood: CensoredLikelihood, start: Params, held: Params, smoothest: bool
) -> tuple[float, Params]:
    """Give a lone spline margin the penalty with the best approximate leave-one-out likelihood.

    That score is flat over decades. With `smoothest`, take the largest penalty that comes within
    one standard error of it.
    """
    (margin,) = likelihood.margins
    assert isinstance(margin, Spline)

    def attempt(penalty: float, start: Params) -> _Candidate:
        margin.penalty = float(penalty)
        fit = maximize(likelihood, start, held, 100)
        level, slope = fit.evaluation.expansions[0]
        score = np.fmax(fit.evaluation.value - fit.degrees_of_freedom, -np.inf)
        return _Candidate(
            penalty, fit.params, score, (level.value + slope.value)[likelihood.seen(0)]
        )

    path: list[_Candidate] = []
    for penalty in _PENALTIES * margin.end**5:
        path.append(attempt(penalty, path[-1].params if path else start))
    chosen = best = max(path, key=lambda candidate: candidate.score)
    if smoothest:
        at = next(k for k, candidate in enumerate(path) if candidate.rivals(best))
        chosen = path[at]
        refused = path[max(at - 1, 0)]
        for _ in range(4 if at else 0):
            middle = attempt(np.sqrt(chosen.penalty) * np.sqrt(refused.penalty), chosen.params)
            chosen, refused = (middle, refused) if middle.rivals(best) else (chosen, middle)
    margin.penalty = float(chosen.penalty)
    return margin.penalty, chosen.params


def fit_copula(
    likelihood: CensoredLikelihood, start: Params, held: Params, max_iter: int
) -> SurvivalFit:
    """Without frailty, from the best of a few strengths of dependence."""
    starts = [start | likelihood.dependence.near(tau) | held for tau in (0.1, -0.4, 0.4, 0.7)]
    best = max(starts, key=lambda params: Evaluation(likelihood, params).value)
    return maximize(likelihood, best, held, max_iter)


def fit_in_stages(
    likelihood: CensoredLikelihood, start: Params, held: Params, max_iter: int
) -> SurvivalFit:
    """The margins alone, then with the copula, then with the frailty, and last with alpha."""
    params = start | held
    for j in range(len(likelihood.margins)):
        fit = maximize(likelihood.alone(j), params, held, max_iter)
        params = fit.params
    if len(likelihood.margins) == 2:
        fit = fit_copula(likelihood.unclustered(), params, held, max_iter)
    if likelihood.cluster is None or held.get("eta") == 0:
        return fit
    plain = fit
    params = fit.params | {"eta": held.get("eta", 0.1)}
    if len(likelihood.margins) == 2 and "alpha" not in held:
        params = maximize(likelihood, params, [*held, "alpha"], max_iter).params
        params["eta"] = held.get("eta", max(params["eta"], 0.01))
    fit = maximize(likelihood, params, held, max_iter)
    if "eta" not in held and fit.objective <= plain.objective:
        return replace(plain, params=plain.params | {"eta": 0.0})
    return fit
