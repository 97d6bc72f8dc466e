"""A likelihood whose latent states are integrated out, as a function of coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._layout import Layout
from .._newton import STEP, Peak, invert, newton, stencil
from .._parameter import Parameter
from .._typing import Array, Params
from ._priors import Prior

_NUDGE = 1e-6


class Likelihood(Protocol):
    def rows(self, params: Params, settle: bool = False) -> Array:
        """Terms that sum to the log-likelihood, one for each row.

        With `settle`, the numerical method adapts to these parameters, and then stays as it is for
        those nearby. That keeps differences smooth.
        """


def unchanged(params: Params) -> Params:
    return params


@dataclass
class Problem:
    """With priors, the target is the posterior, and the coordinates are those of the priors."""

    likelihood: Likelihood
    free: Sequence[Parameter]
    start: Params
    priors: dict[str, Prior] | None = None
    # Where the likelihood has a symmetry: the one equivalent of given parameters that is reported.
    canonical: Callable[[Params], Params] = unchanged

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.likelihood, self.free, self.start, self.priors, self.canonical)

    @cached_property
    def layout(self) -> Layout:
        if self.priors is None:
            return Layout(self.free, self.start)
        return Layout([replace(p, link=self.priors[p.name].link) for p in self.free], self.start)

    @cached_property
    def bounds(self) -> Array:
        with np.errstate(all="ignore"):  # a search range may reach past a prior's support
            return np.where(np.isnan(self.layout.bounds), [-20, 20], self.layout.bounds)

    def log_prior(self, x: Array) -> float:
        priors = self.priors
        parts = self.layout.split(x)
        return sum(priors[p.name].log_density(part).sum() for p, part in parts) if priors else 0.0

    def terms(self, x: Array, settle: bool = False) -> Array:
        return np.append(self.likelihood.rows(self.layout.params(x), settle), self.log_prior(x))

    def _is_canonical(self, x: Array) -> bool:
        params = self.layout.params(x)
        return self.canonical(params) is params

    def density(self, x: Array) -> float:
        if (x < self.bounds[:, 0]).any() or (x > self.bounds[:, 1]).any():
            return -np.inf
        if not self._is_canonical(x):
            return -np.inf
        return float(np.fmax(self.terms(x).sum(), -np.inf))

    def climb(self, max_iter: int) -> Peak:
        """Quasi-Newton steps. The first curvature is the outer product of the rows' scores."""
        history: list[tuple[Array, Array, Array]] = []

        def derivatives(x: Array, terms: Array) -> tuple[Array, Array]:
            steps = np.diag(np.where(x + _NUDGE > self.bounds[:, 1], -_NUDGE, _NUDGE))
            scores = np.array([(self.terms(x + step) - terms) / step.sum() for step in steps])
            gradient = scores.sum(axis=1)
            if len(history) < 2:
                ridge = 0.5 if self.priors else 1e-6
                curvature = scores[:, :-1] @ scores[:, :-1].T + ridge * np.eye(len(x))
            else:
                curvature = _bfgs(history[-1][2], x - history[-1][0], history[-1][1] - gradient)
            history.append((x, gradient, curvature))
            # The last term removes the leading error of a one-sided difference.
            return gradient + np.diag(steps * curvature) / 2, -curvature

        def objective(x: Array) -> tuple[float, Any]:
            terms = self.terms(x, settle=True)
            return terms.sum(), lambda: derivatives(x, terms)

        x = self.layout.locate(self.start)
        if x.size == 0:
            return Peak(x, objective(x)[0], np.empty((0, 0)), 1, True)
        peak = newton(objective, x, self.bounds, np.ones(x.size), max_iter, tolerance=1e-5)
        if self._is_canonical(peak.x):
            return peak
        history.clear()
        x = self.layout.locate(self.canonical(self.layout.params(peak.x)))
        return newton(objective, x, self.bounds, np.ones(x.size), max_iter, tolerance=1e-5)

    def covariance(self, peak: Peak) -> Array:
        """The inverse of the observed information; NaN for a coordinate on a bound."""
        room = np.minimum(peak.x - self.bounds[:, 0], self.bounds[:, 1] - peak.x)
        clear = room > 1e-6
        steps = np.minimum(0.05 / np.sqrt(-np.diag(peak.hessian)), np.minimum(room, 0.02))[clear]

        def value(shift: Array) -> Array:
            x = peak.x.copy()
            x[clear] += shift * steps / STEP
            return self.terms(x).sum()

        covariance = np.full_like(peak.hessian, np.nan)
        if clear.any():
            hessian = stencil(value, clear.sum())[2] * STEP**2 / np.outer(steps, steps)
            covariance[np.ix_(clear, clear)] = invert(-hessian)
        return covariance


def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    """The update of Broyden, Fletcher, Goldfarb and Shanno, damped to stay positive (Powell)."""
    implied = curvature @ step
    expected, seen = step @ implied, step @ change
    if expected <= 0:
        return curvature
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * implied
    return (
        curvature
        + np.outer(change, change) / (step @ change)
        - np.outer(implied, implied) / expected
    )
