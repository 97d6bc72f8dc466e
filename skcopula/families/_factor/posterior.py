"""What each row says of its factors under a factor copula: its likelihood, scores and draws.

A latent value is y = (loadings f + Z / c) / s, where f and Z are standard normal, c is the inverse
of the column's own spread, and s is 1 or a chi variable. With a = c loadings, each residual
c y s - a f is standard normal. Points update the law of f and s in closed form, and intervals by
quadrature. Scores are the means, under that law, of the scores with f and s known (Fisher, 1925).
All of it is linear in the number of columns.
"""

from functools import cached_property

import numpy as np
from scipy.special import digamma, logsumexp, poch, softmax

from ..._utils.typing import Array
from .intervals import IntervalIntegral, rule
from .rows import Rows, v_by_logit

_DRAWS = 128  # weighted values of the factors, from which a row with intervals chooses one


class FactorPosterior:
    """Each row is rescaled so that its points alone give E s^2 = 1. Then f = s `center` + e."""

    def __init__(self, rows: Rows, loadings: Array, df: float) -> None:
        self.rows = rows
        self.df = df
        self.c = (1 - (loadings**2).sum(axis=1, keepdims=True)) ** -0.5
        self.a = self.c * loadings
        self.points, self.ends, self.log_unit = rows.at(df)
        self._take_points()

    def _take_points(self) -> None:
        rows = self.rows
        a = self.a
        d, k = a.shape
        # The precision of f is the same for all complete rows.
        seen = np.ones((d, 1)) if rows.is_point is None else rows.is_point
        products = (a[:, :, None] * a[:, None]).reshape(d, -1)
        precision = np.eye(k) + (seen.T @ products).reshape(-1, k, k)
        self.precision = np.broadcast_to(precision, (rows.n, k, k))
        self.covariance = np.broadcast_to(np.linalg.inv(precision), (rows.n, k, k))
        scaled = self.c * self.points.y
        center = (self.covariance @ (scaled.T @ a)[..., None])[..., 0].T
        self.residuals = scaled - a @ center
        if rows.is_point is not None:
            self.residuals *= seen

        # y' inv(corr) y and log det corr, by Woodbury's identity.
        form = np.einsum("jn,jn->n", self.residuals, self.residuals) + (center**2).sum(axis=0)
        self.log_points = np.log(self.c[:, 0]) @ seen - np.linalg.slogdet(precision)[1] / 2
        self.squares = np.einsum("jn,jn->n", self.points.v, self.points.v)
        if np.isinf(self.df):
            self.degrees = None
            self.scale = np.ones(rows.n)
            self.log_points = self.log_points + (self.squares - form) / 2
        else:
            self.degrees = self.df + rows.n_points
            excess = np.expm1(-self.log_unit) + form
            self.scale = np.sqrt(self.degrees / (1 + excess))
            self.log_form = self.log_unit + np.log1p(excess)
            # Gamma((df + m) / 2) / Gamma(df / 2) in half steps, which do not cancel at a large df.
            steps = poch((self.df + np.arange(d)) / 2, 0.5)
            norms = np.append(0, np.cumsum(np.log(steps / steps[0])))[rows.n_points]
            kernel = (self.df + 1) * self.squares - self.degrees * self.log_form
            self.log_points = self.log_points + norms + kernel / 2
        self.center = center * self.scale

    @cached_property
    def _scaled_ends(self) -> Array:
        """(2, m, n): c y at the ends of the intervals, on the rows' scale."""
        assert self.ends is not None
        wide = self.rows.wide
        return self.ends.y.reshape(2, len(wide), -1) * self.c[wide] * self.scale

    @cached_property
    def _integral(self) -> IntervalIntegral:
        at = self.rows.has_intervals
        slopes = self.a[self.rows.wide]
        ends = (self._scaled_ends - slopes @ self.center)[..., at].swapaxes(1, 2)
        degrees = None if self.degrees is None else self.degrees[at]
        return IntervalIntegral(np.ascontiguousarray(ends), slopes, self.precision[at], degrees)

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Array, Array]:
        """For the rows with intervals: log probabilities, and (s, e), weights and ratios."""
        d, k = self.a.shape
        nodes, log_weights = rule(k + (self.degrees is not None), d)
        paths = self._integral.at(nodes)
        logs = paths.log_density + log_weights
        return logsumexp(logs, axis=1), paths.latent, softmax(logs, axis=1), paths.ratios

    @cached_property
    def log_likelihoods(self) -> Array:
        """(n,), relative to independence."""
        if self.ends is None:
            return self.log_points
        result = self.log_points - self.rows.log_widths
        result[self.rows.has_intervals] += self._quadrature[0]
        return result

    @cached_property
    def _moments(self) -> Array:
        """(1 + k, 1 + k, n): the mean products of s and e."""
        k = self.a.shape[1]
        moments = np.zeros((self.rows.n, 1 + k, 1 + k))
        moments[:, 0, 0] = 1
        moments[:, 1:, 1:] = self.covariance
        if self.ends is not None:
            _, latent, weights, _ = self._quadrature
            moments[self.rows.has_intervals] = (latent * weights[:, None]) @ latent.swapaxes(1, 2)
        return moments.transpose(1, 2, 0)

    @cached_property
    def _point_pulls(self) -> Array:
        """(d, n): the slope of the log-likelihood in each point's scaled c y."""
        pulls = self.residuals * (-self.scale * self._moments[0, 0])
        if self.ends is not None:
            pulls += self.rows.is_point * (self.a @ self._moments[0, 1:])
        return pulls

    @cached_property
    def _end_pulls(self) -> Array:
        """(2, m, 1 + k, n): the mean of s and of e, times the slope of log P in each end."""
        _, latent, weights, ratios = self._quadrature
        pulls = np.zeros((2, self.rows.n, len(self.rows.wide), latent.shape[1]))
        pulls[:, self.rows.has_intervals] = ratios @ (latent * weights[:, None]).swapaxes(1, 2)
        pulls[0] *= -1
        return pulls.transpose(0, 2, 3, 1)

    def by_loadings(self, weights: Array | None) -> Array:
        """The (d, k, n) scores of the loadings; or with weights, their (d, k, 1) weighted sum."""

        def outer(columns: Array, others: Array) -> Array:
            if weights is None:
                return columns[:, None] * others
            return (columns @ (others * weights).T)[..., None]

        def total(values: Array) -> Array:
            return values if weights is None else (values @ weights)[..., None]

        a = self.a[..., None]
        k = self.a.shape[1]
        moments = self._moments
        seen = np.ones((1, self.rows.n)) if self.rows.is_point is None else self.rows.is_point
        # A point's score in a is the mean of its residual times f.
        spread = outer(seen, moments[1:, 1:].reshape(k * k, -1)).reshape(len(seen), k, k, -1)
        by_a = -outer(self._point_pulls, self.center) - (spread * a[:, None]).sum(axis=2)
        by_log_c = (
            total(seen) + self.c * outer(self._point_pulls * self.points.y, self.scale[None])[:, 0]
        )
        if self.ends is not None:
            wide = self.rows.wide
            by_a += outer(self.residuals, self.scale * moments[0, 1:])
            by_shift = self._end_pulls.sum(axis=0)
            by_a[wide] -= outer(by_shift[:, 0], self.center) + total(by_shift[:, 1:])
            by_log_c[wide] += total((self._end_pulls[:, :, 0] * self._scaled_ends).sum(axis=0))
        # The chain rule, through a = c loadings and c = (1 - |loadings|^2)^(-1/2).
        radial = (a * by_a).sum(axis=1) + by_log_c
        return self.c[..., None] * (by_a + a * radial[:, None])

    @cached_property
    def _by_v(self) -> tuple[Array, Array]:
        """The slopes in the v of the (d, n) points and of the (2 m, n) ends."""
        own = 1 if self.degrees is None else self.df + 1  # from the margins' densities
        points = self._point_pulls * (self.c * self.scale * self.points.y_by_v)
        points += own * self.points.v
        if self.ends is None:
            return points, np.empty((0, self.rows.n))
        ends = self._end_pulls[:, :, 0] * self.c[self.rows.wide] * self.scale
        return points, ends.reshape(-1, self.rows.n) * self.ends.y_by_v

    def by_df(self) -> Array:
        """(n,): the scores of df."""
        assert self.degrees is not None
        df = self.df
        mean_log = digamma(self.degrees / 2)  # of half the chi-squared variable, times the form
        by_points, by_ends = self._by_v
        through_v = np.einsum("jn,jn->n", by_points, self.points.v_by_df)
        if self.ends is not None:
            _, latent, weights, _ = self._quadrature
            at = self.rows.has_intervals
            mean_log[at] = np.log(self.degrees[at] / 2) + 2 * (weights * np.log(latent[:, 0])).sum(
                1
            )
            through_v += (by_ends * self.ends.v_by_df).sum(axis=0)
        margins = self.squares - self.rows.n_points * (digamma((df + 1) / 2) - digamma(df / 2))
        return through_v + (mean_log - self.log_form - digamma(df / 2) + margins) / 2

    def by_logits(self) -> Array:
        """(d + 2 m, n): slopes in the logits of the points and the ends, without the widths'."""
        by_points, by_ends = self._by_v
        by_points = by_points * v_by_logit(self.points, self.rows.points, self.df)
        if self.ends is None:
            return by_points
        return np.vstack([by_points, by_ends * v_by_logit(self.ends, self.rows.ends, self.df)])

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """A draw of s, (n,), and of the factors, (k, n), for each row."""
        n = self.rows.n
        k = self.a.shape[1]
        latent = np.ones((n, 1 + k))
        latent[:, 1:] = (np.linalg.cholesky(self.covariance) @ rng.normal(size=(n, k, 1)))[..., 0]
        if self.degrees is not None:
            latent[:, 0] = np.sqrt(rng.chisquare(self.degrees) / self.degrees)
        if self.ends is not None:
            at = np.flatnonzero(self.rows.has_intervals)
            nodes = rng.normal(size=(len(at), k + (self.degrees is not None), _DRAWS))
            # Nodes that are a little too wide keep the weights bounded in practice.
            paths = self._integral.at((1 + 0.3 / np.sqrt(k)) * nodes)
            logs = paths.log_density + (nodes**2).sum(axis=1) / 2
            chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
            latent[at] = paths.latent[np.arange(len(at)), :, chosen]
        s = latent[:, 0]
        return s * self.scale * np.exp(-self.log_unit / 2), s * self.center + latent[:, 1:].T
