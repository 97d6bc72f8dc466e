"""Weigh the terms of a classifier's log odds by how they fare on held-out rows."""

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from ..._utils.typing import Array

# The priors that the evidence weighs: standard deviations of the weight of a whole model, and of
# that of one column's margins.
_PRIORS = [(0.1, 0.02), (0.5, 0.05), (0.5, 0.3), (1.0, 1.0)]
_LEAST_ODDS = 5.0  # the Bayes factor against the class shares, below which those are predicted
_HELD = 1e12  # a penalty that holds a weight at 0


def fit_blend(
    terms: Array, n_models: int, labels: Array, weights: Array, shares: Array
) -> tuple[Array, Array]:
    """The weights of (rows, classes, terms) log-likelihoods, and an intercept for each class.

    The first terms are whole models, and the rest single columns. Each prior gives a penalised
    multinomial regression, and those are averaged by their evidence.
    """
    size = terms.shape[2]
    offsets = np.log(shares)
    coef = np.zeros(size + len(shares))
    found = []
    evidences = []
    for of_model, of_column in _PRIORS:
        penalties = np.full(len(coef), of_model**-2)
        penalties[n_models:size] = of_column**-2
        coef, free_evidence = _regress(terms, labels, weights, offsets, penalties, coef)
        evidence = free_evidence
        # Folds are negatively correlated, so a negative weight can seem to gain from pure noise.
        while (negative := np.flatnonzero((coef[:size] < 0) & (penalties[:size] < _HELD))).size:
            penalties[negative] = _HELD
            coef[negative] = 0
            coef, evidence = _regress(terms, labels, weights, offsets, penalties, coef)
        coef[penalties == _HELD] = 0
        found.append(coef)
        # Choosing which weights to drop must not itself count as evidence.
        evidences.append(min(evidence, free_evidence))

    log_odds = logsumexp(evidences) - np.log(len(_PRIORS)) - weights @ offsets[labels]
    trust = 1 - np.exp(min(np.log(_LEAST_ODDS) - log_odds, 0))
    coef = trust * softmax(evidences) @ found
    if trust == 0:  # too little to move a probability, but enough to rank rows and to break ties
        coef[0] = 1e-10
    return coef[:size], coef[size:]


def _regress(
    terms: Array, labels: Array, weights: Array, offsets: Array, penalties: Array, coef: Array
) -> tuple[Array, float]:
    """Newton's method from `coef`. Also gives Laplace's approximation to the log evidence."""
    n, _, size = terms.shape
    rows = np.arange(n)
    flat = terms.reshape(-1, size)
    observed = np.append(weights @ terms[rows, labels], np.bincount(labels, weights, len(offsets)))

    def evaluate(coef: Array) -> tuple[float, Array]:
        logs = log_softmax(offsets + coef[size:] + terms @ coef[:size], axis=1)
        return weights @ logs[rows, labels] - penalties @ coef**2 / 2, np.exp(logs)

    value, chances = evaluate(coef)
    for _ in range(100):
        # The information is the covariance over classes of the terms and the classes' indicators.
        masses = weights[:, None] * chances
        weighted = masses[:, :, None] * terms
        means = np.hstack([np.einsum("nk,nkt->nt", chances, terms), chances])
        mixed = weighted.sum(axis=0)
        squares = [[weighted.reshape(-1, size).T @ flat, mixed.T], [mixed, np.diag(masses.sum(0))]]
        hessian = np.block(squares) - means.T @ (weights[:, None] * means) + np.diag(penalties)
        gradient = observed - weights @ means - penalties * coef
        step = np.linalg.solve(hessian, gradient)
        if gradient @ step < 1e-4:
            break
        for _ in range(30):
            ahead, chances = evaluate(coef + step)
            if ahead >= value:
                break
            step /= 2
        coef = coef + step
        value = ahead
    return coef, value - (np.linalg.slogdet(hessian)[1] - np.log(penalties).sum()) / 2
