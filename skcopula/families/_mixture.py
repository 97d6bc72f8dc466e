"""Mixtures of bivariate copulas."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import logsumexp

from .._numerics.points import Points
from .._numerics.roots import solve_increasing
from .._utils.typing import Array
from ._base import Copula


class Mixture(Copula):
    """A weighted mean of bivariate copulas.

    Parameters
    ----------
    copulas : iterable of Copula
    weights : array-like, optional
        Positive, and summing to 1. By default equal.

    See Also
    --------
    Rotated : Gives a component that is dependent in another corner.

    Examples
    --------
    >>> from skcopula.families import Clayton, Gumbel, Mixture
    >>> Mixture([Clayton(1), Gumbel(2)]).tail_dependence()
    (0.25, 0.292...)
    """

    copulas: tuple[Copula, ...]
    weights: Array

    def __init__(self, copulas: Iterable[Copula], weights: Any = None) -> None:
        parts = tuple(copulas)
        if not parts or not all(isinstance(c, Copula) and c.dim == 2 for c in parts):
            raise ValueError("copulas must hold at least one copula, and only bivariate ones.")
        shares = (
            np.full(len(parts), 1 / len(parts)) if weights is None else np.array(weights, float)
        )
        if shares.shape != (len(parts),) or not (shares.min() > 0 and abs(shares.sum() - 1) < 1e-9):
            raise ValueError(f"weights must be {len(parts)} positive numbers that sum to 1.")
        self._set(dim=2, copulas=parts, weights=shares)

    def _arguments(self) -> dict[str, Any]:
        return {"copulas": self.copulas, "weights": self.weights}

    def _pair(self, first: int, second: int) -> Copula:
        return Mixture((c._pair(first, second) for c in self.copulas), self.weights)

    @property
    def _has_quick_cdf(self) -> bool:
        return all(c._has_quick_cdf for c in self.copulas)

    def _cdf(self, points: Points) -> Array:
        return self.weights @ [c._orthant(points) for c in self.copulas]

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        return self.weights @ [c._orthant(points, flip) for c in self.copulas]

    def _logpdf(self, points: Points) -> Array:
        return logsumexp([c._logpdf(points) for c in self.copulas], 0, self.weights[:, None])

    def _rosenblatt(self, points: Points) -> Points:
        each = Points.stack([c._rosenblatt(points)[1] for c in self.copulas])
        return points.replace(1, Points(self.weights @ each.u, self.weights @ each.ubar))

    def _inverse_rosenblatt(self, points: Points) -> Points:
        # Solve logit(h) = logit(w) for the logit of v, from the heaviest component's answer.
        target = points[1].logit()

        def equation(x: Array, rows: Array) -> tuple[Array, Array]:
            pair = points[:, rows].replace(1, Points.from_logit(x)).off_boundary()
            h = self._rosenblatt(pair)[1].off_boundary()
            slope = np.exp(self._logpdf(pair)) * pair.u[1] * pair.ubar[1] / (h.u * h.ubar)
            return h.logit() - target[rows], slope

        start = self.copulas[self.weights.argmax()]._inverse_rosenblatt(points)[1].off_boundary()
        roots = solve_increasing(equation, start.logit(), -691, 691, tolerance=1e-7)
        return points.replace(1, Points.from_logit(roots))

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        if qmc:
            return super()._sample(n, rng, qmc)
        counts = rng.multinomial(n, self.weights / self.weights.sum())
        parts = [c._sample(k, rng, False) for c, k in zip(self.copulas, counts, strict=True) if k]
        return np.hstack([np.empty((2, 0)), *parts])[:, rng.permutation(n)]

    def _rho(self) -> float:
        return float(self.weights @ [c._rho() for c in self.copulas])

    def _tail_limit(self, flip: Array) -> float:
        return float(self.weights @ [c._tail_limit(flip) for c in self.copulas])
