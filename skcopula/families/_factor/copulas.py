"""The Gaussian and t copulas with a factor structure."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from ..._numerics.boxes import Boxes, Observations
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import uniforms
from ..._utils.typing import Array, Params
from ..._utils.validation import check_array_size
from ...distributions._student import cdf_of_draws
from .._base import Copula
from .._boxes.sequential import kept_within
from .._elliptical.base import Elliptical
from .._elliptical.gaussian import Gaussian
from .._elliptical.orthants import check_variables
from .._elliptical.student import StudentT
from .intervals import rule
from .posterior import FactorPosterior
from .rows import Rows

MAX_FACTORS = 100
_FEW_COLUMNS = 30  # up to which the whole matrix is cheap, and its draws within boxes are better


def row_parts(observations: Observations, n_factors: int) -> Iterator[slice]:
    """Slices of the rows whose arrays stay small."""
    d = observations.dim
    cost = d + n_factors**2
    if isinstance(observations, Boxes):
        wide = (~observations.is_point & ~observations.is_missing).any(axis=1).sum()
        cost += wide * rule(n_factors + 1, d)[0].shape[1] // 2
    return chunks(observations.n, cost, budget=2**17)


class _FactorCopula(Copula):
    """An elliptical copula with corr = loadings loadings' off the diagonal.

    Densities, draws and transforms never form that matrix. `_margin` is a bivariate copula of the
    same family, which lends its quantiles.
    """

    loadings: Array
    _df: float
    _margin: Elliptical

    def _set_loadings(self, loadings: Any, margin: Elliptical) -> None:
        try:
            matrix = np.array(loadings, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"loadings must be an array of numbers; got {loadings!r}.") from None
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if matrix.ndim != 2 or len(matrix) < 2 or not 1 <= matrix.shape[1] <= MAX_FACTORS:
            raise ValueError(
                "loadings must have a row for each of at least 2 variables, and a column for each "
                f"of 1 to {MAX_FACTORS} factors; got the shape {matrix.shape}."
            )
        shared = (matrix**2).sum(axis=1)
        if not (shared < 1).all():
            j = (~(shared < 1)).argmax()
            raise ValueError(
                f"A variable's squared loadings must sum to less than 1; row {j} has {shared[j]:g}."
            )
        self._set(dim=len(matrix), loadings=matrix, _margin=margin)
        self._set(_df=margin.params.get("df", np.inf))

    @property
    def params(self) -> Params:
        """The parameters by name."""
        others = {name: value for name, value in self._margin.params.items() if name != "corr"}
        return {"loadings": self.loadings, **others}

    @property
    def corr(self) -> Array:
        """The (dim, dim) correlation matrix, which is built when it is asked for."""
        check_array_size("corr", (self.dim, self.dim), "Use `loadings`.")
        matrix = self.loadings @ self.loadings.T
        np.fill_diagonal(matrix, 1)
        return matrix

    def _arguments(self) -> dict[str, Any]:
        return self.params

    @cached_property
    def _dense(self) -> Elliptical:
        return self._margin._with(self.corr)

    def _pair(self, first: int, second: int) -> Copula:
        return self._margin._with(float(self.loadings[first] @ self.loadings[second]))

    def _reordered(self, order: list[int]) -> Self:
        return type(self)(**{**self.params, "loadings": self.loadings[order]})

    @property
    def _has_quick_cdf(self) -> bool:
        return self.dim == 2

    def _cdf(self, points: Points) -> Array:
        return self._reflected_cdf(points, np.zeros(self.dim, dtype=bool))

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        # Only the variables that some point bounds need their correlations.
        kept = np.flatnonzero(points.ubar.any(axis=1))
        check_variables(len(kept))
        some = self if len(kept) == self.dim else self._reordered(kept.tolist())
        return some._dense._orthant(points[kept], flip[kept])

    def kendall_tau(self) -> Any:
        return self._dense.kendall_tau()

    def spearman_rho(self) -> Any:
        return self._dense.spearman_rho()

    def _tau(self) -> float:
        return self._dense._tau()

    def _rho(self) -> float:
        return self._dense._rho()

    def _tail_limit(self, flip: Array) -> float:
        return self._dense._tail_limit(flip)

    def _posteriors(self, observations: Observations) -> Iterator[FactorPosterior]:
        for part in row_parts(observations, self.loadings.shape[1]):
            yield FactorPosterior(Rows(observations[:, part]), self.loadings, self._df)

    def _logpdf(self, points: Observations) -> Array:
        return np.concatenate([each.log_likelihoods for each in self._posteriors(points)])

    def _log_boxes(self, boxes: Boxes) -> Array:
        return self._dense._log_boxes(boxes) if self.dim == 2 else self._logpdf(boxes)

    @cached_property
    def _own_spreads(self) -> Array:
        return np.sqrt(1 - (self.loadings**2).sum(axis=1, keepdims=True))

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        if qmc:
            return super()._sample(n, rng, qmc)
        y = self.loadings @ rng.standard_normal((self.loadings.shape[1], n))
        y += self._own_spreads * rng.standard_normal((self.dim, n))
        if np.isinf(self._df):
            return ndtr(y)
        return cdf_of_draws(y, rng.chisquare(self._df, n), self._df)

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        if self.dim <= _FEW_COLUMNS:
            return self._dense._draw_within(boxes, rng)
        draws = [each.draw(rng) for each in self._posteriors(boxes)]
        s, factors = (np.concatenate(parts, axis=-1) for parts in zip(*draws, strict=True))
        center = self.loadings @ factors

        # Given those, each column is a normal variable within its interval.
        def standardised(end: Points) -> Points:
            y = self._margin._to_latent(end.off_boundary())
            found = Points.from_normal((s * y - center) / self._own_spreads)
            return Points.where(end.u * end.ubar == 0, end, found)

        room = Boxes(standardised(boxes.lower), standardised(boxes.upper))
        own = room.at(uniforms(self.dim, boxes.n, rng)).off_boundary().normal_scores()
        return kept_within(self._margin._from_latent((center + self._own_spreads * own) / s), boxes)

    @cached_property
    def _filter(self) -> tuple[Array, Array]:
        """Kalman's filter along the columns: each one's spread given those before, and its gain."""
        covariance = np.eye(self.loadings.shape[1])  # of the factors
        spreads = np.empty(self.dim)
        gains = np.empty_like(self.loadings)
        for j, (row, own) in enumerate(zip(self.loadings, self._own_spreads[:, 0], strict=True)):
            spreads[j] = np.sqrt(own**2 + row @ covariance @ row)
            gains[j] = covariance @ row / spreads[j]
            covariance -= np.outer(gains[j], gains[j])
        return spreads, gains

    def _rosenblatt(self, points: Points) -> Points:
        margin = self._margin
        spreads, gains = self._filter
        factors = np.zeros((gains.shape[1], points.n))
        scale: Array | float = 1
        result = points.copy()
        for j, y in enumerate(margin._to_latent(points)):
            shock = (y - self.loadings[j] @ factors) / spreads[j]
            if j:
                result[j] = margin._from_latent(shock[None] / scale, given=j)[0]
            scale = margin._spread(scale, shock)
            factors += gains[j, :, None] * shock
        return result

    def _inverse_rosenblatt(self, points: Points) -> Points:
        margin = self._margin
        spreads, gains = self._filter
        factors = np.zeros((gains.shape[1], points.n))
        scale: Array | float = 1
        y = np.empty(points.u.shape)
        for j in range(self.dim):
            shock = np.clip(scale * margin._to_latent(points[j, None], given=j)[0], -1e304, 1e304)
            y[j] = self.loadings[j] @ factors + spreads[j] * shock
            scale = margin._spread(scale, shock)
            factors += gains[j, :, None] * shock
        return Points.stack([points[0], margin._from_latent(y[1:])])


class FactorGaussian(_FactorCopula):
    """A Gaussian copula whose correlations all come from a few common factors.

    The correlation of two variables is the dot product of their loadings. Densities, draws,
    transforms and storage are linear in the number of variables.

    Parameters
    ----------
    loadings : array-like of shape (dim, n_factors), or (dim,) for one factor
        The squares in each row sum to less than 1.

    Attributes
    ----------
    loadings : ndarray of shape (dim, n_factors)

    See Also
    --------
    Gaussian : The same copula, from its whole matrix.
    FactorStudentT : The same correlations, with tail dependence.
    skcopula.copula.ParametricCopula : Fits it, with `correlation="factor"`.

    Examples
    --------
    >>> from skcopula.families import FactorGaussian
    >>> FactorGaussian([0.9, 0.5, -0.2]).corr
    array([[ 1.  ,  0.45, -0.18],
           [ 0.45,  1.  , -0.1 ],
           [-0.18, -0.1 ,  1.  ]])
    """

    def __init__(self, loadings: Any) -> None:
        self._set_loadings(loadings, Gaussian(0.0))


class FactorStudentT(_FactorCopula):
    """A t copula whose correlations all come from a few common factors.

    The correlation of two variables is the dot product of their loadings. Densities, draws,
    transforms and storage are linear in the number of variables.

    Parameters
    ----------
    loadings : array-like of shape (dim, n_factors), or (dim,) for one factor
        The squares in each row sum to less than 1.
    df : float
        The degrees of freedom: any real number from 0.1.

    Attributes
    ----------
    loadings : ndarray of shape (dim, n_factors)
    df : float

    See Also
    --------
    StudentT : The same copula, from its whole matrix.
    FactorGaussian : The limit as df grows.
    skcopula.copula.ParametricCopula : Fits it, with `correlation="factor"`.

    Examples
    --------
    >>> from skcopula.families import FactorStudentT
    >>> FactorStudentT([0.6] * 1000, df=4).rvs(5, random_state=0).shape
    (5, 1000)
    """

    df: float

    def __init__(self, loadings: Any, df: float) -> None:
        self._set_loadings(loadings, StudentT(0.0, df))
        self._set(df=self._df)
