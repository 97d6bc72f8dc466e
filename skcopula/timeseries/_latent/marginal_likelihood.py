"""A likelihood whose latent states are integrated out, as a function of coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..._fitting.layout import Layout
from ..._fitting.newton import STEP, Peak, invert, scoring, stencil
from ..._fitting.parameter import Parameter
from ..._utils.typing import Array, Params
from .priors import Prior

_NUDGE = 1e-6


class IntegratedLikelihood(Protocol):
    def rows(self, params: Params, settle: bool = False) -> Array:
        """Terms that sum to the log-likelihood, one for each row.

        With `settle`, the numerical method adapts to these parameters, and then stays as it is for
        those nearby. That keeps differences smooth.
        """


def unchanged(params: Params) -> Params:
    return params


@dataclass
class EstimationProblem:
    """With priors, the target is the posterior, and the coordinates are those of the priors."""

    likelihood: IntegratedLikelihood
    free: Sequence[Parameter]
    start: Params
    priors: dict[str, Prior] | None = None
    # Where the likelihood has a symmetry: the one equivalent of given parameters that is reported.
    canonical: Callable[[Params], Params] = unchanged

    def __reduce__(self) -> tuple[Any, ...]:
        return EstimationProblem, (
            self.likelihood,
            self.free,
            self.start,
            self.priors,
            self.canonical,
        )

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
        def evaluate(x: Array) -> tuple[float, Callable[[], Array]]:
            terms = self.terms(x, settle=True)
            # Forward differences give each row's scores; backward ones at an upper bound.
            steps = np.diag(np.where(x + _NUDGE > self.bounds[:, 1], -_NUDGE, _NUDGE))
            return terms.sum(), lambda: np.array(
                [(self.terms(x + h) - terms) / h.sum() for h in steps]
            )

        x = self.layout.locate(self.start)
        if x.size == 0:
            return Peak(x, evaluate(x)[0], np.empty((0, 0)), 1, True)
        peak = scoring(evaluate, x, self.bounds, max_iter)
        if self._is_canonical(peak.x):
            return peak
        x = self.layout.locate(self.canonical(self.layout.params(peak.x)))
        return scoring(evaluate, x, self.bounds, max_iter)

    def covariance(self, peak: Peak) -> Array:
        """The inverse of the observed information; NaN for a coordinate on a bound."""
        room = np.minimum(peak.x - self.bounds[:, 0], self.bounds[:, 1] - peak.x)
        clear = room > 1e-6
        # Each step is a twentieth of a standard error, and stays within the bounds.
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
