"""A stochastic volatility model at given parameters: its filter, forecasts and simulation."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..._cython.volatility import Filter
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params
from .._gaps import filled
from .._memory import filter_decay, rows_to_forget
from .._univariate.innovations import (
    ErrorLaw,
    HansenErrors,
    HyperbolicErrors,
    NormalErrors,
)
from .._univariate.predictive import Predictive, ragged_range
from .._univariate.process import Process, Stretch
from .measurement_equation import Measures
from .path_quantiles import path_quantiles
from .state_equation import Dynamics

# The filter drops weights below exp(-depth). A fit starts shallow and goes deeper on the rows
# before a surprise. That choice reads later rows, so predictions use one safe depth throughout.
SHALLOW = 18.0
DEEPEST = 400.0
_CAPACITY = 2**19
_MANY_PATHS = 64
_NEGLIGIBLE = 1e-52  # a weight that no predictive law needs


class Volatility(Process):
    """A state is that of `_cython.volatility.Filter`.

    The density of a return of exactly zero grows without bound as the volatility falls. So such a
    return counts as one of the size `resolution`, which is too small to have been recorded.
    """

    def __init__(
        self,
        params: Params,
        depth: float | None = None,
        resolution: float = 0.0,
        skips_halts: bool = False,
    ) -> None:
        self.params = params
        self.resolution = resolution
        self.skips_halts = skips_halts
        self.mean = params.get("mean", 0.0)
        self.dynamics = Dynamics.of(params)
        self.measures = Measures.of(params)
        self.mixture = None
        if "df" in params:
            self.mixture = HyperbolicErrors(params["df"], params.get("skew", 0.0))
        if depth is None:
            depth = 60.0 if "shock_df" in params else DEEPEST  # jumps need no far tails
        self.safe_depth = depth
        # The 4 is for the return's own density in g. The error is about 1e-8 for each row.
        self.spacing = 1.15 / np.sqrt(self.dynamics.narrowest**-2 + self.measures.precision + 4)
        self.spread = np.sqrt(self.dynamics.stationary[0, 0])
        self.size = 8 * min(int(8 * self.spread / self.spacing) + 16, 2**13)

    @property
    def memory(self) -> int:
        # A normal return tells 1/2 of its log variance, in Fisher's units.
        information = 0.5 + self.measures.precision
        if "d" in self.params:
            return rows_to_forget(0.95)
        pairs = zip(*np.atleast_1d(self.params["phi"], self.params["sigma"]), strict=True)
        return 1 + rows_to_forget(max(filter_decay(*pair, information) for pair in pairs))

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

    def kernel(self, state: Any) -> Filter:
        """A filter in this state."""
        d = self.dynamics
        grid = self.size, self.spacing, self.params["mu"], d.phi, d.sigma, d.rho
        states = np.array([d.feed, d.decay, d.loading])
        kernel = Filter(*grid, states, d.noise, d.stochastic_leverage, d.scales, self._table)
        kernel.state = state
        return kernel

    def start(self, depth: float | None = None) -> Any:
        """The stationary law: normal in g, with the further states regressed on g."""
        depth = self.safe_depth if depth is None else depth
        stationary = self.dynamics.stationary
        reach = min(4 * int(np.sqrt(depth / 8) * self.spread / self.spacing + 1), self.size // 2)
        index = self.size // 2 + np.arange(-reach, reach)
        g = self.nodes(index)
        slopes = stationary[1:, 0] / stationary[0, 0]
        weights = np.exp(-((g / self.spread) ** 2) / 2)
        covariance = stationary[1:, 1:] - np.outer(slopes, stationary[0, 1:])
        return index[0], weights / weights.sum(), np.outer(slopes, g), covariance.ravel()

    def rows(self, data: Array, depth: Array | float) -> tuple[Array, Array]:
        """The filter's input, and the part of each log density that it leaves out."""
        rows = np.zeros((data.shape[1], 4))
        zero = np.copysign(np.hypot(self.mean, self.resolution), -self.mean)
        rows[:, 0] = np.where(data[0] == 0, zero, data[0] - self.mean)
        rows[:, 3] = depth
        if len(data) == 1:
            return rows, np.zeros(len(rows))
        rows[:, 1], rows[:, 2], constant = self.measures.reduce(data[1:])
        return rows, constant

    def filter(self, state: Any, data: Array, depth: Array | float) -> tuple[Array, Array, Any]:
        """Each row's log density and the weight lost there, and the state after the last."""
        rows, constant = self.rows(data, depth)
        kernel = self.kernel(state)
        results = np.vstack([kernel.run(rows[part]) for part in chunks(len(rows), 1, 5000)])
        logs = np.where(np.isnan(data).all(axis=0), 0, results[:, 0] + constant)
        return logs, results[:, 1], kernel.state

    def advance(self, state: Any, data: Array) -> tuple[Array, Any]:
        logs, _, end = self.filter(state, data, self.safe_depth)
        return logs, end

    @staticmethod
    def record(kernel: Filter, rows: Array) -> Iterator[tuple[Array, Array, Array]]:
        while len(rows):
            windows, weights, moments = kernel.record(rows, min(_CAPACITY, 256 * len(rows)))
            rows = rows[len(windows) :]
            yield windows, weights, moments

    def _law(self, windows: Array, weights: Array) -> Predictive:
        """From each row's window, and the weights of all windows end to end."""
        sizes = windows[:, 1] - windows[:, 0]
        weights = weights / np.repeat(np.add.reduceat(weights, sizes.cumsum() - sizes), sizes)
        scales = self._scales[ragged_range(windows[:, 0], sizes)]
        return Predictive(self.errors, sizes, weights, np.full(len(weights), self.mean), scales)

    @cached_property
    def _scales(self) -> Array:
        """The volatility at each node."""
        return np.exp(np.clip(self.params["mu"] + self.nodes(np.arange(self.size)), -600, 600) / 2)

    def run(self, state: Any, data: Array) -> Iterator[Stretch]:
        kernel = self.kernel(state)
        rows, constant = self.rows(data, self.safe_depth)
        unobserved: Any = np.isnan(data).all(axis=0)
        done = 0
        while done < len(rows):
            capacity = min(_CAPACITY // 8, 256 * (len(rows) - done))
            windows, weights, logs = kernel.predict(rows[done:], capacity, _NEGLIGIBLE)
            part = slice(done, done + len(logs))
            logs = np.where(unobserved[part], 0, logs + constant[part])
            yield Stretch(self._law(windows, weights), logs, kernel.state)
            done = part.stop

    def ahead(self, state: Any, future: Array) -> Predictive:
        return Predictive.join([stretch.law for stretch in self.run(state, future)])

    def paths(self, state: Any, future: Array, innovations: Array | Points) -> Array:
        """Each path has its own filter, and takes its quantiles from that filter's law."""
        uniform = isinstance(innovations, Points)
        given: Any = filled(innovations) if isinstance(innovations, Points) else innovations
        gaps = np.isnan(innovations.u if isinstance(innovations, Points) else innovations)
        n_paths, horizon = gaps.shape

        # A few paths retrace the filter exactly. Many are drawn from the model, which they do not
        # surprise, so their filters need only reach past their most extreme probability.
        depth = self.safe_depth
        if n_paths >= _MANY_PATHS:
            tail = np.minimum(given.u, given.ubar).min() if uniform else 1e-6
            depth = min(depth, 8 - np.log(tail))
        low, weights, means, covariance = state
        kept = np.flatnonzero(weights > np.exp(-depth))
        cut = slice(kept[0] // 4 * 4, kept[-1] // 4 * 4 + 4)
        window = np.array([[low + cut.start, low + cut.stop]], dtype=np.intp)
        nodes = np.vstack([weights, means])[:, cut]

        # On the first row, all paths share one law.
        result = np.empty(gaps.shape)
        law = self._law(window, nodes[0])
        if uniform:
            result[:, 0] = law.quantiles(given[:, 0])
        else:
            result[:, 0] = law.mean + law.volatility * given[:, 0]
        if horizon == 1:
            return np.where(gaps, np.nan, result)

        kernel = self.kernel(state)
        for part in chunks(n_paths, nodes.shape[1], 2**16):
            count = part.stop - part.start
            filters = (
                np.tile(window, (count, 1)),
                np.tile(nodes, count),
                np.tile(covariance, (count, 1)),
            )
            for t in range(1, horizon):
                seen = np.where(gaps[part, t - 1], np.nan, result[part, t - 1])
                filters = kernel.branch(*filters, self.rows(seen[None], depth)[0])
                windows, (weights, *_), _ = filters
                if uniform:
                    result[part, t] = self._quantiles(windows, weights, given[part, t])
                else:
                    law = self._law(windows, weights)
                    result[part, t] = law.mean + law.volatility * given[part, t]
        return np.where(gaps, np.nan, result)

    def _quantiles(self, windows: Array, weights: Array, points: Points) -> Array:
        """One for each path's filter."""
        if points.n < _MANY_PATHS:
            return self._law(windows, weights).quantile(points)
        values = self.mean + path_quantiles(self.errors, self._scales, windows, weights, points)
        if len(left := np.flatnonzero(np.isnan(values))):
            values[left] = self._law(windows, weights)[left].quantile(points[left])
        return values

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

    def __init__(self, data: Array, resolution: float) -> None:
        self.data = data
        self.resolution = resolution
        self.depth = np.full(data.shape[1], SHALLOW)

    def process(self, params: Params) -> Volatility:
        return Volatility(params, resolution=self.resolution)

    def rows(self, params: Params, settle: bool = False) -> Array:
        process = self.process(params)
        depth = self.depth.copy()
        while True:
            values, lost, _ = process.filter(process.start(depth[0]), self.data, depth)
            surprises = np.flatnonzero((lost > (1e-5 if settle else 1e-3)) & (depth < DEEPEST))
            if not len(surprises):
                break
            # A surprise draws on weights that earlier rows dropped, so those go deeper too.
            needed = depth[surprises] + np.where(lost[surprises] < 1e-2, 10, depth[surprises])
            for t, value in zip(surprises, np.minimum(needed, DEEPEST), strict=True):
                before = depth[max(t - 15, 0) : t + 1]
                np.maximum(before, value, out=before)
        if settle:
            self.depth = depth
        return values

    def deepen(self, params: Params, loglik: float) -> bool:
        """Go as deep as it takes to match `loglik`, that of the safe depth. False if it does.

        After a lasting shift, the likely paths leave the usual ones long before any row surprises.
        """
        deepest = self.process(params).safe_depth
        tolerance = 0.01 + 1e-6 * len(self.depth)
        deepened = False
        while self.depth.min() < deepest and self.rows(params).sum() < loglik - tolerance:
            self.depth = np.maximum(self.depth, min(2 * self.depth.min(), deepest))
            deepened = True
        return deepened
