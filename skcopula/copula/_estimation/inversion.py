"""Estimation by inverting Kendall's tau or Spearman's rho."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._cython.kendall import row_balances
from ..._cython.rank_products import pair_effects
from ..._numerics.matrices import pair_indices, to_correlation
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from ...dependence._correlation import rho_matrix, tau_matrix
from ...dependence._ranks import inverse_permutation, rank, tie_groups
from ...exceptions import BoundaryWarning
from ...families import Gaussian, ParametricFamily
from ...families._elliptical.base import Elliptical, correlations_with
from ...families._parametric import free_parameter
from .blocks import Unstructured
from .likelihood import CopulaFit, check_full_rank, maximum_likelihood
from .model import Model

MEASURES = {"itau": "tau", "irho": "rho"}


def inverted(model: Model) -> str | None:
    """The parameter that the rank correlation determines. Likelihood fits any other."""
    if issubclass(model.family, Elliptical):
        return "corr" if "corr" in model.blocks else None
    return free_parameter(model.family, model.dim, model.fixed).name if model.blocks else None


def invert(
    model: Model, measure: str, points: Points, features: Any, labels: list[str], max_iter: int
) -> tuple[CopulaFit, list[Warning]]:
    name = inverted(model)
    if name is None:
        return maximum_likelihood(model, points, features, labels, max_iter), []
    block = model.blocks[name]
    observed = (tau_matrix if measure == "tau" else rho_matrix)(points.u)
    target = block.pool(observed[pair_indices(model.dim)])
    if isinstance(block, Unstructured) and block.is_free.all():
        check_full_rank(rho_matrix(points.u) if measure == "tau" else observed, points.n, labels)

    def solve(others: Params) -> tuple[Any, list[Warning]]:
        if not issubclass(model.family, Elliptical):
            return model.family._closest(measure, target[0], model.dim, others)[0][name], []
        free = correlations_with(model.family, measure, target, others)
        matrix = block.expand(np.clip(free, *block.parameter.search))
        repaired = block.repair(matrix) if isinstance(block, Unstructured) else matrix
        if (change := np.abs(repaired - matrix).max()) < 1e-9:
            return matrix, []
        message = (
            f"The correlations implied by {measure} are not positive definite, and were moved by "
            f'up to {change:.2g}. method="mpl" needs no such repair.'
        )
        return repaired, [BoundaryWarning(message)]

    # The t copula's rho depends on df, so the two estimates take turns.
    others = {**model.family._near_tau(0.5), **model.fixed}
    n_iter = 0
    del others[name]
    for _ in range(max_iter):
        value, notes = solve(others)
        estimate = maximum_likelihood(
            model.holding({name: value}), points, features, labels, max_iter
        )
        previous = others
        others = {key: estimate.copula.params[key] for key in others}
        n_iter += max(estimate.n_iter, 1)
        if measure == "tau" or all(np.isclose(others[k], previous[k], rtol=1e-7) for k in others):
            return replace(estimate, n_iter=n_iter), notes
    return replace(estimate, n_iter=n_iter, converged=False), notes


def shrink(model: Model, features: Any) -> CopulaFit:
    """The oracle approximating shrinkage of Chen, Wiesel, Eldar and Hero (2010)."""
    d = model.dim
    if model.family is not Gaussian or model.size != d * (d - 1) // 2:
        raise ValueError('method="shrinkage" is for a wholly free Gaussian copula.')
    n = features.z.shape[1]
    corr = to_correlation(features.products)
    squares = (corr**2).sum()
    share = ((1 - 2 / d) * squares + d * d) / max((n + 1 - 2 / d) * (squares - d), 1e-300)
    copula = Gaussian(corr + min(share, 1) * (np.eye(d) - corr))
    return CopulaFit(copula, copula._loglik(features)[0], 1, True)


def implied(copula: ParametricFamily, measure: str) -> Array:
    """The copula's tau or rho for each pair."""
    values = copula.kendall_tau() if measure == "tau" else copula.spearman_rho()
    return np.array([values]) if copula.dim == 2 else values[pair_indices(copula.dim)]


class MeasureEffects:
    """Each row's effect on the sample tau or rho of pairs of variables. Rho's lacks a constant."""

    def __init__(self, measure: str, points: Points) -> None:
        self.measure = measure
        self.n = points.n
        self.groups = np.stack(tie_groups(points.u))
        if measure == "tau":
            self.slots = inverse_permutation(self.groups[0])
        else:
            self.centered = rank(points.u, divisor=self.n + 1) - 0.5
            self.slopes = np.ones_like(self.centered)

    def __call__(self, first: Any, second: Any) -> Array:
        """(pairs, n), for the pairs of variables first[k] and second[k]."""
        pairs = np.array([first, second], dtype=np.intp)
        if self.measure == "tau":
            # Hoeffding's projection: a row's concordant less its discordant partners.
            return 2 / (self.n - 1) * row_balances(self.groups, self.slots, *pairs)
        return 12 * pair_effects(self.centered, self.centered, self.slopes, self.groups, *pairs)
