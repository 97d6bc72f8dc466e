"""A copula whose correlation matrix follows Engle's (2002) recursion, at given parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..._cython import dcc
from ..._fitting.parameter import DEGREES
from ..._numerics.logspace import quiet
from ..._numerics.matrices import to_correlation
from ..._numerics.points import Points
from ..._numerics.tail_integral import Densities
from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params
from ...distributions._skew_law import length
from ...families import Copula, GHSkewT, ParametricFamily
from ...families._skewed.latent import LatentLaw
from .._gaps import filled
from .._memory import rows_to_forget
from .process import DependenceProcess, clusters


def matrix_power(matrix: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**power @ vectors.T


def second_moments(scores: Array) -> Array:
    """Of (d, n) normal scores. With gaps, the EM algorithm estimates them."""
    d, n = scores.shape
    if not np.isnan(scores).any():
        return scores @ scores.T / n
    rows = np.ascontiguousarray(scores.T)
    moments = np.eye(d)
    for _ in range(500):
        before = moments
        moments = dcc.expected_products(rows, before) / n
        if np.abs(moments - before).max() < 1e-7:
            break
    return moments


def _unit_diagonal(matrices: Array) -> Array:
    scale = np.sqrt(matrices.diagonal(0, 1, 2))
    return matrices / (scale[:, :, None] * scale[:, None])


class Whitened(NamedTuple):
    """Rows with k observed variables each, after the inverse Cholesky factor of their matrices."""

    rows: Array
    variables: Array  # (k, rows): which are observed
    x: Array
    skew: Array
    log_root: Array  # of each matrix's determinant


@dataclass(frozen=True)
class CorrelationSeries(DependenceProcess):
    """A state is the matrix Q, which starts at `origin` or at the long-run `params["corr"]`.

    `news` turns normal scores into shocks whose covariance is that long-run matrix.
    """

    family: type[ParametricFamily]
    params: Params
    news: Array
    origin: Array | None = None

    @property
    def memory(self) -> int:
        return 1 + rows_to_forget(self.params["beta"]) if self.params["alpha"] > 1e-3 else 0

    @property
    def _first(self) -> Array:
        return self.params["corr"] if self.origin is None else self.origin

    def copula(self, state: Array) -> Copula:
        own = {p.name: self.params[p.name] for p in self.family._parameters(2)}
        own["corr"] = to_correlation(state)
        return self.family._build(self.family._from_search(own), len(state))

    @cached_property
    def law(self) -> LatentLaw:
        """The symmetric families are special cases of the skewed ones."""
        skew = np.zeros(len(self.news))
        df = None
        for parameter in self.family._parameters(2):
            if parameter.per_variable:
                skew = self.params[parameter.name]
            elif parameter.link is DEGREES:
                df = self.params[parameter.name]
        return LatentLaw.of(skew, df, hyperbolic=self.family is GHSkewT)

    def after(self, q: Array, points: Points) -> Array:
        """(rows + 1, d, d): q, and the matrix that follows each row."""
        arrays = q, points.normal_scores().T, self.news, self._inverse_news, self.params["corr"]
        weights = self.params["alpha"], self.params["beta"]
        first, scores, news, inverse, target = map(np.ascontiguousarray, arrays)
        return dcc.recursion(first, scores, news, inverse, target, *weights)

    @cached_property
    def _inverse_news(self) -> Array:
        return np.linalg.pinv(self.news)

    def matrices(self, points: Points) -> Iterator[tuple[slice, Array, Array]]:
        """For chunks of rows: the families' correlation matrices, and the next row's raw matrix."""
        q = self._first
        for part in chunks(points.n, q.size, 2**19):
            each = self.after(q, points[:, part])
            q = each[-1].copy()
            yield part, self.law.scale_matrices(_unit_diagonal(each[:-1])), q

    def _whitened(self, x: Array, part: slice, corr: Array) -> Iterator[Whitened]:
        """A row's observed variables have the same law, with their part of its matrix."""
        gaps = np.isnan(x[:, part])
        counts = len(x) - gaps.sum(axis=0)
        for k in np.unique(counts[counts > 0]):
            at = np.flatnonzero(counts == k)
            if k == len(x):
                variables = np.broadcast_to(np.arange(k)[:, None], (k, len(at)))
                blocks = corr if len(at) == len(corr) else corr[at]
            else:
                variables = np.argsort(gaps[:, at], axis=0, kind="stable")[:k]
                blocks = corr[at[:, None, None], variables.T[:, :, None], variables.T[:, None]]
            rows = part.start + at
            lower = np.linalg.cholesky(blocks).T
            white = np.stack([x[variables, rows], self.law.skew[variables]], axis=1)
            for j in range(k):  # forward substitution, for all rows at once
                white[j] /= lower[j, j]
                white[j + 1 :] -= lower[j, j + 1 :, None] * white[j]
            log_root = np.log(lower.diagonal()).sum(axis=1)
            yield Whitened(rows, variables, white[:, 0], white[:, 1], log_root)

    @quiet
    def advance(self, points: Points) -> tuple[Array, Array]:
        gaps = np.isnan(points.u)
        x = self.law.quantiles(filled(points))
        logs = -np.where(gaps, 0, self.law.marginal_logpdf(x)).sum(axis=0)
        x[gaps] = np.nan
        for part, corr, q in self.matrices(points):
            for group in self._whitened(x, part, corr):
                logs[group.rows] += self.law.kernel.logpdf(group.x, group.skew) - group.log_root
            state = q
        logs[(~gaps).sum(axis=0) < 2] = 0
        return logs, state

    @quiet
    def rosenblatt(self, points: Points) -> Points:
        """Each observed variable's cdf, given the observed ones before it."""
        x = np.where(np.isnan(points.u), np.nan, self.law.quantiles(filled(points)))
        result = Points(points.u.copy(), points.ubar.copy())
        for part, corr, _ in self.matrices(points):
            for group in self._whitened(x, part, corr):
                for k in range(1, len(group.x)):
                    found = self._given(group.x[:k], group.skew[: k + 1]).cdf(group.x[k])
                    cells = group.variables[k], group.rows
                    result.u[cells] = found.u
                    result.ubar[cells] = found.ubar
        return result

    def _given(self, white: Array, skew: Array) -> Densities:
        kernel = self.law.kernel
        k = len(white)
        known = kernel.logpdf(white, skew[:k])

        def logpdf(values: Array, rows: Array) -> Array:
            at = np.repeat(rows, values.shape[1])
            logs = kernel.logpdf(np.vstack([white[:, at], values.ravel()]), skew[:, at])
            return logs.reshape(values.shape) - known[rows, None]

        return Densities(
            logpdf, np.zeros_like(known), np.hypot(1, length(white) / np.sqrt(kernel.df + k))
        )

    @quiet
    def invert(self, w: Points, given: int = 0) -> Points:
        """Row by row. With given=1, the order of two variables is reversed."""
        q = self._first
        result = Points(w.u.copy(), w.ubar.copy())
        order = np.arange(w.dim)[::-1] if given else np.arange(w.dim)
        for t in range(w.n):
            seen = order[~np.isnan(w.u[order, t])]
            if len(seen) > 1:
                row = self._of_variables(seen).copula(q[np.ix_(seen, seen)])
                found = row._inverse_rosenblatt(w[seen, t : t + 1]).off_boundary()
                result.u[seen, t] = found.u[:, 0]
                result.ubar[seen, t] = found.ubar[:, 0]
            q = self.after(q, result[:, t : t + 1])[1]
        return result

    def _of_variables(self, chosen: Array) -> "CorrelationSeries":
        """With the parameters of these variables, in this order."""

        def part(value: Array) -> Array:
            return value[np.ix_(*[chosen] * value.ndim)] if np.ndim(value) else value

        params = {name: part(value) for name, value in self.params.items()}
        origin = None if self.origin is None else part(self.origin)
        return CorrelationSeries(self.family, params, part(self.news), origin)

    def conditional(self, points: Points, given: int) -> Points:
        """The h-function of two variables."""
        order = np.array([given, 1 - given])
        return self._of_variables(order).rosenblatt(points[order])[1]

    # Many paths. Their states follow from what they draw, with no shocks of their own.

    @property
    def n_shocks(self) -> int:
        return 0

    def shake(self, states: Array | None, shocks: Points) -> Array:
        return np.tile(self._first, (shocks.n, 1, 1)) if states is None else states

    def react(self, states: Array, points: Points) -> Array:
        alpha = self.params["alpha"]
        beta = self.params["beta"]
        shocks = (self.news @ points.normal_scores()).T
        news = alpha * shocks[:, :, None] * shocks[:, None]
        return (1 - alpha - beta) * self.params["corr"] + news + beta * states

    def pair_copulas(self, states: Array) -> Iterator[tuple[Array, Copula]]:
        z = np.arctanh(_unit_diagonal(states)[:, 0, 1:])
        for paths, (center,) in clusters(z, 1 / 8):
            yield paths, self.copula(np.where(np.eye(2), 1, np.tanh(center)))

    @quiet
    def draw(self, states: Array, w: Points) -> Points:
        """One row for each path, from (d + 2, paths) uniforms."""
        z = w[:-1].normal_scores()
        normal = np.einsum("pij,jp->ip", np.linalg.cholesky(_unit_diagonal(states)), z[:-1])
        df = self.law.kernel.df
        mixing = np.ones(w.n) if np.isinf(df) else df / chdtri(df, w.u[-1])
        return self.law.probabilities(self.law.draw(normal, z[-1], mixing)).off_boundary()
