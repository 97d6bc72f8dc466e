"""Maximum pseudo-likelihood."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._newton import scoring
from .._optimize import maximize
from .._points import Points
from .._typing import Array, Params
from ..exceptions import BoundaryWarning
from ..families import ParametricFamily
from ..families._base import quiet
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
    if "skew" in start:
        start = _feasible(model, start)
    search = model.for_search(start)

    def objective(x: Array) -> tuple[float, Array]:
        value, gradient = search.loglik(x, features)
        return value / points.n, gradient / points.n

    # A likelihood can be singular at a bound, which is therefore no place to start.
    low, high = search.bounds.T
    x = np.clip(search.locate(start), low + 1e-2 * np.isfinite(low), high)
    if model.family._costly and x.size:
        return _by_scoring(search, x, features, max_iter)
    found = maximize(objective, x, search.bounds, max_iter)
    return Estimate(search.copula(found.x), found.value * points.n, found.n_iter, found.converged)


def _feasible(model: Model, start: Params) -> Params:
    """Start values that obey the model's constraints, and whose skew suits their correlations."""
    block, family = model.blocks.get("corr"), model.family
    if isinstance(block, Unstructured) and block.is_free.all():
        chosen = model.values(model.locate(start))
        return family._from_search(chosen | {"corr": family._to_search(start)["corr"]})
    for _ in range(20):
        with suppress(ValueError):
            return model.copula(model.locate(start)).params
        start = start | {"skew": start["skew"] / 2}
    # A fixed skew is then the obstacle. Correlations near its products are the safest.
    skew = model.values(model.locate(start))["skew"]
    safest = family._from_search({"corr": np.eye(model.dim), "skew": skew})
    return model.copula(model.locate(start | safest)).params


@quiet
def _by_scoring(model: Model, x: Array, features: Any, max_iter: int) -> Estimate:
    def evaluate(x: Array) -> tuple[float, Callable[[], Array]]:
        try:
            copula = model.copula(x)
        except ValueError:
            return -np.inf, lambda: np.zeros((len(x), 1))
        return copula._values(features).sum(), lambda: model.pull_back(x, copula._scores(features))

    peak = scoring(evaluate, x, model.bounds, max_iter)
    return Estimate(model.copula(peak.x), peak.value, peak.n_iter, peak.converged)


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
    if name == "skew":
        return "The data says little about it: try common_skew=True, or no skew."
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
