"""Straighten the funnel in the posterior of an autoregression's mean.

The nearer phi is to 1, the less a series tells of mu, whose spread can vary tenfold over the
posterior. A proposal of one width seldom reaches the wide end, and a chain that does then sticks
there. So the sampler moves mu in units of its spread given the other parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils.typing import Array
from .marginal_likelihood import EstimationProblem


@dataclass(frozen=True)
class Straightened:
    """The posterior in coordinates that differ from the problem's only in those of mu.

    The precision of each mu is its prior's, plus the data's, whose logarithm is taken to be linear
    in the other coordinates. Any such guess leaves the posterior exact.
    """

    problem: EstimationProblem
    center: Array
    means: Array  # the positions of mu
    prior_shares: Array  # of the precision of each, at the center
    slopes: Array  # (means, coordinates): of the log of the data's precision

    @classmethod
    def around(cls, problem: EstimationProblem, center: Array, covariance: Array) -> Self:
        parts = problem.layout.split(np.arange(len(center)))
        means = np.array([j for p, part in parts if p.name == "mu" for j in part], dtype=int)
        steps = np.diag(np.sqrt(np.diag(covariance)))
        shares = np.zeros(len(means))
        slopes = np.zeros((len(means), len(center)))
        for k, j in enumerate(means):
            prior = _bend(problem.log_prior, center, steps[j])
            shares[k] = prior / np.fmax(_bend(problem.density, center, steps[j]), prior)
            for other in np.setdiff1d(np.arange(len(center)), means):
                ends = center + steps[other], center - steps[other]
                up, down = (_bend(problem.density, x, steps[j]) - prior for x in ends)
                if up > 0 and down > 0:
                    slopes[k, other] = np.log(up / down) / (2 * steps[other, other])
        return cls(problem, center, means, shares, slopes)

    def _spreads(self, z: Array) -> Array:
        """Of each mu, relative to that at the center."""
        data = np.exp(np.clip((z - self.center) @ self.slopes.T, -6, 6))
        return (self.prior_shares + (1 - self.prior_shares) * data) ** -0.5

    def original(self, z: Array) -> Array:
        """The problem's coordinates, from (..., coordinates) of these."""
        x = z.copy()
        middle = self.center[self.means]
        x[..., self.means] = middle + (z[..., self.means] - middle) * self._spreads(z)
        return x

    def density(self, z: Array) -> float:
        return self.problem.density(self.original(z)) + np.log(self._spreads(z)).sum()


def _bend(log_density: Callable[[Array], float], x: Array, step: Array) -> float:
    """Minus the second difference, which is a precision in units of the step. NaN off the range."""
    values = np.array([log_density(x + sign * step) for sign in (-1, 0, 1)])
    return float(values @ [-1, 2, -1]) if np.isfinite(values).all() else np.nan
