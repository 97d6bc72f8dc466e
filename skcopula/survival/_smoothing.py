"""Choose the penalties of spline baselines, with the copula and the frailty in the model.

Near its maximum the log-likelihood is a quadratic, on which every penalty can be scored in closed
form. So the search alternates between a few Newton steps and that choice, as in Gu's (1992)
performance iteration, and costs little more than a fit at a given penalty.
"""

from collections.abc import Collection

import numpy as np

from .._fitting.layout import Layout
from .._utils.typing import Array, Params
from ._fitting import SurvivalFit, maximize
from ._likelihood import CensoredLikelihood
from ._margin import MarginalRegression
from ._risk_sets import CoxFit

FIRST_PENALTY = 1.0
# Base-10 logarithms of the penalties, from next to no smoothing to a straight line.
_GRID = np.arange(-40, 101) / 20
_FROM_COX = 0.16  # standard errors, by which smoothing may move a coefficient
ROUGHLY = 0.05  # a tolerance on the log-likelihood that is enough to choose a penalty, or to start


def maximize_and_smooth(
    likelihood: CensoredLikelihood,
    start: Params,
    held: Collection[str],
    max_iter: int,
    rule: str | None,
    tolerance: float = 1e-9,
) -> SurvivalFit:
    """Fit, and leave each margin with the penalty that the rule chooses. None keeps them."""
    if rule is None:
        return maximize(likelihood, start, held, max_iter, tolerance)
    fit = maximize(likelihood, start, held, max_iter, ROUGHLY)
    # Far from the fit the quadratic misleads, so moves are limited, in decades. A move that
    # turns back halves the limit, which rules out a cycle.
    reach = np.full(len(likelihood.margins), 2.0)
    previous = np.zeros(len(reach))
    for _ in range(20):
        moves = np.array([_best_move(fit, margin, rule) for margin in likelihood.margins])
        reach = np.where(moves * previous < 0, np.minimum(reach, np.abs(previous)) / 2, reach)
        moves = np.clip(moves, -reach, reach)
        if (np.abs(moves) < 0.12).all():
            break
        for margin, move in zip(likelihood.margins, moves, strict=True):
            margin.penalty *= 10**move
        previous = moves
        fit = maximize(likelihood, fit.params, held, max_iter, ROUGHLY, fit.evaluation)
    return maximize(likelihood, fit.params, held, max_iter, tolerance, fit.evaluation)


def limit_penalty(
    alone: CensoredLikelihood, start: Params, held: Collection[str], max_iter: int, cox: CoxFit
) -> None:
    """Cap a lone margin's penalty, if smoothing moves a coefficient too far from Cox's.

    The baseline is a nuisance to the coefficients. The penalty that suits the hazard best leaves
    it a bias, which in a small sample can pass to them. Where less smoothing would not remove
    most of the difference, that is not its cause, and there is no cap.
    """
    (margin,) = alone.margins
    chosen = margin.penalty

    def distance(fit: SurvivalFit) -> float:
        return np.max(np.abs(fit.params[f"coef{margin.suffix}"] - cox.coef) / cox.errors)

    fit = maximize(alone, start, held, max_iter, 1e-3)
    first = distance(fit)
    if first <= _FROM_COX:
        return
    best = 0.9 * first
    # Above 100, a spline is all but straight.
    for penalty in 10 ** np.arange(2, _GRID[0] - 0.1, -0.25):
        if penalty < chosen and best > _FROM_COX:
            margin.penalty = penalty
            fit = maximize(alone, fit.params, held, max_iter, 1e-3, fit.evaluation)
            if distance(fit) < max(best, _FROM_COX):
                best = distance(fit)
                margin.highest_penalty = penalty
    if best > max(0.7 * first, 1.2 * _FROM_COX):
        margin.highest_penalty = np.inf
    margin.penalty = min(chosen, margin.highest_penalty)


def _best_move(fit: SurvivalFit, margin: MarginalRegression, rule: str) -> float:
    """The logarithm of the factor by which this margin's penalty should change."""
    bends = margin.bends()
    free = [p.name for p in fit.layout.parameters]
    if bends is None or f"spline_coef{margin.suffix}" not in free:
        return 0.0
    if not np.isfinite(fit.covariance).all():
        return 0.0
    own = fit.layout.among([p.name for p in margin.parameters])
    bends = bends[:, Layout(margin.parameters, fit.params).among(free)]
    with np.errstate(divide="ignore"):
        peak = fit.layout.locate(fit.params)[own] + (fit.covariance @ fit.gradient)[own]

    # In the eigenvectors of their covariance the bends are independent. Each has some information
    # from the data, and a score at 0. The penalty adds the same precision to all.
    variances, vectors = np.linalg.eigh(bends @ fit.covariance[np.ix_(own, own)] @ bends.T)
    variances = np.maximum(variances, 1e-300)
    information = np.maximum(1 / variances - 2 * margin.penalty, 0)
    scores = vectors.T @ (bends @ peak) / variances
    criterion = _criterion(rule, information, scores, 2 * 10 ** _GRID[:, None])
    best = min(_GRID[criterion.argmax()], np.log10(margin.highest_penalty))
    return float(best - np.log10(margin.penalty))


def _criterion(rule: str, information: Array, scores: Array, precision: Array) -> Array:
    """For each precision of the penalty, up to a constant. Higher is better."""
    total = information + precision
    estimates = scores / total
    if rule == "lcv":
        # The log-likelihood less the degrees of freedom (O'Sullivan, 1988).
        terms = estimates * (scores - information * estimates / 2) - information / total
    else:
        # Laplace's approximation of the likelihood with the bends integrated out.
        terms = (scores * estimates + np.log(precision / total)) / 2
    return terms.sum(axis=1)
