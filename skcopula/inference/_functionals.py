"""Rank statistics with standard errors: tau, rho, and their generalisations."""

from collections.abc import Callable
from itertools import combinations, product
from typing import Any

import numpy as np

from .._numerics.points import Points
from .._utils.typing import Array, Table
from .._utils.validation import check_choice
from ..copula._estimation.inversion import MeasureEffects
from ..dependence._dominance import count_below, sum_below
from ..dependence._ranks import rank_correction
from ..families import Checkerboard
from ._ranked import Ranked
from ._results import Estimate

Integrand = Callable[[Array, Array, Array], Any]
_CELLS = 256
_MOST_COLUMNS = 2000  # each pair is visited in Python


def rank_correlation_errors(X: Table, measure: str = "tau") -> Array:
    """The (d, d) standard errors of `kendall_tau(X)`, or with "rho" of `spearman_rho(X)`.

    They hold under any dependence, and with ties.

    Parameters
    ----------
    X : array-like of shape (n, d)
    measure : {"tau", "rho"}, default="tau"

    Returns
    -------
    ndarray of shape (d, d)

    Examples
    --------
    >>> from skcopula.families import Gumbel
    >>> from skcopula.inference import rank_correlation_errors
    >>> rank_correlation_errors(Gumbel(2).rvs(1000, random_state=0)).round(3)
    array([[0.   , 0.016],
           [0.016, 0.   ]])
    """
    check_choice("measure", measure, ("tau", "rho"))
    data = Ranked.read(X, "rank_correlation_errors", max_columns=_MOST_COLUMNS)
    points = Points.of(data.average / (data.n + 1))
    effects = MeasureEffects(measure, points)
    errors = np.zeros((data.d, data.d))
    # Each is a ratio, whose denominator varies too if there are ties.
    own = [_effects(effects, points, j, j) for j in range(data.d)]
    for i, j in combinations(range(data.d), 2):
        value, rows = _effects(effects, points, i, j)
        rows = rows - value * (own[i][1] / own[i][0] + own[j][1] / own[j][0]) / 2
        errors[i, j] = errors[j, i] = rows.std(ddof=1) / np.sqrt(data.n * own[i][0] * own[j][0])
    return errors


def _effects(effects: MeasureEffects, points: Points, i: int, j: int) -> tuple[float, Array]:
    """The covariance behind tau or rho, and each row's effect on it."""
    rows = effects([i], [j])[0]
    if effects.measure == "tau":
        return rows.mean() / 2, rows
    return 12 * np.mean((points.u[i] - 0.5) * (points.u[j] - 0.5)), rows


def kendall_functional(X: Table, J: Integrand) -> Estimate:
    """Estimate the mean of J(U, V, C(U, V)) under the copula C of two columns.

    J takes and gives arrays, and should be smooth. 4 w - 1 gives Kendall's tau. The standard error
    is that of Theorem 4.2 of Tsukahara (2020). Tied rows count half below each other.

    Parameters
    ----------
    X : array-like of shape (n, 2)
    J : callable

    Returns
    -------
    Estimate

    Examples
    --------
    >>> from skcopula.families import Gumbel
    >>> from skcopula.inference import kendall_functional
    >>> kendall_functional(Gumbel(2).rvs(1000, random_state=0), lambda u, v, w: 4 * w - 1)
    Estimate(0.520853, standard_error=0.016)
    """
    data = Ranked.read(X, "kendall_functional", bivariate=True)
    n = data.n
    ranks = data.average
    # Averaging over these four shifts counts a tie by half in each variable.
    nudges = [np.array([[a], [b]]) for a, b in product((-0.25, 0.25), repeat=2)]
    below = np.mean([count_below(ranks, ranks + nudge) for nudge in nudges], axis=0)
    u = ranks / (n + 1)
    w = (below - 0.25) / (n - 1)
    values, slopes = _with_slopes(J, np.vstack([u, w]))

    # A row acts through its own term, through C at the rows above it, and through the ranks.
    above = np.mean([sum_below(-ranks, nudge - ranks, slopes[2, :, None]) for nudge in nudges], 0)
    rows = values + above[:, 0] / n + sum(rank_correction(u[j], slopes[j, None])[0] for j in (0, 1))
    return Estimate(values.mean(), rows.std(ddof=1) / np.sqrt(n))


def spearman_functional(X: Table, J: Integrand) -> Estimate:
    """Estimate the integral of J(u, v, C(u, v)) over the unit square, for the copula of X.

    J takes and gives arrays, and should be smooth in its last argument. 12 (w - u v) gives
    Spearman's rho. The integral is taken on a grid of 256 by 256, and the standard error is that of
    Theorem 4.1 of Tsukahara (2020).

    Parameters
    ----------
    X : array-like of shape (n, 2)
    J : callable

    Returns
    -------
    Estimate
    """
    data = Ranked.read(X, "spearman_functional", bivariate=True)
    mass = Checkerboard.from_data(data.columns.T, _CELLS).weights
    # Cumulative sums up to the middle of each cell: the copula, and its two partial derivatives.
    by_v = mass.cumsum(axis=0) - mass / 2
    by_u = mass.cumsum(axis=1) - mass / 2
    middles = (np.indices(mass.shape) + 0.5) / _CELLS
    table = np.vstack([middles, [by_u.cumsum(axis=0) - by_u / 2]])
    values, slopes = _with_slopes(J, table.reshape(3, -1))

    # A row moves C by 1{U <= u, V <= v} - C_u 1{U <= u} - C_v 1{V <= v}.
    weight = slopes[2].reshape(mass.shape) / mass.size
    i, j = ((data.average - 0.5) * _CELLS / data.n).astype(int)
    rows = weight[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1][i, j]
    rows -= _CELLS * (weight * by_u).sum(axis=1)[::-1].cumsum()[::-1][i]
    rows -= _CELLS * (weight * by_v).sum(axis=0)[::-1].cumsum()[::-1][j]
    return Estimate(values.mean(), rows.std(ddof=1) / np.sqrt(data.n))


def _with_slopes(J: Integrand, arguments: Array) -> tuple[Array, Array]:
    """J and its three partial derivatives, without leaving [0, 1]."""
    if not callable(J):
        raise ValueError(f"J must be a function of (u, v, w); got {J!r}.")

    def value(at: Array) -> Array:
        result = np.asarray(J(*at), dtype=float)
        if result.shape != at.shape[1:] or not np.isfinite(result).all():
            raise ValueError("J must give one finite number for each point. w can be 0 or 1.")
        return result

    slopes = []
    for k, shift in enumerate(1e-6 * np.eye(3)[..., None]):
        up = np.minimum(arguments + shift, 1)
        down = np.maximum(arguments - shift, 0)
        slopes.append((value(up) - value(down)) / (up[k] - down[k]))
    return value(arguments), np.array(slopes)
