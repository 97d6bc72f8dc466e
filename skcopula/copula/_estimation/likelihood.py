"""Maximum pseudo-likelihood."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._cython.products import gram
from ..._fitting.newton import scoring
from ..._fitting.optimize import maximize
from ..._fitting.parameter import Parameter
from ..._numerics.logspace import quiet
from ..._numerics.matrices import to_correlation
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from ...exceptions import BoundaryWarning
from ...families import Gaussian, ParametricFamily
from .blocks import Unstructured
from .model import Model, WeightedFeatures, unweighted


@dataclass(frozen=True)
class CopulaFit:
    copula: ParametricFamily
    loglik: float
    n_iter: int
    converged: bool


def maximum_likelihood(
    model: Model, points: Points, features: Any, labels: list[str], max_iter: int
) -> CopulaFit:
    start = model.family._guess(points, unweighted(features)) if model.blocks else {}
    if isinstance(block := model.blocks.get("corr"), Unstructured):
        if block.is_free.all():
            check_full_rank(start["corr"], points.n, labels)
            if model.family is Gaussian and (fit := _from_scatter(features, max_iter)):
                return fit
        start["corr"] = block.repair(start["corr"])
    if model.vectors and start:
        start = _feasible(model, start, model.vectors)
    search = model.for_search(start)

    def objective(x: Array) -> tuple[float, Array]:
        value, gradient = search.loglik(x, features)
        return value / points.n, gradient / points.n

    # A likelihood can be singular at a bound, which is therefore no place to start.
    low, high = search.bounds.T
    x = np.clip(search.locate(start), low + 1e-2 * np.isfinite(low), high)
    if not model.family._has_quick_density and x.size:  # scoring needs the fewest evaluations
        return _by_scoring(search, x, features, max_iter)
    found = maximize(objective, x, search.bounds, max_iter)
    return CopulaFit(search.copula(found.x), found.value * points.n, found.n_iter, found.converged)


def _from_scatter(features: Any, max_iter: int) -> CopulaFit | None:
    """A whole Gaussian matrix R, by Fisher scoring. None unless that converges quickly.

    At the maximum, R = S - R D R, where S holds the mean products of the normal scores and the
    diagonal matrix D gives R a unit diagonal. Under margins that fit, D is small.
    """
    scores = unweighted(features)
    n = scores.z.shape[1]
    scatter = scores.products / n
    if isinstance(features, WeightedFeatures):
        weights = np.concatenate([weights for _, weights in features.parts])
        scatter = gram(scores.z * np.sqrt(weights / n))
    corr = to_correlation(scatter)
    if np.abs(np.diag(scatter) - 1).max() > 0.2 or np.linalg.eigvalsh(corr)[0] < 1e-4:
        return None
    for n_iter in range(1, min(max_iter, 30) + 1):
        multipliers = np.linalg.solve(corr * corr, np.diag(scatter) - 1)
        before = corr
        corr = scatter - (corr * multipliers) @ corr
        change = np.abs(corr - before).max()
        if not change < 0.2:
            break
        if change < 1e-11:
            with suppress(ValueError):
                copula = Gaussian(corr)
                excess = np.trace(np.linalg.solve(corr, scatter) - scatter)
                loglik = -n * (np.linalg.slogdet(corr)[1] + excess) / 2
                return CopulaFit(copula, loglik, n_iter, True)
    return None


def _feasible(model: Model, start: Params, vectors: list[str]) -> Params:
    """Start values that obey the model's constraints, and whose vectors suit their correlations."""
    family = model.family
    block = model.blocks.get("corr")
    if isinstance(block, Unstructured) and block.is_free.all():
        chosen = model.values(model.locate(start))
        return family._from_search(chosen | {"corr": family._to_search(start)["corr"]})
    for _ in range(20):
        with suppress(ValueError):
            return model.copula(model.locate(start)).params
        start = start | {name: start[name] / 2 for name in vectors}
    # A fixed vector is then the obstacle. The identity is valid in the search's coordinates.
    held = model.values(model.locate(start))
    safest = family._from_search(
        {name: held[name] for name in vectors} | {"corr": np.eye(model.dim)}
    )
    return model.copula(model.locate(start | safest)).params


@quiet
def _by_scoring(model: Model, x: Array, features: Any, max_iter: int) -> CopulaFit:
    def evaluate(x: Array) -> tuple[float, Callable[[], Array]]:
        try:
            copula = model.copula(x)
        except ValueError:
            return -np.inf, lambda: np.zeros((len(x), 1))
        if isinstance(features, WeightedFeatures):
            scores = (model.pull_back(x, part) for part in features.scores(copula))
            return features.values(copula), lambda: np.hstack(list(scores))
        return copula._values(features).sum(), lambda: model.pull_back(x, copula._scores(features))

    peak = scoring(evaluate, x, model.bounds, max_iter)
    return CopulaFit(model.copula(peak.x), peak.value, peak.n_iter, peak.converged)


def check_full_rank(corr: Array, n: int, labels: list[str]) -> None:
    d = len(corr)
    if n <= d:
        raise ValueError(
            f"An unstructured correlation matrix needs more rows than columns, but X has {n} rows "
            f'and {d} columns. Use correlation="factor", "exchangeable" or "ar1".'
        )
    values, vectors = np.linalg.eigh(corr)
    if values[0] < 1e-10:
        involved = " and ".join(labels[j] for j in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-3))
        raise ValueError(
            f"The correlation matrix is singular: {involved} are perfectly dependent, as with a "
            "duplicated column. Drop one of them."
        )


def not_converged(name: str, n_iter: int, max_iter: int) -> Warning:
    remedy = "Raise max_iter." if n_iter >= max_iter else "Look for degenerate data."
    return ConvergenceWarning(f"The {name} fit did not converge in {n_iter} iterations. {remedy}")


def trouble(model: Model, estimate: CopulaFit, points: Points, max_iter: int) -> list[Warning]:
    """Warnings for an estimate that did not converge or that lies on a bound."""
    family = model.family.__name__
    params = estimate.copula.params
    found: list[Warning] = []
    if not estimate.converged:
        found.append(not_converged(family, estimate.n_iter, max_iter))
    x = model.locate(params)
    interior = model.interior(x)
    if interior.all():
        return found
    for (_, block, part), (_, _, clear) in zip(model.split(x), model.split(interior), strict=True):
        if not clear.all():
            value = block.free(part)[~clear][0]
            tau = estimate.copula._pair(0, 1).kendall_tau
            found.append(
                edge_warning(model.family, block.parameter, value, tau, _is_negative(points))
            )
    return found


def _is_negative(points: Points) -> bool:
    u = np.nan_to_num(points.u, nan=0.5)
    return bool(u.sum(axis=0).var() < u.var(axis=1).sum())


def edge_warning(
    family: type, parameter: Parameter, value: float, tau: Callable[[], float], is_negative: bool
) -> Warning:
    """For an estimate on a bound. `tau` gives the fit's, and `is_negative` describes the data."""
    message = (
        f"The {family.__name__} estimate of {parameter.name} is on the edge of its range, at "
        f"{value:.6g}."
    )
    if parameter.advice is not None:
        advice = parameter.advice[bool(value > sum(parameter.search) / 2)]
    else:
        advice = _advice(tau(), is_negative)
    return BoundaryWarning(f"{message} {advice}".strip())


def _advice(tau: float, is_negative: bool) -> str:
    if abs(tau) > 0.99:
        return "The dependence is perfect or nearly so: look for a duplicated column."
    if is_negative:
        return (
            ("That is independence. " if abs(tau) < 1e-5 else "")
            + "The data is more negatively dependent than this family allows: try another family, "
            "or another `rotation` (90 and 270 reverse the sign)."
        )
    return "Another family may fit better."
