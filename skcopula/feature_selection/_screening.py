"""Quick looks at each feature's effect, which start the adaptive search and steer it.

Among hundreds of columns, an RBF kernel with equal widths sees little but linear effects.
"""

import numpy as np
from scipy.stats import rankdata

from .._utils.chunks import chunks
from .._utils.random import generator
from .._utils.typing import Array
from ._expansion import KernelExpansion, bells
from ._training import TrainingSet

_MOST_ROWS = 10_000
_DEGREE = 4
_SWEEPS = 3
_BINS = 20


def rough_effects(data: TrainingSet, features: Array) -> Array:
    """The standard deviation that each feature explains, alone or in a product with one other."""
    data = data.sample(_MOST_ROWS, generator(0))
    n = len(data.weights)
    roots = np.sqrt(data.weights / n)
    # Ranks keep the polynomials tame.
    ranks = 2 * rankdata(data.columns[features], axis=1) / (n + 1) - 1
    bases = [_polynomials(x, roots) for x in ranks]
    residuals = data.targets * roots
    residuals -= np.outer(residuals @ roots, roots)

    # Backfit an additive model. Each term is shrunk by what noise alone would give it, as in
    # the estimator of James and Stein, so that many columns cannot fit the noise between them.
    coefs = [np.zeros((len(residuals), len(basis))) for basis in bases]
    variances = np.zeros(len(features))
    for _ in range(_SWEEPS):
        for j, basis in enumerate(bases):
            residuals += coefs[j] @ basis
            found = residuals @ basis.T
            explained = np.sum(found**2)
            noise = np.sum(residuals**2) * len(basis) / data.effective_rows()
            coefs[j] = found * (1 - 2 * noise / explained) if explained > 2 * noise else 0 * found
            variances[j] = max(explained - noise, noise / 20)
            residuals -= coefs[j] @ basis

    # A product of two features counts if it stands out among all the pairs.
    lines = np.array([basis[0] / roots if len(basis) else np.zeros(n) for basis in bases])
    threshold = 4 * np.log(len(features) + 1) + 4
    for residual in residuals * roots:
        for part in chunks(len(lines), len(lines), 2**22):
            weighted = lines[part] * residual
            products = weighted @ lines.T
            chance = weighted**2 @ (lines**2).T
            np.fill_diagonal(products[:, part], 0)
            variances[part] += np.max(products**2 * (products**2 > threshold * chance), axis=1)
    return np.sqrt(variances)


def _polynomials(x: Array, roots: Array) -> Array:
    """Orthonormal rows that span the weighted polynomials in x, less the constant."""
    degree = min(_DEGREE, len(np.unique(x)) - 1)
    powers = np.polynomial.legendre.legvander(x, degree) * roots[:, None]
    return np.linalg.qr(powers)[0].T[1:]


class ResidualScreen:
    """Finds the feature along which a fit's residuals still show the clearest pattern."""

    def __init__(self, data: TrainingSet) -> None:
        self.data = data.sample(_MOST_ROWS // 4, generator(0))
        ranks = rankdata(self.data.columns, axis=1) / (len(self.data.weights) + 1)
        self.bins = (_BINS * ranks).astype(np.intp)

    def most_patterned(self, model: KernelExpansion) -> int | None:
        """Its position among the model's features, or None if chance explains every pattern."""
        data = self.data
        values = bells(data.columns[model.features], model.centers, model.widths)
        residuals = data.targets - model.coefs[0] @ values.T - model.intercepts[0][:, None]
        residuals *= data.weights
        # A chi-squared statistic of the sums in each bin, in its own standard deviations.
        scores = np.zeros(len(model.features))
        for position, bins in enumerate(self.bins[model.features]):
            sums = np.array([np.bincount(bins, row) for row in residuals])
            squares = np.array([np.bincount(bins, row**2) for row in residuals])
            terms = sums[squares > 0] ** 2 / squares[squares > 0]
            scores[position] = np.sum(terms - 1) / np.sqrt(2 * max(len(terms), 1))
        return int(scores.argmax()) if scores.max() > 5 else None
