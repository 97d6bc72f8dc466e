"""Draw knockoffs of a table from its Gaussian copula (Candes, Fan, Janson and Lv, 2018).

With Z the latent normal scores and R their correlation, knockoff scores have the correlation R
among themselves and R - diag(s) with Z. So swapping a column for its knockoff leaves the joint law
as it was, and that stays true when both go through the column's margin.
"""

import numpy as np
from scipy.linalg import eigh, solve
from scipy.linalg.lapack import dpotrf

from .._numerics.boxes import Boxes
from .._numerics.points import Points
from .._utils.random import uniforms
from .._utils.typing import Array
from .._utils.warning_capture import collect_warnings
from ..copula import ParametricCopula
from ..families import Gaussian
from ..preprocessing import MarginalTransformer

_RIDGE = 1e-6
_ROUNDS = 8


def fit_gaussian(
    margins: MarginalTransformer, columns: Array, rng: np.random.Generator
) -> Gaussian:
    """The copula of (d, n) coded columns.

    Shrinking the correlations makes a knockoff a poorer stand-in for the other features than its
    original is, which breeds false discoveries. So only a table too wide to do without is shrunk.
    """
    d, n = columns.shape
    observations = margins._to_boxes(columns, training=True)
    wide = n < 2 * d
    if not isinstance(observations, Boxes):
        return _of_points(observations, wide)
    if not wide:
        # Dummies of one category put a correlation on its bound, which is no trouble here.
        with collect_warnings():
            corr = ParametricCopula(discrete=margins.discrete_).fit(columns.T).params_["corr"]
        return _with_ridge(corr)
    # Stochastic EM: draw within the boxes, and fit to the draws.
    copula = _of_points(observations.at(uniforms(d, n, rng)).off_boundary(), wide)
    for _ in range(_ROUNDS):
        copula = _of_points(copula._draw_within(observations, rng), wide)
    return copula


def _of_points(points: Points, wide: bool) -> Gaussian:
    if wide:
        with collect_warnings():  # of the few rows, for which shrinkage is the remedy
            model = ParametricCopula(method="shrinkage", margins="uniform").fit(points.u.T)
        return Gaussian(model.params_["corr"])
    return _with_ridge(np.corrcoef(points.normal_scores()))


def _with_ridge(corr: Array) -> Gaussian:
    return Gaussian((corr + _RIDGE * np.eye(len(corr))) / (1 + _RIDGE))


def separations(corr: Array) -> Array:
    """The s that maximises log det(2 R - diag(s)) + sum(log s), the entropy of the joint law.

    The largest s would make each feature predictable from the other features and knockoffs
    together, which ruins power (Spector and Janson, 2022). The objective is concave.
    """

    def entropy(s: Array) -> float:
        factor, failed = dpotrf(2 * corr - np.diag(s))
        if failed or s.min() <= 0:
            return -np.inf
        return 2 * np.log(np.diag(factor)).sum() + np.log(s).sum()

    # Start from each feature's variance given the others, scaled down until it is feasible.
    s = 1 / np.diag(np.linalg.inv(corr))
    while not np.isfinite(entropy(1.5 * s)):
        s = s / 2
    for _ in range(100):
        # Newton's step, as a share of s, so that the scales of the features do not matter.
        roots = np.sqrt(s)
        scaled = roots[:, None] * np.linalg.inv(2 * corr - np.diag(s)) * roots
        gradient = 1 - np.diag(scaled)
        step = solve(scaled**2 + np.eye(len(s)), gradient, assume_a="pos")
        if gradient @ step < 1e-9:
            break
        before = entropy(s)
        while entropy(s * (1 + step)) < before:
            step /= 2
        s = s * (1 + step)
    return s


class KnockoffSampler:
    def __init__(
        self, margins: MarginalTransformer, copula: Gaussian, s: Array, coded: Array
    ) -> None:
        self.coded = coded  # which columns hold the positions of levels
        self.margins = margins
        self.copula = copula
        # Given Z, the mean is (I - S R^-1) Z, and the covariance is 2 S - S R^-1 S.
        self.pull = s[:, None] * np.linalg.inv(copula.corr)
        values, vectors = eigh(2 * np.diag(s) - self.pull * s)
        self.root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T

    def draw(self, columns: Array, rng: np.random.Generator) -> Array:
        """(d, n), coded like the columns. A knockoff has the gaps of its original."""
        observations = self.margins._to_boxes(columns)
        if isinstance(observations, Boxes):
            observations = self.copula._draw_within(observations, rng)
        z = observations.normal_scores()
        drawn = z - self.pull @ z + self.root @ rng.standard_normal(z.shape)
        knockoffs = self.margins._from_points(Points.from_normal(drawn))
        knockoffs[self.coded] = np.rint(knockoffs[self.coded])
        knockoffs[np.isnan(columns)] = np.nan
        return knockoffs
