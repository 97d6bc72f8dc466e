"""What the Gaussian and t copulas share."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.integrate import tanhsinh
from scipy.linalg.lapack import dtrtri

from ..._cython.products import gram, multiply_lower
from ..._fitting.parameter import CORR
from ..._numerics.matrices import pair_indices, symmetric, to_correlation
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params
from ..._utils.validation import check_count
from .._base import Copula
from .._boxes.chains import EllipticalChain
from .._boxes.sequential import ChainMaker
from .._parametric import Derivatives, ParametricFamily, free_parameter

MAX_MATRIX_DIM = 10_000


def read_correlations(name: str, value: Any, dim: int | None) -> Array:
    """A symmetric matrix with a unit diagonal, from itself or from one number for all pairs."""
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or a square matrix; got {value!r}.") from None
    if matrix.ndim == 0:
        matrix = symmetric(matrix, check_count("dim", 2 if dim is None else dim, 2, MAX_MATRIX_DIM))
    size = len(matrix) if dim is None else dim
    if matrix.shape != (size, size) or size < 2:
        raise ValueError(
            f"{name} must be a number or a square matrix with {dim or 'at least 2'} rows; got the "
            f"shape {matrix.shape}."
        )
    if not (np.abs(matrix[pair_indices(size)]) < 1).all():
        raise ValueError(f"{name} must be strictly between -1 and 1 off the diagonal.")
    if not max(np.abs(matrix - matrix.T).max(), np.abs(np.diag(matrix) - 1).max()) < 1e-7:
        raise ValueError(f"{name} must be symmetric, with ones on its diagonal.")
    return symmetric(matrix[pair_indices(size)], size)


def _is_plain_pair(corr: Any, dim: int | None) -> bool:
    """A valid bivariate correlation, as searches build by the thousand, needs no LAPACK."""
    if dim not in (None, 2) or not isinstance(corr, float | np.ndarray):
        return False
    if isinstance(corr, float):
        return abs(corr) < 1
    if corr.shape != (2, 2) or corr.dtype != float:
        return False
    (first, upper), (lower, last) = corr.tolist()
    return first == last == 1 and upper == lower and abs(lower) < 1


def factorize(corr: Any, dim: int | None) -> tuple[Array, Array, Array]:
    """A correlation matrix, its Cholesky factor, and the inverse of that."""
    if _is_plain_pair(corr, dim):
        r = corr if isinstance(corr, float) else corr[1, 0]
        root = np.sqrt((1 - r) * (1 + r))
        matrices = np.array([1, r, r, 1, 1, 0, r, root, 1, 0, -r / root, 1 / root]).reshape(3, 2, 2)
        return matrices[0], matrices[1], matrices[2]
    matrix = read_correlations("corr", corr, dim)
    try:
        cholesky = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(
            "corr must be positive definite, but its smallest eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}."
        ) from None
    if len(matrix) == 2:
        cholesky[1, 1] = np.sqrt((1 - matrix[1, 0]) * (1 + matrix[1, 0]))
    whiten = np.ascontiguousarray(dtrtri(cholesky, lower=1)[0])
    return matrix, cholesky, whiten


class Elliptical(ParametricFamily):
    """The copula of L e, where L L' is the correlation matrix and e is spherical."""

    corr: Array
    _cholesky: Array
    _whiten: Array

    @abstractmethod
    def _to_latent(self, points: Points, given: int = 0) -> Array:
        """Quantiles of a coordinate of e, over its `_spread`, once `given` others are known."""

    @abstractmethod
    def _from_latent(self, y: Array, given: int = 0) -> Points: ...

    @abstractmethod
    def _spread(self, previous: Array | float, e: Array) -> Array | float:
        """The scale of the remaining coordinates once e is known too. It starts at 1."""

    @abstractmethod
    def _log_spherical(self, y: Array, given: int = 0) -> Array:
        """The log density that goes with `_from_latent`, up to a constant free of `given`."""

    @abstractmethod
    def _conditioned(self, corr: float) -> "Elliptical":
        """The copula of two variables given a third, from their partial correlation."""

    @abstractmethod
    def _bivariate_cdf(self, points: Points) -> Array: ...

    @abstractmethod
    def _multivariate_cdf(self, points: Points) -> Array:
        """In more than three dimensions."""

    @abstractmethod
    def _terms(self, features: Any) -> tuple[Array, Array, Derivatives]:
        """Log densities less `_log_norm`, the vectors b of the kernel, and the other scores."""

    @abstractmethod
    def _rho_of(self, corr: Array) -> Array: ...

    @abstractmethod
    def _corr_of(self, rho: Array) -> Array: ...

    def _set_correlation(self, corr: Any, dim: int | None) -> None:
        matrix, cholesky, whiten = factorize(corr, dim)
        self._set(dim=len(matrix), corr=matrix, _cholesky=cholesky, _whiten=whiten)

    def _arguments(self) -> dict[str, Any]:
        return {**self.params, "corr": float(self.corr[1, 0]) if self.dim == 2 else self.corr}

    def _with(self, corr: Array | float) -> Self:
        return type(self)(**{**self.params, "corr": corr})

    def _pair(self, first: int, second: int) -> Copula:
        return self._with(self.corr[first, second])

    def _reordered(self, order: list[int]) -> Self:
        return self._with(self.corr[np.ix_(order, order)])

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        return (0,)

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        return {"corr": np.sin(np.pi * tau / 2)}

    @classmethod
    def _guess(cls, points: Points, features: Any) -> Params:
        return {**cls._near_tau(0), "corr": to_correlation(features.products)}

    @property
    def _log_norm(self) -> float:
        return -np.log(np.diag(self._cholesky)).sum()

    @property
    def _precision(self) -> Array:
        return gram(np.ascontiguousarray(self._whiten.T))

    def _log_density(self, features: Any) -> Array:
        log_density, b, others = self._terms(features)
        rows, columns = pair_indices(self.dim)
        # The derivative in a correlation is that entry of b b' - inv(corr).
        by_corr = b[rows] * b[columns] - self._precision[rows, columns, None]
        return np.vstack([log_density + self._log_norm, by_corr, *others.values()])

    def _values(self, features: Any) -> Array:
        return self._terms(features)[0] + self._log_norm

    def _scores(self, features: Any) -> Derivatives:
        scores = self._log_density(features)[1:]
        pairs = self.dim * (self.dim - 1) // 2
        others = zip(list(self.params)[1:], scores[pairs:, None], strict=True)
        return {"corr": scores[:pairs], **dict(others)}

    def _loglik(self, features: Any) -> tuple[float, Derivatives]:
        log_density, b, others = self._terms(features)
        n = len(log_density)
        totals = {name: scores.sum(axis=1) for name, scores in others.items()}
        totals["corr"] = (gram(b) - n * self._precision)[pair_indices(self.dim)]
        return log_density.sum() + n * self._log_norm, totals

    def _rosenblatt(self, points: Points) -> Points:
        e = np.ascontiguousarray(self._to_latent(points))
        multiply_lower(self._whiten, e)
        variables = [points[0]]
        spread = self._spread(1, e[0])
        for k in range(1, self.dim):
            variables.append(self._from_latent(e[k : k + 1] / spread, given=k))
            spread = self._spread(spread, e[k])
        return Points.stack(variables)

    def _inverse_rosenblatt(self, points: Points) -> Points:
        e = np.empty(points.u.shape)
        spread: Array | float = 1
        for k in range(self.dim):
            e[k] = np.clip(spread * self._to_latent(points[k : k + 1], given=k)[0], -1e304, 1e304)
            spread = self._spread(spread, e[k])
        multiply_lower(self._cholesky, e)
        return Points.stack([points[0], self._from_latent(e[1:])])

    @property
    def _chain(self) -> ChainMaker:
        return partial(EllipticalChain, self)

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        signs = np.where(flip, -1, 1)
        return self._with(self.corr * np.outer(signs, signs))._cdf(points)

    @property
    def _has_quick_cdf(self) -> bool:
        return self.dim == 2

    def _cdf(self, points: Points) -> Array:
        if self.dim == 2:
            return self._bivariate_cdf(points)
        # A variable at 1 drops out. Three that remain are integrated over the smallest of them.
        roles = (points.ubar > 0).astype(int)
        roles[points.u.argmin(axis=0), np.arange(points.n)] += roles.sum(axis=0) == 3
        patterns, group = np.unique(roles, axis=1, return_inverse=True)
        result = np.empty(points.n)
        for g, pattern in enumerate(patterns.T):
            kept = np.argsort(-pattern, kind="stable")[: np.count_nonzero(pattern)]
            margin = self._with(self.corr[np.ix_(kept, kept)])
            rows = group.ravel() == g
            method = {2: margin._bivariate_cdf, 3: margin._trivariate_cdf}
            result[rows] = method.get(len(kept), margin._multivariate_cdf)(points[kept][:, rows])
        return result

    def _trivariate_cdf(self, points: Points) -> Array:
        slopes = self.corr[1:, :1]
        scales = np.sqrt((1 - slopes) * (1 + slopes))
        pair = self._conditioned((self.corr[2, 1] - slopes.prod()) / scales.prod())

        def integrand(fraction: Array, *arguments: Array) -> Array:
            u, *y = (np.broadcast_to(a, fraction.shape).ravel() for a in arguments)
            first = self._to_latent(Points.of(u * fraction.reshape(1, -1)).off_boundary())
            rest = (np.array(y) - slopes * first) / (scales * self._spread(1, first))
            return pair._orthant(self._from_latent(rest, given=1)).reshape(fraction.shape)

        u = points.u[0]
        y = self._to_latent(points[1:])
        result = np.empty(points.n)
        for part in chunks(points.n, 1, budget=512):
            found = tanhsinh(integrand, 0, 1, args=(u[part], *y[:, part]), rtol=1e-11, minlevel=3)
            result[part] = u[part] * found.integral
        return result

    def _normal_draws(self, n: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((self.dim, n))
        multiply_lower(self._cholesky, z)
        return z

    def _as_pairwise(self, matrix: Array) -> Any:
        np.fill_diagonal(matrix, 1)
        return float(matrix[1, 0]) if self.dim == 2 else matrix

    def kendall_tau(self) -> Any:
        return self._as_pairwise(2 / np.pi * np.arcsin(self.corr))

    def spearman_rho(self) -> Any:
        return self._as_pairwise(self._rho_of(self.corr))

    def _tau(self) -> float:
        return self.kendall_tau()

    def _rho(self) -> float:
        return self.spearman_rho()

    @classmethod
    def _from_measure(cls, measure: str, target: Any, dim: int | None, others: Params) -> Self:
        if free_parameter(cls, 2, others) is not CORR:
            raise ValueError(f"{measure} determines corr, so give the other parameters instead.")
        matrix = read_correlations(measure, target, dim)
        pairs = correlations_with(cls, measure, matrix[pair_indices(len(matrix))], others)
        return cls._build({**others, "corr": symmetric(pairs, len(matrix))}, len(matrix))


def correlations_with(
    family: type[Elliptical], measure: str, target: Array, others: Params
) -> Array:
    """The correlations with these values of tau or rho, one by one."""
    if measure == "tau":
        return np.sin(np.pi * target / 2)
    return family._build({**others, "corr": 0}, 2)._corr_of(target)


class NormalScores:
    """The features of an elliptical likelihood."""

    def __init__(self, points: Points) -> None:
        self.z = np.ascontiguousarray(points.normal_scores())

    @cached_property
    def products(self) -> Array:
        return gram(self.z)
