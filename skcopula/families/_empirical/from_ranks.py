"""Copulas built from the ranks of a sample."""

from typing import Any, Self

import numpy as np
from scipy.special import betainc, gammaln

from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import uniforms
from ..._utils.typing import Array, Table
from ..._utils.validation import check_varying, column_labels, read_columns
from ...dependence._correlation import concordance_matrix, rho_matrix, tau_matrix
from ...dependence._dominance import count_below
from ...dependence._ranks import tie_groups
from .cells import CellMixture
from .order_statistics import order_quantiles

MAX_ROWS_FOR_BETA_TAU = 20_000


class _FromRanks(CellMixture):
    """One component for each row. Tied values share their cells, so the margins stay uniform."""

    def __init__(self, X: Table) -> None:
        columns = read_columns(X, min_rows=2, min_columns=2)
        check_varying(columns, column_labels(X, len(columns)))
        d, n = columns.shape
        _, first, stop = tie_groups(columns)
        # A canonical order of the rows makes even seeded draws independent of the given one.
        untied = first[0].sum(dtype=np.int64) == n * (n - 1) // 2
        order = np.argsort(first[0]) if untied else np.lexsort(first[::-1])
        self._set(dim=d, _first=first.take(order, axis=1), _stop=stop.take(order, axis=1))
        self._set(_weight=np.full(n, 1 / n), _cells=np.full(d, n, dtype=np.int32))

    @property
    def _ranks(self) -> Array:
        return (self._first + 1.0 + self._stop) / 2

    def _arguments(self) -> dict[str, Any]:
        return {"X": self._ranks.T}

    def _pair(self, first: int, second: int) -> Self:
        return type(self)(self._first[[first, second]].T)

    def _reordered(self, order: list[int]) -> Self:
        return type(self)(self._first[order].T)

    def _pick(self, u: Array) -> Array:
        return np.minimum((u * len(self._weight)).astype(np.intp), len(self._weight) - 1)


class EmpiricalCheckerboard(_FromRanks):
    """The empirical copula with each row spread evenly over its cell of the n^d grid of ranks.

    This is a true copula. Its density is zero away from the rows, so to score new data use
    `EmpiricalBeta`, or a coarser grid from `Checkerboard.from_data`.

    Parameters
    ----------
    X : array-like of shape (n, dim)
        Data on any scale; only its ranks are kept. Tied values share their cells.

    See Also
    --------
    Checkerboard : Any grid of cell weights.
    EmpiricalBeta : Has a positive density everywhere.

    Examples
    --------
    >>> from skcopula.families import EmpiricalCheckerboard
    >>> EmpiricalCheckerboard([[1, 1], [2, 2]]).cdf([[0.25, 0.25]])
    array([0.125])
    """

    def _tau(self) -> float:
        return 2 * concordance_matrix(self._ranks)[1, 0] / len(self._weight) ** 2


class EmpiricalBeta(_FromRanks):
    """The empirical beta copula: a smooth, true copula with no bandwidth to choose.

    A row with rank r in a column contributes the law of the r-th of n uniform order statistics.

    Parameters
    ----------
    X : array-like of shape (n, dim)
        Data on any scale; only its ranks are kept. A tied value gets the equal mixture of the
        ranks that its group covers.

    See Also
    --------
    Empirical : The step function that it smooths.
    skcopula.copula.EmpiricalCopula : Fits it, with margins.

    Notes
    -----
    Each evaluation costs O(n dim). `kendall_tau` is limited to 20,000 rows.

    References
    ----------
    Segers, Sibuya and Tsukahara (2017). The empirical beta copula.

    Examples
    --------
    >>> from skcopula.families import EmpiricalBeta
    >>> EmpiricalBeta([[1, 1], [2, 2]]).cdf([[0.5, 0.5]])
    array([0.3125])
    """

    _beta = True

    def _place(self, cell: Array, w: Array, rng: np.random.Generator | None) -> Array:
        n = len(self._weight)
        ranks = cell.astype(np.intp) + 1
        if rng is not None:
            return rng.beta(ranks, n + 1 - ranks)
        return order_quantiles(n, ranks.ravel(), w.ravel()).reshape(w.shape)

    def _tau(self) -> float:
        # tau = 1 - 4 times the integral of dC/du dC/dv. That is a polynomial of degree 2n - 1,
        # but its Legendre coefficients die out after about 12 sqrt(n).
        n = len(self._weight)
        if n > MAX_ROWS_FOR_BETA_TAU:
            raise ValueError(
                f"Kendall's tau of an empirical beta copula is limited to {MAX_ROWS_FOR_BETA_TAU} "
                f"rows; got {n}. At this size the sample's `kendall_tau` is nearly the same."
            )
        nodes, weights = np.polynomial.legendre.leggauss(min(n, int(7 * np.sqrt(n)) + 8))
        u = (nodes[:, None] + 1) / 2
        weights = weights / 2
        rank = np.arange(1, n + 1)
        log_norm = gammaln(n + 1) - gammaln(rank) - gammaln(n + 1 - rank)
        cdfs, densities = np.empty((2, 2, len(u), n))
        for part in chunks(len(u), n):
            x = u[part]
            pdf = np.exp(log_norm + (rank - 1) * np.log(x) + (n - rank) * np.log1p(-x))
            for out, table in ((cdfs, betainc(rank, n + 1 - rank, x)), (densities, pdf)):
                totals = np.pad(np.cumsum(table, axis=1), ((0, 0), (1, 0)))
                for j, (first, stop) in enumerate(zip(self._first, self._stop, strict=True)):
                    out[j, part] = (totals[:, stop] - totals[:, first]) / (stop - first)
        product = (densities[0] @ cdfs[1].T) * (cdfs[0] @ densities[1].T) / n**2
        return float(1 - 4 * weights @ product @ weights)


class Empirical(_FromRanks):
    """The empirical copula: equal mass on each pseudo-observation, rank / (n + 1).

    It is a step function with no density, and its margins are uniform only to within 1 / n.
    `rosenblatt` spreads each row over its cell, as `EmpiricalCheckerboard` does; `rvs` and
    `inverse_rosenblatt` return pseudo-observations. Its tau and rho are those of the sample.

    Parameters
    ----------
    X : array-like of shape (n, dim)
        Data on any scale; only its ranks are kept. Ties get their average rank.

    See Also
    --------
    EmpiricalBeta, EmpiricalCheckerboard : Smoothed forms that are true copulas.

    References
    ----------
    Tsukahara (2020). Statistical inference in copula models. Equation (3.3).

    Examples
    --------
    >>> from skcopula.families import Empirical
    >>> Empirical([[1, 1], [2, 3], [3, 2], [4, 4]]).cdf([[0.6, 0.6], [0.4, 1.0]])
    array([0.75, 0.5 ])
    """

    def _orthant(self, points: Points, flip: Array | None = None) -> Array:
        n = len(self._weight)
        ranks = self._ranks
        if flip is not None:
            ranks = np.where(flip[:, None], n + 1 - ranks, ranks)
        return count_below(ranks / (n + 1), points.u) / n

    def _logpdf(self, points: Points) -> Array:
        raise ValueError("The empirical copula has no density. Use EmpiricalBeta, which has one.")

    def _inverse_rosenblatt(self, points: Points) -> Points:
        n = len(self._weight)
        atoms = np.sort(self._ranks, axis=1)
        cells = np.minimum((super()._inverse_rosenblatt(points).u * n).astype(int), n - 1)
        return Points.of(np.take_along_axis(atoms, cells, axis=1) / (n + 1))

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        picked = self._pick(uniforms(1, n, rng, qmc)[0])
        return (self._first[:, picked] + 1.0 + self._stop[:, picked]) / (2 * len(self._weight) + 2)

    def _kendall(self, levels: Points) -> Points:
        # The sample's own: the share of its rows at which the cdf is at most t.
        ranks = self._ranks
        values = np.sort(count_below(ranks, ranks)) / ranks.shape[1]
        return Points.of(np.searchsorted(values, levels.u, side="right") / len(values))

    def _tail_limit(self, flip: Array) -> float:
        raise ValueError("A sample cannot show the limit of tail dependence. Give a level.")

    def _tau(self) -> float:
        return tau_matrix(self._ranks)[1, 0]

    def _rho(self) -> float:
        return rho_matrix(self._ranks)[1, 0]
