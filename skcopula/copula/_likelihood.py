"""Maximum pseudo-likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._optimize import maximize
from .._points import Points
from .._typing import Array
from ..exceptions import BoundaryWarning
from ..families import ParametricFamily
from ._blocks import Unstructured
from ._model import Model


@dataclass(frozen=True)
class Estimate:
    copula: ParametricFamily
    loglik: float
    n_iter: int
    converged: bool


def maximum_likelihood(
    model: Model, points: Points, features: Any, labels: list[str], max_iter: int
) -> Estimate:
    start = model.family._guess(points, features) if model.blocks else {}
    if isinstance(block := model.blocks.get("corr"), Unstructured):
        if block.is_free.all():
            check_full_rank(start["corr"], points.n, labels)
        start["corr"] = block.repair(start["corr"])
    search = model.for_search(start)

    def objective(x: Array) -> tuple[float, Array]:
        value, gradient = search.loglik(x, features)
        return value / points.n, gradient / points.n

    # A likelihood can be singular at a bound, which is therefore no place to start.
    low, high = search.bounds.T
    x = np.clip(search.locate(start), low + 1e-2 * np.isfinite(low), high)
    found = maximize(objective, x, search.bounds, max_iter)
    return Estimate(search.copula(found.x), found.value * points.n, found.n_iter, found.converged)


def check_full_rank(corr: Array, n: int, labels: list[str]) -> None:
    d = len(corr)
    if n <= d:
        raise ValueError(
            f"An unstructured correlation matrix needs more rows than columns, but X has {n} rows "
            f'and {d} columns. Use correlation="exchangeable" or "ar1", or fewer columns.'
        )
    values, vectors = np.linalg.eigh(corr)
    if values[0] < 1e-10:
        involved = " and ".join(labels[j] for j in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-3))
        raise ValueError(
            f"The correlation matrix is singular: {involved} are perfectly dependent, as with a "
            "duplicated column. Drop one of them."
        )


def trouble(model: Model, estimate: Estimate, points: Points, max_iter: int) -> list[Warning]:
    """Warnings for an estimate that did not converge or that lies on a bound."""
    family, params = model.family.__name__, estimate.copula.params
    found: list[Warning] = []
    if not estimate.converged:
        remedy = "Raise max_iter." if estimate.n_iter >= max_iter else "Look for degenerate data."
        message = f"The {family} fit did not converge in {estimate.n_iter} iterations. {remedy}"
        found.append(ConvergenceWarning(message))
    x = model.locate(params)
    for (name, block, part), (_, _, clear) in zip(
        model.split(x), model.split(model.interior(x)), strict=True
    ):
        if not clear.all():
            value = block.free(part)[~clear][0]
            message = (
                f"The {family} estimate of {name} is on the edge of its range, at {value:.6g}."
            )
            advice = _advice(name, value, estimate.copula, points)
            found.append(BoundaryWarning(f"{message} {advice}".strip()))
    return found


def _advice(name: str, value: float, copula: ParametricFamily, points: Points) -> str:
    if name == "df":
        return 'The data shows no tail dependence: try family="gaussian".' if value > 1 else ""
    tau = copula._pair(0, 1).kendall_tau()
    if abs(tau) > 0.99:
        return "The dependence is perfect or nearly so: look for a duplicated column."
    if points.u.sum(axis=0).var() < points.u.var(axis=1).sum():
        return (
            ("That is independence. " if abs(tau) < 1e-5 else "")
            + "The data is more negatively dependent than this family allows: try another family, "
            "or another `rotation` (90 and 270 reverse the sign)."
        )
    return "Another family may fit better."
