"""A stochastic volatility model at given parameters: its filter, forecasts and simulation."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._cython.volatility import Filter
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params
from .._univariate.base import Process
from .._univariate.innovations import ErrorLaw, HansenErrors, HyperbolicErrors, NormalErrors
from .._univariate.predictive import Predictive, ragged_range
from .measurement_equation import Measures
from .state_equation import Dynamics

# The filter drops weights below exp(-depth). A fit starts shallow and goes deeper on the rows
# before a surprise. That choice reads later rows, so predictions use one safe depth throughout.
SHALLOW = 18.0
DEEPEST = 400.0
_CAPACITY = 2**19


class Volatility(Process):
    def __init__(self, params: Params) -> None:
        self.params = params
        self.mean = params.get("mean", 0.0)
        self.dynamics = Dynamics.of(params)
        self.measures = Measures.of(params)
        self.mixture = (
            HyperbolicErrors(params["df"], params.get("skew", 0.0)) if "df" in params else None
        )
        self.safe_depth = 35.0 if "shock_df" in params else 120.0
        # The 4 is for the return's own density in g. The error is about 1e-8 for each row.
        self.spacing = 1.15 / np.sqrt(self.dynamics.narrowest**-2 + self.measures.precision + 4)
        self.spread = np.sqrt(self.dynamics.stationary[0, 0])
        self.size = 8 * min(int(8 * self.spread / self.spacing) + 16, 2**13)

    @cached_property
    def errors(self) -> ErrorLaw:
        if self.mixture is None:
            return NormalErrors()
        return self.mixture if self.mixture.skew else HansenErrors(self.mixture.df)

    @cached_property
    def _table(self) -> Array:
        return np.empty((0, 8)) if self.mixture is None else self.mixture.kernel_table()

    def nodes(self, index: Array) -> Array:
        """The values of g at these nodes."""
        return (index - self.size // 2) * self.spacing

    def start(self, depth: float) -> Filter:
        """A filter before the first row."""
        d = self.dynamics
        grid = self.size, self.spacing, self.params["mu"], d.phi, d.sigma, d.rho
        states = np.array([d.feed, d.decay, d.loading])
        kernel = Filter(*grid, states, d.noise, d.stochastic_leverage, d.scales, self._table)
        reach = min(4 * int(np.sqrt(depth / 8) * self.spread / self.spacing + 1), self.size // 2)
        index = self.size // 2 + np.arange(-reach, reach)
        g = self.nodes(index)
        slopes = d.stationary[1:, 0] / d.stationary[0, 0]
        weights = np.exp(-((g / self.spread) ** 2) / 2)
        covariance = d.stationary[1:, 1:] - np.outer(slopes, d.stationary[0, 1:])
        kernel.state = index[0], weights / weights.sum(), np.outer(slopes, g), covariance.ravel()
        return kernel

    def rows(self, data: Array, depth: Array | float) -> tuple[Array, Array | float]:
        """The filter's input, and the part of each log density that it leaves out."""
        rows = np.zeros((data.shape[1], 4))
        rows[:, 0] = data[0] - self.mean
        rows[:, 3] = depth
        if len(data) == 1:
            return rows, 0.0
        rows[:, 1], rows[:, 2], constant = self.measures.reduce(data[1:])
        return rows, constant

    def run(self, data: Array, depth: Array | float) -> tuple[Array, Array, Filter]:
        """Each row's log density and the weight lost there, and the filter after the last."""
        rows, constant = self.rows(data, depth)
        kernel = self.start(rows[0, 3] if len(rows) else self.safe_depth)
        results = np.vstack([kernel.run(rows[part]) for part in chunks(len(rows), 1, 5000)])
        return results[:, 0] + constant, results[:, 1], kernel

    def logpdf(self, data: Array) -> Array:
        return self.run(data, self.safe_depth)[0]

    @staticmethod
    def record(kernel: Filter, rows: Array) -> Iterator[tuple[Array, Array, Array]]:
        while len(rows):
            windows, weights, moments = kernel.record(rows, min(_CAPACITY, 256 * len(rows)))
            rows = rows[len(windows) :]
            yield windows, weights, moments

    def _law(self, lows: Array, sizes: Array, weights: Array) -> Predictive:
        weights = weights / np.repeat(np.add.reduceat(weights, sizes.cumsum() - sizes), sizes)
        log_variance = np.clip(self.params["mu"] + self.nodes(ragged_range(lows, sizes)), -600, 600)
        location = np.full(len(weights), self.mean)
        return Predictive(self.errors, sizes, weights, location, np.exp(log_variance / 2))

    def _laws(self, kernel: Filter, data: Array) -> Iterator[Predictive]:
        for windows, weights, _ in self.record(kernel, self.rows(data, self.safe_depth)[0]):
            yield self._law(windows[:, 0], windows[:, 1] - windows[:, 0], weights[0])

    def predictive(self, data: Array) -> Iterator[Predictive]:
        return self._laws(self.start(self.safe_depth), data)

    def ahead(self, data: Array, future: Array) -> Predictive:
        return Predictive.join(list(self._laws(self.run(data, self.safe_depth)[2], future)))

    def paths(self, data: Array, future: Array, innovations: Array, uniform: bool) -> Array:
        """Each path has its own filter, and takes its quantiles from that filter's law."""
        kernel = self.run(data, self.safe_depth)[2]
        first = kernel.state
        result = np.empty_like(innovations)
        for part in chunks(len(result), len(first[1]), _CAPACITY):
            states = [first] * (part.stop - part.start)
            for t, given in enumerate(innovations[part].T):
                lows = np.array([s[0] for s in states])
                weights = [s[1] for s in states]
                law = self._law(lows, np.array([len(w) for w in weights]), np.concatenate(weights))
                y = law.quantile(Points.of(given)) if uniform else law.mean + law.volatility * given
                result[part, t] = y
                if t + 1 < result.shape[1]:
                    for k, row in enumerate(self.rows(y[None], self.safe_depth)[0]):
                        kernel.state = states[k]
                        kernel.run(row[None])
                        states[k] = kernel.state
        return result

    def simulate(self, n: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """A stationary series: its data, its volatility and its leverage."""
        normal = rng.standard_normal(n)
        g, leverage = self.dynamics.simulate(normal, rng)
        volatility = np.exp((self.params["mu"] + g) / 2)
        y = self.mean + volatility * (
            normal if self.mixture is None else self.mixture.mix(normal, rng)
        )
        return np.vstack([y, self.measures.simulate(g, rng)]), volatility, leverage


class VolatilityLikelihood:
    """The likelihood of one series, which remembers where the filter must go deep."""

    def __init__(self, data: Array) -> None:
        self.data = data
        self.depth = np.full(data.shape[1], SHALLOW)

    def rows(self, params: Params, settle: bool = False) -> Array:
        process = Volatility(params)
        depth = self.depth.copy()
        while True:
            values, lost, _ = process.run(self.data, depth)
            surprises = np.flatnonzero((lost > (1e-5 if settle else 1e-3)) & (depth < DEEPEST))
            if not len(surprises):
                break
            needed = depth[surprises] + np.where(lost[surprises] < 1e-2, 10, depth[surprises])
            for t, value in zip(surprises, np.minimum(needed, DEEPEST), strict=True):
                before = depth[max(t - 15, 0) : t + 1]
                np.maximum(before, value, out=before)
        if settle:
            self.depth = depth
        return values
