"""From the parameters of a volatility model to its linear state equation.

The state is g, the log variance less mu, and then any further states: see `_cython.volatility`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.signal import lfilter
from scipy.special import chdtri, ndtr

from ..._utils.typing import Array, Params

# The decay rates of the AR(1) terms whose sum stands for fractional integration.
_LOG_STEP = 1.25
_RATES = 6 * np.exp(-_LOG_STEP * np.arange(13))
_SCORES, _SHARES = np.polynomial.hermite_e.hermegauss(10)


def fractional_weights(d: float) -> tuple[Array, Array]:
    """Poles and weights with sum(weights * poles**k) near the lag k term of (1 - L)^-d.

    That term is sin(pi d) / pi times the integral of exp(-k r) (exp(r) - 1)^-d over r > 0, to which
    this applies the trapezoid rule in log r. It is within 2% up to lags of 10,000.
    """
    weights = np.sin(np.pi * d) / np.pi * _LOG_STEP * _RATES * np.expm1(_RATES) ** -d
    weights[-1] /= -np.expm1(-_LOG_STEP * (1 - d))  # all slower terms
    return np.append(np.exp(-_RATES), 0), np.append(weights, 1 - weights.sum())


@dataclass(frozen=True)
class Dynamics:
    phi: float
    sigma: float
    rho: float
    feed: Array
    decay: Array
    loading: Array
    noise: Array
    stochastic_leverage: bool
    shock_df: float | None

    @classmethod
    def of(cls, params: Params) -> "Dynamics":
        phis = np.atleast_1d(params.get("phi", 0.0))
        sigmas = np.atleast_1d(params["sigma"])
        sigma = float(np.sqrt(sigmas @ sigmas))
        if "d" in params:  # the further states are the AR(1) terms of the fractional sum
            decay, weights = fractional_weights(params["d"])
            feed = decay + params.get("ma", 0)
            loading = sigma * weights
            noise = np.zeros((len(decay), len(decay)))
        else:  # they are the factors after the first, and e is the sum of all factors' shocks
            decay = phis[1:]
            feed = phis[1:] - phis[0]
            loading = sigmas[1:] ** 2 / sigma
            noise = np.diag(sigmas[1:] ** 2) - np.outer(loading, loading)
        if stochastic := "phi_rho" in params:
            feed = np.append(feed, 0)
            loading = np.append(loading, 0)
            decay = np.append(decay, params["phi_rho"])
            noise = np.pad(noise, (0, 1))
            noise[-1, -1] = params["sigma_rho"] ** 2
        rho = params.get("rho", 0.0)
        shock_df = params.get("shock_df")
        return cls(phis[0], sigma, rho, feed, decay, loading, noise, stochastic, shock_df)

    @cached_property
    def transition(self) -> Array:
        """The next state's mean, as a matrix that multiplies (g, a, e)."""
        rest = np.column_stack([np.zeros_like(self.decay), np.diag(self.decay), self.loading])
        return np.vstack([np.concatenate([[self.phi], self.feed, [self.sigma]]), rest])

    @cached_property
    def stationary(self) -> Array:
        """The covariance of the state. The first state is normal with it."""
        variance = 1 if self.shock_df is None else self.shock_df / (self.shock_df - 2)
        if not len(self.decay):
            return np.array([[variance * self.sigma**2 / (1 - self.phi**2)]])
        step = self.transition[:, :-1]
        shock = self.transition[:, -1]
        added = variance * np.outer(shock, shock) + np.pad(self.noise, (1, 0))
        return solve_discrete_lyapunov(step, added, method="bilinear")

    @cached_property
    def scales(self) -> Array:
        """The shock as a mixture of normals: their scales, then their probabilities."""
        if self.shock_df is None:
            return np.ones((2, 1))
        # Gauss and Hermite's rule in the normal score of the chi-square. The narrowest three merge.
        values = np.sqrt(self.shock_df / chdtri(self.shock_df, ndtr(-_SCORES[:8])))
        return np.array([values, np.append(_SHARES[:7], _SHARES[7:].sum()) / _SHARES.sum()])

    @property
    def narrowest(self) -> float:
        """The smallest standard deviation of g' that a grid must resolve."""
        rho = abs(self.rho)
        if self.stochastic_leverage:
            rho = max(rho, min(0.98, np.tanh(np.arctanh(rho) + np.sqrt(self.stationary[-1, -1]))))
        return (
            self.sigma * np.sqrt(1 - rho**2) * (1 if self.shock_df is None else self.scales[0, 6])
        )

    def simulate(self, normal: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The paths of g and of the leverage, given the normal part of each return's error."""
        n = len(normal)
        m = len(self.decay)
        first = rng.multivariate_normal(np.zeros(m + 1), self.stationary, check_valid="ignore")
        noise = rng.multivariate_normal(np.zeros(m + 1), np.pad(self.noise, (1, 0)), n).T

        def recur(k: int, decay: float, shocks: Array) -> Array:
            return lfilter([1], [1, -decay], np.append(first[k], shocks[:-1]))

        tilt = recur(m, self.decay[-1], noise[m]) if self.stochastic_leverage else np.zeros(n)
        rho = np.tanh(np.arctanh(self.rho) + tilt / 2)
        shock = rho * normal + np.sqrt(1 - rho**2) * rng.standard_normal(n)
        if self.shock_df is not None:
            shock *= np.sqrt(self.shock_df / rng.chisquare(self.shock_df, n))
        push = self.sigma * shock
        for k in range(m):
            push += self.feed[k] * recur(
                k + 1, self.decay[k], self.loading[k] * shock + noise[k + 1]
            )
        return recur(0, self.phi, push), rho
