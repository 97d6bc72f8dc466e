"""The ways to draw a resample of a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._numerics.points import Points
from .._utils.typing import Array
from .._utils.validation import check_choice, labels_of
from ..dependence._ranks import rank
from ..families import Copula, EmpiricalBeta
from ..preprocessing import EmpiricalMargin, Margin, UniformMargin
from ._ranked import Ranked, draw, rank_each
from ._refitting import fit_on_ranks

SCHEMES = ("beta", "direct", "multiplier", "bucher_dette", "parametric")
LINEAR = ("multiplier", "bucher_dette")

_MOST_REDRAWS = 100


def check_scheme(scheme: str, qmc: bool, copula: Any) -> None:
    check_choice("scheme", scheme, SCHEMES)
    if qmc and scheme not in ("beta", "parametric"):
        raise ValueError(f'qmc needs the scheme "beta" or "parametric"; got {scheme!r}.')
    if copula is not None and scheme != "parametric":
        raise ValueError(f'copula is only for scheme="parametric"; got {scheme!r}.')


def source_copula(scheme: str, data: Ranked, copula: Any) -> Copula | None:
    """The copula that a scheme draws from, if any."""
    if scheme != "parametric":
        return EmpiricalBeta(data.columns.T) if scheme == "beta" else None
    if copula is None:
        raise ValueError('scheme="parametric" needs copula, such as ParametricCopula("t").')
    if not isinstance(copula, Copula):
        return fit_on_ranks(copula, data)[0].copula_
    if copula.dim != data.d:
        raise ValueError(f"copula has {copula.dim} variables, but X has {data.d} columns.")
    return copula


@dataclass(frozen=True)
class Resampler:
    """Draws from `source`, or else draws rows, and then smooths the columns that `smooth` marks.

    `columns` are coded, and may hold NaN. `margins` are an estimator's, or None.
    """

    columns: Array
    names: list[Any]
    discrete: Array
    margins: list[Margin] | None
    source: Copula | None
    smooth: Array
    qmc: bool

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """(d, count, n) values, and the (count, n) rows that they came from, if they did.

        A resample that misses all the ones of a rare flag cannot be fitted, and is drawn again.
        """
        samples, rows = self._draw(count, rng)
        for _ in range(_MOST_REDRAWS):
            varies = np.fmin.reduce(samples, axis=2) < np.fmax.reduce(samples, axis=2)
            again = ~varies.all(axis=0)
            if not again.any():
                return samples, rows
            samples[:, again], rows[again] = self._draw(again.sum(), rng)
        label = labels_of(self.names)[varies.sum(axis=1).argmin()]
        raise ValueError(
            f"Nearly every resample has a constant column, such as {label}. Drop the rarest flags, "
            'or use scheme="multiplier".'
        )

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        n = self.columns.shape[1]
        if self.source is not None:
            u = draw(self.source, count, n, rng, self.qmc)
            samples = np.array([self._values(j, each) for j, each in enumerate(u)])
            return samples, np.zeros((count, n), dtype=np.intp)

        rows = rng.integers(n, size=(count, n))
        samples = self.columns[:, rows]
        # The empirical beta copula picks a row, and turns a rank r of m into Beta(r, m + 1 - r).
        for j in np.flatnonzero(self.smooth).tolist():
            ordered = self._ordered[j]
            for values in samples[j]:
                seen = ~np.isnan(values)
                ranks = np.searchsorted(ordered, values[seen]) + 1.0
                ranks = (ranks + np.searchsorted(ordered, values[seen], side="right")) / 2
                u = rng.beta(ranks, len(ordered) + 1 - ranks)
                values[seen] = self._values(j, u[None])[0]
        return samples, rows

    @cached_property
    def _ordered(self) -> list[Array]:
        return [np.sort(x[~np.isnan(x)]) for x in self.columns]

    @cached_property
    def _is_modelled(self) -> list[bool]:
        """Whether each column has a margin that does more than follow its ranks."""
        if self.margins is None:
            return [False] * len(self.columns)
        result = []
        for margin, x in zip(self.margins, self._ordered, strict=True):
            if isinstance(margin, UniformMargin):
                own_ranks = rank(x[None], divisor=len(x) + 1)[0]
                result.append(np.abs(x - own_ranks).max() > 1 / len(x))
            else:
                result.append(not isinstance(margin, EmpiricalMargin))
        return result

    def _values(self, j: int, u: Array) -> Array:
        """Column j at (count, m) probabilities."""
        if u.size == 0:
            return u
        if self.margins is not None and self._is_modelled[j]:
            return self.margins[j]._ppf(Points.of(u.ravel())).reshape(u.shape)
        # The frequencies of levels vary between samples. Other values are dealt out by rank.
        shares = u if self.discrete[j] else (rank_each(u) - 0.5) / u.shape[1]
        ordered = self._ordered[j]
        return ordered.take((shares * len(ordered)).astype(np.intp), mode="clip")
