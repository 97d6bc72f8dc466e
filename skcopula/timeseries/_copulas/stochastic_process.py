"""A stochastic copula at given parameters: its conditional laws, and simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from ..._numerics.points import Points
from ..._numerics.roots import solve_increasing
from ..._utils.chunks import chunks
from ..._utils.random import uniforms
from ..._utils.typing import Array, Params
from ...families import Copula, Mixture
from .._gaps import filled
from .._memory import filter_decay, rows_to_forget
from .lattice import Lattice, Logs, autoregressions
from .process import DependenceProcess, clusters
from .state_family import StateFamily, Tables


@dataclass(frozen=True)
class StochasticSeries(DependenceProcess):
    """A state is the weights of the lattice. They start at `origin`, or at the stationary law."""

    state_family: StateFamily
    params: Params
    origin: Array | None = None

    @cached_property
    def grid(self) -> Lattice:
        grid = Lattice(self.params)
        if self.origin is not None:
            grid.start = self.origin
        return grid

    @property
    def memory(self) -> int:
        # A row tells about 1/5 of a state, in Fisher's units. A state that never moves needs none.
        decays = [
            filter_decay(phi, sigma / link.scale, 0.2) if sigma > 1e-3 else 0
            for (_, phi, sigma), link in zip(
                autoregressions(self.params), self.state_family.links, strict=True
            )
        ]
        return rows_to_forget(max(decays))

    def logs(self, points: Points) -> Logs:
        return self.state_family.log_densities(points).on(self.grid.nodes, self.params)

    def advance(self, points: Points) -> tuple[Array, Array]:
        logs, weights = self.grid.run(self.logs(points), points.n)
        return np.where(np.isnan(points.u).any(axis=0), 0, logs), weights

    def copula(self, state: Array) -> Mixture:
        states, shares = self.grid.quadrature(state)
        return Mixture((self.state_family.copula(x, self.params) for x in states.T), shares)

    # Many paths. Each draws its latent states, and then its points given those.

    @property
    def n_shocks(self) -> int:
        return len(self.state_family.links)

    def shake(self, states: Array | None, shocks: Points) -> Array:
        if states is None:
            cdf = np.cumsum(self.grid.start)
            return self.grid.points.T[np.searchsorted(cdf, shocks.u[0] * cdf[-1])]
        mu, phi, sigma = autoregressions(self.params).T
        return mu + phi * (states - mu) + sigma * shocks.normal_scores().T

    def pair_copulas(self, states: Array) -> Iterator[tuple[Array, Copula]]:
        for paths, center in clusters(states, 1 / 4 if self.n_shocks == 1 else 1):
            yield paths, self.state_family.copula(center, self.params)

    # Conditional laws

    def _h_table(self, points: Points, given: int) -> Logs:
        def logit(states: Array, params: Params) -> Array:
            copula = self.state_family.copula(states, params, given)
            return copula._rosenblatt(points[::-1] if given else points)[1].off_boundary().logit()

        return Tables(self.state_family, logit).on(self.grid.nodes, self.params)

    def conditional(self, points: Points, given: int) -> Points:
        """Each row's h-function, given the rows before it. With a gap, the free variable itself.

        One variable is uniform whatever the state, so it leaves the weights as they are.
        """
        table = self._h_table(filled(points), given)
        results = np.empty((2, points.n))
        for laws in self.grid.laws(self.logs(points), points.n):
            each = Points.from_logit(table(laws.rows))
            weights = laws.given("predicted")
            results[0, laws.rows] = np.einsum("ij,ij->i", weights, each.u)
            results[1, laws.rows] = np.einsum("ij,ij->i", weights, each.ubar)
        gaps = np.isnan(points.u.sum(axis=0))
        return Points.where(gaps, points[1 - given], Points(*results).off_boundary())

    def invert(self, points: Points, given: int) -> Points:
        """The free variable whose `conditional` is the one in points.

        All rows move at once. Each depends only on those before it, so the rounds end.
        """
        free = 1 - given
        gaps = np.isnan(points.u.sum(axis=0))
        unchanged = points[free]
        points = filled(points)
        target = points[free].logit()
        typical = self.state_family.copula(np.atleast_1d(self.params["mu"]), self.params, given)
        x = typical._inverse_rosenblatt(points[::-1] if given else points)[1].off_boundary().logit()
        for _ in range(points.n + 1):
            logs = self.logs(points.replace(free, Points.from_logit(np.where(gaps, np.nan, x))))
            before = x.copy()
            for laws in self.grid.laws(logs, points.n):
                rows = laws.rows
                x[rows] = self._solve(
                    points[:, rows], given, laws.given("predicted"), target[rows], x[rows]
                )
            if np.abs(x - before).max() < 1e-7:
                break
        return Points.where(gaps, unchanged, Points.from_logit(x))

    def _solve(
        self, points: Points, given: int, weights: Array, target: Array, start: Array
    ) -> Array:
        def equation(x: Array, rows: Array) -> tuple[Array, Array]:
            v = Points.from_logit(x).off_boundary()
            pair = points[:, rows].replace(1 - given, v)
            every = slice(None)
            each = Points.from_logit(self._h_table(pair, given)(every))
            terms = each.u, each.ubar, np.exp(self.logs(pair)(every))
            u, ubar, density = (np.einsum("ij,ij->i", weights[rows], values) for values in terms)
            return np.log(u / ubar) - target[rows], density * v.u * v.ubar / (u * ubar)

        return solve_increasing(equation, start, -691, 691, tolerance=1e-5)

    def simulate(self, n: int, rng: np.random.Generator) -> tuple[Points, Array]:
        """A stationary (2, n) series, and its (n, parameters) path."""
        states = []
        for mu, phi, sigma in autoregressions(self.params):
            shocks = sigma * rng.standard_normal(n)
            shocks[0] /= np.sqrt(1 - phi**2)
            states.append(mu + lfilter([1], [1, -phi], shocks))
        w = Points.of(uniforms(2, n, rng))

        table = np.column_stack(states)[..., None]
        # A table over the states has about 100 nodes along each axis.
        parts = chunks(n, 100 ** len(states), 2**24)
        second = np.concatenate([self._second(w[:, part], table[part]) for part in parts])
        path = [link(x) for link, x in zip(self.state_family.links, states, strict=True)]
        return Points.stack([w[0], Points.from_logit(second)]), np.column_stack(path)

    def _second(self, w: Points, states: Array) -> Array:
        """The logit of the second variable that these uniforms give, each row at its own states."""

        def logits(at: Array, params: Params) -> Array:
            points = self.state_family.copula(at, params)._inverse_rosenblatt(w)
            return points[1].off_boundary().logit()

        return Tables(self.state_family, logits).at(states, self.params)[:, 0]
