"""A copula whose correlation matrix follows Engle's (2002) recursion, at given parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from ..._fitting.parameter import DEGREES
from ..._numerics.logspace import quiet
from ..._numerics.matrices import to_correlation
from ..._numerics.points import Points
from ..._numerics.tail_integral import Densities
from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params
from ...distributions._skew_law import length
from ...families import Copula, GHSkewT, get_family
from ...families._skewed.latent import LatentLaw


def matrix_power(matrix: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**power @ vectors.T


@dataclass(frozen=True)
class CorrelationSeries:
    """`news` turns normal scores into shocks whose covariance is the long-run `params["corr"]`."""

    family: str
    params: Params
    news: Array

    def copula(self, q: Array) -> Copula:
        family = get_family(self.family)
        own = {p.name: self.params[p.name] for p in family._parameters(2)}
        return family._build(family._from_search(own | {"corr": to_correlation(q)}), len(q))

    @cached_property
    def law(self) -> LatentLaw:
        """The symmetric families are special cases of the skewed ones."""
        skew = np.zeros(len(self.news))
        df = None
        for parameter in get_family(self.family)._parameters(2):
            if parameter.per_variable:
                skew = self.params[parameter.name]
            elif parameter.link is DEGREES:
                df = self.params[parameter.name]
        return LatentLaw.of(skew, df, hyperbolic=get_family(self.family) is GHSkewT)

    def after(self, q: Array, points: Points) -> Array:
        """(rows + 1, d, d): q, and the matrix that follows each row."""
        alpha = self.params["alpha"]
        beta = self.params["beta"]
        shocks = (self.news @ points.normal_scores()).T
        added = (1 - alpha - beta) * self.params["corr"] + alpha * shocks[:, :, None] * shocks[
            :, None
        ]
        return lfilter([1], [1, -beta], np.concatenate([q[None], added]), axis=0)

    def matrices(self, points: Points) -> Iterator[tuple[slice, Array, Array]]:
        """For chunks of rows: the families' correlation matrices, and the next row's raw matrix."""
        q = self.params["corr"]
        for part in chunks(points.n, q.size, 2**19):
            each = self.after(q, points[:, part])
            q = each[-1]
            scale = np.sqrt(each[:-1].diagonal(0, 1, 2))
            corr = each[:-1] / (scale[:, :, None] * scale[:, None])
            yield (
                part,
                self.law.scale_matrices(corr),
                q,
            )

    def _whitened(self, points: Points, x: Array) -> Iterator[tuple[slice, Array, Array, Array]]:
        """For chunks of rows: x and the skew, whitened by each row's matrix, and its log root."""
        for part, corr, _ in self.matrices(points):
            lower = np.linalg.cholesky(corr).T
            white = np.stack(np.broadcast_arrays(x[:, part], self.law.skew[:, None]), axis=1)
            for k in range(len(x)):
                white[k] /= lower[k, k]
                white[k + 1 :] -= lower[k, k + 1 :, None] * white[k]
            yield part, white[:, 0], white[:, 1], np.log(lower.diagonal()).sum(axis=1)

    @quiet
    def log_densities(self, points: Points) -> Array:
        law = self.law
        x = law.quantiles(points)
        result = -law.marginal_logpdf(x).sum(axis=0)
        for part, white, skew, log_root in self._whitened(points, x):
            result[part] += law.kernel.logpdf(white, skew) - log_root
        return result

    @quiet
    def rosenblatt(self, points: Points) -> Points:
        parts = []
        for part, white, skew, _ in self._whitened(points, self.law.quantiles(points)):
            rest = (
                self._given(white[:k], skew[: k + 1]).cdf(white[k]) for k in range(1, points.dim)
            )
            parts.append(Points.stack([points[0, part], *rest]))
        return Points.join(parts)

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
        q = self.params["corr"]
        order = slice(None, None, -1 if given else 1)
        rows = []
        for t in range(w.n):
            copula = self.copula(q)._pair(1, 0) if given else self.copula(q)
            rows.append(copula._inverse_rosenblatt(w[order, t : t + 1])[order].off_boundary())
            q = self.after(q, rows[-1])[1]
        return Points.join(rows)
