"""A stochastic copula at given parameters: its conditional laws, and simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from ..._numerics.points import Points
from ..._numerics.roots import solve_increasing
from ..._utils.random import uniforms
from ..._utils.typing import Array, Params
from ...families import Mixture
from .lattice import Lattice, Logs, autoregressions
from .state_family import StateFamily, Tables


@dataclass(frozen=True)
class StochasticSeries:
    state_family: StateFamily
    params: Params

    @cached_property
    def grid(self) -> Lattice:
        return Lattice(self.params)

    def logs(self, points: Points) -> Logs:
        return self.state_family.log_densities(points).on(self.grid.nodes, self.params)

    def next_copula(self, weight: Array) -> Mixture:
        states, shares = self.grid.quadrature(weight)
        return Mixture((self.state_family.copula(x, self.params) for x in states.T), shares)

    def _h_table(self, points: Points, given: int) -> Logs:
        def logit(states: Array, params: Params) -> Array:
            copula = self.state_family.copula(states, params, given)
            return copula._rosenblatt(points[::-1] if given else points)[1].off_boundary().logit()

        return Tables(self.state_family, logit).on(self.grid.nodes, self.params)

    def conditional(self, points: Points, given: int) -> tuple[Points, Array]:
        """Each row's h-function and density, given the rows before it.

        One variable is uniform whatever the state, so it leaves the weights as they are.
        """
        table = self._h_table(points, given)
        results = np.empty((3, points.n))
        for laws in self.grid.laws(self.logs(points), points.n):
            each = Points.from_logit(table(laws.rows))
            weights = laws.given("predicted")
            for result, values in zip(results, (each.u, each.ubar, np.exp(laws.logs)), strict=True):
                result[laws.rows] = np.einsum("ij,ij->i", weights, values)
        return Points(*results[:2]).off_boundary(), results[2]

    def invert(self, points: Points, given: int) -> Points:
        """The free variable whose `conditional` is the one in points.

        All rows move at once. Each depends only on those before it, so the rounds end.
        """
        free = 1 - given
        target = points[1 - given].logit()
        typical = self.state_family.copula(np.atleast_1d(self.params["mu"]), self.params, given)
        x = typical._inverse_rosenblatt(points[::-1] if given else points)[1].off_boundary().logit()
        for _ in range(points.n + 1):
            logs = self.logs(points.replace(free, Points.from_logit(x)))
            before = x.copy()
            for laws in self.grid.laws(logs, points.n):
                rows = laws.rows
                x[rows] = self._solve(
                    points[:, rows], given, laws.given("predicted"), target[rows], x[rows]
                )
            if np.abs(x - before).max() < 1e-7:
                break
        return Points.from_logit(x)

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

    def simulate(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A stationary (2, n) series, and its (n, parameters) path."""
        states = []
        for mu, phi, sigma in autoregressions(self.params):
            shocks = sigma * rng.standard_normal(n)
            shocks[0] /= np.sqrt(1 - phi**2)
            states.append(mu + lfilter([1], [1, -phi], shocks))
        w = Points.of(uniforms(2, n, rng))

        def second(at: Array, params: Params) -> Array:
            return (
                self.state_family.copula(at, params)
                ._inverse_rosenblatt(w)[1]
                .off_boundary()
                .logit()
            )

        logits = Tables(self.state_family, second).at(
            np.column_stack(states)[..., None], self.params
        )
        path = [link(x) for link, x in zip(self.state_family.links, states, strict=True)]
        return np.array([w.u[0], Points.from_logit(logits[:, 0]).u]), np.column_stack(path)
