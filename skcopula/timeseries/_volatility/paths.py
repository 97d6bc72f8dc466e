"""Filtered, smoothed and drawn paths of volatility, and of stochastic leverage."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._utils.typing import Array
from .._univariate.predictive import ragged_range
from .process import Volatility

_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


class Paths:
    """With one state the smoother is exact. With more it is Rauch's, on the filter's moments."""

    def __init__(self, process: Volatility, data: Array, depth: Array | float) -> None:
        self.process = process
        self.rows = process.rows(data, depth)[0]
        self.kernel = process.kernel(process.start(self.rows[0, 3]))
        windows, weights, moments = zip(*process.record(self.kernel, self.rows), strict=True)
        self.windows = np.vstack(windows)
        self.weights = np.hstack(weights)
        self.moments = np.vstack(moments)
        self.single = not len(process.dynamics.decay)
        self.sizes = self.windows[:, 1] - self.windows[:, 0]

    def _volatility(self, g: Array) -> Array:
        return np.exp(np.minimum(self.process.params["mu"] + g, 300) / 2)

    def _leverage(self, tilt: Array) -> Array:
        return np.tanh(np.arctanh(self.process.dynamics.rho) + tilt / 2)

    @property
    def _outputs(self) -> dict[str, tuple[int, Callable[[Array], Array]]]:
        """Each path's name, its state, and the function of that state."""
        if self.process.dynamics.stochastic_leverage:
            return {"volatility": (0, self._volatility), "leverage": (-1, self._leverage)}
        return {"volatility": (0, self._volatility)}

    def _on_grid(self, weights: Array) -> dict[str, Array]:
        values = self._volatility(self.process.nodes(ragged_range(self.windows[:, 0], self.sizes)))
        terms = [weights * values, weights * values**2]
        return {"volatility": np.add.reduceat(terms, self.sizes.cumsum() - self.sizes, axis=1)}

    def _of_normal(self, means: Array, covariances: Array) -> dict[str, Array]:
        result = {}
        for name, (k, function) in self._outputs.items():
            spread = np.sqrt(np.maximum(covariances[:, k, k], 0))
            values = function(means[:, k, None] + np.outer(spread, _POINTS))
            result[name] = np.array([values, values**2]) @ _WEIGHTS / _WEIGHTS.sum()
        return result

    @cached_property
    def _filtered(self) -> tuple[Array, Array]:
        """The mean and covariance of (g, a, e)."""
        means = self.moments[:, 1:, 0]
        lower = self.moments[:, 1:, 1:]
        second = lower + np.tril(lower, -1).mT
        return means, second - means[:, :, None] * means[:, None]

    def _backward(self) -> tuple[Array, Array, Array]:
        """Given all rows and the next state, a state is normal: offset + gain @ next, and rest."""
        means, covariances = self._filtered
        dynamics = self.process.dynamics
        step = dynamics.transition
        cross = step @ covariances
        ahead = cross @ step.T + np.pad(dynamics.noise, (1, 0))
        ridge = 1e-9 * ahead * np.eye(len(step)) + 1e-30 * np.eye(len(step))
        gains = np.linalg.solve(ahead + ridge, cross[..., :-1]).mT
        gains[-1] = 0
        offsets = means[:, :-1] - (gains @ (means @ step.T)[..., None])[..., 0]
        return offsets, gains, covariances[:, :-1, :-1] - gains @ cross[..., :-1]

    def filtered(self) -> dict[str, Array]:
        """The first two moments of each path, given the rows so far."""
        if self.single:
            return self._on_grid(self.weights[1])
        means, covariances = self._filtered
        return self._of_normal(means[:, :-1], covariances[:, :-1, :-1]) | self._on_grid(
            self.weights[1]
        )

    def smoothed(self) -> dict[str, Array]:
        """The same, given all rows."""
        if self.single:
            return self._on_grid(self.kernel.smooth(self.rows, self.windows, self.weights))
        means, gains, covariances = self._backward()
        # Rauch's recursion: average each state's law given the next over that one's smoothed law.
        for t in range(len(means) - 2, -1, -1):
            means[t] += gains[t] @ means[t + 1]
            covariances[t] += gains[t] @ covariances[t + 1] @ gains[t].T
        return self._of_normal(means, covariances)

    def draw(self, rng: np.random.Generator) -> dict[str, Array]:
        if self.single:
            chosen = self.kernel.smooth(
                self.rows, self.windows, self.weights, rng.random(len(self.rows))
            )
            return {"volatility": self._on_grid(chosen)["volatility"][0]}
        states, gains, covariances = self._backward()
        # Backward sampling: each state is its regression on the next, plus what that leaves.
        values, vectors = np.linalg.eigh(covariances)
        noise = np.sqrt(np.maximum(values, 0)) * rng.standard_normal(values.shape)
        states += (vectors @ noise[..., None])[..., 0]
        for t in range(len(states) - 2, -1, -1):
            states[t] += gains[t] @ states[t + 1]
        return {name: function(states[:, k]) for name, (k, function) in self._outputs.items()}
