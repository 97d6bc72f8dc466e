"""Each class's law of one column: the pooled law, tilted as far as the rows bear out."""

import numpy as np
from scipy.special import expit, gammaln

from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.typing import Array
from ...preprocessing import Margin
from ...preprocessing._tilted import TiltedMargin
from .cells import cell_edges, middles

_KNOTS = np.linspace(-2.5, 2.5, 9)  # of the bumps that bend a class's log odds, in normal scores
# The priors that the evidence weighs: standard deviations of the slope, and of each bump.
_PRIORS = np.array([[0.03, 0.01], [0.3, 0.03], [2, 0.1], [0.5, 0.3], [4, 0.7], [4, 2]])
_PSEUDO_ROWS = 2.0 ** np.arange(-1, 14)


class ColumnCells:
    """One column's rows, sorted into the cells of its pooled margin."""

    def __init__(self, margin: Margin, boxes: Boxes, is_ordered: bool) -> None:
        self.margin = margin
        self.edges = cell_edges(margin, 0.05, boxes)
        self.seen = ~boxes.is_missing
        self.cells = np.searchsorted(self.edges[1:-1], boxes[self.seen].at(0.5).u)
        size = len(self.edges) - 1
        self.is_atom = np.bincount(self.cells, ~boxes[self.seen].is_point, size) > 0
        self.is_smooth = is_ordered and size > 2
        ends = Boxes(Points.of(self.edges[:-1]), Points.of(self.edges[1:]))
        self.scores = ends.mean_scores() if self.is_smooth else middles(self.edges).u

    def class_margins(self, labels: Array, weights: Array, n_classes: int) -> list[TiltedMargin]:
        """By Bayes' rule, a class's density over the pooled one is P(class | cell) / P(class)."""
        size = len(self.scores)
        places = labels[self.seen] * size + self.cells
        counts = np.bincount(places, weights[self.seen], n_classes * size).reshape(-1, size)
        shares = (counts.sum(axis=1) + 0.5) / (counts.sum() + 0.5 * max(n_classes, 2))
        chances = np.repeat(shares[:, None], size, axis=1)
        if self.is_smooth:
            chances = _smoothed(counts, self.scores, shares)
        if self.is_atom.any():
            atoms = self.is_atom
            chances[:, atoms] = _shrunk(counts[:, atoms], chances[:, atoms])
        return [TiltedMargin(self.margin, self.edges, ratios) for ratios in chances]


def _smoothed(counts: Array, scores: Array, shares: Array) -> Array:
    """(classes, cells) chances, by a penalised logistic regression of each class on the score."""
    totals = counts.sum(axis=0)
    used = totals > 0
    if not used.any():
        return np.repeat(shares[:, None], len(scores), axis=1)
    scores = np.clip(scores, scores[used].min(), scores[used].max())
    bumps = np.exp(-(((scores[:, None] - _KNOTS) / (1.5 * np.ptp(_KNOTS[:2]))) ** 2) / 2)
    basis = np.column_stack([np.ones(len(scores)), scores, bumps])
    spreads = np.column_stack([np.full(len(_PRIORS), 5), _PRIORS[:, [0] + [1] * len(_KNOTS)]])

    # Two classes mirror each other, so one regression serves both.
    fitted = slice(1) if len(counts) == 2 else slice(None)
    offsets = np.log(shares / (1 - shares))[fitted, None]
    coef, evidence = _logistic(basis[used], counts[fitted, used], totals[used], offsets, spreads)
    odds = offsets + np.einsum("pk,pkb->kb", _posterior(evidence), coef) @ basis.T
    chances = expit(np.clip(np.vstack([odds, -odds]) if len(counts) == 2 else odds, -12, 12))
    return chances / chances.sum(axis=0)


def _logistic(
    basis: Array, hits: Array, totals: Array, offsets: Array, spreads: Array
) -> tuple[Array, Array]:
    """For each prior and class: the coefficients, and Laplace's approximation to the evidence."""
    size = basis.shape[1]
    penalties = spreads[:, None] ** -2.0
    squares = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    coef = np.zeros((len(spreads), len(hits), size))
    for _ in range(50):
        chances = expit(offsets + coef @ basis.T)
        gradient = (hits - totals * chances) @ basis - penalties * coef
        hessian = ((totals * chances * (1 - chances)) @ squares).reshape(*coef.shape, size)
        hessian += penalties[..., None] * np.eye(size)
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        # Newton's method can overshoot, so no log odds move by more than a few units at once.
        reach = np.abs(step @ basis.T).max(axis=2, keepdims=True)
        coef += step / np.maximum(reach / 4, 1)
        if reach.max() < 0.05:
            break
    odds = offsets + coef @ basis.T
    fit = (hits * odds - totals * np.logaddexp(0, odds)).sum(axis=2)
    cost = (penalties * coef**2 - np.log(penalties)).sum(axis=2) + np.linalg.slogdet(hessian)[1]
    return coef, fit - cost / 2


def _shrunk(counts: Array, guesses: Array) -> Array:
    """Each atom's class frequencies, with as many pseudo-rows at the guess as the evidence asks."""
    rows = _PSEUDO_ROWS[:, None, None]
    totals = counts.sum(axis=0)
    # The Dirichlet-multinomial likelihood of the counts.
    evidence = (gammaln(counts + rows * guesses) - gammaln(rows * guesses)).sum(axis=(1, 2))
    evidence -= (gammaln(totals + rows) - gammaln(rows)).sum(axis=(1, 2))
    return np.tensordot(_posterior(evidence), (counts + rows * guesses) / (totals + rows), 1)


def _posterior(evidence: Array) -> Array:
    """The probabilities of the priors along the first axis."""
    odds = np.exp(evidence - evidence.max(axis=0))
    return odds / odds.sum(axis=0)
