"""What the copulas of skewed multivariate laws share."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from scipy.integrate import tanhsinh
from scipy.special import chdtri

from ..._fitting.parameter import degrees_of_freedom
from ..._numerics.matrices import pair_indices, to_correlation
from ..._numerics.points import Points
from ..._numerics.tail_integral import Densities
from ..._utils.chunks import chunks
from ..._utils.random import uniforms
from ..._utils.typing import Array, Params
from ...dependence._correlation import pearson_matrix, tau_matrix
from ...distributions._skew_law import Kernel, Univariate, length
from .._base import Copula
from .._elliptical.base import NormalScores, factorize
from .._parametric import Derivatives, ParametricFamily

DF = degrees_of_freedom("[0.5, inf)", (1, 1000))


class Logits(NormalScores):
    def __init__(self, points: Points) -> None:
        super().__init__(points)
        self.logits = np.log(points.u) - np.log(points.ubar)
        self.depth = _depth(self.logits)


def _depth(logits: Array) -> float:
    """How far into the tails the margins' tables must reach. Most calls share the shallowest."""
    return next(
        depth for depth in (12, 40, 150, np.inf) if not np.abs(logits).max(initial=0) > depth
    )


def regression(cholesky: Array, x: Array, df: float) -> tuple[Array, Array]:
    """The center and spread of a symmetric t law's next variable, given the first ones."""
    k = len(x)
    white = np.linalg.solve(cholesky[:k, :k], x)
    return cholesky[k, :k] @ white, cholesky[k, k] * np.hypot(1, length(white) / np.sqrt(df + k))


class Skewed(ParametricFamily):
    """The copula of a law that is closed under dropping, reordering and negating variables."""

    corr: Array
    skew: Array
    df: float
    _cholesky: Array
    _whiten: Array
    _laws: dict[tuple[float, float], Univariate]
    _has_quick_density = False
    _has_exact_measures = False

    @property
    @abstractmethod
    def _kernel(self) -> Kernel: ...

    @abstractmethod
    def _draw(self, w: Points, mixing: Array) -> Array:
        """The law's draws, from 2 dim uniforms and df over a chi-square."""

    def _set_law(self, corr: Any, skew: Any, df: float | None, dim: int | None) -> None:
        owner = type(self).__name__
        _, parameter, *others = self._parameters(2)
        if dim is None and np.ndim(corr) == 0 and np.ndim(skew) == 1:
            dim = len(skew)
        matrix, cholesky, whiten = factorize(corr, dim)
        if np.shape(skew) not in ((), (len(matrix),)):
            raise ValueError(f"skew must be a number, or {len(matrix)} of them; got {skew!r}.")
        values = [parameter.check(value, owner) for value in np.broadcast_to(skew, len(matrix))]
        self._set(dim=self._check_dim(len(matrix)), corr=matrix, skew=np.array(values))
        self._set(df=others[0].check(df, owner) if others else np.inf)
        self._set(_cholesky=cholesky, _whiten=whiten, _laws={})

    def _arguments(self) -> dict[str, Any]:
        return {**self.params, "corr": float(self.corr[1, 0]) if self.dim == 2 else self.corr}

    def _with(self, corr: Array, skew: Array) -> Self:
        return type(self)(**{**self.params, "corr": corr, "skew": skew})

    def _reordered(self, order: list[int]) -> Self:
        return self._with(self.corr[np.ix_(order, order)], self.skew[order])

    def _pair(self, first: int, second: int) -> Copula:
        return self._reordered([first, second])

    def _reflected(self, flip: Array) -> Self:
        signs = np.where(flip, -1, 1)
        return self._with(self.corr * np.outer(signs, signs), self.skew * signs)

    # Margins

    @property
    def _marginal_skew(self) -> Array:
        return self.skew

    def _margins(self, depth: float) -> list[Univariate]:
        keys = [(float(skew), depth) for skew in self._marginal_skew]
        return [self._laws.setdefault(key, Univariate(self._kernel, *key)) for key in keys]

    def _to_latent(self, logits: Array) -> Array:
        margins = self._margins(_depth(logits))
        return np.array([m.table.quantile(v) for m, v in zip(margins, logits, strict=False)])

    def _from_latent(self, x: Array) -> Points:
        def logits(depth: float) -> Array:
            return np.array(
                [m.table.logit(v) for m, v in zip(self._margins(depth), x, strict=True)]
            )

        shallow = logits(40)
        return Points.from_logit(shallow if _depth(shallow) <= 40 else logits(np.inf))

    # Density

    def _leading(self, x: Array) -> Array:
        """The log density of the law's first len(x) variables."""
        whiten = self._whiten[: len(x), : len(x)]
        value = self._kernel.logpdf(whiten @ x, whiten @ self.skew[: len(x)])
        return value + np.log(np.diag(whiten)).sum()

    def _joint_scores(self, x: Array, moves: Array) -> tuple[Array, Array, Array, Array]:
        """The law's log density, and its derivatives in corr, skew and df.

        `moves` is (dim, 2, n): how x follows the last two, to stay at the same point of the cube.
        """
        s = self._kernel.slopes(self._whiten @ x, self._whiten @ self.skew)
        precision = self._whiten.T @ self._whiten
        i, j = pair_indices(self.dim)
        a = precision @ x
        b = precision @ self.skew[:, None]
        # The chain rule through x'Px, x'Ps and s'Ps, with a = Px and b = Ps.
        by_x = 2 * s.by_square * a + s.by_cross * b
        by_skew = s.by_cross * a + 2 * s.by_size * b
        by_corr = -precision[i, j, None] - by_x[i] * a[j] - by_skew[i] * b[j]
        value = s.value + np.log(np.diag(self._whiten)).sum()
        return value, by_corr, by_skew + by_x * moves[:, 0], s.by_df + (by_x * moves[:, 1]).sum(0)

    @classmethod
    def _features(cls, points: Points) -> Logits:
        return Logits(points)

    def _values(self, features: Logits) -> Array:
        x = self._to_latent(features.logits)
        margins = self._margins(features.depth)
        return self._leading(x) - sum(m.logpdf(v) for m, v in zip(margins, x, strict=True))

    def _log_density(self, features: Logits) -> Array:
        x = self._to_latent(features.logits)
        margins = self._margins(features.depth)
        own = np.array([m.scores(v) for m, v in zip(margins, x, strict=True)])
        moves = np.array([m.quantile_slopes(v) for m, v in zip(margins, x, strict=True)])
        # Sklar's theorem: the joint log density less the margins'. The quantiles x move with
        # the skew and df, so each derivative gains the slope in x times that move.
        followed = own[:, 2:] + own[:, 1:2] * moves
        moves[:, 0] *= self._marginal_slopes
        value, by_corr, by_skew, by_df = self._joint_scores(x, moves)
        by_skew = by_skew - followed[:, 0] * self._marginal_slopes
        by_df = by_df - followed[:, 1].sum(0)
        rows = [value - own[:, 0].sum(axis=0), by_corr, by_skew, by_df]
        return np.vstack(rows[: 1 + len(self.params)])

    @property
    def _marginal_slopes(self) -> Array | float:
        """Of `_marginal_skew` in the skew, as a column."""
        return 1.0

    def _named(self, rows: Array) -> Derivatives:
        edges = np.cumsum([self.dim * (self.dim - 1) // 2, self.dim])
        return dict(zip(self.params, np.split(rows, edges), strict=False))

    def _scores(self, features: Logits) -> Derivatives:
        return self._named(self._log_density(features)[1:])

    def _loglik(self, features: Logits) -> tuple[float, Derivatives]:
        totals = self._log_density(features).sum(axis=1)
        return totals[0], self._named(totals[1:])

    # Fitting

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        return (0,)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        start = {"corr": np.sin(np.pi * tau / 2), "skew": 0.0, "df": 7.0}
        return {p.name: start[p.name] for p in cls._parameters(2)}

    @classmethod
    def _guess(cls, points: Points, features: Logits) -> Params:
        """No skew is a stationary point of some likelihoods, so it starts on the likelier side."""
        # Lean the way that the first principal component of the normal scores is skewed.
        corr = to_correlation(features.products)
        signs = np.sign(np.linalg.eigh(corr)[1][:, -1] + 1e-12)
        leaning = np.sign(np.mean((signs @ features.z) ** 3) + 1e-12) * signs
        return cls._near_tau(0) | cls._leaning(corr, leaning)

    @classmethod
    @abstractmethod
    def _leaning(cls, corr: Array, signs: Array) -> Params:
        """A moderate skew with these signs, and a corr that keeps about this dependence."""

    # Conditional laws

    def _bulk(self, x: Array) -> tuple[Array, Array]:
        """Roughly, the center and spread of the next variable given these."""
        return regression(self._cholesky, x, self.df)

    def _given(self, x: Array) -> Densities:
        known = self._leading(x)

        def logpdf(values: Array, rows: Array) -> Array:
            joined = np.vstack([np.repeat(x[:, rows], values.shape[1], axis=1), values.ravel()])
            return self._leading(joined).reshape(values.shape) - known[rows, None]

        return Densities(logpdf, *self._bulk(x))

    def _rosenblatt(self, points: Points) -> Points:
        x = self._to_latent(np.log(points.u) - np.log(points.ubar))
        return Points.stack(
            [points[0], *(self._given(x[:k]).cdf(x[k]) for k in range(1, self.dim))]
        )

    def _inverse_rosenblatt(self, points: Points) -> Points:
        x = self._to_latent(np.log(points.u[:1]) - np.log(points.ubar[:1]))
        for k in range(1, self.dim):
            x = np.vstack([x, self._given(x).quantile(points[k])])
        return self._from_latent(x).replace(0, points[0])

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        w = uniforms(2 * self.dim + 1, n, rng, qmc)
        if np.isinf(self.df):
            mixing = np.ones(n)
        else:
            mixing = self.df / (chdtri(self.df, w[0]) if qmc else rng.chisquare(self.df, n))
        return self._from_latent(self._draw(Points.of(w[1:]), mixing)).u

    # Probabilities and measures

    @property
    def _has_quick_cdf(self) -> bool:
        return False

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        return self._reflected(flip)._cdf(points)

    def _cdf(self, points: Points) -> Array:
        if self.dim > 2:
            return self._simulated_cdf(points)
        # Integrate the h-function over the smaller of the two variables.
        result = np.empty(points.n)
        first = points.u[0] <= points.u[1]
        result[first] = self._along_first(points[:, first])
        result[~first] = self._reordered([1, 0])._along_first(points[::-1, ~first])
        return result

    def _along_first(self, points: Points) -> Array:
        def integrand(fraction: Array, *arguments: Array) -> Array:
            u, v, vbar = (np.broadcast_to(a, fraction.shape).ravel() for a in arguments)
            pair = Points.stack([Points.of(u * fraction.ravel()), Points(v, vbar)]).off_boundary()
            return self._rosenblatt(pair).u[1].reshape(fraction.shape)

        result = np.empty(points.n)
        for part in chunks(points.n, 1, budget=256) if points.n else ():
            arguments = *points.u[:, part], points.ubar[1, part]
            result[part] = tanhsinh(integrand, 0, 1, args=arguments, rtol=1e-8, maxlevel=6).integral
        return points.u[0] * result

    def _tau(self) -> float:
        return tau_matrix(self._reference_draws)[0, 1]

    def _rho(self) -> float:
        return pearson_matrix(self._reference_draws)[0, 1]

    def _tail_limit(self, flip: Array) -> float:
        return self._reflected(flip)._lower_tail()

    def _lower_tail(self) -> float:
        """With both tails a power of the same index: the two conditional cdfs, far out."""
        far = np.array([-1e9])
        # Scale the two points so that their tail probabilities are equal.
        logs = np.array([margin.logpdf(far) for margin in self._margins(np.inf)])
        x = far * np.exp((logs - logs.max()) / self.df)
        swapped = self._reordered([1, 0])
        return float(self._given(x[:1]).cdf(x[1]).u[0] + swapped._given(x[1:]).cdf(x[0]).u[0])
